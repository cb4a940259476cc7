"""Finding the real edges of a city: where the open air around a facet's side spans over 180°.

The test looks at every facet that touches a point of the side, however the mesh is connected. So
seams, T-junctions, party walls, the foot of a wall and edges buried in a neighbour all fail it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_COLUMNS,
    FACE,
    LENGTH,
    OPENNESS,
    OUTWARD,
    START,
)
from raylaunch_kernels.geometry.grid import (
    FLAGS,
    IS_GROUND,
    NO_FACET,
    PLANE,
    SIDES,
    Grid,
    depth_inside,
    height_above,
    is_indoors,
    slot_of,
    walk_from,
)
from raylaunch_kernels.numerics.jit import ONE, PI, TAU, ZERO, allocating_entry, f32, shared
from raylaunch_kernels.numerics.vectors import UP, Vector, along, cross, dot, scaled, vector_at
from raylaunch_maps.basics.surfaces import Floats, Integers

LEAST_BEND = f32(math.radians(2))  # a flatter fold is a seam
_LEAST_CLIFF = f32(math.radians(30))  # a flatter fold of the ground is part of a smooth hill
_TOUCH = f32(0.01)  # metres: facets this near meet
_PROBE = f32(0.025)  # metres from the edge at which to look for a facet, or for open air
_PARALLEL = f32(0.03)
_STEP, END = 2.0, 0.012  # metres between tests along a side, and from its ends to the first


def find_wedges(grid: Grid, corners: Floats, seams: NDArray[np.bool_]) -> tuple[Floats, Integers]:
    """Rows of `Edges.table`, and the facets of their two faces.

    `corners` are the grid's facets, and `seams` tells which of their sides need no test.
    """
    starts, ends = corners, np.roll(corners, -1, axis=1)
    # One direction for every line, so that exactly one of a wedge's two faces comes first.
    backward = ((ends - starts) @ [0.3117, 0.5303, 0.7884] < 0)[..., None]
    starts, ends = np.where(backward, ends, starts), np.where(backward, starts, ends)
    lengths = np.linalg.norm(ends - starts, axis=2)
    axes = (ends - starts) / np.maximum(lengths, 1e-30)[..., None]
    runs = np.array(_scan_sides(grid, starts, axes, lengths * ~seams)).reshape(-1, 6)
    facet, side, other = runs[:, :3].astype(np.int64).T
    first, last, opening = runs[:, 3:].T

    axis = axes[facet, side]
    face = grid.facets[:, SIDES:].reshape(-1, 4, 4)[facet, side, :3].astype(float)
    table = edge_rows(
        starts[facet, side] + axis * first[:, None], axis, face, last - first, opening
    )
    return table, np.column_stack([facet, other])


def edge_rows(start: Floats, axis: Floats, face: Floats, length: Floats, opening: Floats) -> Floats:
    """Rows of `Edges.table`. The open angle runs anticlockwise about the axis from the face."""
    table, half = np.zeros((len(start), EDGE_COLUMNS)), opening[:, None] / 2
    table[:, START : START + 3] = start
    table[:, AXIS : AXIS + 3], table[:, FACE : FACE + 3] = axis, face
    table[:, OUTWARD : OUTWARD + 3] = face * np.cos(half) + np.cross(axis, face) * np.sin(half)
    table[:, LENGTH], table[:, OPENNESS] = length, opening / np.pi
    return table


def wedge_along(
    grid: Grid, corners: Floats, facet: int, side: int
) -> tuple[Floats, float, int] | None:
    """The axis, angle and other face of any wedge that starts at this facet, halfway on a side."""
    start, end = corners[facet, side], corners[facet, (side + 1) % 4]
    for axis in np.outer([1, -1], end - start) / np.linalg.norm(end - start):
        opening, other = _wedge_at(grid, facet, side, (start + end) / 2, axis, 0.0)
        if opening:
            return axis, opening, other
    return None


@shared
def _has_side_here(grid: Grid, facet: int, point: Vector, axis: Vector) -> bool:
    for column in range(SIDES, SIDES + 16, 4):
        parallel = abs(dot(vector_at(grid.facets, facet, column), axis)) < _PARALLEL
        if parallel and abs(height_above(grid.facets, facet, column, point)) < _TOUCH:
            return True
    return False


@shared
def _turn_to(
    grid: Grid, facet: int, owner: int, point: Vector, axis: Vector, face: Vector
) -> float:
    """The angle from the owner's face round to this facet: 2π if it is not there to be met, and
    0 if it lies on the owner and has the better claim to the edge."""
    normal = vector_at(grid.facets, facet, PLANE)
    touches = abs(height_above(grid.facets, facet, PLANE, point)) < _TOUCH
    if facet == owner or not touches or abs(dot(normal, axis)) > _PARALLEL:
        return TAU
    least = TAU
    for sign in (ONE, -ONE):
        away = scaled(cross(normal, axis), sign)
        reaches = depth_inside(grid.facets, facet, along(point, away, _PROBE)) > -grid.skin
        # A strip narrower than the probe still counts, on the side to which it extends.
        if (
            reaches
            or depth_inside(grid.facets, facet, along(point, away, f32(3) * grid.skin)) > grid.skin
        ):
            turn = math.atan2(dot(away, cross(axis, face)), dot(away, face))
            if abs(turn) > _PARALLEL:
                least = min(least, turn if turn > ZERO else turn + TAU)
            elif facet < owner and _has_side_here(grid, facet, point, axis):
                return ZERO
    return least


@allocating_entry
def _wedge_at(
    grid: Grid, owner: int, side: int, start: Any, unit: Any, place: float
) -> tuple[float, int]:
    """The open angle that starts at the owner's face, and the facet that ends it; or 0."""
    axis = (f32(unit[0]), f32(unit[1]), f32(unit[2]))
    point = along((f32(start[0]), f32(start[1]), f32(start[2])), axis, f32(place))
    face = vector_at(grid.facets, owner, SIDES + 4 * side)
    slot = slot_of(grid, walk_from(grid, point, UP, UP, ZERO).cube)
    first = int(grid.facet_starts[slot]) if slot >= 0 else 0
    listed = int(grid.facet_starts[slot + 1]) - first if slot >= 0 else 0
    opening, other = TAU, owner
    for entry in range(-grid.loose, listed):
        facet = int(grid.facet_numbers[first + entry]) if entry >= 0 else entry + grid.loose
        turn = _turn_to(grid, facet, owner, point, axis, face)
        if turn < opening:
            opening, other = turn, facet
        if opening < PI + LEAST_BEND:
            return ZERO, NO_FACET
    half = f32(0.5) * opening
    air = along(
        along(point, face, _PROBE * math.cos(half)), cross(axis, face), _PROBE * math.sin(half)
    )
    of_ground = grid.labels[owner, FLAGS] & grid.labels[other, FLAGS] & IS_GROUND
    if of_ground and (other == owner or opening < PI + _LEAST_CLIFF):
        return ZERO, NO_FACET
    return (ZERO, NO_FACET) if is_indoors(grid, air) else (opening, other)


