"""Joining the two ends' views of edges into paths over one edge or two. See `matching`."""

import math

from raylaunch_kernels.exact.edge_mirrors import NO_PATCH
from raylaunch_kernels.exact.edge_views import (
    ANGLE,
    FROM,
    GAIN,
    PLACE,
    POLARISATIONS,
    RADIUS,
    TO,
    EdgeViews,
    close_wedge_gain,
    wedge_gain,
)
from raylaunch_kernels.exact.fermat import (
    place_between,
    place_on,
    place_on_first,
    segment_in,
    segment_of,
)
from raylaunch_kernels.exact.matching import begin, finish
from raylaunch_kernels.exact.routes import DIFFRACTION, REFLECTION, Routes, add_anchor, route_at
from raylaunch_kernels.exact.second_edges import (
    DISTANCE,
    MIDDLE,
    MIDDLE_GAIN,
    START,
    START_ANGLE,
    START_SLOPE,
    STOP,
    STOP_ANGLE,
    STOP_SLOPE,
    STRENGTH,
    VIEW,
)
from raylaunch_kernels.exact.world import World, image_in
from raylaunch_kernels.geometry.edges import angle_about
from raylaunch_kernels.geometry.grid import PLANE
from raylaunch_kernels.numerics.jit import entry, shared, u32
from raylaunch_kernels.numerics.vectors import Array, along, clamp, minus, mirrored, norm, vector_at

_ROUNDING = 1e-3  # metres; the table of waves is in float32


@shared
def _in_window(views: EdgeViews, view: int, place: float) -> bool:
    return bool((views.table[view, FROM] <= place) & (place <= views.table[view, TO]))


@entry
def match_edges(
    world: World, sent: EdgeViews, starts: Array, received: EdgeViews, found: Routes
) -> int:
    """Find the paths over one edge.

    `sent` is in the order of edge and then depth, and `starts` has each edge's first view.
    """
    count = 0
    for view in range(len(received.edges)):
        edge, last = received.edges[view], received.branches[view]
        target = received.table[view, PLACE], received.table[view, RADIUS]
        spare = world.rules.reflections - received.tree.depths[last]
        for other in range(starts[edge], starts[edge + 1]):
            first = sent.branches[other]
            if sent.tree.depths[first] > spare:
                break
            place = place_between((sent.table[other, PLACE], sent.table[other, RADIUS]), target)
            if _in_window(sent, other, place) and _in_window(received, view, place):
                route, segment = route_at(found, count), segment_of(world, edge)
                point = along(segment.start, segment.axis, place)
                vertices = add_anchor(
                    route, begin(route, sent.tree, first), DIFFRACTION, edge, point
                )
                count += finish(world, route, vertices, received.tree, last)
    return count


@shared
def _onward_gain(
    world: World,
    received: EdgeViews,
    view: int,
    angles: tuple[float, float],
    before: float,
    after: float,
) -> float:
    """The most power at the receiver in 1/m², for a wave that reaches a view's edge unweakened."""
    table, whole = received.table, before + after
    span = (table[view, RADIUS] / after) ** 2 * before * after / whole
    gain = wedge_gain(world, received.edges[view], table[view, ANGLE], angles, span)
    return float(POLARISATIONS * table[view, GAIN] * gain / (whole * whole))


@shared
def _cones(wave: Array, radius: float) -> tuple[float, float]:
    """At this distance from the second edge, the stretch along it that a wave's cones sweep."""
    low, high = wave[START] + radius * wave[START_SLOPE], wave[STOP] + radius * wave[STOP_SLOPE]
    return low - _ROUNDING, high + _ROUNDING


@shared
def _guess(wave: Array, received: EdgeViews, view: int) -> float:
    """About where a wave's path meets the second edge."""
    (low, high), table = _cones(wave, received.table[view, RADIUS]), received.table
    place = wave[START] + (table[view, PLACE] - low) / (high - low) * (wave[STOP] - wave[START])
    return clamp(place, table[view, FROM], table[view, TO])


