"""Fermat's principle on curves and edges together, by Newton's method.

Flat mirrors are unfolded, so the unknowns are two steps along each curve and one along each edge.
The Hessian of the path's length in those is block tridiagonal. By stationary phase, the field goes
as one over the root of its determinant, and gains a quarter turn for each negative eigenvalue,
which is a caustic that the ray has passed. For one mirror this is Coddington's pair of equations.
"""

import math

from raylaunch_kernels.exact.routes import DIFFRACTION, REFLECTION, Routes, next_anchor, point_of
from raylaunch_kernels.exact.smooth import ON_CURVE, Smooth, may_hold, settled
from raylaunch_kernels.exact.world import World, image_in
from raylaunch_kernels.geometry.curves import hessian_times, quadric_at
from raylaunch_kernels.geometry.edges import AXIS
from raylaunch_kernels.geometry.grid import PLANE
from raylaunch_kernels.numerics.jit import PI, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    dot,
    minus,
    mirrored,
    norm,
    polarisation_basis,
    put_vector,
    scaled,
    vector_at,
)

Pair = tuple[float, float]
Matrix = tuple[float, float, float, float]  # 2 × 2, by rows

# Columns of the scratch table, which has a row for each vertex: two tangents; the normal on the
# rays' side; the step, and what it takes from the next vertex's step; and how far it may go.
_FIRST, _SECOND, FACING, _STEP, _LINK, _TRUST, SCRATCH_COLUMNS = 0, 3, 6, 9, 11, 15, 16
_ITERATIONS, _SETTLED = 20, 1e-7  # metres
_MOST_STRAYS = 3  # steps that end off their curve, or within a wavelength of the next point
_MOST_TURN = 0.3  # radians, in one step


@shared
def last_anchor(route: Routes, vertex: int) -> int:
    vertex -= 1
    while route.kinds[vertex] == REFLECTION:
        vertex -= 1
    return vertex


@shared
def image_at(world: World, route: Routes, anchor: int, vertex: int, point: Vector) -> Vector:
    """A point by an anchor, as another vertex sees it in the flat mirrors between them."""
    way = 1 if vertex > anchor else -1
    for between in range(anchor + way, vertex, way):
        point = image_in(world, route.elements[between], point)
    return point


@shared
def legs_at(world: World, route: Routes, vertex: int) -> tuple[Vector, Vector]:
    """The unfolded ways to an anchor from the last, and from it to the next."""
    before, later, point = (
        last_anchor(route, vertex),
        next_anchor(route, vertex),
        point_of(route, vertex),
    )
    return (
        minus(point, image_at(world, route, before, vertex, point_of(route, before))),
        minus(image_at(world, route, later, vertex, point_of(route, later)), point),
    )


@shared
def _turned(world: World, route: Routes, anchor: int, vertex: int, vector: Vector) -> Vector:
    for between in range(anchor + 1, vertex):
        vector = mirrored(vector, vector_at(world.patches, route.elements[between], PLANE))
    return vector


@shared
def _across(a: tuple[Vector, Vector], b: tuple[Vector, Vector], leg: Vector) -> Matrix:
    """The second derivatives of a leg's length, for steps `a` and `b` at one of its ends."""
    inverse = 1 / norm(leg)
    ray = scaled(leg, inverse)
    one, other = along(a[0], ray, -dot(a[0], ray)), along(a[1], ray, -dot(a[1], ray))
    one, other = scaled(one, inverse), scaled(other, inverse)
    return dot(one, b[0]), dot(one, b[1]), dot(other, b[0]), dot(other, b[1])


@shared
def _sum(a: Matrix, b: Matrix, factor: float) -> Matrix:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@shared
def _solved(a: Matrix, b: Pair) -> Pair:
    determinant = a[0] * a[3] - a[1] * a[2]
    return (a[3] * b[0] - a[1] * b[1]) / determinant, (a[0] * b[1] - a[2] * b[0]) / determinant


@shared
def _eigenvalues(a: Matrix) -> Pair:
    middle, spread = (a[0] + a[3]) / 2, math.hypot((a[0] - a[3]) / 2, a[1])
    return middle - spread, middle + spread


@shared
def _frame(
    world: World, smooth: Smooth, route: Routes, vertex: int, turn: Vector
) -> tuple[tuple[Vector, Vector], Vector, Matrix]:
    """The tangents, the normal on the side to which the ray turns, and the convex curvature."""
    if route.kinds[vertex] == DIFFRACTION:
        axis = vector_at(world.edges.table, route.elements[vertex], AXIS)
        return (axis, (0.0, 0.0, 0.0)), axis, (0.0, 0.0, 0.0, 0.0)
    table, row = smooth.quadrics, route.facets[vertex]
    gradient = quadric_at(table, row, point_of(route, vertex))[1]
    scale = math.copysign(1 / norm(gradient), dot(gradient, turn))
    normal = scaled(gradient, scale)
    first, second = polarisation_basis(normal)
    one, other = hessian_times(table, row, first), hessian_times(table, row, second)
    twist = scale * dot(one, second)
    return (
        (first, second),
        normal,
        (scale * dot(one, first), twist, twist, scale * dot(other, second)),
    )


