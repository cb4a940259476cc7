"""What the rays say of a drive test for any antenna, and for a range of each physical unknown.

Each mast is traced with an even pattern, and each measured cell keeps its power by the direction of
departure. That is repeated with two more values of each unknown, between which levels are
interpolated.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylaunch.antennas import Isotropic
from raylaunch.antennas.adjusted import shape_of, upright
from raylaunch.antennas.directions import direction_of
from raylaunch.planning.calibrating.fitted import Physics
from raylaunch.planning.calibrating.laws import blurred
from raylaunch.planning.service import decibels, milliwatts
from raylaunch.scene.city import City
from raylaunch.scene.settings import Tracing
from raylaunch.solvers.coverage import Layer, each_coverage
from raylaunch.solvers.sites import Sites, positions
from raylaunch_kernels.transport.pools.departures import BEARINGS, ELEVATIONS, HIGHEST, HORIZON
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats, Integers

POSITION_ERROR = "position_error"
MOST_RUNS = 1 + 2 * len(Physics.model_fields)
DEPARTURES = direction_of(
    np.linspace(-180, 180, BEARINGS, endpoint=False),
    np.degrees(HORIZON * np.sinh(HIGHEST * np.linspace(-1, 1, ELEVATIONS)))[:, None].clip(-90, 90),
).reshape(-1, 3)

_SCATTERING = np.array([0.15, 0.6, 0.95])
_FACTORS = {"foliage_density": (0.3, 3.0), "clutter_loss_db_per_m": (0.2, 3.0)}
_LOWER, _HIGHER = 0.6, (1.6, 1.3, 1.1)  # a roof must stay under its mast
_NOISIEST_DB = 3.0  # a larger stated error says only that the cell is unsure
_DEEPEST_DIP_DB = 5.0  # under the lowest of the three levels that are interpolated

Nodes = dict[str, tuple[float, float, float]]  # for each unknown: the given value, and two more


class Cells(NamedTuple):
    """The layer that is traced, and the cell of each measurement."""

    cell: float
    height: float
    area: Any
    only: tuple[int, ...]
    numbers: Integers


class SiteEvidence(NamedTuple):
    rows: Integers  # of the drive test
    spectra: Integers  # for each of those
    runs: dict[str, list[Any]]  # the two more of each unknown, as sparse [spectrum, departure]
    given: Any  # the same for the map as it is
    blurs_db: Floats  # [2, spectrum]: what the two position errors do to the level
    noise: Floats  # per spectrum, the variance of a run's level in dB²

    def levels_db(self, gains_dbi: Floats, run: Any = None) -> Floats:
        """For each row, with these gains along the DEPARTURES."""
        return decibels((self.given if run is None else run) @ 10 ** (gains_dbi / 10))[self.spectra]

    def changes_db(self, gains_dbi: Floats) -> dict[str, Floats]:
        """For each unknown, what its two other values do to those levels, over [2, row]."""
        given = self.levels_db(gains_dbi)
        return {POSITION_ERROR: self.blurs_db[:, self.spectra]} | {
            name: _less_noise(
                np.nan_to_num([self.levels_db(gains_dbi, run) - given for run in runs]),
                self.noise[self.spectra],
            )
            for name, runs in self.runs.items()
        }


def _less_noise(changes: Floats, noise: Floats) -> Floats:
    """A fit would take the rays' noise for an effect, and so claim to know what it cannot.

    The changes are parted into the whole range, of which each has its usual share, and the rest.
    Both are then drawn towards their means by a Wiener filter.
    """

    def filtered(values: Floats, variances: Floats) -> Floats:
        signal = max(values.var() - variances.mean(), 0)
        return values.mean() + (values - values.mean()) * signal / np.maximum(
            signal + variances, 1e-12
        )

    whole = changes[1] - changes[0]
    clean = filtered(whole, 2 * noise)
    share = float(np.clip(changes[1] @ clean / max(whole @ clean, 1e-12), -3, 4))
    rest = filtered(changes[1] - share * whole, noise * (1 + share**2 + (1 - share) ** 2))
    return np.array([share - 1, share])[:, None] * clean + rest


class Evidence(NamedTuple):
    nodes: Nodes
    sites: list[SiteEvidence]

    def change_db(self, name: str, value: float, changes_db: Floats) -> Floats:
        """By a parabola through the three values. Power is a polynomial in S², so S takes that."""
        nodes, in_power = np.array([*self.nodes[name], value]), name == "scattering"
        nodes = nodes**2 if in_power else np.log(nodes) if name == "foliage_density" else nodes
        weights = np.linalg.solve(np.vander(nodes[:3]).T, np.vander(nodes[3:], 3)[0])
        if not in_power:
            return weights[1:] @ changes_db
        least = milliwatts(changes_db.min(axis=0).clip(None, 0) - _DEEPEST_DIP_DB)
        return decibels(np.maximum(weights[0] + weights[1:] @ milliwatts(changes_db), least))


def _versions(city: City, sites: Sites, tracing: Tracing) -> Iterator[tuple[str, Any, list[City]]]:
    """For each unknown that this map and these settings have: its three values, and two maps."""
    kinds = zip(city.geometry.surfaces.types, city.materials, strict=True)
    built = [material.scattering for kind, material in kinds if kind.role != "ground"]
    nodes, clutter = {}, city.clutter_in(tracing)
    if built and city.is_rough and tracing.scattering and tracing.most_reflections:
        given = float(np.mean(built))
        nodes["scattering"] = (given, *np.delete(_SCATTERING, np.abs(_SCATTERING - given).argmin()))
    for name, given in {
        "foliage_density": city.foliage.density * bool(len(city.geometry.woods.outlines)),
        "clutter_loss_db_per_m": clutter.loss_db_per_m if clutter else 0,
    }.items():
        if given:
            nodes[name] = (given, *(given * it for it in _FACTORS[name]))
    for name, values in nodes.items():
        yield name, values, [Physics.model_validate({name: it}).on(city) for it in values[1:]]
    if height := city.default_height:
        try:
            higher = _as_high_as_masts_allow(city, height, sites)
            lower = city.with_default_height(_LOWER * height)
        except InputError as error:
            warnings.warn(f"default_height is not fitted. {error}", InputWarning, stacklevel=6)
        else:
            yield (
                "default_height",
                (height, _LOWER * height, higher.default_height),
                [lower, higher],
            )


def _as_high_as_masts_allow(city: City, height: float, sites: Sites) -> City:
    for factor in _HIGHER:
        higher = city.with_default_height(factor * height)
        with suppress(InputError):
            positions(higher, sites, None)
            return higher
    raise InputError("Roofs that are any higher would cover an antenna.")


def gather(
    city: City,
    sites: Sites,
    tracing: Tracing,
    cells: Cells,
    site_numbers: Integers,
    position_error: float,
    checkpoints: list[Any],
    **running: Any,
) -> Evidence:
    """`site_numbers` has each measurement's, and `checkpoints` one for each of MOST_RUNS."""
    masts: dict[Any, list[int]] = {}
    for number, (site, place) in enumerate(
        zip(sites.values(), positions(city, sites, None), strict=True)
    ):
        jones = np.array(shape_of(upright(site.antenna or Isotropic())).jones)
        jones = np.round(jones * np.exp(-1j * np.angle(jones[np.abs(jones).argmax()])), 3)
        if number in site_numbers:
            masts.setdefault((place, site.frequency, tuple(jones.tolist())), []).append(number)
    layers, listed = [], list(sites.values())
    for (*_, jones), numbers in masts.items():
        even = replace(listed[numbers[0]], antenna=Isotropic(jones))
        spectra = tuple(np.unique(cells.numbers[np.isin(site_numbers, numbers)]).tolist())
        layers.append(Layer(even, tracing, cells.height, None, spectra, cells.only))
    free = iter(checkpoints)

    def trace(one: City, title: str) -> list[tuple[Any, Any]]:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # all given before
            maps = each_coverage(
                one, layers, cells.cell, cells.area, title=title, checkpoint=next(free), **running
            )
            return [
                (_by_departure(it, layer), it.drop_vars("spectra"))
                for it, layer in zip(maps, layers, strict=True)
            ]

    given, runs = trace(city, "Calibration"), {}
    nodes: Nodes = (
        {POSITION_ERROR: (0, position_error, 2 * position_error)} if position_error else {}
    )
    for name, values, versions in _versions(city, sites, tracing):
        runs[name] = [[run for run, _ in trace(it, f"Calibration: {name}")] for it in versions]
        nodes[name] = values
    found = {}
    for mast, (numbers, layer, (run, traced)) in enumerate(
        zip(masts.values(), layers, given, strict=True)
    ):
        gains, outdoor = traced["path_gain_db"].data, traced["outdoor_fraction"].data
        blurs = [blurred(gains, outdoor, it * position_error / cells.cell) - gains for it in (1, 2)]
        blurs_db = np.nan_to_num(np.reshape(blurs, (2, -1))[:, list(layer.spectra)])
        errors = traced["path_gain_error_db"].data.ravel()[list(layer.spectra)]
        noise = np.fmin(errors, _NOISIEST_DB) ** 2
        own = {name: [it[mast] for it in pair] for name, pair in runs.items()}
        for number in numbers:
            rows = np.flatnonzero(site_numbers == number)
            places = np.searchsorted(layer.spectra, cells.numbers[rows])
            found[number] = SiteEvidence(rows, places, own, run, blurs_db, noise)
    return Evidence(nodes, [found[number] for number in sorted(found)])


def _by_departure(traced: Any, layer: Layer) -> Any:
    """Each spectrum, scaled to its cell's denoised gain. One with no ray of its own is even."""
    spectra = traced["spectra"].data.reshape(len(layer.spectra), -1)
    spectra = np.where(spectra.any(axis=1, keepdims=True), spectra, 1.0)
    shares = sparse.csr_array(spectra / spectra.sum(axis=1, keepdims=True))
    gains = milliwatts(traced["path_gain_db"].data.ravel()[list(layer.spectra)])
    return sparse.csr_array(shares * gains[:, None])
