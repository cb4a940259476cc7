"""Finding the routes that reflect off curves, from sequences of mirrors and rough places."""

import math
from typing import NamedTuple

from raylaunch_kernels.exact.bending import (
    FACING,
    divergence,
    image_at,
    last_anchor,
    legs_at,
    make_stationary,
)
from raylaunch_kernels.exact.routes import (
    DIFFRACTION,
    REFLECTION,
    Routes,
    complete,
    next_anchor,
    point_of,
    route_at,
)
from raylaunch_kernels.exact.smooth import (
    ON_CURVE,
    Smooth,
    clearance_of,
    facet_under,
    settled,
)
from raylaunch_kernels.exact.world import HIGH, LOW, World, image_in
from raylaunch_kernels.geometry.curves import ANCHOR, HESSIAN, NORMAL, quadric_at
from raylaunch_kernels.geometry.edges import AXIS, LENGTH, START
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, height_above
from raylaunch_kernels.numerics.jit import TAU, entry, seldom, shared, u32
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    put_vector,
    unit,
    vector_at,
)

ANYWHERE = -1  # in place of a candidate's row: its only curve is a wall, which is searched whole
_MOST_STEP = 0.04  # radians between a wall's rows
_STRIDE = 4  # rows between the tests along a convex wall
_SAME_POINT = 1e-3  # metres
_SEED_SINE = 0.3  # of the angle between the normals at a rough point and at the true one


class Candidates(NamedTuple):
    routes: Routes  # with rough points on their curves and edges, and none at the receiver
    counts: Array  # of their vertices


class Solved(NamedTuple):
    """The routes' own points on curves are moved clear of the facets."""

    routes: Routes
    points: Array  # the true ones
    normals: Array  # at those on curves
    rows: Array  # of their quadrics
    factors: Array  # see `bending.divergence`


@shared
def _may_show(world: World, patch: int, centre: Vector, radius: float, eye: Vector) -> bool:
    """Whether a flat mirror may show some of a sphere to a point."""
    rise, far = (
        height_above(world.patches, patch, PLANE, centre),
        height_above(world.patches, patch, PLANE, eye),
    )
    near, far = rise if far > 0 else -rise, abs(far)
    if near < -radius or near + far < 2 * radius:
        return near >= -radius
    path = minus(along(centre, vector_at(world.patches, patch, PLANE), -2 * rise), eye)
    part = far / (near + far)
    point, slack = along(eye, path, part), radius * part * (1 + norm(path) / (near + far - radius))
    a, b, c = minus(vector_at(world.patches, patch, LOW), point)
    d, e, f = minus(point, vector_at(world.patches, patch, HIGH))
    return max(a, b, c, d, e, f) <= slack


@shared
def _may_lead(
    world: World, route: Routes, count: int, centre: Vector, radius: float, receiver: Vector
) -> bool:
    """A quick test: whether the flat mirrors after the last curve, whose point is in this sphere,
    can lead to the receiver."""
    anchor = last_anchor(route, count - 1)
    for vertex in range(count - 2, anchor, -1):
        patch = route.elements[vertex]
        if not _may_show(
            world, patch, image_at(world, route, anchor, vertex, centre), radius, receiver
        ):
            return False
        receiver = image_in(world, patch, receiver)
    return True


@shared
def _may_pass(world: World, route: Routes, count: int, radius: float) -> bool:
    """As `_may_lead`, towards both ends, for a route whose one curve has a point this near."""
    anchor, source = next_anchor(route, 0), point_of(route, 0)
    centre = point_of(route, anchor)
    for vertex in range(1, anchor):
        patch = route.elements[vertex]
        if not _may_show(
            world, patch, image_at(world, route, anchor, vertex, centre), radius, source
        ):
            return False
        source = image_in(world, patch, source)
    return _may_lead(world, route, count, centre, radius, point_of(route, count - 1))


@shared
def _leeway(world: World, smooth: Smooth, route: Routes, vertex: int) -> float:
    """How far an anchor may be from its rough point."""
    kind, element = route.kinds[vertex], route.elements[vertex]
    if kind == DIFFRACTION:
        return float(world.edges.table[element, LENGTH]) / 2
    return float(smooth.spheres[element, 3]) if kind == ON_CURVE else 0.0


