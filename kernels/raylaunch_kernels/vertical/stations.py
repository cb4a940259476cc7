"""From a profile to the stations of a march: the points that are near the taut string.

The string is the shortest way over the profile. A point under it counts by its detour, which is the
phase by which the way through it is longer. It fades out over the second Fresnel zone, so that no
height has a step. The detour is taken against the points that hide it best, which need not be on
the string.
"""

import math

from raylaunch_kernels.geometry.crests import GROUND, PLAIN, THIN, WALL
from raylaunch_kernels.numerics.jit import (
    FAR,
    HALF,
    ONE,
    TAU,
    TINY,
    TWO,
    ZERO,
    f32,
    i32,
    seldom,
    shared,
    u32,
)
from raylaunch_kernels.numerics.vectors import Array, clamp
from raylaunch_kernels.physics.two_rays import presence
from raylaunch_kernels.vertical.table import (
    AFTER,
    ALONG,
    BEFORE,
    DEPTH,
    KIND,
    NODES,
    PRESENCE,
    TOP,
    WIDTH,
    S,
    Surroundings,
    Z,
    copy_row,
    is_pin,
    next_pin,
    only_obstructs,
    slope_between,
)

SAME_PLACE = f32(0.05)  # metres
_STRAIGHT = f32(0.05)  # the Fresnel parameter of a bend that a straight face can stand for
_SHARPEST = f32(20)
_USUAL_NODES = f32(32)
_FAINT = f32(0.15)  # the presence under which a fold of the ground, whose wave is weak, is left out
_DECAYED = f32(22)  # the nodes reach to where the integrand is exp(−_DECAYED / 2)
_WIDEST = f32(28)  # widths of a step's Gaussian kernel over which the nodes can integrate it
_LEAST_LEG = f32(1e-3)  # metres


@seldom
def stretch_string(scratch: Array, rows: int) -> None:
    """Fill ALONG and DEPTH. On the way, NODES links each pin to the one before it."""
    scratch[1, NODES] = ZERO
    for row in range(i32(2), i32(rows)):
        pin = u32(row - 1)
        while pin > 0:
            before = u32(i32(scratch[pin, NODES]))
            run, rise = scratch[row, S] - scratch[before, S], scratch[row, Z] - scratch[before, Z]
            height = (scratch[pin, Z] - scratch[before, Z]) * run
            if height > (scratch[pin, S] - scratch[before, S]) * rise:
                break
            pin = before
        scratch[row, NODES] = f32(pin)
    end, onward = u32(rows - 1), (ZERO, ZERO)
    scratch[end, ALONG] = scratch[end, DEPTH] = scratch[0, DEPTH] = ZERO
    while end > 0:
        start = u32(i32(scratch[end, NODES]))
        run, rise = scratch[end, S] - scratch[start, S], scratch[end, Z] - scratch[start, Z]
        length = math.sqrt(run * run + rise * rise + TINY)
        cosine, sine = run / length, rise / length
        if end < rows - 1:
            dx, dz = cosine - onward[0], sine - onward[1]
            scratch[end, DEPTH] = -math.sqrt(dx * dx + dz * dz)
        scratch[start, ALONG] = scratch[end, ALONG] - length
        for row in range(i32(start + 1), i32(end)):
            run, rise = scratch[row, S] - scratch[end, S], scratch[row, Z] - scratch[end, Z]
            scratch[row, ALONG] = scratch[end, ALONG] + run * cosine + rise * sine
            scratch[row, DEPTH] = max(run * sine - rise * cosine, TINY)
        end, onward = start, (cosine, sine)


@shared
def leg_between(scratch: Array, first: int, second: int) -> float:
    return max(scratch[u32(second), ALONG] - scratch[u32(first), ALONG], _LEAST_LEG)


@shared
def depth_of(scratch: Array, row: int) -> float:
    return max(scratch[u32(row), DEPTH], ZERO)


@shared
def bend_of(scratch: Array, row: int) -> float:
    return max(-scratch[u32(row), DEPTH], ZERO)


@shared
def detour(scratch: Array, before: int, row: int, after: int, wavenumber: float) -> float:
    """The phase that the way through a point adds to the line between two others above it.

    Under a steep line, the point may lie beyond one of them. The way then goes there and back.
    """
    place = scratch[u32(row), ALONG]
    beyond = max(max(scratch[u32(before), ALONG] - place, place - scratch[u32(after), ALONG]), ZERO)
    first, second = leg_between(scratch, before, row), leg_between(scratch, row, after)
    depth = depth_of(scratch, row)
    turn = (depth - depth_of(scratch, before)) / first + (depth - depth_of(scratch, after)) / second
    turn = max(turn, ZERO)
    return wavenumber * (HALF * turn * turn * first * second / (first + second) + TWO * beyond)


