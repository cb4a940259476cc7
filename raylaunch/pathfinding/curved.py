"""Paths that reflect off curves, also with flat mirrors and with an edge.

The image method takes each facet of a curve as a mirror of its own. Its paths off those are
dropped, and the sequences of surfaces that the rays made are solved here on the curves themselves.
"""

from typing import Any, NamedTuple

import numpy as np

from raylaunch.pathfinding.creeping import creeping_paths, sightings_from
from raylaunch.pathfinding.exploration import Visibility
from raylaunch.pathfinding.mirrors import NO_MIRROR, Mirrors, mirrors_of, walls_in_view
from raylaunch.pathfinding.path_sets import PathSet, empty_routes, rows_of, stacked, with_fields
from raylaunch.pathfinding.world import exact_geometry_of
from raylaunch_kernels.exact.bending import SCRATCH_COLUMNS
from raylaunch_kernels.exact.curved_routes import ANYWHERE, Candidates, Solved, match_curves
from raylaunch_kernels.exact.routes import DIFFRACTION, NOTHING, REFLECTION, SCATTERING, TERMINAL
from raylaunch_kernels.exact.smooth import ON_CURVE
from raylaunch_kernels.exact.world import HIGH, LOW, World
from raylaunch_kernels.geometry.edges import AXIS, LENGTH, START
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Floats, Integers, row_numbers
from raylaunch_maps.grid.geometry import Geometry

# Beside an edge, the most reflections on the side that has a curve and on the other; and how many
# such sequences are tried with the curve on each side, the likeliest first.
_WITH_CURVE, _WITHOUT, _MOST_OVER_EDGES = 2, 1, 256


class _Views(NamedTuple):
    """Edges that one end may see, sorted by edge."""

    edges: Integers
    chains: Integers  # see `Mirrors.chains`
    shares: Floats


