"""Routes by the rooftop chain: the wave that is marched in a vertical plane.

A route starts at the far point and passes over the crests. `chain_matching` leads it on from there.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.fermat import LINE, slide
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.routes import (
    CREST,
    TERMINAL,
    Routes,
    add_anchor,
    point_of,
)
from raylaunch_kernels.exact.world import ZENITH, World, obstacle
from raylaunch_kernels.geometry.crests import CREST_SPAN, GROUND
from raylaunch_kernels.geometry.grid import NO_FACET
from raylaunch_kernels.numerics.jit import f32, i32, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    cross,
    exponential,
    minus,
    norm,
    put_vector,
    scaled,
    unit,
    vector_at,
)
from raylaunch_kernels.vertical.links import NO_CREST, Link, find_link, is_thin, next_bend
from raylaunch_kernels.vertical.marching import field_at_edge, field_at_end, march
from raylaunch_kernels.vertical.stations import bend_of
from raylaunch_kernels.vertical.table import KIND, NUMBER, S, Surroundings, Z, is_pin, next_pin

CLEARANCE = 0.05  # metres before a wall at which a profile ends


class RooftopJob(NamedTuple):
    far: Vector
    around: Surroundings
    scratch: Array
    # The results, for each route.
    fields: Array  # [route, polarisation at the far end]: over free space at the route's length
    shares: Array  # of the field, that the chain gives; 0 if there is no route
    crests: Array  # [route, station]: the roof edges that the field takes in, padded with −1


@shared
def _is_open(world: World, point: Vector) -> bool:
    return obstacle(world.grid, point, ZENITH, 1e9).facet == NO_FACET


@seldom
def link_to(
    world: World, job: RooftopJob, point: Vector, bend: float, mirrors: bool
) -> tuple[Link, bool]:
    """Also whether it holds, which it does not under a roof or an arch, or round a corner."""
    grid, crests, materials, wavenumber, earth, reflects = job.around
    around = Surroundings(grid, crests, materials, wavenumber, earth, i32(reflects and mirrors))
    link = find_link(around, as_float32(job.far), as_float32(point), f32(bend), job.scratch)
    if (link.rows == 2 and bend == 0) or not (_is_open(world, point) and _is_open(world, job.far)):
        return link, False
    path = minus(point, job.far)
    seen = obstacle(world.grid, job.far, scaled(path, 1 / norm(path)), norm(path)).facet == NO_FACET
    if seen:
        return link, not link.overhead
    return link, link.bent or (bend > 0 and is_thin(link, job.scratch))


@shared
def _place(scratch: Array, row: int) -> tuple[float, float]:
    return 1.0 * scratch[row, S], 1.0 * scratch[row, Z]


@shared
def _apex(scratch: Array, first: int, last: int) -> tuple[float, float]:
    """Where the string's legs to and from a hill would meet."""
    (s0, z0), (s1, z1) = _place(scratch, next_pin(scratch, first, -1)), _place(scratch, first)
    (s2, z2), (s3, z3) = _place(scratch, last), _place(scratch, next_pin(scratch, last, 1))
    if first == last:
        return s1, z1
    rising, falling = (z1 - z0) / (s1 - s0), (z3 - z2) / (s3 - s2)
    run = (z2 - z1 - falling * (s2 - s1)) / max(rising - falling, 1e-12)
    return s1 + clamp(run, 0.0, s2 - s1), z1 + rising * clamp(run, 0.0, s2 - s1)


