"""What cannot make a map is refused with its cause, and what is too large before it is read."""

import struct
import tracemalloc

import numpy as np
import pytest
import rasterio
import shapely

import raylaunch as rl
from scenes import write_footprints
from surveys import airborne, cut_off, load, write_las, write_raster

POINTS = airborne(lambda x, y: 0 * x, 1)
HUT = [(shapely.box(0, 0, 9, 9), 5)]


def bumps(x, y):
    return 9 + np.sin(x * y)


def test_a_missing_crs(tmp_path):
    np.savetxt(tmp_path / "a.xyz", POINTS + np.array([85_000, 446_000, 0]))
    for path in (
        tmp_path / "a.xyz",
        write_las(tmp_path / "a.las", POINTS),
        write_raster(tmp_path / "a.tif", bumps),
    ):
        with pytest.raises(rl.InputError, match=r"states no CRS.*--crs"):
            rl.load_map(path)


def test_sources_that_do_not_overlap(tmp_path):
    hut = write_footprints(tmp_path / "a.geojson", HUT)
    cloud = write_las(tmp_path / "a.las", POINTS + np.array([900, 0, 0]))
    raster = write_raster(tmp_path / "a.tif", bumps, 5, (900, 0, 1000, 100))
    for source, terrain in ([hut, cloud], None), ([hut, raster], None), (hut, cloud), (hut, raster):
        with pytest.raises(rl.InputError, match="do not overlap"):
            load(source, terrain=terrain)


@pytest.mark.parametrize("share", [0.002, 0.6])
@pytest.mark.parametrize("name", ["a.las", "a.laz", "a.tif"])
def test_a_cut_off_scan(tmp_path, name, share):
    path = tmp_path / name
    write_raster(path, bumps) if name == "a.tif" else write_las(path, POINTS)
    with pytest.raises(rl.InputError, match="cut off"):
        load(cut_off(path, share))


@pytest.mark.parametrize(("last", "message"), [("4 5", "point 4 has ''"), ("4 5 x", "'x'")])
def test_a_broken_line_of_points(tmp_path, last, message):
    (tmp_path / "a.xyz").write_text(f"0 0 0\n9 0 0\n0 9 0\n{last}")
    with pytest.raises(rl.InputError, match=message):
        load(tmp_path / "a.xyz")


def _many_points(path):
    content = bytearray(write_las(path, POINTS).read_bytes())
    struct.pack_into("<Q", content, 247, 10**12)
    path.write_bytes(content)


def _many_pixels(path, pixel):
    place = {"transform": rasterio.Affine(pixel, 0, 7, 0, -pixel, 0), "sparse_ok": True}
    size = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "bigtiff": "yes"}
    rasterio.open(path, "w", "GTiff", 110_000, 110_000, 1, dtype="int16", **place, **size).close()


PLY = "ply\nformat binary_little_endian 1.0\nelement vertex 9\nelement face 900000000\nend_header\n"


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.las", _many_points, "limit is 10,000,000,000"),
        ("a.ply", lambda path: path.write_text(PLY), "limit is 100,000,000"),
        ("a.tif", lambda path: _many_pixels(path, 1), "spans 110 km, and the limit is 60 km"),
        ("a.tif", lambda path: _many_pixels(path, 0.5), "GiB of memory"),
        ("a.las", lambda path: write_las(path, np.r_[POINTS, POINTS + 9e4]), "limit is 60 km"),
        (
            "a.geojson",
            lambda path: write_footprints(path, [*HUT, (shapely.box(9e4, 0, 90_009, 9), 5)]),
            "limit is 60 km",
        ),
    ],
)
def test_a_limit_is_met_before_memory_is_taken(tmp_path, name, write, message):
    write(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(rl.InputError, match=message):
            load(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"up": "y"}, "does not apply to footprints"),
        ({"unit": "furlong"}, "Choose from: m"),
        ({"crop": (5, 0, 1, 9)}, "each min below its max"),
        ({"material_field": "skin"}, "no field 'skin'"),
    ],
)
def test_a_wrong_option(tmp_path, options, message):
    with pytest.raises(rl.InputError, match=message):
        load(write_footprints(tmp_path / "a.geojson", HUT), **options)
