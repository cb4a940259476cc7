"""Joining an image tree to a point. Also the parts that the searches over edges share with that.

Each search returns the number of paths that it found. They are all stored only if `found` has more
rows than that.
"""

from raylaunch_kernels.exact.routes import (
    TERMINAL,
    ImageTree,
    Routes,
    add_anchor,
    add_branch,
    complete,
    route_at,
)
from raylaunch_kernels.exact.world import World, image_in, may_pass
from raylaunch_kernels.numerics.jit import entry, shared
from raylaunch_kernels.numerics.vectors import Array, Vector, vector_at


@shared
def may_reach(world: World, tree: ImageTree, branch: int, point: Vector) -> bool:
    """A quick test: whether a branch's last reflection can lead to a point."""
    return branch == 0 or may_pass(
        world, tree.patches[branch], point, vector_at(tree.images, branch, 0)
    )


@shared
def _may_lead(world: World, tree: ImageTree, branch: int, point: Vector) -> bool:
    """As `may_reach`, for each of the branch's reflections."""
    while branch > 0:
        if not may_reach(world, tree, branch, point):
            return False
        branch, point = tree.parents[branch], image_in(world, tree.patches[branch], point)
    return True


@shared
def begin(route: Routes, tree: ImageTree, branch: int) -> int:
    """Start a route at the tree's own point, by a branch. Returns the count of vertices."""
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
    world: World, tree: ImageTree, first: int, receivers: Array, found: Routes, ends: Array
) -> int:
    """Find the purely specular paths. `first` is 0, or 1 to leave out the direct path.

    `ends` takes the count of paths after each receiver.
    """
    count = 0
    for row in range(len(receivers)):
        receiver = vector_at(receivers, row, 0)
        for branch in range(first, len(tree.depths)):
            if _may_lead(world, tree, branch, receiver):
                route = route_at(found, count)
                vertices = add_anchor(route, begin(route, tree, branch), TERMINAL, 0, receiver)
                count += complete(world, route, vertices)
        ends[row] = count
    return count