@shared
def _may_turn(world: World, smooth: Smooth, route: Routes, count: int) -> bool:
    """A quick test: whether each rough point's curve faces about as its reflection needs."""
    vertex = next_anchor(route, 0)
    while vertex < count - 1:
        later = next_anchor(route, vertex)
        if route.kinds[vertex] == ON_CURVE:
            (old, new), own = legs_at(world, route, vertex), _leeway(world, smooth, route, vertex)
            turn = minus(unit(new), unit(old))
            gradient = quadric_at(smooth.quadrics, route.facets[vertex], point_of(route, vertex))[1]
            slack = (own + _leeway(world, smooth, route, last_anchor(route, vertex))) / norm(old)
            slack += (own + _leeway(world, smooth, route, later)) / norm(new)
            if norm(cross(turn, unit(gradient))) > _SEED_SINE * norm(turn) + slack:
                return False
        vertex = later
    return True


@shared
def _is_repeat(solved: Solved, found: int, route: Routes, count: int) -> bool:
    for row in range(found):
        same = solved.routes.kinds[row, count - 1] == route.kinds[count - 1]
        for vertex in range(1, count - 1):
            same = same and solved.routes.kinds[row, vertex] == route.kinds[vertex]
            apart = minus(vector_at(solved.points[row], vertex, 0), point_of(route, vertex))
            same = same and dot(apart, apart) < _SAME_POINT**2
        if same:
            return True
    return False


@shared
def _place_mirrors(world: World, route: Routes, count: int) -> None:
    """Where the legs meet the planes of the flat mirrors, on their facets or not."""
    for vertex in range(1, count - 1):
        if route.kinds[vertex] == REFLECTION:
            end, patch = next_anchor(route, vertex), route.elements[vertex]
            start = point_of(route, vertex - 1)
            image = image_at(world, route, end, vertex - 1, point_of(route, end))
            near = height_above(world.patches, patch, PLANE, start)
            part = near / (near - height_above(world.patches, patch, PLANE, image))
            put_vector(route.points, vertex, 0, along(start, minus(image, start), part))


@shared
def _lands(world: World, smooth: Smooth, route: Routes, vertex: int, normal: Vector) -> bool:
    """Whether a vertex is on its edge, or on its curve, where it is then moved off the facets."""
    point, element = point_of(route, vertex), route.elements[vertex]
    old, new = legs_at(world, route, vertex)
    if route.kinds[vertex] == DIFFRACTION:
        table = world.edges.table
        place = dot(minus(point, vector_at(table, element, START)), vector_at(table, element, AXIS))
        apart = min(norm(old), norm(new)) * world.rules.wavenumber > TAU
        return bool(0 <= place <= table[element, LENGTH] and apart)
    # A straight line through the curve is stationary too.
    if not min(-dot(unit(old), normal), dot(unit(new), normal)) > 1e-6:
        return False
    side = dot(quadric_at(smooth.quadrics, route.facets[vertex], point)[1], normal)
    route.facets[vertex], lift = facet_under(world, smooth, element, point, normal)
    lift = max(lift, clearance_of(smooth, element, side))
    put_vector(route.points, vertex, 0, along(point, normal, lift))
    return bool(route.facets[vertex] != NO_FACET)


@seldom
def _solve(
    world: World, smooth: Smooth, count: int, solved: Solved, found: int, scratch: Array
) -> bool:
    """Whether the route in the row `found` leads to a path that is new."""
    row = min(found, len(solved.factors) - 1)
    route = route_at(solved.routes, row)
    if not make_stationary(world, smooth, route, count, scratch):
        return False
    _place_mirrors(world, route, count)
    if _is_repeat(solved, row, route, count):
        return False
    for vertex in range(count):
        put_vector(solved.points[row], vertex, 0, point_of(route, vertex))
        put_vector(solved.normals[row], vertex, 0, vector_at(scratch, vertex, FACING))
        solved.rows[row, vertex] = route.facets[vertex]
    for vertex in range(1, count - 1):
        if route.kinds[vertex] != REFLECTION:
            if not _lands(world, smooth, route, vertex, vector_at(scratch, vertex, FACING)):
                return False
    if not complete(world, route, count):
        return False
    true = Routes(solved.points[row], route.kinds, route.elements, solved.rows[row])
    solved.factors[row] = divergence(world, smooth, true, count, scratch)
    return True


