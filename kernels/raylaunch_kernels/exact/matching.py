"""Joining the image trees of the two ends into paths with no edge, with one, or with two.

Each search returns the number of paths that it found. They are all stored only if `found` has more
rows than that.
"""

from typing import NamedTuple

from raylaunch_kernels.exact.fermat import (
    cylindrical,
    place_between,
    place_on,
    place_on_first,
    segment_in,
    segment_of,
    touches_first,
)
from raylaunch_kernels.exact.routes import (
    DIFFRACTION,
    REFLECTION,
    TERMINAL,
    ImageTree,
    Routes,
    add_anchor,
    add_branch,
    complete,
    route_at,
)
from raylaunch_kernels.exact.world import TOUCH, World, image_in, may_pass, outside_wedge
from raylaunch_kernels.geometry.edges import OUTWARD
from raylaunch_kernels.numerics.jit import entry, shared
from raylaunch_kernels.numerics.vectors import Array, Vector, along, vector_at

NO_PATCH = -1
_PROBES = (0.5, 0.9, 0.1)  # where an edge is tested for visibility, as shares of its length


class EdgeViews(NamedTuple):
    """A view is an edge, with a branch of the image tree by which one end may see it.

    The views are sorted into groups, by edge or by depth, as the search that takes them says.
    """

    tree: ImageTree
    branches: Array
    edges: Array
    starts: Array  # the first view of each group
    costs: Array  # a guess of the loss in decibels, which rises within each group


@shared
def may_reach(world: World, tree: ImageTree, branch: int, point: Vector) -> bool:
    """A quick test: whether a branch's last reflection can lead to a point."""
    return branch == 0 or may_pass(
        world, tree.patches[branch], point, vector_at(tree.images, branch, 0)
    )


@shared
def _begin(route: Routes, tree: ImageTree, branch: int) -> int:
    count = add_anchor(route, 0, TERMINAL, 0, vector_at(tree.images, 0, 0))
    return add_branch(route, count, tree, branch, True)


@shared
def finish(world: World, route: Routes, count: int, tree: ImageTree, branch: int) -> bool:
    """End a route by a branch, at the tree's own point. Returns whether the path exists."""
    count = add_branch(route, count, tree, branch, False)
    count = add_anchor(route, count, TERMINAL, 0, vector_at(tree.images, 0, 0))
    return complete(world, route, count)


@entry
def match_reflections(
    world: World, tree: ImageTree, first: int, receiver: Vector, found: Routes
) -> int:
    """Find the purely specular paths. `first` is 0, or 1 to leave out the direct path."""
    count = 0
    for branch in range(first, len(tree.depths)):
        if may_reach(world, tree, branch, receiver):
            route = route_at(found, count)
            vertices = add_anchor(route, _begin(route, tree, branch), TERMINAL, 0, receiver)
            count += complete(world, route, vertices)
    return count


@entry
def probe_edges(
    world: World, views: EdgeViews, probe: bool, scratch: Routes, verdicts: Array
) -> None:
    """Give each view a verdict: 0 if its image lies inside the wedge, and otherwise 1.

    With `probe`, it is 2 if a clear path leads to one of a few points along the edge.
    """
    tree, route = views.tree, route_at(scratch, 0)
    for view in range(len(verdicts)):
        branch, edge = views.branches[view], views.edges[view]
        verdicts[view] = outside_wedge(world, edge, vector_at(tree.images, branch, 0)) > -TOUCH
        if not (probe and verdicts[view]):
            continue
        segment = segment_of(world, edge)
        start = along(segment.start, vector_at(world.edges.table, edge, OUTWARD), TOUCH)
        for share in _PROBES:
            point = along(start, segment.axis, share * segment.length)
            if may_reach(world, tree, branch, point):
                if finish(world, route, add_anchor(route, 0, TERMINAL, 0, point), tree, branch):
                    verdicts[view] = 2
                    break


@entry
def match_edges(world: World, sent: EdgeViews, received: EdgeViews, found: Routes) -> int:
    """Find the paths over one edge. `sent` is grouped by edge, in rising depth within a group."""
    count = 0
    for view in range(len(received.edges)):
        edge, last = received.edges[view], received.branches[view]
        segment = segment_of(world, edge)
        target = cylindrical(segment, vector_at(received.tree.images, last, 0))
        spare = world.rules.reflections - received.tree.depths[last]
        for other in range(sent.starts[edge], sent.starts[edge + 1]):
            first = sent.branches[other]
            if sent.tree.depths[first] > spare:
                break
            place = place_between(
                cylindrical(segment, vector_at(sent.tree.images, first, 0)), target
            )
            if not 0 <= place <= segment.length:
                continue
            point = along(segment.start, segment.axis, place)
            if may_reach(world, sent.tree, first, point) and may_reach(
                world, received.tree, last, point
            ):
                route = route_at(found, count)
                vertices = add_anchor(
                    route, _begin(route, sent.tree, first), DIFFRACTION, edge, point
                )
                count += finish(world, route, vertices, received.tree, last)
    return count


@shared
def _over_two_edges(
    world: World,
    sent: EdgeViews,
    one: int,
    patch: int,
    received: EdgeViews,
    other: int,
    route: Routes,
) -> bool:
    first, last = sent.branches[one], received.branches[other]
    source, target = vector_at(sent.tree.images, first, 0), vector_at(received.tree.images, last, 0)
    near, far = segment_of(world, sent.edges[one]), segment_of(world, received.edges[other])
    unfolded = far
    if patch != NO_PATCH:
        unfolded, target = segment_in(world, patch, far), image_in(world, patch, target)
    if not touches_first(source, near, unfolded, target):
        return False
    if not touches_first(target, unfolded, near, source):
        return False
    here = along(near.start, near.axis, place_on_first(source, near, unfolded, target))
    there = along(far.start, far.axis, place_on(unfolded, here, target))
    if not (
        may_reach(world, sent.tree, first, here) and may_reach(world, received.tree, last, there)
    ):
        return False
    count = add_anchor(route, _begin(route, sent.tree, first), DIFFRACTION, sent.edges[one], here)
    if patch != NO_PATCH:
        count = add_anchor(route, count, REFLECTION, patch, here)
    count = add_anchor(route, count, DIFFRACTION, received.edges[other], there)
    return finish(world, route, count, received.tree, last)


@entry
def match_edge_pairs(
    world: World, sent: EdgeViews, received: EdgeViews, middles: Array, found: Routes
) -> int:
    """Find the paths over two edges. The views are grouped by depth.

    Each row of `middles` has a patch that reflects between the two edges, or NO_PATCH, and the most
    that the two views may then cost together.
    """
    count = 0
    for middle in range(len(middles)):
        patch, limit = middles[middle, 0], middles[middle, 1]
        for one in range(len(sent.edges)):
            used = sent.tree.depths[sent.branches[one]] + (patch != NO_PATCH)
            for depth in range(world.rules.reflections - used + 1):
                for other in range(received.starts[depth], received.starts[depth + 1]):
                    if sent.costs[one] + received.costs[other] > limit:
                        break
                    route = route_at(found, count)
                    count += _over_two_edges(world, sent, one, patch, received, other, route)
    return count
