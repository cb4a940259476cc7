"""The edges as one end of a link sees them, and upper estimates of the power that they pass on."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.fermat import Segment, cylindrical, segment_in, segment_of
from raylaunch_kernels.exact.matching import finish
from raylaunch_kernels.exact.routes import TERMINAL, ImageTree, Routes, add_anchor, route_at
from raylaunch_kernels.exact.world import HIGH, LOW, TOUCH, World, outside_wedge
from raylaunch_kernels.geometry.edges import OPENNESS, OUTWARD, angle_about
from raylaunch_kernels.geometry.grid import PLANE, height_above
from raylaunch_kernels.numerics.jit import entry, f32, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    dot,
    minus,
    norm,
    squared,
    vector_at,
)
from raylaunch_kernels.physics.reflection import Materials, fresnel, specular_share
from raylaunch_kernels.physics.utd import Wedge, combined, terms_of

# Columns of EdgeViews.table. The window is the stretch of the edge that may be in view, in metres
# from its start. GAIN is the most power that the reflections leave. The last three are the
# cylindrical coordinates of the branch's image about the edge.
FROM, TO, GAIN, PLACE, RADIUS, ANGLE, VIEW_COLUMNS = range(7)
POLARISATIONS = 2  # a path's power is summed over those that can be sent
MIXED = -1  # the surface of a patch whose facets have several
INSET = 0.06  # metres from an edge's ends, where it may meet the ground or a wall
_PROBE_STEP, _MOST_STEPS = 1.5, 24  # metres between the points at which a window is tested
_SLACK = 1e-3  # metres

Window = tuple[float, float]


class EdgeViews(NamedTuple):
    """A view is an edge, with a branch of the image tree by which one end may see it."""

    tree: ImageTree
    branches: Array
    edges: Array
    table: Array


@seldom
def reflectance(materials: Materials, surface: int, cosine: float) -> float:
    """The share of the power that a specular bounce leaves to the stronger polarisation."""
    if surface == MIXED:
        return 1.0
    across, within = fresnel(materials, surface, f32(cosine))
    smooth = specular_share(materials, surface, f32(cosine))
    return 1.0 * max(squared(across), squared(within)) * smooth


@shared
def _outside(value: float, low: float, high: float) -> float:
    return max(low - value, value - high)


@shared
def wedge_gain(world: World, edge: int, angle: float, others: Window, span: float) -> float:
    """An upper estimate of the power behind a wedge, over that of free space at the same length.

    One ray is at `angle` about the edge, and the other between the angles `others`. `span` is
    sin²β·s·s′/(s + s′). At the angle δ from the nearest shadow boundary, a term of UTD has the
    power 1/(2πk·span·δ²) at most. The other terms are taken to add half of that.
    """
    low, high = min(others[0], others[1]), max(others[0], others[1])
    far_face = (2 * world.edges.table[edge, OPENNESS] - 1) * math.pi
    direct = min(_outside(angle - math.pi, low, high), _outside(angle + math.pi, low, high))
    mirror = min(_outside(math.pi - angle, low, high), _outside(far_face - angle, low, high))
    nearest = clamp(min(direct, mirror), 0.0, math.pi)
    return 1 / max(4 / 3 * math.pi * world.rules.wavenumber * span * nearest * nearest, 1.0)


@seldom
def _utd_power(
    materials: Materials, wedge: Wedge, observer: float, wavenumber: float, span: float
) -> float:
    terms, most = terms_of(wedge, observer, wavenumber, span)[0], 0.0
    for sent in range(2):
        field = combined(materials, wedge, observer, terms, (1 - sent + 0j, sent + 0j), wavenumber)
        most = max(most, squared(field[0]) + squared(field[1]))
    return most / (span * wedge.sin_skew**2)


@shared
def close_wedge_gain(
    world: World, edge: int, outer: float, inner: float, sine: float, span: float, leg: float
) -> float:
    """As `wedge_gain`, but by UTD itself, for the stronger polarisation.

    `span` is s·s′/(s + s′). The ray at the angle `inner` runs a `leg` to another edge, and so meets
    a face at the rms angle of that leg at least.
    """
    openness, faces, sine = (
        world.edges.table[edge, OPENNESS],
        world.edges.surfaces[edge],
        min(sine, 1.0),
    )
    least = min(1 / (math.sqrt(world.rules.wavenumber * leg) * sine), 0.5)
    outer = clamp(outer, least, math.pi * openness - least)
    wedge = Wedge(openness, outer, math.sqrt(1 - sine * sine), sine, faces[0], faces[1])
    inner = clamp(inner, least, math.pi * openness - least)
    return _utd_power(world.materials, wedge, inner, world.rules.wavenumber, span)


@shared
def _where_positive(window: Window, value: float, slope: float) -> Window:
    """The part of a window in which value + slope·t is not negative."""
    if slope > 0:
        return max(window[0], -value / slope), window[1]
    if slope < 0:
        return window[0], min(window[1], -value / slope)
    return window if value >= 0 else (1.0, 0.0)


@shared
def _through_patch(
    world: World, patch: int, image: Vector, segment: Segment, window: Window
) -> tuple[Window, float]:
    """The part of a window that an image sees through a patch's box, and the least cosine there."""
    patches, offset = world.patches, minus(segment.start, image)
    height = height_above(patches, patch, PLANE, image)
    side, normal = -math.copysign(1.0, height), vector_at(patches, patch, PLANE)
    # The point t of the segment is `rise` + `rate`·t further across the plane than the image is.
    height, rise, rate = abs(height), side * dot(offset, normal), side * dot(segment.axis, normal)
    window = _where_positive(window, rise - height + _SLACK, rate)
    for axis in range(3):
        value, slope = height * offset[axis], height * segment.axis[axis]
        low, high = (
            patches[patch, LOW + axis] - image[axis],
            patches[patch, HIGH + axis] - image[axis],
        )
        window = _where_positive(window, value - low * rise, slope - low * rate)
        window = _where_positive(window, high * rise - value, high * rate - slope)
    cosine = 1.0
    for place in window:
        cosine = min(cosine, abs(rise + rate * place) / norm(along(offset, segment.axis, place)))
    return window, cosine