class CurvedSearch:
    def __init__(
        self, geometry: Geometry, world: World, scene: Scene, sent: Visibility, direct: bool
    ) -> None:
        """`direct` tells whether the direct path is wanted."""
        self.world, self.scene, self.direct = world, scene, direct
        self.exact, self.antenna = exact_geometry_of(geometry), sent.tree.images[0]
        self.mirrors: Mirrors = mirrors_of(geometry)
        if world.rules.transmission:  # rays then come indoors too
            smooth = self.mirrors.smooth
            smooth = smooth._replace(open_sides=np.ones_like(smooth.open_sides))
            self.mirrors = self.mirrors._replace(smooth=smooth)
        self.specular = self._specular_candidates(sent, walls_in_view(geometry, self.antenna))
        if world.rules.diffractions:
            self.views = self._views(sent, True), self._views(sent, False)
            self.sightings = sightings_from(world, self.mirrors, sent)

    def in_place_of_facets(
        self, path_set: PathSet, receiver: Floats, received: Visibility | None
    ) -> PathSet:
        """The paths, with those off curves for those off their facets, or else the same object.

        Diffuse paths are left, as they take the facets as flat.
        """
        kinds, elements = path_set.routes.kinds, path_set.routes.elements
        bounces = kinds == REFLECTION
        dropped = (bounces & (self.mirrors.curves[elements * bounces] >= 0)).any(axis=1)
        if dropped.any():
            dropped &= ~(kinds == SCATTERING).any(axis=1)
        parts = [self._solved(self.specular, receiver)]
        if self.world.rules.diffractions and received is not None:
            parts.append(self._solved(self._over_edges(received), receiver))
            ends = self.sightings, sightings_from(self.world, self.mirrors, received)
            parts.append(creeping_paths(self.world, self.scene, self.mirrors, ends, self.direct))
        kept = rows_of(path_set, ~dropped) if dropped.any() else path_set
        found = [it for it in parts if it is not None]
        return stacked([kept, *found]) if found else kept

    def _specular_candidates(self, sent: Visibility, in_view: Integers) -> Candidates:
        """A wall is searched whole where it is a path's only curve, whichever facet was hit."""
        mirrors, depth = self.mirrors, int(self.world.rules.reflections)
        tree = sent.down_to(depth)
        chains = mirrors.chains(tree, np.flatnonzero(mirrors.curves_met(tree)), depth)
        hit = mirrors.curves[chains[:, :2]]  # and no ray need have hit a thin post
        walls = np.union1d(hit[mirrors.is_wall(hit)], in_view)
        chains = np.vstack([chains, mirrors.nearest_chains(walls, depth)])
        curves = mirrors.curves[chains]
        whole = ((curves >= 0).sum(axis=1) == 1) & mirrors.is_wall(curves.max(axis=1, initial=-1))
        keys = np.where(
            whole[:, None] & (curves >= 0), self.exact.mirror_of[chains], mirrors.seeds[chains]
        )
        rows = _distinct(keys)[0]
        candidates = self._candidates(chains[rows], np.zeros((len(rows), depth), bool))
        candidates.routes.facets[whole[rows]] = ANYWHERE
        return candidates

    def _views(self, visibility: Visibility, curved: bool) -> _Views:
        """The edges of each patch that rays have hit after a curve, or after none."""
        mirrors, exact = self.mirrors, self.exact
        depth = min(_WITH_CURVE if curved else _WITHOUT, int(self.world.rules.reflections))
        tree = visibility.down_to(depth + 1)
        nodes = 1 + np.flatnonzero((mirrors.curves_met(tree) > 0)[tree.parents[1:]] == curved)
        child, place = spread(np.diff(exact.edge_starts)[tree.patches[nodes]])
        nodes = nodes[child]
        edges = exact.edges[exact.edge_starts[tree.patches[nodes]] + place]
        chains = mirrors.chains(tree, tree.parents[nodes], depth)
        rows, group = _distinct(np.column_stack([mirrors.seeds[chains], edges]))
        return _Views(
            edges[rows], chains[rows], np.bincount(group, visibility.shares[nodes]).astype(float)
        )

    def _over_edges(self, received: Visibility) -> Candidates:
        parts = []
        for first, last in zip(
            self.views, (self._views(received, it) for it in (False, True)), strict=True
        ):
            starts = np.searchsorted(last.edges, first.edges)
            one, step = spread(np.searchsorted(last.edges, first.edges, "right") - starts)
            other = starts[one] + step
            chains = np.hstack([first.chains[one], last.chains[other, ::-1]])
            usable = (chains != NO_MIRROR).sum(axis=1) <= self.world.rules.reflections
            # UTD already holds the reflection from a wall that the edge lies in.
            curves, own = self.mirrors.curves[chains], self.mirrors.of_edges[first.edges[one]]
            usable &= ~((curves[:, :, None] == own[:, None]) & (own[:, None] >= 0)).any(axis=(1, 2))
            rows = np.flatnonzero(usable)
            likely = -first.shares[one[rows]] * last.shares[other[rows]]
            rows = rows[np.argsort(likely, kind="stable")[:_MOST_OVER_EDGES]]
            place = first.chains.shape[1]
            elements = np.insert(chains[rows], place, first.edges[one[rows]], axis=1)
            at_edge = np.broadcast_to(np.arange(elements.shape[1]) == place, elements.shape)
            parts.append((elements, at_edge))
        return self._candidates(*map(np.vstack, zip(*parts, strict=True)))

    def _candidates(self, elements: Integers, at_edge: Any) -> Candidates:
        """From rows of patches and edges, in which NO_MIRROR may stand anywhere."""
        order = np.argsort(elements == NO_MIRROR, axis=1, kind="stable")
        elements, at_edge = (np.take_along_axis(it, order, axis=1) for it in (elements, at_edge))
        patches, counts = np.where(at_edge, NO_MIRROR, elements), (elements >= 0).sum(axis=1) + 2
        curves, routes = self.mirrors.curves[patches], empty_routes(len(counts), order.shape[1] + 2)
        points, kinds, inner, rows = rows_of(routes, np.s_[:, 1:-1])
        kinds[:] = np.select(
            [at_edge, curves >= 0, patches >= 0], [DIFFRACTION, ON_CURVE, REFLECTION]
        )
        inner[:], rows[:] = (
            np.where(curves >= 0, curves, elements.clip(0)),
            self.mirrors.rows[patches],
        )
        boxes, edges = self.world.patches[patches], self.world.edges.table[elements[at_edge]]
        points[:] = (boxes[..., LOW : LOW + 3] + boxes[..., HIGH : HIGH + 3]) / 2
        points[at_edge] = (
            edges[:, START : START + 3] + edges[:, AXIS : AXIS + 3] * edges[:, LENGTH, None] / 2
        )
        routes.kinds[:, 0] = routes.kinds[np.arange(len(counts)), counts - 1] = TERMINAL
        routes.points[:, 0] = self.antenna
        return Candidates(routes, counts)

    def _solved(self, candidates: Candidates, receiver: Floats) -> PathSet | None:
        width, room, (x, y, z) = candidates.routes.kinds.shape[1], 16, receiver
        scratch = np.zeros((width, SCRATCH_COLUMNS))
        while True:
            vectors, factors = np.zeros((2, room + 1, width, 3)), np.zeros(room + 1, complex)
            routes = empty_routes(room + 1, width)
            solved = Solved(routes, vectors[0], vectors[1], routes.facets.copy(), factors)
            count = match_curves(
                self.world, self.mirrors.smooth, candidates, (x, y, z), scratch, solved
            )
            if count <= room:
                return self._with_fields(rows_of(solved, slice(count))) if count else None
            room = count

    def _with_fields(self, solved: Solved) -> PathSet:
        """Those that the tangent planes would give, times the curves' divergence."""
        routes, bent = solved.routes, solved.routes.kinds == ON_CURVE
        routes.kinds[bent] = REFLECTION
        routes.elements[bent] += self.mirrors.first_curve
        bounces = routes.kinds == REFLECTION
        planes = self.world.patches[routes.elements * bounces]
        planes[bent, :3] = solved.normals[bent]
        planes[bent, 3] = np.vecdot(solved.normals[bent], solved.points[bent])
        own = np.arange(bounces.size, dtype=routes.elements.dtype).reshape(bounces.shape)
        tangent = routes._replace(elements=np.where(bounces, own, routes.elements))
        world = self.world._replace(patches=planes.reshape(bounces.size, -1))
        waves = with_fields(world, self.scene, tangent).waves
        points = solved.points * (routes.kinds != NOTHING)[..., None]
        return PathSet(routes._replace(points=points), waves).scaled(solved.factors)


