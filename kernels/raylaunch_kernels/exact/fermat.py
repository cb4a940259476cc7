"""Points of diffraction by Fermat's principle: the shortest way over one edge, or over two."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.world import World, image_in
from raylaunch_kernels.geometry.edges import AXIS, LENGTH, START
from raylaunch_kernels.geometry.grid import PLANE
from raylaunch_kernels.numerics.jit import shared
from raylaunch_kernels.numerics.vectors import Vector, along, dot, minus, mirrored, unit, vector_at

_BISECTIONS = 50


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
def _slope(source: Vector, first: Segment, place: float, second: Segment, target: Vector) -> float:
    """The derivative of the path's least length by its place on the first line.

    The length is convex, so this rises, and bisection finds its zero.
    """
    here = along(first.start, first.axis, place)
    there = along(second.start, second.axis, place_on(second, here, target))
    return dot(minus(unit(minus(here, source)), unit(minus(there, here))), first.axis)


@shared
def touches_first(source: Vector, first: Segment, second: Segment, target: Vector) -> bool:
    """Whether the shortest way over both lines meets the first one within its segment."""
    if _slope(source, first, 0.0, second, target) > 1e-12:
        return False
    return _slope(source, first, first.length, second, target) >= -1e-12


@shared
def place_on_first(source: Vector, first: Segment, second: Segment, target: Vector) -> float:
    low, high = 0.0, first.length
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _slope(source, first, middle, second, target) > 0:
            high = middle
        else:
            low = middle
    return (low + high) / 2
