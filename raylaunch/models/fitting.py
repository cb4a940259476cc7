"""Fitting models to the elevation PDFs of a result, and ranking them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from raylaunch.inputs import checks
from raylaunch.models.estimation import METHODS, estimate
from raylaunch.models.families import KINDS, masses, name_of, problem_of
from raylaunch.models.histograms import DISTANCES, Histogram, histograms_of
from raylaunch_maps.basics.errors import InputError, InputWarning, choices
from raylaunch_maps.basics.surfaces import Floats

LEAST_BINS = 5


@dataclass(frozen=True, eq=False)
class Fit:
    """One model at one height.

    Attributes:
        distribution: The model with its fitted parameters.
        intervals: Confidence intervals. An endless one means that the data do not fix a parameter.
        pdf: The model's mean in each bin of the data, per degree, normalised over those bins.
    """

    model: str
    tx_height: float
    distribution: Any = field(repr=False)
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    distances: dict[str, float]
    pdf: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """For each of `histograms`, the models' fits from the best to the worst."""

    angle: str
    rank_by: str
    histograms: list[Histogram]
    ranked: list[list[Fit]]

    def at(self, height: float | None = None) -> dict[str, Fit]:
        """The fits at one height by their models' names, the best first."""
        heights = [it.height for it in self.histograms]
        found = np.flatnonzero(np.isclose(heights, height)) if height is not None else heights
        if len(found) != 1:
            raise InputError(f"Name one of the heights {heights}.")
        return {it.model: it for it in self.ranked[0 if height is None else int(found[0])]}

    def best(self, height: float | None = None) -> Fit:
        return next(iter(self.at(height).values()))

    def distances(self) -> pd.DataFrame:
        """A row for each height and model."""
        rows = [
            {"tx_height": it.tx_height, "rank": rank, "model": it.model, **it.distances}
            for fits in self.ranked
            for rank, it in enumerate(fits, 1)
        ]
        return pd.DataFrame(rows, columns=["tx_height", "rank", "model", *DISTANCES])

    def ranking(self) -> pd.DataFrame:
        """Each model's mean distances over the heights, the best first."""
        return self.distances().groupby("model")[list(DISTANCES)].mean().sort_values(self.rank_by)

    def parameters(self) -> pd.DataFrame:
        """A row for each height, model and fitted parameter, with its confidence interval."""
        rows = [
            (it.tx_height, it.model, name, value, *it.intervals[name])
            for fits in self.ranked
            for it in fits
            for name, value in it.parameters.items()
        ]
        return pd.DataFrame(
            rows, columns=["tx_height", "model", "parameter", "value", "low", "high"]
        )

    def __repr__(self) -> str:
        return f"Fits to the {self.angle} PDF\n{self.ranking()}"


def usual_models(angle: str) -> list[str]:
    return list(KINDS)[: None if angle == "eaod" else 3]


def fit(
    data: Any,
    models: Any = None,
    angle: str = "eaod",
    *,
    weights: Any = None,
    method: str = "cdf",
    confidence: float = 0.95,
    rank_by: str = "wasserstein_deg",
    from_line: bool = False,
) -> Fits:
    """Fit models to power-weighted elevations, or test them as they are.

    See docs/reference/models.md.

    Args:
        data: A sweep, a dataset of paths, or an array of degrees.
        models: One, a list, or a dictionary by their labels. By default all that are built in.
            A name, a class, a `Family` or a scipy distribution that is not frozen is fitted. A
            distribution with its parameters, a `HongStreet` or a PDF as a function is tested.
        angle: "eaod" or "eaoa".
        weights: The power of each angle in an array.
        method: Least squares on the "cdf", the "likelihood", or least squares on the "log" PDF.
        rank_by: "wasserstein_deg", "kolmogorov_smirnov" or "kullback_leibler".
        from_line: The angles are from the line between the antennas, as an ellipse's `rvs` are.
    """
    for name, value, known in (("method", method, METHODS), ("distance", rank_by, DISTANCES)):
        if value not in known:
            raise InputError(f"There is no {name} {value!r}. {choices(str(value), known)}")
    level = checks.number("confidence", confidence, 0.01, 0.9999)
    histograms, ranked = _usable(histograms_of(data, angle, weights), angle), []
    if models is None:
        scaled = all(np.isfinite(it.height) for it in histograms)
        models = usual_models(angle if scaled else "eaoa")
    for histogram in histograms:
        fits = []
        for label, model in _labelled(models).items():
            problem = problem_of(model, histogram, angle)
            values, intervals = estimate(problem, histogram, method, level, from_line)
            found = problem.make(**values)
            shares = _shares(label, masses(found, histogram.edges, from_line), histogram, values)
            distances, pdf = histogram.distances(shares), shares / histogram.width
            fits.append(Fit(label, histogram.height, found, values, intervals, distances, pdf))
        ranked.append(sorted(fits, key=lambda it: it.distances[rank_by]))
    return Fits(angle, rank_by, histograms, ranked)


def _usable(histograms: list[Histogram], angle: str) -> list[Histogram]:
    usable = [it for it in histograms if np.count_nonzero(it.shares) >= LEAST_BINS]
    message = f"The {angle} PDF has power in fewer than {LEAST_BINS} bins, and cannot be fitted"
    if not usable:
        raise InputError(f"{message}. Use narrower bins, or more paths.")
    if lacking := sorted({it.height for it in histograms} - {it.height for it in usable}):
        warnings.warn(f"{message}, at the heights {lacking}.", InputWarning, stacklevel=3)
    return usable


def _labelled(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        labelled = {str(label): model for label, model in models.items()}
    else:
        labelled = {}
        for number, model in enumerate(models if isinstance(models, list | tuple) else [models], 1):
            label = name_of(model)
            labelled[f"{label} ({number})" if label in labelled else label] = model
    if not labelled:
        raise InputError("Name at least one model.")
    return labelled


def _shares(label: str, found: Floats, data: Histogram, fitted: dict[str, float]) -> Floats:
    total, span = found.sum(), f"from {data.edges[0]:g}° to {data.edges[-1]:g}°"
    if not 0 < total < np.inf:
        raise InputError(
            f"{label} is no PDF {span}: it is 0 throughout, or negative or not finite somewhere. "
            "Check its parameters, and that it takes degrees."
        )
    if not fitted and np.ptp(data.edges) > 179 and abs(total - 1) > 0.1:
        warnings.warn(
            f"{label} integrates to {total:.3g} {span}, and is scaled to 1. A PDF takes degrees, "
            "and is per degree.",
            InputWarning,
            stacklevel=3,
        )
    return found / total
