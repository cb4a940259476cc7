"""Building heights from a table's fields."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch_maps.errors import InputError
from raylaunch_maps.surfaces import Floats

HEIGHT_FIELDS = ("height", "building:height", "building_height", "height_m", "hauteur", "hoehe")
TALLEST = 1000.0  # metres; more is a no-data code or the wrong unit
_UNITS = {"": 1.0, "m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0}
_UNITS |= dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048)
_TYPED = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*([a-z']*)")

Table = Mapping[str, NDArray[Any]]


class Wording(NamedTuple):
    """What messages call the features, and the arguments that mend their heights."""

    things: str
    default: str
    naming: str


OF_BUILDINGS = Wording(
    "buildings", "default_height", "Name one with height_field= (--height-field)"
)
OF_FOLIAGE = Wording("outlines", "foliage_height", "Rename one to 'height'")


def metres(value: Any) -> float:
    """A height as typed (12.5, "12,5", "12 m", "40 ft"), or NaN if it is none."""
    match = _TYPED.fullmatch(str(value).strip().lower())
    if not match or match[2] not in _UNITS:
        return math.nan
    height = float(match[1].replace(",", ".")) * _UNITS[match[2]]
    return height if 0 < height <= TALLEST else math.nan


def read_heights(
    table: Table,
    count: int,
    field: str | None,
    default: float | None,
    source: str,
    wording: Wording,
) -> tuple[Floats, list[str]]:
    """A height for every feature, and a note on those that had to be assumed."""
    name = _find_field(table, field)
    if name is None and (field is not None or default is None):
        lack = f"has no field {field!r}" if field else "has no field with a usual name for height"
        raise InputError(f"{source} {lack}. {_candidates(table, wording)}")
    heights = np.array([metres(value) for value in table[name]]) if name else np.full(count, np.nan)
    missing = np.isnan(heights)
    if not missing.any():
        return heights, []
    if missing.all() and default is None:
        raise InputError(
            f"The field {name!r} of {source} holds no height between 0 and {TALLEST:g} m. "
            + _candidates(table, wording)
        )
    assumed = float(np.nanmedian(heights)) if default is None else default
    heights[missing] = assumed
    why = wording.default if default else f"the median of the rest; {wording.default} sets another"
    return heights, [
        f"{source}: {missing.sum()} of {count} {wording.things} have no usable height, "
        f"and were given {assumed:.1f} m ({why})."
    ]


def _find_field(table: Table, wanted: str | None) -> str | None:
    if wanted in table:
        return wanted
    folded = {name.strip().lower(): name for name in table}
    names = HEIGHT_FIELDS if wanted is None else (wanted.strip().lower(),)
    return next((folded[name] for name in names if name in folded), None)


def _candidates(table: Table, wording: Wording) -> str:
    """The fields whose values could be heights, the likeliest first."""
    found = []
    for name, values in table.items():
        heights = np.array([metres(value) for value in values[:: max(1, len(values) // 500)]])
        if np.isfinite(heights).any():
            median = np.nanmedian(heights)
            likely = re.search(r"^h($|[^a-z])|height|haut|hoe|höh|hoog|alt", name.lower())
            found.append((not likely, not 2 < median < 100, f"{name} (median {median:.3g})"))
    listed = ", ".join(text for *_, text in sorted(found, key=lambda item: item[:2]))
    named = f"{wording.naming}. Candidates: {listed}. Or give"
    fields = f"Its fields ({', '.join(table) or 'none'}) hold no heights. Give"
    argument = f"{wording.default}= (--{wording.default.replace('_', '-')})"
    return f"{named if found else fields} all {wording.things} one with {argument}."
