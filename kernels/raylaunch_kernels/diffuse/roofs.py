"""A leg from a scatterer over the roofs, by the rooftop chain."""

import math
from typing import NamedTuple

from raylaunch_kernels.diffuse.strips import left_by
from raylaunch_kernels.exact.rooftop_routes import (
    CLEARANCE,
    RooftopJob,
    lay_crests,
    link_to,
    slide_crests,
)
from raylaunch_kernels.exact.routes import (
    REFLECTION,
    TERMINAL,
    Routes,
    add_anchor,
    complete,
    heading,
    point_of,
)
from raylaunch_kernels.exact.world import World, image_in
from raylaunch_kernels.geometry.crests import GROUND, WEDGE
from raylaunch_kernels.geometry.grid import PLANE, height_above
from raylaunch_kernels.numerics.jit import ONE, ZERO, i32, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    dot,
    minus,
    norm,
    vector_at,
)
from raylaunch_kernels.transport.grazing import FEW_FRINGES
from raylaunch_kernels.vertical.links import Link
from raylaunch_kernels.vertical.marching import field_at_end, march
from raylaunch_kernels.vertical.stations import depth_of, leg_between
from raylaunch_kernels.vertical.table import KIND, is_pin, next_pin


class Chain(NamedTuple):
    """Scratch."""

    job: RooftopJob
    lines: Array  # for `slide_crests`
    mirrors: Array  # the patches of a leg's reflections


@shared
def _first_wall(world: World, route: Routes, count: int, image: Vector) -> Vector:
    """Where the leg leaves its vertical plane, at about the height of its end."""
    start, stop, share = point_of(route, 0), point_of(route, count - 1), 1.0
    for vertex in range(count - 2, 0, -1):
        normal = vector_at(world.patches, route.elements[vertex], PLANE)
        if abs(normal[2]) < 0.5:
            height = height_above(world.patches, route.elements[vertex], PLANE, start)
            share = (math.copysign(CLEARANCE, height) - height) / dot(normal, minus(image, start))
    x, y, _ = along(start, minus(image, start), share if 0 < share < 1 else 1.0)
    return x, y, stop[2]


@shared
def _marched_share(job: RooftopJob, link: Link) -> float:
    """What rays cannot give. They have one wedge, and every other one near them dims them."""
    scratch, wavenumber, start = job.scratch, job.around.wavenumber, i32(0)
    least, others = ONE, ONE
    for row in range(i32(1), i32(link.rows - 1)):
        left = ZERO
        if is_pin(scratch, row):
            if scratch[row, KIND] != WEDGE:
                return 1.0
            start = row
        elif scratch[row, KIND] == GROUND:
            continue
        else:
            before = leg_between(scratch, start, row)
            after = leg_between(scratch, row, next_pin(scratch, row, 1))
            left = left_by(depth_of(scratch, row), before, after, wavenumber)
        least, others = min(least, left), others * max(least, left)
    return 1.0 - others


@shared
def long_share(length: float) -> float:
    """How far a leg is long enough for the ground to cancel it. It fades in, as the ends move."""
    return clamp(4 * length / FEW_FRINGES - 3, 0.0, 1.0)


@shared
def _field(job: RooftopJob, link: Link, upright: bool) -> float:
    return 1.0 * abs(field_at_end(job.scratch, march(job.around, job.scratch, link.rows, upright)))


@shared
def graze(world: World, chain: Chain, start: Vector, stop: Vector) -> tuple[float, float]:
    """As `lay_chain` for a clear leg: its power over free space, and the march's share of that.

    One that only the Earth's bulge bends is left to `past_bulge`.
    """
    job = RooftopJob(start, *chain.job[1:])
    link, holds = link_to(world, job, stop, 0.0, False)
    share = _marched_share(job, link) if holds and not link.bent else 0.0
    if share == 0:
        return 1.0, 0.0
    return _field(job, link, True) ** 2, share


@shared
def lay_chain(
    world: World,
    chain: Chain,
    route: Routes,
    count: int,
    first_normal: Vector,
    last_normal: Vector,
    most: int,
) -> tuple[int, float, float, float]:
    """Put up to `most` crests into a blocked route, after its start and before any reflections.

    Returns its new count of vertices; its vertical power over free space, or 0; the march's share
    of that, which rays over one wedge cannot give; and the horizontal power over the vertical.
    """
    start, stop, mirrors = point_of(route, 0), point_of(route, count - 1), count - 2
    job = RooftopJob(along(start, first_normal, CLEARANCE), *chain.job[1:])
    image, word = stop, chain.mirrors
    for mirror in range(mirrors - 1, -1, -1):
        word[mirror] = route.elements[1 + mirror]
        image = image_in(world, word[mirror], image)
    end = along(_first_wall(world, route, count, image), last_normal, CLEARANCE)
    for again in range(2 if most > 0 else 0):  # the second profile ends where the first one led
        link, holds = link_to(world, job, end, 0.0, True)
        if not (holds and link.overhead and 0 < link.bends <= most):
            break
        crests = count = lay_crests(job, link, route)
        add_anchor(route, 0, TERMINAL, 0, start)
        slide_crests(job, route, count, image, chain.lines)
        for mirror in range(mirrors):
            count = add_anchor(route, count, REFLECTION, word[mirror], stop)
        count = add_anchor(route, count, TERMINAL, 0, stop)
        if not complete(world, route, count):
            break
        last_leg = minus(point_of(route, crests - 1), point_of(route, crests))
        if mirrors and not again:
            rise = abs(dot(last_leg, vector_at(world.patches, word[0], PLANE)))
            end = along(point_of(route, crests), last_leg, min(CLEARANCE / rise, 0.5))
            continue
        share, part = _marched_share(job, link), long_share(link.plane.length)
        field = flat = _field(job, link, True)
        if part > 0:  # a short leg hardly skims the ground, and is spared the second march
            flat += part * (_field(job, link, False) - field)
        # In the shadow of the last crest, the wave goes on as a cylindrical one past the wall.
        onward = norm(last_leg) / heading(world, route, crests - 1)[1]
        power = field * field * onward ** max(1 - 2 * field, 0.0)
        return count, power, share, (flat / max(field, 1e-15)) ** 2
    return count, 0.0, 0.0, 1.0
