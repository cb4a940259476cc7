"""Maps that are cropped, exported and stored."""

import json
import re

import numpy as np
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from scenes import mast, write_footprints
from surveys import load, write_raster


@pytest.fixture(scope="module")
def hillside(tmp_path_factory):
    folder, (x, y) = tmp_path_factory.mktemp("hill"), (650_000, 6_860_000)
    blocks = [
        (shapely.box(x + w, y, x + w + 20, y + 15), {"height": 10 + w / 9, "material": "brick"})
        for w in (-80, 0, 60)
    ]
    bounds = (x - 150, y - 100, x + 150, y + 100)
    terrain = write_raster(folder / "a.tif", lambda e, n: 90 + (e - x) / 9, 5, bounds, crs=2154)
    return load(write_footprints(folder / "a.geojson", blocks, "EPSG:2154"), None, terrain=terrain)


@pytest.mark.parametrize("name", ["a.glb", "a.gltf", "a b.xml"])
def test_an_export_reads_back_as_the_same_city(tmp_path, hillside, name):
    x0, y0 = hillside.export(tmp_path / name)
    again, (x, y) = load(tmp_path / name), np.random.default_rng(0).uniform(-90, 90, (2, 3000))
    assert again.surface_height(x, y) == pytest.approx(
        hillside.surface_height(x + x0, y + y0), abs=1e-3
    )
    assert again.ground_height(x, y) == pytest.approx(
        hillside.ground_height(x + x0, y + y0), abs=1e-3
    )
    assert {m.itu_name for m in again.materials} == {"brick", "medium_dry_ground"}


def test_a_sionna_scene_has_no_name_twice(tmp_path, hillside):
    hillside.export(tmp_path / "a.xml")
    text = (tmp_path / "a.xml").read_text()
    names = re.findall(r'<(?:bsdf|shape) [^>]*id="(?:mat-|mesh-)([^"]+)', text)
    assert len(set(names)) == len(names) == 6


def test_a_crop_keeps_whole_buildings_and_is_stored(tmp_path, hillside):
    window = (649_990, 6_859_990, 650_010, 6_860_030)
    hillside.crop(window).save(tmp_path / "a.rlmap")
    city, x = load(tmp_path / "a.rlmap", None), 650_000 + np.array([-70, 10, 19, 70])
    assert city.bounds == window
    assert city.surface_height(x, 6_860_005) == pytest.approx([0, 10, 9, 0], abs=0.01)
    assert city.summary[:-1] == hillside.summary


def test_a_saved_map_gives_the_same_result(tmp_path):
    city = rl.load_map("example:forked-road", crs=2154).with_scattering(0.3, "directive", 9)
    city.save(tmp_path / "city.rlmap")
    again = rl.load_map(tmp_path / "city.rlmap")
    assert (again.crs, again.bounds, again.materials) == (city.crs, city.bounds, city.materials)
    results = (rl.coverage(one, mast(), rl.Tracing(rays=2000), cell=6) for one in (city, again))
    xr.testing.assert_allclose(*results, atol=1e-5)


def test_a_cut_off_or_newer_map_is_explained(tmp_path, crossroad):
    path = tmp_path / "city.rlmap"
    crossroad.save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(rl.InputError, match="cut off or damaged"):
        rl.load_map(path)
    header = json.loads(arrays["raylaunch_map"].tobytes()) | {"format_version": 99}
    with path.open("wb") as file:
        np.savez(
            file, **arrays | {"raylaunch_map": np.frombuffer(json.dumps(header).encode(), "u1")}
        )
    with pytest.raises(rl.InputError, match="newer raylaunch"):
        rl.load_map(path)