@seldom
def lay_crests(job: RooftopJob, link: Link, route: Routes) -> int:
    """Start a route with the far point and a vertex for each bend. Returns the vertex count.

    The vertices lie in the vertical plane. In place of a facet, each has the number of its crest.
    """
    scratch, count = job.scratch, add_anchor(route, 0, TERMINAL, 0, job.far)
    first, last = next_bend(scratch, link.rows, i32(0), job.around.wavenumber)
    if link.bends and first == link.rows - 1:  # all are grazed, so the sharpest stands for them
        first = last = i32(1)
        for row in range(i32(2), i32(link.rows - 1)):
            if is_pin(scratch, row) and (
                not is_pin(scratch, first) or bend_of(scratch, row) > bend_of(scratch, first)
            ):
                first = last = row
    for number in range(link.bends):
        if number:
            first, last = next_bend(scratch, link.rows, last, job.around.wavenumber)
        s, z = _apex(scratch, first, last)
        x, y, _ = along(job.far, link.plane.direction, s)
        on_roof = first == last and scratch[first, KIND] != GROUND
        route.facets[count] = scratch[first, NUMBER] if on_roof else NO_CREST
        count = add_anchor(
            route, count, CREST, 0, (x, y, z + 0.5 * job.around.earth.curvature * s * s)
        )
    return count


@seldom
def slide_crests(job: RooftopJob, route: Routes, count: int, target: Vector, lines: Array) -> None:
    """Move the vertices of `lay_crests` along their crests, to the shortest way to the target.

    Only then does the route's length change as its directions say when an end moves. Any later
    vertices must have their `lines` already; see `fermat.slide`. A hill lies square to the path.
    """
    for vertex in range(1, count):
        if route.facets[vertex] >= 0:
            axis = unit(vector_at(job.around.crests.table, route.facets[vertex], CREST_SPAN))
            put_vector(lines, vertex, LINE, (1.0 * axis[0], 1.0 * axis[1], 1.0 * axis[2]))
        elif route.facets[vertex] == NO_CREST:
            put_vector(
                lines, vertex, LINE, unit(cross(minus(point_of(route, vertex), job.far), ZENITH))
            )
    slide(route.points, count, target, lines)


@shared
def _past_route(job: RooftopJob, link: Link, route: Routes) -> complex:
    """The string's phase over the route's, which cuts the grazed crests and is on a flat map."""
    scratch, row, string = job.scratch, i32(0), 0.0
    while row < link.rows - 1:
        (s, z), row = _place(scratch, row), next_pin(scratch, row, 1)
        string += math.hypot(scratch[row, S] - s, scratch[row, Z] - z)
    (length, height), start = _place(scratch, row), 1.0 * scratch[0, Z]
    string -= math.hypot(length, height - start)
    height += 0.5 * job.around.earth.curvature * length * length
    string += math.hypot(length, height - start)
    s, z = 0.0, start
    for vertex in range(1, link.bends + 1):
        x, y, top = point_of(route, vertex)
        reach = math.hypot(x - job.far[0], y - job.far[1])
        string, s, z = string - math.hypot(reach - s, top - z), reach, top
    return exponential(0.0, -job.around.wavenumber * (string - math.hypot(length - s, height - z)))


@seldom
def keep_fields(
    job: RooftopJob,
    row: int,
    link: Link,
    route: Routes,
    share: float,
    mirrors: bool,
    factor: complex,
) -> None:
    """March both polarisations, and note the results of a route that lies in the vertical plane."""
    scratch, (grid, crests, materials, wavenumber, earth, reflects) = job.scratch, job.around
    around = Surroundings(grid, crests, materials, wavenumber, earth, i32(reflects and mirrors))
    factor *= _past_route(job, link, route)
    decay = bend_of(scratch, link.rows - 1) * f32(math.sqrt(wavenumber / 2))
    for sent in range(2 if factor else 0):
        size = march(around, scratch, link.rows, sent == 0)
        field = (
            field_at_edge(scratch, link.rows, size, decay) if decay else field_at_end(scratch, size)
        )
        job.fields[row, sent] = factor * field
    job.shares[row] = share
    for station in range(1, link.rows - 1):
        if scratch[station, KIND] != GROUND and station <= job.crests.shape[1]:
            job.crests[row, station - 1] = scratch[station, NUMBER]
