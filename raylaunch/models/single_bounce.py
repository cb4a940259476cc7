"""Leonardo's (2008) geometrically based single-bounce model, as a dataset of paths."""

import math
from dataclasses import KW_ONLY, dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.antennas import Antenna, Isotropic
from raylaunch.antennas.base import checked_antenna
from raylaunch.channel.selection import check_room
from raylaunch.inputs import checks
from raylaunch.results import metadata
from raylaunch.results.path_dataset import Courses, path_columns, path_table
from raylaunch.solvers.receiver_points import Points
from raylaunch_kernels.exact.fields import Waves
from raylaunch_kernels.exact.routes import NOTHING, REFLECTION, SCATTERING, TERMINAL
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import Floats

Point = tuple[float, float, float]


def _product_of_axes(clusters: int, density: float) -> float:
    return clusters / density * 3 / (4 * math.pi)


# Table 5.1 gives no sizes, so each region has the volume that its clusters and their density imply.
_ROOM = _product_of_axes(5, 0.02) ** (1 / 3)
_HALL = _product_of_axes(15, 0.00015) / 50**2
# With the antennas at the foci, 50 m from the centre, a · (a² − 50²) is that product.
_STREET = float(np.roots([1, 0, -(50**2), -_product_of_axes(10, 0.00005)]).real.max())
_SMALL = {"semi_axes": _ROOM, "receiver": (2**0.5, 2**0.5, -1.5), "clusters": 5, "scatterers": 2}
SCENARIOS: dict[str, dict[str, Any]] = {
    "small-normal-room": _SMALL,
    "small-office-room": _SMALL | {"ceiling": 0.1},
    "large-room": {"semi_axes": (50, 50, _HALL), "receiver": (45, 0, 0), "clusters": 15},
    "street": {
        "semi_axes": (_STREET, *[(_STREET**2 - 50**2) ** 0.5] * 2),
        "transmitter": (-50, 0, 0),
        "receiver": (50, 0, 0),
        "clusters": 10,
    },
}


@dataclass(frozen=True)
class SingleBounce:
    """Clusters that fill a region evenly, each of scatterers with a Gaussian spread about it.

    A scatterer's coefficient has an even size from 0 to 1 and an even phase. Lengths are in metres.

    Attributes:
        semi_axes: Along x, y and z; two for a spheroid that is round in plan; one for a sphere.
        scatterers: In each cluster.
        cluster_radius: Their standard deviation on each axis.
        dimensions: With 2, all lies in the level plane of the centre, and keeps its distance.
        ceiling: The z of a metal ceiling, which adds one reflection.
    """

    semi_axes: Any
    receiver: Point
    transmitter: Point = (0.0, 0.0, 0.0)
    _: KW_ONLY
    centre: Point = (0.0, 0.0, 0.0)
    clusters: int = 10
    scatterers: int = 10
    cluster_radius: float = 1.0
    dimensions: int = 3
    ceiling: float | None = None
    line_of_sight: bool = True
    frequency: float = 2e9
    power_dbm: float = 30.0

    def __post_init__(self) -> None:
        axes = checks.array("semi_axes", self.semi_axes, (-1,)).tolist()
        checks.whole("The number of semi_axes", len(axes), 1, 3)
        checks.positive("Each of semi_axes", min(axes))
        checks.number("cluster_radius", self.cluster_radius, 0)
        checks.whole("dimensions", self.dimensions, 2, 3)
        checks.settle(
            self,
            semi_axes=tuple(axes[:1] * (3 - len(axes)) + axes),
            clusters=checks.whole("clusters", self.clusters),
            scatterers=checks.whole("scatterers", self.scatterers, 1),
        )
        for name in ("receiver", "transmitter", "centre"):
            checks.settle(
                self, **{name: tuple(checks.array(name, vars(self)[name], (3,)).tolist())}
            )
        if self.ceiling is not None:
            if self.dimensions == 2:
                raise InputError("A model in two dimensions has no ceiling. Set ceiling=None.")
            if checks.number("ceiling", self.ceiling) <= max(self.receiver[2], self.transmitter[2]):
                raise InputError("The ceiling must be above both antennas.")

    @classmethod
    def scenario(cls, name: str, **changes: Any) -> "SingleBounce":
        """Of Table 5.1: "small-normal-room", "small-office-room", "large-room" or "street"."""
        if name not in SCENARIOS:
            raise InputError(f"There is no scenario {name!r}. {choices(str(name), SCENARIOS)}")
        return cls(**SCENARIOS[name] | changes)

    def paths(
        self,
        runs: int = 1,
        seed: int = 0,
        *,
        antenna: Antenna | None = None,
        receiver_antenna: Antenna | None = None,
    ) -> xr.Dataset:
        """As `raylaunch.paths` gives them. Each run is a receiver, with scatterers of its own."""
        count, flat = self.clusters * self.scatterers, np.arange(3) < self.dimensions
        check_room(20.0 * count * checks.whole("runs", runs, 1), "These runs", "Ask for fewer.")
        places, coefficients = np.empty((runs, count, 3)), np.empty((runs, count), complex)
        for run in range(runs):
            random = np.random.default_rng([checks.whole("seed", seed), run])
            towards = random.normal(size=(self.clusters, 1, 3)) * flat
            radii = random.random((self.clusters, 1, 1)) ** (1 / self.dimensions)
            centres = self.semi_axes * radii * towards / np.linalg.norm(towards, axis=2)[..., None]
            about = random.normal(0, self.cluster_radius, (self.clusters, self.scatterers, 3))
            places[run] = self.centre + (centres + about * flat).reshape(-1, 3)
            coefficients[run] = random.random(count) * np.exp(2j * np.pi * random.random(count))
        start, end = np.array([self.transmitter, self.receiver])
        if self.dimensions == 2:
            line, start[2] = end - start, self.centre[2]
            plan = line * flat if line[:2].any() else np.array([1.0, 0, 0])
            end = start + plan * np.linalg.norm(line) / np.linalg.norm(plan)
        link = _Link(start, end, self.frequency, self.power_dbm, antenna, receiver_antenna)
        dataset = link.paths(places, coefficients, self.line_of_sight, self.ceiling)
        return dataset.assign_attrs(model=repr(self), seed=seed)