@shared
def _pick(
    world: World,
    waves: Array,
    rows: range,
    received: EdgeViews,
    view: int,
    floor: float,
    picked: Array,
) -> int:
    """List the waves whose cones may reach a view's image with enough power. Returns their count.

    The loops have no branches, which would be mispredicted.
    """
    place, radius, swept, count = received.table[view, PLACE], received.table[view, RADIUS], 0, 0
    gain = POLARISATIONS * received.table[view, GAIN]
    for row in rows:
        wave = waves[u32(row)]
        low, high = _cones(wave, radius)
        strong = gain * wave[STRENGTH] >= floor * (wave[DISTANCE] + radius) ** 2
        picked[u32(swept)], swept = row, swept + ((low <= place) & (place <= high) & strong)
    for row in picked[:swept]:
        wave = waves[u32(row)]
        after = math.sqrt((place - _guess(wave, received, view)) ** 2 + radius * radius)
        angles = 1.0 * wave[START_ANGLE], 1.0 * wave[STOP_ANGLE]
        most = _onward_gain(world, received, view, angles, 1.0 * wave[DISTANCE], after)
        picked[u32(count)], count = row, count + (most * wave[STRENGTH] >= floor)
    return count


@shared
def _over_two_edges(
    world: World,
    sent: EdgeViews,
    wave: Array,
    received: EdgeViews,
    view: int,
    floor: float,
    route: Routes,
) -> bool:
    """The estimates of its power come in the order of their cost."""
    own, patch = int(wave[VIEW]), int(wave[MIDDLE])
    first, last = sent.branches[own], received.branches[view]
    one, other = sent.edges[own], received.edges[view]
    source, target = vector_at(sent.tree.images, first, 0), vector_at(received.tree.images, last, 0)
    near, real = segment_of(world, one), segment_of(world, other)
    far = real
    if patch != NO_PATCH:
        far, target = segment_in(world, patch, real), image_in(world, patch, target)
    start = place_on(near, source, along(far.start, far.axis, _guess(wave, received, view)))
    window = sent.table[own, FROM], sent.table[own, TO]
    wavelength = 2 * math.pi / world.rules.wavenumber
    place = place_on_first(source, near, far, target, start, window, wavelength)
    here = along(near.start, near.axis, place)
    onward = place_on(far, here, target)
    if not (_in_window(sent, own, place) and _in_window(received, view, onward)):
        return False

    there = along(far.start, far.axis, onward)
    before, leg, back = norm(minus(here, source)), norm(minus(there, here)), minus(here, there)
    leaving = angle_about(world.edges, one, minus(there, here))
    if patch != NO_PATCH:
        back = mirrored(back, vector_at(world.patches, patch, PLANE))
    meeting = angle_about(world.edges, other, back)
    after, angles = (
        norm(minus(target, there)),
        (sent.table[own, ANGLE], received.table[view, ANGLE]),
    )
    sines = sent.table[own, RADIUS] / before, received.table[view, RADIUS] / after
    span, whole = before * leg / (before + leg), before + leg + after
    gain = sent.table[own, GAIN] * wave[MIDDLE_GAIN]
    onward_gain = _onward_gain(world, received, view, (meeting, meeting), before + leg, after)
    if (
        gain
        * onward_gain
        * wedge_gain(world, one, angles[0], (leaving, leaving), span * sines[0] ** 2)
        < floor
    ):
        return False
    gain *= close_wedge_gain(world, one, angles[0], leaving, sines[0], span, leg)
    if gain * onward_gain < floor:
        return False
    span = (before + leg) * after / whole
    gain *= close_wedge_gain(world, other, angles[1], meeting, sines[1], span, leg)
    if POLARISATIONS * gain * received.table[view, GAIN] < floor * whole * whole:
        return False

    count = add_anchor(route, begin(route, sent.tree, first), DIFFRACTION, one, here)
    if patch != NO_PATCH:
        count = add_anchor(route, count, REFLECTION, patch, here)
    count = add_anchor(route, count, DIFFRACTION, other, along(real.start, real.axis, onward))
    return finish(world, route, count, received.tree, last)


@entry
def match_edge_pairs(
    world: World,
    sent: EdgeViews,
    waves: Array,
    lists: Array,
    received: EdgeViews,
    floor: float,
    picked: Array,
    found: Routes,
) -> int:
    """Find the paths over two edges whose power may be above `floor`, in 1/m².

    Each row of `lists` has a view of `received`, and the first and the end of some rows of `waves`
    that reach its edge. `picked` is scratch, with room for the longest list.
    """
    count = 0
    for number in range(len(lists)):
        view, rows = lists[number, 0], range(lists[number, 1], lists[number, 2])
        for row in picked[: _pick(world, waves, rows, received, view, floor, picked)]:
            route = route_at(found, count)
            count += _over_two_edges(world, sent, waves[row], received, view, floor, route)
    return count
