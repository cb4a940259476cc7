"""Outlines with a table of fields to blocks: their heights, undersides and materials."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.heights import (
    HEIGHT_FIELDS,
    LEVEL_FIELDS,
    OF_BUILDINGS,
    Table,
    Wording,
    candidates,
    find_fields,
    numbers_in,
    unusable,
)
from raylaunch_maps.basics.plan import Polygons, polygon_parts
from raylaunch_maps.basics.report import Report
from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.shapes.extrusion import GROUNDED, Blocks, flat_roofs
from raylaunch_maps.shapes.terrain import Terrain

LEVEL_HEIGHT = 3.0  # metres
_FALLBACK = 10.0  # metres, where a file holds no height at all
_CANOPY, _SLAB = 4.0, 0.3  # metres: how high and how thick a roof without walls is taken to be
_HEADROOM = 2.0  # metres that a roof keeps over the ground on its uphill side
_BASE_FIELDS = ("min_height", "building_min_height", "render_min_height")
_BASE_LEVEL_FIELDS = ("building_min_level", "min_level", "min_floor")
_WALL_FIELDS = (
    *("building_material", "facade_material", "building_facade_material", "wall_material"),
    *("building_wall_material", "material"),
)


@dataclass(frozen=True)
class FootprintOptions:
    crs: Any = None
    height_field: str | None = None
    default_height: float | None = None
    layer: str | None = None
    wording: Wording = OF_BUILDINGS
    material_field: str | None = None
    level_height: float | None = None


class Features(NamedTuple):
    """Valid outlines in the map's CRS, each with a row of the table."""

    source: str
    outlines: Polygons
    table: Table
    height_unit: float | None  # of bare numbers, if it is known
    whole_outlines: Polygons  # of each part's building, whose ground its heights start from

    def only(self, kept: NDArray[np.bool_]) -> "Features":
        table = {name: column[kept] for name, column in self.table.items()}
        return self._replace(
            outlines=self.outlines[kept], table=table, whole_outlines=self.whole_outlines[kept]
        )


def heights_of(
    features: Features, options: FootprintOptions, report: Report, measured: Floats | None = None
) -> Floats:
    """A height for each: measured, or else stated, from its levels, or the default.

    A field that the user names comes before the measured heights.
    """
    source, table, count = features.source, features.table, len(features.outlines)
    wording, field = options.wording, options.height_field
    fields = [field] if field is not None else HEIGHT_FIELDS
    stated = numbers_in(table, count, fields, features.height_unit)
    if field is not None and not find_fields(table, fields):
        raise InputError(f"{source} has no field {field!r}. {candidates(table, wording)[0]}")
    if typed := unusable(table, fields, stated):
        examples = ", ".join(map(repr, list(dict.fromkeys(typed))[:3]))
        report.count(source, len(typed), f"stated heights cannot be used, such as {examples}")
    levels = numbers_in(table, count, LEVEL_FIELDS)
    levels += np.nan_to_num(numbers_in(table, count, ["roof_levels"]))
    level_height = options.level_height or LEVEL_HEIGHT
    ways = {"stated": stated, f"from levels of {level_height:g} m": levels * level_height}
    if measured is not None:
        ways = ({"stated": stated} if field else {}) | {"measured": measured} | ways
    if np.isnan(stated).all() and measured is None and options.default_height is None:
        _check_no_field_is_missed(features, options, bool(np.isnan(levels).all()))

    heights, counts = np.full(count, np.nan), []
    for way, values in ways.items():
        taken = np.isnan(heights) & ~np.isnan(values)
        heights[taken] = values[taken]
        counts.append(f"{taken.sum():,} {way}")
    missing = np.isnan(heights)
    report.facts.append(
        f"{source}: {count:,} {wording.things}. "
        f"Heights: {', '.join(counts)}, {missing.sum():,} defaulted"
    )
    if missing.any():
        default, why = _default(heights, options)
        heights[missing] = np.where(_are_canopies(features), min(default, _CANOPY), default)[
            missing
        ]
        report.notes.append(
            f"{source}: {missing.sum()} of {count} {wording.things} have no usable height, "
            f"and were given {default:.1f} m ({why})."
        )
    return heights


