"""Which curve each patch belongs to, and the sequences of patches in an image tree."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raylaunch.pathfinding.tapers import Taper, find_tapers
from raylaunch.pathfinding.world import exact_geometry_of
from raylaunch_kernels.exact.routes import ImageTree
from raylaunch_kernels.exact.smooth import Smooth
from raylaunch_kernels.geometry.curves import ANCHOR, HESSIAN, NORMAL
from raylaunch_maps.basics.surfaces import Floats, Integers, row_numbers
from raylaunch_maps.grid.curves import FLAT
from raylaunch_maps.grid.geometry import Geometry

NO_MIRROR = -1
_SEED_STEPS = 5  # in each unit of a normal's components; a seed's facets span about 12°
_PROBES, _PROBE_DEPTH = 16, 0.05  # along a wall, and metres from it


class Mirrors(NamedTuple):
    """The arrays over patches may be indexed by NO_MIRROR: the last patch has no facet."""

    smooth: Smooth
    first_curve: int  # the patch that stands for curve 0
    curves: Integers  # per patch, or FLAT
    rows: Integers  # per patch, its quadric
    seeds: Integers  # per patch, the one that stands for those of its curve which face its way
    of_edges: Integers  # per edge, the curves of its two faces
    of_curves: Integers  # per curve, one of its patches
    ground: int  # its patch if it is level, or NO_MIRROR
    probes: Floats  # per wall; see `_probes`
    tapers: list[Taper]

    def is_wall(self, curves: Integers) -> Any:
        return (curves != FLAT) & (curves < len(self.probes))

    def curves_met(self, tree: ImageTree) -> Integers:
        """Per branch, the number of its reflections that are off curves."""
        own = (self.curves[tree.patches] != FLAT) * (tree.depths > 0)
        counts = own.astype(np.int64)
        for _ in range(1, tree.depths[-1]):
            counts = own + counts[tree.parents]
        return counts

    def chains(self, tree: ImageTree, branches: Integers, width: int) -> Integers:
        """[branch, bounce]: the patches from the tree's own point outwards, and then NO_MIRROR."""
        chains, rows = np.full((len(branches), width), NO_MIRROR), np.arange(len(branches))
        while len(rows := rows[branches > 0]):
            branches = branches[branches > 0]
            chains[rows, tree.depths[branches] - 1] = tree.patches[branches]
            branches = tree.parents[branches]
        return chains

    def nearest_chains(self, numbers: Integers, width: int) -> Integers:
        """Each of these walls alone, and with a level ground before it and after it."""
        walls, ground = self.of_curves[numbers], np.full(len(numbers), self.ground)
        parts = [(walls,), (walls, ground), (ground, walls)][: 1 if self.ground < 0 else 3]
        chains = [
            np.column_stack([*it, *[0 * walls + NO_MIRROR] * width])
            for it in parts
            if len(it) <= width
        ]
        return np.vstack([np.empty((0, width), np.int64), *(it[:, :width] for it in chains)])


_CACHE: WeakKeyDictionary[Geometry, Mirrors] = WeakKeyDictionary()


def mirrors_of(geometry: Geometry) -> Mirrors:
    """Of a city that has curves."""
    if geometry not in _CACHE:
        exact, found = exact_geometry_of(geometry), geometry.curves
        facets = np.flatnonzero(found.curve_of != FLAT)
        patches, count = exact.patch_of[facets], len(exact.patches)
        curves, rows, seeds = np.full(count, FLAT), np.zeros(count, np.int64), np.arange(count)
        curves[patches], rows[patches] = found.curve_of[facets], found.quadric_of[facets]
        corners = geometry.facet_corners()
        probed, probes = _probes(geometry, corners)
        groups = row_numbers(_facings(geometry, facets, corners[facets].mean(axis=1)))
        seeds[patches] = patches[np.unique(groups, return_index=True)[1]][groups]
        _CACHE[geometry] = Mirrors(
            _smooth(geometry, corners, _open_sides(geometry, probed, probes)),
            count - len(found.depths),
            curves,
            rows,
            seeds,
            found.curve_of[geometry.wedge_faces],
            exact.patch_of[[it[0] for it in found.facets]],
            int(exact.patch_of[0]) if geometry.grid.loose else NO_MIRROR,
            probes,
            list(find_tapers(found, corners)),
        )
    return _CACHE[geometry]


