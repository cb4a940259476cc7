"""A map's cells, and how far they are from those of a converged map."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import raylaunch as rl

Floats, Mask = NDArray[np.floating[Any]], NDArray[np.bool_]
# A converged map has a seed of its own. It is not denoised, as a bias that it shared with the map
# under test would not show. Earlier releases have no such switch.
TRUTH = {"seed": 1000} | {it.name: False for it in fields(rl.Tracing) if it.name == "denoise"}


@dataclass(frozen=True)
class Cells:
    """What is judged of a map, over [y, x], and what the map cost."""

    gain: Floats
    gain_error: Floats
    spread: Floats
    spread_error: Floats  # NaN from a release that states none
    converged: Mask
    outdoor_fraction: Floats
    rays: int
    seconds: float

    @classmethod
    def of(cls, result: xr.Dataset, seconds: float) -> Self:
        spread = result["delay_spread_ns"]
        return cls(
            gain=result["path_gain_db"].to_numpy(),
            gain_error=result["path_gain_error_db"].to_numpy(),
            spread=spread.to_numpy(),
            spread_error=result.get("delay_spread_error_ns", spread * np.nan).to_numpy(),
            converged=result["status"].to_numpy() == 0,
            outdoor_fraction=result["outdoor_fraction"].to_numpy(),
            rays=int(result.attrs["rays"]),
            seconds=seconds,
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as stored:
            return cls(**{name: it if it.ndim else it.item() for name, it in stored.items()})

    def save(self, path: Path) -> None:
        partial = path.with_suffix(".partial.npz")
        np.savez(partial, **vars(self))
        partial.replace(path)

    def window(self, rows: slice, columns: slice) -> Self:
        arrays = {name: it[rows, columns] for name, it in vars(self).items() if np.ndim(it)}
        return replace(self, **arrays)

    @property
    def outdoor(self) -> Mask:
        return self.outdoor_fraction > 0

    @property
    def reached(self) -> Mask:
        return self.outdoor & np.isfinite(self.gain)

    @property
    def cost(self) -> str:
        return f"{self.rays:.2e} rays, {self.seconds:.2f} s"

    @property
    def quality(self) -> str:
        """How well it can serve as the truth."""
        return (
            f"of {self.outdoor.sum():,} outdoor cells, {share(self.reached, self.outdoor):.2%} "
            f"have a value, and {share(self.gain_error < 0.3, self.outdoor):.1%} an error under "
            "0.3 dB"
        )


def share(hits: Mask, among: Mask) -> float:
    """Zero among no cells."""
    return float(hits[among].sum() / max(among.sum(), 1))


def within_1_db(found: Cells, truth: Cells, among: Mask | None = None) -> float:
    """By default among the outdoor cells. One that lacks a value in either map is a miss."""
    return share(abs(found.gain - truth.gain) < 1, truth.outdoor if among is None else among)


def spreads_within_a_fifth(found: Cells, truth: Cells) -> float:
    return share(abs(found.spread - truth.spread) <= 0.2 * truth.spread, truth.outdoor)


def median_bias(found: Cells, truth: Cells, among: Mask) -> float:
    """In dB. A cell that was not reached is infinitely dark."""
    differences = (np.where(found.reached, found.gain, -np.inf) - truth.gain)[among]
    return float(np.median(differences)) if differences.size else np.nan


def verdict(met: bool, text: str, target: str) -> bool:
    print(f"{text} (target {target}){'' if met else ': MISSED'}", flush=True)
    return bool(met)
