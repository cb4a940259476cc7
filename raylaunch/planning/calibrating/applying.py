"""How a calibration changes the antennas of a run, and corrects its levels."""

import hashlib
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.antennas import Antenna, Isotropic
from raylaunch.antennas.adjusted import upright
from raylaunch.planning.calibrating import laws
from raylaunch.planning.calibrating.fitted import Calibration, FittedSite, Pose, mechanisms_of
from raylaunch.planning.service import Service, decibels
from raylaunch.results import metadata
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing, Transmitter
from raylaunch.solvers.coverage import coverage
from raylaunch.solvers.indoors import nearest_outdoors
from raylaunch.solvers.sites import Sites, named_sites, positions
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats

_SAME_PLACE = 1.0  # metres
_SAME_BAND = 1.2  # a ratio of frequencies

Place = tuple[float, float, float]


class Correction:
    """A calibration for the sites of one run. It warns of all that it was not fitted to.

    With a `service`, levels that were measured as RSRP become powers over its whole band.
    """

    def __init__(
        self,
        calibration: Calibration,
        sites: Sites,
        places: list[Place],
        tracing: Tracing,
        service: Service | None,
    ) -> None:
        self._fit, subcarriers = calibration, service.subcarriers if service else 1
        self._to_band_db = decibels(subcarriers) * calibration.per_subcarrier
        self._measured: dict[str, FittedSite] = {}
        self._poses: dict[str, Pose] = {}
        for (name, site), place in zip(sites.items(), places, strict=True):
            if found := _measured_as(calibration, name, site, place):
                self._measured[name], self._poses[name] = found, _pose_for(name, site, found)
        if others := [name for name in sites if name not in self._measured]:
            _warn(
                f"The calibration has no measurements of {', '.join(others[:10])} at that place "
                "and frequency. Such a site keeps its antenna, and takes the others' mean offset."
            )
        bands = np.array([it.frequency for it in calibration.sites.values()])
        for frequency in {site.frequency for site in sites.values()}:
            if np.abs(np.log(bands / frequency)).min() > math.log(_SAME_BAND):
                _warn(f"The calibration was not measured near {frequency / 1e6:g} MHz.")
        fitted = calibration.mechanisms
        if changed := [key for key, it in mechanisms_of(tracing).items() if fitted.get(key) != it]:
            were = ", ".join(f"{key} = {fitted.get(key)}" for key in changed)
            _warn(f"The calibration was traced with {were}. Other settings add to its error.")

    def posed(self, name: str, site: Transmitter, stated: str | None = None) -> Transmitter:
        """`stated` is a tilt of `Pose` that the site has in truth, and that is left as it is."""
        pose = self._poses.get(name, Pose()).model_copy(update={stated: 0.0} if stated else {})
        return replace(site, antenna=site.antenna and pose.of(site.antenna))

    def turned(self, name: str, beams: tuple[Antenna, ...]) -> tuple[Antenna, ...]:
        return tuple(map(self._poses.get(name, Pose()).turned, beams))

    def levels(
        self, name: str, antenna: Antenna, city: City, traced: xr.Dataset, gains: Floats
    ) -> dict[str, Floats]:
        """`path_gain_db` and `uncertainty_db`, from traced gains over the cells of `traced`."""
        fit, outdoor, record = self._fit, traced["outdoor_fraction"].data, traced.attrs
        x, y = np.meshgrid(traced["x"].data, traced["y"].data)
        mast = record["tx_x"], record["tx_y"], record["tx_height"]
        lines = laws.lines_to(city, mast, record["frequency"], x, y, record["height"])
        law = lines.law_db(laws.gains_dbi(antenna, lines.directions), fit.exponent)
        rays = laws.blurred(gains, outdoor, fit.position_error / record["cell"])
        offsets, site = [it.offset_db for it in fit.sites.values()], self._measured.get(name)
        made = fit.ray_weight * rays + (1 - fit.ray_weight) * law + self._to_band_db
        made += site.offset_db if site else np.mean(offsets)
        made -= lines.loss_db(fit.loss_db_per_km, fit.reach)
        unknown = np.mean([it.scatter_db**2 for it in fit.sites.values()]) + np.var(offsets)
        variances = np.full(gains.shape, site.scatter_db**2 if site else unknown)
        # The residuals are the shadows that the map lacks, which move with either height.
        heights = (
            site.height - mast[2] if site else math.inf,
            fit.receiver_height - record["height"],
        )
        if site and site.kriging and np.abs(heights).max() <= _SAME_PLACE:
            cells = np.isfinite(gains) & (outdoor > 0)
            residuals, kriged = site.kriging.at(np.column_stack([x[cells], y[cells]]))
            made[cells] += residuals
            variances[cells] = kriged + max(site.scatter_db**2 - site.kriging.variance, 0)
        variances += lines.doubt_past(fit.reach)
        if "indoor" in record:
            nearest = nearest_outdoors(outdoor)
            made = np.where(outdoor > 0, made, gains + (made - gains)[nearest])
            variances = np.where(outdoor > 0, variances, variances[nearest])
        return {
            "path_gain_db": made,
            "uncertainty_db": np.where(np.isfinite(made), variances**0.5, np.nan),
        }

    def record(self) -> dict[str, Any]:
        """For the attributes of the run's result."""
        digest = hashlib.sha256(self._fit.model_dump_json().encode()).hexdigest()[:12]
        return {"calibration": digest, "ray_weight": self._fit.ray_weight}