def curved_search(
    geometry: Geometry, world: World, scene: Scene, sent: Visibility, direct: bool
) -> CurvedSearch | None:
    """None for a city with no curves, which then costs nothing."""
    wanted = len(geometry.curves.depths) and (world.rules.reflections or world.rules.diffractions)
    return CurvedSearch(geometry, world, scene, sent, direct) if wanted else None


def _distinct(keys: Integers) -> tuple[Integers, Integers]:
    """One row of each kind, in the order of the last column; and each row's kind."""
    kinds = row_numbers(keys) if keys.size else np.zeros(len(keys), np.int64)
    return np.unique(kinds, return_index=True)[1], kinds


def normals_on_curves(world: World, path_set: PathSet) -> tuple[Any, Floats]:
    """Where paths reflect off curves, as an index of [path, vertex], and the normals there."""
    points, kinds, elements, facets = path_set.routes
    path, vertex = np.nonzero(kinds == REFLECTION)
    curved = world.patch_of[facets[path, vertex]] != elements[path, vertex]
    path, vertex = path[curved], vertex[curved]
    legs = points[path, vertex + np.array([[-1], [1]])] - points[path, vertex]
    halves = (legs / np.linalg.norm(legs, axis=2, keepdims=True)).sum(axis=0)
    return (path, vertex), halves / np.linalg.norm(halves, axis=1, keepdims=True)
