"""A sample of the diffuse paths, weighted to carry the power of them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raylaunch.pathfinding import bundles
from raylaunch.pathfinding.bundles import Bundle, joined, rows_of, thinned
from raylaunch.pathfinding.diffracted import EdgeSight, are_crests, decibels_to
from raylaunch.pathfinding.rooftops import bridging
from raylaunch_kernels.exact.bridges import CLEARANCE, bridge_to_points
from raylaunch_kernels.exact.linking import Links, Wanderer, link_by_edges, link_walks
from raylaunch_kernels.exact.matching import Views
from raylaunch_kernels.exact.routes import REFLECTION, SCATTERING, TERMINAL, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS, LENGTH, START
from raylaunch_kernels.transport.exploring import SCATTERS, WEIGHT
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, Integers

BRANCHES = 32  # of each end, by which the other end's walks link to it
_BOUNCE_LOSS = 0.1  # a usual power ratio of a bounce, by which candidates are drawn
_BRIDGES = 0.125  # stops that edges are tried for, over the candidates


class Walker(NamedTuple):
    end: Wanderer
    solid_angles: Floats
    edges: EdgeSight | None


def diffuse_paths(
    world: World, scene: Scene, ends: tuple[Walker, Walker], count: int, random: np.random.Generator
) -> Bundle:
    """Up to `count` candidates from each end's walks, each at a random phase."""
    found = []
    for own, other in (ends, ends[::-1]):
        for routes, weights in _candidates(world, scene, own, other, count, random):
            routes = routes if own is ends[0] else bundles.backwards(routes)
            bundle = bundles.carried(world, scene, routes)
            phases = np.exp(2j * np.pi * random.random(len(weights)))
            found.append(bundle.scaled(np.sqrt(weights) * bundle.waves.lengths * phases))
    return bundles.stacked(found)


def _candidates(
    world: World, scene: Scene, own: Walker, other: Walker, count: int, random: np.random.Generator
) -> Iterator[tuple[Routes, Floats]]:
    held: list[Links] = []

    def search(tails: Routes) -> int:
        rows = len(tails.kinds)
        held[:] = [Links(tails, np.empty((rows, 2), np.int64), np.empty(rows))]
        return link_walks(world, own.end, other.end, held[0])

    tails = bundles.searched(search, world.rules.reflections + 1, 2 * own.end.facets.size)
    walk, bounce = held[0].stops[: len(tails.kinds)].T
    weights = held[0].weights[: len(walk)] * own.solid_angles[walk]
    bounces = bounce + (tails.kinds == REFLECTION).sum(axis=1)
    rows, stand_for = thinned(weights * _BOUNCE_LOSS**bounces, count, random.random())
    heads = _heads(world, own.end, walk[rows], bounce[rows], False)
    yield joined(heads, rows_of(tails, rows)), weights[rows] * stand_for
    if world.rules.diffractions:
        yield _bridged(world, scene, own, other, int(_BRIDGES * count), random.random())
    if other.edges is not None:
        yield _cornered(world, own, other.edges, count, random)


def _heads(world: World, end: Wanderer, walk: Integers, bounce: Integers, whole: bool) -> Routes:
    """The walks up to these stops. If `whole`, with them as scatterers."""
    stops, facets = end.stops[walk], end.facets[walk]
    heads, later = bundles.empty_routes(len(walk), facets.shape[1] + 1), np.s_[:, 1:]
    heads.points[:, 0], heads.kinds[:, 0] = end.tree.images[0], TERMINAL
    heads.points[later], heads.facets[later] = stops[..., :3], facets
    heads.elements[later] = world.patch_of[facets]
    past = np.arange(facets.shape[1]) - bounce[:, None]
    kinds = np.where((stops[..., SCATTERS] > 0) | (past == 0), SCATTERING, REFLECTION)
    heads.kinds[later] = kinds * (past < whole)
    return heads


class _Stops(NamedTuple):
    heads: Routes  # with the stops as scatterers
    bounces: Integers  # before each
    points: Floats
    normals: Floats  # on the side that is lit
    weights: Floats


