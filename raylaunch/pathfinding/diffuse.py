"""The diffuse paths of a link: a sample of them, weighted to carry the power of them all.

Each end has a ladder of numbers of rays, and climbs it while its rays leave the link's power noisy.
No choice here may depend on which end transmits, or a reversed link would get other paths.
"""

import math
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from raylaunch.antennas import Antenna
from raylaunch.pathfinding.anchors import anchors_of
from raylaunch.pathfinding.diffuse_ends import gain_table, town_of, traced_end
from raylaunch.pathfinding.neighbourhoods import are_masts
from raylaunch.pathfinding.path_sets import PathSet, empty_routes, rows_of, with_fields
from raylaunch.pathfinding.rooftops import rooftop_job
from raylaunch_kernels.diffuse import connecting, fields, legs, merging, twins
from raylaunch_kernels.diffuse.legs import LEGS, PATHS, Laid
from raylaunch_kernels.diffuse.merging import End
from raylaunch_kernels.diffuse.roofs import Chain
from raylaunch_kernels.diffuse.sampling import FADE, weigh
from raylaunch_kernels.diffuse.subpaths import NODES
from raylaunch_kernels.exact.fermat import SLIDE_COLUMNS
from raylaunch_kernels.exact.fields import Waves
from raylaunch_kernels.exact.routes import SCATTERING
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.numerics.jit import f32
from raylaunch_kernels.numerics.vectors import Vector
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.grid.geometry import Geometry

# An end starts with one ray for this many of `rays`. A mast starts higher, as masts are few and
# each lights a whole district.
_RAYS_PER_RAY, _MAST_START = 625, 20
_RUNGS, _STEP, _FEWEST_RAYS, _MOST_RAYS = 3, 4, 1000, 2_000_000
# The relative variances at which an end stops climbing, and the mast. Under _DEEP times the power
# of free space they are lower, as rare rays bring most of it there and the estimates fall short.
_NOISES, _DEEP_NOISES, _DEEP = (0.12, 0.03), (0.04, 0.008), 3e-5
_MERGED, _CONNECTED = 2.0, 0.5  # paths that are laid at first, for each that is kept
_FEWEST_KEPT = 200  # fewer are laid as for this many, so that their power is as sure
_OVERRATED = 10.0  # about the factor by which the sizes of sources overrate their connections
_MOST_BOOST = 2.0  # of merged paths, for those whose legs reach none of their voxels' scatterers
_ONE_WAY = 10**0.25  # the furthest that the diffuse power may be from that of a reciprocal model
_LINKS = 16  # between anchors, of which the last are kept for the next receivers
_MOST_IN_VOXEL = 1024  # of one end's subpaths. `selection` keeps some 15.

Ends = tuple[End, End]
Anchors = tuple[Vector, Vector]
Masts = tuple[bool, bool]


class Sampling(NamedTuple):
    rays: int
    seed: int
    paths: int  # that stand for all
    antennas: tuple[Antenna, Antenna | None]  # None for a receiver's that may point anywhere


class _Merged(NamedTuple):
    pairs: Any
    power: float  # a guess, in 1/m²
    variances: tuple[float, float]  # of that, from the rays of each end


class _Link(NamedTuple):
    """Between two anchors."""

    ends: Ends
    merged: _Merged
    connected: Any  # pairs


