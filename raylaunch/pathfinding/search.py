"""All the paths from one transmitter to each receiver, one receiver at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.spatial import KDTree

from raylaunch.pathfinding import diffracted, diffuse, fresnel_zones, rooftops
from raylaunch.pathfinding.curved import curved_search
from raylaunch.pathfinding.diffracted import VisibleEdges
from raylaunch.pathfinding.diffuse import DiffuseEnd
from raylaunch.pathfinding.exploration import (
    WAVE,
    Explorer,
    Rays,
    Visibility,
    build_image_tree,
    fibonacci_lattice,
)
from raylaunch.pathfinding.path_sets import (
    PathSet,
    collect_routes,
    rows_of,
    stacked,
    systematic_sample,
    with_fields,
)
from raylaunch.pathfinding.world import exact_geometry_of, pack_world
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.exact.connections import Subpaths
from raylaunch_kernels.exact.matching import match_reflections
from raylaunch_kernels.exact.routes import NOTHING, REFLECTION
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.grid.geometry import Geometry

_RAYS_PER_RECEIVER = 64  # each receiver launches one ray for this many of the transmitter's
_RAYS_PER_EDGE_PAIR = 2  # one pair of edges is tried for this many of the transmitter's rays
_CANDIDATES = 2048  # the fewest diffuse paths that are drawn from each end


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
    rays: Rays | None
    walks: tuple[Any, Any, Floats] | None


class Search:
    def __init__(
        self,
        backend: Backend,
        geometry: Geometry,
        scene: Scene,
        antenna: Floats,
        effort: Effort,
        gains: Callable[[PathSet], Floats],
    ) -> None:
        """`gains` gives each path's power ratio between the two antennas."""
        self.scene, self.effort, self.gains, self.exact_geometry = (
            scene,
            effort,
            gains,
            exact_geometry_of(geometry),
        )
        self.world: World = pack_world(self.exact_geometry, scene)
        self.explorer = Explorer(backend, scene, self.world, effort.seed)
        rules = scene.rules
        # An edge is found by the patch that a ray meets next, which takes one more bounce.
        self.depth = int(rules.reflections) + bool(rules.diffractions)
        self.receiver_rays = min(
            max(effort.rays // _RAYS_PER_RECEIVER, min(effort.rays, 4096)), WAVE
        )
        self.visibility = self.explorer.survey(
            antenna, effort.rays if self.depth else 1, self.depth
        )
        self.tree = self.visibility.down_to(rules.reflections)
        self.edges = self._edges(self.visibility)
        self.curved = curved_search(
            geometry, self.world, scene, self.visibility, effort.line_of_sight
        )
        if rules.scattering:
            self.diffuse_end = self._diffuse_end(self.visibility, self._walks(antenna), self.edges)

    def to_each(self, points: Floats) -> Iterator[Found]:
        """The paths to each point. Only this thread uses the device; a pool solves the paths."""
        threads = numba.get_num_threads()
        with ThreadPoolExecutor(threads, "raylaunch-paths") as pool:
            for start in range(0, len(points), 8 * threads):
                launched = [self._launch(point) for point in points[start : start + 8 * threads]]
                yield from pool.map(self._solve, launched)

    def _launch(self, point: Floats) -> _Launched:
        rules = self.scene.rules
        needed = rules.diffractions or rules.scattering
        rays = self.explorer.launch(point, self.receiver_rays, self.depth) if needed else None
        return _Launched(point, rays, self._walks(point) if rules.scattering else None)

    def _walks(self, point: Floats) -> tuple[Any, Any, Floats]:
        key = _key_of(point)
        directions, solid_angles = fibonacci_lattice(self.receiver_rays, self.effort.seed ^ key)
        depth = int(self.scene.rules.reflections)
        return *self.explorer.walk(point, directions, depth, key, diffuse=True), solid_angles

    def _edges(self, visibility: Visibility) -> VisibleEdges | None:
        wanted = self.world.rules.diffractions
        return (
            diffracted.visible_edges(self.world, self.exact_geometry, visibility)
            if wanted
            else None
        )

    def _diffuse_end(
        self, visibility: Visibility, walks: tuple[Any, Any, Floats], edges: VisibleEdges | None
    ) -> DiffuseEnd:
        branches = visibility.best(diffuse.BRANCHES, self.scene.rules.reflections - 1)
        return DiffuseEnd(Subpaths(visibility.tree, branches, *walks[:2]), walks[2], edges)

    def _solve(self, launched: _Launched) -> Found:
        world, scene, effort, (x, y, z) = self.world, self.scene, self.effort, launched.point
        routes = collect_routes(
            lambda found: match_reflections(
                world, self.tree, int(not effort.line_of_sight), (x, y, z), found
            ),
            world.rules.reflections + 2,
            256,
        )
        parts = [_distinct(with_fields(world, scene, routes))]
        weak, omitted, exhaustive, visibility = 0, 0.0, True, None
        if launched.rays is not None:
            visibility = build_image_tree(world, launched.point, launched.rays)
            edges = self._edges(visibility)
            if self.edges is not None and edges is not None:
                path_set, exhaustive = self._diffracted(parts.pop(), self.edges, edges)
                powers, bent = path_set.powers, path_set.diffractions > 0
                least = powers[bent].max(initial=0) * 10 ** (-effort.dynamic_range_db / 10)
                kept = (powers >= least) | ~bent
                weak, omitted = int((~kept).sum()), float(self.gains(path_set)[~kept].sum())
                parts.append(rows_of(path_set, kept))
            if launched.walks is not None:
                diffuse_end = self._diffuse_end(visibility, launched.walks, edges)
                parts.append(self._diffuse(diffuse_end, launched.point))
        path_set = stacked(parts)
        if self.curved:
            path_set = self.curved.in_place_of_facets(path_set, launched.point, visibility)
        rows = np.argsort(-path_set.powers, kind="stable")[: np.count_nonzero(path_set.powers)]
        rows, surplus = rows[: effort.max_paths], rows[effort.max_paths :]
        if len(surplus):
            omitted += float(self.gains(path_set)[surplus].sum())
        rows = rows[np.argsort(path_set.waves.lengths[rows], kind="stable")]
        return Found(rows_of(path_set, rows), weak, len(surplus), omitted, exhaustive)

    def _diffracted(
        self, specular: PathSet, sent: VisibleEdges, received: VisibleEdges
    ) -> tuple[PathSet, bool]:
        """The specular paths with the diffracted ones, and whether every pair was tried."""
        world = self.world
        found, exhaustive = [diffracted.over_one_edge(world, sent, received)], True
        if world.rules.diffractions > 1:
            budget = self.effort.rays // _RAYS_PER_EDGE_PAIR
            routes, exhaustive = diffracted.over_two_edges(world, sent, received, budget)
            found.append(routes)
        utd = _distinct(stacked([with_fields(world, self.scene, routes) for routes in found]))
        chains = rooftops.over_roofs(world, self.scene, sent, received)
        chains = rows_of(chains, _distinct_rows(chains.path_set))
        merged = rooftops.merged(world, self.scene, stacked([specular, utd]), chains)
        if self.scene.rules.interference and not self.scene.is_level:
            merged = fresnel_zones.shared_out(world, merged)
        return merged, exhaustive

    def _diffuse(self, diffuse_end: DiffuseEnd, point: Floats) -> PathSet:
        count = self.effort.diffuse_paths
        random = np.random.default_rng([self.effort.seed, _key_of(point)])
        ends, candidates = (self.diffuse_end, diffuse_end), max(2 * count, _CANDIDATES)
        path_set = diffuse.diffuse_paths(self.world, self.scene, ends, candidates, random)
        path_set = rows_of(path_set, np.argsort(path_set.waves.lengths))
        # Half are drawn for these antennas, and half for any that `mimo` may put in their place.
        sizes = sum(part / (part.sum() or 1) for part in (path_set.powers, self.gains(path_set)))
        rows, sample_weights = systematic_sample(np.asarray(sizes), count, random.random())
        return rows_of(path_set, rows).scaled(np.sqrt(sample_weights))


def _key_of(point: Floats) -> int:
    """Random numbers follow from a point's place, so other receivers do not change them."""
    millimetres = (point * 1000).round().astype(np.int64).view(np.uint64)
    return int(np.random.SeedSequence(millimetres.tolist()).generate_state(1)[0])


def _distinct(path_set: PathSet) -> PathSet:
    return rows_of(path_set, _distinct_rows(path_set))


def _distinct_rows(path_set: PathSet) -> Integers:
    """Drop repeats. A path through a seam, a corner or a doubled facet is found for each side."""
    if len(path_set.waves.lengths) < 2:
        return np.arange(len(path_set.waves.lengths))
    routes, waves = path_set
    traits = np.column_stack(
        [
            waves.lengths / 1e-3,
            waves.departures / 1e-4,
            (routes.points * (routes.kinds != NOTHING)[..., None]).sum(axis=1) / 0.03,
            2 * path_set.vertices_of(REFLECTION),
            2 * path_set.diffractions,
        ]
    )
    repeats = KDTree(traits).query_pairs(1, np.inf, output_type="ndarray")[:, 1]
    return np.delete(np.arange(len(traits)), repeats)
