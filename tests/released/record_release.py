"""Record the installed raylaunch as a release: python tests/released/record_release.py NAME

This writes the folder NAME beside this file, with the release's interface, a saved map, two studies
and a result of each kind. The tests take every such folder. Never record a release a second time
with later code. The two studies and the site list that it starts from are in inputs/.
"""

import contextlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely

import raylaunch as rl
from released_interface import current_interface

HERE = Path(__file__).resolve().parent
EAST, NORTH = 650_000, 6_860_000  # the middle of the map, in EPSG:2154


def write_map(path):
    """Three blocks and a wood on a level ground at z = 35 m, cropped, with a credit."""
    blocks = {(-40, 8, -5, 30): 18, (5, 8, 40, 30): 12, (-40, -30, 40, -8): 15}
    features = [
        {
            "type": "Feature",
            "properties": {"height": height, "material": "brick"},
            "geometry": shapely.geometry.mapping(shapely.box(*_placed(box))),
        }
        for box, height in blocks.items()
    ]
    content = {"type": "FeatureCollection", "features": features}
    Path("blocks.geojson").write_text(json.dumps(content))
    corner = rasterio.Affine(10, 0, EAST - 100, 0, -10, NORTH + 100)
    with rasterio.open("ground.tif", "w", "GTiff", 20, 20, 1, "EPSG:2154", corner, "float32") as it:
        it.write(np.full((1, 20, 20), 35, np.float32))
    city = rl.load_map("blocks.geojson", 2154, terrain="ground.tif", cube=8)
    leaves = rl.Foliage(loss_db_per_m=0.4, max_loss_db=25)
    city = city.with_foliage(shapely.box(*_placed((20, -6, 30, 0))), 9, 2, leaves)
    city.crop(_placed((-48, -40, 48, 40))).with_credit("Generated blocks").save(path)


def _placed(box):
    return tuple(np.add(box, (EAST, NORTH, EAST, NORTH)).tolist())


def write_drive_test(path):
    """Levels of site West that fall with the distance, along two streets in four stretches."""
    x = np.r_[np.linspace(-10, 38, 18), np.zeros(6)]
    y = np.r_[np.full(18, 3.0), np.linspace(10, 30, 6)]
    noise = np.random.default_rng(0).normal(0, 2, len(x))
    level = -12 - 25 * np.log10(np.hypot(x + 30, y)) + noise
    columns = {"x": EAST + x, "y": NORTH + y, "rsrp": level, "site": "West"}
    pd.DataFrame(columns | {"street": np.repeat(list("ABCD"), 6)}).round(1).to_csv(
        path, index=False
    )


def record(folder):
    """Works in the current folder, and copies what is to be kept into `folder`."""
    shutil.copytree(HERE / "inputs", ".", dirs_exist_ok=True)
    write_map("map.rlmap")
    write_drive_test("drive.csv")
    results = rl.run_study("study.toml")
    # A study makes its file names absolute, and each result holds a copy of it.
    for result in results.values():
        result.attrs["study"] = result.attrs["study"].replace(f"{Path.cwd()}{os.sep}", "")
    city = rl.load_map("map.rlmap")
    sites = rl.read_sites("sites.csv", city, frequency=3.5e9)
    results["compare"] = rl.compare(results["network"], "drive.csv", height=1.5)
    results["calibrate"] = rl.calibrate(
        city, sites, "drive.csv", rl.Tracing(rays=5000), 8, scattering=[0.1, 0.6]
    )
    for name, result in results.items():
        rl.save(result, f"{name}.nc")
    # A recorded study has a checksum and cannot be edited, so this one names no file.
    rl.run_study("street.toml", "street")
    shutil.copy("street/study.toml", "street_recorded.toml")
    Path("interface.json").write_text(json.dumps(current_interface(), indent=1) + "\n")

    folder.mkdir()
    for path in Path().iterdir():
        if path.suffix in (".nc", ".toml", ".csv", ".rlmap", ".json"):
            shutil.copy(path, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(HERE / sys.argv[1])
