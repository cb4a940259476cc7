"""Paths over several crests, a thin wall or a hill, by the rooftop chain that `coverage` uses."""

from typing import Any

import numpy as np

from raylaunch.pathfinding.diffracted import VisibleEdges, are_crests
from raylaunch.pathfinding.path_sets import (
    PathSet,
    backwards,
    empty_routes,
    joined,
    rows_of,
    stacked,
    with_fields,
)
from raylaunch_kernels.exact.matching import EdgeViews
from raylaunch_kernels.exact.rooftop_routes import (
    RooftopJob,
    chain_by_branches,
    chain_by_roof_edges,
)
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, REFLECTION, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS
from raylaunch_kernels.geometry.profiles import MOST_EDGES, SCRATCH_SHAPE
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats

_BRANCHES, _ROOF_EDGES = 128, 512  # how many of each are tried at the near end


def rooftop_job(scene: Scene, far: Floats, count: int, more: int) -> tuple[RooftopJob, Routes]:
    """A job for `count` routes, and room in each for the far end, crests and `more` vertices."""
    (x, y, z), scratch = far.tolist(), np.empty(SCRATCH_SHAPE, np.float32)
    job = RooftopJob((x, y, z), scene.crests, scratch, np.empty(count, complex))
    return job, empty_routes(count, 1 + MOST_EDGES + more)


def over_roofs(world: World, scene: Scene, sent: VisibleEdges, received: VisibleEdges) -> PathSet:
    """Paths by the chain, with reflections at one end or at none, and perhaps an edge there."""
    parts, depth = [], int(world.rules.reflections)
    for far, near in ((sent, received), (received, sent)):
        branches, origin = near.visibility.best(_BRANCHES, depth), far.visibility.tree.images[0]
        job, routes = rooftop_job(scene, origin, len(branches), depth + 1)
        chain_by_branches(world, job, near.visibility.tree, branches, routes)
        by_edges = _by_roof_edges(world, scene, origin, near, rows_of(routes, job.fields != 0))
        job.fields[0] *= near is received  # with no reflection, both ends find one path
        for found, fields in ((routes, job.fields), by_edges):
            lit = rows_of(found, fields != 0)
            path_set = with_fields(world, scene, backwards(lit) if near is sent else lit)
            parts.append(path_set.scaled(fields[fields != 0]))
    return stacked(parts)


def _by_roof_edges(
    world: World, scene: Scene, far: Floats, near: VisibleEdges, chain: Routes
) -> tuple[Routes, Any]:
    """Routes on which the chain lights a roof's edge, such as on the far side of a courtyard.

    An edge that is already the last crest of a route in `chain` is left out.
    """
    rows = np.flatnonzero(are_crests(world, near.edges))
    rows = rows[np.argsort(near.costs[rows], kind="stable")[:_ROOF_EDGES]]
    views = EdgeViews(
        near.visibility.tree, near.branches[rows], near.edges[rows], rows[:0], rows[:0]
    )
    job, heads = rooftop_job(scene, far, len(rows), 0)
    tails = empty_routes(len(rows), world.rules.reflections + 2)
    chain_by_roof_edges(world, job, views, heads, tails)
    routes, fields = rows_of(joined(heads, tails), job.fields != 0), job.fields[job.fields != 0]
    one, other = np.nonzero(_reflection_hash(routes)[:, None] == _reflection_hash(chain))
    fields[one[_in_line(world, routes, one, chain, other, 1)]] = 0
    routes.kinds[routes.kinds == DIFFRACTION] = CREST
    return routes, fields


def merged(world: World, utd: PathSet, chain: PathSet) -> PathSet:
    """The paths by UTD and by the chain, with those that both found kept once.

    UTD fails where one crest is in the transition zone of another, so the chain gives the field of
    such a path. If both pass the same two edges, the path keeps UTD's exact geometry.
    """
    first, second = np.nonzero(_same_paths(world, utd, chain))
    exact = (utd.diffractions[first] == 2) & (chain.diffractions[second] == 2)
    second, once = np.unique(second[exact], return_index=True)
    courses = rows_of(utd, first[exact][once])
    courses.waves.jones[:] = chain.waves.jones[second]
    rest = [
        rows_of(path_set, np.delete(np.arange(len(path_set.powers)), rows))
        for path_set, rows in ((utd, first), (chain, second))
    ]
    return stacked([courses, *rest])


def _same_paths(world: World, utd: PathSet, chain: PathSet) -> Any:
    """[utd, chain]: whether two paths have the same reflections, first edge and last edge."""
    same = _reflection_hash(utd.routes)[:, None] == _reflection_hash(chain.routes)
    one, other = np.nonzero(same)
    for end in (0, 1):
        same[one, other] &= _in_line(world, utd.routes, one, chain.routes, other, end)
    return same


def _in_line(world: World, utd: Routes, one: Any, chain: Routes, other: Any, end: int) -> Any:
    """Whether, at this end, the crest is on the line of the wedge, as in `profiles.lies_along`."""
    edge, crest = _end(utd, DIFFRACTION, one, end), _end(chain, CREST, other, end)
    axes = world.edges.table[utd.elements[edge], AXIS : AXIS + 3]
    apart = np.linalg.norm(np.cross(chain.points[crest] - utd.points[edge], axes), axis=1)
    near = apart < 1 + 20 * np.pi / world.rules.wavenumber
    return near & are_crests(world, utd.elements[edge])


def _end(routes: Routes, kind: int, rows: Any, last: int) -> tuple[Any, Any]:
    """The index of the first vertex of this kind in each of these routes, or of the last."""
    found = routes.kinds[rows] == kind
    return rows, found.shape[1] - 1 - found[:, ::-1].argmax(1) if last else found.argmax(1)


def _reflection_hash(routes: Routes) -> Any:
    """A hash of the patches, in order, each with whether it comes before all edges or after."""
    edges = np.isin(routes.kinds, (DIFFRACTION, CREST)).cumsum(axis=1)
    stage = (edges > 0).astype(int) + (edges == edges[:, -1:])
    mirror = routes.kinds == REFLECTION
    weights = np.uint64(0x9E3779B97F4A7C15) ** mirror.cumsum(axis=1).astype(np.uint64)
    return (weights * (mirror * (3 * (routes.elements + 1) + stage)).astype(np.uint64)).sum(axis=1)