def _stops(world: World, own: Walker, count: int, shift: float) -> _Stops:
    end, depth = own.end, own.end.facets.shape[1]
    weights = end.stops[..., WEIGHT] * own.solid_angles[:, None]
    rows, stand_for = thinned((weights * _BOUNCE_LOSS ** np.arange(depth)).ravel(), count, shift)
    walk, bounce = np.divmod(rows, depth)
    heads, each = _heads(world, end, walk, bounce, True), np.arange(len(rows))
    points, normals = (
        heads.points[each, bounce + 1],
        world.patches[heads.elements[each, bounce + 1], :3],
    )
    normals *= np.sign(np.vecdot(heads.points[each, bounce] - points, normals))[:, None]
    return _Stops(heads, bounce, points, normals, weights.ravel()[rows] * stand_for)


def _bridged(
    world: World, scene: Scene, own: Walker, other: Walker, count: int, shift: float
) -> tuple[Routes, Floats]:
    """Stops that see the other end only over the roofs."""
    heads, _, points, normals, weights = _stops(world, own, count, shift)
    job, crests = bridging(scene, other.end.tree.images[0], len(points), 0)
    bridge_to_points(world, job, points + CLEARANCE * normals, crests)
    crests = bundles.backwards(crests)
    legs = np.diff(np.concatenate([points[:, None], crests.points], axis=1), axis=1)
    lengths = np.linalg.norm(legs, axis=2) * (crests.kinds > 0)
    lit = (job.fields != 0) & (np.vecdot(legs[:, 0], normals) > 0)
    cosines = np.vecdot(legs[lit, 0], normals[lit]) / lengths[lit, 0]
    densities = cosines * np.abs(job.fields[lit] / lengths[lit].sum(axis=1)) ** 2
    return rows_of(joined(heads, crests), lit), weights[lit] * densities


def _cornered(
    world: World, own: Walker, seen: EdgeSight, count: int, random: np.random.Generator
) -> tuple[Routes, Floats]:
    """Stops that a wedge links to the other end. A crest in its plain view is the chain's."""
    stops, tree = _stops(world, own, int(_BRIDGES * count), random.random()), seen.sight.tree
    table, crest = world.edges.table[seen.edges], are_crests(world, seen.edges)
    costs = seen.costs + decibels_to(world, seen.edges, own.end.tree.images[0])
    sizes = 10 ** (-costs / 20) * ~(crest & (seen.branches == 0))
    views, stand_for = thinned(sizes, int(_BRIDGES * count), random.random())
    edges, branches, table = seen.edges[views], seen.branches[views], table[views]

    # [stop, view]: a rough guess of the power, which is great near the edge's shadow boundary.
    ends = [
        it - table[:, START : START + 3] for it in (stops.points[:, None], tree.images[branches])
    ]
    axes = table[:, AXIS : AXIS + 3]
    places = [np.vecdot(end, axes) for end in ends]
    radii = [
        np.sqrt(np.vecdot(end, end) - it**2 + 1e-6) for end, it in zip(ends, places, strict=True)
    ]
    place = (places[0] * radii[1] + places[1] * radii[0]) / (radii[0] + radii[1])
    facing = np.vecdot(place[..., None] * axes - ends[0], stops.normals[:, None])
    turn = 1 + (np.vecdot(*ends) - places[0] * places[1]) / (radii[0] * radii[1])
    bounces = stops.bounces[:, None] + tree.depths[branches]
    possible = (place >= 0) & (place <= table[:, LENGTH]) & (facing > 0)
    possible &= bounces < world.rules.reflections
    weights = stops.weights[:, None] * stand_for
    spreading = (radii[0] + 1) * (radii[1] + 1) * (radii[0] + radii[1]) * (np.abs(turn) + 0.005)
    guess = possible * weights * _BOUNCE_LOSS**bounces / spreading
    pairs, more = thinned(np.sqrt(guess).ravel(), 2 * count, random.random())
    stop, view = np.unravel_index(pairs, guess.shape)

    tails, densities = (
        bundles.empty_routes(len(pairs), world.rules.reflections + 2),
        np.empty(len(pairs)),
    )
    tails.elements[:, 0] = stops.heads.elements[stop, stops.bounces[stop] + 1]
    chosen = Views(tree, branches[view], edges[view], edges[:0], edges[:0])
    link_by_edges(world, chosen, stops.points[stop], tails, densities)
    lit = np.flatnonzero(densities)
    stop, view, tails = stop[lit], view[lit], rows_of(tails, (lit, np.s_[1:]))
    legs = tails.points[:, 0] - stops.points[stop]
    cosines = np.vecdot(legs, stops.normals[stop]).clip(0) / np.linalg.norm(legs, axis=1)
    routes = joined(rows_of(stops.heads, stop), tails)
    return routes, weights[stop, view] * (more * densities)[lit] * cosines
