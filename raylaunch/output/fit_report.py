"""The fits that go with a sweep: tables, figures and a summary."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from raylaunch import models, plot
from raylaunch.inputs.files import staged
from raylaunch.inputs.tables import as_text
from raylaunch.models.baselines import checked_result
from raylaunch.models.families import is_of_departure, model_named, problem_of
from raylaunch.models.fitting import LEAST_BINS, usual_models
from raylaunch.models.histograms import ANGLES, Histogram, histograms_of
from raylaunch.models.laws import laws_of
from raylaunch.output.folder import write_figure
from raylaunch.output.names import FIT_FILES

_HEADINGS = ["KS", "Wasserstein deg", "KL"]


def check_models(names: list[str], highest: float) -> None:
    """Refuse a wrong name, or a height beyond a model's range, before any ray is traced."""
    even = Histogram(highest, np.linspace(-90, 90, 19), np.full(18, 1 / 18))
    for name in names:
        if not (problem := problem_of(name, even, "eaod")).start:
            problem.make()


def write_fits(sweep: xr.Dataset, own: list[str], output: Path) -> str:
    """With the built-in models and the user's `own`. Returns the summary."""
    sweep, fits, lines = checked_result(sweep, "sweep"), [], []
    for angle in ANGLES:
        if all(
            np.count_nonzero(it.shares) < LEAST_BINS for it in histograms_of(sweep, angle, None)
        ):
            lines.append(f"The {angle} PDF has power in too few bins for a fit.\n")
            continue
        suited = [it for it in own if angle == "eaod" or not is_of_departure(model_named(it))]
        fits.append(models.fit(sweep, list(dict.fromkeys(usual_models(angle) + suited)), angle))
        ranking = fits[-1].ranking().set_axis(_HEADINGS, axis=1).rename_axis(None)
        lines.append(f"Models of the {angle} PDF, the best first, by their mean distances:")
        lines.append(ranking.to_string(float_format="{:.3f}".format) + "\n")
    complete = [it for it in fits if len(it.histograms) > 1]
    laws = laws_of(sweep, complete, None) if sweep["delay_spread_ns"].count() > 1 else {}
    if laws:
        lines.append("Laws against the height h in metres. Rates are per degree.")
        lines += [f"{name} = {law}" for name, law in laws.items()]
    text = "\n".join(lines).rstrip() + "\n"
    tables = _tables(sweep, fits, laws)
    with staged(output, [output / name for name in FIT_FILES]) as scratch:
        (scratch / "sweep_fits.txt").write_text(text, encoding="utf-8", newline="\n")
        for name, table in tables.items():
            table.to_csv(scratch / f"sweep_{name}.csv", index=False, float_format="%.6g")
        for each in fits:
            write_figure(plot.fits(each), scratch / f"sweep_fits_{each.angle}")
        if laws:
            write_figure(plot.laws(laws), scratch / "sweep_laws")
        names = sorted(path.name for path in scratch.iterdir())
    logging.getLogger("raylaunch").info("Wrote to %s: %s", output, ", ".join(names))
    return text


def _tables(
    sweep: xr.Dataset, fits: list[models.Fits], laws: dict[str, models.Law]
) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, rows_of in (("fits", models.Fits.distances), ("parameters", models.Fits.parameters)):
        if fits:
            table = pd.concat({it.angle: rows_of(it) for it in fits}, names=["angle"]).reset_index(
                0
            )
            tables[name] = table.assign(model=table["model"].map(as_text))
    if laws:
        rows = [
            (name, key, value, *law.intervals[key], law.rmse)
            for name, law in laws.items()
            for key, value in law.parameters.items()
        ]
        tables["laws"] = pd.DataFrame(
            rows, columns="quantity parameter value low high rmse".split()
        )
    if 5e8 <= sweep.attrs["frequency"] <= 1e11:
        tables["baselines"] = models.tr38901_baseline(sweep).reset_index()
    return tables
