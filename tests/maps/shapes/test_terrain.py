import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import raylaunch as rl
from raylaunch.engine import receivers
from scenes import METAL, cell_means, decibels, friis, mast, only, write_footprints
from surveys import airborne, load, notes, prism, write_las, write_raster

HUT = shapely.box(-90, 60, -70, 80)
WIDE = (-120, -120, 120, 120)


def slope(x, y):
    return 250 + 0.1 * x


def on(folder, surface, pixel=2, material=None, **options):
    terrain = write_raster(folder / "dem.tif", surface, pixel, WIDE, **options)
    hut = write_footprints(folder / "a.geojson", [(HUT, 12)])
    return load(hut, terrain=terrain, material=material)


def test_on_a_slope_masts_and_receivers_follow_the_ground(tmp_path):
    result = rl.coverage(on(tmp_path, slope), mast(0, 0, 10), only(), 2, area=(-60, -40, 60, 40))
    x, y = np.meshgrid(result["x"], result["y"])
    far = np.hypot(x, y) > 20
    # The angle of arrival tells how far under the antenna each receiver is.
    drop = np.tan(np.radians(result["eaoa_mean_deg"].values)) * np.hypot(x, y)
    assert (slope(0, 0) + 10 - drop - slope(x, y))[far] == pytest.approx(1.5, abs=0.03)


def test_a_slope_reflects_as_a_mirror(tmp_path):
    normal = np.array([-0.1, 0, 1]) / np.hypot(0.1, 1)
    image = np.array([0, 0, 260]) - 2 * 10 * normal[2] * normal
    tracing = only(reflections=1, line_of_sight=False, rays=300_000)
    city = on(tmp_path, slope, material=METAL)
    result = rl.coverage(city, mast(0, 0, 10), tracing, 10, area=(-60, -40, 60, 40))

    def mirrored(x, y):
        return friis(np.sqrt((x - image[0]) ** 2 + y**2 + (slope(x, y) + 1.5 - image[2]) ** 2))

    expected = decibels(cell_means(result, mirrored))
    assert result["path_gain_db"].values == pytest.approx(expected, abs=0.2)


def test_a_hill_casts_a_shadow(tmp_path):
    city = on(tmp_path, lambda x, y: 25 * np.exp(-((x / 25) ** 2)))
    result = rl.coverage(city, mast(-100, 0, 5), only(diffractions=7), 10, area=(-90, 0, 110, 10))
    assert result["line_of_sight"].sel(x=[-45, 45]).values.tolist() == [[True, False]]
    assert -70 < result["path_gain_db"].sel(x=95).item() - decibels(friis(195)) < -25


@pytest.mark.parametrize("area", [(-100, -90, 107, 81), (20, -70, 65, -40)])
def test_skipping_the_air_over_hills_loses_no_power(tmp_path, monkeypatch, area):
    city = on(tmp_path, lambda x, y: 12 * np.sin(x / 23) * np.cos(y / 31) + 0.1 * y, 6, METAL)
    tracing = only(reflections=2, line_of_sight=False, guided=False, rays=50_000)

    def power():
        gain = rl.coverage(city, mast(-30, 10, 40), tracing, 3, area=area)["path_gain_db"]
        return np.nan_to_num(10 ** (gain.values / 10))

    skipping, tiles = power(), receivers._tiles
    monkeypatch.setattr(receivers, "_tiles", lambda bases, tops: tiles(bases - 1e4, tops + 1e4))
    assert (skipping > 0).mean() > 0.5
    assert skipping == pytest.approx(power(), rel=1e-2, abs=1e-3 * np.mean(skipping))


def test_a_building_stands_on_the_slope_with_no_gap(tmp_path):
    city = on(tmp_path, slope)
    assert city.surface_height([-89, -80, -71], 70) == pytest.approx([12.9, 12, 11.1], abs=0.01)
    result = rl.coverage(city, mast(-110, 70, 0.5), only(), 1, 0.2, (-68, 66, -62, 74))
    assert not result["line_of_sight"].any()


@pytest.mark.parametrize(
    ("value", "nodata", "size", "word"),
    [
        (-9999, -9999, 25, "holes"),
        (np.nan, None, 25, "holes"),
        (-32768, None, 25, "no data"),
        (750, None, 1.5, "stray"),
    ],
)
def test_a_hole_or_a_spike_is_reported_and_bridged(tmp_path, value, nodata, size, word):
    def damaged(x, y):
        return np.where(np.hypot(x - 21, y - 1) < size, value, slope(x, y))

    city, x = on(tmp_path, damaged, nodata=nodata), np.linspace(-100, 100, 101)
    assert word in notes(city)
    assert np.abs(city.ground_height(x, x[:, None]) - slope(x, 0)).max() < 0.01


def test_whole_metres_do_not_become_terraces(tmp_path):
    city = on(tmp_path, lambda x, y: slope(x, y).round(), dtype="int16")
    assert np.diff(city.ground_height(np.arange(-100, 100), 0)) == pytest.approx(0.1, abs=0.02)


def test_a_clouds_ground_is_a_terrain_and_a_mesh_is_lifted_onto_it(tmp_path):
    prism(shapely.box(20, 0, 40, 10), 9).export(tmp_path / "a.stl")
    city = load(tmp_path / "a.stl", terrain=write_las(tmp_path / "a.las", airborne(slope, 1)))
    assert city.ground_height([-30, 30], 5) == pytest.approx([247, 253], abs=0.1)
    assert city.surface_height(30, 5) == pytest.approx(9, abs=0.1)
    assert city.geometry.indoors([(20.5, 5, 252.3)]).all()


def test_a_terrain_in_degrees_and_the_way_back_from_a_geotiff(tmp_path):
    outline = shapely.box(14.4, 50.1, 14.4004, 50.1002)
    terrain = write_raster(
        tmp_path / "dem.tif",
        lambda lon, lat: 200 + 5000 * (lat - 50.1),
        1e-4,
        (14.39, 50.09, 14.41, 50.11),
        crs="EPSG:4326",
    )
    city = load(write_footprints(tmp_path / "a.geojson", [(outline, 9)]), None, terrain=terrain)
    to_map = pyproj.Transformer.from_crs(4326, city.crs, always_xy=True)
    place = (14.39985, 50.1003)
    assert city.ground_height(*to_map.transform(*place)) == pytest.approx(201.5, abs=0.1)

    transmitter = rl.Transmitter(lon=place[0], lat=place[1], height=4, frequency=2e9)
    rl.save(rl.coverage(city, transmitter, only(), 2), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        peak = raster.xy(*np.unravel_index(np.nanargmax(raster.read(1)), raster.shape))
        back = pyproj.Transformer.from_crs(raster.crs.to_wkt(), 4326, always_xy=True)
    assert to_map.transform(*back.transform(*peak)) == pytest.approx(
        to_map.transform(*place), abs=1
    )
