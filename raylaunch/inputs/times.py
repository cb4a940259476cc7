"""A column of times, as seconds. See docs/reference/routes.md."""

import re
import warnings
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from raylaunch.inputs.header_units import Measure
from raylaunch.inputs.tables import Table, is_empty
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SECONDS |= dict.fromkeys(("sec", "secs", "second", "seconds"), 1.0)
_SECONDS |= dict.fromkeys(("millis", "milliseconds"), 1e-3)
TIME = Measure("a time in s, ms, us, ns, min or h", _SECONDS, "utc|gmt|local|unix|epoch|elapsed")
_DAY = 86_400.0
_LATEST = 1e11  # seconds since 1970 in the year 5138, and milliseconds in 1973
_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)Z?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d)[-/.](\d\d)[T_ ]+(\d\d?)[:.](\d\d)[:.](\d\d)")


class Times(NamedTuple):
    seconds: Floats
    zero: datetime | None = None  # the moment that they count from, if they were dates


def times_of(table: Table, header: str, utc: bool = False) -> Times:
    """From numbers, dates or times of the day. With `utc`, that is the zone if none is stated."""
    values = table.columns[header]
    for place, value in zip(table.places, values, strict=True):
        if is_empty(value) or str(value) == "NaT":
            raise InputError(
                f"{table.source}, {place} has no time. Give it one, or give a speed in place of "
                "all the times."
            )
    if all(isinstance(it, timedelta) for it in values):
        return Times(np.array([it.total_seconds() for it in values]))
    texts = [str(it).strip() for it in values]
    if all(map(_OF_DAY.fullmatch, texts)):
        return Times(_of_the_day(texts))
    if re.search(r"[:T]|\d[-/]\d", texts[0]) or _YEAR_FIRST.match(texts[0]):
        return _dated(table, texts, utc)
    numbers, unit = table.numbers(header), TIME.unit(table, header)
    if not unit and np.abs(numbers).max() > _LATEST:
        if np.abs(numbers).max() > 1e3 * _LATEST:
            raise InputError(
                f"{table.source}: {header} is too large for seconds. Name its unit, as in time_ns."
            )
        text = f"{table.source}: {header} is too large for seconds, and is read as milliseconds."
        warnings.warn(text, InputWarning, stacklevel=5)
        unit = "ms"
    return Times((numbers - numbers.min()) * _SECONDS[unit or "s"])


def _of_the_day(texts: list[str]) -> Floats:
    """A clock that jumps by over half a day has passed midnight."""
    parts = [re.findall(_OF_DAY, text.replace(",", "."))[0] for text in texts]
    return np.unwrap(np.array(parts, float) @ [3600, 60, 1], period=_DAY)


def _dated(table: Table, texts: list[str], utc: bool) -> Times:
    moments = []
    for place, text in zip(table.places, texts, strict=True):
        try:
            moment = datetime.fromisoformat(_YEAR_FIRST.sub(_as_iso, re.sub(" ?UTC$", "Z", text)))
            moment = moment.replace(tzinfo=UTC) if utc and not moment.tzinfo else moment
            moments.append(moment.astimezone(UTC) if moment.tzinfo else moment)
        except (ValueError, OverflowError):
            raise InputError(
                f"{table.source}, {place}: {text!r} is not a time. Write it as "
                "2025-03-14T09:26:53Z or 09:26:53, or in seconds."
            ) from None
        if moments[-1].tzinfo != moments[0].tzinfo:
            raise InputError(
                f"{table.source}: of {table.places[0]} and {place}, only one states its time "
                "zone. State it for all times, or for none."
            )
    return Times(np.array([(it - moments[0]).total_seconds() for it in moments]), moments[0])


def _as_iso(match: Any) -> str:
    return "{}-{}-{}T{:0>2}:{}:{}".format(*match.groups())
