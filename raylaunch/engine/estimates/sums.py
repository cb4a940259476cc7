"""Tallies on the device, and their totals on the host."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.estimation.folding import GROUPS
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.pools.pooling import CLASS_MOMENTS, DELAY_BINS, DELAY_START
from raylaunch_kernels.transport.rays import MECHANISMS
from raylaunch_kernels.transport.tallies import MOMENTS, Tallies
from raylaunch_maps.basics.errors import InputError, check_fits
from raylaunch_maps.basics.surfaces import Floats

if TYPE_CHECKING:
    from raylaunch.engine.jobs import Job


class Bins(NamedTuple):
    """The histograms of a sweep, and the classes that each have their own."""

    angles: int  # over the 180° of elevation
    path: float  # metres of path length in a delay bin
    rings: tuple[
        float, ...
    ] = ()  # the distances in plan at which one ring ends and the next starts
    layers: int = 1  # each has whole layers of the receivers' cells
    by_receiver: bool = False  # whether each receiver counts alike, and not by its power

    @property
    def classes(self) -> tuple[int, int, int, int]:
        """How many there are by layer, by ring, by sight and by mechanism."""
        return self.layers, len(self.rings) + 1, 2, MECHANISMS

    @property
    def pool_size(self) -> int:
        row = CLASS_MOMENTS + DELAY_START * self.angles + DELAY_BINS
        return self.angles**2 + math.prod(self.classes) * row


class Pooled(NamedTuple):
    """A sweep's sums over its region.

    The first three have a row for the estimate, and then one for each group of batches. For any
    linear function of the sums, the squares of the groups' rows add up to its variance.
    """

    moments: Floats  # [row, layer, ring, dark, mechanism, CLASS_MOMENTS]
    histograms: Floats  # the same by bin, as shares of the whole, up to the last delay with power
    joint: Floats  # [row, departure bin, arrival bin], as shares of the whole
    doubts: (
        Floats  # [by power or as weighted, layer, ring, dark, sum]: see `region.unseen_variance`
    )


class Sums(NamedTuple):
    """Power densities of a unit isotropic source, 1/r² in free space, over whole cells."""

    moments: Floats  # [cell, MOMENTS]
    variance: Floats  # per cell, of its power, as it is stated
    scatter: Floats  # the part of that which the cell's own batches show
    spread_errors: Floats  # [cell, spread], in metres and radians
    lit_share: Floats
    rays: int  # from the antenna, without the pilots
    traced: int  # all, with the pilots and the rays from events
    pooled: Pooled | None
    # [antenna, quantity, cell] of a shared run: see `departures.BeamEstimate.final`
    beams: Any = None
    spectra: Any = None  # [spectrum, ELEVATIONS, BEARINGS], which add up to their cells' raw power

    def flat(self) -> dict[str, Any]:
        """As arrays by name, to store."""
        own = {name: it for name, it in self._asdict().items() if it is not None}
        pooled = own.pop("pooled", None)
        return own | {
            f"pooled_{name}": it for name, it in (pooled._asdict() if pooled else {}).items()
        }

    @staticmethod
    def from_flat(arrays: dict[str, Any]) -> "Sums":
        own = {name: it if it.ndim else it.item() for name, it in arrays.items()}
        pooled = [own.pop(f"pooled_{name}") for name in Pooled._fields if f"pooled_{name}" in own]
        return Sums(**own, pooled=Pooled(*pooled) if pooled else None)


def new_tallies(backend: Backend, cells: int, job: "Job", diffuse: bool | None) -> Tallies:
    """With `diffuse`, each cell has a second row for those paths.

    None is for the exact terms, in whose passes no two threads add to one cell.
    """
    bins = job.bins
    count = bins.angles if bins else 0
    rows = cells * (2 if diffuse else 1)
    sizes = (rows * MOMENTS, job.pool_size(rows))
    of_cells = 1 if diffuse is None else backend.lanes(8 * sizes[0], False)
    if sizes[1] >= 2**32:  # the kernels number them in 32 bits
        raise InputError("These antennas have too many sums. Use fewer cells or fewer beams.")
    pooled = backend.lanes(8 * sizes[1], bool(bins)) if bins or diffuse is not None else 1
    shapes = list(zip((of_cells, pooled), sizes, strict=True))
    needed = 8 * (
        sum(size * (copies + 1) for copies, size in shapes) + (3 * GROUPS if bins else 2) * sizes[1]
    )
    remedy = "Use fewer cells" + (", rings or layers, or wider bins." if bins else ".")
    check_fits(needed, backend.free_memory(), f"Tallying on {backend.description}", remedy)
    moments, pool = (_aligned(backend.xp, *shape) for shape in shapes)
    shared = [of_cells] * (diffuse is not None)
    shared += [pooled] * bool(bins or (sizes[1] and diffuse is not None))
    contended = any(lanes < backend.threads for lanes in shared)
    path = f32(bins.path if bins else 1)
    return Tallies(moments, pool, i32(rows - cells), i32(count), path, i32(contended))


def _aligned(xp: Any, lanes: int, size: int) -> Array:
    """Zeros that start on a cache line, as a GPU's always do."""
    zeros = xp.zeros(lanes * size + 8)
    start = -zeros.ctypes.data // 8 % 8 if xp is np else 0
    return zeros[start : start + lanes * size].reshape(lanes, size)


def drain(lanes: Array) -> Array:
    """The sum over the lanes, which are then cleared."""
    total = lanes.sum(axis=0)
    lanes.fill(0)
    return total
