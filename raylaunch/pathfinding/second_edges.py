"""A store of the waves that reach each edge from those that the transmitter lights.

Each list is worked out when a receiver first needs it. It follows from the transmitter alone, so it
does not matter which receiver that was.
"""

from threading import Condition
from typing import Any

import numpy as np

from raylaunch.pathfinding.exploration import fibonacci_lattice
from raylaunch_kernels.exact.edge_mirrors import NO_PATCH, find_mirrors
from raylaunch_kernels.exact.edge_views import EdgeViews
from raylaunch_kernels.exact.second_edges import (
    WAVE_COLUMNS,
    Lighting,
    Scratch,
    light_second_edges,
)
from raylaunch_kernels.exact.world import World
from raylaunch_maps.basics.surfaces import Integers

_MIRRORS, _MIRROR_RAYS = 6, 96  # of each edge
_BLOCKERS, _MOST_POINTS = 4, 17  # see `Scratch`
_MOST_WAVES = 1 << 23  # about 350 MB. Past that, the store is emptied and fills anew.
_UNKNOWN, _CLAIMED, _WHOLE, _PARTIAL = range(4)  # states of a list


class SecondEdges:
    def __init__(self, world: World, views: EdgeViews, surfaces: Integers, budget: int) -> None:
        """`views` are the transmitter's, in rising depth."""
        self.world, edges, levels = world, len(world.edges.table), int(world.rules.reflections) + 1
        starts = np.searchsorted(views.tree.depths[views.branches], np.arange(levels + 1))
        mirrors = np.full((edges, _MIRRORS), NO_PATCH, np.int32)
        self.lighting = Lighting(views, starts, surfaces, mirrors, budget)
        self._has_mirrors, self._changed = np.zeros(edges, bool), Condition()
        self._states = np.zeros(levels * edges, np.int8)  # these two are by bounces, then by edge
        self._spans = np.zeros((levels * edges, 2), np.int64)
        self._waves, self._count = np.empty((0, WAVE_COLUMNS), np.float32), 0
        self._find_mirrors(views.edges[: starts[-2]])

    def reaching(self, edges: Integers, bounces: Integers) -> tuple[Any, Integers, bool]:
        """The table of waves; the first and the end row for each edge after so many bounces; and
        whether every view was tried for them all. Threads share the work."""
        keys = bounces * len(self._has_mirrors) + edges
        with self._changed:
            if self._count > _MOST_WAVES and not (self._states == _CLAIMED).any():
                self._waves, self._count, self._states[:] = self._waves[:0].copy(), 0, _UNKNOWN
        while True:
            with self._changed:
                states = self._states[keys]
                if (states >= _WHOLE).all():
                    return self._waves, self._spans[keys], bool((states == _WHOLE).all())
                missing = np.unique(keys[states == _UNKNOWN])
                if not len(missing):
                    self._changed.wait()
                    continue
                self._states[missing] = _CLAIMED
            try:
                self._add(missing)
            finally:
                with self._changed:
                    self._states[missing[self._states[missing] == _CLAIMED]] = _UNKNOWN
                    self._changed.notify_all()

    def _find_mirrors(self, edges: Integers) -> None:
        edges = np.unique(edges[~self._has_mirrors[edges]])
        mirrors, met = np.empty((len(edges), _MIRRORS), np.int32), np.empty(_MIRROR_RAYS, np.int64)
        find_mirrors(self.world, edges, fibonacci_lattice(_MIRROR_RAYS, 0)[0], met, mirrors)
        self.lighting.mirrors[edges] = mirrors
        self._has_mirrors[edges] = True

    def _add(self, keys: Integers) -> None:
        bounces, edges = np.divmod(keys, len(self._has_mirrors))
        self._find_mirrors(edges[bounces > 0])
        views = len(self.lighting.views.edges)
        scratch = Scratch(np.empty(views), np.empty(_BLOCKERS, np.int32), np.empty(_MOST_POINTS))
        # Room for two lists of the greatest size.
        waves = np.empty((2 + (2 + 4 * _MIRRORS) * views, WAVE_COLUMNS), np.float32)
        while len(keys):
            ends, whole = np.zeros(len(keys) + 1, np.int64), np.empty(len(keys), bool)
            done = light_second_edges(
                self.world, self.lighting, edges, bounces, scratch, waves, ends, whole
            )
            self._store(keys[:done], waves[: ends[done]], ends[: done + 1], whole[:done])
            keys, edges, bounces = keys[done:], edges[done:], bounces[done:]

    def _store(self, keys: Integers, waves: Any, ends: Integers, whole: Any) -> None:
        """A table that is outgrown stays as it is, for the threads that still read it."""
        with self._changed:
            first, end = self._count, self._count + len(waves)
            if end > len(self._waves):
                larger = np.empty((2 * end, WAVE_COLUMNS), np.float32)
                larger[:first] = self._waves[:first]
                self._waves = larger
            self._waves[first:end], self._count = waves, end
            self._spans[keys] = first + np.column_stack([ends[:-1], ends[1:]])
            self._states[keys] = np.where(whole, _WHOLE, _PARTIAL)
