"""A measured S21 against frequency, from a Touchstone or a CSV file."""

import io
import re
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.inputs.files import read_legacy_text
from raylaunch.inputs.tables import Table, bare_name, read_table
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats

_FREQUENCY = re.compile(r"(f|freq|frequency|stimulus)(_[kmg]?hz)?")
_PARTS = {
    "real": {"re", "real"},
    "imaginary": {"im", "imag", "imaginary"},
    "decibels": {"db", "logmag"},
    "magnitude": {"mag", "magnitude", "abs", "lin", "linear", "amplitude"},
    "phase": {"phase", "deg", "rad", "ang", "angle"},
}


def read_s21(path: str | PathLike[str]) -> tuple[Floats, Any]:
    """Hertz, and S21: complex, or its magnitude if the file has no phase.

    See docs/reference/models.md.
    """
    path = Path(path)
    if re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()):
        return _touchstone(path)

    def is_header(names: set[str]) -> bool:
        return len(names) > 1 and any(map(_FREQUENCY.fullmatch, names))

    table = read_table(
        path, is_header, ("frequency_hz", "s21_db"), bare=False, remarks=("!", "END")
    )
    table = table.with_commas_of(table.columns)
    header = next(name for name in table.columns if _FREQUENCY.fullmatch(bare_name(name)))
    hertz = _column(table, header)
    if unit := re.search(r"([kmg]?)hz", header.lower()):
        hertz *= 1000.0 ** " kmg".index(unit[1] or " ")
    elif hertz.max(initial=np.inf if not len(hertz) else 0) < 1e7:
        raise InputError(f"{path}: {header} needs its unit in the header, as in {header} (GHz).")
    return hertz, _values(table)


def _touchstone(path: Path) -> tuple[Floats, Any]:
    from skrf.io import Touchstone  # slow to import; and `Network` would try to unpickle the file

    class Named(io.StringIO):
        name = f"sweep{path.suffix.lower()}"

    text = read_legacy_text(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            hertz, matrices = Touchstone(Named(text)).get_sparameter_arrays()
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is not a whole Touchstone file ({error}). Export it with decimal points."
        ) from error
    if np.ndim(matrices) != 3 or matrices.shape[1] < 2:
        raise InputError(f"{path} holds no S21. Export two ports.")
    return hertz, matrices[:, 1, 0]


def _column(table: Table, header: str) -> Floats:
    values = table.numbers(header)
    if np.isnan(values).any():
        raise InputError(
            f"{table.source}, {table.places[np.isnan(values).argmax()]} has no {header}."
        )
    return values


def _values(table: Table) -> Any:
    found: dict[str, str] = {}
    for header in table.columns:
        if re.search(r"s(?!21)\d\d", header.lower()):
            continue
        words = set(re.findall("[a-z]+", header.lower()))
        if part := next((part for part, names in _PARTS.items() if words & names), None):
            if found.setdefault(part, header) != header:
                raise InputError(f"{table.source} has both {found[part]} and {header}. Keep one.")
    columns = {part: _column(table, header) for part, header in found.items()}
    if {"real", "imaginary"} <= set(columns):
        return columns["real"] + 1j * columns["imaginary"]
    size = 10 ** (columns["decibels"] / 20) if "decibels" in columns else columns.get("magnitude")
    if size is None or (size < 0).any():
        raise InputError(
            f"{table.source} needs S21 in columns such as s21_db, s21_magnitude (not in dB), or "
            "s21_real and s21_imag."
        )
    if "phase" not in columns:
        return size
    radians = "rad" in found["phase"].lower()
    return size * np.exp(1j * (columns["phase"] if radians else np.radians(columns["phase"])))