def walls_in_view(geometry: Geometry, point: Floats) -> Integers:
    """Those of which a point sees the middle or the top of some facet among a few."""
    targets = mirrors_of(geometry).probes
    paths = (targets - point).reshape(-1, 3)
    lengths = np.linalg.norm(paths, axis=1).clip(1e-9)
    origins = np.broadcast_to(point + geometry.origin, paths.shape)
    hidden = geometry.hits(origins, paths / lengths[:, None])[0] < lengths - _PROBE_DEPTH
    return np.flatnonzero(~hidden.reshape(-1, 2 * _PROBES).all(axis=1))


def _probes(geometry: Geometry, corners: Floats) -> tuple[Integers, Floats]:
    """A few facets along each wall; and [wall, middle or top, probe]: points on them."""
    shares = np.linspace(0, 1, _PROBES)
    facets = [
        it.facets[(shares * (len(it.facets) - 1)).astype(int)] for it in geometry.curves.walls
    ]
    own = corners[chosen := np.array(facets, np.int64).reshape(-1, _PROBES)]
    points = own.mean(axis=2)[:, None].repeat(2, axis=1)
    points[:, 1, :, 2] = own[..., 2].max(axis=2) - _PROBE_DEPTH
    return chosen, points


def _facings(geometry: Geometry, facets: Integers, middles: Floats) -> Any:
    """Rows that are equal for the facets of one stretch of a curve."""
    found = geometry.curves
    table = found.quadrics[found.quadric_of[facets]]
    hessians = table[:, HESSIAN : HESSIAN + 9].reshape(-1, 3, 3)
    normals = table[:, NORMAL : NORMAL + 3] + np.vecdot(
        hessians, (middles - table[:, ANCHOR : ANCHOR + 3])[:, None]
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # A winding wall faces one way more than once.
    stretches = np.cumsum(np.diff(found.quadrics[:, HESSIAN] > 0, prepend=False))
    return np.column_stack(
        [
            found.curve_of[facets],
            stretches[found.quadric_of[facets]],
            (_SEED_STEPS * normals).round() + 0.0,
        ]
    )


def _smooth(geometry: Geometry, corners: Floats, open_sides: Any) -> Smooth:
    found = geometry.curves
    spheres = np.empty((len(found.depths), 4))
    for sphere, facets, depth in zip(spheres, found.facets, found.depths, strict=True):
        low, high = corners[facets].min(axis=(0, 1)), corners[facets].max(axis=(0, 1))
        sphere[:3], sphere[3] = (low + high) / 2, np.linalg.norm(high - low) / 2 + depth
    shells = (0, len(found.shells))
    return Smooth(
        found.quadrics,
        found.starts,
        np.pad(np.array([wall.profile.step for wall in found.walls], float), shells),
        np.pad(np.array([wall.profile.closed for wall in found.walls], bool), shells),
        found.depths,
        spheres,
        open_sides,
        found.curve_of,
    )


def _open_sides(geometry: Geometry, facets: Integers, probes: Floats) -> Any:
    """[curve, side]: False for a wall's side that is indoors all along, if the other is not."""
    found = geometry.curves
    rows = found.quadrics[found.quadric_of[facets]]
    steps = rows[..., NORMAL : NORMAL + 3] * (found.depths[: len(rows), None, None] + _PROBE_DEPTH)
    points = probes[:, 1:] + np.stack([steps, -steps], axis=1)
    closed = geometry.indoors(points + geometry.origin).reshape(-1, 2, _PROBES).min(axis=2)
    return np.pad(~closed | closed[:, ::-1], ((0, len(found.shells)), (0, 0)), constant_values=True)
