"""Named transmitters, from a site list or as given. See docs/reference/site-lists.md."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pyproj import CRS

from raylaunch.antennas.names import antenna_named, names_a_file
from raylaunch.inputs import header_units as units
from raylaunch.inputs import points, typed_values
from raylaunch.inputs.checks import Bounds
from raylaunch.inputs.tables import Table, is_empty
from raylaunch.scene import north
from raylaunch.scene.city import City
from raylaunch.scene.settings import Transmitter
from raylaunch.solvers import bearings, placement
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, InputWarning, choices

Sites = dict[str, Transmitter]

USUAL_POWER = {"power_dbm": Transmitter.power_dbm}
_HEIGHT = ("height", "antenna_height", "tx_height", "height_agl", "agl", "h", "z")
# For each argument: the usual headers, what a header may say beside that, and the reader.
_QUANTITIES: dict[str, tuple[tuple[str, ...], units.Measure, Callable[[Any], Any]]] = {
    "height": (_HEIGHT, units.HEIGHT, typed_values.metres),
    "frequency": (("frequency", "freq"), units.FREQUENCY, typed_values.hertz),
    "power_dbm": (("power", "tx_power"), units.POWER, typed_values.dbm),
    "downtilt": (
        ("downtilt", "mechanical_downtilt", "mechanical_tilt", "tilt", "m_tilt", "mdt"),
        units.DOWNTILT,
        typed_values.degrees,
    ),
    "electrical_tilt": (
        ("electrical_tilt", "electrical_downtilt", "e_tilt", "edt"),
        units.ELECTRICAL_TILT,
        typed_values.degrees,
    ),
    "roll": (("roll",), units.ROLL, typed_values.degrees),
}
_TEXTS = {
    "name": ("name", "cell_name", "sector_name", "cell_id", "cell", "pci", "id", "label"),
    "site": ("site", "site_name", "site_id"),
    "sector": ("sector", "sector_id"),
    "antenna": ("antenna", "pattern", "antenna_file", "antenna_type"),
    "polarization": ("polarization", "polarisation"),
}
_OF_ANTENNA = ("polarization", "bearing", "north", "downtilt", "roll", "electrical_tilt")
_DEFAULTS = (*_QUANTITIES, "antenna", "polarization", "bearing", "north")


def read_sites(
    source: Any, city: City, *, crs: Any = None, needs_power: bool = True, **defaults: Any
) -> Sites:
    """A transmitter for each row of a CSV or GeoJSON file, or of a data frame, by its name.

    Positions and bearings are converted to the map's grid.

    Args:
        crs: Of the columns x and y, if not the map's; or of lon and lat, if not WGS 84.
        needs_power: If False, a list that states no power at all has 0 dBm, as for `paths`.
        defaults: For rows that state none: `frequency`, `height`, `power_dbm`, `antenna` (a name
            or a file), `polarization`, `bearing`, `north`, `downtilt`, `electrical_tilt` and
            `roll`.
    """
    for key in set(defaults) - set(_DEFAULTS):
        raise InputError(f"A site has no {key!r}. {choices(key, _DEFAULTS)}")
    table, stated = points.table_of(source, "sites", _HEIGHT)
    plan = points.plan_of(table, stated, projection.parse_crs(crs), city.crs)
    folder = Path(source).parent if isinstance(source, str | PathLike) else Path()
    sites: Sites = {}
    rows = _rows(table)
    if not needs_power and not any("power_dbm" in row for row in rows):
        defaults = USUAL_POWER | defaults
    for number, row in enumerate(rows):
        with blamed_on(f"{table.source}, {table.places[number]}"):
            name = _name(row, number, sites)
            if names_a_file(row.get("antenna", "")):
                row["antenna"] = str(folder / row["antenna"].replace("\\", "/"))
            given = defaults | row | {"x": plan.x[number], "y": plan.y[number]}
            if not placement.are_near_map(city, plan.x[[number]], plan.y[[number]])[0]:
                typed = plan.first[number], plan.second[number]
                raise placement.off_the_map(city, "The site", typed, "name them lon and lat")
            sites[name] = site_of(given)
    _warn_of_two_grids(table.source, sites, projection.parse_crs(crs) or stated, city)
    return dict(zip(sites, north.all_on_grid(sites.values(), city.crs), strict=True))


def _warn_of_two_grids(source: str, sites: Sites, own: Any, city: City) -> None:
    """A list in another projection than the map's may mean the north of its own grid."""
    gridded = [it for it in sites.values() if it.antenna and it.antenna.north == "grid"]
    if not (gridded and city.crs and isinstance(own, CRS) and own.is_projected):
        return
    place = gridded[0].x or 0.0, gridded[0].y or 0.0
    there = projection.transformer(city.crs, own).transform(*place)
    apart = abs(north.grid_bearing(own, there) - north.grid_bearing(city.crs, place))
    if apart > north.NOTICED:
        warnings.warn(
            f"{source}: grid north is taken as that of the map's {city.crs.name}, which lies "
            f"{apart:.1f}° from that of the list's {own.name}.",
            InputWarning,
            stacklevel=3,
        )