def _check_no_field_is_missed(features: Features, options: FootprintOptions, bare: bool) -> None:
    """With no height found, a default would hide a field that holds them under another name."""
    table, field = features.table, options.height_field
    used = find_fields(table, (*LEVEL_FIELDS, *_BASE_FIELDS, "roof_height", "roof_levels"))
    advice, likely = candidates({k: v for k, v in table.items() if k not in used}, options.wording)
    if field is not None:
        raise InputError(f"The field {field!r} of {features.source} holds no height. {advice}")
    if likely or (bare and options.wording != OF_BUILDINGS):
        raise InputError(f"{features.source} has no field with a usual name for height. {advice}")


def _default(heights: Floats, options: FootprintOptions) -> tuple[float, str]:
    name = options.wording.default
    if options.default_height is not None:
        return options.default_height, name
    if np.isnan(heights).all():
        return _FALLBACK, f"an assumption; {name} sets another, and height_field names a field"
    return float(np.nanmedian(heights)), f"the median of the rest; {name} sets another"


def _are_canopies(features: Features) -> NDArray[np.bool_]:
    words = _words(features.table, len(features.outlines), ("building", "building_part", "class"))
    return np.isin(words, ("roof", "carport"))


def _words(table: Table, count: int, fields: tuple[str, ...]) -> NDArray[Any]:
    """For each feature, the text of the first of these fields that has any."""
    words = np.full(count, "", object)
    for name in reversed(find_fields(table, fields)):
        texts = np.array([str(value).strip().lower() for value in table[name]], object)
        words = np.where(np.isin(texts, ("", "none", "nan")), words, texts)
    return words


def _bases(
    features: Features, heights: Floats, options: FootprintOptions, report: Report
) -> Floats:
    """Metres from the ground to each underside; NaN for those that stand on it."""
    table, count = features.table, len(heights)
    bases = numbers_in(table, count, _BASE_FIELDS, features.height_unit)
    levels = numbers_in(table, count, _BASE_LEVEL_FIELDS)
    bases = np.where(np.isnan(bases), levels * (options.level_height or LEVEL_HEIGHT), bases)
    bases = np.where(np.isnan(bases) & _are_canopies(features), heights - _SLAB, bases)
    inverted = bases > heights - 0.01
    text = f"parts begin at or above their top, and were made slabs {_SLAB:g} m thick at the top"
    report.count(features.source, inverted.sum(), text)
    return np.where(inverted, heights - _SLAB, bases)


def materials_in(table: Table, count: int, field: str | None, source: str) -> NDArray[Any]:
    """For each row, what the table calls the material of the walls and of the roof, or ""."""
    if field is not None and not find_fields(table, [field]):
        raise InputError(f"{source} has no field {field!r} of materials. {choices(field, table)}")
    walls = _words(table, count, _WALL_FIELDS if field is None else (field,))
    roofs = _words(table, count, ("roof_material",))
    whole = _words(table, count, (field or "material",))  # these name the roof's too
    return np.column_stack([walls, np.where(roofs == "", whole, roofs)])


def blocks_of(
    features: Features,
    terrain: Terrain,
    options: FootprintOptions,
    report: Report,
    measured: Floats | None = None,
) -> Blocks:
    """Flat-roofed blocks, whose heights count from the mean ground along the building's outline."""
    heights = heights_of(features, options, report, measured)
    bases = _bases(features, heights, options, report)
    materials = materials_in(features.table, len(heights), options.material_field, features.source)
    outlines, feature = polygon_parts(features.outlines)
    own = shapely.equals_exact(features.whole_outlines, features.outlines)[feature]
    feet, _, highest = terrain.under(outlines)
    _, datum, _ = terrain.under(np.where(own, outlines, features.whole_outlines[feature]))
    heights, bases = heights[feature], bases[feature]
    tops = np.maximum(datum + heights, highest + np.minimum(heights, _HEADROOM))
    text = f"roofs were raised, to stay {_HEADROOM:g} m over the ground on their uphill side"
    report.count(features.source, (tops > datum + heights + 0.01).sum(), text)
    return Blocks(
        outlines,
        flat_roofs(tops),
        np.where(bases > 0, datum + bases, GROUNDED),
        feet,
        materials[feature],
    )
