"""What the figures of a sweep share with the report's charts: colours, bands and axes."""

import zlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from raylaunch_maps.basics.surfaces import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DATA_COLOUR = "#333333"
BAND_OPACITY = 0.25
TOO_HIGH_OPACITY = 0.4  # of the bar that marks where a model gives too much power
# Okabe and Ito's colours for the built-in models, and darker ones for all others.
_BUILT_IN = {
    "double-exponential": "#0072b2",
    "laplace": "#e69f00",
    "gaussian": "#009e73",
    "ellipse": "#d55e00",
    "ellipsoid": "#cc79a7",
}
_OTHERS = ("#882255", "#332288", "#999933", "#56b4e9", "#8c510a", "#aa44cc", "#e7298a")
_ANGLES = {
    "eaod_pdf": "Elevation of departure",
    "eaoa_pdf": "Elevation of arrival",
    "aod_pdf": "Azimuth of departure",
    "aoa_pdf": "Azimuth of arrival",
}


def model_colour(label: str) -> str:
    """It follows from the label alone, so a model keeps it in every figure and report."""
    return _BUILT_IN.get(label) or _OTHERS[zlib.crc32(label.encode()) % len(_OTHERS)]


def dash_numbers(labels: Iterable[str]) -> dict[str, int]:
    """From 0, a solid line, to 3. Dashes part the models that share a colour or a curve."""
    numbers: dict[str, int] = {}
    for label in sorted(set(labels)):
        same = sum(model_colour(it) == model_colour(label) for it in numbers)
        numbers[label] = (same + (label in ("laplace", "ellipsoid"))) % 4
    return numbers


def distribution_label(name: str) -> str:
    """Of the axis of a sweep's PDF or profile."""
    if name == "delay_profile":
        return "Delay (ns)"
    angle = name.removeprefix("relative_")
    return _ANGLES[angle] + " from the link's line" * (angle != name) + " (°)"


def distribution_span(name: str, seen: Floats) -> tuple[float, float]:
    """Of that axis, where `seen` are the bins that have enough power to show."""
    if name == "delay_profile":
        return 0, 1.05 * float(seen.max(initial=1))
    if name.startswith("relative_e"):
        reach = 1.05 * float(np.abs(seen).max(initial=5))
        return -reach, reach
    return (-90, 90) if name[0] == "e" else (-180, 180) if name[0] == "r" else (0, 360)


def spaced(count: int, most: int) -> list[int]:
    """Up to `most` of so many places, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def band(values: Any, errors: Any, floor: float = 0.0) -> tuple[Floats, Floats]:
    """One standard error each way. It stops at `floor`, as a logarithmic axis has no 0."""
    values, errors = np.asarray(values, float), np.asarray(errors, float)
    return np.maximum(values - errors, floor), np.maximum(values + errors, floor)


def draw_band(
    axes: "Axes", x: Any, values: Any, errors: Any, colour: Any, floor: float = 0.0
) -> None:
    """Nothing is drawn where the values or their errors are not known."""
    if errors is None:
        return
    low, high = band(values, errors, floor)
    axes.fill_between(x, low, high, np.isfinite(high), color=colour, alpha=BAND_OPACITY, lw=0)
