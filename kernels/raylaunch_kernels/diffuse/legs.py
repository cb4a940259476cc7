"""A pair of subpaths as a path: its scatterers, and the exact legs between them.

A leg is a route of its own, laid from the middle of the path towards the end whose subpath has it.
"""

import math
from typing import NamedTuple

import numpy as np

from raylaunch_kernels.diffuse.launching import span_of
from raylaunch_kernels.diffuse.merging import End, connected_share
from raylaunch_kernels.diffuse.roofs import Chain, graze, lay_chain
from raylaunch_kernels.diffuse.sampling import FADE, number_of, presence
from raylaunch_kernels.diffuse.scatterers import NO_NORMAL, Lattice, Scatterer, faces, scatterer_in
from raylaunch_kernels.diffuse.subpaths import NONE, Subpaths
from raylaunch_kernels.exact.fermat import place_on, place_on_first, segment_in, segment_of
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.rooftop_routes import CLEARANCE
from raylaunch_kernels.exact.routes import (
    CREST,
    DIFFRACTION,
    REFLECTION,
    SCATTERING,
    TERMINAL,
    Routes,
    add_anchor,
    complete,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.world import World, image_in
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, height_above
from raylaunch_kernels.numerics.jit import entry, f32, i32, seldom, shared, u64
from raylaunch_kernels.numerics.randomness import mix
from raylaunch_kernels.numerics.vectors import (
    Array,
    along,
    minus,
    norm,
    put_vector,
    unit,
    vector_at,
)
from raylaunch_kernels.physics.earth import past_bulge
from raylaunch_kernels.physics.medium import Absorption, foliage_between, is_medium, surviving
from raylaunch_kernels.transport.rays import softens_shadows

# Both run from the transmitter to the receiver.
LEG = np.dtype(
    [
        ("key", "u8"),  # this and the next two are of the scatterer that ends the leg
        ("facet", "i4"),
        ("normal", "f4", 3),
        ("gains", "f4", 2),  # on the vertical and the horizontal power, from the ground
        ("depth", "f4"),  # in metres of foliage, whose loss is in the path's weight
        ("backwards", "?"),  # whether its route runs towards the transmitter
        ("connects", "?"),  # if not, the path's weight has its mean power too
    ],
    align=True,
)
PATH = np.dtype(
    [("key", "u8"), ("first", "i4"), ("last", "i4"), ("weight", "f8"), ("guess", "f8")], align=True
)

_TRIES = 8  # sets of scatterers, of which a path takes the first that its legs reach
_STANDOFF = 5e-4  # metres of a scatterer before its surface
PATHS, LEGS = range(2)  # in Laid.counts


class Laid(NamedTuple):
    paths: Array
    legs: Array
    routes: Routes  # of the legs
    counts: Array


@shared
def _place_of(world: World, lattice: Lattice, end: Subpaths, node: Array, number: int) -> Scatterer:
    """A node's scatterer in float64, or else the end."""
    if node.kind != SCATTERING:
        return Scatterer(end.point, NO_NORMAL, i32(0), u64(0))
    (x, y, z), normal, facet, key = scatterer_in(lattice, end.voxels[node.element].key, number)
    point = (1.0 * x, 1.0 * y, 1.0 * z)
    if facet != NO_FACET and not is_medium(facet):
        height = height_above(world.grid.facets, facet, PLANE, point)
        point = along(
            along(point, vector_at(world.grid.facets, facet, PLANE), -height), normal, _STANDOFF
        )
    return Scatterer(point, normal, facet, key)


@shared
def _number(key: int, node: Array, attempt: int) -> int:
    return i32(mix(key ^ node.key, attempt) >> u64(40))


@shared
def _add_turns(end: Subpaths, node: Array, route: Routes, count: int) -> tuple[int, int]:
    """Append the reflections and the wedges from this node up. Also returns the last's parent."""
    above = i32(NONE)
    while node.kind == REFLECTION or node.kind == DIFFRACTION:
        route.kinds[count], route.elements[count] = node.kind, node.element
        count, above, node = count + 1, node.parent, end.nodes[node.parent]
    return count, above


@shared
def _place_wedges(world: World, route: Routes, count: int) -> bool:
    """Place a leg's wedge, or its two, by Fermat's principle. Returns whether they hold the leg."""
    first = last = 0
    for vertex in range(1, count - 1):
        if route.kinds[vertex] == DIFFRACTION:
            first, last = first or vertex, vertex
    if not first:
        return True
    source, target = point_of(route, 0), point_of(route, count - 1)
    near, real = segment_of(world, route.elements[first]), segment_of(world, route.elements[last])
    for before in range(1, first):
        source = image_in(world, route.elements[before], source)
    far = real
    for after in range(count - 2, first, -1):
        if after != last:
            target = image_in(world, route.elements[after], target)
        if after < last:
            far = segment_in(world, route.elements[after], far)
    place = onward = place_on(near, source, target)
    if last > first:
        wavelength, window = 2 * math.pi / world.rules.wavenumber, (0.0, near.length)
        place = place_on_first(source, near, far, target, place, window, wavelength)
        onward = place_on(far, along(near.start, near.axis, place), target)
    put_vector(route.points, first, 0, along(near.start, near.axis, place))
    put_vector(route.points, last, 0, along(real.start, real.axis, onward))
    return bool(0 <= place <= near.length and 0 <= onward <= real.length)


@shared
def _cosines(route: Routes, count: int, start: Scatterer, stop: Scatterer) -> float:
    """The product of those at a leg's two ends; 0 if it leaves either on the wrong side."""
    first = faces(start.normal, unit(minus(point_of(route, 1), start.point)))
    return max(first, 0.0) * max(
        faces(stop.normal, unit(minus(point_of(route, count - 2), stop.point))), 0.0
    )


@shared
def _note(leg: Array, scatterer: Scatterer) -> None:
    leg.key, leg.facet = scatterer.key, scatterer.facet
    leg.normal[0], leg.normal[1], leg.normal[2] = scatterer.normal


@seldom
def _lay_subpath(
    world: World,
    lattice: Lattice,
    end: Subpaths,
    node: Array,
    start: Scatterer,
    draw: tuple[int, int],
    laid: Laid,
    row: int,
    step: int,
) -> bool:
    """Lay the legs from a node's scatterer back to its end, in the rows `row`, `row + step`..."""
    while node.kind == SCATTERING:
        route, leg = route_at(laid.routes, row), laid.legs[row]
        leg.depth, leg.backwards, leg.connects = node.depth, step < 0, False
        leg.gains[0] = leg.gains[1] = 1
        count = add_anchor(route, 0, TERMINAL, 0, start.point)
        count, above = _add_turns(end, end.nodes[node.parent], route, count)
        node = end.nodes[node.parent if above == NONE else above]
        stop = _place_of(world, lattice, end, node, _number(draw[0], node, draw[1]))
        count = add_anchor(route, count, TERMINAL, 0, stop.point)
        if stop.facet == NO_FACET or not _place_wedges(world, route, count):
            return False
        if not (complete(world, route, count) and _cosines(route, count, start, stop) > 0):
            return False
        _note(leg, start if step < 0 else stop)
        start, row = stop, row + step
    return True


@shared
def _lay_merged(
    world: World,
    lattice: Lattice,
    ends: tuple[End, End],
    pair: Array,
    copy: int,
    laid: Laid,
    row: int,
) -> int:
    """Returns the row after the path's last leg, or 0 if there is no path."""
    nodes = ends[0].kept.merged[pair.first], ends[1].kept.merged[pair.second]
    middle, key = row + nodes[0].scatterers, mix(pair.key, copy)
    for attempt in range(_TRIES):
        number = i32(copy * _TRIES + attempt)
        if nodes[0].scatterers + nodes[1].scatterers > 2:  # or two pairs could make one path
            number = i32(mix(key, attempt) >> u64(40))
        place, holds = _place_of(world, lattice, ends[0].subpaths, nodes[0], number), True
        for side in range(2):
            end, first = ends[side].subpaths, middle - 1 + side
            holds = holds and place.facet != NO_FACET
            holds = holds and _lay_subpath(
                world, lattice, end, nodes[side], place, (key, attempt), laid, first, 2 * side - 1
            )
        if holds:
            return int(middle + nodes[1].scatterers)
    return 0


@shared
def _lay_source(
    world: World,
    lattice: Lattice,
    end: Subpaths,
    node: Array,
    key: int,
    laid: Laid,
    row: int,
    step: int,
) -> Scatterer:
    place = Scatterer(end.point, NO_NORMAL, i32(NO_FACET), key)
    for attempt in range(_TRIES):
        place = _place_of(world, lattice, end, node, _number(key, node, attempt))
        if place.facet != NO_FACET:
            if _lay_subpath(world, lattice, end, node, place, (key, attempt), laid, row, step):
                return place
    return Scatterer(place.point, place.normal, i32(NO_FACET), key)


@shared
def _lay_connected(
    world: World,
    lattice: Lattice,
    absorption: Absorption,
    chain: Chain,
    ends: tuple[End, End],
    pair: Array,
    laid: Laid,
    row: int,
) -> tuple[int, float, float]:
    """Returns the row after the last leg, a factor on the weight that may be 0, and the length."""
    nodes = ends[0].kept.sources[pair.first], ends[1].kept.sources[pair.second]
    middle, key = row + nodes[0].scatterers, pair.key
    places = (
        _lay_source(world, lattice, ends[0].subpaths, nodes[0], key, laid, middle - 1, -1),
        _lay_source(world, lattice, ends[1].subpaths, nodes[1], key, laid, middle + 1, 1),
    )
    if places[0].facet == NO_FACET or places[1].facet == NO_FACET:
        return 0, 0.0, 0.0
    # The leg starts at a scatterer, and at the same one whichever end transmits.
    side = int(
        nodes[1].kind == SCATTERING
        and (nodes[0].kind != SCATTERING or places[1].key < places[0].key)
    )
    start, stop, route = places[side], places[1 - side], route_at(laid.routes, middle)
    count = add_anchor(route, 0, TERMINAL, 0, start.point)
    count = _add_turns(ends[1 - side].subpaths, nodes[1 - side], route, count)[0]
    count, mirrored = add_anchor(route, count, TERMINAL, 0, stop.point), count > 1
    gain, marched, horizontal = 1.0, 0.0, 1.0
    spare = world.rules.diffractions - nodes[0].edges - nodes[1].edges
    if not complete(world, route, count):
        count, gain, marched, horizontal = lay_chain(
            world, chain, route, count, start.normal, stop.normal, spare
        )
    elif softens_shadows(world.rules) and not mirrored:
        near, far = (
            along(start.point, start.normal, CLEARANCE),
            along(stop.point, stop.normal, CLEARANCE),
        )
        gain, marched = graze(world, chain, near, far)
    if gain == 0:
        return 0, 0.0, 0.0
    cosines, length, depth = _cosines(route, count, start, stop), 0.0, 0.0
    for vertex in range(1, count):
        here, there = point_of(route, vertex - 1), point_of(route, vertex)
        length += norm(minus(there, here))
        depth += foliage_between(lattice.media, as_float32(here), as_float32(there))
    if route.kinds[1] != CREST:
        gain *= past_bulge(world.rules.earth, f32(length), f32(start.point[2]), f32(stop.point[2]))
    span = span_of(f32(length), f32(cosines), mirrored)
    hardest = span > max(nodes[0].span, nodes[1].span)
    gain *= marched + (1 - marched) * hardest * connected_share(ends, span)
    leg = laid.legs[middle]
    leg.depth, leg.backwards, leg.connects = depth, side == 1, True
    leg.gains[0], leg.gains[1] = 1, horizontal
    _note(leg, places[1])
    return (
        middle + 1 + nodes[1].scatterers,
        gain * cosines * surviving(absorption, length, depth),
        length,
    )


@shared
def _add_path(laid: Laid, key: int, last: int, weight: float, guess: float) -> None:
    path = laid.paths[laid.counts[PATHS]]
    path.key, path.first, path.last = key, laid.counts[LEGS], last
    path.weight, path.guess = weight, guess
    laid.counts[PATHS], laid.counts[LEGS] = laid.counts[PATHS] + 1, last


@entry
def lay_paths(
    world: World,
    lattice: Lattice,
    absorption: Absorption,
    chain: Chain,
    ends: tuple[End, End],
    pairs: Array,
    merged: bool,
    laid: Laid,
) -> None:
    """Add each pair's path, if it has one. A merged pair has as many as its rate gives it."""
    for index in range(len(pairs)):
        pair, number = pairs[index], number_of(pairs[index].key, 0)
        if not merged:
            row = laid.counts[LEGS]
            last, gain, length = _lay_connected(
                world, lattice, absorption, chain, ends, pair, laid, row
            )
            if gain > 0:
                _add_path(laid, pair.key, last, pair.weight * gain, pair.guess * gain / length**2)
            continue
        for copy in range(math.ceil((1 + FADE) * pair.rate - number)):
            last = _lay_merged(world, lattice, ends, pair, copy, laid, laid.counts[LEGS])
            weight = presence(pair.rate, copy + number) / pair.rate
            if last:
                _add_path(
                    laid, mix(pair.key, copy), last, pair.weight * weight, pair.guess * weight
                )


@entry
def join_legs(world: World, laid: Laid, rows: Array, routes: Routes) -> None:
    """The whole routes of the paths in these rows. They must start as NOTHING."""
    for index in range(len(rows)):
        path, whole, count = laid.paths[rows[index]], route_at(routes, index), 0
        for row in range(path.first, path.last):
            leg, route, last = laid.legs[row], route_at(laid.routes, row), 1
            while route.kinds[last] != TERMINAL:
                last += 1
            for step in range(count > 0, last + 1):
                vertex = last - step if leg.backwards else step
                whole.facets[count], kind = route.facets[vertex], route.kinds[vertex]
                count = add_anchor(
                    whole, count, kind, route.elements[vertex], point_of(route, vertex)
                )
            if row < path.last - 1:
                whole.kinds[count - 1], whole.facets[count - 1] = SCATTERING, leg.facet
                whole.elements[count - 1] = 0 if is_medium(leg.facet) else world.patch_of[leg.facet]
