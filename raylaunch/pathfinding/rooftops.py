"""Paths over several crests, a thin wall or a hill, by the rooftop chain that `coverage` uses."""

from typing import Any

import numpy as np

from raylaunch.pathfinding.bundles import Bundle, backwards, carried, empty_routes, rows_of, stacked
from raylaunch.pathfinding.exploration import Sight
from raylaunch_kernels.edges import AXIS, CREST_LEAN, OUTWARD, UPRIGHT
from raylaunch_kernels.exact.bridges import Bridging, bridge_by_branches
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, REFLECTION, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.profiles import MOST_EDGES, SCRATCH_SHAPE
from raylaunch_kernels.scene import Scene
from raylaunch_maps.surfaces import Floats

_BRANCHES = 128


def bridging(scene: Scene, far: Floats, count: int, more: int) -> tuple[Bridging, Routes]:
    """With routes that have room for the far end, the crests, and `more` vertices."""
    (x, y, z), scratch = far.tolist(), np.empty(SCRATCH_SHAPE, np.float32)
    job = Bridging((x, y, z), scene.crests, scratch, np.empty(count, complex))
    return job, empty_routes(count, 1 + MOST_EDGES + more)


def over_roofs(world: World, scene: Scene, sent: Sight, received: Sight) -> Bundle:
    """With reflections at one end or at none."""
    bundles, depth = [], int(world.rules.reflections)
    for far, near in ((sent, received), (received, sent)):
        branches = near.best(_BRANCHES, depth)[int(near is sent) :]
        job, routes = bridging(scene, far.tree.images[0], len(branches), depth + 1)
        bridge_by_branches(world, job, near.tree, branches, routes)
        routes, fields = rows_of(routes, job.fields != 0), job.fields[job.fields != 0]
        bundle = carried(world, scene, backwards(routes) if near is sent else routes)
        bundles.append(bundle.scaled(fields))
    return stacked(bundles)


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
    near = 1 + 20 * np.pi / world.rules.wavenumber  # as `profiles.lies_along`
    for end in (0, 1):
        edge, crest = (
            _end(wedged.routes, DIFFRACTION, one, end),
            _end(chained.routes, CREST, other, end),
        )
        table = world.edges.table[wedged.routes.elements[edge]]
        axes, apart = (
            table[:, AXIS : AXIS + 3],
            chained.routes.points[crest] - wedged.routes.points[edge],
        )
        is_crest = (np.abs(axes[:, 2]) < UPRIGHT) & (table[:, OUTWARD + 2] > CREST_LEAN)
        same[one, other] &= is_crest & (np.linalg.norm(np.cross(apart, axes), axis=1) < near)
    return same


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
