"""Sets of routes with their fields, and the handling of their arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from raylaunch_kernels.backends.backend import map_arrays
from raylaunch_kernels.exact.bends import empty_bends
from raylaunch_kernels.exact.fields import Waves, carry
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, NOTHING, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, Integers

Rows = TypeVar("Rows")


class Bundle(NamedTuple):
    routes: Routes
    waves: Waves

    @property
    def powers(self) -> Floats:
        """Of both polarisations together, in 1/m²."""
        return (np.abs(self.waves.jones) ** 2).sum(axis=(1, 2))

    @property
    def diffractions(self) -> Integers:
        return self.vertices_of(DIFFRACTION) + self.vertices_of(CREST)

    def vertices_of(self, kind: int) -> Integers:
        return (self.routes.kinds == kind).sum(axis=1)

    def scaled(self, factors: Any) -> "Bundle":
        jones = self.waves.jones * factors[:, None, None]
        return Bundle(self.routes, self.waves._replace(jones=jones))


def rows_of(arrays: Rows, rows: Any) -> Rows:
    return map_arrays(lambda array: array[rows], arrays)


def empty_routes(count: int, width: int) -> Routes:
    shape = (count, width)
    return Routes(np.zeros((*shape, 3)), *(np.zeros(shape, kind) for kind in ("i1", "i4", "i4")))


def searched(search: Callable[[Routes], int], width: int, room: int) -> Routes:
    """All that a search finds. If its buffer fills, it runs again with one that is large enough."""
    while (count := search(found := empty_routes(room + 1, width))) > room:
        room = count
    return rows_of(found, slice(count))


def carried(world: World, scene: Scene, routes: Routes) -> Bundle:
    count = len(routes.kinds)
    waves = Waves(
        np.zeros((count, 2, 2), complex),
        np.empty(count),
        np.empty((count, 3)),
        np.empty((count, 3)),
        np.empty(count, np.int16),
    )
    routes = map_arrays(np.ascontiguousarray, routes)
    carry(world, scene.canopy, scene.absorption, routes, empty_bends(), waves)
    return Bundle(routes, waves)


def stacked(bundles: Sequence[Bundle]) -> Bundle:
    widths = [(item.routes.kinds != NOTHING).sum(axis=1).max(initial=2) for item in bundles]
    waves = Waves._make(map(np.concatenate, zip(*(item.waves for item in bundles), strict=True)))
    routes, start = empty_routes(len(waves.lengths), max(widths)), 0
    for item, width in zip(bundles, widths, strict=True):
        stop = start + len(item.routes.kinds)
        for whole, part in zip(routes, item.routes, strict=True):
            whole[start:stop, :width] = part[:, :width]
        start = stop
    return Bundle(routes, waves)


def joined(*parts: Routes) -> Routes:
    """Each route's vertices from all parts in turn, without the gaps."""
    routes = Routes._make(np.concatenate(columns, axis=1) for columns in zip(*parts, strict=True))
    order = np.argsort(routes.kinds == NOTHING, axis=1, kind="stable")
    return rows_of(routes, (np.arange(len(order))[:, None], order))


def backwards(routes: Routes) -> Routes:
    return joined(rows_of(routes, np.s_[:, ::-1]))


def thinned(sizes: Floats, count: int, shift: float) -> tuple[Integers, Floats]:
    """At most `count` items, drawn evenly by size, and how many items each then stands for."""
    rows = np.flatnonzero(sizes > 0)
    if len(rows) <= count:
        return rows, np.ones(len(rows))
    rising = np.sort(sizes[rows])
    # Items over the threshold are all kept, and the rest share the places that remain.
    threshold = (np.cumsum(rising)[-count:] / np.arange(1, count + 1)).min()
    chances = np.minimum(sizes[rows] / threshold, 1)
    drawn = np.diff(np.floor(np.cumsum(chances) + shift), prepend=0) > 0
    return rows[drawn], 1 / chances[drawn]
