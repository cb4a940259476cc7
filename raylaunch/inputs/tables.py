"""Tables as people and spreadsheets save them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylaunch.inputs.files import read_legacy_text
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats

_SEPARATORS = (";", "\t", ",", "|", " ")
_TITLE_ROWS = 50
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}")  # 28,000 is 28 or 28000
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+,\d+([eE][-+]?\d+)?")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # ZIP, and Excel's older container
_NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "none", "-")
_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


class Table(NamedTuple):
    source: str
    columns: dict[str, list[Any]]  # by their headers as typed
    places: list[str]  # per row, where it stands: "line 3"
    separator: str = ""
    decimal_commas: bool = False  # as some column has shown

    def named(self, usual: tuple[str, ...], units: Iterable[str] = ()) -> str | None:
        """The first header that is one of these names, however it is cased and spaced.

        One of `units` may follow the name, and so may anything in brackets.
        """
        names = {header: bare_name(header) for header in self.columns}
        for name, end in itertools.product(usual, ("", *(f"_{unit}" for unit in units))):
            pattern = "_?".join(name.replace("_", "")) + end
            if found := [header for header, it in names.items() if re.fullmatch(pattern, it)]:
                if len(found) > 1:
                    raise InputError(f"{self.source} has two columns for {name}. Keep one.")
                return found[0]
        return None

    def with_commas_of(self, headers: Iterable[str]) -> "Table":
        """A comma that can only be decimal, in one of these columns, tells what the others are."""
        texts = (_tidy(it) for header in headers for it in self.columns[header] if "," in str(it))
        shown = any(_DECIMAL_COMMA.fullmatch(it) and not _TWO_WAYS.fullmatch(it) for it in texts)
        return self._replace(decimal_commas=self.decimal_commas or shown)

    def texts(self, header: str) -> list[str]:
        """As typed, but for the apostrophe that `as_text` adds, and a whole number's ".0"."""
        texts = []
        for value in self.columns[header]:
            whole = isinstance(value, float) and value.is_integer()
            text = "" if is_empty(value) else str(int(value) if whole else value).strip()
            text = text[:-2] if re.fullmatch(r"\d+\.0", text) else text
            texts.append(text[1:] if text[:1] == "'" and _FORMULA.match(text[1:]) else text)
        return texts

    def numbers(self, header: str, gaps: bool = False) -> Floats:
        """NaN for an empty field, and with `gaps` for a word that loggers write for none."""
        column = self.columns[header]
        if all(isinstance(it, float) for it in column) and not np.isinf(column).any():
            return np.array(column, float)  # as from an array, with no text to read
        texts = ["" if is_empty(value) else _tidy(value) for value in column]
        texts = ["" if gaps and text.lower() in _NO_VALUE else text for text in texts]
        commas = self.with_commas_of([header]).decimal_commas
        points = any(re.search(r"\.\d*$", text) for text in texts)
        unclear = {",": points or not (commas or self.separator == ";"), ".": commas}
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if (match := _TWO_WAYS.fullmatch(text)) and unclear[match[1]]:
                raise InputError(
                    f"{self.source}, {self.places[row]}: {header} is {text!r}, which may be "
                    f"{text.replace(match[1], '')} or {float(text.replace(',', '.')):g}. Save "
                    "the numbers with decimal points, and with no separator of thousands."
                )
            if re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d+", text):
                text = text.replace(".", "").replace(",", ".")
            elif re.fullmatch(r"[-+]?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})", text):
                text = text.replace(",", "")
            else:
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


def _is_number(field: str) -> bool:
    return bool(_PLAIN.fullmatch(_tidy(field).replace(",", ".")))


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
    workbook = InputError(f"{path} is a workbook or an archive, not text. Save the sheet as CSV.")
    with suppress(OSError):  # reading the text tells of that
        if path.is_file() and np.fromfile(path, np.uint8, 4).tobytes() in _WORKBOOK_MARKS:
            raise workbook
    lines = read_legacy_text(path).rstrip("\0\x1a").split("\n")  # padding, and DOS's end mark
    text = "\n".join("" if line.startswith(remarks) else line for line in lines)
    for headed, separator in itertools.product((True, False)[: 1 + bare], _SEPARATORS):
        # A quote is at fault only under the file's own separator, which the header shows.
        unclosed = _unclosed_quote(text, separator)
        rows = _rows(path, text.replace('"', "") if unclosed else text, separator)
        if headed:
            names = [{bare_name(field) for field in row} for _, row in rows[:_TITLE_ROWS]]
            if (first := next((n for n, it in enumerate(names) if is_header(it)), None)) is None:
                continue
            headers, rows = rows[first][1], rows[first + 1 :]
        elif rows and 1 < len(rows[0][1]) <= len(plain) and all(map(_is_number, rows[0][1])):
            headers = list(plain[: len(rows[0][1])])
        else:
            continue
        if unclosed:
            raise InputError(
                f"{path}, line {unclosed} opens a quote that is not closed. Close it or remove it."
            )
        return _table(path, headers, rows, separator)
    if path.suffix.lower() in _WORKBOOKS:
        raise workbook
    raise InputError(f"{path} has no header that names its columns. Add one: {','.join(plain)}.")


def _unclosed_quote(text: str, separator: str) -> int | None:
    """The line of a quote that runs on to the file's end, or into the midst of a later field."""
    quoted = rf'(?<![^{separator}\n]) *"((?:[^"]+|"")*+)("[ \t]*(?![^{separator}\n]))?'
    for match in re.finditer(quoted, text) if '"' in text else ():
        if not match[2] and ("\n" in match[1] or match.end() == len(text)):
            return text.count("\n", 0, match.start()) + 1
    return None


def _rows(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [field.strip() for field in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text ({error}). Save it as CSV.") from error
    return [(line, row) for line, row in rows if any(row)]


def _is_remark(row: list[str]) -> bool:
    """A row whose name begins with # is told from a remark by its number, or by its place."""
    return bool(re.match(r"#(?!\d+$)", row[0])) and sum(map(_is_number, row[1:])) < 2


def _table(
    path: Path, headers: list[str], rows: list[tuple[int, list[str]]], separator: str
) -> Table:
    rows = [
        (line, row)
        for line, row in rows
        if row != headers and not (len(row) < len(headers) and _is_remark(row))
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
    return Table(str(path), columns, [f"line {line}" for line, _ in rows], separator)


def as_text(value: str) -> str:
    """For a CSV file: a spreadsheet would run what begins like a formula."""
    return f"'{value}" if _FORMULA.match(value) else value
