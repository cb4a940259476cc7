"""Tables as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylaunch.files import read_legacy_text
from raylaunch_maps.errors import InputError
from raylaunch_maps.surfaces import Floats

_SEPARATORS = (";", "\t", ",", "|", " ")
_TITLE_ROWS = 50
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "none", "-")
_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


class Table(NamedTuple):
    source: str
    columns: dict[str, list[Any]]  # by their headers as typed
    places: list[str]  # per row, where it stands: "line 3"

    def named(self, usual: tuple[str, ...]) -> str | None:
        """The first header that is one of these names, in any case and with any unit."""
        for name in usual:
            if found := [header for header in self.columns if bare_name(header) == name]:
                if len(found) > 1:
                    raise InputError(f"{self.source} has two columns for {name}. Keep one.")
                return found[0]
        return None

    def texts(self, header: str) -> list[str]:
        """As typed, but for the apostrophe that `as_text` adds, and a whole number's ".0"."""
        texts = []
        for value in self.columns[header]:
            whole = isinstance(value, float) and value.is_integer()
            text = "" if is_empty(value) else str(int(value) if whole else value).strip()
            texts.append(text[1:] if text[:1] == "'" and _FORMULA.match(text[1:]) else text)
        return texts

    def numbers(self, header: str, gaps: bool = False) -> Floats:
        """NaN for an empty field, and with `gaps` for a word that loggers write for none."""
        texts = ["" if is_empty(value) else _tidy(value) for value in self.columns[header]]
        texts = ["" if gaps and text.lower() in _NO_VALUE else text for text in texts]
        # Where some have a decimal point, a comma parts the thousands.
        commas = not any("." in text and "," not in text for text in texts)
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d+", text):
                text = text.replace(".", "").replace(",", ".")
            elif re.fullmatch(r"[-+]?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})", text):
                text = text.replace(",", "")
            elif commas or not re.fullmatch(r"[-+]?\d{1,3},\d{3}", text):
                text = text.replace(",", ".")
            if text and not (_PLAIN.fullmatch(text) and np.isfinite(float(text))):
                raise InputError(
                    f"{self.source}, {self.places[row]}: {header} is "
                    f"{self.columns[header][row]!r}, which is not a plain number. Mend it."
                )
            values[row] = float(text or "nan")
        return values


def is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value)) or not str(value).strip()


def _tidy(value: Any) -> str:
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)|°$", "", str(value).strip()).replace("−", "-")


def bare_name(header: str) -> str:
    name = re.sub(r"^[^a-z]+|\s*[(\[].*", "", header.lower().strip())
    return re.sub(r"_([ckm]?m|deg|ft)$", "", re.sub(r"[\s.-]+", "_", name))


def read_table(
    path: Path,
    is_header: Callable[[set[str]], bool],
    plain: tuple[str, ...],
    bare: bool = True,
    remarks: tuple[str, ...] = (),
) -> Table:
    """The rows under the first line whose names `is_header` takes.

    If `bare`, a file of numbers alone has the columns `plain`. Lines that start with one of
    `remarks` are skipped.
    """
    lines = read_legacy_text(path).rstrip("\0\x1a").split("\n")  # padding, and DOS's end mark
    text = "\n".join("" if line.startswith(remarks) else line for line in lines)
    for headed in (True, False)[: 1 + bare]:
        for separator in _SEPARATORS:
            rows = _rows(path, text, separator)
            if headed:
                names = [{bare_name(field) for field in row} for _, row in rows[:_TITLE_ROWS]]
                if (
                    first := next((n for n, it in enumerate(names) if is_header(it)), None)
                ) is None:
                    continue
                return _table(path, rows[first][1], rows[first + 1 :])
            if rows and 1 < len(rows[0][1]) <= len(plain):
                if all(_PLAIN.fullmatch(_tidy(item).replace(",", ".")) for item in rows[0][1]):
                    return _table(path, list(plain[: len(rows[0][1])]), rows)
    raise InputError(f"{path} has no header that names its columns. Add one: {','.join(plain)}.")


def _rows(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [field.strip() for field in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text ({error}). Save it as CSV.") from error
    return [(line, row) for line, row in rows if any(row)]


def _table(path: Path, headers: list[str], rows: list[tuple[int, list[str]]]) -> Table:
    rows = [
        (line, row)
        for line, row in rows
        if row != headers and not (row[0].startswith("#") and len(row) < len(headers))
    ]
    for line, row in rows:
        if any(row[len(headers) :]):
            raise InputError(
                f"{path}, line {line} has {len(row)} fields under {len(headers)} headers. "
                "With decimal commas, separate the fields by semicolons."
            )
    columns = {
        header + " " * headers[:place].count(header): [
            row[place] if place < len(row) else "" for _, row in rows
        ]
        for place, header in enumerate(headers)
    }
    return Table(str(path), columns, [f"line {line}" for line, _ in rows])


def as_text(value: str) -> str:
    """For a CSV file: a spreadsheet would run what begins like a formula."""
    return f"'{value}" if _FORMULA.match(value) else value
