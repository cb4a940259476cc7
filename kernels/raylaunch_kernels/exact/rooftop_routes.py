"""Routes by the rooftop chain: multiple knife-edge diffraction in a vertical plane.

A route starts at the far point and passes over the crests. It reaches the near point directly, by a
branch of that point's image tree, or by way of one more roof edge.
"""

import cmath
import math
from typing import NamedTuple

from raylaunch_kernels.exact.fermat import place_on, segment_of
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.matching import EdgeViews, finish
from raylaunch_kernels.exact.routes import (
    CREST,
    DIFFRACTION,
    TERMINAL,
    ImageTree,
    Routes,
    add_anchor,
    heading,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.world import ZENITH, World, obstacle
from raylaunch_kernels.geometry.edges import OUTWARD, angle_about
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, height_above
from raylaunch_kernels.geometry.profiles import (
    HULL,
    STATE,
    Crests,
    Profile,
    S,
    Z,
    bend_at,
    find_profile,
)
from raylaunch_kernels.numerics.jit import TAU, entry, i32, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    dot,
    exponential,
    minus,
    norm,
    scaled,
    unit,
    vector_at,
)
from raylaunch_kernels.physics.knife_edges import knife_edge_field
from raylaunch_kernels.physics.utd import Wedge, diffract_at_screen

CLEARANCE = 0.05  # metres before a wall at which a profile ends
_OFF_EDGE = 3e-3  # metres outside a roof's edge at which a profile ends
_NO_PROFILE = Profile(0, 0, False, False, 0)


class RooftopJob(NamedTuple):
    far: Vector
    crests: Crests
    scratch: Array  # the table that `profiles.find_profile` fills
    fields: Array  # out, per route: its field over that of free space at the same length


@shared
def _is_open(world: World, point: Vector) -> bool:
    return obstacle(world.grid, point, ZENITH, 1e9).facet == NO_FACET


@seldom
def _profile_to(world: World, job: RooftopJob, point: Vector, on_crest: bool) -> Profile:
    """The crests between the far point and this one.

    There are none if the two see each other, or if either is under a roof.
    """
    path = minus(point, job.far)
    if not (_is_open(world, point) and _is_open(world, job.far)):
        return _NO_PROFILE
    if obstacle(world.grid, job.far, scaled(path, 1 / norm(path)), norm(path)).facet == NO_FACET:
        return _NO_PROFILE
    wavelength = TAU / world.rules.wavenumber
    found = find_profile(
        job.crests, as_float32(job.far), as_float32(point), on_crest, wavelength, job.scratch
    )
    return Profile(int(found.edges), int(found.needed), found.merged, found.wedge, 0)


@shared
def _is_chain(profile: Profile) -> bool:
    """Whether knife edges give the field. One wedge is left to UTD, which knows its material."""
    return profile.needed > 1 or (profile.needed == 1 and (profile.merged or not profile.wedge))


@shared
def _lay_crests(job: RooftopJob, profile: Profile, end: Vector, route: Routes) -> int:
    """Start a route with the far point and the crests that it touches. Returns the vertex count."""
    scratch, count = job.scratch, add_anchor(route, 0, TERMINAL, 0, job.far)
    for row in range(1, profile.edges + 1):
        if scratch[row, STATE] == HULL:
            share = scratch[row, S] / scratch[profile.edges + 1, S]
            x, y, _ = along(job.far, minus(end, job.far), share)
            count = add_anchor(route, count, CREST, 0, (x, y, 1.0 * scratch[row, Z]))
    return count


@seldom
def _field_over(world: World, job: RooftopJob, edges: int) -> complex:
    """The field behind the profile in `job.scratch`, over that of free space at the same length."""
    scratch, wavenumber = job.scratch, world.rules.wavenumber
    hull = detour = 0.0
    corner = 0
    for row in range(1, edges + 2):
        run, rise = scratch[row, S] - scratch[corner, S], scratch[row, Z] - scratch[corner, Z]
        detour += math.hypot(
            1.0 * scratch[row, S] - scratch[row - 1, S], 1.0 * scratch[row, Z] - scratch[row - 1, Z]
        )
        if scratch[row, STATE] == HULL:
            hull, corner = hull + math.hypot(1.0 * run, 1.0 * rise), row
    turn = exponential(0.0, -wavenumber * (detour - hull))
    return hull * turn * knife_edge_field(scratch, edges, wavenumber)


@entry
def chain_to_points(world: World, job: RooftopJob, points: Array, routes: Routes) -> None:
    """Find the chain from the far point to each of `points`. Its field is 0 where there is none.

    Here even a single wedge counts as a knife edge.
    """
    for row in range(len(points)):
        route, point = route_at(routes, row), vector_at(points, row, 0)
        profile, job.fields[row] = _profile_to(world, job, point, False), 0
        if 0 < profile.needed <= world.rules.diffractions:
            _lay_crests(job, profile, point, route)
            job.fields[row] = _field_over(world, job, profile.edges)


