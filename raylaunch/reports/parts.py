"""What the report's figures share."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

Drawn = tuple[Any, str]  # a Plotly figure, and its caption

MARGIN = {"l": 60, "r": 20, "t": 50, "b": 50}
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#999999"
_MOST_DOTS = 8000


def plain(text: Any) -> str:
    """Plotly reads tags in any text, and %{...} in what it shows on hover."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{")


def single(values: Any) -> Any:
    """Half the bytes, and a gap for each infinity."""
    array = np.asarray(values, np.float32)
    return np.where(np.isfinite(array), array, np.float32("nan"))


def menu(labels: Iterable[str], owners: list[int | None]) -> list[dict[str, Any]]:
    """A drop-down list. Each trace is shown with the label that owns it, or with all."""
    buttons = [
        {
            "label": plain(label),
            "method": "restyle",
            "args": ["visible", [owner in (number, None) for owner in owners]],
        }
        for number, label in enumerate(labels)
    ]
    place = {"x": 0, "xanchor": "left", "y": 1.01, "yanchor": "bottom"}
    return [{"buttons": buttons, "bgcolor": "white", **place}]


def thinned(result: xr.Dataset, dimension: str) -> tuple[xr.Dataset, str]:
    """Few enough dots for a browser to draw, and a sentence if that is not all."""
    step = -(-result.sizes[dimension] // _MOST_DOTS) or 1
    return result.isel({dimension: slice(None, None, step)}), f" One in {step} is drawn." * (
        step > 1
    )
