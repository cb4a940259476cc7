"""Paths over one wedge or two, with reflections before, between and after."""

from typing import Any, NamedTuple

import numpy as np

from raylaunch.pathfinding.exploration import Visibility
from raylaunch.pathfinding.path_sets import collect_routes, empty_routes
from raylaunch.pathfinding.second_edges import SecondEdges
from raylaunch.pathfinding.world import ExactGeometry
from raylaunch_kernels.exact import edge_matching
from raylaunch_kernels.exact.edge_views import (
    FROM,
    GAIN,
    MIXED,
    PLACE,
    RADIUS,
    TO,
    VIEW_COLUMNS,
    EdgeViews,
    frame_views,
    narrow_windows,
)
from raylaunch_kernels.exact.routes import Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS, CREST_LEAN, OUTWARD, UPRIGHT
from raylaunch_kernels.geometry.grid import SURFACE
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Floats, Integers


class Breadth(NamedTuple):
    """How many of each are tried."""

    views: int  # lit edges for each second edge: see `Lighting`
    branches: int  # these three by the rooftop chain, at one end
    roof_edges: int
    corners: int


class Outlook(NamedTuple):
    """What rays have found from one end, or from the space around it."""

    visibility: Visibility
    branches: Integers  # these two are the views to try
    edges: Integers
    hit: int  # the first views are of the edges of patches that rays have hit
    chain_branches: Integers


class VisibleEdges(NamedTuple):
    """The edges that one end may see."""

    views: EdgeViews
    hit: int  # as in `Outlook`
    chain_branches: Integers
    roof_edges: Integers  # these two are the views that the rooftop chain may light
    corners: Integers

    @property
    def point(self) -> Floats:
        return self.views.tree.images[0]


