"""A route is the geometry of a path: its vertices, without its field.

An anchor is any vertex but a specular reflection: an end, a point on an edge, or a scatterer. By
the image method, the route between two anchors unfolds into one straight line.
"""

from typing import NamedTuple

from raylaunch_kernels.exact.world import (
    BLOCKED,
    SKIN,
    TOUCH,
    World,
    cross_leg,
    facet_at,
    image_in,
    outside_wedge,
)
from raylaunch_kernels.geometry.edges import AXIS, LEAST_SKEW_SINE, OUTWARD
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, height_above
from raylaunch_kernels.numerics.jit import TAU, seldom, shared
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    cross,
    dot,
    minus,
    mirrored,
    norm,
    put_vector,
    scaled,
    unit,
    vector_at,
)

# Kinds of vertex. A CREST is a knife edge of the rooftop chain, which is the multiple knife-edge
# diffraction in the vertical plane between two points.
NOTHING, TERMINAL, REFLECTION, DIFFRACTION, CREST, SCATTERING = range(6)

_STANDOFF = 3e-3  # metres off an edge, so that a leg may run along its face
_AT_CORNER = 1e-4  # metres
_FLATNESS = 3e-4  # metres within which a facet is in its patch's plane


class Routes(NamedTuple):
    """Arrays over [path, vertex], or over the vertices of one path. NOTHING follows the last."""

    points: Array
    kinds: Array
    elements: Array  # the edge of a diffraction, and the patch of a bounce
    facets: Array  # the facet on which a bounce lies


class ImageTree(NamedTuple):
    """The image sources of one point. A node, or branch, is a sequence of reflections that some ray
    from the point has made. Branch 0 is the point itself.
    """

    parents: Array
    patches: Array  # where the branch's last reflection is
    depths: Array  # the number of reflections
    images: Array  # the point, mirrored in each of the branch's patches in turn


@shared
def route_at(routes: Routes, row: int) -> Routes:
    """Rows past the end share the last one, so that a search can still count what it finds."""
    row = min(row, len(routes.kinds) - 1)
    return Routes(routes.points[row], routes.kinds[row], routes.elements[row], routes.facets[row])


@shared
def point_of(route: Routes, vertex: int) -> Vector:
    return vector_at(route.points, vertex, 0)


@shared
def add_anchor(route: Routes, count: int, kind: int, element: int, point: Vector) -> int:
    """Put an anchor after the first `count` vertices, and return the new count."""
    route.kinds[count], route.elements[count] = kind, element
    put_vector(route.points, count, 0, point)
    return count + 1


@shared
def add_branch(route: Routes, count: int, tree: ImageTree, branch: int, outwards: bool) -> int:
    """Append a branch's reflections, and return the new count of vertices.

    They run away from the tree's own point if `outwards`, and otherwise towards it.
    """
    depth = tree.depths[branch]
    for step in range(depth):
        vertex = count + (depth - 1 - step if outwards else step)
        route.kinds[vertex], route.elements[vertex] = REFLECTION, tree.patches[branch]
        branch = tree.parents[branch]
    return count + depth


@shared
def next_anchor(route: Routes, vertex: int) -> int:
    vertex += 1
    while route.kinds[vertex] == REFLECTION:
        vertex += 1
    return vertex


@shared
def heading(world: World, route: Routes, anchor: int) -> tuple[Vector, float]:
    """The direction in which the path leaves an anchor, and its length to the next one."""
    end = next_anchor(route, anchor)
    image = point_of(route, end)
    for vertex in range(end - 1, anchor, -1):
        image = image_in(world, route.elements[vertex], image)
    path = minus(image, point_of(route, anchor))
    return scaled(path, 1 / norm(path)), norm(path)


@shared
def leg_end(world: World, route: Routes, vertex: int, other: int) -> Vector:
    """Where the leg to a neighbour starts, clear of the vertex's own facets."""
    point, kind, element = point_of(route, vertex), route.kinds[vertex], route.elements[vertex]
    if kind == DIFFRACTION:
        return along(point, vector_at(world.edges.table, element, OUTWARD), _STANDOFF)
    if kind == REFLECTION or kind == SCATTERING:
        leg = minus(point_of(route, other), point)
        rise = abs(dot(leg, vector_at(world.patches, element, PLANE)))
        return along(point, leg, _FLATNESS / max(rise, 2 * _FLATNESS))
    return point


