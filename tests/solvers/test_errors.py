"""A mistake gets its cause and its remedy, before any ray is launched."""

import pytest

import raylaunch as rl
from raylaunch.engine.simulation import Simulation
from scenes import mast


@pytest.fixture(autouse=True)
def no_tracing(monkeypatch):
    monkeypatch.setattr(Simulation, "run", lambda *_: pytest.fail("tracing began"))


def test_a_transmitter_in_a_building_is_told_the_roof_height(crossroad):
    with pytest.raises(rl.InputError, match=r"inside a building whose roof is 22\.0 m high"):
        rl.coverage(crossroad, mast(15, 15, 10))
    with pytest.raises(rl.InputError, match="height of 20 m is inside"):
        rl.sweep(crossroad, mast(15, 15), heights=[30, 20])


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"lon": 48.85184, "lat": 2.35656}, "look swapped: try lon=2.35656, lat=48.85184"),
        ({"lon": 2.5, "lat": 48.85}, "off the map, which covers .*longitude 2.35"),
        ({"x": 2.35656, "y": 48.85184}, "give them as lon and lat"),
    ],
)
def test_a_transmitter_off_the_map(paris, place, message):
    with pytest.raises(rl.InputError, match=message):
        rl.coverage(paris, rl.Transmitter(**place, height=10, frequency=2.4e9))


@pytest.mark.parametrize("field", [None, "height"])
def test_a_missing_height_field_lists_the_candidates(paris_file, field):
    with pytest.raises(rl.InputError, match=r"Candidates: .*H_MED \(median"):
        rl.load_map(paris_file, height_field=field)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", "", "is empty"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [{"type": "Fea', "cut off"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no features"),
        ("a.xml", '<scene version="2.1.0"><shape ty', "cut off"),
        ("a.rlmap", "PK", "cut off"),
        ("a.gpkg", None, "does not exist"),
    ],
)
def test_an_empty_or_cut_off_file(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(rl.InputError, match=message):
        rl.load_map(tmp_path / name)


def test_a_grid_too_large_for_memory_gets_an_estimate(crossroad):
    with pytest.raises(rl.InputError, match=r"would need about [\d,.]+ GiB"):
        rl.coverage(crossroad, mast(), cell=0.0001)
    with pytest.raises(rl.InputError, match=r"would need about [\d,.]+ GiB"):
        rl.load_map("example:district", cube=0.001)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mast(frequency=2.4), "For 2.4 GHz write 2.4e9"),
        (lambda: mast(height=float("nan")), "finite number"),
        (lambda: rl.Transmitter(x=1, lat=2, frequency=1e9), "x and y"),
        (lambda: rl.Tracing(rays=10, tolerance_db=1), "not both"),
        (lambda: rl.Tracing(reflections=-1), "reflections must be from 0"),
        (lambda: rl.Tracing(device="gpu"), "Choose from: auto, cpu, cuda"),
        (lambda: rl.Region(heights=(2, 1)), "must span a layer"),
        (lambda: rl.Material(5, 0, scattering=1.5), "from 0 to 1"),
    ],
)
def test_a_wrong_setting(make, message):
    with pytest.raises(rl.InputError, match=message):
        make()
