"""Counting each path once: those that were found twice, and those that a rooftop chain holds."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.routes import (
    CREST,
    DIFFRACTION,
    NOTHING,
    REFLECTION,
    Routes,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.crests import CREST_SPAN, CREST_START, THIN, Crests
from raylaunch_kernels.geometry.edges import AXIS, is_crest
from raylaunch_kernels.numerics.jit import entry, f32, shared, u64
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    cross,
    minus,
    norm,
    vector_at,
)
from raylaunch_kernels.physics.two_rays import presence
from raylaunch_kernels.transport.bouncing import LEVEL

_SAME_LENGTH, _SAME_DIRECTION, _SAME_PLACE = 1e-3, 1e-4, 0.03  # metres, radians and metres
_SCRAMBLE = u64(0x9E3779B97F4A7C15)


class ChainClaims(NamedTuple):
    """For each chain, what its wave takes in. The chains are the last of the paths."""

    shares: Array  # see `RooftopJob`
    crests: Array
    plain: Array  # whether it is the link's own wave, with no reflection and no further edge
    in_plane: Array  # whether it stays in the vertical plane through the link's ends


@shared
def _count(route: Routes, kind: int) -> int:
    count = 0
    for vertex in range(len(route.kinds)):
        count += route.kinds[vertex] == kind
    return count


@shared
def _is_within(offset: Vector, reach: float) -> bool:
    return max(abs(offset[0]), abs(offset[1]), abs(offset[2])) <= reach


@shared
def _are_alike(one: Routes, other: Routes) -> bool:
    apart = (0.0, 0.0, 0.0)
    for vertex in range(len(one.kinds)):
        apart = along(apart, point_of(one, vertex), 1.0 * (one.kinds[vertex] != NOTHING))
        apart = along(apart, point_of(other, vertex), -1.0 * (other.kinds[vertex] != NOTHING))
    alike = _is_within(apart, _SAME_PLACE)
    for kind in (REFLECTION, DIFFRACTION, CREST):
        alike &= _count(one, kind) == _count(other, kind)
    return alike


@entry
def mark_repeats(
    routes: Routes, lengths: Array, departures: Array, links: Array, order: Array, repeats: Array
) -> None:
    """A path through a seam, a corner or a doubled facet is found for each side. Mark all but the
    first. `order` sorts the paths by their `links`, and then by length."""
    for rank in range(len(order)):
        one = order[rank]
        for other in order[rank + 1 :]:
            if links[other] != links[one] or lengths[other] - lengths[one] > _SAME_LENGTH:
                break
            turn = minus(vector_at(departures, one, 0), vector_at(departures, other, 0))
            if _is_within(turn, _SAME_DIRECTION):
                if _are_alike(route_at(routes, one), route_at(routes, other)):
                    repeats[max(one, other)] = True


@shared
def _reach(wavenumber: float) -> float:
    """Metres within which a point is on the line of a crest, as in `crests.lies_along`."""
    return 1 + THIN * 2 * math.pi / wavenumber


@shared
def lies_on_crests(crests: Crests, numbers: Array, point: Vector, wavenumber: float) -> bool:
    """Whether a point is on the line of one of these crests. Negative numbers are skipped."""
    for number in numbers:
        if number >= 0:
            span = vector_at(crests.table, number, CREST_SPAN)
            offset = minus(point, vector_at(crests.table, number, CREST_START))
            if norm(cross(offset, span)) < _reach(wavenumber) * norm(span):
                return True
    return False


@shared
def off_line(point: Vector, start: Vector, end: Vector) -> float:
    """The distance in plan from a point to the stretch between two others."""
    (x, y, _), (east, north, _) = minus(point, start), minus(end, start)
    part = clamp((x * east + y * north) / max(east * east + north * north, 1e-12), 0.0, 1.0)
    return math.hypot(x - part * east, y - part * north)


@shared
def _hash_of_reflections(route: Routes) -> int:
    """Of the patches, in order, each with whether it comes before all edges, between or after."""
    edges, passed, state = _count(route, DIFFRACTION) + _count(route, CREST), 0, u64(0)
    for vertex in range(len(route.kinds)):
        passed += route.kinds[vertex] == DIFFRACTION or route.kinds[vertex] == CREST
        if route.kinds[vertex] == REFLECTION:
            stage = int(passed > 0) + int(passed == edges)
            state = (state + u64(3 * (route.elements[vertex] + 1) + stage)) * _SCRAMBLE
    return state


@shared
def _only_grazes(world: World, route: Routes) -> bool:
    """Whether a route has bounces, and all are off the ground or roofs."""
    for vertex in range(len(route.kinds)):
        if (
            route.kinds[vertex] == REFLECTION
            and abs(world.patches[route.elements[vertex], 2]) <= LEVEL
        ):
            return False
    return _count(route, REFLECTION) > 0


@shared
def _takes_wedges(
    world: World, crests: Crests, chain: Routes, numbers: Array, plain: bool, route: Routes
) -> bool:
    """A route's wedges must all be crests of the chain, and include its first and its last."""
    first, last, reach = 0, 0, _reach(world.rules.wavenumber)
    for vertex in range(len(chain.kinds)):
        if chain.kinds[vertex] == CREST:
            first, last = first if first else vertex, vertex
    at_first = at_last = False
    for vertex in range(len(route.kinds)):
        if route.kinds[vertex] != DIFFRACTION:
            continue
        edge, point = route.elements[vertex], point_of(route, vertex)
        if not is_crest(world.edges, edge):
            return False
        axis, known = vector_at(world.edges.table, edge, AXIS), False
        if first:
            one = norm(cross(minus(point_of(chain, first), point), axis)) < reach
            other = norm(cross(minus(point_of(chain, last), point), axis)) < reach
            bend = off_line(point, point_of(route, vertex - 1), point_of(route, vertex + 1))
            at_first, at_last, known = at_first | one, at_last | other, one | other | (bend < reach)
        if not (known or lies_on_crests(crests, numbers, point, world.rules.wavenumber)):
            return False
    return (at_first and at_last) or first == 0 or (plain and _count(route, DIFFRACTION) == 0)


