"""Vector formats and their fields."""

import json
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

import raylaunch as rl
from scenes import write_footprints
from surveys import cut_off, load, notes

X, Y = 452_000, 5_411_000
ROW = shapely.box(X + 30 * np.arange(200), Y, X + 20 + 30 * np.arange(200), Y + 10)
HEIGHTS = 5 + np.arange(200) / 8


def written(folder, suffix):
    path = folder / f"a.{suffix}"
    if suffix.endswith("parquet"):
        shapes = pa.array(shapely.to_wkb(ROW).tolist())
        if suffix == "native.parquet":
            shapes = [[[{"x": x, "y": y} for x, y in box.exterior.coords]] for box in ROW]
        column = {"crs": pyproj.CRS(32631).to_json_dict(), "bbox": [0, 0, 1, 1]}
        geo = {"primary_column": "shape", "columns": {"shape": column}}
        table = pa.table({"HEIGHT": HEIGHTS, "shape": shapes}, metadata={"geo": json.dumps(geo)})
        pq.write_table(table, path)
    elif suffix == "zip":
        written(folder, "shp")
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("__MACOSX/data/._a.shp", "junk")
            for part in ("shp", "shx", "dbf", "prj"):
                archive.write(folder / f"a.{part}", f"data/a.{part}")
    else:
        options = {"crs": "EPSG:32631", "geometry_type": "Polygon"}
        pyogrio.raw.write(path, shapely.to_wkb(ROW), [HEIGHTS], ["HEIGHT"], **options)
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "zip", "fgb", "parquet", "native.parquet"])
def test_a_format_is_read_whole_cropped_or_refused_if_cut_off(tmp_path, suffix):
    path, middles = written(tmp_path, suffix), X + 10 + 30 * np.arange(200)
    assert rl.load_map(path).surface_height(middles, Y + 5) == pytest.approx(HEIGHTS)
    part = rl.load_map(path, crop=(X + 45, Y - 9, X + 100, Y + 30))
    assert np.flatnonzero(part.surface_height(middles, Y + 5)).tolist() == [1, 2, 3]
    with pytest.raises(rl.InputError, match="overlap"):
        rl.load_map(path, crop=(X, Y + 900, X + 50, Y + 950))
    with pytest.raises(rl.InputError, match="cut off"):
        rl.load_map(cut_off(path))


def test_a_crop_may_be_in_degrees(tmp_path):
    lon, lat = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(X + 40, Y + 5)
    city = rl.load_map(
        written(tmp_path, "gpkg"), crop=(lon - 1e-4, lat - 1e-4, lon + 1e-4, lat + 1e-4)
    )
    assert city.surface_height(X + np.array([10, 40, 70]), Y + 5).tolist() == [0, 5.125, 0]


@pytest.mark.parametrize(
    ("fields", "options", "height"),
    [
        ({"Building:Height": "12'6\""}, {}, 3.81),
        ({"HEIGHT_FT": 100}, {}, 30.48),
        ({"height": 100}, {"height_unit": "ft"}, 30.48),
        ({"height": "30 m"}, {"height_unit": "ft"}, 30),
        ({"height": "", "num_floors": 4}, {"level_height": 3.5}, 14),
        ({"height": -5}, {"default_height": 8}, 8),
    ],
)
def test_fields_of_height(tmp_path, fields, options, height):
    path = write_footprints(tmp_path / "a.geojson", [(shapely.box(0, 0, 9, 9), fields)])
    assert load(path, **options).surface_height(5, 5) == pytest.approx(height)


def test_each_building_takes_its_material_from_a_field(tmp_path):
    blocks = [
        (shapely.box(20 * n, 0, 20 * n + 9, 9), {"height": 5 + n, "skin": word})
        for n, word in enumerate(["Brick", "steel", "cheese", None])
    ]
    city = load(write_footprints(tmp_path / "a.geojson", blocks), material_field="SKIN")
    surfaces = city.geometry.surfaces
    found = {
        (corners[:, 2].max(), city.materials[number].itu_name)
        for corners, number in zip(surfaces.corners, surfaces.type_numbers, strict=True)
    }
    assert found == {(5, "brick"), (6, "metal"), (7, "concrete"), (8, "concrete")}
    assert "'cheese'" in notes(city)
