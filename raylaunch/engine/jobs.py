"""A job is one antenna over one block of receivers. Any process can set it up from the map."""

import hashlib
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from raylaunch.antennas import Isotropic
from raylaunch.engine.beams import Beams, tables_of
from raylaunch.engine.estimates.sums import Bins
from raylaunch.engine.receivers import Block
from raylaunch.engine.scene import pack_antenna, pack_scene, pack_source
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing, Transmitter
from raylaunch_kernels.physics.pattern import Source
from raylaunch_kernels.transport.pools.departures import BEAM_MOMENTS, BEARINGS, ELEVATIONS
from raylaunch_kernels.transport.scene import Scene

EVENTS_IN_A_WAVE = 4  # the most rays from events that a wave has for each ray of its largest size


@dataclass(frozen=True)
class Job:
    transmitter: Transmitter
    antenna: tuple[float, float, float]  # in the map's coordinates
    reach: float  # how far from the map's origin any antenna of the run lies
    tracing: Tracing
    block: Block
    bins: Bins | None = None
    beams: Beams | None = None  # the antennas that share the run, in place of the transmitter's
    spectra: tuple[int, ...] = ()  # or else, the cells whose power is kept by its departure

    @property
    def beamwidth(self) -> float:
        return (self.beams or self.transmitter).beamwidth

    def pool_size(self, rows: int) -> int:
        """`rows` are those of the cells' moments."""
        if self.beams:
            return rows * BEAM_MOMENTS * len(self.beams.antennas)
        return self.bins.pool_size if self.bins else len(self.spectra) * ELEVATIONS * BEARINGS

    def scene(self, city: City) -> Scene:
        return pack_scene(city, self.transmitter, self.tracing, self.reach)

    def source(self, city: City) -> Source:
        mast = self.transmitter
        packed = pack_antenna(Isotropic() if self.beams else mast.antenna or Isotropic())
        if self.beams:
            packed = (*packed[:2], tables_of(self.beams).traced)
        return pack_source(city, packed, self.antenna, self.tracing.interferes, mast.wavelength)


@cache
def code_digest() -> str:
    """It tells one raylaunch from another, also between releases."""
    packages = ("raylaunch", "raylaunch_maps", "raylaunch_kernels")
    folders = [Path(import_module(name).__path__[0]) for name in packages]
    paths = [path for it in folders for path in sorted(it.rglob("*.py"), key=Path.as_posix)]
    return digest_of((version("raylaunch"), *(path.read_text("utf-8") for path in paths)))


def map_digest(city: City) -> str:
    geometry = city.geometry
    shape = (geometry.grid.facets, geometry.grid.labels, geometry.canopy.facets, geometry.origin)
    return digest_of((*shape, city.materials, city.foliage, city.clutter))


def fingerprint(city: City, jobs: list[Job]) -> dict[str, str]:
    """A digest of each thing that a result depends on."""
    blocks = [job.block for job in jobs]
    kinds = dict.fromkeys(job.transmitter.antenna or Isotropic() for job in jobs)
    antennas = [digest_of((pack_antenna(antenna)[2],)) for antenna in kinds]
    shared = dict.fromkeys(job.beams for job in jobs if job.beams)
    antennas += [digest_of((*tables_of(beams), beams.servers)) for beams in shared]
    parts = {
        "transmitter": (*antennas, [(job.transmitter, job.antenna) for job in jobs]),
        "tracing": tuple(replace(job.tracing, device="auto") for job in jobs),
        "receivers": (
            *((replace(it, outline=None), it.outline and it.outline.wkb) for it in blocks),
            jobs[0].bins,
            [job.spectra for job in jobs],
        ),
        "version of raylaunch": (code_digest(),),
    }
    return {"map": map_digest(city)} | {name: digest_of(items) for name, items in parts.items()}


def digest_of(items: tuple[Any, ...]) -> str:
    digest = hashlib.sha256()
    for item in items:
        digest.update(item.tobytes() if hasattr(item, "tobytes") else repr(item).encode())
    return digest.hexdigest()
