"""Which facets of a mesh have a room under them.

Real meshes are not watertight and their normals point either way, so neither is relied on. A
facet covers a room if, from under it, walls stop nearly every level line of sight before it comes
out under the open sky. That tells a roof from an arch, a bridge or a canopy.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.backends.cpu import in_threads
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, Grid, first_hit
from raylaunch_kernels.numerics.jit import FAR, HALF, ONE, TAU, ZERO, entry, f32, shared
from raylaunch_kernels.numerics.vectors import DOWN, UP, Vector, along, vector_at
from raylaunch_maps.basics.surfaces import Floats

_LINES, _MOST_OPEN = 16, 2
_FURTHEST = f32(200)


def find_covers(grid: Grid, corners: Floats) -> NDArray[np.bool_]:
    covers = np.zeros(len(corners), bool)
    in_threads(_probe, len(corners), grid, corners.mean(axis=1).astype(np.float32), covers)
    return covers


def are_walled_in(grid: Grid, points: Floats) -> NDArray[np.bool_]:
    """The same test for points about the local origin."""
    walled = np.zeros(len(points), bool)
    in_threads(_probe_points, len(points), grid, points.astype(np.float32), walled)
    return walled


@shared
def _open_lines(grid: Grid, point: Vector) -> int:
    count = 0
    for line in range(_LINES):
        turn = TAU * (f32(line) + f32(0.137)) / f32(_LINES)
        direction = (math.cos(turn), math.sin(turn), ZERO)
        end = along(
            point, direction, f32(0.9) * first_hit(grid, point, direction, _FURTHEST).distance
        )
        count += first_hit(grid, end, UP, FAR).facet == NO_FACET
    return count


@entry
def _probe_points(start: int, stop: int, grid: Grid, points: Any, walled: Any) -> None:
    for row in range(start, stop):
        walled[row] = _open_lines(grid, vector_at(points, row, 0)) <= _MOST_OPEN


@entry
def _probe(start: int, stop: int, grid: Grid, centres: Any, covers: Any) -> None:
    for facet in range(start, stop):
        if abs(grid.facets[facet, PLANE + 2]) > f32(1e-3):
            under = along(vector_at(centres, facet, 0), DOWN, f32(10) * grid.skin)
            drop = first_hit(grid, under, DOWN, max(under[2] - grid.low[2] - ONE, ZERO)).distance
            covers[facet] = _open_lines(grid, along(under, DOWN, HALF * drop)) <= _MOST_OPEN
