"""Sets of paths as arrays: making, joining and sampling them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from raylaunch_kernels.exact.diffraction import empty_wedge_terms
from raylaunch_kernels.exact.fields import Waves, propagate
from raylaunch_kernels.exact.merging import mark_repeats
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, Routes
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, Integers

Rows = TypeVar("Rows")


class PathSet(NamedTuple):
    """Paths, as their geometry and their fields."""

    routes: Routes
    waves: Waves

    @property
    def powers(self) -> Floats:
        """Each path's power, summed over its Jones matrix, in 1/m²."""
        jones = self.waves.jones.reshape(-1, 4)
        return np.vecdot(jones, jones).real

    @property
    def diffractions(self) -> Integers:
        return self.vertices_of(DIFFRACTION) + self.vertices_of(CREST)

    def vertices_of(self, kind: int) -> Integers:
        return (self.routes.kinds == kind).sum(axis=1)

    def part(self, start: int, stop: int) -> "PathSet":
        routes, waves = ([column[start:stop] for column in group] for group in self)
        return PathSet(Routes(*routes), Waves(*waves))

    def scaled(self, factors: Any) -> "PathSet":
        jones = self.waves.jones * factors[:, None, None]
        return PathSet(self.routes, self.waves._replace(jones=jones))


def rows_of(arrays: Rows, rows: Any) -> Rows:
    """Of each array in a nest of named tuples. It is called often, so it is spelt out."""
    nest: Any = arrays
    return nest._make([it[rows] if type(it) is np.ndarray else rows_of(it, rows) for it in nest])


def empty_routes(count: int, width: int) -> Routes:
    shape = (count, width)
    return Routes(np.zeros((*shape, 3)), *(np.zeros(shape, kind) for kind in ("i1", "i4", "i4")))


def collect_routes(search: Callable[[Routes], int], width: int, room: int) -> Routes:
    """All routes that a search finds. If they overflow `room`, it runs again with enough."""
    while (count := search(found := empty_routes(room + 1, width))) > room:
        room = count
    return rows_of(found, slice(count))


def with_fields(world: World, scene: Scene, routes: Routes, bulge: bool = True) -> PathSet:
    """The paths along these routes. See `propagate` for `bulge`."""
    count = len(routes.kinds)
    waves = Waves(
        np.zeros((count, 2, 2), complex),
        np.empty(count),
        np.empty((count, 3)),
        np.empty((count, 3)),
        np.empty(count, np.int16),
    )
    routes = Routes._make(map(np.ascontiguousarray, routes))
    propagate(world, scene.media, scene.absorption, bulge, routes, empty_wedge_terms(), waves)
    return PathSet(routes, waves)


def stacked(sets: Sequence[PathSet]) -> PathSet:
    """The paths of all the sets, in one."""
    widths = [max(int(item.routes.kinds.any(axis=0).sum()), 2) for item in sets]
    waves = Waves._make(map(np.concatenate, zip(*(item.waves for item in sets), strict=True)))
    routes, start = empty_routes(len(waves.lengths), max(widths)), 0
    for item, width in zip(sets, widths, strict=True):
        stop = start + len(item.routes.kinds)
        for whole, part in zip(routes, item.routes, strict=True):
            whole[start:stop, :width] = part[:, :width]
        start = stop
    return PathSet(routes, waves)


def repeats_in(path_set: PathSet, links: Integers | None = None) -> Any:
    """Which paths repeat an earlier one. `links` numbers their links, if there are several."""
    routes, waves = path_set
    links = np.zeros(len(waves.lengths), np.int64) if links is None else links
    order, repeats = np.lexsort((waves.lengths, links)), np.zeros(len(links), bool)
    mark_repeats(routes, waves.lengths, waves.departures, links, order, repeats)
    return repeats