class Diffraction:
    """The edges that a transmitter lights, and the paths over them to any receiver."""

    def __init__(
        self, world: World, geometry: ExactGeometry, visibility: Visibility, breadth: Breadth
    ) -> None:
        self.breadth = breadth
        self.world, self.geometry, self.surfaces = world, geometry, _surfaces_of_patches(world)
        self.crests = are_crests(world, np.arange(len(geometry.wedges)))
        self.upright = np.abs(geometry.wedges[:, AXIS + 2]) >= UPRIGHT
        self.lit_edges = np.arange(len(geometry.wedges))
        outlook = self.outlook(visibility)
        views = self._framed(outlook, visibility.tree.images[0])[0]
        narrow_windows(world, views, empty_routes(1, world.rules.reflections + 2))
        lit = np.flatnonzero(views.table[:, FROM] <= views.table[:, TO])
        views = _chosen(views, lit[np.lexsort((views.branches[lit], views.edges[lit]))])
        self.lit_edges = np.unique(views.edges)
        self.starts = np.searchsorted(views.edges, np.arange(len(geometry.wedges) + 1))
        self.sent = self._visible(outlook, views, len(views.edges))
        if world.rules.diffractions > 1:
            by_depth = _chosen(views, np.argsort(views.tree.depths[views.branches], kind="stable"))
            self.second_edges = SecondEdges(world, by_depth, self.surfaces, breadth.views)

    def outlook(self, visibility: Visibility) -> Outlook:
        """Every lit edge is also tried in direct view, whether or not a ray has found it."""
        tree, starts, count = visibility.tree, self.geometry.edge_starts, len(self.geometry.wedges)
        patches = tree.patches[1:]
        child, place = spread(starts[patches + 1] - starts[patches])
        edges = self.geometry.edges[starts[patches[child]] + place]
        branches, edges = np.divmod(
            np.unique(tree.parents[1:][child] * count + edges), max(count, 1)
        )
        more = np.setdiff1d(self.lit_edges, edges[branches == 0], assume_unique=True)
        return Outlook(
            visibility,
            np.concatenate([branches, np.zeros_like(more)]),
            np.concatenate([edges, more]),
            len(edges),
            visibility.best(self.breadth.branches, self.world.rules.reflections),
        )

    def seen_from(self, outlook: Outlook, point: Floats) -> VisibleEdges:
        return self._visible(outlook, *self._framed(outlook, point))

    def over_one_edge(self, received: VisibleEdges) -> Routes:
        def search(found: Routes) -> int:
            return edge_matching.match_edges(
                self.world, self.sent.views, self.starts, received.views, found
            )

        return collect_routes(
            search, self.world.rules.reflections + 3, min(1 << 12, 8 * len(received.views.edges))
        )

    def over_two_edges(self, received: VisibleEdges, floor: float) -> tuple[Routes, bool]:
        """The routes whose power may be above `floor`, and whether every lit edge was tried."""
        views, most = received.views, int(self.world.rules.reflections)
        view, bounces = spread(most + 1 - views.tree.depths[views.branches[: received.hit]])
        waves, spans, whole = self.second_edges.reaching(views.edges[view], bounces)
        lists, sent = np.column_stack([view, spans]), self.second_edges.lighting.views

        sizes = spans[:, 1] - spans[:, 0]
        picked = np.empty(sizes.max(initial=0), np.int64)

        def search(found: Routes) -> int:
            return edge_matching.match_edge_pairs(
                self.world, sent, waves, lists, views, floor, picked, found
            )

        return collect_routes(search, most + 4, min(1 << 12, int(sizes.sum()))), whole

    def _framed(self, outlook: Outlook, point: Floats) -> tuple[EdgeViews, int]:
        """The views whose reflections can lead from a point to their edges, and the new `hit`."""
        tree = outlook.visibility.seen_from(self.world, point)
        table, kept = np.empty((len(outlook.edges), VIEW_COLUMNS)), np.empty_like(outlook.edges)
        tried = EdgeViews(tree, outlook.branches, outlook.edges, table)
        kept = kept[: frame_views(self.world, self.surfaces, tried, kept)]
        views = EdgeViews(tree, outlook.branches[kept], outlook.edges[kept], table[: len(kept)])
        return views, int(np.searchsorted(kept, outlook.hit))

    def _visible(self, outlook: Outlook, views: EdgeViews, hit: int) -> VisibleEdges:
        edges = views.edges[:hit]
        roof_edges = _likeliest(views, np.flatnonzero(self.crests[edges]), self.breadth.roof_edges)
        corners = _likeliest(views, np.flatnonzero(self.upright[edges]), self.breadth.corners)
        return VisibleEdges(views, hit, outlook.chain_branches, roof_edges, corners)


def _likeliest(views: EdgeViews, rows: Integers, count: int) -> Integers:
    """Of these views, those with the longest and nearest windows, and the least loss."""
    if len(rows) <= count:
        return rows
    low, high, gain, place, radius = views.table[rows][:, [FROM, TO, GAIN, PLACE, RADIUS]].T
    sizes = gain * (high - low) / (1 + np.hypot(radius, place - place.clip(low, high)))
    return np.sort(rows[np.argpartition(-sizes, count)[:count]])


def _chosen(views: EdgeViews, rows: Integers) -> EdgeViews:
    return EdgeViews(views.tree, views.branches[rows], views.edges[rows], views.table[rows])


def _surfaces_of_patches(world: World) -> Integers:
    surfaces, of_facets = np.full(len(world.patches), MIXED), world.grid.labels[:, SURFACE]
    surfaces[world.patch_of] = of_facets
    surfaces[world.patch_of[surfaces[world.patch_of] != of_facets]] = MIXED
    return surfaces


def are_crests(world: World, edges: Integers) -> Any:
    """Which edges are level and face upwards. This is the kernels' `edges.is_crest`, for arrays."""
    table = world.edges.table[edges]
    return (np.abs(table[:, AXIS + 2]) < UPRIGHT) & (table[:, OUTWARD + 2] > CREST_LEAN)
