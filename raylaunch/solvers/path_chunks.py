"""The paths from one transmitter to a chunk of receivers, as the columns of the result.

A chunk is the unit that is saved in a checkpoint, and that is sent to a cluster's worker.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch.antennas import Antenna
from raylaunch.engine.scene import pack_scene
from raylaunch.pathfinding.curved import normals_on_curves
from raylaunch.pathfinding.identity import path_ids
from raylaunch.pathfinding.path_sets import PathSet, empty_routes, stacked, with_fields
from raylaunch.pathfinding.search import Effort, Found, Search
from raylaunch.results.path_dataset import Courses, between, path_columns
from raylaunch.results.path_store import Columns
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing, Transmitter
from raylaunch.solvers.receiver_points import Points
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.exact.routes import DIFFRACTION, REFLECTION, SCATTERING
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import AXIS
from raylaunch_kernels.physics.medium import IN_FOLIAGE
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats

CHUNK = 256  # receivers
OF_RECEIVERS = ("weak", "surplus", "omitted_power", "exhaustive")  # fields of `Found`


@dataclass(frozen=True)
class PathJob:
    """One transmitter. Any process can set it up from the map."""

    transmitter: Transmitter
    place: tuple[float, float, float]  # of its antenna, in the map's coordinates
    antennas: tuple[Antenna, Antenna]  # of both ends, with bearings from the grid's north
    turning: bool  # the receiver's bearing is from its direction of travel instead
    tracing: Tracing
    effort: Effort

    def scene(self, city: City) -> Scene:
        # A far receiver must not widen the skin for the others, so only the antenna counts.
        reach = np.abs(self.place - city.geometry.origin).max()
        return pack_scene(city, self.transmitter, self.tracing, reach)

    def gains(self, path_set: PathSet) -> Floats:
        """Each path's power ratio. A search knows no heading, so a turning antenna takes all."""
        waves, scale = path_set.waves, (self.transmitter.wavelength / (4 * np.pi)) ** 2
        if not self.turning:
            return scale * np.abs(between(waves, *self.antennas)) ** 2
        fields = np.einsum("prs,ps->pr", waves.jones, self.antennas[0].field(waves.departures))
        return scale * (np.abs(fields) ** 2).sum(axis=1)


class Chunk(NamedTuple):
    first: int  # the number of its first receiver
    places: Floats
    indoor: NDArray[np.bool_]
    velocities: Floats | None
    headings: Floats | None


def chunks_of(points: Points) -> list[Chunk]:
    chunks, motion = [], points.motion
    for first in range(0, len(points.places), CHUNK):
        rows = slice(first, first + CHUNK)
        moving = (motion.velocities[rows], motion.headings[rows]) if motion else (None, None)
        chunks.append(Chunk(first, points.places[rows], points.indoor[rows], *moving))
    return chunks


class ChunkSolver:
    def __init__(self, backend: Backend, city: City, job: PathJob, scene: Scene) -> None:
        self.job, self.scene, self.origin = job, scene, city.geometry.origin
        antenna = job.place - self.origin
        ends = job.antennas[0], None if job.turning else job.antennas[1]
        self.search = Search(backend, city.geometry, scene, antenna, job.effort, job.gains, ends)

    def solve(self, chunk: Chunk, report: Callable[[float], None]) -> Columns:
        """The columns over its paths, and those of `OF_RECEIVERS` over its receivers."""
        world, job = self.search.world, self.job
        nothing = Found(with_fields(world, self.scene, empty_routes(0, 2)), 0, 0, 0.0, True)
        found = [nothing] * len(chunk.places)
        # Without transmission, whatever reached a receiver indoors would have come through a gap.
        rows = np.flatnonzero(~chunk.indoor | job.tracing.transmission)
        each = self.search.to_each(chunk.places[rows] - self.origin) if len(rows) else ()
        for row, item in zip(rows.tolist(), each, strict=True):
            found[row] = item
            report((row + 1) / len(found))
        routes, waves = stacked([item.path_set for item in found])
        own = np.repeat(np.arange(len(found)), [len(it.path_set.waves.lengths) for it in found])
        headings = chunk.headings[own] if job.turning and chunk.headings is not None else None
        courses = _courses(world, PathSet(routes, waves), self.origin)
        columns = path_columns(
            chunk.first + own, courses, waves, job.antennas, job.transmitter.frequency, headings
        )
        columns["path_id"] = path_ids(routes, own, self.search.exact_geometry.mirror_of)
        if chunk.velocities is not None:
            closing = np.vecdot(waves.arrivals, chunk.velocities[own])
            columns["doppler_hz"] = closing / job.transmitter.wavelength
        return columns | {it: np.array([getattr(one, it) for one in found]) for it in OF_RECEIVERS}


def _courses(world: World, path_set: PathSet, origin: Floats) -> Courses:
    points, kinds, elements, facets = path_set.routes
    normals, bounce = np.zeros(points.shape, np.float32), np.isin(kinds, (REFLECTION, SCATTERING))
    bounce &= facets < IN_FOLIAGE
    normals[bounce] = world.patches[elements[bounce], :3]
    on_curves, smooth = normals_on_curves(world, path_set)
    normals[on_curves] = smooth
    edge = kinds == DIFFRACTION
    normals[edge] = world.edges.table[elements[edge], AXIS : AXIS + 3]
    return Courses(points + origin, kinds, normals)
