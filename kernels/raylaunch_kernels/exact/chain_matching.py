"""Joining the rooftop chain from the far end of a link to the near end.

It arrives directly, by a branch of the near end's image tree, or by way of one more edge. The
field is that of the vertical plane, and the route is the shortest way over the same crests.
"""

import cmath
import math
from typing import NamedTuple

from raylaunch_kernels.exact.edge_views import (
    ANGLE,
    FROM,
    GAIN,
    PLACE,
    POLARISATIONS,
    RADIUS,
    TO,
    EdgeViews,
    inset,
    reflectance,
    wedge_gain,
)
from raylaunch_kernels.exact.fermat import LINE, cylindrical, place_on, segment_of
from raylaunch_kernels.exact.matching import finish
from raylaunch_kernels.exact.merging import lies_on_crests, off_line
from raylaunch_kernels.exact.rooftop_routes import (
    CLEARANCE,
    RooftopJob,
    keep_fields,
    lay_crests,
    link_to,
    slide_crests,
)
from raylaunch_kernels.exact.routes import (
    CREST,
    DIFFRACTION,
    NOTHING,
    REFLECTION,
    ImageTree,
    Routes,
    add_anchor,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.world import World, outside_wedge
from raylaunch_kernels.geometry.edges import OUTWARD, angle_about, is_crest
from raylaunch_kernels.geometry.grid import PLANE, SURFACE, height_above
from raylaunch_kernels.numerics.jit import entry, f32, i32, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    clamp,
    dot,
    minus,
    norm,
    put_vector,
    squared,
    unit,
    vector_at,
)
from raylaunch_kernels.physics.earth import is_near
from raylaunch_kernels.physics.utd import Wedge, diffract_at_screen
from raylaunch_kernels.vertical.links import Link, is_thin, share_of_march
from raylaunch_kernels.vertical.stations import bend_of, leg_between, settle
from raylaunch_kernels.vertical.table import S, Z, next_pin

_OFF_EDGE = 3e-3  # metres outside a roof's edge at which a profile ends
_LEAST_BEND = 0.1  # at such an edge. A path that bends less there is the chain's own.
_OWN_LINE = -2  # in place of a crest's number, for that edge
_IN_PLANE = 0.05  # metres
_BEHIND_TWO = 1 / 9  # the most power that passes two crests, over that of free space
_BY_FACES = 4.0  # the most by which reflecting faces are taken to raise the power behind edges


class ChainSearch(NamedTuple):
    branches: Array  # of the near end's tree, to be tried
    views: Array  # likewise of its views of roof edges
    corners: Array  # and of upright edges
    floor: float  # in 1/m². A chain that cannot be stronger is not marched, and has no field.
    lines: Array  # scratch for `slide_crests`
    routes: Routes  # out. The last two rows are scratch.
    by_branch: Array  # out, per route: the branch, or −1 for one by way of an edge
    in_plane: Array  # out, per route: whether its wave stays in the plane through the two ends


@shared
def _share(job: RooftopJob, link: Link) -> float:
    """Exact paths have the reflections from flat ground, and one wedge, but not a round Earth."""
    share = share_of_march(job.scratch, link.rows - 2, job.around.wavenumber, False)[0]
    return max(share, clamp(link.plane.length / job.around.earth.distance * 10 - 0.5, 0.0, 1.0))


@seldom
def _most_power(job: RooftopJob, link: Link) -> float:
    """An upper estimate in 1/m², from the losses of a knife edge at each of the string's bends."""
    scratch, last = job.scratch, i32(link.rows - 1)
    before, row = i32(0), next_pin(scratch, i32(0), 1)
    power = POLARISATIONS * _BY_FACES / leg_between(scratch, i32(0), last) ** 2
    while row < last:
        after = next_pin(scratch, row, 1)
        one, other = leg_between(scratch, before, row), leg_between(scratch, row, after)
        phase = job.around.wavenumber * bend_of(scratch, row) ** 2 * one * other / (one + other)
        before, row, power = row, after, power / max(2 * math.pi * phase, 1.0)
    return float(power)


