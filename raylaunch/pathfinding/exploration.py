"""Shooting and bouncing rays from one point, to find the image sources that are worth trying."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from raylaunch_kernels.backends.backend import Backend, map_arrays
from raylaunch_kernels.exact.edge_views import FROM, MIXED, TO, VIEW_COLUMNS, EdgeViews, frame_views
from raylaunch_kernels.exact.image_trees import Branches, Rays, add_rays, aim, place_images
from raylaunch_kernels.exact.routes import ImageTree
from raylaunch_kernels.exact.world import HIGH, LOW, World
from raylaunch_kernels.geometry.edges import AXIS, LENGTH, OUTWARD, START
from raylaunch_kernels.numerics.jit import i32, u64
from raylaunch_kernels.transport.exploring import Walks, explore
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, Integers

WAVE = 1 << 18  # rays that are traced at once, which bounds the memory
_CROWDING = 2.5  # rays are cosh(this) times as dense at the horizon as at the zenith
_GOLDEN = (5**0.5 - 1) / 2
_SECTORS = 512  # of bearing, by which a lattice is sorted
_INSIDE = 0.02  # metres, so that a ray that is aimed at an edge meets one of its faces
_FIRST_ROOM = 1 << 12  # branches
_BOUNCE_LOSS = 0.2  # a typical power ratio of a bounce, used only to rank branches
_VIEWPOINTS, _PAIRS_PER_RAY = 6, 2  # in a box; and pairs of a branch and an edge, from each
_NO_EDGES = np.zeros(0, np.int64)
_ROUNDS = (3.0, 1.5, 3.0)  # the reach of each round of refinement, in spacings of the lattice


class Visibility(NamedTuple):
    """The sequences of reflections that rays from one point, or from around it, have made."""

    tree: ImageTree  # in rising depth
    shares: Floats  # per branch: its solid angle, less the usual loss of its bounces

    def seen_from(self, world: World, point: Floats) -> ImageTree:
        """The same branches, with the images of this point."""
        tree = self.tree._replace(images=np.empty_like(self.tree.images))
        tree.images[0] = point
        place_images(world.patches, tree.parents, tree.patches, tree.images)
        return tree

    def down_to(self, depth: int) -> ImageTree:
        """The part of the tree with at most `depth` reflections."""
        count = np.searchsorted(self.tree.depths, depth, "right")
        return ImageTree._make(column[:count] for column in self.tree)

    def best(self, count: int, depth: int) -> Integers:
        """The branches with the largest shares, which include their parents."""
        shares = self.shares[: len(self.down_to(depth).depths)]
        return np.sort(np.argsort(-shares, kind="stable")[:count])


@lru_cache(4)
def fibonacci_lattice(count: int, seed: int, first: int = 0) -> tuple[Floats, Floats]:
    """Up to WAVE of `count` directions, from number `first`, and their solid angles.

    The lattice is warped to be densest at the horizon, where a city's walls are. Neighbours follow
    one another, as rays that meet the same facets are traced faster in a row.
    """
    shift, turned = np.random.default_rng(seed).random(2)
    index = np.arange(first, min(first + WAVE, count))
    index = index[np.argsort((index * _GOLDEN % 1 * _SECTORS).astype(np.int16), kind="stable")]
    warp = _CROWDING * (2 * (index + shift) / count - 1)
    z, turn = np.sinh(warp) / np.sinh(_CROWDING), 2 * np.pi * (index * _GOLDEN + turned)
    flat = np.sqrt(1 - z * z)
    solid_angles = 4 * np.pi / count * _CROWDING * np.cosh(warp) / np.sinh(_CROWDING)
    directions = np.column_stack([flat * np.sin(turn), flat * np.cos(turn), z])
    return directions.astype(np.float32), solid_angles


@lru_cache(2)
def _spots(count: int, seed: int) -> Floats:
    """Points in the unit cube."""
    return np.random.default_rng([seed, 2]).random((count, 3))


def _inside(edges: Floats, places: Floats) -> Floats:
    """For rows of the edges' table, and metres along them."""
    starts = edges[:, START : START + 3] - _INSIDE * edges[:, OUTWARD : OUTWARD + 3]
    return starts + edges[:, AXIS : AXIS + 3] * places[:, None]


