"""Paths over several crests, a thin wall or a hill, by the rooftop chain that `coverage` uses."""

from typing import Any

import numpy as np

from raylaunch.pathfinding.bundles import (
    Bundle,
    backwards,
    carried,
    empty_routes,
    joined,
    rows_of,
    stacked,
)
from raylaunch.pathfinding.diffracted import EdgeSight, are_crests
from raylaunch_kernels.exact.bridges import Bridging, bridge_by_branches, bridge_by_rims
from raylaunch_kernels.exact.matching import Views
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, REFLECTION, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS
from raylaunch_kernels.geometry.profiles import MOST_EDGES, SCRATCH_SHAPE
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats

_BRANCHES, _RIMS = 128, 512


def bridging(scene: Scene, far: Floats, count: int, more: int) -> tuple[Bridging, Routes]:
    """With routes that have room for the far end, the crests, and `more` vertices."""
    (x, y, z), scratch = far.tolist(), np.empty(SCRATCH_SHAPE, np.float32)
    job = Bridging((x, y, z), scene.crests, scratch, np.empty(count, complex))
    return job, empty_routes(count, 1 + MOST_EDGES + more)


def over_roofs(world: World, scene: Scene, sent: EdgeSight, received: EdgeSight) -> Bundle:
    """With reflections at one end or at none, and perhaps one more edge there."""
    bundles, depth = [], int(world.rules.reflections)
    for far, near in ((sent, received), (received, sent)):
        branches, origin = near.sight.best(_BRANCHES, depth), far.sight.tree.images[0]
        job, routes = bridging(scene, origin, len(branches), depth + 1)
        bridge_by_branches(world, job, near.sight.tree, branches, routes)
        rims = _by_rims(world, scene, origin, near, rows_of(routes, job.fields != 0))
        job.fields[0] *= near is received  # with no reflection, both ends find one path
        for found, fields in ((routes, job.fields), rims):
            lit = rows_of(found, fields != 0)
            bundle = carried(world, scene, backwards(lit) if near is sent else lit)
            bundles.append(bundle.scaled(fields[fields != 0]))
    return stacked(bundles)


def _by_rims(
    world: World, scene: Scene, far: Floats, near: EdgeSight, chained: Routes
) -> tuple[Routes, Any]:
    """Such as back from the far side of a courtyard. A chain's own last crest is left out."""
    rows = np.flatnonzero(are_crests(world, near.edges))
    rows = rows[np.argsort(near.costs[rows], kind="stable")[:_RIMS]]
    views = Views(near.sight.tree, near.branches[rows], near.edges[rows], rows[:0], rows[:0])
    job, heads = bridging(scene, far, len(rows), 0)
    tails = empty_routes(len(rows), world.rules.reflections + 2)
    bridge_by_rims(world, job, views, heads, tails)
    routes, fields = rows_of(joined(heads, tails), job.fields != 0), job.fields[job.fields != 0]
    one, other = np.nonzero(_reflections(routes)[:, None] == _reflections(chained))
    fields[one[_in_line(world, routes, one, chained, other, 1)]] = 0
    routes.kinds[routes.kinds == DIFFRACTION] = CREST
    return routes, fields


def merged(world: World, wedged: Bundle, chained: Bundle) -> Bundle:
    """Both, with each path once.

    UTD fails where one crest is in the transition zone of another, so the chain gives the field.
    A path over the same two wedges keeps its exact course.
    """
    first, second = np.nonzero(_same_paths(world, wedged, chained))
    exact = (wedged.diffractions[first] == 2) & (chained.diffractions[second] == 2)
    second, once = np.unique(second[exact], return_index=True)
    courses = rows_of(wedged, first[exact][once])
    courses.waves.jones[:] = chained.waves.jones[second]
    rest = [
        rows_of(bundle, np.delete(np.arange(len(bundle.powers)), rows))
        for bundle, rows in ((wedged, first), (chained, second))
    ]
    return stacked([courses, *rest])


def _same_paths(world: World, wedged: Bundle, chained: Bundle) -> Any:
    """[wedged, chained]: the same reflections, and the first and last crests in line."""
    same = _reflections(wedged.routes)[:, None] == _reflections(chained.routes)
    one, other = np.nonzero(same)
    for end in (0, 1):
        same[one, other] &= _in_line(world, wedged.routes, one, chained.routes, other, end)
    return same


def _in_line(world: World, wedged: Routes, one: Any, chained: Routes, other: Any, end: int) -> Any:
    """Whether, at this end, the crest is on the line of the wedge, as in `profiles.lies_along`."""
    edge, crest = _end(wedged, DIFFRACTION, one, end), _end(chained, CREST, other, end)
    axes = world.edges.table[wedged.elements[edge], AXIS : AXIS + 3]
    apart = np.linalg.norm(np.cross(chained.points[crest] - wedged.points[edge], axes), axis=1)
    near = apart < 1 + 20 * np.pi / world.rules.wavenumber
    return near & are_crests(world, wedged.elements[edge])


def _end(routes: Routes, kind: int, rows: Any, last: int) -> tuple[Any, Any]:
    found = routes.kinds[rows] == kind
    return rows, found.shape[1] - 1 - found[:, ::-1].argmax(1) if last else found.argmax(1)


def _reflections(routes: Routes) -> Any:
    """A hash of the patches, in order, each with whether it comes before all edges or after."""
    edges = np.isin(routes.kinds, (DIFFRACTION, CREST)).cumsum(axis=1)
    stage = (edges > 0).astype(int) + (edges == edges[:, -1:])
    mirror = routes.kinds == REFLECTION
    weights = np.uint64(0x9E3779B97F4A7C15) ** mirror.cumsum(axis=1).astype(np.uint64)
    return (weights * (mirror * (3 * (routes.elements + 1) + stage)).astype(np.uint64)).sum(axis=1)