class DiffusePaths:
    def __init__(
        self, geometry: Geometry, world: World, scene: Scene, antenna: Floats, sampling: Sampling
    ) -> None:
        self.geometry, self.world, self.scene = geometry, world, scene
        self.antenna, self.sampling = antenna, sampling
        self.town = town_of(world, scene, sampling.seed)
        self.gains = gain_table(sampling.antennas[0]), gain_table(sampling.antennas[1])
        self.planned = max(sampling.paths, _FEWEST_KEPT)
        self.width = int(scene.rules.reflections + scene.rules.diffractions + 2)
        bare = scene.media.canopy._replace(facets=scene.media.canopy.facets[:0])
        self.in_vacuum = scene._replace(
            media=scene.media._replace(canopy=bare, clutter_density=f32(0)),
            absorption=scene.absorption._replace(per_metre=f32(0)),
        )
        self._own_anchors = self._anchors(antenna)
        self._senders: dict[tuple[Vector, int], End] = {}
        self._links: dict[tuple[Anchors, Masts], _Link] = {}
        self._tracing: dict[tuple[Vector, int], Lock] = {}
        self._noting = Lock()

    def to(self, point: Floats) -> PathSet:
        """Several threads may call this at once."""
        masts, mixture = self._mixture(point)
        links = [(self._link(anchors, masts), share) for anchors, share in mixture]
        laid = self._room(sum(len(it.connected) + _copies(it.merged.pairs) for it, _ in links))
        for (ends, merged, connected), share in links:
            ends, first = (
                (_moved(ends[0], self.antenna), _moved(ends[1], point)),
                laid.counts[PATHS],
            )
            paths = self._lay(ends, merged.pairs, True, laid)
            paths["weight"] *= min(merged.power / (paths["guess"].sum() or 1), _MOST_BOOST)
            self._lay(ends, connected, False, laid)
            laid.paths["weight"][first : laid.counts[PATHS]] *= share
        paths = laid.paths[: laid.counts[PATHS]]
        if len(links) > 1:  # a path that several links have counts once
            _, firsts, kind = np.unique(paths["key"], return_index=True, return_inverse=True)
            weights, paths = np.bincount(kind, paths["weight"], len(firsts)), paths[firsts]
            paths["weight"] = weights
        return self._with_fields(laid._replace(paths=paths))

    def prepare(self, point: Floats) -> None:
        """Trace the transmitter's ends that a receiver like this one may need, ahead of time."""
        masts, mixture = self._mixture(point)
        for rays in reversed(self._ladders(masts)[0]):
            self._end(0, mixture[0][0], rays)

    def _mixture(self, point: Floats) -> tuple[Masts, list[tuple[Anchors, float]]]:
        """Which ends are masts; and pairs of anchors with their shares."""
        (is_mast, own), (other_is_mast, other) = self._own_anchors, self._anchors(point)
        return (is_mast, other_is_mast), [((a, b), x * y) for a, x in own for b, y in other]

    def _anchors(self, point: Floats) -> tuple[bool, list[tuple[Vector, float]]]:
        """Whether an end is a mast, which is its own anchor; and its anchors with their shares."""
        if are_masts(self.geometry, point[None]).item():
            x, y, z = point.tolist()
            return True, [((x, y, z), 1.0)]
        return False, anchors_of(self.geometry, point)

    def _link(self, anchors: Anchors, masts: Masts) -> _Link:
        if (link := self._links.get((anchors, masts))) is None:
            link = self._settled(anchors, self._ladders(masts))
            with self._noting:
                self._links[anchors, masts] = link
                if len(self._links) > _LINKS:
                    del self._links[next(iter(self._links))]
        return link

    def _settled(self, anchors: Anchors, ladders: list[list[int]]) -> _Link:
        """Once both ends have stopped climbing."""
        lone = [own[0] > other[0] for own, other in (ladders, ladders[::-1])]  # the only mast
        ends, effort = [self._end(side, anchors, ladders[side].pop(0)) for side in (0, 1)], 1
        while True:
            both = ends[0], ends[1]
            merged, climbers = self._merged(both), [side for side in (0, 1) if ladders[side]]
            is_deep = merged.power * math.dist(*anchors) ** 2 < _DEEP
            noise, mast_noise = _DEEP_NOISES if is_deep else _NOISES
            allowed = mast_noise * merged.power**2
            noisy = [it for it in climbers if lone[it] and merged.variances[it] >= allowed]
            if not noisy:
                pairs, effort = self._connected(both, merged, effort), _STEP * effort
                guesses = self._lay(both, pairs, False, self._room(len(pairs)))["guess"]
                allowed = noise * (merged.power + guesses.sum()) ** 2
                noisy = [
                    it
                    for it in climbers
                    if not lone[it]
                    and merged.variances[it] + guesses @ guesses >= allowed * _cost_of(ends[it])
                ]
                if not noisy:
                    return _Link(both, merged, pairs)
            for side in noisy:
                ends[side] = self._end(side, anchors, ladders[side].pop(0))

    def _ladders(self, masts: Masts) -> list[list[int]]:
        rays = self.sampling.rays
        least = max(rays / _RAYS_PER_RAY, min(rays, _FEWEST_RAYS))
        most = min(max(rays / 2, least), _MOST_RAYS)
        firsts = least * np.where(masts, _STEP if all(masts) else _MAST_START, 1)
        return [
            sorted({int(min(first * _STEP**rung, most)) for rung in range(_RUNGS)})
            for first in firsts
        ]

    def _end(self, side: int, anchors: Anchors, rays: int) -> End:
        """Side 0 is the transmitter, whose ends serve all receivers."""
        trace = partial(traced_end, self.world, self.town, anchors[side], self.gains[side], rays)
        if side:
            return trace()
        with self._tracing.setdefault(key := (anchors[0], rays), Lock()):
            if key not in self._senders:
                self._senders[key] = trace()
        return self._senders[key]

    def _merged(self, ends: Ends) -> _Merged:
        wanted, sums = int(_MERGED * self.planned), np.empty(_MOST_IN_VOXEL)
        pairs, rules = np.empty(4 * wanted, merging.PAIR), self.scene.rules
        count, power, one, other = merging.merge(
            self.town.lattice, rules, ends, wanted, pairs, sums
        )
        return _Merged(pairs[:count], power, (one, other))

    def _connected(self, ends: Ends, merged: _Merged, effort: int) -> Any:
        """The pairs to connect. The weaker they seem beside the merged ones, the fewer."""
        world, lattice, ranks, sums = self.world, self.town.lattice, [], []
        for end, other in (ends, ends[::-1]):
            ranks.append(np.empty((2, len(end.kept.sources))))
            connecting.rank_sources(world, lattice, end, other.subpaths.point, ranks[-1])
            sums.append(np.bincount(end.kept.sources["kind"] == SCATTERING, ranks[-1][0], 2))
        square = math.dist(ends[0].subpaths.point, ends[1].subpaths.point) ** 2 + connecting.NEAR**2
        total = np.outer(*sums).ravel()[1:].sum() + _OVERRATED * merged.power / square
        wanted = _CONNECTED * self.planned * effort
        pairs, scale = np.empty(int(4 * wanted), merging.PAIR), wanted / total if total else 0.0
        return pairs[: connecting.connect(world, lattice, ends, (ranks[0], ranks[1]), scale, pairs)]

    def _room(self, paths: int) -> Laid:
        rows = (paths + 1) * int(self.world.rules.reflections + 1)
        routes, counts = empty_routes(rows, self.width), np.zeros(2, np.int64)
        return Laid(np.empty(paths + 1, legs.PATH), np.empty(rows, legs.LEG), routes, counts)

    def _lay(self, ends: Ends, pairs: Any, merged: bool, laid: Laid) -> Any:
        """Returns the paths that it has added."""
        first = laid.counts[PATHS]
        job = rooftop_job(self.scene, self.antenna, 1, 0, 0)[0]
        chain = Chain(job, np.empty((self.width, SLIDE_COLUMNS)), np.empty(self.width, np.int32))
        absorption, lattice = self.scene.absorption, self.town.lattice
        legs.lay_paths(self.world, lattice, absorption, chain, ends, pairs, merged, laid)
        return laid.paths[first : laid.counts[PATHS]]

    def _with_fields(self, laid: Laid) -> PathSet:
        count, routes = len(laid.paths), rows_of(laid.routes, slice(laid.counts[LEGS]))
        of_legs = with_fields(self.world, self.in_vacuum, routes, bulge=False).waves
        if self.scene.is_level and self.scene.rules.interference:
            twins.dim_by_twins(self.world, self.scene.ground, laid)
        waves = Waves._make(np.empty((count, *it.shape[1:]), it.dtype) for it in of_legs)
        traits, absorption = np.empty((count, fields.TRAITS)), self.scene.absorption
        fields.scatter(self.town.lattice, absorption, laid, of_legs, self.gains, waves, traits)
        rows, factors = _thinned(waves.jones, traits, self.sampling.paths)
        routes, waves = empty_routes(len(rows), self.width), rows_of(waves, rows)
        legs.join_legs(self.world, laid, rows, routes)
        return PathSet(routes, waves._replace(jones=waves.jones * factors))


