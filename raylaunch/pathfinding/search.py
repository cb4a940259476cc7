"""All the paths from one transmitter to each receiver, one receiver at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.spatial import KDTree

from raylaunch.pathfinding import diffracted, diffuse, rooftops
from raylaunch.pathfinding.bundles import Bundle, carried, rows_of, searched, stacked, thinned
from raylaunch.pathfinding.diffracted import EdgeSight
from raylaunch.pathfinding.diffuse import Walker
from raylaunch.pathfinding.exploration import WAVE, Explorer, Rays, Sight, gather, lattice
from raylaunch.pathfinding.world import pack_world, shape_of
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.exact.linking import Wanderer
from raylaunch_kernels.exact.matching import match_reflections
from raylaunch_kernels.exact.routes import NOTHING, REFLECTION
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.grid.geometry import Geometry

_RAYS_PER_RECEIVER = 64  # of the transmitter's rays, for one from each receiver
_RAYS_PER_EDGE_PAIR = 2
_CANDIDATES = 2048  # diffuse ones from each end, at the least


class Effort(NamedTuple):
    rays: int
    seed: int
    line_of_sight: bool
    diffuse_paths: int
    dynamic_range_db: float
    max_paths: int


class Found(NamedTuple):
    bundle: Bundle
    weak: int  # diffracted paths under the dynamic range
    surplus: int  # paths past `max_paths`
    omitted_power: float  # of both, between the two antennas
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
        gains: Callable[[Bundle], Floats],
    ) -> None:
        """`gains` gives each path's power ratio between the two antennas."""
        self.scene, self.effort, self.gains, self.shape = scene, effort, gains, shape_of(geometry)
        self.world: World = pack_world(self.shape, scene)
        self.explorer = Explorer(backend, scene, self.world, effort.seed)
        rules = scene.rules
        # An edge is found by the patch that a ray meets next, which takes one more bounce.
        self.depth = int(rules.reflections) + bool(rules.diffractions)
        self.few = min(max(effort.rays // _RAYS_PER_RECEIVER, min(effort.rays, 4096)), WAVE)
        self.sight = self.explorer.survey(antenna, effort.rays if self.depth else 1, self.depth)
        self.tree = self.sight.down_to(rules.reflections)
        self.edges = self._edges(self.sight)
        if rules.scattering:
            self.walker = self._walker(self.sight, self._walks(antenna), self.edges)

    def to_each(self, points: Floats) -> Iterator[Found]:
        """Only this thread uses the device. Others solve what it has found."""
        threads = numba.get_num_threads()
        with ThreadPoolExecutor(threads, "raylaunch-paths") as pool:
            for start in range(0, len(points), 8 * threads):
                launched = [self._launch(point) for point in points[start : start + 8 * threads]]
                yield from pool.map(self._solve, launched)

    def _launch(self, point: Floats) -> _Launched:
        rules = self.scene.rules
        needed = rules.diffractions or rules.scattering
        rays = self.explorer.launch(point, self.few, self.depth) if needed else None
        return _Launched(point, rays, self._walks(point) if rules.scattering else None)

    def _walks(self, point: Floats) -> tuple[Any, Any, Floats]:
        key = _key_of(point)
        directions, solid_angles = lattice(self.few, self.effort.seed ^ key)
        depth = int(self.scene.rules.reflections)
        return *self.explorer.walk(point, directions, depth, key, diffuse=True), solid_angles

    def _edges(self, sight: Sight) -> EdgeSight | None:
        wanted = self.world.rules.diffractions
        return diffracted.see_edges(self.world, self.shape, sight) if wanted else None

    def _walker(
        self, sight: Sight, walks: tuple[Any, Any, Floats], edges: EdgeSight | None
    ) -> Walker:
        branches = sight.best(diffuse.BRANCHES, self.scene.rules.reflections - 1)
        return Walker(Wanderer(sight.tree, branches, *walks[:2]), walks[2], edges)

    def _solve(self, launched: _Launched) -> Found:
        world, scene, effort, (x, y, z) = self.world, self.scene, self.effort, launched.point
        routes = searched(
            lambda found: match_reflections(
                world, self.tree, int(not effort.line_of_sight), (x, y, z), found
            ),
            world.rules.reflections + 2,
            256,
        )
        parts = [_distinct(carried(world, scene, routes))]
        weak, omitted, exhaustive = 0, 0.0, True
        if launched.rays is not None:
            sight = gather(world, launched.point, launched.rays)
            edges = self._edges(sight)
            if self.edges is not None and edges is not None:
                bundle, exhaustive = self._diffracted(self.edges, edges)
                powers = bundle.powers
                kept = powers >= powers.max(initial=0) * 10 ** (-effort.dynamic_range_db / 10)
                weak, omitted = int((~kept).sum()), float(self.gains(bundle)[~kept].sum())
                parts.append(rows_of(bundle, kept))
            if launched.walks is not None:
                walker = self._walker(sight, launched.walks, edges)
                parts.append(self._diffuse(walker, launched.point))
        bundle = stacked(parts)
        rows = np.argsort(-bundle.powers, kind="stable")[: np.count_nonzero(bundle.powers)]
        rows, surplus = rows[: effort.max_paths], rows[effort.max_paths :]
        if len(surplus):
            omitted += float(self.gains(bundle)[surplus].sum())
        rows = rows[np.argsort(bundle.waves.lengths[rows], kind="stable")]
        return Found(rows_of(bundle, rows), weak, len(surplus), omitted, exhaustive)

    def _diffracted(self, sent: EdgeSight, received: EdgeSight) -> tuple[Bundle, bool]:
        world = self.world
        found, exhaustive = [diffracted.over_one_edge(world, sent, received)], True
        if world.rules.diffractions > 1:
            budget = self.effort.rays // _RAYS_PER_EDGE_PAIR
            routes, exhaustive = diffracted.over_two_edges(world, sent, received, budget)
            found.append(routes)
        wedged = _distinct(stacked([carried(world, self.scene, routes) for routes in found]))
        chained = _distinct(rooftops.over_roofs(world, self.scene, sent, received))
        return rooftops.merged(world, wedged, chained), exhaustive

    def _diffuse(self, walker: Walker, point: Floats) -> Bundle:
        count = self.effort.diffuse_paths
        random = np.random.default_rng([self.effort.seed, _key_of(point)])
        ends, candidates = (self.walker, walker), max(2 * count, _CANDIDATES)
        bundle = diffuse.diffuse_paths(self.world, self.scene, ends, candidates, random)
        bundle = rows_of(bundle, np.argsort(bundle.waves.lengths))
        # Half are drawn for these antennas, and half for any that `mimo` may put in their place.
        sizes = sum(part / (part.sum() or 1) for part in (bundle.powers, self.gains(bundle)))
        rows, stand_for = thinned(np.asarray(sizes), count, random.random())
        return rows_of(bundle, rows).scaled(np.sqrt(stand_for))


def _key_of(point: Floats) -> int:
    """Random numbers follow from a point's place, so other receivers do not change them."""
    millimetres = (point * 1000).round().astype(np.int64).view(np.uint64)
    return int(np.random.SeedSequence(millimetres.tolist()).generate_state(1)[0])


def _distinct(bundle: Bundle) -> Bundle:
    """A path through a seam, a corner or a doubled facet is found once for each side."""
    if len(bundle.waves.lengths) < 2:
        return bundle
    routes, waves = bundle
    traits = np.column_stack(
        [
            waves.lengths / 1e-3,
            waves.departures / 1e-4,
            (routes.points * (routes.kinds != NOTHING)[..., None]).sum(axis=1) / 0.03,
            2 * bundle.vertices_of(REFLECTION),
            2 * bundle.diffractions,
        ]
    )
    repeats = KDTree(traits).query_pairs(1, np.inf, output_type="ndarray")[:, 1]
    return rows_of(bundle, np.delete(np.arange(len(traits)), repeats))
