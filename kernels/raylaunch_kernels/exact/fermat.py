"""Points of diffraction by Fermat's principle: the shortest way over one edge, or over several."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.world import World, image_in
from raylaunch_kernels.geometry.edges import AXIS, LENGTH, START
from raylaunch_kernels.geometry.grid import PLANE
from raylaunch_kernels.numerics.jit import seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    dot,
    minus,
    mirrored,
    norm,
    put_vector,
    scaled,
    vector_at,
)

_MOST_STEPS = 60
_SETTLED = 1e-6  # metres; after a step this short, Newton's method is exact to rounding
_ROUNDED = 0.01  # metres over which the length is smoothed where two lines cross
# Columns of the table of `slide`: a line's direction, and then the tridiagonal system of a step.
LINE, _DIAGONAL, _COUPLING, _STEP, SLIDE_COLUMNS = 0, 3, 4, 5, 6


class Segment(NamedTuple):
    start: Vector
    axis: Vector
    length: float


@shared
def segment_of(world: World, edge: int) -> Segment:
    table = world.edges.table
    return Segment(vector_at(table, edge, START), vector_at(table, edge, AXIS), table[edge, LENGTH])


@shared
def segment_in(world: World, patch: int, segment: Segment) -> Segment:
    """The mirror image of a segment in a patch's plane."""
    axis = mirrored(segment.axis, vector_at(world.patches, patch, PLANE))
    return Segment(image_in(world, patch, segment.start), axis, segment.length)


@shared
def cylindrical(segment: Segment, point: Vector) -> tuple[float, float]:
    """A point's place along a line, and its distance from it."""
    offset = minus(point, segment.start)
    place = dot(offset, segment.axis)
    return place, math.sqrt(max(dot(offset, offset) - place * place, 1e-18))


@shared
def place_between(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Where the shortest path between two points touches a line, from their `cylindrical` places.

    If one point is turned about the line into the other's plane, that path is straight.
    """
    return (first[0] * second[1] + second[0] * first[1]) / (first[1] + second[1])


@shared
def place_on(segment: Segment, source: Vector, target: Vector) -> float:
    return place_between(cylindrical(segment, source), cylindrical(segment, target))


@shared
def _leg(start: Vector, end: Vector, rounded: float) -> tuple[Vector, float]:
    """A direction and a length, which is never under `rounded`."""
    leg = minus(end, start)
    length = math.sqrt(dot(leg, leg) + rounded * rounded)
    return scaled(leg, 1 / length), length


@shared
def _stiffness(leg: tuple[Vector, float], one: Vector, other: Vector) -> float:
    """The second derivative of a leg's length, as its end moves along these two directions."""
    return (dot(one, other) - dot(leg[0], one) * dot(leg[0], other)) / leg[1]


@shared
def place_on_first(
    source: Vector,
    first: Segment,
    second: Segment,
    target: Vector,
    guess: float,
    window: tuple[float, float],
    shortest: float,
) -> float:
    """Where the shortest way over both lines meets the first.

    It is NaN if that is outside the window, and may be if the leg between the lines is under
    `shortest`. The length is convex, so Newton's method can be kept within a bracket.
    """
    (low, high), one, other = window, first.axis, second.axis
    place, below, above = clamp(guess, low, high), -math.inf, math.inf
    for _ in range(_MOST_STEPS):
        here = along(first.start, one, place)
        there = along(second.start, other, place_on(second, here, target))
        a, b, c = _leg(source, here, 1e-9), _leg(here, there, 1e-9), _leg(there, target, 1e-9)
        slope = dot(minus(a[0], b[0]), one)
        held = _stiffness(b, other, other) + _stiffness(c, other, other)
        curvature = _stiffness(a, one, one) + _stiffness(b, one, one)
        step = -slope / (curvature - _stiffness(b, one, other) ** 2 / held)
        if abs(step) < _SETTLED * min(b[1], 1.0):
            return place + step
        below, above = (below, place) if slope > 0 else (place, above)
        if below >= high or above <= low or b[1] + 2 * (above - below) < shortest:
            break
        place += step
        if not below < place < above:
            place = (max(below, low) + min(above, high)) / 2
        place = clamp(place, low, high)
    return math.nan


@seldom
def slide(points: Array, count: int, target: Vector, lines: Array) -> None:
    """Move each of the points 1 to count − 1 along its line, to the shortest way from point 0 to
    the target. Each row of `lines` starts with the direction of that point's line."""
    for _ in range(_MOST_STEPS if count > 1 else 0):
        before = _leg(vector_at(points, 0, 0), vector_at(points, 1, 0), _ROUNDED)
        for row in range(1, count):
            onward = vector_at(points, row + 1, 0) if row + 1 < count else target
            after, axis = (
                _leg(vector_at(points, row, 0), onward, _ROUNDED),
                vector_at(lines, row, LINE),
            )
            diagonal = _stiffness(before, axis, axis) + _stiffness(after, axis, axis)
            force = dot(minus(after[0], before[0]), axis)
            if row > 1:
                coupling = _stiffness(before, vector_at(lines, row - 1, LINE), axis)
                lines[row - 1, _COUPLING] = ratio = coupling / lines[row - 1, _DIAGONAL]
                diagonal, force = diagonal - ratio * coupling, force + ratio * lines[row - 1, _STEP]
            lines[row, _DIAGONAL], lines[row, _COUPLING], lines[row, _STEP] = diagonal, 0.0, force
            before = after
        step, strain, moved, onward = 0.0, 0.0, (0.0, 0.0, 0.0), target
        for row in range(count - 1, -1, -1):
            point, move = vector_at(points, row, 0), (0.0, 0.0, 0.0)
            if row:
                step = lines[row, _STEP] / lines[row, _DIAGONAL] + lines[row, _COUPLING] * step
                lines[row, _STEP], move = step, scaled(vector_at(lines, row, LINE), step)
            strain = max(strain, norm(minus(move, moved)) / _leg(point, onward, _ROUNDED)[1])
            moved, onward = move, point
        for row in range(1, count):  # no leg may change by more than half of its length
            step = lines[row, _STEP] / max(2 * strain, 1.0)
            put_vector(
                points, row, 0, along(vector_at(points, row, 0), vector_at(lines, row, LINE), step)
            )
        if not strain > _SETTLED:
            return
