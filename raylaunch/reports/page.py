"""The report's page: a section for each result, then the warnings, the settings and the map."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import xarray as xr
from plotly import io, offline

from raylaunch.inputs.files import staged
from raylaunch.models.rankings import Fits
from raylaunch.output.summaries import summary
from raylaunch.output.sweep_fits import SweepFits, fit_sweep
from raylaunch.output.sweep_tables import compared_classes
from raylaunch.reports import charts, fit_charts, maps, path_charts, scene, sweep_charts
from raylaunch.reports.choices import Chooser
from raylaunch.results.layers import over_sites
from raylaunch.scene.city import City, credits_in
from raylaunch_maps.basics.errors import InputError

_SECTIONS: dict[str, tuple[str, tuple[Callable[..., Any], ...]]] = {
    "network": ("Network", (maps.layered,)),
    "coverage": ("Coverage", (maps.layered,)),
    "advice": ("Advice", (charts.advice,)),
    "compare": ("Drive test", (maps.residuals, charts.levels)),
    "sweep": ("Height sweep", (charts.pdfs, charts.spreads, sweep_charts.joint)),
    "paths": ("Paths", (path_charts.of_each_transmitter,)),
}
_SHOWN_APART = ("map", "study", "warnings", "crs", "solver", "drive_test", "fitted")
_ON_FITS = (
    "Each model is set against the statistic that it describes. A table ranks the models of one "
    "statistic, by their mean distances over the heights. A verdict says whether a misfit exceeds "
    "the noise of the rays."
)
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)


class _Table(NamedTuple):
    cells: Any  # a data frame of text
    heading: str = ""
    folded: bool = False


class _Section(NamedTuple):
    title: str
    lines: list[str]
    figures: list[dict[str, Any]]
    tables: Sequence[_Table] = ()
    settings: dict[str, str] | None = None
    study: str | None = None


@dataclass(frozen=True)
class Report:
    """A whole page. A notebook shows it in a frame."""

    html: str = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        with staged(Path(path).parent) as scratch:
            (scratch / Path(path).name).write_text(self.html, encoding="utf-8", newline="\n")

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 900px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def report(
    results: Any,
    city: City | None = None,
    title: str = "Radio study",
    *,
    fits: Fits | Sequence[Fits] | SweepFits | None = None,
) -> Report:
    """Interactive figures, summaries, settings and warnings, on one page that needs no network.

    Args:
        results: One result, a list of them, or a mapping by label as `run_study` returns.
        city: The map of the first result, for a view in 3D with rays.
        fits: What `models.fit` gave for the first sweep, or a list of such. By default the
            built-in models are fitted to each sweep.
    """
    if isinstance(results, xr.Dataset):
        results = [results]
    keys = list(results) if isinstance(results, Mapping) else None
    results = list(results.values() if isinstance(results, Mapping) else results)
    kinds: Any = [getattr(result, "attrs", {}).get("solver") for result in results]
    if not results or not set(kinds) <= set(_SECTIONS):
        raise InputError(f"A report takes the results of {', '.join(_SECTIONS)}.")
    order = np.argsort([list(_SECTIONS).index(kind) for kind in kinds], kind="stable")
    labels = keys or [_file_of(result) for result in results]
    results = [over_sites(result) for result in results]
    sections, own_fits = [], _checked_fits(fits, kinds)
    for number in order:
        result, heading = results[number], _heading(kinds, number, labels[number])
        sections.append(_section(result, heading))
        if kinds[number] == "sweep":
            sections += _of_sweep(result, heading, own_fits or fit_sweep(result))
            own_fits = None
    if city is not None:
        own = [it for it in results if it.attrs.get("map") == results[0].attrs.get("map")]
        sections.append(
            _Section("City and rays", [], [_embedded(*scene.city_with_rays(city, own))])
        )
    described = dict.fromkeys(result.attrs["map"] for result in results if "map" in result.attrs)
    texts = (text for it in results for text in it.attrs.get("warnings", "").splitlines())
    notes = (line[6:] for text in described for line in text.splitlines() if line[:6] == "Note: ")
    page = _TEMPLATES.get_template("page.html").render(
        title=title,
        version=version("raylaunch"),
        library=offline.get_plotlyjs(),
        sections=sections,
        warnings=list(dict.fromkeys(" ".join(it.split()) for it in (*texts, *notes))),
        maps=list(described),
        credits=list(dict.fromkeys(credits_in("\n".join(described)))),
    )
    return Report(page)


def _checked_fits(fits: Any, kinds: list[str]) -> SweepFits | None:
    if fits is None or isinstance(fits, SweepFits):
        return fits
    listed = list(fits) if isinstance(fits, list | tuple) else [fits]
    of_sweep = all(isinstance(it, Fits) and np.isfinite(it.histograms[0].height) for it in listed)
    if not of_sweep or "sweep" not in kinds:
        raise InputError("fits must be what raylaunch.models.fit gave for a sweep in the report.")
    return SweepFits(listed, [], [])


def _file_of(result: xr.Dataset) -> str:
    """With its folder, since runs name their files alike. Nothing if it was not loaded."""
    return "/".join(Path(result.encoding.get("source", "")).parts[-2:])


def _heading(kinds: list[str], number: int, label: Any) -> str:
    """Results of one kind are numbered and labelled."""
    kind = kinds[number]
    title, _ = _SECTIONS[kind]
    if kinds.count(kind) == 1:
        return title
    numbered = f"{title} {kinds[: number + 1].count(kind)}"
    return numbered if label == "" else f"{numbered}: {label}"


def _section(result: xr.Dataset, title: str) -> _Section:
    _, figures = _SECTIONS[result.attrs["solver"]]
    told = summary(result)
    settings = {
        name: f"{value:,.10g}" if isinstance(value, float) else str(value)
        for name, value in result.attrs.items()
        if name not in _SHOWN_APART
    }
    made = [figure(result) for figure in figures]  # each is a chart, a list of them, or None
    drawn = [
        _embedded(*it) for own in made for it in (own if isinstance(own, list) else [own]) if it
    ]
    tables = [] if told.table is None else [_Table(told.cells())]
    return _Section(title, told.lines, drawn, tables, settings, result.attrs.get("study"))


def _of_sweep(result: xr.Dataset, title: str, found: SweepFits) -> list[_Section]:
    """The sections that follow a sweep's own."""
    sections = []
    if compared_classes(result):
        figure, table = _embedded(*sweep_charts.classes(result)), sweep_charts.class_table(result)
        sections.append(_Section(f"{title}: classes", [], [figure], [_Table(table)]))
    groups = [own for each in found.fits for own in each.by_statistic().values()]
    tables = []
    for own in groups:
        tables.append(_Table(fit_charts.ranking_table(own), own.histograms[0].statistic))
        tables.append(_Table(fit_charts.height_table(own), "Each height", folded=True))
    lines = [_ON_FITS] * bool(groups) + found.notes
    figures = [_embedded(*fit_charts.fits(groups))] if groups else []
    return [*sections, _Section(f"{title}: fits", lines, figures, tables)]


def _embedded(figure: Any, caption: str) -> dict[str, Any]:
    chooser = figure if isinstance(figure, Chooser) else Chooser(figure, {}, [])
    chooser.frame.update_layout(template="plotly_white", font_family="system-ui, sans-serif")
    content = chooser.frame.to_dict()
    content |= {"data": content["data"] + chooser.traces, "layouts": chooser.layouts}
    text = io.json.to_json_plotly(content).replace("<", "\\u003c")
    return {"json": text, "caption": caption, "lists": chooser.lists}
