"""The subpaths from one end of a link, as a tree whose nodes are found by hashing.

A node stands for all rays that have met the same patches, edges and voxels in the same order.
"""

from typing import NamedTuple

import numpy as np

from raylaunch_kernels.exact.routes import DIFFRACTION, SCATTERING
from raylaunch_kernels.numerics.jit import PI, f32, i32, shared, u64
from raylaunch_kernels.numerics.randomness import mix, scramble
from raylaunch_kernels.numerics.vectors import Array, Vector
from raylaunch_kernels.physics.medium import is_medium

NONE, ROOT = -1, 0
NODES, VOXELS, FULL = range(3)  # in Subpaths.counts

# `flux` is the watts that a source of 1 W/sr brings to the node, if each scatterer on the way has
# a BRDF of 1. In a medium it is watts times metres. The fields after `worth` are means over that
# flux, and hold sums until the node's generation has been traced.
NODE = np.dtype(
    [
        ("key", "u8"),
        ("parent", "i4"),
        ("element", "i4"),  # the patch, the edge, or the voxel's row
        ("facet", "i4"),  # of a scatterer, or its medium
        ("kind", "i1"),
        ("edges", "i1"),  # this and the next two count from the end
        ("bounces", "i2"),
        ("scatterers", "i2"),
        ("rays", "f4"),  # the mean number that it launches
        ("rays_before", "f4"),  # that of the scatterer before it
        ("hits", "f4"),  # the number of rays that make it
        ("flux", "f4"),
        ("worth", "f4"),  # the flux, with a guess of those BRDFs and of the antenna's gain
        ("brdf", "f4"),  # of this scatterer, if it were Lambertian or isotropic
        ("depth", "f4"),  # of the last leg, in metres of foliage
        ("span", "f4"),  # the greatest of its legs: see `launching.span_of`
        ("point", "f4", 3),
        ("direction", "f4", 3),  # in which the rays arrive
    ],
    align=True,
)
VOXEL = np.dtype(
    [
        ("key", "i8"),
        ("scattered", "f4"),  # the watts that leave it, as far as they are known
        ("measure", "f4"),  # see `scatterers.measure_of`; 0 until a merge needs it
        ("first", "i4"),  # its rows in the nodes that are merged
        ("last", "i4"),
    ],
    align=True,
)


class Subpaths(NamedTuple):
    point: Vector  # the end
    rays: int
    nodes: Array
    voxels: Array
    node_slots: Array  # this and the next are open hash tables of rows, filled with NONE
    voxel_slots: Array
    counts: Array
    gains: Array  # the antenna's, over the sine of elevation and the bearing


@shared
def _slot_of(slots: Array, rows: Array, key: int, hashed: int) -> int:
    slot = np.int64(hashed & u64(len(slots) - 1))
    while slots[slot] != NONE and rows[slots[slot]].key != key:
        slot = slot + 1 & len(slots) - 1
    return int(slot)


@shared
def voxel_row(end: Subpaths, voxel: int) -> int:
    """NONE if no subpath of this end reaches the voxel."""
    return int(end.voxel_slots[_slot_of(end.voxel_slots, end.voxels, voxel, scramble(u64(voxel)))])


@shared
def _next_row(end: Subpaths, table: int, room: int) -> int:
    """A full table gives its last row again, and the host starts anew with a larger one."""
    row = end.counts[table]
    end.counts[FULL] |= row == room - 1
    end.counts[table] = min(row + 1, room - 1)
    return int(row)


@shared
def _with_voxel(end: Subpaths, voxel: int) -> int:
    slot = _slot_of(end.voxel_slots, end.voxels, voxel, scramble(u64(voxel)))
    if end.voxel_slots[slot] == NONE:
        end.voxel_slots[slot] = _next_row(end, VOXELS, len(end.voxels))
        end.voxels[end.voxel_slots[slot]].key = voxel
    return int(end.voxel_slots[slot])


@shared
def child_of(end: Subpaths, parent: int, kind: int, element: int) -> int:
    """The node after one more vertex, whose element is a patch, an edge or a voxel's key."""
    before = end.nodes[parent]
    key = mix(mix(before.key, kind), element)
    slot = _slot_of(end.node_slots, end.nodes, key, key)
    if end.node_slots[slot] == NONE:
        end.node_slots[slot] = _next_row(end, NODES, len(end.nodes))
        node = end.nodes[end.node_slots[slot]]
        node.key, node.parent, node.kind = key, parent, kind
        node.element = _with_voxel(end, element) if kind == SCATTERING else element
        node.edges = before.edges + (kind == DIFFRACTION)
        node.bounces = before.bounces + (kind != DIFFRACTION)
        node.scatterers = before.scatterers + (kind == SCATTERING)
    return i32(end.node_slots[slot])


@shared
def scattered_by(node: Array) -> float:
    """A guess of the watts that leave a node."""
    return float(node.worth * node.brdf * (4 * PI if is_medium(node.facet) else PI))


@shared
def as_vector(values: Array) -> Vector:
    return values[0], values[1], values[2]


@shared
def add_to(values: Array, vector: Vector, weight: float) -> None:
    for axis in range(3):
        values[axis] += f32(weight * vector[axis])
