"""Values as people type them on a command line or in a study file."""

import math
import re
from decimal import Decimal
from typing import Any

from raylaunch_maps.errors import InputError

_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)\s*(?:([kmgt]?)(?:hz)?)")
_MOST_HEIGHTS = 10_000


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
    """A list from "4,10,16", or from "4:18:2" with both ends. What is not text is passed on."""
    if not isinstance(value, str):
        return value
    if ":" not in value:
        return numbers(value, "heights", "4:18:2 or 4,10,...")
    first, last, step = numbers(value, "heights", "4:18:2", ":")
    if not (step > 0 and 0 <= last - first < _MOST_HEIGHTS * step):
        raise InputError(
            f"heights must be first:last:step, rising by a step above 0 in at most "
            f"{_MOST_HEIGHTS:,} steps, as in 4:18:2, not {value!r}."
        )
    return [round(first + n * step, 9) for n in range(math.floor((last - first) / step + 1e-9) + 1)]