@shared
def longest_detour(scratch: Array, start: int, row: int, end: int, wavenumber: float) -> float:
    """Against the points between two pins that make it longest."""
    longest, before = detour(scratch, start, row, end, wavenumber), i32(start)
    for other in range(i32(start + 1), i32(row)):
        phase = detour(scratch, other, row, end, wavenumber)
        if phase > longest:
            longest, before = phase, other
    for other in range(i32(row + 1), i32(end)):
        longest = max(longest, detour(scratch, before, row, other, wavenumber))
    return longest


@seldom
def _keep_present(scratch: Array, rows: int) -> int:
    kept = i32(1)
    for row in range(i32(1), i32(rows)):
        if scratch[row, PRESENCE] > ZERO:
            if row > kept:
                copy_row(scratch, row, kept)
            kept = i32(kept + 1)
    return kept


@seldom
def drop_deep(around: Surroundings, scratch: Array, rows: int) -> int:
    """Fill PRESENCE, and drop the points that have none. The string must have been stretched."""
    for closely in range(2):  # the quick test leaves few points for the slow one
        start = end = i32(0)
        for row in range(i32(rows)):
            if is_pin(scratch, row):
                scratch[row, PRESENCE], start = ONE, row
                continue
            if end < row:
                end = next_pin(scratch, row, 1)
            if closely:
                phase = longest_detour(scratch, start, row, end, around.wavenumber)
            else:
                phase = detour(scratch, start, row, end, around.wavenumber)
            scratch[row, PRESENCE] = presence(phase)
            if scratch[row, KIND] == GROUND and scratch[row, BEFORE] != scratch[row, AFTER]:
                scratch[row, PRESENCE] *= f32(scratch[row, PRESENCE] > _FAINT)
            if closely and only_obstructs(around, scratch, row):
                scratch[row, PRESENCE] *= f32(scratch[row, BEFORE] > scratch[row, AFTER])
        rows = _keep_present(scratch, rows)
    return rows


@seldom
def merge_thin(scratch: Array, rows: int, wavenumber: float) -> int:
    """Make one point of both edges of a thin wall, and of a crest that is listed twice."""
    wavelength, kept = TAU / wavenumber, i32(0)
    for row in range(i32(1), i32(rows)):
        apart, rise = scratch[row, S] - scratch[kept, S], scratch[row, Z] - scratch[kept, Z]
        roofs = scratch[row, KIND] != GROUND and scratch[kept, KIND] != GROUND
        close = apart < (max(THIN * wavelength, SAME_PLACE) if roofs else SAME_PLACE)
        if kept > 0 and row < rows - 1 and close and abs(rise) < wavelength:
            scratch[kept, S] += HALF * apart
            scratch[kept, Z] += max(rise, ZERO)
            if roofs:
                scratch[kept, AFTER] = scratch[row, AFTER]
            else:  # the sides that meet at a corner of the terrain come in any order
                scratch[kept, BEFORE] = max(scratch[kept, BEFORE], scratch[row, BEFORE])
                scratch[kept, AFTER] = min(scratch[kept, AFTER], scratch[row, AFTER])
            if (
                roofs
                and apart > f32(2e-3)
                and scratch[kept, BEFORE] - scratch[kept, AFTER] > WALL + ONE
            ):
                scratch[kept, KIND] = PLAIN
            continue
        kept = i32(kept + 1)
        if row > kept:
            copy_row(scratch, row, kept)
    return i32(kept + 1)


@seldom
def straighten(scratch: Array, rows: int, wavenumber: float) -> int:
    """Drop the points of a smooth surface that the wave cannot resolve, every other one in turn."""
    while True:
        row = i32(2)
        while row < rows - 2:
            slope = slope_between(scratch, row - 1, row + 1)
            off = max(
                max(abs(scratch[row - 1, AFTER] - slope), abs(scratch[row, BEFORE] - slope)),
                max(abs(scratch[row, AFTER] - slope), abs(scratch[row + 1, BEFORE] - slope)),
            )
            span = scratch[row + 1, S] - scratch[row - 1, S]
            others = max(scratch[row - 1, PRESENCE], scratch[row + 1, PRESENCE])
            # An end close by sees the surface far more sharply.
            reach = min(scratch[row - 1, S], scratch[rows - 1, S] - scratch[row + 1, S])
            off *= clamp(span / max(reach, TINY), ONE, _SHARPEST)
            smooth = off * off * span * wavenumber < TWO * TAU * _STRAIGHT * _STRAIGHT
            if smooth and scratch[row, PRESENCE] <= others + f32(0.01):
                scratch[row - 1, AFTER] = scratch[row + 1, BEFORE] = slope
                scratch[row, PRESENCE], row = ZERO, i32(row + 1)
            row = i32(row + 1)
        kept = _keep_present(scratch, rows)
        if kept == rows:
            return kept
        rows = kept


