"""The links of coverage maps or of paths, with each link's own large-scale values."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from raylaunch import channel
from raylaunch.results import convergence
from raylaunch.results.transmitters import each_transmitter
from raylaunch.scene.city import City
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats

# A spread's variable, and the factor to its unit in the standard: seconds or degrees.
SPREADS = {
    "DS": ("delay_spread_ns", 1e-9),
    "ASD": ("aod_spread_deg", 1.0),
    "ASA": ("aoa_spread_deg", 1.0),
    "ZSD": ("eaod_spread_deg", 1.0),
    "ZSA": ("eaoa_spread_deg", 1.0),
}
QUANTITIES = (*SPREADS, "K", "PL", "ZoD_offset")
LEAST_SPREAD = 0.01  # ns or degrees. A smaller one is a single path, blurred by rounding.

_NEEDED = {"path_gain_db", "k_factor_db", "eaod_mean_deg", *(it for it, _ in SPREADS.values())}
_NEEDED_OF_A_MAP = {"outdoor_fraction", "line_of_sight"}
_IN_ALL = ("solver", "frequency", "height")
_IN_REPEATS = (
    *("antenna", "receiver_antenna", "reflections", "diffractions", "scattering"),
    *("transmission", "interference", "atmosphere", "earth_factor"),
)


class Links(NamedTuple):
    """The outdoor links of one antenna height. A run is a repeat with a seed of its own."""

    place: Floats  # [link, 3]: x and y from the mast, and the number of the site
    rise: Floats  # the receiver's z less the antenna's
    rx_height: Floats
    weight: Floats  # the outdoor share of a cell, or 1
    lit: Floats  # the share of it that sees the antenna
    converged: Floats  # the share of the runs in which it has
    values: Floats  # [link, run, quantity] in the standard's units; NaN where there is none
    variances: Floats  # the same, of their stated noise

    @property
    def distance(self) -> Floats:
        """In plan."""
        return np.hypot(self.place[:, 0], self.place[:, 1])

    @property
    def known(self) -> NDArray[np.bool_]:
        """[link, quantity]: whether every run has a value."""
        return np.asarray(np.isfinite(self.values).all(axis=1))

    def where(self, chosen: Any) -> "Links":
        return Links._make(column[chosen] for column in self)


class Run(NamedTuple):
    links: Links
    record: dict[str, Any]


def runs_of(results: Iterable[xr.Dataset], city: City | None) -> list[Run]:
    """Each result is reduced to its links before the next is asked for."""
    each = (own for result in results for _, own in each_transmitter(result))
    runs = [Run(_links_of(_checked(it), city), dict(it.attrs)) for it in each]
    if not runs:
        raise InputError("This needs at least one result of raylaunch.coverage or raylaunch.paths.")
    _check_alike(runs, _IN_ALL, "The results")
    return runs


def links_by_height(runs: list[Run]) -> dict[float, Links]:
    """Runs of one mast are repeats, and masts of one height are pooled."""
    masts: dict[float, dict[tuple[float, float], list[Run]]] = {}
    for run in runs:
        sites = masts.setdefault(float(run.record["tx_height"]), {})
        sites.setdefault((run.record["tx_x"], run.record["tx_y"]), []).append(run)
    found = {}
    for height, sites in sorted(masts.items()):
        if len({len(repeats) for repeats in sites.values()}) > 1:
            raise InputError(
                f"At {height:g} m, some sites have more results than others. Give each as many."
            )
        parts = [_repeated(repeats, site) for site, repeats in enumerate(sites.values())]
        found[height] = Links._make(map(np.concatenate, zip(*parts, strict=True)))
    return found


def _checked(result: Any) -> xr.Dataset:
    solver = result.attrs.get("solver") if isinstance(result, xr.Dataset) else None
    if solver not in ("coverage", "paths"):
        raise InputError(
            "Large-scale parameters need single links: results of raylaunch.coverage or of "
            f"raylaunch.paths, not {f'of {solver}' if solver else type(result).__name__}."
        )
    if not result.attrs.get("line_of_sight", True):
        raise InputError("Large-scale parameters count the direct path. Leave line_of_sight on.")
    if solver == "coverage" and (missing := (_NEEDED | _NEEDED_OF_A_MAP) - set(result)):
        raise InputError(f"A coverage map lacks {', '.join(sorted(missing))}. Give it whole.")
    return result


def _check_alike(runs: list[Run], names: tuple[str, ...], subject: str) -> None:
    for name in names:
        first, *others = dict.fromkeys(run.record.get(name) for run in runs)
        if others:
            raise InputError(
                f"{subject} differ in {name}: {first} and {others[0]}. Take them separately."
            )


def _repeated(runs: list[Run], site: int) -> Links:
    first, each = runs[0].links, [run.links for run in runs]
    subject = f"The results of one mast at {runs[0].record['tx_height']:g} m are repeats, but"
    _check_alike(runs, _IN_REPEATS, subject)
    if not all(np.array_equal(it[n], first[n]) for it in each for n in range(3)):
        raise InputError(f"{subject} have different receivers. Give them the same area and cells.")
    if len({run.record["seed"] for run in runs}) < len(runs):
        raise InputError(f"{subject} share a seed, and so their noise. Give each its own seed.")
    return first._replace(
        place=first.place + np.array([0, 0, site]),
        converged=np.mean([it.converged for it in each], axis=0),
        values=np.concatenate([it.values for it in each], axis=1),
        variances=np.concatenate([it.variances for it in each], axis=1),
    )


def _links_of(result: xr.Dataset, city: City | None) -> Links:
    record = result.attrs
    if record["solver"] == "paths":
        table = channel.statistics(result)
        own = {str(name): it.to_numpy() for name, it in table.variables.items()}
        own |= {"x": own["rx_x"], "y": own["rx_y"], "lit": own["k_factor_db"] > -np.inf}
        own |= {"rise": own["rx_z"] - record["tx_z"], "weight": ~result["indoor"].to_numpy()}
        own["converged"] = np.ones(len(own["x"]))
    else:
        own = _cells_of(result, city)
    own = {
        name: it[own["weight"] > 0].astype(float) for name, it in own.items() if name != "rx_name"
    }
    place = np.column_stack([own["x"] - record["tx_x"], own["y"] - record["tx_y"], 0 * own["x"]])
    straight = np.degrees(np.arctan2(own["rise"], np.hypot(place[:, 0], place[:, 1])))
    values, errors = _values_of(own, straight)
    usable = np.isfinite(values)
    return Links(
        place,
        values=np.where(usable, values, np.nan)[:, None],
        variances=np.where(usable & np.isfinite(errors), errors**2, 0)[:, None],
        **{name: own[name] for name in ("rise", "rx_height", "weight", "lit", "converged")},
    )


def _cells_of(result: xr.Dataset, city: City | None) -> dict[str, Any]:
    record, y, x = result.attrs, *np.meshgrid(result["y"], result["x"], indexing="ij")
    own = {
        str(name): it.transpose("y", "x").to_numpy().ravel()
        for name, it in result.items()
        if set(it.dims) == {"x", "y"}
    }
    if "outdoor_fraction" not in own:
        raise InputError("A coverage map lacks its dimensions x and y. Select an area, not a line.")
    own |= {"x": x.ravel(), "y": y.ravel(), "rx_height": np.full(x.size, record["height"])}
    own["rise"] = own["rx_height"] - record["tx_height"]
    if city is not None:
        foot = city.ground_height(record["tx_x"], record["tx_y"])
        if np.isnan(foot) or city.crs != (None if record["crs"] == "local" else record["crs"]):
            raise InputError("A result was traced on another map than this city. Give its own.")
        own["rise"] = own["rise"] + city.ground_height(own["x"], own["y"]) - foot
    errors = own.get("path_gain_error_db", np.full(x.size, np.nan))
    within = convergence.converged(errors, convergence.tolerance_of(result))
    return own | {
        "weight": own["outdoor_fraction"] * np.isfinite(own["rise"]),
        "lit": own.get("line_of_sight_fraction", own["line_of_sight"]),
        "converged": within & convergence.has_sound_errors(result),
    }


def _values_of(own: dict[str, Floats], straight: Floats) -> tuple[Floats, Floats]:
    """[link, quantity] twice: the values, and their stated errors.

    `straight` is the elevation of the line from the antenna to the receiver.
    """
    none = np.zeros_like(straight)
    values, errors = [], []
    for name, unit in SPREADS.values():
        spread = np.where(own[name] >= LEAST_SPREAD, own[name], np.nan)
        values.append(np.log10(spread * unit))
        errors.append(np.log10(1 + own.get(name.replace("spread", "spread_error"), none) / spread))
    k_factor, gain_error = own["k_factor_db"], own.get("path_gain_error_db", none)
    values += [k_factor, -own["path_gain_db"], straight - own["eaod_mean_deg"]]
    # The direct path has no noise, so the gain's is all in the share 1 / (1 + K) of the power.
    with np.errstate(invalid="ignore"):
        errors += [gain_error * (1 + 10 ** (k_factor / 10)), gain_error, none]
    return np.column_stack(values), np.column_stack(errors)
