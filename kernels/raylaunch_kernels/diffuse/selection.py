"""What an end keeps of its subpaths: a few in each voxel to merge, and some sources to connect."""

import math
from typing import NamedTuple

from raylaunch_kernels.diffuse.sampling import number_of, presence, weight_of
from raylaunch_kernels.diffuse.scatterers import NO_NORMAL, Lattice, nearest
from raylaunch_kernels.diffuse.subpaths import (
    NODES,
    ROOT,
    VOXELS,
    Subpaths,
    as_vector,
    scattered_by,
)
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.routes import SCATTERING
from raylaunch_kernels.exact.world import HIGH, World, image_in
from raylaunch_kernels.geometry.grid import NO_FACET, Grid, facing_normal
from raylaunch_kernels.numerics.jit import TAU, entry, seldom, shared
from raylaunch_kernels.numerics.vectors import Array, Vector, unit
from raylaunch_kernels.physics.medium import is_medium

CLASSES = 3  # of subpaths in a voxel, by their bounces. The last has all longer ones.
_IN_CLASS = 5  # subpaths that are kept of each class in a voxel, on average
_SHORTLIST = 4  # times as many subpaths as become sources are checked for their view of the sky
_HEMMED_IN, _OUTLOOK = 0.03, 150.0  # the least openness, and the metres over which it is measured
_LEAST_IMAGE = 0.004  # steradians times the reflectance, under which an image fades out
_LIFTS = 4


class Kept(NamedTuple):
    """Copies of nodes, whose flux and worth stand for those that were left out too."""

    merged: Array  # by voxel
    sources: Array  # the end, its images and scatterers. An image's flux is its weight.
    openness: Array  # of each source


class Skyline(NamedTuple):
    grid: Grid
    patches: Array
    patch_of: Array
    wavenumber: float


@shared
def tempered(guess: float) -> float:
    """To the power of ¾. Drawing by this spares what a rough guess underrates."""
    return math.sqrt(guess * math.sqrt(guess))


@shared
def skyline_of(world: World, lattice: Lattice) -> Skyline:
    return Skyline(lattice.grid, world.patches, world.patch_of, world.rules.wavenumber)


@seldom
def escape(sky: Skyline, point: Vector, path: Vector) -> tuple[float, Vector]:
    """A guess of the power that gets over whatever stands in a path, and the way over it."""
    reach = max(math.hypot(path[0], path[1]), 1e-3)
    east, north, distance = path[0] / reach, path[1] / reach, reach
    slope = straight = path[2] / reach
    for lift in range(_LIFTS):
        secant, way = math.sqrt(1 + slope * slope), as_float32(unit((east, north, slope)))
        hit = nearest(sky.grid, as_float32(point), way, as_float32((reach * secant, 0.0, 0.0))[0])
        if hit.facet == NO_FACET:
            break
        distance, top = hit.distance / secant + 0.01, sky.patches[sky.patch_of[hit.facet], HIGH + 2]
        slope = max((top + 0.05 - point[2]) / distance, slope + 0.004 * 3**lift)
    bend = (slope - straight) ** 2 / ((1 + slope * slope) * (1 + straight * straight))
    power = 1 / (4 + TAU * sky.wavenumber * bend * distance) if slope > straight else 1.0
    return power, unit((east, north, slope))


@shared
def normal_of(lattice: Lattice, node: Array) -> Vector:
    if node.kind != SCATTERING or is_medium(node.facet):
        return NO_NORMAL
    return facing_normal(lattice.grid, node.facet, as_vector(node.direction))


@shared
def in_float64(values: Array) -> Vector:
    return 1.0 * values[0], 1.0 * values[1], 1.0 * values[2]


@shared
def _copy(node: Array, weight: float, copies: Array, row: int) -> None:
    copies[row] = node
    copies[row].flux *= weight
    copies[row].worth *= weight