def transmitter_of(given: dict[str, Any]) -> Transmitter:
    """From the keys of a study, which name the antenna and give its orientation beside it."""
    own = {key: it for key, it in given.items() if key in _OF_ANTENNA}
    name = given.get("antenna", "isotropic")
    tiltable = name.partition("?")[0].lower() in ("sector", "dipole-array")
    if not tiltable and own.pop("electrical_tilt", 0):
        raise InputError(
            f"Only a sector or a dipole-array takes an electrical tilt, and {name} "
            f"{'has its own' if names_a_file(name) else 'has none'}. Leave it out."
        )
    rest = {key: it for key, it in given.items() if key not in (*_OF_ANTENNA, "antenna")}
    antenna = antenna_named(name, frequency=given.get("frequency"), **own)
    return Transmitter(antenna=antenna, **rest)


def site_of(given: dict[str, Any]) -> Transmitter:
    for key in ("frequency", "height", "power_dbm"):
        if key not in given:
            raise InputError(f"It has no {key}. State it, or give one for all sites.")
    if "antenna" not in given and "bearing" in given:
        text = "Sites with a bearing and no antenna get a sector of 65° by 10°. antenna sets it."
        warnings.warn(text, InputWarning, stacklevel=3)
        given = given | {"antenna": "sector"}
    return transmitter_of(given)


def named_sites(city: City, sites: Any) -> Sites:
    """From a mapping, a list, one transmitter, or a site list. Bearings are the grid's."""
    if isinstance(sites, str | PathLike | pd.DataFrame):
        return read_sites(sites, city)
    if not isinstance(sites, Mapping):
        listed = list(sites) if hasattr(sites, "__iter__") else [sites]
        sites = {str(number): site for number, site in enumerate(listed, 1)}
    if not sites or not all(isinstance(site, Transmitter) for site in sites.values()):
        raise InputError("sites must be Transmitters, in a list or by name, or a file of sites.")
    return {str(name): north.on_grid(site, city.crs) for name, site in sites.items()}


def positions(city: City, sites: Sites, area: Bounds | None) -> list[tuple[float, float, float]]:
    """Of the antennas, with the site's name on any complaint."""
    found = []
    for name, site in sites.items():
        with blamed_on(f"Site {name}"):
            found.append(placement.placed(city, site, area))
    return found


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _name(row: dict[str, Any], number: int, taken: Sites) -> str:
    site, own, sector = (row.pop(key, None) for key in ("site", "name", "sector"))
    name = "-".join(part for part in (own or site, sector) if part) or str(number + 1)
    if name in taken:
        raise InputError(f"Two sites are named {name!r}. Rename one, or add a column named sector.")
    return name


def _rows(table: Table) -> list[dict[str, Any]]:
    """The values that each row states, in the units of the arguments."""
    columns: dict[str, list[Any]] = {}
    used = {table.named(usual) for usual in (*points.XY, *points.LONLAT)}
    for key, usual in _TEXTS.items():
        if header := table.named(usual):
            columns[key] = table.texts(header)
            used.add(header)
    for key, (usual, measure, read) in _QUANTITIES.items():
        if header := measure.column(table, usual):
            columns[key] = _quantities(table, header, measure.unit(table, header), read)
            used.add(header)
            points.warn_of_z(table, header, stacklevel=3)
    if facing := bearings.bearing_column(table):
        columns["bearing"] = _quantities(table, facing.header, facing.unit, typed_values.degrees)
        used.add(facing.header)
    used.add(header := bearings.north_column(table))
    columns["north"] = []
    for row, field in enumerate(table.texts(header) if header else [""] * len(table.places)):
        with blamed_on(f"{table.source}, {table.places[row]}"):
            stated = facing and not is_empty(columns["bearing"][row])
            columns["north"].append(bearings.north_of(field, facing if stated else None))
    if unread := [header for header in table.columns if header.strip() and header not in used]:
        warnings.warn(
            f"{table.source}: these columns are not read: {', '.join(unread)}. "
            f"Those of a site are {', '.join((*_TEXTS, *_QUANTITIES, 'bearing', 'north'))}.",
            InputWarning,
            stacklevel=3,
        )
    return [
        {key: values[row] for key, values in columns.items() if not is_empty(values[row])}
        for row in range(len(table.places))
    ]


def _quantities(table: Table, header: str, unit: str, read: Callable[[Any], Any]) -> list[Any]:
    """A field's own unit comes before its header's."""
    parts = [re.findall(r"(?s)(.*?)\s*([A-Za-z°]*)$", text)[0] for text in table.texts(header)]
    bare = table._replace(columns={header: [number or word for number, word in parts]})
    values = []
    for place, number, (_, own) in zip(table.places, bare.numbers(header), parts, strict=True):
        with blamed_on(f"{table.source}, {place}, {header}"):
            text = f"{float(number)!r} {units.symbol(own) or unit}"
            values.append(None if is_empty(number) else read(text))
    return values