@shared
def _laid(search: ChainSearch) -> Routes:
    """The scratch row for a route's crests in the vertical plane."""
    return route_at(search.routes, len(search.routes.kinds) - 1)


@shared
def _copy(source: Routes, target: Routes) -> None:
    for vertex in range(len(source.kinds)):
        add_anchor(
            target, vertex, source.kinds[vertex], source.elements[vertex], point_of(source, vertex)
        )
        target.facets[vertex] = source.facets[vertex]


@seldom
def _slid(
    world: World,
    job: RooftopJob,
    search: ChainSearch,
    count: int,
    tree: ImageTree,
    branch: int,
    route: Routes,
) -> bool:
    """Make a route of the first `count` vertices of `_laid`, if it exists. Returns whether."""
    tried = route_at(search.routes, len(search.routes.kinds) - 2)
    _copy(_laid(search), tried)
    slide_crests(job, tried, count, vector_at(tree.images, branch, 0), search.lines)
    for vertex in range(count):
        tried.facets[vertex] = 0
    exists = finish(world, tried, count, tree, branch)
    if exists:
        _copy(tried, route)
    return exists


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
def _reflectances(world: World, route: Routes, vertex: int) -> float:
    """The most power that the reflections from this vertex on can leave."""
    gain = 1.0
    while route.kinds[vertex] == REFLECTION:
        leg = unit(minus(point_of(route, vertex), point_of(route, vertex - 1)))
        cosine = abs(dot(leg, vector_at(world.patches, route.elements[vertex], PLANE)))
        surface = int(world.grid.labels[route.facets[vertex], SURFACE])
        gain, vertex = gain * reflectance(world.materials, surface, cosine), vertex + 1
    return gain


@shared
def _extended(job: RooftopJob, link: Link, crest: Vector, end: Vector, further: float) -> Link:
    """The link with its last leg, from a crest to its end, drawn out by some metres."""
    scratch, last, (x, y, z) = job.scratch, link.rows - 1, crest
    onward, reach = (
        1 + further / norm(minus(end, crest)),
        math.hypot(x - job.far[0], y - job.far[1]),
    )
    scratch[last, S] = s = reach + (scratch[last, S] - reach) * onward
    scratch[last, Z] = z + (end[2] - z) * onward - 0.5 * job.around.earth.curvature * s * s
    rows = settle(scratch, link.rows, job.around.wavenumber, f32(0))
    return Link(
        link.plane,
        rows,
        link.bent,
        link.bends,
        link.overhead,
        link.share,
        link.crest,
        link.edge_power,
    )


@shared
def _chain_by_branch(
    world: World, job: RooftopJob, search: ChainSearch, tree: ImageTree, branch: int, row: int
) -> bool:
    route, laid = route_at(search.routes, row), _laid(search)
    end, first_bounce = _first_wall(world, job.far, tree, branch), 0
    for again in range(2):  # the second profile ends where the first one led
        link, holds = link_to(world, job, end, 0.0, branch == 0)
        lit = branch == 0 and world.rules.interference and world.rules.line_of_sight
        if not (holds and (link.bends or lit) and link.bends <= world.rules.diffractions):
            return False
        if branch > 0 and not (link.overhead or is_near(job.around.earth, link.plane.length)):
            return False  # only the Earth's bulge is in the way, and the exact path has that loss
        count = lay_crests(job, link, laid)
        if _slid(world, job, search, count, tree, branch, route):
            first_bounce = count
        elif not again:  # else the first route stands, with the field of the second profile
            return False
        if again or branch == 0:
            break
        bounce = point_of(route, count)
        leg = minus(point_of(route, count - 1), bounce)
        rise = abs(dot(leg, vector_at(world.patches, route.elements[count], PLANE)))
        end = along(bounce, leg, min(CLEARANCE / rise, 0.5))
    share, crest = _share(job, link), point_of(laid, count - 1)
    if share == 0:
        return False
    if branch > 0:  # the last leg goes on to the near point's image
        link = _extended(job, link, crest, end, norm(minus(vector_at(tree.images, branch, 0), end)))
    strong = (
        branch == 0
        or _most_power(job, link) * _reflectances(world, route, first_bounce) >= search.floor
    )
    keep_fields(job, row, link, laid, share, branch == 0, strong + 0j)
    search.by_branch[row] = branch
    search.in_plane[row] = off_line(crest, job.far, vector_at(tree.images, 0, 0)) < _IN_PLANE
    return True