@entry
def thin_voxels(end: Subpaths, totals: Array, weights: Array) -> int:
    """Weigh each subpath within its voxel, and count those that remain. `totals` start at 0."""
    for row in range(end.counts[NODES]):
        node = end.nodes[row]
        if node.kind == SCATTERING:
            totals[node.element, min(node.bounces, CLASSES) - 1] += node.worth
    for row in range(end.counts[NODES]):
        node, weights[row] = end.nodes[row], 0
        if node.kind == SCATTERING and node.worth > 0:
            rate = _IN_CLASS * node.worth / totals[node.element, min(node.bounces, CLASSES) - 1]
            weights[row] = weight_of(rate, number_of(node.key, -4))
            end.voxels[node.element].last += weights[row] > 0
    count = 0
    for row in range(end.counts[VOXELS]):
        voxel = end.voxels[row]
        voxel.first, voxel.last, count = count, count, count + voxel.last
    return count


@shared
def _image_of(world: World, end: Subpaths, row: int) -> Vector:
    image = end.point
    for depth in range(1, end.nodes[row].bounces + 1):
        above = row
        while end.nodes[above].bounces > depth:
            above = end.nodes[above].parent
        image = image_in(world, end.nodes[above].element, image)
    return image


@shared
def _list_images(world: World, end: Subpaths, kept: Kept, room: int) -> int:
    count = 0
    for row in range(end.counts[NODES]):
        node = end.nodes[row]
        if node.scatterers == 0 and node.edges == 0 and node.flux > 0 and count < room:
            weight = 1.0 if row == ROOT else presence(node.flux, _LEAST_IMAGE)
            if weight > 0:
                kept.sources[count] = node
                image = kept.sources[count]
                image.flux, image.worth = weight, weight * node.worth / node.flux
                image.point[0], image.point[1], image.point[2] = _image_of(world, end, row)
                count += 1
    return count


@shared
def _openness(sky: Skyline, lattice: Lattice, node: Array) -> float:
    """Of a wall straight ahead, and of anything else onwards."""
    x, y, z = normal_of(lattice, node)
    if abs(z) > 0.7 or is_medium(node.facet):
        x, y, _ = as_vector(node.direction)
    east, north, _ = unit((x + 1e-6, 1.0 * y, 0.0))
    return escape(sky, in_float64(node.point), (_OUTLOOK * east, _OUTLOOK * north, 0.0))[0]


@shared
def _size(node: Array) -> float:
    return tempered(1.0 * scattered_by(node)) if node.kind == SCATTERING else 0.0


@entry
def keep(
    world: World, lattice: Lattice, end: Subpaths, weights: Array, wanted: int, kept: Kept
) -> int:
    """Fill `kept`, with about `wanted` scatterers among the sources, and count the sources."""
    total, sky = 0.0, skyline_of(world, lattice)
    for row in range(end.counts[NODES]):
        node = end.nodes[row]
        total += _size(node)
        if weights[row] > 0:
            _copy(node, weights[row], kept.merged, end.voxels[node.element].last)
            end.voxels[node.element].last += 1
    first = count = _list_images(world, end, kept, wanted)
    scale, total = _SHORTLIST * wanted / max(total, 1e-300), 0.0
    for row in range(end.counts[NODES]):
        node = end.nodes[row]
        weight = weight_of(scale * _size(node), number_of(node.key, -5))
        if weight > 0 and count < len(kept.sources):
            _copy(node, weight, kept.sources, count)
            kept.openness[count] = _openness(sky, lattice, node)
            weights[count] = weight * _size(node) * (math.sqrt(kept.openness[count]) + _HEMMED_IN)
            total, count = total + weights[count], count + 1
    listed, count = count, first
    for row in range(first, listed):
        weight = weight_of(wanted * weights[row] / total, number_of(kept.sources[row].key, -6))
        if weight > 0:
            _copy(kept.sources[row], weight, kept.sources, count)
            kept.openness[count], count = kept.openness[row], count + 1
    return count
