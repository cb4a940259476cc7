"""The crests of a city, indexed in a 2D grid.

A crest is an edge or a fold of the terrain that a path can pass over. The crests under a line make
the profile for multiple knife-edge diffraction, which is called the rooftop chain.
"""

import math

import numpy as np

from raylaunch_kernels.geometry.edges import AXIS, CREST_LEAN, LENGTH, OUTWARD, START, UPRIGHT
from raylaunch_kernels.geometry.profiles import SMOOTH, WEDGE, Crests
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Floats, area_vectors, row_numbers

_OVERLAP = 0.03  # metres added at each end, so that no plane slips between two in line
_PER_SQUARE = 2
_FLAT = 1e-4  # metres


def index_crests(wedges: Floats, terrain: Floats) -> Crests:
    """From rows of `Edges.table`, and the corners of the facets of a ground that is not level."""
    wedges = wedges[(abs(wedges[:, AXIS + 2]) < UPRIGHT) & (wedges[:, OUTWARD + 2] > CREST_LEAN)]
    folds = _folds(terrain)
    starts = np.concatenate([wedges[:, START : START + 3], folds[:, :3]])
    spans = np.concatenate([wedges[:, AXIS : AXIS + 3] * wedges[:, LENGTH, None], folds[:, 3:]])
    extra = _OVERLAP * spans / np.linalg.norm(spans, axis=1, keepdims=True)
    starts, spans = starts - extra, spans + 2 * extra
    kinds = np.repeat([WEDGE, SMOOTH], [len(wedges), len(folds)])

    ends = np.concatenate([starts, starts + spans])[:, :2] if len(starts) else np.zeros((1, 2))
    low, high = ends.min(axis=0) - 1, ends.max(axis=0) + 1
    size = max(math.sqrt(np.prod(high - low) * _PER_SQUARE / max(len(starts), 1)), 4.0)
    nx, ny = ((high - low) // size).astype(int) + 1
    squares, numbers = _squares_crossed((starts[:, :2] - low) / size, spans[:, :2] / size, nx)
    return Crests(
        (f32(low[0]), f32(low[1]), f32(-1)),
        (f32(high[0]), f32(high[1]), f32(1)),
        f32(size),
        (i32(nx), i32(ny)),
        np.searchsorted(squares, np.arange(nx * ny + 1)).astype(np.uint32),
        numbers.astype(np.uint32),
        np.column_stack([starts, spans, kinds]).astype(np.float32),
    )


def _folds(corners: Floats) -> Floats:
    """Each side that is no valley and no seam, once, as one end and the vector to the other."""
    starts, ends = corners.reshape(-1, 3), np.roll(corners, -1, axis=1).reshape(-1, 3)
    backward = ((ends - starts) @ [0.3117, 0.5303, 0] < 0)[:, None]
    starts, ends = np.where(backward, ends, starts), np.where(backward, starts, ends)
    sides = np.hstack([starts, ends - starts])
    facet = np.flatnonzero(np.hypot(sides[:, 3], sides[:, 4]) > _OVERLAP)
    sides, facet = sides[facet], facet // 4
    numbers = row_numbers(sides)
    one, other = np.zeros((2, numbers.max(initial=-1) + 1), np.int64)
    one[numbers], other[numbers[::-1]] = np.arange(len(sides)), np.arange(len(sides))[::-1]
    normals, middles = area_vectors(corners), corners.mean(axis=1)
    normals /= np.copysign(np.linalg.norm(normals, axis=1), normals[:, 2])[:, None]
    rise = (normals[facet[one]] * (middles[facet[other]] - middles[facet[one]])).sum(axis=1)
    return sides[one[(one == other) | (rise < -_FLAT)]]


def _squares_crossed(starts: Floats, spans: Floats, nx: int) -> tuple[Floats, Floats]:
    """Sorted pairs of a square and a line, with lengths in squares."""
    pieces = np.ceil(2 * np.linalg.norm(spans, axis=1)).astype(int)
    line, place = spread(pieces)
    middles = (place + 0.5) / pieces[line]
    centres = starts[line] + spans[line] * middles[:, None]
    reach = abs(spans[line]) / (2 * pieces[line, None]) + 1e-4
    corners = (centres + reach * [[[-1, -1]], [[-1, 1]], [[1, -1]], [[1, 1]]]).astype(np.int64)
    lines = max(len(starts), 1)
    return np.divmod(np.unique((corners[..., 1] * nx + corners[..., 0]) * lines + line), lines)