@shared
def _chain_by_roof_edge(
    world: World,
    job: RooftopJob,
    search: ChainSearch,
    views: EdgeViews,
    view: int,
    others: range,
    row: int,
) -> bool:
    """The chain lights a roof's edge, which as a knife edge diffracts on to the near point.

    An edge that one of the `others` already takes in, by the same branch, is left out.
    """
    route, laid = route_at(search.routes, row), _laid(search)
    edge, branch, wavenumber = views.edges[view], views.branches[view], world.rules.wavenumber
    segment, image = segment_of(world, edge), vector_at(views.tree.images, branch, 0)
    place = place_on(segment, job.far, image)
    corner = along(segment.start, segment.axis, place)
    if not (
        is_crest(world.edges, edge) and views.table[view, FROM] <= place <= views.table[view, TO]
    ):
        return False
    for other in others:
        if search.by_branch[other] == branch:
            if lies_on_crests(job.around.crests, job.crests[other], corner, wavenumber):
                return False
    if not finish(
        world, route, add_anchor(route, 0, DIFFRACTION, edge, corner), views.tree, branch
    ):
        return False
    end = along(corner, vector_at(world.edges.table, edge, OUTWARD), _OFF_EDGE)
    onward, after = unit(minus(image, corner)), norm(minus(image, corner))
    before = norm(minus(corner, job.far))
    bend = max(norm(minus(onward, unit(minus(corner, job.far)))), _LEAST_BEND)
    link, holds = link_to(world, job, end, bend, False)
    if not (holds and link.bends < world.rules.diffractions):
        return False
    share = 1.0 if is_thin(link, job.scratch) and link.bent else _share(job, link)
    if share == 0:
        return False
    count = lay_crests(job, link, laid)
    back = unit(minus(point_of(laid, count - 1), corner))
    laid.facets[count] = _OWN_LINE
    put_vector(search.lines, count, LINE, segment.axis)
    count = add_anchor(laid, count, CREST, edge, corner)
    if not _slid(world, job, search, count, views.tree, branch, route):
        return False
    source, observer = angle_about(world.edges, edge, back), angle_about(world.edges, edge, onward)
    cosine, span = dot(segment.axis, onward), before * after / (before + after)
    screen = Wedge(2.0, source, cosine, math.sqrt(1 - cosine * cosine), i32(0), i32(0))
    factor = diffract_at_screen(screen, observer, (1 + 0j, 0j), wavenumber, span)[0][0]
    factor *= math.copysign(1 / screen.sin_skew, abs(observer - source) - math.pi)
    factor *= cmath.exp(-0.25j * math.pi) / math.sqrt(span)
    most = _most_power(job, link) * squared(factor) * views.table[view, GAIN]
    keep_fields(job, row, link, laid, share, False, factor * (most >= search.floor))
    search.by_branch[row] = -1
    search.in_plane[row] = off_line(corner, job.far, vector_at(views.tree.images, 0, 0)) < _IN_PLANE
    return True


@shared
def _sees_corner(world: World, views: EdgeViews, view: int, place: float, route: Routes) -> bool:
    """A quick test, at a place on an upright edge, at its window's middle and at its top."""
    edge, low, high = views.edges[view], views.table[view, FROM], views.table[view, TO]
    segment, margin = segment_of(world, edge), min(CLEARANCE, (high - low) / 4)
    for tried in (place, (low + high) / 2, high if segment.axis[2] > 0 else low):
        corner = along(segment.start, segment.axis, clamp(tried, low + margin, high - margin))
        count = add_anchor(route, 0, DIFFRACTION, edge, corner)
        if finish(world, route, count, views.tree, views.branches[view]):
            return True
    return False