@shared
def _is_own_face(world: World, route: Routes, vertex: int, patch: int) -> bool:
    """UTD already holds the reflections from the plane in which an edge lies."""
    if route.kinds[vertex] != DIFFRACTION:
        return False
    axis = vector_at(world.edges.table, route.elements[vertex], AXIS)
    in_plane = abs(height_above(world.patches, patch, PLANE, point_of(route, vertex))) < TOUCH
    return in_plane and abs(dot(axis, vector_at(world.patches, patch, PLANE))) < 0.03


@shared
def _can_diffract(
    world: World, route: Routes, vertex: int, other: int, away: Vector, length: float
) -> bool:
    """False if the vertex is on an edge and the leg `away` from it is not a diffracted ray.

    The leg must not run along the edge or into the wedge. It may run along a face only to end at
    another edge.
    """
    if route.kinds[vertex] != DIFFRACTION:
        return True
    edge = route.elements[vertex]
    skewed = norm(cross(vector_at(world.edges.table, edge, AXIS), away)) > LEAST_SKEW_SINE
    clear = outside_wedge(world, edge, along(point_of(route, vertex), away, length))
    return skewed and clear > (-TOUCH if route.kinds[other] == DIFFRACTION else SKIN)


@shared
def _is_inner_corner(world: World, first: int, second: int, point: Vector, between: Vector) -> bool:
    """For two reflections at one point: whether each patch stands before the other."""
    one, other = vector_at(world.patches, first, PLANE), vector_at(world.patches, second, PLANE)
    ahead = scaled(along(one, other, -dot(one, other)), dot(one, between))
    behind = scaled(along(other, one, -dot(one, other)), -dot(other, between))
    return (
        facet_at(world, second, along(point, unit(ahead), 10 * _AT_CORNER)) != NO_FACET
        and facet_at(world, first, along(point, unit(behind), 10 * _AT_CORNER)) != NO_FACET
    )


@shared
def _unfold(world: World, route: Routes, anchor: int) -> bool:
    """Place the reflections that follow an anchor; whether each lies on its patch."""
    end, here = next_anchor(route, anchor), point_of(route, anchor)
    direction, length = heading(world, route, anchor)
    if route.kinds[anchor] == route.kinds[end] == DIFFRACTION:
        if length * world.rules.wavenumber < TAU:  # within a wavelength it is the same obstacle
            return False
    if not _can_diffract(world, route, anchor, anchor + 1, direction, length):
        return False
    left = length
    for vertex in range(anchor + 1, end):
        patch = route.elements[vertex]
        normal = vector_at(world.patches, patch, PLANE)
        closing = dot(normal, direction)
        distance = -height_above(world.patches, patch, PLANE, here) / closing
        if not (-SKIN <= distance <= left + SKIN and abs(closing) > 1e-6):
            return False
        here, left = along(here, direction, distance), left - distance
        route.facets[vertex] = facet_at(world, patch, here)
        if route.facets[vertex] == NO_FACET:
            return False
        if distance < _AT_CORNER and route.kinds[vertex - 1] == REFLECTION:
            if not _is_inner_corner(world, route.elements[vertex - 1], patch, here, direction):
                return False
        if _is_own_face(world, route, vertex - 1, patch):
            return False
        if _is_own_face(world, route, vertex + 1, patch):
            return False
        put_vector(route.points, vertex, 0, here)
        direction = mirrored(direction, normal)
    return _can_diffract(world, route, end, end - 1, scaled(direction, -1.0), length)


@seldom
def complete(world: World, route: Routes, count: int) -> bool:
    """Place the reflections between the anchors. Returns whether the path exists and is clear.

    Legs that end at a crest are not tested, because the profile that found the crest cleared them.
    """
    anchor = 0
    while anchor < count - 1:
        if not _unfold(world, route, anchor):
            return False
        anchor = next_anchor(route, anchor)
    for vertex in range(count - 1, 0, -1):
        if route.kinds[vertex] != CREST and route.kinds[vertex - 1] != CREST:
            start = leg_end(world, route, vertex, vertex - 1)
            end = leg_end(world, route, vertex - 1, vertex)
            if cross_leg(world, start, end, (0j, 0j, 0j))[1] == BLOCKED:
                return False
    for vertex in range(count, len(route.kinds)):
        route.kinds[vertex] = NOTHING
    return True
