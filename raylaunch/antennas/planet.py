"""Patterns in the MSI Planet format, made 3D from their two cuts."""

import re
import warnings
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.antennas.elements import Shaped
from raylaunch.inputs import checks
from raylaunch.inputs.files import read_legacy_text
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats

_DBD = 2.15  # dBi
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_ROW = re.compile(rf"({_NUMBER})(?:[\s;]+|,\s*)({_NUMBER})")
_HEAD = re.compile(r"(horizontal|vertical)(?:[\s;,]+(\d+))?")
_WIDEST_GAP = 45.0  # degrees between a cut's samples

Cut = tuple[tuple[float, float], ...]


@dataclass(frozen=True, repr=False)
class Planet(Shaped):
    """A measured pattern. `Planet.read` takes it from a file.

    Attributes:
        gain_dbi: At the peak.
        horizontal: Pairs of degrees clockwise from the boresight and decibels under the peak.
        vertical: The same, downwards from the boresight: 90 is the nadir and 180 the back.
    """

    _: KW_ONLY
    name: str = ""
    gain_dbi: float
    horizontal: Cut = field(repr=False)
    vertical: Cut = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("gain_dbi", self.gain_dbi, -60, 70, "dBi")
        for name in ("horizontal", "vertical"):
            cut = checks.array(f"The {name} cut", getattr(self, name), (-1, 2))
            angles = np.sort(cut[:, 0] % 360)
            if np.diff(angles, append=angles[0] + 360).max() > _WIDEST_GAP:
                raise InputError(f"The {name} cut does not go all round. It may be cut off.")
            checks.settle(self, **{name: tuple(map(tuple, cut.tolist()))})

    @classmethod
    def read(cls, path: str | PathLike[str], **options: Any) -> "Planet":
        """From a .msi or .pln file. `options` are the polarization and the orientation."""
        path = Path(path)
        header, cuts = _sections(path)
        known = {"name": header.get("name", path.stem), **cuts}
        if "gain_dbi" not in options:
            known["gain_dbi"] = _gain_dbi(header, path)
        try:
            return cls(**known | options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def beamwidth(self) -> float:
        shares = [np.mean(np.array(cut)[:, 1] < 3) for cut in (self.horizontal, self.vertical)]
        return max(360 * float(min(shares)), 1.0)

    def own_dbi(self, azimuth: Floats, elevation: Floats) -> Floats:
        """Leonardo (3.12): between the pole and the horizon, and between the front and the back."""

        def loss(cut: Cut, angles: Floats) -> Floats:
            known, losses = np.array(cut).T
            return np.interp(angles, known, losses, period=360)

        raised, turned = np.abs(elevation) / 90, np.abs(azimuth) / 180
        pole = loss(self.vertical, np.where(elevation > 0, 270.0, 90.0))
        upwards = (1 - raised) * loss(self.horizontal, azimuth) + raised * pole
        front, back = loss(self.vertical, -elevation), loss(self.vertical, 180 + elevation)
        around = (1 - turned) * front + turned * back
        # Each counts the more, the nearer its own two cuts are. They tie where the cuts cross.
        first, second = 90 * turned * (1 - turned) + 1e-9, 180 * raised * (1 - raised) + 1e-9
        return self.gain_dbi - (first * upwards + second * around) / (first + second)


def _sections(path: Path) -> tuple[dict[str, str], dict[str, Any]]:
    header: dict[str, str] = {}
    cuts: dict[str, list[list[float]]] = {}
    stated, rows = {}, None
    for number, typed in enumerate(read_legacy_text(path).splitlines(), 1):
        typed = typed.replace("−", "-").strip().rstrip(";,\x1a")
        line = typed.lower()
        if head := _HEAD.fullmatch(line):
            if head[1] in cuts:
                raise InputError(f"{path} has two {head[1]} cuts. Keep one pattern in a file.")
            rows, stated[head[1]] = cuts.setdefault(head[1], []), int(head[2] or 0)
        elif rows is not None and (row := _ROW.fullmatch(line)):
            rows.append([float(item.replace(",", ".")) for item in row.groups()])
        elif rows is not None and re.match(r"[-+.\d]", line):
            raise InputError(f"{path}, line {number}: {typed!r} is not an angle and a loss.")
        elif entry := re.fullmatch(r"([A-Za-z_]+)[\s;:=,]*(.*)", typed):
            header.setdefault(entry[1].lower(), entry[2])
    for name in ("horizontal", "vertical"):
        if not cuts.get(name):
            raise InputError(f"{path} has no {name.upper()} cut. Is it a whole MSI Planet file?")
        if len(cuts[name]) < stated[name]:
            raise InputError(
                f"{path} announces {stated[name]} {name} values, and has {len(cuts[name])}. "
                "It may be cut off."
            )
    tables = {name: np.array(cut) for name, cut in cuts.items()}
    if all(cut[:, 1].max() <= 0 for cut in tables.values()):  # gains under the peak, not losses
        return header, {name: cut * [1, -1] for name, cut in tables.items()}
    if min(cut[:, 1].min() for cut in tables.values()) < -3:
        raise InputError(f"{path} has values of both signs. Give decibels under the peak gain.")
    return header, tables


def _gain_dbi(header: dict[str, str], path: Path) -> float:
    text = header.get("gain", "").lower()
    if not (value := re.search(_NUMBER, text)):
        raise InputError(f"{path} states no GAIN. Add a line such as GAIN 15 dBi.")
    if "dbi" not in text and "dbd" not in text:
        message = f"{path} gives its gain no unit. It is taken as dBd; gain_dbi= sets another."
        warnings.warn(message, InputWarning, stacklevel=3)
    return float(value[0].replace(",", ".")) + _DBD * ("dbi" not in text)
