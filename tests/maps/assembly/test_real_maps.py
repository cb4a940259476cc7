import laspy
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from scipy.spatial import KDTree

import raylaunch as rl
from scenes import mast
from surveys import load

TILES = [f"pointclouds/delft_ahn3_{number}.laz" for number in (1, 2)]


def outlines_in(path, **options):
    return shapely.union_all(shapely.from_wkb(pyogrio.raw.read(path, **options)[2]))


def lattice(bounds, step):
    return np.meshgrid(np.arange(*bounds[::2], step), np.arange(*bounds[1::2], step))


def assert_gives_a_coverage(city):
    x, y = np.add(city.bounds[:2], city.bounds[2:]) / 2
    transmitter = mast(x, y, city.surface_height(x, y) + 15)
    area = (x - 100, y - 100, x + 100, y + 100)
    result = rl.coverage(city, transmitter, rl.Tracing(rays=20_000), 10, area=area)
    gain = result["path_gain_db"].values[result["outdoor_fraction"] > 0.5]
    assert np.isfinite(gain).mean() > 0.95
    assert -130 < np.nanmedian(gain) < -70


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        ("footprints/helsinki.osm.pbf", "137 building parts"),
        ("footprints/prague_bubenec.gpkg", "144 defaulted"),
        ("footprints/overture_100.parquet", "100 buildings. Heights: 39 stated"),
        ("footprints/3dbag_5907_subset.city.json", "at LoD 2.2"),
        ("footprints/delft_bgt_pand.sqlite", "160 buildings"),
        ("drive_test/duke_campus.osm", "6 woods"),
        ("rasters/bilbao_DEM.tif", "bare terrain"),
    ],
)
def test_a_real_file_gives_a_coverage(shared, name, fact):
    city = load(shared / "data" / name, None)
    assert fact in city.describe()
    assert_gives_a_coverage(city)


def test_bilbao_has_the_heights_of_its_two_rasters(shared):
    heights, terrain = (shared / f"data/rasters/bilbao_{name}.tif" for name in ("BDSM", "DEM"))
    city = load(heights, None, terrain=terrain, crop=(500_300, 4_793_900, 501_300, 4_794_700))
    points = np.random.default_rng(0).uniform(city.bounds[:2], city.bounds[2:], (3000, 2))
    with rasterio.open(heights) as above, rasterio.open(terrain) as under:
        stated, ground = (np.ravel(list(raster.sample(points))) for raster in (above, under))
    found = city.surface_height(*points.T)
    assert ((found > 1) == (stated > 1)).mean() > 0.93
    assert np.median(np.abs(found - stated)[stated > 1]) < 1
    assert np.percentile(np.abs(city.ground_height(*points.T) - ground), 95) < 1
    assert_gives_a_coverage(city)


def test_prague_has_true_lengths(shared):
    path = shared / "data/footprints/prague_bubenec.gpkg"
    lonlat = pyproj.Transformer.from_crs(3857, 4326, always_xy=True).transform
    built = shapely.transform(outlines_in(path, layer="buildings"), lonlat, interleaved=False)
    area, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(built))
    city = load(path, None)
    found = (city.surface_height(*lattice(city.bounds, 0.5)) > 0).sum() / 4
    assert found == pytest.approx(area, rel=0.003)


@pytest.mark.parametrize(("classes", "share"), [(True, 0.9), (False, 0.85)])
def test_the_delft_cloud_finds_the_registered_buildings(shared, tmp_path, classes, share):
    paths, rows = [shared / "data" / name for name in TILES], []
    for number, path in enumerate(paths):
        cloud = laspy.read(path)
        rows.append(np.column_stack([cloud.xyz, cloud.classification]))
        if not classes:
            cloud.classification[:] = 0
            paths[number] = tmp_path / f"{number}.las"
            cloud.write(paths[number])
    city, points = load(paths, 28992), np.concatenate(rows)
    x, y = lattice(city.bounds, 0.5)
    inside = shapely.contains_xy(
        outlines_in(shared / "data/footprints/delft_bgt_pand.sqlite"), x, y
    )
    found = (city.surface_height(x[inside], y[inside]) > 1.5).mean()
    print(f"{found:.1%} of the outlines' area is building")
    assert found > share

    roofs, high = points[points[:, 3] == 6], points[(points[:, 3] == 1) & (points[:, 2] > 5)][::10]
    leaves = high[KDTree(roofs[:, :2]).query(high[:, :2])[0] > 2]
    crowns = shapely.union_all(city.geometry.woods.outlines)
    assert (city.surface_height(*leaves.T[:2]) > 0).mean() < 0.02
    assert shapely.contains_xy(crowns, *leaves.T[:2]).mean() > 0.9
    assert np.median(np.abs(city.geometry.levels(*roofs.T[:2])[0] - roofs[:, 2])) < 0.15
    assert_gives_a_coverage(city)


def test_the_delft_outlines_take_their_heights_from_the_cloud(shared):
    names = ["footprints/delft_bgt_pand.sqlite", *TILES]
    assert "160 measured" in load([shared / "data" / name for name in names], None).describe()
