"""Paths over one wedge or two, with reflections before, between and after."""

from typing import Any, NamedTuple

import numpy as np

from raylaunch.pathfinding.exploration import Visibility
from raylaunch.pathfinding.path_sets import collect_routes, empty_routes
from raylaunch.pathfinding.world import ExactGeometry
from raylaunch_kernels.exact import matching
from raylaunch_kernels.exact.matching import NO_PATCH, EdgeViews
from raylaunch_kernels.exact.routes import ImageTree, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS, CREST_LEAN, LENGTH, OUTWARD, START, UPRIGHT
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Floats, Integers

# Candidates are ranked by a cost, which is a guess of their loss in decibels. These are added for
# each reflection, and for an edge to which no probe found a clear path.
_BOUNCE_DB, _HIDDEN_DB = 7, 30
_MOST_MIDDLE_PATCHES = 64


class VisibleEdges(NamedTuple):
    """The edges of each patch that rays from one end have hit, with the branch that led there."""

    visibility: Visibility
    branches: Integers
    edges: Integers
    costs: Floats  # the guessed loss in decibels from this end to each edge
    by_edge: EdgeViews  # for single diffraction, with every edge also in direct view


def visible_edges(
    world: World, exact_geometry: ExactGeometry, visibility: Visibility
) -> VisibleEdges:
    tree, count = visibility.tree, len(exact_geometry.wedges)
    child, place = spread(np.diff(exact_geometry.edge_starts)[tree.patches[1:]])
    edges = exact_geometry.edges[exact_geometry.edge_starts[tree.patches[1:][child]] + place]
    pairs = np.unique(edges * len(tree.depths) + tree.parents[1:][child])
    edges, branches = np.divmod(pairs, len(tree.depths))
    verdicts = _probe(
        world, tree, branches, edges, probe=world.rules.diffractions > 1 or world.rules.scattering
    )
    edges, branches, verdicts = (column[verdicts > 0] for column in (edges, branches, verdicts))
    costs = distance_db(world, edges, tree.images[branches]) + _HIDDEN_DB * (verdicts < 2)
    # A long edge is the likelier to hold the point of diffraction.
    costs += _BOUNCE_DB * tree.depths[branches] - 10 * np.log10(
        exact_geometry.wedges[edges, LENGTH]
    )

    direct = np.flatnonzero(_probe(world, tree, np.zeros(count, np.int64), np.arange(count), False))
    pairs = np.union1d(edges * len(tree.depths) + branches, direct * len(tree.depths))
    every, ways = np.divmod(pairs, len(tree.depths))
    by_edge = EdgeViews(tree, ways, every, np.searchsorted(every, np.arange(count + 1)), ways[:0])
    return VisibleEdges(visibility, branches, edges, costs, by_edge)


def _probe(
    world: World, tree: ImageTree, branches: Integers, edges: Integers, probe: int
) -> Integers:
    verdicts, scratch = np.empty(len(edges), np.int64), empty_routes(1, world.rules.reflections + 2)
    views = EdgeViews(tree, branches, edges, edges[:0], edges[:0])
    matching.probe_edges(world, views, bool(probe), scratch, verdicts)
    return verdicts


def are_crests(world: World, edges: Integers) -> Any:
    """Which edges are level and face upwards. This is the kernels' `edges.is_crest`, for arrays."""
    table = world.edges.table[edges]
    return (np.abs(table[:, AXIS + 2]) < UPRIGHT) & (table[:, OUTWARD + 2] > CREST_LEAN)


def distance_db(world: World, edges: Integers, points: Floats) -> Floats:
    """For the distance d in metres from each point to its edge, the loss 10 log₁₀ √(1 + d²)."""
    table = world.edges.table[edges]
    offsets, axes = points - table[:, START : START + 3], table[:, AXIS : AXIS + 3]
    offsets -= axes * np.clip(np.vecdot(offsets, axes), 0, table[:, LENGTH])[:, None]
    return 5 * np.log10(1 + np.vecdot(offsets, offsets))


def over_one_edge(world: World, sent: VisibleEdges, received: VisibleEdges) -> Routes:
    def search(found: Routes) -> int:
        return matching.match_edges(world, sent.by_edge, received.by_edge, found)

    return collect_routes(search, world.rules.reflections + 3, 1 << 13)


def over_two_edges(
    world: World, sent: VisibleEdges, received: VisibleEdges, budget: int
) -> tuple[Routes, bool]:
    """Try about `budget` combinations of two edges and a patch between them, the likeliest first.

    Returns the routes, and whether every combination was tried.
    """
    most = int(world.rules.reflections)
    ends = [_ranked(world, *pair) for pair in ((sent, received), (received, sent))]
    patches, costs, all_patches = _middle_patches(world, sent.visibility, received.visibility)
    # To find the highest cost that the budget allows, count the combinations of each total cost.
    # Costs add, so that count is the convolution of the two ends' histograms of cost.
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

    return collect_routes(search, most + 4, 1 << 14), all_patches and not totals[limit + 1 :].any()


def _ranked(world: World, own: VisibleEdges, other: VisibleEdges) -> EdgeViews:
    """One end's views, grouped by depth and sorted by their cost in whole decibels."""
    tree = own.visibility.tree
    costs = own.costs + distance_db(world, own.edges, other.visibility.tree.images[0])
    levels, depths = (costs - costs.min(initial=np.inf)).astype(np.int64), tree.depths[own.branches]
    order = np.lexsort((levels, depths))
    starts = np.searchsorted(depths[order], np.arange(world.rules.reflections + 2))
    return EdgeViews(tree, own.branches[order], own.edges[order], starts, levels[order])


def _middle_patches(world: World, *ends: Visibility) -> tuple[Integers, Integers, bool]:
    """The patches to try for a reflection between two edges: those that the ends see most of.

    Returns them after NO_PATCH, their costs in decibels, and whether none was left out.
    """
    met = np.concatenate([visibility.tree.patches[1:] for visibility in ends])
    patches, patch = np.unique(met, return_inverse=True)
    shares = (
        np.bincount(patch, np.concatenate([visibility.shares[1:] for visibility in ends])) + 1e-12
    )
    best = np.argsort(-shares, kind="stable")[
        : _MOST_MIDDLE_PATCHES * bool(world.rules.reflections)
    ]
    costs = _BOUNCE_DB + 10 * np.log10(shares.max(initial=0) / shares[best])
    whole = len(best) == len(patches) or not world.rules.reflections
    return np.r_[NO_PATCH, patches[best]], np.r_[0, costs].astype(np.int64), whole
