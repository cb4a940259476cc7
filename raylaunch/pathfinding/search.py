"""All the paths from one transmitter to each receiver."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np

from raylaunch.antennas import Antenna
from raylaunch.pathfinding import fresnel_zones, rooftops
from raylaunch.pathfinding.curved import curved_search
from raylaunch.pathfinding.diffracted import Breadth, Diffraction, Outlook, VisibleEdges
from raylaunch.pathfinding.diffuse import DiffusePaths, Sampling
from raylaunch.pathfinding.exploration import WAVE, Explorer
from raylaunch.pathfinding.neighbourhoods import Neighbourhood, Neighbourhoods, are_masts
from raylaunch.pathfinding.path_sets import (
    PathSet,
    collect_routes,
    repeats_in,
    rows_of,
    stacked,
    with_fields,
)
from raylaunch.pathfinding.world import exact_geometry_of, pack_world
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.exact.matching import match_reflections
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.physics.reflection import ROUGHNESS, SCATTERED_SHARE
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.grid.geometry import Geometry

# A neighbourhood launches one ray for this many of the transmitter's. It needs more in a city that
# scatters nothing, whose shadows have only the rarest paths; and at a mast's height, with its view.
_RAYS_PER_RECEIVER, _RAYS_PER_SMOOTH = 32, 4
# Likewise. The views are for 10⁶ rays.
_BREADTH, _SMOOTH_BREADTH = Breadth(1953, 128, 512, 256), Breadth(7812, 1024, 1024, 1024)
_LEAST_VIEWS = 256
_MANY = 100  # receivers, of which some will need all of the transmitter's diffuse rays
_OUTLOOKS = 64  # of the neighbourhoods that were last used
_BATCH, _SPECULAR_BATCH = 8, 32  # receivers that a thread takes at a time


class Effort(NamedTuple):
    rays: int
    seed: int
    line_of_sight: bool
    diffuse_paths: int
    dynamic_range_db: float
    max_paths: int


class Found(NamedTuple):
    path_set: PathSet
    weak: int  # diffracted paths under the dynamic range
    surplus: int  # paths past `max_paths`
    omitted_power: float  # the summed gain of the weak and the surplus paths
    exhaustive: bool  # whether every pair of the edges in view was tried


class _Launched(NamedTuple):
    point: Floats
    outlook: Outlook | None


class _Exact(NamedTuple):
    point: Floats
    found: Found
    is_ordered: bool


class Search:
    def __init__(
        self,
        backend: Backend,
        geometry: Geometry,
        scene: Scene,
        antenna: Floats,
        effort: Effort,
        gains: Callable[[PathSet], Floats],
        antennas: tuple[Antenna, Antenna | None],
    ) -> None:
        """`gains` gives each path's power ratio between the antennas. See `Sampling` for None."""
        self.scene, self.effort, self.gains = scene, effort, gains
        self.exact_geometry = exact_geometry_of(geometry)
        self.world: World = pack_world(self.exact_geometry, scene)
        self.explorer = Explorer(backend, scene, self.world, effort.seed)
        rules = scene.rules
        # An edge is found by the patch that a ray meets next, which takes one more bounce.
        self.depth = int(rules.reflections) + bool(rules.diffractions)
        self.visibility = self.explorer.survey(
            antenna, effort.rays if self.depth else 1, self.depth, geometry.facet_corners()
        )
        self.tree = self.visibility.down_to(rules.reflections)
        if rules.diffractions:
            breadth = _BREADTH if _is_rough(self.world) else _SMOOTH_BREADTH
            breadth = breadth._replace(
                views=max(breadth.views * effort.rays // 10**6, _LEAST_VIEWS)
            )
            self.edges = Diffraction(self.world, self.exact_geometry, self.visibility, breadth)
            self.neighbourhoods = Neighbourhoods(geometry)
            explore = partial(
                _outlook,
                self.explorer,
                self.edges,
                self.neighbourhoods,
                effort.rays,
                self.depth,
            )
            # A method here would make a cycle, which keeps the stored waves after the search.
            self._outlook_of = lru_cache(_OUTLOOKS)(explore)
        self.curved = curved_search(
            geometry, self.world, scene, self.visibility, effort.line_of_sight
        )
        self.diffuse: DiffusePaths | None = None
        if rules.scattering:
            sampling = Sampling(effort.rays, effort.seed, effort.diffuse_paths, antennas)
            self.diffuse = DiffusePaths(geometry, self.world, scene, antenna, sampling)

    def to_each(self, points: Floats) -> Iterator[Found]:
        """The paths to each point. Only this thread uses the device; a pool solves the paths.

        While one thread traces the transmitter's diffuse rays, the others go on with exact paths.
        """
        rules, threads = self.scene.rules, numba.get_num_threads()
        size = _BATCH if rules.diffractions or rules.scattering else _SPECULAR_BATCH
        exact: deque[Future[list[_Exact]]] = deque()
        whole: deque[Future[list[Found]]] = deque()
        with ThreadPoolExecutor(threads, "raylaunch-paths") as pool:
            prepared = pool.submit(self._prepare, points, threads)
            for start in range(0, len(points), size):
                exact.append(pool.submit(self._exact, self._launch(points[start : start + size])))
                if len(exact) > 2 * threads:
                    exact[-1 - 2 * threads].result()
                while exact and exact[0].done() and prepared.done() and len(whole) <= 2 * threads:
                    whole.append(pool.submit(self._whole, exact.popleft().result()))
                while whole and (whole[0].done() or len(whole) > 2 * threads):
                    yield from whole.popleft().result()
            prepared.result()
            while exact or whole:
                while exact and len(whole) <= 2 * threads:
                    whole.append(pool.submit(self._whole, exact.popleft().result()))
                yield from whole.popleft().result()

    def _prepare(self, points: Floats, threads: int) -> None:
        if self.diffuse and threads > 1 and len(points) >= _MANY:
            self.diffuse.prepare(points[0])

    def _launch(self, points: Floats) -> list[_Launched]:
        rules = self.scene.rules
        outlooks: list[Any] = [None] * len(points)
        if rules.diffractions:
            outlooks = [self._outlook_of(it) for it in self.neighbourhoods.of(points)]
        return [_Launched(*pair) for pair in zip(points, outlooks, strict=True)]

    def _exact(self, batch: list[_Launched]) -> list[_Exact]:
        specular = self._specular(np.array([launched.point for launched in batch]))
        return [self._solve(*pair) for pair in zip(batch, specular, strict=True)]

    def _whole(self, batch: list[_Exact]) -> list[Found]:
        return [self._completed(*it) for it in batch]

    def _specular(self, points: Floats) -> list[PathSet]:
        """The direct and reflected paths to each point, in the order of their length."""
        world, first = self.world, int(not self.effort.line_of_sight)
        ends = np.zeros(len(points) + 1, np.int64)
        routes = collect_routes(
            lambda found: match_reflections(world, self.tree, first, points, found, ends[1:]),
            world.rules.reflections + 2,
            128 * len(points),
        )
        path_set = with_fields(world, self.scene, routes)
        links = np.repeat(np.arange(len(points)), np.diff(ends))
        rows = np.lexsort((path_set.waves.lengths, links))
        rows = rows[(~repeats_in(path_set, links) & (path_set.powers > 0))[rows]]
        path_set, starts = (
            rows_of(path_set, rows),
            np.searchsorted(links[rows], np.arange(len(ends))),
        )
        return [path_set.part(start, stop) for start, stop in pairwise(starts.tolist())]

    def _solve(self, launched: _Launched, path_set: PathSet) -> _Exact:
        """From a receiver's specular paths."""
        (point, outlook), ordered = launched, path_set
        weak, omitted, exhaustive = 0, 0.0, True
        if outlook is not None:
            seen = self.edges.seen_from(outlook, point)
            path_set, exhaustive = self._diffracted(path_set, seen)
            if self.curved:
                visibility = outlook.visibility._replace(tree=seen.views.tree)
                path_set = self.curved.in_place_of_facets(path_set, point, visibility)
            powers, bent = path_set.powers, path_set.diffractions > 0
            faint = bent & (powers > 0) & (powers < self._floor(powers[bent]))
            if weak := int(faint.sum()):
                omitted = float(self.gains(rows_of(path_set, faint)).sum())
                path_set.waves.jones[faint] = 0
        elif self.curved:
            path_set = self.curved.in_place_of_facets(path_set, point, None)
        return _Exact(point, Found(path_set, weak, 0, omitted, exhaustive), path_set is ordered)

    def _completed(self, point: Floats, found: Found, is_ordered: bool) -> Found:
        """With its diffuse paths, within `max_paths`, and in the order of their length."""
        effort, (path_set, weak, _, omitted, exhaustive) = self.effort, found
        if self.diffuse:
            path_set = stacked([path_set, self.diffuse.to(point)])
        elif is_ordered and len(path_set.waves.lengths) <= effort.max_paths:
            return found
        powers = path_set.powers
        rows = np.argsort(-powers, kind="stable")[: np.count_nonzero(powers)]
        rows, surplus = rows[: effort.max_paths], rows[effort.max_paths :]
        if len(surplus):
            omitted += float(self.gains(rows_of(path_set, surplus)).sum())
        rows = rows[np.argsort(path_set.waves.lengths[rows], kind="stable")]
        return Found(rows_of(path_set, rows), weak, len(surplus), omitted, exhaustive)

    def _floor(self, powers: Floats) -> float:
        """The lower end of the dynamic range under these diffracted paths."""
        return float(powers.max(initial=0) * 10 ** (-self.effort.dynamic_range_db / 10))

    def _diffracted(self, specular: PathSet, received: VisibleEdges) -> tuple[PathSet, bool]:
        """The specular paths with the diffracted ones, and whether every pair was tried."""
        world, scene, edges, exhaustive = self.world, self.scene, self.edges, True
        exact = [specular, with_fields(world, scene, edges.over_one_edge(received))]
        floor = self._floor(exact[1].powers)
        chains = rooftops.over_roofs(world, scene, edges.sent, received, floor)
        if world.rules.diffractions > 1:
            bent = chains.path_set.diffractions > 0
            floor = max(
                floor, self._floor((chains.path_set.powers * chains.claims.shares**2)[bent])
            )
            routes, exhaustive = edges.over_two_edges(received, floor)
            exact.append(with_fields(world, scene, routes))
        merged = rooftops.merged(world, scene, exact, chains)
        if scene.rules.interference and not scene.is_level:
            merged = fresnel_zones.shared_out(world, merged)
        return merged, exhaustive


def _is_rough(world: World) -> bool:
    return bool(world.materials.properties[:, [SCATTERED_SHARE, ROUGHNESS]].any())


def _outlook(
    explorer: Explorer,
    edges: Diffraction,
    boxes: Neighbourhoods,
    rays: int,
    depth: int,
    neighbourhood: Neighbourhood,
) -> Outlook:
    """`rays` are the transmitter's."""
    origins = boxes.points_in(neighbourhood)
    is_mast = are_masts(boxes.geometry, origins.mean(axis=0)[None]).item()
    is_rough, sent = _is_rough(edges.world), edges.sent.views
    share = _RAYS_PER_RECEIVER if is_rough and not is_mast else _RAYS_PER_SMOOTH
    count = min(max(rays // share, min(rays, 4096)), WAVE)
    lit = sent.edges[(sent.branches == 0) & (not is_rough)]
    return edges.outlook(explorer.survey_around(origins, count, depth, lit))