@shared
def _chain_by_corner(
    world: World, job: RooftopJob, search: ChainSearch, views: EdgeViews, view: int, row: int
) -> bool:
    """The chain lights an upright edge, which as a wedge diffracts on to the near point.

    The string must touch two crests, since the exact paths have those over one.
    """
    route, laid, table = route_at(search.routes, row), _laid(search), views.table
    edge, branch, segment = (
        views.edges[view],
        views.branches[view],
        segment_of(world, views.edges[view]),
    )
    place = clamp(table[view, PLACE], table[view, FROM], table[view, TO])
    outward, radius = vector_at(world.edges.table, edge, OUTWARD), cylindrical(segment, job.far)[1]
    source, whole = (
        angle_about(world.edges, edge, minus(job.far, segment.start)),
        radius + table[view, RADIUS],
    )
    span = radius * table[view, RADIUS] / whole
    gain = table[view, GAIN] * wedge_gain(world, edge, table[view, ANGLE], (source, source), span)
    if (
        outside_wedge(world, edge, job.far) <= 0
        or POLARISATIONS * gain * _BEHIND_TWO < search.floor * whole**2
    ):
        return False
    if not _sees_corner(world, views, view, place, route):
        return False
    for _ in range(2):  # the second profile ends at the height to which the first one led
        end = along(along(segment.start, segment.axis, inset(segment, place)), outward, CLEARANCE)
        link, holds = link_to(world, job, end, 0.0, False)
        if not (holds and link.overhead and 0 < link.bends < world.rules.diffractions):
            return False
        if _most_power(job, link) * gain * (radius / whole) ** 2 < search.floor:
            return False
        count = lay_crests(job, link, laid)
        laid.facets[count] = _OWN_LINE
        put_vector(search.lines, count, LINE, segment.axis)
        add_anchor(laid, count, DIFFRACTION, edge, along(segment.start, segment.axis, place))
        if not _slid(world, job, search, count + 1, views.tree, branch, route):
            return False
        place = dot(minus(point_of(route, count), segment.start), segment.axis)
        if not table[view, FROM] <= place <= table[view, TO]:
            return False
    if next_pin(job.scratch, next_pin(job.scratch, i32(0), 1), 1) == link.rows - 1:
        return False
    corner = point_of(route, count)
    before = norm(minus(corner, point_of(route, count - 1)))
    after = norm(minus(vector_at(views.tree.images, branch, 0), corner))
    link = _extended(job, link, point_of(laid, count - 1), end, after)
    # `propagate` spreads the wedge's wave as if it began at the last crest.
    length = 1.0 * leg_between(job.scratch, i32(0), link.rows - 1)
    factor = math.sqrt(before * (before + after) / (length * max(length - after, before)))
    keep_fields(job, row, link, laid, 1.0, False, factor + 0j)
    search.by_branch[row], search.in_plane[row] = -1, False
    return True


@shared
def _reverse(route: Routes) -> None:
    count = 0
    while count < len(route.kinds) and route.kinds[count] != NOTHING:
        count += 1
    for one in range(count // 2):
        other = count - 1 - one
        held = route.kinds[one], route.elements[one], point_of(route, one)
        add_anchor(route, one, route.kinds[other], route.elements[other], point_of(route, other))
        add_anchor(route, other, *held)
        route.facets[one], route.facets[other] = route.facets[other], route.facets[one]


@entry
def match_chains(
    world: World, job: RooftopJob, search: ChainSearch, near: EdgeViews, first: int, reverse: bool
) -> int:
    """Write the chains from row `first` on, and return the row after them.

    With `reverse`, their routes start at the near end.
    """
    row = first
    for branch in search.branches:
        row += _chain_by_branch(world, job, search, near.tree, branch, row)
    others = range(first, row)
    for view in search.views:
        row += _chain_by_roof_edge(world, job, search, near, view, others, row)
    for view in search.corners:
        row += _chain_by_corner(world, job, search, near, view, row)
    for turned in range(first, row if reverse else 0):
        _reverse(route_at(search.routes, turned))
    return row
