"""The report's page: a section for each result, then the warnings, the settings and the map."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from plotly import offline

from raylaunch.inputs.files import staged
from raylaunch.output.summaries import summary
from raylaunch.reports import charts, maps, scene
from raylaunch.results.layers import over_sites
from raylaunch.scene.city import City, credits_in
from raylaunch_maps.basics.errors import InputError

_SECTIONS: dict[str, tuple[str, tuple[Callable[..., Any], ...]]] = {
    "network": ("Network", (maps.layered,)),
    "coverage": ("Coverage", (maps.layered,)),
    "advice": ("Advice", (charts.advice,)),
    "compare": ("Drive test", (maps.residuals, charts.levels)),
    "sweep": ("Height sweep", (charts.pdfs, charts.spreads)),
    "paths": ("Paths", (charts.delays,)),
}
_SHOWN_APART = ("map", "study", "warnings", "crs", "solver", "drive_test")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)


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


def report(results: Any, city: City | None = None, title: str = "Radio study") -> Report:
    """Interactive figures, summaries, settings and warnings, on one page that needs no network.

    Args:
        results: One result, a list of them, or a mapping by label as `run_study` returns.
        city: The map of the first result, for a view in 3D with rays.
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
    sections = [_section(results[n], _heading(kinds, n, labels[n])) for n in order]
    if city is not None:
        own = [it for it in results if it.attrs.get("map") == results[0].attrs.get("map")]
        view: dict[str, Any] = {
            "title": "City and rays",
            "lines": [],
            "table": None,
            "settings": None,
        }
        sections.append(view | {"figures": [_embedded(*scene.city_with_rays(city, own))]})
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


def _section(result: xr.Dataset, title: str) -> dict[str, Any]:
    _, figures = _SECTIONS[result.attrs["solver"]]
    told = summary(result)
    settings = {
        name: f"{value:,.10g}" if isinstance(value, float) else str(value)
        for name, value in result.attrs.items()
        if name not in _SHOWN_APART
    }
    return {
        "title": title,
        "lines": told.lines,
        "table": None if told.table is None else told.cells(),
        "figures": [_embedded(*figure(result)) for figure in figures],
        "settings": settings,
        "study": result.attrs.get("study"),
    }


def _embedded(figure: Any, caption: str) -> dict[str, str]:
    figure.update_layout(template="plotly_white", font_family="system-ui, sans-serif")
    return {"json": figure.to_json().replace("<", "\\u003c"), "caption": caption}
