"""Parting measurements by street, so that a fit is scored where it has not been."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raylaunch.inputs.tables import is_empty
from raylaunch.planning.drive_tests import DriveTest
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, check_readable
from raylaunch_maps.basics.surfaces import Integers

_FURTHEST = 30.0  # metres from a line, past which a measurement belongs to its square


def streets_of(rows: Any, test: DriveTest, crs: CRS | None) -> Any:
    """Each row's street as it states it, or else the nearest line, or else its square."""
    east, north = ((rows[axis] // test.block).astype(int).astype(str) for axis in "xy")
    names = ("square " + east + ", " + north).to_numpy(object, copy=True)
    if test.streets is not None:
        lines, labels = _read_lines(Path(test.streets), crs)
        points = shapely.points(rows[["x", "y"]].to_numpy())
        near, line = shapely.STRtree(lines).query_nearest(points, _FURTHEST, all_matches=False)
        if not len(near):
            raise InputError(f"No line of {test.streets} is near a measurement. Check its CRS.")
        names[near] = labels[line]
    return np.where(rows["street"] == "", names, rows["street"])


def folds_of(streets: Any, count: int) -> Integers:
    """The longest streets first, each to the fold that has the fewest measurements so far."""
    numbers, _ = pd.factorize(streets, sort=True)
    sizes = np.bincount(numbers)
    loads, folds = np.zeros(count), np.zeros(len(sizes), np.int64)
    for street in np.argsort(-sizes, kind="stable"):
        folds[street] = loads.argmin()
        loads[folds[street]] += sizes[street]
    return folds[numbers]


def _read_lines(path: Path, crs: CRS | None) -> tuple[Any, Any]:
    """Lines that share a name are one street."""
    import pyogrio  # slow to import

    check_readable(path)
    osm = path.suffix.lower() in (".osm", ".pbf")
    options = {"layer": "lines", "where": "highway IS NOT NULL"} if osm else {}
    try:
        meta, _, shapes, fields = pyogrio.raw.read(path, **options)
    except RuntimeError as error:
        raise InputError(f"{path} cannot be read as streets ({error}). Export it again.") from error
    lines = shapely.from_wkb(shapes)
    kept = shapely.get_dimensions(lines) == 1
    if not kept.any():
        raise InputError(f"{path} holds no lines. Name a file of streets.")
    columns = {name.lower(): it for name, it in zip(meta["fields"], fields, strict=True)}
    names = columns.get("name", [None] * len(lines))
    labels = np.array(
        [f"line {n}" if is_empty(it) else str(it) for n, it in enumerate(names)], object
    )
    own = projection.parse_crs(meta["crs"])
    if own is not None and crs is not None:
        move = projection.transformer(own, crs).transform
        lines = shapely.transform(lines, move, interleaved=False)
    return lines[kept], labels[kept]
