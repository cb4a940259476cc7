"""The crests of a city, indexed in a 2D grid.

A crest is an edge or a fold of the terrain that a path can pass over. The crests under a line make
the profile over which the wave in the vertical plane is marched.
"""

import math
from typing import Any

import numpy as np

from raylaunch_kernels.geometry.crests import (
    CREST_COLUMNS,
    CREST_KIND,
    CREST_SPAN,
    CREST_SURFACE,
    GROUND,
    LEFT_RISE,
    RIGHT_RISE,
    WALL,
    WEDGE,
    Crests,
)
from raylaunch_kernels.geometry.edges import AXIS, CREST_LEAN, FACE, LENGTH, OUTWARD, START, UPRIGHT
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Floats, Integers, area_vectors, row_numbers

_OVERLAP = 0.03  # metres added at each end, so that no plane slips between two in line
_PER_SQUARE = 2
_FLAT = 1e-4  # metres

Facets = tuple[Floats, Integers]  # corners and surfaces


def index_crests(wedges: Floats, faces: Integers, terrain: Facets, shells: Facets) -> Crests:
    """From rows of `Edges.table` with the surfaces of their faces, from a ground that is not level,
    and from domes and vaults, which are hills to a path over them."""
    over = (abs(wedges[:, AXIS + 2]) < UPRIGHT) & (wedges[:, OUTWARD + 2] > CREST_LEAN)
    folds = [_folds(*terrain, False), _folds(*shells, True)]
    table = np.concatenate([_roof_edges(wedges[over], faces[over]), *folds])
    starts, spans = table[:, :CREST_SPAN], table[:, CREST_SPAN:LEFT_RISE]
    extra = _OVERLAP * spans / np.linalg.norm(spans, axis=1, keepdims=True)
    starts -= extra
    spans += 2 * extra

    ends = np.concatenate([starts, starts + spans])[:, :2] if len(starts) else np.zeros((1, 2))
    low, high = ends.min(axis=0) - 1, ends.max(axis=0) + 1
    size = max(math.sqrt(np.prod(high - low) * _PER_SQUARE / max(len(starts), 1)), 4.0)
    nx, ny = ((high - low) // size).astype(int) + 1
    squares, numbers = _squares_crossed((starts[:, :2] - low) / size, spans[:, :2] / size, nx)
    tops = np.full(nx * ny, -np.inf, np.float32)
    np.maximum.at(tops, squares, (starts[:, 2] + spans[:, 2].clip(0)).astype(np.float32)[numbers])
    return Crests(
        (f32(low[0]), f32(low[1]), f32(-1)),
        (f32(high[0]), f32(high[1]), f32(1)),
        f32(size),
        (i32(nx), i32(ny)),
        np.searchsorted(squares, np.arange(nx * ny + 1)).astype(np.uint32),
        numbers.astype(np.uint32),
        tops,
        table.astype(np.float32),
    )


def _roof_edges(wedges: Floats, surfaces: Integers) -> Floats:
    axes, first, outward = (wedges[:, it : it + 3] for it in (AXIS, FACE, OUTWARD))
    second = 2 * np.vecdot(first, outward)[:, None] * outward - first
    spans = axes * wedges[:, LENGTH, None]
    return _rows(wedges[:, START : START + 3], spans, (first, second), surfaces.T, WEDGE)


def _folds(corners: Floats, surfaces: Integers, of_shells: bool) -> Floats:
    """Each side that is no seam in a plane, once. Shells have wedges at their borders instead."""
    starts, ends = corners.reshape(-1, 3), np.roll(corners, -1, axis=1).reshape(-1, 3)
    backward = ((ends - starts) @ [0.3117, 0.5303, 0] < 0)[:, None]
    starts, ends = np.where(backward, ends, starts), np.where(backward, starts, ends)
    sides = np.hstack([starts, ends - starts])
    facet = np.flatnonzero(np.hypot(sides[:, 3], sides[:, 4]) > _OVERLAP)
    sides, facet = sides[facet], facet // 4
    numbers = row_numbers(sides)
    one, other = np.zeros((2, numbers.max(initial=-1) + 1), np.int64)
    one[numbers], other[numbers[::-1]] = np.arange(len(sides)), np.arange(len(sides))[::-1]
    sides, one, other = sides[one], facet[one], facet[other]
    normals, middles = area_vectors(corners), corners.mean(axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    drops = np.vecdot(normals[one], middles[one] - middles[other]) * np.sign(normals[one, 2])
    kept = (one == other) | (abs(drops) > _FLAT)
    if of_shells:  # those of the upper side, but for the steep ones, which are limbs
        level = abs(sides[:, 5]) < UPRIGHT * np.linalg.norm(sides[:, 3:], axis=1)
        kept = (drops > 1e-9) & level & (abs(normals[[one, other], 2]) > CREST_LEAN).all(axis=0)
    sides, one, other = sides[kept], one[kept], other[kept]
    faces = (middles[one] - sides[:, :3], middles[other] - sides[:, :3])
    return _rows(sides[:, :3], sides[:, 3:], faces, (surfaces[one], surfaces[other]), GROUND)


def _rows(starts: Floats, spans: Floats, faces: Any, surfaces: Any, kind: float) -> Floats:
    """Rows of `Crests.table`. Each of the two `faces` is a vector from the crest into that face."""
    table = np.full((len(starts), CREST_COLUMNS), -float(WALL))
    table[:, :CREST_SPAN], table[:, CREST_SPAN:LEFT_RISE], table[:, CREST_KIND] = (
        starts,
        spans,
        kind,
    )
    forward = spans / np.hypot(spans[:, 0], spans[:, 1])[:, None]
    rises = []
    for face in faces:
        leftward = forward[:, 0] * face[:, 1] - forward[:, 1] * face[:, 0]
        rise = face[:, 2] - forward[:, 2] * np.vecdot(forward[:, :2], face[:, :2])
        rises.append(np.clip(rise / np.maximum(abs(leftward), 1e-9), -WALL, WALL))
        at = np.arange(len(table)), np.where(leftward > 0, LEFT_RISE, RIGHT_RISE)
        table[at] = np.maximum(table[at], rises[-1])  # of an overhang's two faces, the upper
    table[:, CREST_SURFACE] = np.where(rises[0] >= rises[1], *surfaces)
    return table


def _squares_crossed(starts: Floats, spans: Floats, nx: int) -> tuple[Integers, Integers]:
    """Sorted pairs of a square and a line, with lengths in squares."""
    pieces = np.ceil(2 * np.linalg.norm(spans, axis=1)).astype(int)
    line, place = spread(pieces)
    middles = (place + 0.5) / pieces[line]
    centres = starts[line] + spans[line] * middles[:, None]
    reach = abs(spans[line]) / (2 * pieces[line, None]) + 1e-4
    corners = (centres + reach * [[[-1, -1]], [[-1, 1]], [[1, -1]], [[1, 1]]]).astype(np.int64)
    lines = max(len(starts), 1)
    return np.divmod(np.unique((corners[..., 1] * nx + corners[..., 0]) * lines + line), lines)
