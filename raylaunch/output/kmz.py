"""A map for Google Earth: its layers as ground overlays, with their legends and the masts."""

import html
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr

from raylaunch.plot.overlays import overlay_and_legend, title_of
from raylaunch.results import layers
from raylaunch.scene.city import credits_in
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError

_SHOWN = ("received_power_dbm", "sinr_db", "best_server", "delay_spread_ns")
_PIXELS_PER_CELL, _MOST_PIXELS = 4, 2048  # Earth blurs an overlay, so a cell gets several


def write_kmz(result: xr.Dataset, path: Path) -> None:
    if not {"x", "y"} <= set(result.dims):
        raise InputError("Only a coverage map or a network can be a KMZ. Save this as .nc or .csv.")
    if (crs := projection.parse_crs(result.attrs.get("crs"))) is None:
        raise InputError("The map is in plain metres, so it has no place on Earth. Give its CRS.")
    result = result.sortby(["x", "y"])
    to_lonlat = projection.transformer(crs, projection.LONLAT)
    west, south, east, north = to_lonlat.transform_bounds(*layers.extent_of(result))
    east += 360 * (east < west)
    box = {"north": north, "south": south, "east": east, "west": west}
    rows, columns, inside = _cells_under_pixels(result, crs, box)

    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    credit = "; ".join(credits_in(result.attrs.get("map", "")))
    document = _add(root, "Document", name=path.stem, description=html.escape(credit))
    _add(_add(document, "Style", {"id": "mast"}), "BalloonStyle", text="$[description]")
    choice = _add(document, "Folder", name="Layers", open=1)
    _add(_add(choice, "Style"), "ListStyle", listItemType="radioFolder")
    shown, files = result[[name for name in _SHOWN if name in result] or list(map(str, result))], {}
    for number, (words, layer) in enumerate(layers.flat_layers(shown)):
        title, seen = ", ".join(filter(None, [title_of(layer), words])), int(number == 0)
        pictures = overlay_and_legend(layer, result, rows, columns, inside)
        files[f"layer{number}.png"], files[f"legend{number}.png"] = pictures
        folder = _add(choice, "Folder", name=title, visibility=seen)
        overlay = _add(folder, "GroundOverlay", name=title, visibility=seen, color="c0ffffff")
        _add(overlay, "Icon", href=f"layer{number}.png")
        _add(overlay, "LatLonBox", **box)
        legend = _add(folder, "ScreenOverlay", name="Legend", visibility=seen)
        _add(legend, "Icon", href=f"legend{number}.png")
        for tag in ("overlayXY", "screenXY"):
            _add(legend, tag, {"x": "0.01", "y": "0.5", "xunits": "fraction", "yunits": "fraction"})
    for mast in layers.masts_of(result):
        lon, lat = to_lonlat.transform(mast.x, mast.y)
        text = html.escape(f"{mast.name}: {mast.height:g} m").replace("$", "&#36;")
        mark = _add(document, "Placemark", name=mast.name, description=text, styleUrl="#mast")
        place = f"{lon:.8f},{lat:.8f},{mast.height:g}"
        _add(mark, "Point", extrude=1, altitudeMode="relativeToGround", coordinates=place)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", ElementTree.tostring(root, "utf-8", xml_declaration=True))
        for name, content in files.items():
            archive.writestr(name, content)


def _add(parent: Any, tag: str, attributes: Any = None, /, **children: Any) -> Any:
    element = ElementTree.SubElement(parent, tag, attributes or {})
    for name, value in children.items():
        ElementTree.SubElement(element, name).text = re.sub(r"[\x00-\x1f]", " ", str(value))
    return element


def _cells_under_pixels(
    result: xr.Dataset, crs: Any, box: dict[str, float]
) -> tuple[Any, Any, Any]:
    """An overlay is even in longitude and latitude, to which the map's grid is turned."""
    sizes = result.sizes["x"], result.sizes["y"]
    wide, tall = (min(_PIXELS_PER_CELL * size, _MOST_PIXELS) for size in sizes)
    lon = box["west"] + (np.arange(wide) + 0.5) / wide * (box["east"] - box["west"])
    lat = box["north"] - (np.arange(tall) + 0.5) / tall * (box["north"] - box["south"])
    x, y = projection.transformer(projection.LONLAT, crs).transform(*np.meshgrid(lon, lat))
    west, south, east, north = layers.extent_of(result)
    columns = np.floor((x - west) / (east - west) * sizes[0]).astype(int)
    rows = np.floor((y - south) / (north - south) * sizes[1]).astype(int)
    inside = (columns >= 0) & (columns < sizes[0]) & (rows >= 0) & (rows < sizes[1])
    return rows * inside, columns * inside, inside
