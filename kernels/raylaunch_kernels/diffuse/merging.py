"""Merging: a subpath from each end that ends in the same voxel.

It finds legs with reflections and wedges, but only as far as rays are dense. `connecting` takes
over by the `span_of` a path's hardest leg, so that the weights of the two add up to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from raylaunch_kernels.diffuse.launching import lobe_at
from raylaunch_kernels.diffuse.sampling import FADE, number_of
from raylaunch_kernels.diffuse.scatterers import SIDE, Lattice, measure_of
from raylaunch_kernels.diffuse.selection import (
    Kept,
    normal_of,
)
from raylaunch_kernels.diffuse.subpaths import NONE, VOXELS, Subpaths, as_vector, voxel_row
from raylaunch_kernels.geometry.grid import SURFACE
from raylaunch_kernels.numerics.jit import ONE, entry, shared
from raylaunch_kernels.numerics.randomness import scramble
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    clamp,
    scaled,
)
from raylaunch_kernels.physics.lobes import LAMBERTIAN
from raylaunch_kernels.physics.medium import IN_CLUTTER, is_medium
from raylaunch_kernels.physics.reflection import LOBE
from raylaunch_kernels.transport.rays import Rules

PAIR = np.dtype(
    [
        ("key", "u8"),  # the same whichever end transmits
        ("first", "i4"),  # rows in the two ends' `Kept.merged`, or in their `Kept.sources`
        ("second", "i4"),
        ("weight", "f8"),  # the power density in 1/m², without the BRDFs and a connection's leg
        ("guess", "f8"),  # the same with a guess of those BRDFs
        ("rate", "f8"),  # the mean number of paths that stand for a merged pair
    ],
    align=True,
)
_REACH = 0.6  # the span at which connections begin to take over, over SIDE × √rays


class End(NamedTuple):
    subpaths: Subpaths
    kept: Kept


@shared
def connected_share(ends: tuple[End, End], span: float) -> float:
    """Of a path whose hardest leg has this span, the share that connections give."""
    reach = _REACH * SIDE * math.sqrt(max(ends[0].subpaths.rays, ends[1].subpaths.rays))
    return clamp(span / reach - 1, 0.0, 1.0)


@shared
def _merged_share(ends: tuple[End, End], first: Array, second: Array) -> float:
    """A path is merged at its middle scatterer. Of two, the one that sends more rays walks more."""
    share = 1 - connected_share(ends, max(first.span, second.span))
    if first.scatterers == second.scatterers:
        return share
    if first.scatterers + second.scatterers > 3:
        return share / 2 if abs(first.scatterers - second.scatterers) == 1 else 0.0
    if first.scatterers > second.scatterers:
        return share * first.rays_before / (first.rays_before + second.rays)
    return share * second.rays_before / (second.rays_before + first.rays)


@shared
def lobe_of(lattice: Lattice, node: Array, after: Vector) -> float:
    if is_medium(node.facet):
        plain = node.facet != IN_CLUTTER
    else:
        surface = lattice.grid.labels[node.facet, SURFACE]
        plain = lattice.materials.properties[surface, LOBE] == LAMBERTIAN
    if plain:
        return 1.0
    before, normal = as_vector(node.direction), normal_of(lattice, node)
    return 0.05 + min(lobe_at(lattice, node.facet, normal, before, after), 100.0)


@shared
def _back(node: Array) -> Vector:
    return scaled(as_vector(node.direction), -ONE)


@shared
def _drawn(pairs: Array, count: int, threshold: float) -> int:
    """Keep the pairs that get a path at this threshold."""
    kept = 0
    for row in range(count):
        pairs[row].rate = pairs[row].guess / threshold
        if number_of(pairs[row].key, 0) < (1 + FADE) * pairs[row].rate:
            pairs[kept], kept = pairs[row], kept + 1
    return kept


@shared
def _guess(lattice: Lattice, first: Array, second: Array) -> float:
    brdf = first.brdf * lobe_of(lattice, first, _back(second))
    brdf += second.brdf * lobe_of(lattice, second, _back(first))
    return 0.5 * brdf * first.worth * second.worth


@entry
def merge(
    lattice: Lattice, rules: Rules, ends: tuple[End, End], wanted: int, pairs: Array, sums: Array
) -> tuple[int, float, float, float]:
    """Draw pairs for about `wanted` paths. `sums` is scratch, for the most subpaths in a voxel.

    Returns their number, the sum of the guesses of all pairs, and that sum's variance from the rays
    of each end.
    """
    few = int(ends[1].subpaths.counts[VOXELS] < ends[0].subpaths.counts[VOXELS])
    sparse, dense, count = ends[few].subpaths, ends[1 - few].subpaths, 0
    total = from_first = from_second = 0.0
    for row in range(sparse.counts[VOXELS]):
        other = voxel_row(dense, sparse.voxels[row].key)
        if other == NONE:
            continue
        near = ends[0].subpaths.voxels[other if few else row]
        far = ends[1].subpaths.voxels[row if few else other]
        if near.measure == 0:  # threads that race for it write the same number
            near.measure = measure_of(lattice, near.key)
        for two in range(far.last - far.first):
            sums[two] = 0
        for one in range(near.first, near.last):
            first, own = ends[0].kept.merged[one], 0.0
            for two in range(far.first, far.last):
                second = ends[1].kept.merged[two]
                if first.bounces + second.bounces - 1 > rules.reflections:
                    continue
                share = _merged_share(ends, first, second) / near.measure
                if share == 0 or first.edges + second.edges > rules.diffractions:
                    continue
                key, guess = (
                    scramble(first.key + second.key),
                    share * _guess(lattice, first, second),
                )
                total, own = total + guess, own + guess
                sums[two - far.first] += guess
                if number_of(key, 0) * total < (1 + FADE) * wanted * guess:
                    count = _drawn(pairs, count, total / wanted) if count == len(pairs) else count
                    pair, count = pairs[count], count + 1
                    pair.key, pair.first, pair.second, pair.guess = key, one, two, guess
                    pair.weight = share * first.flux * second.flux
            from_first += own * own / first.hits
        for two in range(far.first, far.last):
            from_second += sums[two - far.first] ** 2 / ends[1].kept.merged[two].hits
    return _drawn(pairs, count, total / wanted), total, from_first, from_second
