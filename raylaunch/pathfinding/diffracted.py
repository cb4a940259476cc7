"""Paths over one wedge or two, with reflections before, between and after."""

from typing import Any, NamedTuple

import numpy as np

from raylaunch.pathfinding.bundles import empty_routes, searched
from raylaunch.pathfinding.exploration import Sight
from raylaunch.pathfinding.world import Shape
from raylaunch_kernels.exact import matching
from raylaunch_kernels.exact.matching import NO_PATCH, Views
from raylaunch_kernels.exact.routes import Routes, Tree
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS, CREST_LEAN, LENGTH, OUTWARD, START, UPRIGHT
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Floats, Integers

# What a reflection, and an edge that no probe reached, add to a cost.
_BOUNCE_DB, _HIDDEN_DB = 7, 30
_MOST_MIDDLES = 64


class EdgeSight(NamedTuple):
    """The edges of every patch that rays from one end have met, by the branch that led there."""

    sight: Sight
    branches: Integers
    edges: Integers
    costs: Floats  # decibels that a path by each loses, but for its way to the other end
    by_edge: Views  # for single diffraction, with every edge also in direct view


def see_edges(world: World, shape: Shape, sight: Sight) -> EdgeSight:
    tree, count = sight.tree, len(shape.wedges)
    child, place = spread(np.diff(shape.edge_starts)[tree.patches[1:]])
    edges = shape.edges[shape.edge_starts[tree.patches[1:][child]] + place]
    pairs = np.unique(edges * len(tree.depths) + tree.parents[1:][child])
    edges, branches = np.divmod(pairs, len(tree.depths))
    sights = _look(
        world, tree, branches, edges, probe=world.rules.diffractions > 1 or world.rules.scattering
    )
    edges, branches, sights = (column[sights > 0] for column in (edges, branches, sights))
    costs = decibels_to(world, edges, tree.images[branches]) + _HIDDEN_DB * (sights < 2)
    # A long edge is the likelier to hold the point of diffraction.
    costs += _BOUNCE_DB * tree.depths[branches] - 10 * np.log10(shape.wedges[edges, LENGTH])

    direct = np.flatnonzero(_look(world, tree, np.zeros(count, np.int64), np.arange(count), False))
    pairs = np.union1d(edges * len(tree.depths) + branches, direct * len(tree.depths))
    every, ways = np.divmod(pairs, len(tree.depths))
    by_edge = Views(tree, ways, every, np.searchsorted(every, np.arange(count + 1)), ways[:0])
    return EdgeSight(sight, branches, edges, costs, by_edge)


def _look(world: World, tree: Tree, branches: Integers, edges: Integers, probe: int) -> Integers:
    sights, scratch = np.empty(len(edges), np.int64), empty_routes(1, world.rules.reflections + 2)
    views = Views(tree, branches, edges, edges[:0], edges[:0])
    matching.look_at_edges(world, views, bool(probe), scratch, sights)
    return sights


def are_crests(world: World, edges: Integers) -> Any:
    """As `edges.is_crest`."""
    table = world.edges.table[edges]
    return (np.abs(table[:, AXIS + 2]) < UPRIGHT) & (table[:, OUTWARD + 2] > CREST_LEAN)


def decibels_to(world: World, edges: Integers, points: Floats) -> Floats:
    table = world.edges.table[edges]
    offsets, axes = points - table[:, START : START + 3], table[:, AXIS : AXIS + 3]
    offsets -= axes * np.clip(np.vecdot(offsets, axes), 0, table[:, LENGTH])[:, None]
    return 5 * np.log10(1 + np.vecdot(offsets, offsets))


def over_one_edge(world: World, sent: EdgeSight, received: EdgeSight) -> Routes:
    def search(found: Routes) -> int:
        return matching.match_edges(world, sent.by_edge, received.by_edge, found)

    return searched(search, world.rules.reflections + 3, 1 << 13)


def over_two_edges(
    world: World, sent: EdgeSight, received: EdgeSight, budget: int
) -> tuple[Routes, bool]:
    """Tries about `budget` combinations, the likeliest first. Also says whether that was all."""
    most = int(world.rules.reflections)
    ends = [_ranked(world, *pair) for pair in ((sent, received), (received, sent))]
    patches, costs, all_patches = _middles(world, sent.sight, received.sight)
    # The combinations by their total cost: each end's count by depth and cost, convolved.
    size = 1 + max(end.costs.max(initial=0) for end in ends)
    first, second = (
        np.array(
            [np.bincount(part, minlength=size) for part in np.split(end.costs, end.starts[1:-1])]
        )
        for end in ends
    )
    within = np.cumsum(second, axis=0)
    totals = np.zeros(2 * size + costs.max())
    for between, middles in ((0, costs[:1]), (1, costs[1:])):
        for depth in range(most - between + 1 if len(middles) else 0):
            pairs = np.convolve(first[depth], within[most - between - depth])
            triples = np.convolve(pairs, np.bincount(middles))
            totals[: len(triples)] += triples
    limit = np.searchsorted(np.cumsum(totals), budget)

    def search(found: Routes) -> int:
        return matching.match_edge_pairs(
            world, ends[0], ends[1], np.column_stack([patches, limit - costs]), found
        )

    return searched(search, most + 4, 1 << 14), all_patches and not totals[limit + 1 :].any()


def _ranked(world: World, own: EdgeSight, other: EdgeSight) -> Views:
    tree = own.sight.tree
    costs = own.costs + decibels_to(world, own.edges, other.sight.tree.images[0])
    levels, depths = (costs - costs.min(initial=np.inf)).astype(np.int64), tree.depths[own.branches]
    order = np.lexsort((levels, depths))
    starts = np.searchsorted(depths[order], np.arange(world.rules.reflections + 2))
    return Views(tree, own.branches[order], own.edges[order], starts, levels[order])


def _middles(world: World, *sights: Sight) -> tuple[Integers, Integers, bool]:
    """No patch, then those that both ends see most of; their costs; and whether they are all."""
    met = np.concatenate([sight.tree.patches[1:] for sight in sights])
    patches, patch = np.unique(met, return_inverse=True)
    shares = np.bincount(patch, np.concatenate([sight.shares[1:] for sight in sights])) + 1e-12
    best = np.argsort(-shares, kind="stable")[: _MOST_MIDDLES * bool(world.rules.reflections)]
    costs = _BOUNCE_DB + 10 * np.log10(shares.max(initial=0) / shares[best])
    whole = len(best) == len(patches) or not world.rules.reflections
    return np.r_[NO_PATCH, patches[best]], np.r_[0, costs].astype(np.int64), whole
