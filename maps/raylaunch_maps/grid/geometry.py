"""A city's shape, ready for the kernels: facets and edges in a cube grid about a local origin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylaunch_kernels.backends.cpu import in_threads
from raylaunch_kernels.geometry import survey
from raylaunch_kernels.geometry.crests import Crests
from raylaunch_kernels.geometry.edges import Edges
from raylaunch_kernels.geometry.grid import COVERS, FLAGS, IS_GROUND, SURFACE, Grid
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.numerics.vectors import Vector
from raylaunch_maps.basics.limits import check_extent, check_facets
from raylaunch_maps.basics.surfaces import Bounds, Floats, Integers, Surfaces, plan_bounds
from raylaunch_maps.grid import cubes
from raylaunch_maps.grid.built_up import BuiltUp, built_up_area
from raylaunch_maps.grid.canopy import NO_WOODS, Woods, canopy_facets
from raylaunch_maps.grid.crests import index_crests
from raylaunch_maps.grid.curve_edges import find_edges
from raylaunch_maps.grid.curves import Curves, find_curves, with_quadrics
from raylaunch_maps.grid.shelter import are_walled_in, find_covers

_ENDLESS = 1e7 * np.array([[[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]])
_MOST_LOOSE = 2


def skin_for(reach: float) -> float:
    """The skin: a ray's offset from a surface, well above float32's rounding this far out."""
    return f32(max(1e-3, 1e-6 * reach))


def reaching(grid: Grid, reach: float) -> Grid:
    """The grid, with its skin widened if need be for points this far from the origin."""
    return grid._replace(skin=max(grid.skin, skin_for(reach)))


def as_vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, np.float32)
    return x, y, z


@dataclass(frozen=True, eq=False)
class Geometry:
    surfaces: Surfaces
    origin: Floats  # map coordinates of the kernels' (0, 0, 0)
    grid: Grid
    edges: Edges
    crests: Crests
    level_ground: float | None  # the ground's z, if it is the same everywhere
    woods: Woods
    canopy: Grid
    wedges: Floats  # the table of `edges`, in float64
    wedge_faces: Integers  # per edge, the grid's two facets that form it
    curves: Curves

    @property
    def bounds(self) -> Bounds:
        return self.surfaces.extent or plan_bounds(self.surfaces.corners)

    @cached_property
    def ground_surface(self) -> int:
        """The type of surface that most of the ground's facets have."""
        labels = self.grid.labels
        return int(
            np.bincount(labels[labels[:, FLAGS] & IS_GROUND != 0, SURFACE], None, 1).argmax()
        )

    @cached_property
    def built_up(self) -> BuiltUp:
        corners = self.surfaces.corners[~self.surfaces.is_ground]
        return built_up_area(corners.reshape(-1, 3), lambda x, y: self.levels(x, y)[1])

    @property
    def nbytes(self) -> int:
        parts = (*self.grid, *self.edges, *self.crests, *self.canopy, self.wedges, *self.curves)
        return sum(getattr(item, "nbytes", 0) for item in parts)

    def facet_corners(self) -> Floats:
        """Those of the grid's facets, about the origin."""
        surfaces = self.surfaces
        extra = int(surfaces.endless_ground is not None)
        order = np.argsort(~(surfaces.is_ground & (self.grid.loose > extra)), kind="stable")
        return np.concatenate([_ENDLESS[:extra], surfaces.corners[order] - self.origin])

    def with_woods(self, woods: Woods) -> "Geometry":
        """The same city with this foliage in place of its own."""
        level = self.level_ground is not None
        corners, tops = canopy_facets(woods, lambda x, y: self.levels(x, y)[1], level)
        canopy = _canopy_grid(corners - self.origin, tops, float(self.grid.cube))
        return replace(self, woods=woods, canopy=canopy)

    def levels(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """z of the topmost surface and of the ground. Past a sloping ground's end, NaN."""
        east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        points = np.column_stack([east.ravel(), north.ravel()]) - self.origin[:2]
        known = np.isfinite(points).all(axis=1)
        found = np.empty((len(points), 2))
        points[~known] = 0
        in_threads(survey.find_levels, len(points), self.grid, points.astype(np.float32), found)
        top, ground = found.T + self.origin[2]
        if self.level_ground is not None:
            ground[:] = self.level_ground
        ground[~known] = top[~known] = np.nan
        return np.fmax(top, ground).reshape(east.shape), ground.reshape(east.shape)

    def indoors(self, points: ArrayLike) -> NDArray[np.bool_]:
        """For rows of (x, y, z), whether each is in a building or under the ground."""
        local = (np.asarray(points, float).reshape(-1, 3) - self.origin).astype(np.float32)
        inside = np.empty(len(local), bool)
        in_threads(survey.find_indoors, len(local), self.grid, local, inside)
        return inside

    def shut_in(self, points: Floats) -> NDArray[np.bool_]:
        """As `indoors`, but slower, and right where one roof covers both a room and a passage."""
        inside = self.indoors(points)
        if inside.any():
            inside[inside] = are_walled_in(self.grid, points[inside] - self.origin)
        return inside

    def hits(self, origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """For rows of rays, the distance to the first facet, or NaN, and its normal."""
        rays = np.hstack([origins - self.origin, directions]).astype(np.float32)
        found = np.zeros((len(rays), 4))
        in_threads(survey.find_hits, len(rays), self.grid, rays, found)
        return found[:, 0], found[:, 1:]


def build_geometry(surfaces: Surfaces, cube: float | None = None) -> Geometry:
    """Index the surfaces in cubes of this size, or of one that suits them, and find their edges."""
    check_facets(len(surfaces.corners))
    ground = surfaces.is_ground
    ground_z = surfaces.corners[ground, :, 2] if ground.any() else np.array([surfaces.ground_level])
    level = float(ground_z.mean()) if np.ptp(ground_z) < 1e-3 else None
    # A level ground of a facet or two is tested by every ray, and so fills no cubes.
    loose = ground & (level is not None and ground.sum() <= _MOST_LOOSE)
    origin = _middle(surfaces.corners[~loose] if (~loose).any() else surfaces.corners, ground_z)

    order = np.argsort(~loose, kind="stable")
    corners = surfaces.corners[order] - origin
    labels = np.column_stack([surfaces.type_numbers, ground * (IS_GROUND | COVERS)])[order]
    extra = int(surfaces.endless_ground is not None)
    if extra:
        corners = np.concatenate([_ENDLESS, corners])
        labels = np.concatenate([[[surfaces.endless_ground, IS_GROUND | COVERS]], labels])
    first = extra + int(loose.sum())

    grid, lattice, facets = _index_facets(corners, labels, first, cube)
    covers = surfaces.covers
    if covers is None:
        covers = find_covers(grid, corners)[extra:][np.argsort(order)]
    grid.labels[extra:, FLAGS] |= COVERS * covers[order]

    curves = find_curves(corners, labels[:, FLAGS] & IS_GROUND != 0)
    wedges, faces = find_edges(grid, corners, curves)
    near = cubes.bin_edges(lattice, wedges)
    bricks = cubes.index_bricks(lattice, facets, near)
    grid = grid._replace(bricks=bricks, **cubes.facet_lists(bricks, facets, grid.facets))
    edges = Edges(
        wedges.astype(np.float32),
        grid.labels[faces, SURFACE],
        **cubes.edge_lists(bricks, near, wedges),
    )
    terrain = (labels[:, FLAGS] & IS_GROUND != 0) & (level is None)
    shells = curves.curve_of >= len(curves.walls)
    hills = ((corners[it], labels[it, SURFACE]) for it in (terrain, shells))
    crests = index_crests(wedges, edges.surfaces, *hills)
    canopy = _canopy_grid(corners[:0], ground[:0], lattice.cube)
    surfaces = replace(surfaces, covers=covers)
    grid = with_quadrics(grid, curves)
    return Geometry(
        surfaces, origin, grid, edges, crests, level, NO_WOODS, canopy, wedges, faces, curves
    )


def levels_among(corners: Floats, ground: NDArray[np.bool_], points: Floats) -> Floats:
    """Two rows: over each (x, y), the z of the topmost facet and of the topmost of `ground`."""
    origin = corners.mean(axis=(0, 1))
    labels = np.column_stack([0 * ground, IS_GROUND * ground])
    grid, found = _index_facets(corners - origin, labels, 0, None)[0], np.empty((len(points), 2))
    in_threads(survey.find_levels, len(points), grid, (points - origin[:2]).astype("f4"), found)
    return found.T + origin[2]


def _index_facets(
    corners: Floats, labels: Integers, loose: int, cube: float | None
) -> tuple[Grid, cubes.Lattice, cubes.CubeEntries]:
    lattice = cubes.choose_lattice(corners[loose:], cube)
    table = cubes.plane_table(corners)
    facets = cubes.bin_facets(lattice, corners[loose:], table[loose:])
    facets = facets._replace(items=facets.items + loose)
    bricks = cubes.index_bricks(lattice, facets)
    grid = Grid(
        as_vector(lattice.low),
        as_vector(lattice.high),
        f32(lattice.cube),
        skin_for(np.abs([lattice.low, lattice.high]).max()),
        i32(loose),
        bricks,
        facets=table.astype(np.float32),
        labels=np.array(labels, np.int32, order="C"),
        **cubes.facet_lists(bricks, facets, table),
    )
    return grid, lattice, facets


def _canopy_grid(corners: Floats, tops: NDArray[np.bool_], cube: float) -> Grid:
    return _index_facets(corners, np.column_stack([0 * tops, COVERS * tops]), 0, cube)[0]


def _middle(corners: Floats, ground_z: Floats) -> Floats:
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    check_extent(low, high)
    return np.append((low + high)[:2] / 2, ground_z.min())