@shared
def _first_wall(world: World, far: Vector, tree: ImageTree, branch: int) -> Vector:
    """Where a path by this branch leaves the vertical plane, at about the near point's height."""
    path, share = minus(vector_at(tree.images, branch, 0), far), 1.0
    while branch > 0:
        normal = vector_at(world.patches, tree.patches[branch], PLANE)
        if abs(normal[2]) < 0.5:
            height = height_above(world.patches, tree.patches[branch], PLANE, far)
            share = (math.copysign(CLEARANCE, height) - height) / dot(normal, path)
            break
        branch = tree.parents[branch]
    x, y, _ = along(far, path, share if 0 < share < 1 else 1.0)
    return x, y, tree.images[0, 2]


@shared
def _chain_by_branch(
    world: World, job: RooftopJob, tree: ImageTree, branch: int, route: Routes
) -> complex:
    end = _first_wall(world, job.far, tree, branch)
    profile = _profile_to(world, job, end, False)
    for again in range(2):  # the second profile ends where the first one led
        if not _is_chain(profile):
            return 0j
        count = _lay_crests(job, profile, end, route)
        if not finish(world, route, count, tree, branch):
            return 0j
        if again or branch == 0:
            break
        bounce, leg = (
            point_of(route, count),
            minus(point_of(route, count - 1), point_of(route, count)),
        )
        rise = abs(dot(leg, vector_at(world.patches, route.elements[count], PLANE)))
        end = along(bounce, leg, min(CLEARANCE / rise, 0.5))
        profile = _profile_to(world, job, end, False)
    edges, scratch = profile.edges, job.scratch
    if branch > 0:  # the profile goes on to the near point's image
        while scratch[edges, STATE] != HULL:
            edges -= 1
        image = vector_at(tree.images, branch, 0)
        scratch[edges + 1, S] = math.hypot(image[0] - job.far[0], image[1] - job.far[1])
        scratch[edges + 1, Z], scratch[edges + 1, STATE] = image[2], HULL
        before = edges - 1
        while scratch[before, STATE] != HULL:
            before -= 1
        bend, first, second = bend_at(scratch, before, edges, edges + 1)
        if bend * min(first, second) < -CLEARANCE or scratch[edges + 1, S] <= scratch[edges, S]:
            return 0j  # the way to the image does not bend over the last crest
    return _field_over(world, job, edges) if profile.needed <= world.rules.diffractions else 0j


@entry
def chain_by_branches(
    world: World, job: RooftopJob, tree: ImageTree, branches: Array, routes: Routes
) -> None:
    """For each branch, find the chain that goes on by its reflections to the near point."""
    for row in range(len(branches)):
        job.fields[row] = _chain_by_branch(world, job, tree, branches[row], route_at(routes, row))


@shared
def _chain_by_roof_edge(
    world: World, job: RooftopJob, views: EdgeViews, row: int, head: Routes, tail: Routes
) -> complex:
    edge, branch, wavenumber = views.edges[row], views.branches[row], world.rules.wavenumber
    segment = segment_of(world, edge)
    place = place_on(segment, job.far, vector_at(views.tree.images, branch, 0))
    corner = along(segment.start, segment.axis, place)
    if not 0 <= place <= segment.length:
        return 0j
    if not finish(world, tail, add_anchor(tail, 0, DIFFRACTION, edge, corner), views.tree, branch):
        return 0j
    end = along(corner, vector_at(world.edges.table, edge, OUTWARD), _OFF_EDGE)
    profile = _profile_to(world, job, end, True)
    if not (_is_chain(profile) and profile.needed < world.rules.diffractions):
        return 0j
    back = unit(minus(point_of(head, _lay_crests(job, profile, end, head) - 1), corner))
    (onward, after), before = heading(world, tail, 0), norm(minus(corner, job.far))
    source, observer = angle_about(world.edges, edge, back), angle_about(world.edges, edge, onward)
    cosine, span = dot(segment.axis, onward), before * after / (before + after)
    screen = Wedge(2.0, source, cosine, math.sqrt(1 - cosine * cosine), i32(0), i32(0))
    coefficient = diffract_at_screen(screen, observer, (1 + 0j, 0j), wavenumber, span)[0][0]
    coefficient *= math.copysign(1 / screen.sin_skew, abs(observer - source) - math.pi)
    field = _field_over(world, job, profile.edges) * cmath.exp(-0.25j * math.pi)
    return field * coefficient / math.sqrt(span)


@entry
def chain_by_roof_edges(
    world: World, job: RooftopJob, views: EdgeViews, heads: Routes, tails: Routes
) -> None:
    """The chain lights a roof's edge, which as a knife edge diffracts on to the near point."""
    for row in range(len(views.edges)):
        head, tail = route_at(heads, row), route_at(tails, row)
        job.fields[row] = _chain_by_roof_edge(world, job, views, row, head, tail)
