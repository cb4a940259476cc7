"""The smooth surfaces that runs of gently folded facets stand for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.geometry.curves import ANCHOR, HESSIAN, NORMAL, QUADRIC_COLUMNS, RISE, SINK
from raylaunch_kernels.geometry.grid import CURVE_SHIFT, FACET_COLUMNS, FLAGS, Grid
from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.grid.curved_walls import CurvedWall, find_curved_walls
from raylaunch_maps.grid.shells import Shell, find_shells

FLAT = -1


class Curves(NamedTuple):
    """The walls come first. A wall has a quadric for each step of its profile, and a shell one."""

    walls: list[CurvedWall]
    shells: list[Shell]
    quadrics: Floats  # in the columns of the kernels' `geometry.curves`
    starts: Integers  # per curve, into `quadrics`
    depths: Floats  # per curve, how far its facets are from it at the most
    curve_of: Integers  # per facet, or FLAT
    quadric_of: Integers  # per facet, the row that is nearest to it

    @property
    def facets(self) -> list[Integers]:
        """Of each curve."""
        return [it.facets for it in self.walls] + [it.facets for it in self.shells]


def find_curves(corners: Floats, ground: NDArray[np.bool_]) -> Curves:
    """The ground is left as facets, as the wave in the vertical plane makes its hills round."""
    curve_of, quadric_of = np.full((2, len(corners)), FLAT, np.int64)
    walls = list(find_curved_walls(corners, np.flatnonzero(~ground)))
    for number, wall in enumerate(walls):
        curve_of[wall.facets] = number
    shells = list(find_shells(corners, np.flatnonzero(~ground & (curve_of == FLAT))))
    tables, starts, depths = [np.empty((0, QUADRIC_COLUMNS))], [0], []
    every: list[CurvedWall | Shell] = [*walls, *shells]
    for number, curve in enumerate(every):
        table, rows, at_corners, within = (
            _of_wall(curve) if isinstance(curve, CurvedWall) else _of_shell(curve, corners)
        )
        table[:, RISE], table[:, SINK] = at_corners.max(initial=0), -at_corners.min(initial=0)
        curve_of[curve.facets], quadric_of[curve.facets] = number, starts[-1] + rows
        tables.append(table)
        starts.append(starts[-1] + len(table))
        depths.append(abs(at_corners).max() + abs(within).max())
    quadrics = np.concatenate(tables)
    return Curves(walls, shells, quadrics, np.array(starts), np.array(depths), curve_of, quadric_of)


def _rows(anchors: Floats, normals: Floats, hessians: Floats) -> Floats:
    table = np.zeros((len(anchors), QUADRIC_COLUMNS))
    table[:, ANCHOR : ANCHOR + anchors.shape[1]] = anchors
    table[:, NORMAL : NORMAL + anchors.shape[1]] = normals
    table[:, HESSIAN:RISE] = hessians.reshape(-1, 9)
    return table


def _of_wall(wall: CurvedWall) -> tuple[Floats, Integers, Floats, Floats]:
    """Its osculating cylinders; that of each facet; and the heights of corners and of middles."""
    profile, middles = wall.profile, (wall.profile.places[1:] + wall.profile.places[:-1]) / 2

    def heights(points: Floats, places: Floats) -> Floats:
        rows = places.round().astype(int)
        offsets, bend = points - profile.points[rows], profile.curvatures[rows]
        return np.vecdot(offsets, profile.normals[rows] + bend[:, None] * offsets / 2)

    hessians = profile.curvatures[:, None, None] * np.diag([1.0, 1.0, 0.0])
    return (
        _rows(profile.points, profile.normals, hessians),
        middles.round().astype(np.int64)[wall.sides],
        heights(wall.plan, profile.places),
        1.1 * heights((wall.plan[1:] + wall.plan[:-1]) / 2, middles),
    )


def _of_shell(shell: Shell, corners: Floats) -> tuple[Floats, Integers, Floats, Floats]:
    quadric, own = shell.quadric, corners[shell.facets]
    inner = np.concatenate([(own + np.roll(own, step, axis=1)) / 2 for step in (1, 2)])
    return (
        _rows(*(it[None] for it in quadric)),
        np.zeros(len(own), np.int64),
        quadric.heights(own),
        1.4 * quadric.heights(inner),  # a triangle is deeper within than at its sides
    )


def with_quadrics(grid: Grid, curves: Curves) -> Grid:
    """The grid, with the curved facets' quadrics after the facets, and their rows in the flags."""
    curved = np.flatnonzero(curves.curve_of != FLAT)
    if not len(curved):
        return grid
    used, rows = np.unique(curves.quadric_of[curved], return_inverse=True)
    table = np.pad(curves.quadrics[used], ((0, 0), (0, FACET_COLUMNS - QUADRIC_COLUMNS)))
    labels = grid.labels.copy()
    labels[curved, FLAGS] |= (len(labels) + rows.astype(np.int32)) << CURVE_SHIFT
    return grid._replace(facets=np.vstack([grid.facets, table.astype(np.float32)]), labels=labels)
