"""Values as people type them on a command line or in a study file."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.heights import FOOT

_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)\s*(?:([kmgt]?)(?:hz)?)")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-z°/]*)", re.I)
_MOST_HEIGHTS = 10_000

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "feet": FOOT}
FREQUENCIES = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
ANGLES = {"deg": 1.0, "°": 1.0, "degrees": 1.0, "rad": 180 / math.pi}
WATTS = {"w": 30, "mw": 0, "kw": 60}  # one of each, in dBm
POWERS = {"dbm": 0, "dbw": 30, **WATTS}


def _parts(text: str, units: Iterable[str], kind: str, example: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match or match[2].lower() not in ("", *units):
        raise InputError(f"{text!r} is not {kind}. Write it as {example}.")
    return float(match[1]), match[2].lower()


def _scaled(units: dict[str, float], kind: str, example: str) -> Callable[[Any], Any]:
    """A reader of a number with one of these units. What is not text is passed on."""

    def read(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        number, unit = _parts(value, units, kind, example)
        return number * units.get(unit, 1)

    return read


metres = _scaled(LENGTHS, "a length", "12.5 m, 40 ft or 1.2 km")
degrees = _scaled(ANGLES, "an angle", "6.5 deg")
decibels = _scaled({"db": 1}, "in decibels", "7.5 dB")
seconds = _scaled({"ms": 1e-3, "s": 1, "min": 60, "h": 3600}, "a time", "30 s, 2.5 min or 1 h")
speed = _scaled(
    {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}, "a speed", "14 m/s or 50 km/h"
)
nanoseconds = _scaled({"ns": 1, "us": 1e3, "ps": 1e-3}, "a time", "2.5 ns")


def dbm(value: Any) -> Any:
    """43 from "43 dBm", "13 dBW" or about "20 W". What is not text is passed on."""
    if not isinstance(value, str):
        return value
    number, unit = _parts(value, POWERS, "a power", "43.5 dBm, 13 dBW or 20 W")
    if unit not in WATTS:
        return number + POWERS.get(unit, 0)
    if number <= 0:
        raise InputError(f"A power of {value} is not above 0.")
    return 10 * math.log10(number) + WATTS[unit]


def hertz(value: Any) -> Any:
    """2.4e9 from "2.4GHz", "2400 MHz" or "2.4e9". What is not text is passed on."""
    if not isinstance(value, str):
        return value
    if not (match := _FREQUENCY.fullmatch(value.strip().lower())):
        raise InputError(f"{value!r} is not a frequency. Write it as 2.4GHz, 900MHz or 2.4e9.")
    return float(Decimal(match[1]) * 1000 ** " kmgt".index(match[2] or " "))


def numbers(text: str, name: str, example: str, separator: str = ",") -> list[float]:
    """As many numbers as `example` has, or any number of them if it ends in "..."."""
    try:
        values = [float(item) for item in text.replace("−", "-").split(separator)]
    except ValueError:
        values = [math.nan]
    counted = example.endswith("...") or len(values) == example.count(separator) + 1
    if not (counted and all(map(math.isfinite, values))):
        raise InputError(f"{name} must be numbers written as {example}, not {text!r}.")
    return values


def heights(value: Any) -> Any:
    return series(value, "heights", metres)


def downtilts(value: Any) -> Any:
    return series(value, "downtilts", degrees)


def series(value: Any, name: str, read: Callable[[Any], Any]) -> Any:
    """A list from a number, from "4,10,16", or from "4:18:2" with both ends, in any unit."""
    if not isinstance(value, str):
        items = value if isinstance(value, list) else [value]
        return None if value is None else [read(item) for item in items]
    text, unit = re.findall(r"(?s)(.*?)\s*([A-Za-z°]*)\s*$", value)[0]
    if ":" not in text:
        return [read(f"{it!r} {unit}") for it in numbers(text, name, "4:18:2 or 4,10,...")]
    first, last, step = (read(f"{it!r} {unit}") for it in numbers(text, name, "4:18:2", ":"))
    if not (step > 0 and 0 <= last - first < _MOST_HEIGHTS * step):
        raise InputError(
            f"{name} must be first:last:step, rising by a step above 0 in at most "
            f"{_MOST_HEIGHTS:,} steps, as in 4:18:2, not {value!r}."
        )
    return [round(first + n * step, 9) for n in range(math.floor((last - first) / step + 1e-9) + 1)]
