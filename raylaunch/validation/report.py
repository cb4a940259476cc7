"""A study's comparisons, and their files."""

from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from raylaunch.inputs.tables import as_text
from raylaunch.output.folder import write_figure
from raylaunch.output.netcdf import write_netcdf
from raylaunch.plot.page import Figure

# The papers leave inputs unstated, so within this share of a printed value counts as agreement.
CLOSE = 0.2


class Effort(NamedTuple):
    quick: bool
    device: str
    progress: bool


class Row(NamedTuple):
    case: str
    quantity: str
    printed: float | str  # or exact, in an analytic check
    ours: float | str
    limit: float | None
    agrees: bool


@dataclass
class Report:
    """A study's comparisons.

    Attributes:
        second: The same rows under a second reading of the paper. As it was chosen with the
            printed values in view, it has its own columns and its own count.
    """

    title: str
    assumptions: list[str]
    rows: list[Row] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    results: dict[str, xr.Dataset] = field(default_factory=dict)
    second: "Report | None" = None

    def compare(
        self, case: str, quantity: str, printed: Any, ours: Any, limit: float | None = None
    ) -> None:
        printed, ours = float(printed), float(ours)
        limit = CLOSE * abs(printed) if limit is None else limit
        self.rows.append(Row(case, quantity, printed, ours, limit, abs(ours - printed) <= limit))

    def claim(self, case: str, quantity: str, printed: str, ours: str, holds: Any) -> None:
        self.rows.append(Row(case, quantity, printed, ours, None, bool(holds)))

    def tally(self) -> str:
        text = f"{sum(row.agrees for row in self.rows)} of {len(self.rows)} comparisons agree."
        if self.second:
            count = sum(row.agrees for row in self.second.rows)
            text += f" Under a second reading, chosen after seeing the printed values, {count} do."
        return text

    def table(self) -> pd.DataFrame:
        def shown(value: Any) -> str:
            if isinstance(value, bool):
                return "yes" if value else "no"
            return f"{value:.6g}" if isinstance(value, float | int) else as_text(value or "")

        table = pd.DataFrame([map(shown, row) for row in self.rows], columns=Row._fields)
        if self.second:
            table[["second reading", "second agrees"]] = self.second.table()[["ours", "agrees"]]
        return table


def _by_quantity(literal: Report, second: Report) -> pd.DataFrame:
    """How many rows agree under each of two readings."""
    counts = pd.DataFrame(
        {
            "quantity": ["Statements" if it.limit is None else it.quantity for it in literal.rows],
            "comparisons": 1,
            "agree, literal reading": [it.agrees for it in literal.rows],
            "agree, second reading": [it.agrees for it in second.rows],
        }
    )
    counts = counts.groupby("quantity", as_index=False).sum()
    return counts.sort_values("quantity", key=lambda it: it == "Statements", kind="stable")


def _markdown(table: pd.DataFrame) -> list[str]:
    cells = [table.columns.str.capitalize(), ["---"] * table.shape[1], *table.to_numpy(str)]
    return ["", *(f"| {' | '.join(row)} |" for row in cells)]


def write_reports(reports: dict[str, Report], newest: str, effort: Effort, folder: Path) -> None:
    """The files of the newest one, and a page with them all."""
    reports[newest].table().to_csv(folder / f"{newest}.csv", index=False)
    for stem, figure in reports[newest].figures.items():
        write_figure(figure, folder / f"{newest}_{stem}")
    for stem, result in reports[newest].results.items():
        write_netcdf(result, folder / f"{newest}_{stem}.nc")
    size = (
        "Quick settings, with fewer rays, receivers and runs" if effort.quick else "Full settings"
    )
    lines = ["# Validation", "", f"raylaunch {version('raylaunch')} on {effort.device}. {size}."]
    for name, report in reports.items():
        lines += ["", f"## {report.title}", "", report.tally(), ""]
        lines += [f"- {text}" for text in report.assumptions]
        lines += _markdown(_by_quantity(report, report.second)) if report.second else []
        lines += [f"\n![{stem}]({name}_{stem}.png)" for stem in report.figures]
        lines += _markdown(report.table())
    (folder / "validation.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
