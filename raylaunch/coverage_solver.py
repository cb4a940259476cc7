"""`coverage`: mean power, delays and angles over a layer of cells."""

import math

import numpy as np
import xarray as xr

from raylaunch import checks, indoors, placement, results, statistics
from raylaunch.city import City
from raylaunch.engine.devices import choose_backend
from raylaunch.engine.receivers import layer_block, pack_receivers
from raylaunch.engine.scene import pack_scene, pack_source
from raylaunch.engine.simulation import Simulation
from raylaunch.engine.sums import Sums
from raylaunch.progress import progress_bar
from raylaunch.settings import Tracing, Transmitter
from raylaunch_kernels.rays import DIRECT, MECHANISMS
from raylaunch_maps.surfaces import Floats

_AT_ONCE = 1 << 13  # cells, which then stay in the cache


def coverage(
    city: City,
    transmitter: Transmitter,
    tracing: Tracing | None = None,
    cell: float = 2.0,
    height: float = 1.5,
    area: checks.Bounds | None = None,
    *,
    indoor: str | None = None,
    indoor_probability: float = 0.5,
    progress: bool = False,
) -> xr.Dataset:
    """Map the mean power at an isotropic receiver of both polarisations, without fast fading.

    Args:
        cell: The side of a cell in metres. A cell is 1 m thick, and its value is the mean over
            its outdoor part.
        height: Of the cells' middle, in metres above the ground.
        area: (xmin, ymin, xmax, ymax) in the map's CRS, with cell borders starting at the two
            minima. By default the whole map.
        indoor: "traditional" or "thermally_efficient" gives indoor cells the power of the nearest
            outdoor cell, less the entry loss of such buildings (ITU-R P.2109).
        indoor_probability: The chance that the true entry loss is no greater than the one taken.
        progress: Show a bar on standard error.

    Returns:
        A dataset over `y` and `x`. `status` tells indoor, unreached and noisy cells apart.
    """
    tracing = tracing or Tracing()
    cell, height = checks.positive("cell", cell), checks.number("height", height, 0.05, unit="m")
    area = None if area is None else checks.bounds("area", area)
    building = indoors.checked_building(indoor, indoor_probability, transmitter.frequency)
    x, y = placement.ground_position(city, transmitter, area)
    antenna = placement.antenna_position(city, x, y, transmitter.height)
    if area is None:
        west, south, east, north = placement.default_area(city, x, y)
        area = (math.floor(west / cell) * cell, math.floor(south / cell) * cell, east, north)
    block = layer_block(area, cell, height)
    block.check_fits("Use larger cells (cell=, --cell) or a smaller area (area=, --area).")
    placement.check_area(city, area)
    backend = choose_backend(tracing.device)

    with progress_bar(f"Coverage ({backend.name})", progress) as report:
        source, receivers = pack_source(city, transmitter, antenna), pack_receivers(city, block)
        scene = pack_scene(city, transmitter, tracing, np.abs(source.position).max())
        simulation = Simulation(backend, scene, receivers, tracing, None)
        sums = simulation.run(source, report, transmitter.beamwidth)

    variables = _cell_variables(sums, receivers.outdoor, transmitter, tracing)
    shape = block.counts[1], block.counts[0]
    dataset = xr.Dataset(
        {name: (("y", "x"), values.reshape(shape)) for name, values in variables.items()},
        {"x": block.centres(0), "y": block.centres(1)},
        results.record("coverage", city, transmitter, (x, y), tracing, backend),
    )
    dataset.attrs.update(
        tx_height=transmitter.height,
        cell=cell,
        height=height,
        rays=sums.rays,
        rays_traced=sums.traced,
    )
    if building:
        indoors.fill_indoors(dataset, building, indoor_probability)
    dataset["status"].attrs.update(
        flag_values=np.arange(len(results.STATUSES), dtype=np.int8),
        flag_meanings=" ".join(results.STATUSES),
    )
    return results.georeferenced(results.labelled(dataset), city)


def _cell_variables(
    sums: Sums, outdoor: Floats, transmitter: Transmitter, tracing: Tracing
) -> dict[str, np.ndarray]:
    reached = np.flatnonzero((statistics.total_power(sums.moments) > 0) & (outdoor > 0))
    found: dict[str, np.ndarray] = {}
    for cells in np.array_split(reached, 1 + len(reached) // _AT_ONCE):
        moments = np.asfortranarray(sums.moments[cells])
        own = _of_reached(moments, sums.variance[cells], outdoor[cells], transmitter)
        found = found or {name: np.full(len(outdoor), np.nan) for name in own}
        for name, values in own.items():
            found[name][cells] = values
    status = np.int8(2) + (outdoor == 0)
    status[reached] = ~(found["path_gain_error_db"][reached] <= tracing.converged_db)
    return {
        **{name: found.pop(name) for name in list(found)[:3]},
        "status": status,
        "outdoor_fraction": outdoor.astype(float),
        "line_of_sight": sums.lit_share >= 0.5,
        "line_of_sight_fraction": sums.lit_share.astype(float),
        **found,
    }


def _of_reached(
    moments: Floats, variance: Floats, outdoor: Floats, transmitter: Transmitter
) -> dict[str, Floats]:
    power = statistics.total_power(moments)
    gain = statistics.gain_db(power / outdoor, transmitter.wavelength)
    with np.errstate(divide="ignore"):
        others = moments[:, DIRECT + 1 : MECHANISMS].sum(axis=1)
        k_factor = 10 * np.log10(moments[:, DIRECT] / others)
    return {
        "path_gain_db": gain,
        "path_gain_error_db": statistics.error_db(power, variance),
        "received_power_dbm": gain + transmitter.power_dbm,
        "k_factor_db": k_factor,
        **statistics.gains_by_mechanism(moments, gain),
        **statistics.means_and_spreads(moments, variance),
    }