def _moved(end: End, point: Floats) -> End:
    x, y, z = point.tolist()
    return end._replace(subpaths=end.subpaths._replace(point=(x, y, z)))


def _copies(pairs: Any) -> int:
    """The most paths that these merged pairs can make."""
    return int(np.ceil((1 + FADE) * pairs["rate"]).sum())


def _cost_of(end: End) -> float:
    """From 0 to 1. Where its rays meet little, more are cheap, and so less noise is allowed."""
    return float(min(end.subpaths.counts[NODES] / (2 * end.subpaths.rays), 1))


def _thinned(jones: Any, traits: Floats, count: int) -> tuple[Any, Floats]:
    """The rows of at most `count` paths by priority sampling, and the factors on their matrices.

    Each element of the matrices then has the power that the scattering model gives to all paths,
    as far as that is near the mean of the two directions.
    """
    powers = np.abs(jones.reshape(-1, 4)) ** 2
    power, gain = powers.sum(axis=1), traits[:, fields.ANTENNAS]
    # Half count for these antennas, and half for any that `mimo` may put in their place.
    worth = 1 / (power.sum() or 1) + gain / (power @ gain or 1)
    sizes, numbers = power * worth, np.ascontiguousarray(traits[:, fields.NUMBER])
    weights = 1.0 * (sizes > 0)
    if weights.sum() > count:
        threshold = (1 + FADE) * np.partition(sizes / numbers, -count - 1)[-count - 1]
        weigh(sizes / (threshold * (1 + 1e-9)), numbers, weights)
    found, wanted = (worth * weights) @ powers, worth @ traits[:, :4]
    wanted = wanted.clip(worth @ powers / _ONE_WAY, worth @ powers * _ONE_WAY)
    scales = np.divide(wanted, found, out=np.zeros(4), where=found > 0)
    rows = np.flatnonzero(weights)
    return rows, np.sqrt(weights[rows, None] * scales).reshape(-1, 2, 2)
