"""A site list's column of bearings, and the north that it is measured from."""

import re
import unicodedata
from typing import NamedTuple

from raylaunch.antennas.base import checked_north
from raylaunch.inputs import header_units, points
from raylaunch.inputs.tables import Table
from raylaunch_maps.basics.errors import InputError

_NAMES = ("bearing", "azimuth", "az", "antenna_bearing", "antenna_azimuth")
_REFERENCES = ("north", "north_reference", "north_ref", "bearing_reference", "azimuth_reference")
_NORTHS = {
    "true": "true|geographic(?:al)?|geodetic|tn|t",
    "grid": "grid|map|gn|g",
    "magnetic": "magnetic|magn?|compass|mn|m",
}
_PHRASE = r"(?:\b(?:from|to|rel(?:ative|\.)?(?: to)?|wrt|ref\.?) )?\b(?:{})\b\.?(?: ?n(?:orth)?\b)?"


class BearingColumn(NamedTuple):
    header: str
    unit: str
    north: str | None


def bearing_column(table: Table) -> BearingColumn | None:
    """Of several, one that names its north comes first, and a magnetic one last."""
    split = {header: _split(header) for header in table.columns}
    for north in ("true", "grid", None, "magnetic"):
        own = [
            (header, rest)
            for header, (norths, rest) in split.items()
            if (north in norths if north else not norths)
        ]
        # Spaces keep apart the headers that are alike without their norths.
        headers = {rest + " " * number: header for number, (header, rest) in enumerate(own)}
        plain = table._replace(columns={rest: [] for rest in headers})
        if found := header_units.BEARING.column(plain, _NAMES):
            header = headers[found]
            if len(split[header][0]) > 1:
                raise InputError(
                    f"{table.source}: the header {header.strip()!r} names several norths. Keep one."
                )
            try:
                checked_north(north)
            except InputError as error:
                raise InputError(f"{table.source}, {header.strip()}: {error}") from None
            return BearingColumn(header, header_units.BEARING.unit(plain, found), north)
    return None


def north_column(table: Table) -> str | None:
    """Beside a column of eastings, one named north may be the position."""
    x, y = (table.named(usual) for usual in points.XY)
    others = {header: it for header, it in table.columns.items() if not (x and header == y)}
    return table._replace(columns=others).named(_REFERENCES)


def north_of(field: str, column: BearingColumn | None) -> str | None:
    """From a row's field, such as "True North", and from the header of its bearing."""
    norths, rest = _split(field)
    north = norths[0] if len(norths) == 1 and not rest else field or None
    checked_north(north)
    if north and column and column.north not in (None, north):
        raise InputError(f"Its north is {north}, under the header {column.header.strip()!r}.")
    return north or (column.north if column else None)


def _split(text: str) -> tuple[list[str], str]:
    """The norths that it names, and the rest of it."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    rest = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=°)|[\s_]+|(?<=[a-zA-Z])-", " ", text).lower()
    norths = []
    for north, words in _NORTHS.items():
        rest, count = re.subn(_PHRASE.format(words), " ", rest)
        norths += [north] * bool(count)
    name, bracket, remark = re.findall(r"(?s)([^(\[]*)([(\[]?)(.*)", rest)[0]
    name = re.sub(r"\bfrom north\b|[,:/-]", " ", name)
    return norths, (" ".join(name.split()) + f" {bracket}{remark}").strip()
