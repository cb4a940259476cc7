"""Receivers from an array, a table or a file, and their places on a map."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch.inputs import checks, points
from raylaunch.inputs.header_units import HEIGHT
from raylaunch.inputs.tables import Table, is_empty
from raylaunch.inputs.tracks import HEIGHTS
from raylaunch.inputs.typed_values import LENGTHS
from raylaunch.scene.city import City
from raylaunch.solvers import placement
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats, Integers, plan_bounds

USUAL_HEIGHT = 1.5  # metres
HEIGHT_RANGE = (0.01, 30_000.0)  # metres above the ground
_HEIGHT = (*HEIGHTS, "z")
_NAME = ("name", "rx_name", "id", "label")


class Motion(NamedTuple):
    """Of the receivers of a route."""

    times: Floats
    distances: Floats
    velocities: Floats
    headings: Floats  # degrees clockwise from the grid's north
    segments: Integers  # the count of the gaps that lie behind
    record: dict[str, Any]  # for the result's attributes


class Points(NamedTuple):
    places: Floats  # x, y and z in the map's coordinates
    heights: Floats
    names: list[str]
    indoor: NDArray[np.bool_]
    motion: Motion | None = None

    @property
    def bounds(self) -> checks.Bounds:
        return plan_bounds(self.places)

    def coordinates(self) -> dict[str, Any]:
        columns = {
            "rx": np.arange(len(self.names)),
            **{f"rx_{axis}": values for axis, values in zip("xyz", self.places.T, strict=True)},
            "rx_height": self.heights,
            "rx_name": np.array(self.names, object),
        }
        coordinates: dict[str, Any] = {name: ("rx", values) for name, values in columns.items()}
        if motion := self.motion:
            coordinates |= {
                "rx_time": ("rx", motion.times),
                "rx_distance": ("rx", motion.distances),
                "rx_heading_deg": ("rx", motion.headings),
                "rx_segment": ("rx", motion.segments),
                "rx_velocity": (("rx", "axis"), motion.velocities),
            }
        return coordinates

    def check_apart(self, antenna: Floats, wavelength: float) -> None:
        close = np.linalg.norm(self.places - antenna, axis=1) < wavelength / (4 * np.pi)
        if close.any():
            raise InputError(
                f"Receiver {self.names[close.argmax()]} is at the transmitter. Move it."
            )

    def warn_of_indoors(self, transmission: bool) -> None:
        if count := int(self.indoor.sum()):
            first = ", ".join(self.names[row] for row in np.flatnonzero(self.indoor)[:5])
            warnings.warn(
                f"{count:,} of the receivers are inside a building, and are flagged as indoor: "
                f"{first}{' and others' * (count > 5)}."
                + " Without transmission, they have no paths."
                * (not transmission),
                InputWarning,
                stacklevel=3,
            )


def placed_points(city: City, receivers: Any, height: float | None, crs: Any) -> Points:
    table, stated = points.table_of(receivers, "receivers", _HEIGHT)
    plan = points.plan_of(table, stated, projection.parse_crs(crs), city.crs)
    x, y = plan.x, plan.y
    if (off := ~placement.are_near_map(city, x, y)).any():
        row = int(off.argmax())
        raise placement.off_the_map(
            city,
            f"{table.source}, {table.places[row]}: the receiver",
            (plan.first[row], plan.second[row]),
            "name their columns lon and lat, or set receiver_crs='EPSG:4326' (--receiver-crs)",
        )
    heights = heights_of(table, height, _HEIGHT)
    places = np.column_stack([x, y, city.geometry.levels(x, y)[1] + heights])
    column = table.named(_NAME)
    typed = table.columns[column] if column else [None] * len(x)
    names = [str(row if is_empty(name) else name) for row, name in enumerate(typed)]
    if len(names) > 2 and np.allclose([x[:-1].sum(), y[:-1].sum()], [x[-1], y[-1]]):
        if re.search(r"\b(total|sum)", names[-1].lower()):
            raise InputError(f"{table.source}, {table.places[-1]} is a row of totals. Remove it.")
    return Points(places, heights, names, city.geometry.shut_in(places))


def heights_of(table: Table, height: float | None, usual: tuple[str, ...]) -> Floats:
    """From a column with one of the `usual` names, and else `height`."""
    heights = np.full(len(table.places), np.nan)
    if header := HEIGHT.column(table, usual):
        heights = table.numbers(header) * LENGTHS.get(HEIGHT.unit(table, header), 1)
        points.warn_of_z(table, header, stacklevel=4)
    if (lacking := np.isnan(heights)).any():
        if height is None:
            warnings.warn(
                f"{table.source}: {lacking.sum():,} receivers have no height, and are put "
                f"{USUAL_HEIGHT} m above the ground. receiver_height= (--receiver-height) sets it.",
                InputWarning,
                stacklevel=4,
            )
        heights[lacking] = checks.positive(
            "receiver_height", USUAL_HEIGHT if height is None else height
        )
    if (wrong := (heights < HEIGHT_RANGE[0]) | (heights > HEIGHT_RANGE[1])).any():
        raise InputError(
            f"{table.source}, {table.places[wrong.argmax()]}: a height must be from 0.01 m to "
            f"30 km above the ground, not {heights[wrong.argmax()]:g} m."
        )
    return heights