@shared
def _begin(candidate: Routes, count: int, receiver: Vector, route: Routes) -> None:
    for vertex in range(count):
        route.kinds[vertex], route.facets[vertex] = (
            candidate.kinds[vertex],
            candidate.facets[vertex],
        )
        route.elements[vertex] = candidate.elements[vertex]
        put_vector(route.points, vertex, 0, point_of(candidate, vertex))
    put_vector(route.points, count - 1, 0, receiver)


@shared
def _imbalance(
    table: Array, row: int, source: Vector, target: Vector
) -> tuple[float, float, float]:
    """At a wall's row: what is 0 where it mirrors the source to the target, and their heights."""
    x, y, _ = vector_at(table, row, ANCHOR)
    east, north, _ = vector_at(table, row, NORMAL)
    a, b, c, d = source[0] - x, source[1] - y, target[0] - x, target[1] - y
    near, far = a * east + b * north, c * east + d * north
    return (b * east - a * north) * far + (d * east - c * north) * near, near, far


@shared
def _between(source: Vector, target: Vector, point: Vector) -> Vector:
    """The point of an upright line through which the way from one to the other is shortest."""
    x, y, _ = point
    near, far = math.hypot(x - source[0], y - source[1]), math.hypot(x - target[0], y - target[1])
    return x, y, (source[2] * far + target[2] * near) / (near + far)


@shared
def _next_mirroring(
    smooth: Smooth, curve: int, row: int, source: Vector, target: Vector
) -> tuple[int, Vector]:
    """The next row that ends a step in which an open side of the wall mirrors the source to the
    target, or −1; and roughly where."""
    table, final = smooth.quadrics, smooth.starts[curve + 1] - 1
    outer, inner = smooth.open_sides[curve, 0], smooth.open_sides[curve, 1]
    here = _imbalance(table, row, source, target)[0]
    while row < final:
        # Only a hollow has such points close together.
        hollow = inner if table[u32(row), HESSIAN] > 0 else outer
        before, last, row = row, here, min(row + (1 if hollow else _STRIDE), final)
        here, near, far = _imbalance(table, u32(row), source, target)
        if here * last > 0 or here == last:
            continue
        start, end = vector_at(table, before, ANCHOR), vector_at(table, row, ANCHOR)
        point = _between(source, target, along(start, minus(end, start), last / (last - here)))
        one, other = norm(minus(source, point)), norm(minus(target, point))
        slack = (row - before) * (_MOST_STEP + smooth.steps[curve] / min(one, other))
        low, high = min(near / one, far / other), max(near / one, far / other)
        level = abs(point[2] - smooth.spheres[curve, 2]) < smooth.spheres[curve, 3]
        if level and ((outer and low > -slack) or (inner and high < slack)):
            return row, point
    return -1, source


@entry
def match_curves(
    world: World,
    smooth: Smooth,
    candidates: Candidates,
    receiver: Vector,
    scratch: Array,
    solved: Solved,
) -> int:
    """Returns the number of paths, or more. They are all stored only if `solved` has more rows."""
    found = 0
    for number in range(len(candidates.counts)):
        candidate, count = route_at(candidates.routes, number), candidates.counts[number]
        vertex = last_anchor(candidate, count - 1)
        curve = candidate.elements[vertex]
        if candidate.kinds[vertex] == ON_CURVE:
            centre, radius = vector_at(smooth.spheres, curve, 0), smooth.spheres[curve, 3]
            if not _may_lead(world, candidate, count, centre, radius, receiver):
                continue
        if candidate.facets[vertex] != ANYWHERE:
            route = route_at(solved.routes, found)
            _begin(candidate, count, receiver, route)
            if _may_turn(world, smooth, route, count):
                found += _solve(world, smooth, count, solved, found, scratch)
            continue
        source = image_at(world, candidate, 0, vertex, point_of(candidate, 0))
        target = image_at(world, candidate, count - 1, vertex, receiver)
        row, point = _next_mirroring(smooth, curve, smooth.starts[curve], source, target)
        while row >= 0:
            route = route_at(solved.routes, found)
            _begin(candidate, count, receiver, route)
            put_vector(route.points, vertex, 0, point)
            if _may_pass(world, route, count, _STRIDE * smooth.steps[curve]):
                route.facets[vertex], point = settled(smooth, curve, row, point)
                put_vector(route.points, vertex, 0, point)
                found += _solve(world, smooth, count, solved, found, scratch)
            row, point = _next_mirroring(smooth, curve, row, source, target)
    return found
