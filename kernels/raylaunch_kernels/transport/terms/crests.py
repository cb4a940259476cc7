"""The marched wave that lights a crest, from which rays carry it down into the street."""

import math
from typing import NamedTuple

from raylaunch_kernels.numerics.jit import HALF, ONE, TINY, TWO, ZERO, f32, i32, seldom, shared, u32
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    clamp,
    field_from,
    minus,
    norm,
    polarisation_basis,
    squared,
    times,
    unit,
    vector_at,
)
from raylaunch_kernels.physics.pattern import Source, jones_towards
from raylaunch_kernels.physics.utd import transition_power
from raylaunch_kernels.transport.cones import GENTLE_BEND, STEEP_BEND, grazing_bend
from raylaunch_kernels.transport.rays import CHAINED, DIFFRACTED, DIRECT, OVER_ROOFS, History, Ray
from raylaunch_kernels.transport.scene import Scene, surroundings_of
from raylaunch_kernels.transport.tallies import departure_of
from raylaunch_kernels.vertical.links import course_of, find_link, is_thin
from raylaunch_kernels.vertical.marching import field_at_edge, march
from raylaunch_kernels.vertical.stations import settle

NO_ROW = -1


class Light(NamedTuple):
    if_seen: float  # the chance that the march lights the crest, if the antenna sees it
    if_hidden: float
    bends: float
    vertical: float  # the size of the field that is sent, times its factor over free space
    horizontal_real: float  # and the other polarisation, with its phase against the first
    horizontal_imaginary: float
    falling: float  # the power of the bend by which the density falls, from GENTLE_BEND on
    grazed: float  # the field for `cones.grazing_bend` over that for GENTLE_BEND
    departure: float  # the sine of the elevation
    arrival: float
    detour: float  # metres
    last_leg: float
    foliage: float


LIGHT_COLUMNS = len(Light._fields)


@seldom
def _marched(scene: Scene, source: Source, point: Vector, scratch: Array) -> Light:
    """The nodes of a march suit one bend, so the grazing one has a march of its own."""
    around = surroundings_of(scene)
    link = find_link(around, source.position, point, GENTLE_BEND, scratch)
    # A seen crest with another over it is seen under an arch. A hidden one with none before it is
    # the far edge of a thin wall, or else is lit round a corner.
    if_seen = f32(not link.overhead) if link.bent else link.share
    if_hidden = ONE if link.bent else link.share * f32(is_thin(link, scratch))
    course = course_of(around, scene.media, link, scratch)
    scale, jones = math.sqrt(HALF * around.wavenumber), jones_towards(source, course.departure)
    vertical = horizontal = complex(ZERO, ZERO)
    rows, bend, gentle, grazed = link.rows, GENTLE_BEND, ZERO, ZERO
    for again in range(2 if if_seen + if_hidden > ZERO else 0):
        if again:
            bend = grazing_bend(around.wavenumber, course.last_leg)
            rows = settle(scratch, rows, around.wavenumber, bend)
        gentle, grazed = grazed, ZERO
        for upright in (True, False):
            sent = jones[0] if upright else jones[1]
            if squared(sent) > ZERO:
                size = march(around, scratch, rows, upright)
                grazed += squared(sent * field_at_edge(scratch, rows, size, scale * bend))
                if not again:
                    field = sent * field_at_edge(scratch, rows, size, scale * STEEP_BEND)
                    vertical, horizontal = (field, horizontal) if upright else (vertical, field)
    # The march has the curvature of the last leg's wave, which the ray's UTD will have again.
    root = scale * math.sqrt(course.last_leg)
    grazed *= transition_power(root * GENTLE_BEND) / max(transition_power(root * bend), TINY)
    ratio = max(gentle, TINY) / max(squared(vertical) + squared(horizontal), TINY)
    size = math.sqrt(squared(vertical))
    if size > ZERO:
        horizontal *= times(complex(vertical.real, -vertical.imag), ONE / size)
    return Light(
        if_seen,
        if_hidden,
        f32(link.bends),
        size,
        horizontal.real,
        horizontal.imag,
        clamp(math.log(ratio) / math.log(STEEP_BEND / GENTLE_BEND), ZERO, TWO),
        min(math.sqrt(max(grazed, TINY) / max(gentle, TINY)), GENTLE_BEND / bend),
        course.departure[2],
        course.arrival[2],
        course.length - norm(minus(point, source.position)),
        course.last_leg,
        course.foliage,
    )


@shared
def light_in(lights: Array, row: int) -> Light:
    at = u32(row)
    first = vector_at(lights, at, 0) + vector_at(lights, at, 3)
    return Light(*(first + vector_at(lights, at, 6) + vector_at(lights, at, 9) + (lights[at, 12],)))


@shared
def put_light(lights: Array, row: int, light: Light) -> None:
    for column in range(LIGHT_COLUMNS):
        lights[u32(row), column] = light[column]


@shared
def light_at(
    scene: Scene, source: Source, point: Vector, lights: Array, row: int, scratch: Array
) -> Light:
    """A row of `lights` keeps the answer, and has NaN until then.

    Threads that race for a row write the same numbers, and a reader takes none while any is NaN.
    """
    if row != NO_ROW:
        light = light_in(lights, row)
        total = ZERO
        for value in light:
            total += value
        if not math.isnan(total):
            return light
    light = _marched(scene, source, point, scratch)
    if row != NO_ROW:
        put_light(lights, row, light)
    return light


@shared
def _raised(level: Vector, sine: float) -> Vector:
    cosine = math.sqrt(max(ONE - sine * sine, ZERO))
    return level[0] * cosine, level[1] * cosine, sine


@shared
def onto_crest(light: Light, source: Source, point: Vector) -> Ray:
    """With its power density as its power, `falling` as its nearness, `grazed` as edge_radius."""
    path = minus(point, source.position)
    level, length = unit((path[0], path[1], ZERO)), norm(path) + light.detour
    departure, arrival = (
        departure_of(_raised(level, light.departure)),
        _raised(level, light.arrival),
    )
    mechanism = i32(DIFFRACTED if light.bends > ZERO else DIRECT)
    roofs = i32(OVER_ROOFS | CHAINED)
    history = History(
        departure, i32(0), i32(light.bends), mechanism, roofs, light.foliage, ZERO, ZERO, ZERO
    )
    up, across = polarisation_basis(arrival)
    horizontal = complex(light.horizontal_real / length, light.horizontal_imaginary / length)
    field = field_from(complex(light.vertical / length, ZERO), up, horizontal, across)
    return Ray(point, arrival, field, length, light.last_leg, light.falling, light.grazed, history)
