"""The limit on reflections, the budget of time and denoising, from the settings to the record."""

import tomllib

import pytest

import raylaunch as rl
from raylaunch.engine.scene import pack_scene
from scenes import AIR, mast, only, open_ground, run

AREA = (10, -4, 18, 4)
PLACE = ("example:crossroad", "--xy", "0,0", "--tx-height", "10", "--frequency", "2.4GHz", "-q")


@pytest.mark.parametrize(("stated", "limit"), [(None, 100), (0, 0), (5, 5)])
def test_the_kernels_get_the_limit_in_force(crossroad, stated, limit):
    rules = pack_scene(crossroad, mast(), rl.Tracing(reflections=stated), 100).rules
    assert rules.reflections == limit


def test_a_map_with_no_stated_limit_records_100():
    tracing = only(reflections=None, rays=500)
    attributes = rl.coverage(open_ground(AIR), mast(), tracing, 4, area=AREA).attrs
    assert (attributes["reflections"], attributes["denoise"]) == (100, 1)


def test_paths_keep_to_three_reflections_unless_told():
    street = rl.load_map("example:straight-street?length=400")
    found = rl.paths(street, mast(), [(90, 3, 1.5)], only(reflections=None, rays=20_000))
    assert found["reflections"].max() == found.attrs["reflections"] == 3
    assert "denoise" not in found.attrs


@pytest.mark.parametrize(
    ("effort", "recorded"),
    [
        ({}, {"tolerance_db", "converged_share"}),
        ({"rays": 100}, {"rays"}),
        ({"seconds": 0.1}, {"seconds"}),
        ({"seconds": 0.1, "rays": 100}, {"seconds"}),
        ({"seconds": 0.1, "tolerance_db": 2}, {"seconds", "tolerance_db", "converged_share"}),
    ],
)
def test_a_network_records_only_the_stops_that_applied(effort, recorded):
    result = rl.network(open_ground(AIR), mast(), only(**{"rays": None} | effort), area=AREA)
    assert {"rays", "seconds", "tolerance_db", "converged_share"} & set(result.attrs) == recorded


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("seconds", 0),
        ("seconds", "9"),
        ("denoise", "no"),
        ("reflections", 101),
        ("reflections", -1),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(rl.InputError, match=name):
        rl.Tracing(**{name: value})


def test_paths_and_advice_refuse_a_budget_of_time(crossroad):
    with pytest.raises(rl.InputError, match="no budget in seconds"):
        rl.paths(crossroad, mast(), [(40, 3, 1.5)], rl.Tracing(seconds=1))
    with pytest.raises(rl.InputError, match="Set rays, not seconds"):
        rl.advise(crossroad, mast(), rl.Tracing(seconds=1), heights=[5, 9])


def test_a_study_refuses_seconds_for_paths_before_it_reads_the_map(tmp_path):
    (tmp_path / "study.toml").write_text(
        'map = { source = "example:absent" }\n'
        "transmitter = { x = 0, y = 0, height = 10, frequency = 2.4e9 }\n"
        'tracing = { seconds = "2 min" }\n'
        "coverage = {}\n"
        "paths = { receivers = [[40, 3, 1.5]] }\n"
    )
    with pytest.raises(rl.InputError, match="no budget in seconds"):
        rl.run_study(tmp_path / "study.toml")


def test_the_flags_reach_the_result_and_the_recorded_study(tmp_path):
    flags = ("--rays", "500", "--seconds", "30", "--no-denoise", "--area", "10,-4,18,4")
    assert run("coverage", *PLACE, *flags, "-o", tmp_path) == 0
    written = tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))["tracing"]
    for record in (written, rl.load_result(tmp_path / "coverage.nc").attrs):
        assert (record["seconds"], record["denoise"]) == (30, False)
    assert "reflections" not in written