@allocating_entry
def _scan_sides(grid: Grid, starts: Any, axes: Any, lengths: Any) -> list[float]:
    """Six numbers for each run of one wedge: facet, side, other facet, from, to, open angle."""
    runs = [0.0 for _ in range(0)]
    for facet in range(grid.loose, len(lengths)):
        for side in range(4):
            start, axis, span = (
                starts[facet, side],
                axes[facet, side],
                lengths[facet, side] - 2 * END,
            )
            if span < 2 * END:
                continue
            began = reached = END
            opening, other = _wedge_at(grid, facet, side, start, axis, began)
            while reached < END + span:
                place = min(reached + _STEP, END + span)
                found = _wedge_at(grid, facet, side, start, axis, place)
                changed = abs(found[0] - opening) > _PARALLEL
                while changed and place - reached > _TOUCH:  # bisect for the change
                    middle = (reached + place) / 2
                    there = _wedge_at(grid, facet, side, start, axis, middle)
                    if abs(there[0] - opening) > _PARALLEL:
                        place, found = middle, there
                    else:
                        reached = middle
                end = reached if changed else place
                if opening > 0 and end - began > 4 * END and (changed or place == END + span):
                    runs.extend(
                        [float(facet), float(side), float(other), began, end, float(opening)]
                    )
                if changed:
                    began, (opening, other) = place, found
                reached = place
    return runs
