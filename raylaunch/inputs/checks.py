"""Checks of arguments, each with a message that names the argument and what it must be."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from raylaunch_maps.basics.errors import InputError

Bounds = tuple[float, float, float, float]


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, unit: str = ""
) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {span}{' ' * bool(unit)}{unit}, not {float(value):g}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value:g}.")
    return float(value)


def whole(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    if number(name, value, low, high) != float(int(value)):
        raise InputError(f"{name} must be a whole number, not {value:g}.")
    return int(value)


def distinct(
    name: str, values: Any, low: float, high: float = math.inf, unit: str = ""
) -> list[float]:
    """One number or several, with none twice."""
    listed = values if np.iterable(values) and not isinstance(values, str) else [values]
    found = [number(f"Each of {name}", value, low, high, unit) for value in listed]
    if not found or len(set(found)) < len(found):
        raise InputError(f"{name} must hold at least one value, and none twice, not {found}.")
    return found


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def bounds(name: str, value: Any) -> Bounds:
    try:
        west, south, east, north = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (xmin, ymin, xmax, ymax), not {value!r}.") from None
    west, south, east, north = (number(f"Each of {name}", v) for v in (west, south, east, north))
    if west >= east or south >= north:
        raise InputError(
            f"{name} must be (xmin, ymin, xmax, ymax), each min below its max, not {value!r}."
        )
    return west, south, east, north


def array(name: str, value: Any, shape: tuple[int, ...], kind: type = float) -> Any:
    """Finite numbers in this shape, in which −1 is any length above 0."""
    try:
        values: Any = np.array(value, kind, ndmin=len(shape))
    except (TypeError, ValueError):
        values = np.zeros(0)
    fits = values.ndim == len(shape) and all(
        wanted in (size, -1) for wanted, size in zip(shape, values.shape, strict=True)
    )
    if not (fits and values.size and np.isfinite(values).all()):
        wanted = " × ".join(str(size) if size > 0 else "n" for size in shape)
        raise InputError(f"{name} must be {wanted} finite numbers, not {reprlib.repr(value)}.")
    return values


def settle(instance: Any, **values: Any) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
