"""Image trees, grown from the facets that rays have hit in turn."""

from typing import NamedTuple

from raylaunch_kernels.geometry.grid import PLANE, height_above
from raylaunch_kernels.numerics.jit import entry, shared, u64
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    minus,
    put_vector,
    unit,
    vector_at,
)

_SCRAMBLE = u64(0x9E3779B97F4A7C15)


class Rays(NamedTuple):
    directions: Array
    solid_angles: Array
    facets: Array  # [ray, bounce], and −1 after the last


class Branches(NamedTuple):
    """In the order in which they were found. Branch 0 is the point itself."""

    parents: Array
    patches: Array
    depths: Array
    solid_angles: Array
    directions: Array  # of the first ray that took each


@shared
def _slot_of(slots: Array, branches: Branches, parent: int, patch: int) -> int:
    """Where a hash table holds this branch, or else the free slot for it. Free slots hold 0."""
    mask = u64(len(slots) - 1)
    slot = ((u64(parent) * _SCRAMBLE + u64(patch)) * _SCRAMBLE >> u64(32)) & mask
    while slots[slot] and not (
        branches.parents[slots[slot]] == parent and branches.patches[slots[slot]] == patch
    ):
        slot = (slot + u64(1)) & mask
    return slot


@entry
def add_rays(
    patch_of: Array, rays: Rays, first: int, branches: Branches, count: int, slots: Array
) -> tuple[int, int]:
    """Add the rays from number `first` to the `count` branches, for as long as there is room.

    `slots` are zeros, a power of two of them. Returns the next ray and the new count.
    """
    for branch in range(1, count):
        slots[_slot_of(slots, branches, branches.parents[branch], branches.patches[branch])] = (
            branch
        )
    for ray in range(first, len(rays.facets)):
        if count + rays.facets.shape[1] > len(branches.parents):
            return ray, count
        branch = 0
        for bounce in range(rays.facets.shape[1]):
            if rays.facets[ray, bounce] < 0:
                break
            patch = patch_of[rays.facets[ray, bounce]]
            slot = _slot_of(slots, branches, branch, patch)
            if not slots[slot]:
                branches.parents[count], branches.patches[count] = branch, patch
                branches.depths[count] = bounce + 1
                put_vector(branches.directions, count, 0, vector_at(rays.directions, ray, 0))
                slots[slot], count = count, count + 1
            branch = slots[slot]
            branches.solid_angles[branch] += rays.solid_angles[ray]
    return len(rays.facets), count


@shared
def _mirrored(planes: Array, patch: int, point: Vector) -> Vector:
    height = height_above(planes, patch, PLANE, point)
    return along(point, vector_at(planes, patch, PLANE), -2 * height)


@entry
def place_images(planes: Array, parents: Array, patches: Array, images: Array) -> None:
    """Fill in the images of the point in row 0. Parents must come before their children."""
    for branch in range(1, len(parents)):
        point = vector_at(images, parents[branch], 0)
        put_vector(images, branch, 0, _mirrored(planes, patches[branch], point))


@entry
def aim(
    planes: Array, branches: Branches, ways: Array, origins: Array, targets: Array, aimed: Array
) -> None:
    """Find the direction in which each ray would reach its target by the branch `ways`.

    The rays take the origins in turn.
    """
    for ray in range(len(ways)):
        branch, target = ways[ray], vector_at(targets, ray, 0)
        while branch > 0:
            target = _mirrored(planes, branches.patches[branch], target)
            branch = branches.parents[branch]
        put_vector(aimed, ray, 0, unit(minus(target, vector_at(origins, ray % len(origins), 0))))