@entry
def share_with_chains(
    world: World,
    crests: Crests,
    routes: Routes,
    lengths: Array,
    claims: ChainClaims,
    hashes: Array,
    held: Array,
    weights: Array,
    homes: Array,
) -> None:
    """Scale `weights` to each path's share of the field. One with the weight 0 takes no part.

    A chain's home is the shortest exact path that it holds, or else itself. `hashes` and `held` are
    scratch, with a row for each path.
    """
    exact = len(lengths) - len(claims.shares)
    for row in range(len(lengths)):
        hashes[row] = _hash_of_reflections(route_at(routes, row))
    for number in range(len(claims.shares)):
        own, plain, count = exact + number, claims.plain[number], 0
        chain, homes[number] = route_at(routes, own), own
        # The chain with no bounce has those off the ground and the roofs.
        mirrors = plain and world.rules.interference
        # One that turns a corner holds nothing, as no exact path has so many edges.
        holds = claims.shares[number] > 0 and _count(chain, DIFFRACTION) == 0
        for row in range(len(lengths) if holds else 0):
            if not ((hashes[row] == hashes[own] and row < exact) or mirrors):
                continue
            route = route_at(routes, row)
            if hashes[row] != hashes[own] or row >= exact:
                if not (
                    _only_grazes(world, route) and (row < exact or claims.in_plane[row - exact])
                ):
                    continue
            if weights[row] and _takes_wedges(
                world, crests, chain, claims.crests[number], plain, route
            ):
                held[count], count = row, count + 1
                bent = _count(route, DIFFRACTION) > 0
                if hashes[row] == hashes[own] and bent == (_count(chain, CREST) > 0):
                    if homes[number] == own or lengths[row] < lengths[homes[number]]:
                        homes[number] = row
        for row in held[:count]:
            detour = world.rules.wavenumber * (lengths[row] - lengths[homes[number]])
            weights[row] *= 1 - claims.shares[number] * presence(
                f32(detour if hashes[row] != hashes[own] else 0.0)
            )
