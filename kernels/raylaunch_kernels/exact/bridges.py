"""The rooftop chain as a route: from a far point over the crests, and by a branch to a near one."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.fields import single
from raylaunch_kernels.exact.matching import finish
from raylaunch_kernels.exact.routes import (
    CREST,
    TERMINAL,
    Routes,
    Tree,
    add_anchor,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.world import ZENITH, World, obstacle
from raylaunch_kernels.grid import NO_FACET, PLANE, height_above
from raylaunch_kernels.jit import TAU, entry, seldom, shared
from raylaunch_kernels.knife_edges import knife_edge_field
from raylaunch_kernels.profiles import HULL, STATE, Crests, Profile, S, Z, find_profile
from raylaunch_kernels.vectors import (
    Array,
    Vector,
    along,
    dot,
    exponential,
    minus,
    norm,
    scaled,
    vector_at,
)

CLEARANCE = 0.05  # metres before a wall at which a profile ends
_NO_PROFILE = Profile(0, 0, False, False, 0)


class Bridging(NamedTuple):
    far: Vector
    crests: Crests
    scratch: Array  # of `profiles`
    fields: Array  # out, per route: the field over that in the open, at the route's length


@shared
def _is_open(world: World, point: Vector) -> bool:
    return obstacle(world.grid, point, ZENITH, 1e9).facet == NO_FACET


@seldom
def _profile_to(world: World, job: Bridging, point: Vector) -> Profile:
    """With no crests, unless the point is hidden from the far one and both are under open sky."""
    path = minus(point, job.far)
    if not (_is_open(world, point) and _is_open(world, job.far)):
        return _NO_PROFILE
    if obstacle(world.grid, job.far, scaled(path, 1 / norm(path)), norm(path)).facet == NO_FACET:
        return _NO_PROFILE
    wavelength = TAU / world.rules.wavenumber
    found = find_profile(job.crests, single(job.far), single(point), False, wavelength, job.scratch)
    return Profile(int(found.edges), int(found.needed), found.merged, found.wedge, 0)


@shared
def _lay_crests(job: Bridging, profile: Profile, end: Vector, route: Routes) -> int:
    scratch, count = job.scratch, add_anchor(route, 0, TERMINAL, 0, job.far)
    for row in range(1, profile.edges + 1):
        if scratch[row, STATE] == HULL:
            share = scratch[row, S] / scratch[profile.edges + 1, S]
            x, y, _ = along(job.far, minus(end, job.far), share)
            count = add_anchor(route, count, CREST, 0, (x, y, 1.0 * scratch[row, Z]))
    return count


@seldom
def _field_over(world: World, job: Bridging, edges: int) -> complex:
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
def bridge_to_points(world: World, job: Bridging, points: Array, routes: Routes) -> None:
    """Here even one wedge is a knife edge. A point that the chain does not light has no field."""
    for row in range(len(points)):
        route, point = route_at(routes, row), vector_at(points, row, 0)
        profile, job.fields[row] = _profile_to(world, job, point), 0
        if 0 < profile.needed <= world.rules.diffractions:
            _lay_crests(job, profile, point, route)
            job.fields[row] = _field_over(world, job, profile.edges)


@shared
def _first_wall(world: World, far: Vector, tree: Tree, branch: int) -> Vector:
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
def _bridge(world: World, job: Bridging, tree: Tree, branch: int, route: Routes) -> complex:
    end = _first_wall(world, job.far, tree, branch)
    profile = _profile_to(world, job, end)
    for again in range(2):  # the second profile ends where the first one led
        # One real wedge alone is left to UTD, which knows its material.
        if profile.needed == 0 or (profile.needed == 1 and profile.wedge and not profile.merged):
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
        profile = _profile_to(world, job, end)
    edges, scratch = profile.edges, job.scratch
    if branch > 0:  # the profile goes on to the near point's image
        while scratch[edges, STATE] != HULL:
            edges -= 1
        image = vector_at(tree.images, branch, 0)
        scratch[edges + 1, S] = math.hypot(image[0] - job.far[0], image[1] - job.far[1])
        scratch[edges + 1, Z], scratch[edges + 1, STATE] = image[2], HULL
    return _field_over(world, job, edges) if profile.needed <= world.rules.diffractions else 0j


@entry
def bridge_by_branches(
    world: World, job: Bridging, tree: Tree, branches: Array, routes: Routes
) -> None:
    for row in range(len(branches)):
        job.fields[row] = _bridge(world, job, tree, branches[row], route_at(routes, row))