@seldom
def thin_out(scratch: Array, rows: int, most: int, wavenumber: float) -> int:
    """Make room in a long row of grazed crests, whose middle adds little to what its ends do."""
    while rows > most:
        cheapest, least = i32(1), FAR
        for row in range(i32(1), i32(rows - 1)):
            gap = leg_between(scratch, row - 1, row + 1)
            reach = min(leg_between(scratch, 0, row), leg_between(scratch, row, rows - 1))
            bend = bend_of(scratch, row) * math.sqrt(wavenumber * gap)
            cost = scratch[row, PRESENCE] * (gap / reach + bend)
            if cost < least:
                cheapest, least = row, cost
        scratch[cheapest, PRESENCE] = ZERO
        rows = _keep_present(scratch, rows)
    return rows


@shared
def _held(variance: float, decay: float) -> float:
    """The variance of a height that a sharp bend holds down."""
    return variance / (ONE + HALF * variance * decay * decay)


@seldom
def _find_tops(scratch: Array, rows: int, wavenumber: float, open_end: bool) -> None:
    """In the units of `marching`, heights spread like a random walk that is tied at both ends."""
    scale, behind = math.sqrt(HALF * wavenumber), FAR if open_end else ZERO
    for row in range(i32(rows - 1), i32(0), i32(-1)):
        scratch[row, TOP] = behind
        behind = _held(behind, scale * bend_of(scratch, row)) + leg_between(scratch, row - 1, row)
    before = scratch[0, TOP] = ZERO
    for row in range(i32(1), i32(rows - 1 + open_end)):
        decay, before = scale * bend_of(scratch, row), before + leg_between(scratch, row - 1, row)
        tightness = ONE / before + ONE / scratch[row, TOP]
        reach = _DECAYED / (decay + math.sqrt(decay * decay + _DECAYED * tightness))
        scratch[row, TOP], before = scale * depth_of(scratch, row) + reach, _held(before, decay)


@seldom
def _merge_close(scratch: Array, rows: int, wavenumber: float) -> int:
    """Of two stations that no nodes can tell apart, the higher stands for both. It grows wider."""
    kept = i32(0)
    for row in range(i32(1), i32(rows)):
        leg, top = leg_between(scratch, kept, row), max(scratch[kept, TOP], scratch[row, TOP])
        if kept == 0 or top * top < _WIDEST * _WIDEST * leg or scratch[row, TOP] == ZERO:
            kept = i32(kept + 1)
            if row > kept:
                copy_row(scratch, row, kept)
            continue
        step = abs(depth_of(scratch, row) - depth_of(scratch, kept)) * math.sqrt(wavenumber / leg)
        level = math.exp(-min(step, f32(20)))
        joined = abs(scratch[kept, AFTER] - slope_between(scratch, kept, row)) < f32(0.01)
        width = (
            scratch[kept, WIDTH]
            + scratch[row, WIDTH]
            + leg * level * (ONE if joined else f32(0.25))
        )
        before, after = scratch[kept, BEFORE], scratch[row, AFTER]
        most = max(scratch[kept, PRESENCE], scratch[row, PRESENCE])
        if scratch[row, DEPTH] < scratch[kept, DEPTH] or row == rows - 1:
            copy_row(scratch, row, kept)
        if level > HALF:
            scratch[kept, BEFORE], scratch[kept, AFTER] = before, after
            scratch[kept, KIND] = PLAIN if scratch[kept, KIND] != GROUND else GROUND
        scratch[kept, WIDTH], scratch[kept, PRESENCE] = width, most
    return i32(kept + 1)


@seldom
def _count_nodes(scratch: Array, rows: int, wavenumber: float) -> None:
    """Enough for the narrower of a station's two kernels, and for the phase that turns over it."""
    scale = math.sqrt(HALF * wavenumber)
    for row in range(i32(rows)):
        top, scratch[row, NODES] = scratch[row, TOP], ONE
        if top > ZERO:
            after, depth = min(i32(row + 1), i32(rows - 1)), depth_of(scratch, row)
            first = leg_between(scratch, row - 1, row)
            second = leg_between(scratch, row, after) if after > row else FAR
            turn = abs(depth - depth_of(scratch, row - 1)) / first + bend_of(scratch, row)
            turn += abs(depth - depth_of(scratch, after)) / second
            needed = f32(6) + top * (
                f32(1.1) / math.sqrt(min(first, second)) + f32(0.4) * scale * turn
            )
            eights = f32(math.ceil(min(needed, _USUAL_NODES) * f32(0.125)))
            scratch[row, NODES] = f32(8) * max(eights, TWO)


@seldom
def settle(scratch: Array, rows: int, wavenumber: float, last_bend: float) -> int:
    """Make the stations ready to march. With a `last_bend`, the end is an edge and not a point."""
    while True:
        stretch_string(scratch, rows)
        scratch[rows - 1, DEPTH] = -last_bend
        _find_tops(scratch, rows, wavenumber, last_bend > ZERO)
        kept = _merge_close(scratch, rows, wavenumber)
        if kept == rows:
            break
        rows = kept
    for row in range(i32(rows)):
        if is_pin(scratch, row):
            scratch[row, PRESENCE] = ONE
    _count_nodes(scratch, rows, wavenumber)
    return rows
