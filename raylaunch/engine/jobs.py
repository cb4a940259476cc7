"""A job is one antenna over one block of receivers. Any process can set it up from the map."""

import hashlib
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

from raylaunch.antennas import Isotropic
from raylaunch.city import City
from raylaunch.engine.receivers import Block
from raylaunch.engine.scene import pack_antenna, pack_scene, pack_source
from raylaunch.engine.sums import Bins
from raylaunch.settings import Tracing, Transmitter
from raylaunch_kernels.backend import Backend
from raylaunch_kernels.jit import source_digest
from raylaunch_kernels.rays import Source
from raylaunch_kernels.scene import Scene

_BYTES_PER_RAY = 3000  # in a wave, with its events and their rays


@dataclass(frozen=True)
class Job:
    transmitter: Transmitter
    antenna: tuple[float, float, float]  # in the map's coordinates
    reach: float  # how far from the map's origin any antenna of the run lies
    tracing: Tracing
    block: Block
    bins: Bins | None = None

    def scene(self, city: City) -> Scene:
        return pack_scene(city, self.transmitter, self.tracing, self.reach)

    def source(self, city: City) -> Source:
        return pack_source(city, self.transmitter, self.antenna)


def largest_wave(backend: Backend) -> int:
    """The rays that fit in free memory."""
    return min(backend.wave, max(backend.free_memory() // _BYTES_PER_RAY, 1024))


def fingerprint(city: City, jobs: list[Job]) -> dict[str, str]:
    """A digest of each thing that a result depends on."""
    geometry, blocks = city.geometry, [job.block for job in jobs]
    shape = (geometry.grid.facets, geometry.grid.labels, geometry.canopy.facets, geometry.origin)
    kinds = dict.fromkeys(job.transmitter.antenna or Isotropic() for job in jobs)
    antennas = [_digest((pack_antenna(antenna)[2],)) for antenna in kinds]
    parts = {
        "map": (*shape, city.materials, city.foliage),
        "transmitter": (*antennas, [(job.transmitter, job.antenna) for job in jobs]),
        "tracing": tuple(replace(job.tracing, device="auto") for job in jobs),
        "receivers": (
            *((replace(it, outline=None), it.outline and it.outline.wkb) for it in blocks),
            jobs[0].bins,
        ),
        "version of raylaunch": (version("raylaunch"), source_digest()),
    }
    return {name: _digest(items) for name, items in parts.items()}


def _digest(items: tuple[Any, ...]) -> str:
    digest = hashlib.sha256()
    for item in items:
        digest.update(item.tobytes() if hasattr(item, "tobytes") else repr(item).encode())
    return digest.hexdigest()
