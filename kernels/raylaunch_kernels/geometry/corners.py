"""The upright edges around the antenna, listed by the bearings that their Fresnel zones span."""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.edges import AXIS, FACE, LENGTH, OUTWARD, RADIUS, START, Edges
from raylaunch_kernels.geometry.panorama import turn_of
from raylaunch_kernels.numerics.jit import FAR, HALF, ONE, PI, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.vectors import Array, Vector, clamp, minus, mirrored, vector_at

_ALONG_FACE = f32(1e-4)  # the sine by which a face may lean towards a line that runs along it
_SAGITTA = f32(0.03)  # of a curve's radius, the most by which its facets lie within its limbs


class Corners(NamedTuple):
    starts: Array  # per sector, into `edges`
    edges: Array  # within a sector, the nearest first
    distances: Array  # of those, in plan


class Corner(NamedTuple):
    detour: float  # the phase by which the way past it is longer than the straight line
    weight: float  # it fades as the line rises over its top, and if it is short


NO_CORNER = Corner(FAR, ZERO)


@shared
def _passed(
    edges: Edges, edge: int, origin: Vector, path: Vector, wavenumber: float
) -> tuple[Corner, bool]:
    """An edge as the line passes it, if both faces turn away; and whether it is on the left."""
    table, length = edges.table, math.sqrt(path[0] * path[0] + path[1] * path[1])
    east, north = path[0] / length, path[1] / length
    x, y, low = minus(vector_at(table, edge, START), origin)
    axis, size = vector_at(table, edge, AXIS), table[edge, LENGTH]
    height = path[2] * (x * east + y * north) / length
    place = clamp((height - low) / axis[2], ZERO, size)
    x, y = x + place * axis[0], y + place * axis[1]
    s, aside = x * east + y * north, y * east - x * north
    first = vector_at(table, edge, FACE)
    second = mirrored(first, vector_at(table, edge, OUTWARD))  # the other face, reversed
    side = math.copysign(ONE, aside)
    if (
        abs(aside) < _SAGITTA * table[edge, RADIUS]
    ):  # the line may run between a limb and its facets
        side = math.copysign(ONE, first[1] * east - first[0] * north)
        aside = side * max(side * aside, ZERO)
    away = min(
        side * (first[1] * east - first[0] * north), side * (second[0] * north - second[1] * east)
    )
    if not (ZERO < s < length and away > -_ALONG_FACE):
        return NO_CORNER, False
    span = s * (length - s) / length
    zone = math.sqrt(PI * span / wavenumber)
    weight = clamp(ONE - abs(low + place * axis[2] - height) / zone, ZERO, ONE) * min(
        size / zone, ONE
    )
    return Corner(HALF * wavenumber * aside * aside / span, weight), side > ZERO


@shared
def nearest_corners(
    corners: Corners, edges: Edges, origin: Vector, point: Vector, wavenumber: float
) -> tuple[Corner, Corner]:
    """On the left and the right of the line from the antenna, the edge that shades it most."""
    path, sectors = minus(point, origin), len(corners.starts) - 1
    sector = min(i32(turn_of(path[0], path[1]) * f32(sectors)), sectors - 1)
    left = right = NO_CORNER
    reach = math.sqrt(path[0] * path[0] + path[1] * path[1])
    for entry in range(corners.starts[u32(sector)], corners.starts[u32(sector + 1)]):
        if corners.distances[u32(entry)] >= reach:
            break
        corner, on_left = _passed(edges, corners.edges[u32(entry)], origin, path, wavenumber)
        best = left if on_left else right
        if corner.weight * (ONE + best.detour) > best.weight * (ONE + corner.detour):
            left, right = (corner, right) if on_left else (left, corner)
    return left, right
