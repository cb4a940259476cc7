"""The borders of labelled cells, as chains of the grid's corners: x + iy, in columns and rows."""

from typing import NamedTuple

import numpy as np
import shapely
from rasterio import features

from raylaunch_maps.basics.plan import spread
from raylaunch_maps.basics.surfaces import Integers
from raylaunch_maps.fitting.lines import Points
from raylaunch_maps.fitting.planes import Labels

_SHORT = 0.01  # cells


class Chains(NamedTuple):
    """The sides of cells, each from a start to an end, in order along each chain."""

    starts: Points
    ends: Points
    chain: Integers


def outer_borders(buildings: Labels) -> tuple[Chains, Integers]:
    """The rings of each numbered patch, its outer one first, and the number of each ring's patch.

    A ring starts at its corner furthest from its middle, which is a corner of the building too.
    """
    rings, owners = [], []
    for shape, number in features.shapes(buildings, buildings > 0, connectivity=4):
        for ring in shape["coordinates"]:
            corners = np.array(ring[:-1]).view(complex).ravel()
            start = np.abs(corners - corners.mean()).argmax()
            rings.append(np.concatenate([corners[start:], corners[: start + 1]]))
            owners.append(int(number))
    ring_of = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    return _sides(np.concatenate(rings), ring_of), np.array(owners)


def _sides(corners: Points, chain: Integers) -> Chains:
    first = np.flatnonzero(chain[1:] == chain[:-1])
    spans = corners[first + 1] - corners[first]
    lengths = np.abs(spans).round().astype(np.int64)
    run, place = spread(lengths)
    starts, step = corners[first[run]], (spans / lengths)[run]
    return Chains(starts + place * step, starts + (place + 1) * step, chain[first[run]])


def inner_borders(labels: Labels) -> Chains:
    """The borders between roofs. Each ends at a junction of several, or just short of the open."""
    padded = np.pad(labels > 0, 1)
    within = padded[:-1, :-1] & padded[1:, :-1] & padded[:-1, 1:] & padded[1:, 1:]
    sides = []
    for one, other, start, step in (
        (labels[:, :-1], labels[:, 1:], 1, 1j),
        (labels[:-1], labels[1:], 1j, 1),
    ):
        rows, columns = np.nonzero((one != other) & (one > 0) & (other > 0))
        ends = (columns + 1j * rows + start)[:, None] + np.array([0, step])
        is_open = ~within[ends.imag.astype(int), ends.real.astype(int)]
        sides.append(ends + is_open * np.array([step, -step]) * _SHORT)
    pieces = shapely.linestrings(np.concatenate(sides).view(float).reshape(-1, 2, 2))
    merged = shapely.line_merge(shapely.multilinestrings(pieces)) if len(pieces) else None
    corners, chain = shapely.get_coordinates(shapely.get_parts(merged), return_index=True)
    return _sides(corners.view(complex).ravel(), chain)


def labels_beside(chains: Chains, side: Integers, labels: Labels) -> tuple[Labels, Labels]:
    """The labels to the left and to the right of these sides of inner borders."""
    middle, step = (chains.starts + chains.ends)[side] / 2, (chains.ends - chains.starts)[side]
    left, right = (middle + turn * step for turn in (0.5j, -0.5j))
    return (
        labels[left.imag.astype(int), left.real.astype(int)],
        labels[right.imag.astype(int), right.real.astype(int)],
    )
