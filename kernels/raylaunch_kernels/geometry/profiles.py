"""The profile of the city between two points, and the few crests of it that matter.

A profile is worked out in a small scratch table that belongs to one thread. Its rows hold a
crest's distance along the ground, its z, its state and its number.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.grid import cell_on_axis, clip_to_box, reciprocal
from raylaunch_kernels.numerics.jit import FAR, ONE, TINY, TWO, ZERO, f32, i32, shared, u32
from raylaunch_kernels.numerics.vectors import Array, Vector, along, dot, minus, unit, vector_at

MOST_EDGES = 7
NODES = 16  # of the quadrature in `knife_edges`

# Rows of the scratch table: the chosen crests with the two ends, then all that the plane crosses,
# which `knife_edges` later overwrites.
CROSSED = MOST_EDGES + 2
_MOST_CROSSED = 96
SCRATCH_SHAPE = (CROSSED + _MOST_CROSSED + 1, 4)
S, Z, STATE, NUMBER = range(4)
# States. A crossed crest is SMOOTH ground or a WEDGE, and a chosen one is on the HULL or a DIP.
SPENT, SMOOTH, WEDGE, HULL, DIP = map(f32, range(5))

# Columns of Crests.table: one end, the vector to the other, and SMOOTH or WEDGE.
CREST_START, CREST_SPAN, CREST_KIND, CREST_COLUMNS = 0, 3, 6, 7

_CLEAR = f32(-0.78)  # the Fresnel parameter below which a knife edge has no effect (ITU-R P.526)
_THIN = f32(10)  # wavelengths; a roof this narrow is one edge
_GRAZING, _SAME_ROW = f32(0.01), f32(4)  # metres


class Crests(NamedTuple):
    """The roof edges and the folds of the terrain, listed by the squares of the plan they cross."""

    low: Vector
    high: Vector
    size: float
    counts: tuple[int, int]
    starts: Array
    numbers: Array
    table: Array


class Profile(NamedTuple):
    edges: int  # rows 1 to this of the scratch table; the ends are before and after them
    needed: int  # those that the path touches. The others lie just under it.
    merged: bool  # some stand for both sides of a thin wall
    wedge: bool  # the highest is a real wedge
    last: int  # the number of the last crest that the path touches


@shared
def bend_at(scratch: Array, before: int, row: int, after: int) -> tuple[float, float, float]:
    """2·sin(θ/2) of the turn at `row`, positive over a crest; and the lengths of its two legs."""
    ax, az = scratch[row, S] - scratch[before, S], scratch[row, Z] - scratch[before, Z]
    bx, bz = scratch[after, S] - scratch[row, S], scratch[after, Z] - scratch[row, Z]
    first, second = math.sqrt(ax * ax + az * az + TINY), math.sqrt(bx * bx + bz * bz + TINY)
    dx, dz = ax / first - bx / second, az / first - bz / second
    return math.copysign(math.sqrt(dx * dx + dz * dz), dz), first, second


@shared
def _copy_row(scratch: Array, source: int, target: int) -> None:
    for column in range(SCRATCH_SHAPE[1]):
        scratch[target, column] = scratch[source, column]


@shared
def _insert(scratch: Array, first: int, end: int, crest: tuple[float, float, float, float]) -> None:
    """Keep rows `first` to `end` in the order of their distance, with one more among them."""
    while end > first and scratch[end - 1, S] > crest[S]:
        _copy_row(scratch, end - 1, end)
        end -= 1
    scratch[end, S], scratch[end, Z], scratch[end, STATE], scratch[end, NUMBER] = crest


@shared
def _drop_deepest(scratch: Array, end: int) -> None:
    """Make room: the crest that lies deepest between its neighbours matters least."""
    deepest, least = CROSSED + 1, FAR
    for row in range(CROSSED + 1, end - 1):
        bend, first, second = bend_at(scratch, row - 1, row, row + 1)
        if bend * first * second < least * (first + second):
            deepest, least = row, bend * first * second / (first + second)
    for row in range(deepest, end - 1):
        _copy_row(scratch, row + 1, row)


@shared
def _gather(crests: Crests, start: Vector, end: Vector, wavelength: float, scratch: Array) -> int:
    """List the crests that come near the line or above it. Returns the row after the last."""
    east, north = end[0] - start[0], end[1] - start[1]
    length, rows, table = scratch[1, S], CROSSED, crests.table
    direction = (east / length, north / length, ZERO)
    inverse, low, size, (nx, ny) = reciprocal(direction), crests.low, crests.size, crests.counts
    enter, leave = clip_to_box(low, crests.high, (start[0], start[1], ZERO), inverse)
    enter, leave = max(enter, _GRAZING), min(leave, length - _GRAZING)
    x, exit_x = cell_on_axis(start[0] - low[0], direction[0], inverse[0], enter, size, nx)
    y, exit_y = cell_on_axis(start[1] - low[1], direction[1], inverse[1], enter, size, ny)
    slope = (end[2] - start[2]) / length
    slack = math.sqrt(wavelength * length) * (ONE + abs(slope))
    while enter < leave and 0 <= x < nx and 0 <= y < ny:
        exit_, square = min(min(exit_x, exit_y), leave), u32(y * nx + x)
        for entry in range(crests.starts[square], crests.starts[square + 1]):
            crest = crests.numbers[u32(entry)]
            dx, dy = table[crest, CREST_START] - start[0], table[crest, CREST_START + 1] - start[1]
            sx, sy = table[crest, CREST_SPAN], table[crest, CREST_SPAN + 1]
            scale = ONE / (direction[0] * sy - direction[1] * sx)
            s, part = (dx * sy - dy * sx) * scale, (dx * direction[1] - dy * direction[0]) * scale
            z = table[crest, CREST_START + 2] + part * table[crest, CREST_SPAN + 2]
            within = (s >= enter) & (s < exit_) & (part >= ZERO) & (part <= ONE)
            if within & (z > start[2] + slope * s - slack):
                _insert(scratch, CROSSED, rows, (s, z, table[crest, CREST_KIND], f32(crest)))
                rows += 1
                if rows > CROSSED + _MOST_CROSSED:
                    _drop_deepest(scratch, rows)
                    rows -= 1
        enter = max(enter, exit_)
        if exit_x <= exit_y:
            x, exit_x = i32(x + 1 if inverse[0] > ZERO else x - 1), exit_x + size * abs(inverse[0])
        else:
            y, exit_y = i32(y + 1 if inverse[1] > ZERO else y - 1), exit_y + size * abs(inverse[1])
    return rows


@shared
def _merge_into(scratch: Array, rows: int, s: float, z: float, wavelength: float) -> bool:
    """Strike out the crests that make one edge with the one at (s, z); whether there were any."""
    merged = False
    for row in range(CROSSED, rows):
        apart = abs(scratch[row, S] - s)
        if apart < _THIN * wavelength and abs(scratch[row, Z] - z) < wavelength:
            merged |= apart > f32(2e-3)  # else it is the same crest, listed again
            scratch[row, STATE] = SPENT
    return merged


@shared
def _most_obstructive(scratch: Array, rows: int, edges: int, wavelength: float) -> tuple[int, bool]:
    """The row with the largest Fresnel parameter over the path so far, and whether it touches."""
    best, highest, touches, leg = 0, -FAR, False, 0
    whole = scratch[edges + 1, S]
    for row in range(CROSSED, rows):
        if scratch[row, STATE] == SPENT:
            continue
        while leg < edges and scratch[leg + 1, S] < scratch[row, S]:
            leg += 1
        bend, first, second = bend_at(scratch, leg, row, leg + 1)
        span = first * second / (first + second)
        parameter = bend * math.sqrt(TWO * span / wavelength)
        if parameter < _CLEAR or span < _GRAZING:
            scratch[row, STATE] = SPENT
            continue
        on_hull = bend * span > -_GRAZING
        # Of crests that all graze the path, those far from the chosen ones count most.
        rank = parameter + f32(0.2) * span / whole + f32(on_hull)
        if rank > highest:
            best, highest, touches = row, rank, on_hull
    return best, touches


@shared
def find_profile(
    crests: Crests, start: Vector, end: Vector, on_crest: bool, wavelength: float, scratch: Array
) -> Profile:
    """Choose up to seven crests, the most obstructive first. If `end` is on one, that counts."""
    east, north = end[0] - start[0], end[1] - start[1]
    length = max(math.sqrt(east * east + north * north), _GRAZING)
    _insert(scratch, 0, 0, (ZERO, start[2], HULL, ZERO))
    _insert(scratch, 1, 1, (length, end[2], HULL, ZERO))
    rows = _gather(crests, start, end, wavelength, scratch)
    merged = on_crest and _merge_into(scratch, rows, length, end[2], wavelength)
    edges, needed, wedge = 0, 0, False
    while edges < MOST_EDGES - on_crest:
        row, touches = _most_obstructive(scratch, rows, edges, wavelength)
        if row == 0:
            break
        s, z = scratch[row, S], scratch[row, Z]
        wedge |= edges == 0 and scratch[row, STATE] == WEDGE
        merged |= _merge_into(scratch, rows, s, z, wavelength) and touches
        _insert(scratch, 0, edges + 2, (s, z, HULL if touches else DIP, scratch[row, NUMBER]))
        edges, needed = edges + 1, needed + touches
    last = edges
    while scratch[last, STATE] != HULL:
        last -= 1
    return Profile(edges, needed, merged, wedge, i32(scratch[last, NUMBER]))


@shared
def lies_along(crests: Crests, crest: int, point: Vector, wavelength: float) -> bool:
    """Whether a point is on the line of a crest, as it runs on along a row of houses."""
    span = unit(vector_at(crests.table, crest, CREST_SPAN))
    offset = minus(point, vector_at(crests.table, crest, CREST_START))
    x, y, z = along(offset, span, -dot(offset, span))
    return math.sqrt(x * x + y * y) < ONE + _THIN * wavelength and abs(z) < _SAME_ROW
