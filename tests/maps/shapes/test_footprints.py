import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

import raylaunch as rl
from raylaunch_maps.basics.heights import metres
from scenes import city_of, write_footprints

BLOCK = shapely.box(0, 0, 30, 20)


def test_a_courtyard_is_open_and_the_tallest_footprint_wins():
    ring, tower = BLOCK - shapely.box(10, 5, 20, 15), shapely.box(25, 5, 35, 10)
    city = city_of([(ring, 12), (tower, 30)])
    assert city.surface_height([5, 15, 27, 33, 50], 7).tolist() == [12, 0, 30, 30, 0]
    assert city.bounds == (0, 0, 35, 20)
    assert city.crs is None


@pytest.mark.parametrize("code", [4326, 3857, 2154, 32631])
@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
def test_any_crs_gives_true_metres(tmp_path, code, suffix):
    outline = shapely.box(452_000, 5_411_000, 452_100, 5_411_040)
    move = pyproj.Transformer.from_crs(32631, code, always_xy=True).transform
    shapes = shapely.to_wkb([shapely.transform(outline, move, interleaved=False)])
    path = tmp_path / f"one{suffix}"
    pyogrio.raw.write(
        path, shapes, [np.array([9.0])], ["Height"], crs=f"EPSG:{code}", geometry_type="Polygon"
    )
    city = rl.load_map(path)
    assert city.crs.to_epsg() == (2154 if code == 2154 else 32631)
    west, south, east, north = city.bounds
    x, y = np.meshgrid(np.arange(west, east, 0.25) + 0.125, np.arange(south, north, 0.25) + 0.125)
    assert (city.surface_height(x, y) == 9).sum() / 16 == pytest.approx(4000, rel=0.005)


def test_paris_has_its_published_built_area(paris):
    west, south, east, north = paris.bounds
    heights = paris.surface_height(
        np.arange(west, east, 0.5), np.arange(south, north, 0.5)[:, None]
    )
    assert (heights > 0).sum() / 4 == pytest.approx(54_976, rel=0.003)


@pytest.mark.parametrize(
    ("typed", "height"), [(12, 12), ("12 m", 12), ("12,5", 12.5), ("40 ft", 12.192), (" 7.5M", 7.5)]
)
def test_heights_are_read_as_typed(typed, height):
    assert metres(typed) == pytest.approx(height)


def test_a_missing_height_is_filled_and_reported():
    blocks = [(BLOCK, 10), (shapely.box(40, 0, 50, 9), {"height": None})]
    with pytest.warns(rl.InputWarning, match="1 of 2 buildings have no usable height"):
        city = city_of(blocks, default_height=6)
    assert city.surface_height(45, 5) == 6


def test_broken_and_empty_features_are_reported():
    bow = shapely.Polygon([(0, 0), (10, 10), (10, 0), (0, 10)])
    with pytest.warns(rl.InputWarning) as caught:
        city = city_of([(bow, 5), (shapely.Point(3, 30), 5)])
    text = " ".join(str(item.message) for item in caught)
    assert "1 broken outlines were repaired" in text
    assert "1 of 2 features have no area" in text
    assert city.surface_height([1, 5], [5, 1]).tolist() == [5, 0]


def test_several_files_make_one_map(tmp_path):
    first = write_footprints(tmp_path / "a.geojson", [(BLOCK, 5)])
    second = write_footprints(tmp_path / "b.geojson", [(shapely.box(50, 0, 60, 9), 8)])
    assert rl.load_map([first, second], crs="local").surface_height([5, 55], 5).tolist() == [5, 8]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_geojson_as_windows_saves_it(tmp_path, encoding):
    path = write_footprints(tmp_path / "a.geojson", [(BLOCK, 5)])
    path.write_text(path.read_text(), encoding)
    assert rl.load_map(path, crs="local").surface_height(5, 5) == 5


def test_a_feature_that_gdal_would_skip_is_refused(tmp_path):
    path = write_footprints(tmp_path / "a.geojson", [(BLOCK, 5), (shapely.box(50, 0, 60, 9), 8)])
    path.write_text(path.read_text().replace('"Feature"', '"feature"', 1))
    with pytest.raises(rl.InputError, match="feature 1 has the type 'feature'"):
        rl.load_map(path, crs="local")