def single_bounce_paths(
    transmitter: Point,
    receiver: Point,
    scatterers: Any,
    coefficients: Any,
    frequency: float = 2e9,
    *,
    line_of_sight: bool = True,
    power_dbm: float = 30.0,
    antenna: Antenna | None = None,
    receiver_antenna: Antenna | None = None,
) -> xr.Dataset:
    """The paths by scatterers at rows of x, y and z, with one complex coefficient or one each."""
    places = checks.array("scatterers", scatterers, (-1, 3))
    each = np.repeat(coefficients, len(places)) if np.ndim(coefficients) == 0 else coefficients
    factors = checks.array("coefficients", each, (len(places),), complex)
    ends = checks.array("transmitter", transmitter, (3,)), checks.array("receiver", receiver, (3,))
    link = _Link(*ends, frequency, power_dbm, antenna, receiver_antenna)
    return link.paths(places[None], factors[None], line_of_sight, None)


@dataclass(frozen=True)
class _Link:
    start: Floats
    end: Floats
    frequency: float
    power_dbm: float
    antenna: Antenna | None
    receiver_antenna: Antenna | None

    def paths(
        self, places: Floats, factors: Any, direct: bool, ceiling: float | None
    ) -> xr.Dataset:
        """Arrays are over [run, scatterer]. In each polarisation, a field is Γλ/(4π length)."""
        start, end, runs = self.start, self.end, len(places)
        checked_antenna("antenna", self.antenna)
        checked_antenna("receiver_antenna", self.receiver_antenna)
        more = [((start + end) / 2, 1, NOTHING)] if checks.switch("line_of_sight", direct) else []
        if ceiling is not None:
            image = np.array([*end[:2], 2 * ceiling - end[2]])
            share = (ceiling - start[2]) / (image[2] - start[2])
            more.append((start + share * (image - start), -1, REFLECTION))
        middles = np.full(factors.shape, SCATTERING)
        for place, factor, kind in more:
            places = np.insert(places, 0, place, axis=1)
            factors, middles = np.insert(factors, 0, factor, 1), np.insert(middles, 0, kind, 1)
        legs = np.stack([places - start, places - end]).reshape(2, -1, 3)
        sizes, receiver = np.linalg.norm(legs, axis=2), np.repeat(np.arange(runs), places.shape[1])
        if not sizes.all():
            raise InputError("The two antennas and the scatterers must be apart from each other.")
        order = np.lexsort((sizes.sum(axis=0), receiver))
        (departures, arrivals), lengths = (legs / sizes[..., None])[:, order], sizes.sum(0)[order]
        # In free space, the two ends' horizontal axes are opposite.
        jones = (factors.ravel()[order] / lengths)[:, None, None] * np.diag([1, -1])
        waves = Waves(jones, lengths, departures, arrivals, np.zeros(len(order), np.int16))
        courses = _courses(start, places.reshape(-1, 3)[order], end, middles.ravel()[order])
        antennas = self.antenna or Isotropic(), self.receiver_antenna or Isotropic()
        frequency = checks.number("frequency", self.frequency, 1e7, 1e12, "Hz")
        ends = np.tile(end, (runs, 1))
        points = Points(ends, ends[:, 2], [f"run {n}" for n in range(runs)], np.zeros(runs, bool))
        columns = path_columns(receiver, courses, waves, antennas, frequency)
        dataset = path_table(columns | {"path_id": np.arange(len(receiver))})
        dataset = dataset.assign_coords(points.coordinates()).assign(
            indoor=("rx", points.indoor),
            omitted_paths=("rx", np.zeros(runs, int)),
            omitted_gain_db=("rx", np.full(runs, -np.inf)),
            all_edge_pairs=("rx", np.ones(runs, bool)),
        )
        dataset.attrs = {
            "format_version": metadata.FORMAT_VERSION,
            "version": version("raylaunch"),
            "solver": "paths",
            "model": "single bounce",
            "frequency": frequency,
            "power_dbm": checks.number("power_dbm", self.power_dbm),
            "antenna": repr(antennas[0]),
            "receiver_antenna": repr(antennas[1]),
            **{f"tx_{axis}": float(value) for axis, value in zip("xyz", start, strict=True)},
            "crs": "local",
        }
        return metadata.labelled(dataset)


def _courses(start: Floats, middles: Floats, end: Floats, kinds: Any) -> Courses:
    direct = kinds == NOTHING
    vertices = np.stack(np.broadcast_arrays(start, np.where(direct[:, None], end, middles), end), 1)
    ends = np.full(len(kinds), TERMINAL)
    every = np.column_stack(
        [ends, np.where(direct, TERMINAL, kinds), np.where(direct, NOTHING, ends)]
    )
    return Courses(vertices, every, (every == REFLECTION)[..., None] * np.array([0.0, 0, -1]))
