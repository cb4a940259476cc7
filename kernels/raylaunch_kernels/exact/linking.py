"""Diffuse paths: each stop of a random walk from one end is linked to the other end.

Both ends walk, so most paths can be drawn in two ways. Each way counts by how densely it samples
the path (Veach's balance heuristic), which removes the poles where a wall is close to an antenna.
"""

from typing import NamedTuple

from raylaunch_kernels.exact.fermat import place_on, segment_of
from raylaunch_kernels.exact.matching import Views, finish, reaches
from raylaunch_kernels.exact.routes import (
    DIFFRACTION,
    SCATTERING,
    Routes,
    Tree,
    add_anchor,
    route_at,
)
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.grid import NO_FACET, PLANE, SURFACE
from raylaunch_kernels.numerics.jit import TAU, entry, shared
from raylaunch_kernels.numerics.vectors import Array, along, dot, minus, norm, vector_at
from raylaunch_kernels.physics.reflection import ROUGHNESS, SCATTERED_SHARE
from raylaunch_kernels.transport.exploring import SCATTERS, WEIGHT

NO_BRANCH = -1


class Wanderer(NamedTuple):
    """One end, with its walks and the few branches by which the other end's walks link to it."""

    tree: Tree
    branches: Array  # in rising depth, with their parents among them
    facets: Array  # of `exploring.Walks`
    stops: Array


class Links(NamedTuple):
    tails: Routes  # from the stop to the other end
    stops: Array  # the walk and the bounce
    weights: Array  # 1/m² for a walk that stands for one steradian


@shared
def _child(end: Wanderer, branch: int, patch: int) -> int:
    for child in end.branches[1:]:
        if end.tree.parents[child] == branch and end.tree.patches[child] == patch:
            return child
    return NO_BRANCH


@shared
def is_rough(world: World, facet: int) -> bool:
    row = world.materials.properties[world.grid.labels[facet, SURFACE]]
    return row[SCATTERED_SHARE] > 0 or row[ROUGHNESS] > 0


@entry
def link_by_edges(
    world: World, views: Views, points: Array, tails: Routes, densities: Array
) -> None:
    """For each view, from its point over its edge to the far end.

    A density is 1/m³ of spreading, or 0 where there is no such path.
    """
    for row in range(len(points)):
        tail, point, branch = route_at(tails, row), vector_at(points, row, 0), views.branches[row]
        segment, image = (
            segment_of(world, views.edges[row]),
            vector_at(views.tree.images, branch, 0),
        )
        place, densities[row] = place_on(segment, point, image), 0
        corner = along(segment.start, segment.axis, place)
        near, far = norm(minus(corner, point)), norm(minus(image, corner))
        if 0 <= place <= segment.length and near * world.rules.wavenumber > TAU:
            count = add_anchor(tail, 0, SCATTERING, tail.elements[0], point)
            count = add_anchor(tail, count, DIFFRACTION, views.edges[row], corner)
            if finish(world, tail, count, views.tree, branch):
                densities[row] = 1 / (near * far * (near + far))


@entry
def link_walks(world: World, own: Wanderer, other: Wanderer, links: Links) -> int:
    """Returns the number of links. They are all in `links` only if that has more rows."""
    count = 0
    for walk in range(len(own.facets)):
        stops, before = own.stops[walk], vector_at(own.tree.images, 0, 0)
        length, branch, specular, sparseness = 0.0, 0, True, 0.0
        for bounce in range(own.facets.shape[1]):
            facet = own.facets[walk, bounce]
            if facet == NO_FACET:
                break
            point, patch = vector_at(stops, bounce, 0), world.patch_of[facet]
            normal, back = vector_at(world.patches, patch, PLANE), minus(before, point)
            side, length = dot(normal, back) / norm(back), length + norm(back)
            if specular:  # m² for each steradian at the first scatterer; 0 if no link leads there
                sparseness = length * length / abs(side) if branch != NO_BRANCH else 0.0
                branch = _child(own, branch, patch) if branch != NO_BRANCH else NO_BRANCH
                specular = stops[bounce, SCATTERS] == 0
            before = point
            if not is_rough(world, facet):
                continue
            for way in other.branches:
                if bounce + other.tree.depths[way] >= world.rules.reflections:
                    break
                path = minus(vector_at(other.tree.images, way, 0), point)
                if not (dot(path, normal) * side > 0 and reaches(world, other.tree, way, point)):
                    continue
                tail = route_at(links.tails, count)
                tail.facets[0] = facet
                if finish(
                    world, tail, add_anchor(tail, 0, SCATTERING, patch, point), other.tree, way
                ):
                    row, density = min(count, len(links.weights) - 1), abs(dot(path, normal))
                    density /= norm(path) ** 3
                    links.stops[row, 0], links.stops[row, 1] = walk, bounce
                    links.weights[row] = (
                        stops[bounce, WEIGHT] * density / (1 + density * sparseness)
                    )
                    count += 1
    return count