class Explorer:
    def __init__(self, backend: Backend, scene: Scene, world: World, seed: int) -> None:
        self.backend, self.world, self.seed = backend, world, seed
        self._scene = [backend.put(it) for it in (scene.grid, scene.materials)]

    def walk(self, origin: Floats, directions: Any, depth: int, key: int) -> Any:
        """Bounce a ray in each direction. Returns `exploring.Walks.facets`.

        `origin` is one point, or rows of points that the rays take in turn.
        """
        xp, count = self.backend.xp, len(directions)
        walks = Walks(
            xp.asarray(np.asarray(origin, np.float32).reshape(-1, 3)),
            u64(np.random.SeedSequence([self.seed, key]).generate_state(1, np.uint64)[0]),
            i32(self.world.rules.transmission),
            xp.asarray(np.ascontiguousarray(directions, np.float32)),
            xp.empty((count, depth), np.int32),
        )
        if depth:
            self.backend.run(explore, count, *self._scene, walks)
        return self.backend.to_host(walks.facets)

    def _launch(self, growth: "_Growth", origin: Floats, count: int, depth: int) -> None:
        for first in range(0, count, WAVE):
            directions, solid_angles = fibonacci_lattice(count, self.seed, first)
            facets = self.walk(origin, directions, depth, first)
            growth.add(Rays(directions, solid_angles, facets))

    def survey_around(
        self, origins: Floats, count: int, depth: int, lit: Integers = _NO_EDGES
    ) -> Visibility:
        """Launch `count` rays from each of these points in turn, to find the edges in view.

        A lattice of directions misses what is small or far away. So only a third of the rays are on
        one. The next are aimed at edges, and the last at the patches of the branches found so far.
        A few more seek the `lit` edges through those branches.
        """
        growth, share = _Growth(self.world), max(count // 3, 1)
        origins = origins.astype(np.float32)
        self._launch(growth, origins, share, depth)
        self._seek_edges(growth, origins, share, depth, count)
        for number, origin in enumerate(origins[: _VIEWPOINTS * bool(len(lit))], 3):
            ways, targets = self._view_targets(growth, origin, lit, _PAIRS_PER_RAY * count)
            self._aim(growth, origin[None], ways, targets, depth, number * count)
        return growth.visibility(origins[0])

    def _aim(
        self,
        growth: "_Growth",
        origins: Floats,
        ways: Integers,
        targets: Floats,
        depth: int,
        key: int,
    ) -> None:
        directions = np.empty((len(ways), 3), np.float32)
        aim(self.world.patches, growth.branches, ways, origins, targets, directions)
        if len(ways):
            facets = self.walk(origins, directions, depth, key)
            growth.add(Rays(directions, np.zeros(len(ways)), facets))

    def _view_targets(
        self, growth: "_Growth", origin: Floats, edges: Integers, most: int
    ) -> tuple[Integers, Floats]:
        """Points just inside those edges to which a branch can lead, of `most` pairs."""
        found, world = growth.found(), self.world
        tree = ImageTree(*found[:3], np.empty((growth.count, 3)))
        tree = Visibility(tree, found.solid_angles).seen_from(world, origin)
        branches = np.flatnonzero((found.depths > 0) & (found.depths <= world.rules.reflections))
        branches = branches[np.argsort(found.depths[branches], kind="stable")][: most // len(edges)]
        pairs = np.repeat(branches, len(edges)), np.tile(edges, len(branches))
        table, kept = np.empty((len(pairs[0]), VIEW_COLUMNS)), np.empty_like(pairs[0])
        surfaces = np.full(len(world.patches), MIXED)
        kept = kept[: frame_views(world, surfaces, EdgeViews(tree, *pairs, table), kept)]
        places = table[: len(kept), [FROM, TO]].mean(axis=1)
        return pairs[0][kept], _inside(world.edges.table[pairs[1][kept]], places)

    def _seek_edges(
        self, growth: "_Growth", origins: Floats, share: int, depth: int, key: int
    ) -> None:
        """Aim `share` rays at edges, and as many at patches."""
        origins, spots = origins.astype(np.float32), _spots(share, self.seed)
        for number, targets_of in enumerate((self._edge_targets, self._patch_targets), 1):
            ways, targets = targets_of(growth, origins[0], spots)
            self._aim(growth, origins, ways, targets, depth, number * key)

    def _edge_targets(
        self, growth: "_Growth", near: Floats, spots: Floats
    ) -> tuple[Integers, Floats]:
        """Points just inside the nearest edges. One in three is sought by a chief reflection."""
        table, count = self.world.edges.table, len(spots)
        edges = np.arange(len(table))
        if len(edges) > count:
            offsets = table[:, START : START + 3] - near
            edges = np.sort(np.argpartition(np.einsum("ij,ij->i", offsets, offsets), count)[:count])
        rows = table.take(edges[np.arange(count) * len(edges) // count] if len(edges) else edges, 0)
        spots = spots[: len(rows)]
        targets = _inside(rows, rows[:, LENGTH] * spots[:, 0])
        found, ways = growth.found(), np.zeros(len(rows), np.int64)
        weights = np.cumsum(
            found.solid_angles * (found.depths == 1) * bool(self.world.rules.reflections)
        )
        ways[::3] = np.searchsorted(weights, weights[-1] * spots[::3, 1])
        return ways, targets

    def _patch_targets(
        self, growth: "_Growth", _near: Floats, spots: Floats
    ) -> tuple[Integers, Floats]:
        """Points in the box of each branch's last patch, whatever its size."""
        found = growth.found()
        useful = (found.depths > 0) & (found.depths <= self.world.rules.reflections)
        totals = np.cumsum(useful * _BOUNCE_LOSS**found.depths)
        count = len(spots) * bool(useful.any())
        branches = np.searchsorted(totals, (np.arange(count) + 0.5) * (totals[-1] / len(spots)))
        rows = self.world.patches.take(found.patches[branches], 0)
        low, high, normals = rows[:, LOW : LOW + 3], rows[:, HIGH : HIGH + 3], rows[:, :3]
        targets = low + spots[:count] * (high - low)
        targets -= (np.einsum("ij,ij->i", targets, normals) - rows[:, 3])[:, None] * normals
        return found.parents[branches], targets

    def survey(self, origin: Floats, count: int, depth: int, facets: Floats) -> Visibility:
        """Launch `count` rays, half of them on a lattice.

        The rest are scattered about rays that found a branch, to find the narrow branches next to
        it. A few more are aimed at the middles of `facets`, which are their corners, as a far or
        grazed mirror is too narrow for any lattice. For diffraction, the last seek edges as those
        of `survey_around` do.
        """
        spread, growth = max(count // 2, 1), _Growth(self.world)
        self._launch(growth, origin, spread, depth)
        random, share = np.random.default_rng([self.seed, 1]), (count - spread) // len(_ROUNDS)
        for number, reach in enumerate(_ROUNDS):
            found = growth.found()
            centres = found.directions[1:][found.depths[1:] <= self.world.rules.reflections]
            centres = centres[np.argsort(np.arctan2(centres[:, 0], centres[:, 1]), kind="stable")]
            for first in range(0, share if len(centres) else 0, WAVE):
                size = min(WAVE, share - first)
                directions = random.standard_normal((size, 3), np.float32)
                directions *= reach * (4 / spread) ** 0.5
                directions += centres.take((first + np.arange(size)) * len(centres) // share, 0)
                directions /= np.sqrt(np.einsum("ij,ij->i", directions, directions))[:, None]
                met = self.walk(origin, directions, depth, (number + 1) * count + first)
                growth.add(Rays(directions, np.zeros(size), met))
        aimed = facets[:: -(len(facets) // -min(max(count // 4, 1), WAVE))].mean(axis=1) - origin
        aimed = (aimed / np.linalg.norm(aimed, axis=1, keepdims=True)).astype(np.float32)
        met = self.walk(origin, aimed, depth, (len(_ROUNDS) + 1) * count)
        growth.add(Rays(aimed, np.zeros(len(aimed)), met))
        if self.world.rules.diffractions:
            share = min(max(count // 8, 1), WAVE)
            self._seek_edges(growth, origin[None], share, depth, 5 * count)
        return growth.visibility(origin)


class _Growth:
    """Merges the rays that hit the same patches in the same order into branches."""

    def __init__(self, world: World) -> None:
        self.world, self.count = world, 1
        parents, patches, depths = np.zeros((3, _FIRST_ROOM), np.int64)
        self.branches = Branches(
            parents, patches, depths, np.zeros(_FIRST_ROOM), np.zeros((_FIRST_ROOM, 3), "f4")
        )

    def add(self, rays: Rays) -> None:
        done = 0
        while True:
            slots = np.zeros(2 * len(self.branches.parents), np.int32)
            done, self.count = add_rays(
                self.world.patch_of, rays, done, self.branches, self.count, slots
            )
            if done == len(rays.facets):
                return
            self.branches = map_arrays(lambda it: np.concatenate([it, 0 * it]), self.branches)

    def found(self) -> Branches:
        return Branches._make(column[: self.count] for column in self.branches)

    def visibility(self, origin: Floats) -> Visibility:
        order = np.argsort(self.branches.depths[: self.count], kind="stable")
        parents, patches, depths, solid_angles = (it[order] for it in self.branches[:4])
        shares = solid_angles * _BOUNCE_LOSS**depths
        shares[0] = np.inf
        tree = ImageTree(np.argsort(order)[parents], patches, depths, np.empty((self.count, 3)))
        return Visibility(Visibility(tree, shares).seen_from(self.world, origin), shares)