@entry
def frame_views(world: World, surfaces: Array, views: EdgeViews, kept: Array) -> int:
    """Find the views whose reflections can lead to their edges. No obstacle is looked for.

    Their numbers go to the start of `kept`, and their rows to the start of the table. Returns their
    count. `surfaces` has that of each patch.
    """
    tree, table, count = views.tree, views.table, 0
    for view in range(len(views.edges)):
        branch, edge = views.branches[view], views.edges[view]
        image, segment = vector_at(tree.images, branch, 0), segment_of(world, edge)
        if outside_wedge(world, edge, image) <= -TOUCH:
            continue
        window, gain, unfolded = (0.0, segment.length), 1.0, segment
        while branch > 0 and window[0] <= window[1]:
            patch, source = tree.patches[branch], vector_at(tree.images, branch, 0)
            window, cosine = _through_patch(world, patch, source, unfolded, window)
            if window[0] <= window[1]:
                gain *= reflectance(world.materials, surfaces[patch], cosine)
            branch, unfolded = tree.parents[branch], segment_in(world, patch, unfolded)
        if window[0] <= window[1]:
            table[count, FROM], table[count, TO], table[count, GAIN] = window[0], window[1], gain
            table[count, PLACE], table[count, RADIUS] = cylindrical(segment, image)
            table[count, ANGLE] = angle_about(world.edges, edge, minus(image, segment.start))
            kept[count], count = view, count + 1
    return count


@shared
def inset(segment: Segment, place: float) -> float:
    margin = min(INSET, segment.length / 2)
    return clamp(place, margin, segment.length - margin)


@entry
def narrow_windows(world: World, views: EdgeViews, scratch: Routes) -> None:
    """Cut each window down to the points that have a clear path, and a step more at each side.

    A window with no such point is left with its ends in the wrong order.
    """
    route, table = route_at(scratch, 0), views.table
    for view in range(len(views.edges)):
        edge, low, high = views.edges[view], table[view, FROM], table[view, TO]
        segment = segment_of(world, edge)
        start = along(segment.start, vector_at(world.edges.table, edge, OUTWARD), TOUCH)
        steps = min(2 + int((high - low) / _PROBE_STEP), _MOST_STEPS)
        step, margin = (high - low) / steps, min(INSET, (high - low) / 4)
        first, last, rising = 0, steps, True
        while first < last + rising:
            place = clamp(low + step * (first if rising else last), low + margin, high - margin)
            count = add_anchor(route, 0, TERMINAL, 0, along(start, segment.axis, place))
            if not finish(world, route, count, views.tree, views.branches[view]):
                first, last = first + rising, last - (not rising)
            elif rising:
                rising = False
            else:
                break
        table[view, FROM] = max(low + step * (first - 1), low)
        table[view, TO] = min(low + step * (last + 1), high) if first <= last else -1.0