def _measured_as(fit: Calibration, name: str, site: Transmitter, place: Place) -> FittedSite | None:
    """The one at that place and frequency with its name, or else with its antenna."""
    there = {
        key: it
        for key, it in fit.sites.items()
        if math.dist((it.x, it.y), place[:2]) <= _SAME_PLACE
        and math.isclose(it.frequency, site.frequency, rel_tol=0.01)
    }
    if name in there:
        return there[name]
    alike = [key for key, it in there.items() if it.antenna == repr(site.antenna or Isotropic())]
    if len(alike) > 1:
        raise InputError(f"Site {name} may be the calibration's {' or '.join(alike)}. Name it so.")
    if there and not alike:
        _warn(
            f"Site {name} has neither the name nor the antenna of {', '.join(there)} at its place."
        )
    return there[alike[0]] if alike else None


def _pose_for(name: str, site: Transmitter, measured: FittedSite) -> Pose:
    """A pose is a change to the antenna that was stated. One stated anew is taken as true."""
    antenna = site.antenna or Isotropic()
    if repr(antenna) == measured.antenna:
        return measured.pose
    same = repr(upright(antenna)) == measured.pattern
    _warn(
        f"Site {name} was calibrated with {measured.antenna}. Its new "
        f"{'bearing and downtilt are' if same else 'antenna is'} taken as true."
    )
    return measured.pose.model_copy(update={"turn": 0.0, "downtilt": 0.0}) if same else Pose()


def calibrated_coverage(
    calibration: Calibration,
    city: City,
    transmitter: Transmitter,
    tracing: Tracing | None,
    site: str | None,
    options: dict[str, Any],
) -> xr.Dataset:
    if not isinstance(transmitter, Transmitter):
        raise InputError("coverage takes one Transmitter.")
    lone = next(iter(calibration.sites)) if len(calibration.sites) == 1 else "transmitter"
    sites = named_sites(city, {lone if site is None else site: transmitter})
    city, (name,) = calibration.on(city), sites
    correction = Correction(
        calibration, sites, positions(city, sites, None), tracing or Tracing(), None
    )
    mast = correction.posed(name, sites[name])
    result = coverage(city, mast, tracing, **options)
    traced = result["path_gain_db"]
    made = correction.levels(name, mast.antenna or Isotropic(), city, result, traced.data)
    made |= {
        "received_power_dbm": made["path_gain_db"] + mast.power_dbm,
        "traced_gain_db": traced.data,
    }
    result = result.assign({key: (traced.dims, it) for key, it in made.items()})
    return metadata.georeferenced(metadata.labelled(result.assign_attrs(correction.record())), city)


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=4)