@seldom
def _eliminate(
    world: World, smooth: Smooth, route: Routes, count: int, bent: float, scratch: Array
) -> tuple[float, int, float]:
    """The forward sweep of Newton's step. With `bent` at 0, the curves are their tangent planes.

    Returns the Hessian's determinant, the number of its negative eigenvalues, and the least share
    of the planes' determinant that is left at a focus, whose width the wavelength sets.
    """
    determinant, negative, least = 1.0, 0, 1.0
    before, vertex, pivot = 0, next_anchor(route, 0), (1.0, 0.0, 0.0, 1.0)
    while vertex < count - 1:
        old, new = legs_at(world, route, vertex)
        turn = along(scaled(new, 1 / norm(new)), old, -1 / norm(old))
        tangents, normal, curvature = _frame(world, smooth, route, vertex, turn)
        block = _sum(_across(tangents, tangents, old), _across(tangents, tangents, new), 1.0)
        block = _sum(block, curvature, bent * dot(turn, normal))
        block = _sum(block, (0.0, 0.0, 0.0, 1.0), 1.0 * (route.kinds[vertex] == DIFFRACTION))
        pull = (dot(turn, tangents[0]), dot(turn, tangents[1]))
        if before:
            earlier = (
                _turned(world, route, before, vertex, vector_at(scratch, before, _FIRST)),
                _turned(world, route, before, vertex, vector_at(scratch, before, _SECOND)),
            )
            a, b, c, d = _across(earlier, tangents, old)
            (p, r), (q, s) = _solved(pivot, (a, c)), _solved(pivot, (b, d))
            x, y = scratch[before, _STEP], scratch[before, _STEP + 1]
            block = _sum(block, (a * p + c * r, a * q + c * s, b * p + d * r, b * q + d * s), -1.0)
            pull = (pull[0] + a * x + c * y, pull[1] + b * x + d * y)
            row = scratch[before]
            row[_LINK], row[_LINK + 1], row[_LINK + 2], row[_LINK + 3] = p, q, r, s
        put_vector(scratch, vertex, _FIRST, tangents[0])
        put_vector(scratch, vertex, _SECOND, tangents[1])
        put_vector(scratch, vertex, FACING, normal)
        scratch[vertex, _STEP], scratch[vertex, _STEP + 1] = _solved(block, pull)
        scratch[vertex, _TRUST] = min(norm(old), norm(new)) / 2
        low, high = _eigenvalues(block)
        determinant, negative = determinant * low * high, negative + (low < 0) + (high < 0)
        share = 1.0
        for bend in _eigenvalues(curvature):
            if bend < 0:  # as at the peak of Airy's function
                focus = -bend * (-bend / world.rules.wavenumber) ** (1 / 3)
                share *= min(focus / (1 / norm(old) + 1 / norm(new)), 1.0)
        before, vertex, pivot, least = vertex, next_anchor(route, vertex), block, min(least, share)
    return determinant, negative, least


@shared
def _move(scratch: Array, vertex: int) -> Vector:
    first = scaled(vector_at(scratch, vertex, _FIRST), scratch[vertex, _STEP])
    return along(first, vector_at(scratch, vertex, _SECOND), scratch[vertex, _STEP + 1])


@shared
def _substitute(smooth: Smooth, route: Routes, count: int, scratch: Array) -> Pair:
    """The backward sweep. Returns the longest step, and the share of the steps that is safe."""
    later, vertex, longest, excess = 0, last_anchor(route, count - 1), 0.0, 1.0
    while vertex > 0:
        row = scratch[vertex]
        if later:
            x, y = scratch[later, _STEP], scratch[later, _STEP + 1]
            row[_STEP] += row[_LINK] * x + row[_LINK + 1] * y
            row[_STEP + 1] += row[_LINK + 2] * x + row[_LINK + 3] * y
        move = _move(scratch, vertex)
        longest, excess = longest + norm(move), max(excess, norm(move) / row[_TRUST])
        if route.kinds[vertex] == ON_CURVE:
            turn = norm(hessian_times(smooth.quadrics, route.facets[vertex], move))
            excess = max(excess, turn / _MOST_TURN)
        later, vertex = vertex, last_anchor(route, vertex)
    return longest, 1 / excess


@seldom
def make_stationary(
    world: World, smooth: Smooth, route: Routes, count: int, scratch: Array
) -> bool:
    """Move the points on curves and edges until the length is stationary. Whether it became so."""
    strays = 0
    for _ in range(_ITERATIONS):
        _eliminate(world, smooth, route, count, 1.0, scratch)
        longest, share = _substitute(smooth, route, count, scratch)
        if strays > _MOST_STRAYS or not longest < 1e9:
            return False
        vertex = next_anchor(route, 0)
        while vertex < count - 1:
            point = along(point_of(route, vertex), _move(scratch, vertex), share)
            if route.kinds[vertex] == ON_CURVE:
                curve = route.elements[vertex]
                route.facets[vertex], point = settled(smooth, curve, route.facets[vertex], point)
                strays += not may_hold(smooth, curve, route.facets[vertex], point)
            strays += scratch[vertex, _TRUST] * world.rules.wavenumber < PI
            put_vector(route.points, vertex, 0, point)
            vertex = next_anchor(route, vertex)
        if longest < _SETTLED:
            return True
    return False


@shared
def divergence(world: World, smooth: Smooth, route: Routes, count: int, scratch: Array) -> complex:
    """The field of a stationary route, over what the tangent planes of its curves would give."""
    flat = _eliminate(world, smooth, route, count, 0.0, scratch)[0]
    curved, caustics, least = _eliminate(world, smooth, route, count, 1.0, scratch)
    turn = math.pi / 2 * caustics
    return complex(math.cos(turn), math.sin(turn)) / math.sqrt(max(abs(curved / flat), least))
