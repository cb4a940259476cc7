"""Sources whose shape could be mistaken for another."""

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
import trimesh

import raylaunch as rl
from surveys import (
    airborne,
    load,
    notes,
    prism,
    surface_of,
    turned_block,
    write_las,
    write_raster,
)

BLOCK = turned_block()
SURFACE = surface_of(BLOCK, 18.0)
PLACES = np.arange(-60, 60, 0.5) + 0.25


def built_area(city):
    return (city.surface_height(PLACES, PLACES[:, None]) > 1).sum() / 4


def test_a_podium_under_a_tower_is_not_the_ground(tmp_path):
    podium, tower = prism(shapely.box(0, 0, 90, 60), 8), prism(shapely.box(5, 5, 25, 25), 60, 8)
    (podium + tower).export(tmp_path / "a.obj")
    city = load(tmp_path / "a.obj")
    assert city.surface_height([60, 15, 120], 15).tolist() == [8, 60, 0]


def test_a_concave_face_keeps_its_notch(tmp_path):
    plan = [(20, 0), (20, 8), (8, 8), (8, 20), (0, 20), (0, 0)]
    lines = [f"v {x} {y} {z}" for z in (0, 9) for x, y in plan] + ["f 7 8 9 10 11 12"]
    lines += [f"f {n + 1} {(n + 1) % 6 + 1} {(n + 1) % 6 + 7} {n + 7}" for n in range(6)]
    (tmp_path / "a.obj").write_text("\n".join(lines) + "\n")
    assert load(tmp_path / "a.obj").surface_height([4, 10], [15, 10]).tolist() == [9, 0]


def test_houses_in_a_row_about_the_origin_keep_z_up(tmp_path):
    houses = [prism(shapely.box(x, -6, x + 12, 6), 9 + x / 10) for x in (-20, 8)]
    trimesh.util.concatenate(houses).export(tmp_path / "a.obj")
    assert load(tmp_path / "a.obj").surface_height([-10, 10], 0) == pytest.approx([7, 9.8])


@pytest.mark.parametrize("nodata", [0, 255])
def test_heights_as_islands_in_no_data(tmp_path, nodata):
    surface = surface_of(BLOCK, 18, lambda x, y: 0 * x + nodata)
    city = load(write_raster(tmp_path / "a.tif", surface, dtype="uint8", nodata=nodata))
    assert built_area(city) == pytest.approx(BLOCK.area, rel=0.02)


def test_gables_in_whole_metres_are_buildings(tmp_path):
    def houses(x, y):
        u, v = (x * 0.9 + y * 0.436) % 30 - 15, (y * 0.9 - x * 0.436) % 30 - 15
        return np.where((np.abs(u) < 7) & (np.abs(v) < 5), np.round(10 - 0.7 * np.abs(v)), 0)

    city = load(write_raster(tmp_path / "a.tif", houses, dtype="int16"))
    assert built_area(city) == pytest.approx(120**2 * 140 / 900, rel=0.12)


@pytest.mark.parametrize("kind", ["lattice", "twice", "walls", "low strays", "half classed"])
def test_awkward_clouds_give_the_block(tmp_path, kind):
    points, random, classes = airborne(SURFACE, 2), np.random.default_rng(3), None
    if kind == "lattice":
        x, y = (axis.ravel() for axis in np.mgrid[-60:60, -60:60])
        points = np.column_stack([x, y, SURFACE(x, y)])
    elif kind == "twice":
        points = np.vstack([points, points])
    elif kind == "walls":
        feet = BLOCK.exterior.interpolate(random.random(4000), normalized=True)
        walls = np.column_stack([shapely.get_coordinates(feet), random.uniform(0, 18, 4000)])
        points = np.vstack([points, walls])
    elif kind == "low strays":
        points[::400, 2] -= random.uniform(4, 25, len(points[::400]))
    else:
        classes = np.where(points[:, 0] < 0, np.where(points[:, 2] > 9, 6, 2), 1)
    city = load(write_las(tmp_path / "a.las", points, classes))
    assert built_area(city) == pytest.approx(BLOCK.area, rel=0.05)
    assert np.abs(city.ground_height(PLACES, PLACES[:, None])).max() < 0.3
    assert ("stray" in notes(city)) == (kind == "low strays")


def test_an_undeclared_hole_in_the_terrain_is_reported_and_filled(tmp_path):
    holed = surface_of(shapely.box(20, 20, 50, 50), 0, lambda x, y: 300 + 0.05 * x)
    terrain = write_raster(tmp_path / "dem.tif", holed, 2)
    city = load(write_raster(tmp_path / "a.tif", SURFACE), terrain=terrain)
    assert city.ground_height(35, 35) == pytest.approx(301.75, abs=0.3)
    assert "hold no data" in notes(city)


def test_a_terrain_has_a_unit_of_its_own(tmp_path):
    terrain = write_raster(tmp_path / "dem.tif", lambda x, y: 1000 + 0 * x, 5)
    city = load(write_raster(tmp_path / "a.tif", SURFACE), terrain=terrain, terrain_unit="ft")
    assert (city.ground_height(0, 0), city.surface_height(0, 0)) == pytest.approx((304.8, 18))


def test_osm_leaves_out_the_deleted_and_reads_old_multipolygons(tmp_path):
    def way(number, low, high, tags="", mark=""):
        ring = [(low, low), (high, low), (high, high), (low, high)]
        nodes = "".join(
            f'<node id="{10 * number + n}" lon="{9 + x / 1e4}" lat="{49 + y / 1e4}"/>'
            for n, (x, y) in enumerate(ring)
        )
        refs = "".join(f'<nd ref="{10 * number + n % 4}"/>' for n in range(5))
        return f'{nodes}\n<way id="{number}" {mark}>{refs}{tags}</way>\n'

    tags = '<tag k="building" v="yes"/><tag k="height" v="12"/>'
    members = '<member type="way" ref="1" role="outer"/><member type="way" ref="2" role="inner"/>'
    (tmp_path / "a.osm").write_text(
        f'<osm version="0.6">{way(1, 0, 6, tags)}{way(2, 2, 4)}'
        + way(3, 8, 10, tags, 'action="delete"')
        + f'<relation id="1">{members}<tag k="type" v="multipolygon"/></relation></osm>'
    )
    city = load(tmp_path / "a.osm", None)
    steps = np.array([1, 3, 9]) / 1e4
    x, y = pyproj.Transformer.from_crs(4326, city.crs).transform(49 + steps, 9 + steps)
    assert city.surface_height(x, y).tolist() == [12, 0, 0]


def test_a_shapefile_with_a_cut_off_table_is_refused(tmp_path):
    outlines = shapely.to_wkb([shapely.box(x, 0, x + 8, 8) for x in range(0, 400, 10)])
    options = {"geometry_type": "Polygon", "crs": "EPSG:32632"}
    pyogrio.raw.write(tmp_path / "a.shp", outlines, [np.full(40, 9.0)], ["height"], **options)
    (tmp_path / "a.dbf").write_bytes((tmp_path / "a.dbf").read_bytes()[:500])
    with pytest.raises(rl.InputError, match="cut off"):
        load(tmp_path / "a.shp", None)
