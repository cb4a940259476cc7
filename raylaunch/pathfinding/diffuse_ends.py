"""The subpaths of one end of a link, which follow from that end's place and its number of rays."""

from functools import lru_cache
from typing import Any

import numpy as np

from raylaunch.antennas import Antenna, Isotropic
from raylaunch_kernels.diffuse import selection
from raylaunch_kernels.diffuse.merging import End
from raylaunch_kernels.diffuse.rays import Town
from raylaunch_kernels.diffuse.scatterers import SIDE, Lattice
from raylaunch_kernels.diffuse.strips import MOST_PASSED
from raylaunch_kernels.diffuse.subpaths import FULL, NODE, NODES, NONE, VOXEL, VOXELS, Subpaths
from raylaunch_kernels.diffuse.walks import trace
from raylaunch_kernels.exact.routes import TERMINAL
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.numerics.jit import i32, u64
from raylaunch_kernels.numerics.vectors import Vector
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.grid.geometry import as_vector

_TWO_WEDGES = 100_000  # rays, from which a leg may have two. Fewer would seldom find such a leg.
_SOURCES, _MOST_SOURCES = 3.0, 800  # the first is over the root of the rays


def town_of(world: World, scene: Scene, seed: int) -> Town:
    """The seed fixes the lattice of voxels, and the places and phases of their scatterers."""
    random, rules = np.random.default_rng([seed, 3]), scene.rules
    corner, key = as_vector(SIDE * random.uniform(0.1, 0.9, 3)), u64(random.integers(2**63))
    lattice = Lattice(
        corner, key, scene.grid, scene.materials, scene.media, i32(rules.transmission)
    )
    return Town(lattice, scene.edges, world.patches, world.patch_of, scene.absorption, rules)


def traced_end(world: World, town: Town, point: Vector, gains: Any, rays: int) -> End:
    """`gains` is the `gain_table` of its antenna."""
    room = 4 << (rays + 256).bit_length()
    while True:
        subpaths = _rooted(point, rays, town.lattice.key, gains, room)
        trace(town, subpaths, np.empty((2 + (rays >= _TWO_WEDGES), MOST_PASSED), np.int32))
        if not subpaths.counts[FULL]:
            break
        room *= 2
    weights = np.empty(subpaths.counts[NODES] + 1)
    totals = np.zeros((subpaths.counts[VOXELS], selection.CLASSES))
    merged = np.empty(selection.thin_voxels(subpaths, totals, weights), NODE)
    wanted = min(int(_SOURCES * rays**0.5), _MOST_SOURCES)
    kept = selection.Kept(merged, np.empty(10 * wanted, NODE), np.empty(10 * wanted))
    count = selection.keep(world, town.lattice, subpaths, weights, wanted, kept)
    return End(subpaths, kept._replace(sources=kept.sources[:count]))


def _rooted(point: Vector, rays: int, key: int, gains: Any, room: int) -> Subpaths:
    """A tree of subpaths that has only its root, and room for a power of two of nodes."""
    nodes, voxels = np.zeros(room, NODE), np.zeros(room, VOXEL)
    for name, value in {"key": key, "kind": TERMINAL, "flux": 1, "worth": 1, "brdf": 1}.items():
        nodes[name][0] = value
    slots, counts = np.full((2, 2 * room), NONE, np.int32), np.array([1, 0, 0])
    return Subpaths(point, rays, nodes, voxels, slots[0], slots[1], counts, gains)


@lru_cache(8)
def gain_table(antenna: Antenna | None) -> Any:
    """The power gains that `launching.gain_towards` reads. None has them alike all round."""
    if antenna is None or isinstance(antenna, Isotropic):
        return np.ones((1, 1), np.float32)
    z, turn = np.meshgrid(
        np.arange(-79.5, 80) / 80, np.radians(np.arange(-179.5, 180)), indexing="ij"
    )
    flat = np.sqrt(1 - z * z)
    field = antenna.field(np.stack([flat * np.sin(turn), flat * np.cos(turn), z], axis=-1))
    return (np.abs(field) ** 2).sum(axis=-1).astype(np.float32)
