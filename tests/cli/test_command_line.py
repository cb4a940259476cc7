from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import raylaunch as rl
from scenes import run, write_footprints
from surveys import write_raster

CROSSROAD = "example:crossroad --xy 0,0 --frequency 2.4GHz --rays 2000 -q"
ANGLES = [
    f"{angle}_{what}_deg" for angle in ("eaod", "eaoa", "aod", "aoa") for what in ("mean", "spread")
]


@pytest.fixture(scope="module")
def paris_folder(paris_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paris")
    common = "--height-field H_MED --lonlat 2.35656,48.85184 --frequency 2.4GHz --rays 20000"
    assert run(f"coverage {common} --tx-height 10 --cell 4", paris_file, "-o", folder) == 0
    assert run(f"sweep {common} --heights 4:18:2 --receivers 5000", paris_file, "-o", folder) == 0
    return folder


def test_a_coverage_map_has_every_variable_with_its_unit(paris_folder):
    result = rl.load_result(paris_folder / "coverage.nc")
    names = "path_gain_db path_gain_error_db received_power_dbm outdoor_fraction line_of_sight"
    for name in [*names.split(), "k_factor_db", "mean_delay_ns", "delay_spread_ns", *ANGLES]:
        assert result[name].dims == ("y", "x")
        assert {"units", "long_name"} <= set(result[name].attrs)
    assert {"seed", "device", "version", "format_version", "reflections"} <= set(result.attrs)


def test_a_sweep_has_normalised_pdfs_for_each_height(paris_folder):
    result, table = (
        rl.load_result(paris_folder / "sweep.nc"),
        pd.read_csv(paris_folder / "sweep.csv"),
    )
    assert table["tx_height"].tolist() == list(range(4, 19, 2))
    assert table["eaoa_spread_deg"].values == pytest.approx(result["eaoa_spread_deg"], abs=1e-4)
    assert result["eaod_pdf"].sum("eaod_deg").values == pytest.approx(1)
    assert 5 * result["delay_profile"].sum("delay_ns").values == pytest.approx(1)


def test_the_geotiff_is_strongest_at_the_masts_longitude_and_latitude(paris_folder):
    with rasterio.open(paris_folder / "coverage.tif") as raster:
        assert (raster.descriptions[0], raster.units[0]) == ("path_gain_db", "dB")
        gain = raster.read(raster.descriptions.index("direct_gain_db") + 1)
        peak = raster.xy(*np.unravel_index(np.nanargmax(gain), gain.shape))
        to_map = pyproj.Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True)
    assert peak == pytest.approx(to_map.transform(2.35656, 48.85184), abs=2)


def test_the_demo_writes_results_and_figures(tmp_path, capsys):
    assert run("demo --rays 3000 -o", tmp_path) == 0
    for name in ("coverage", "sweep_pdfs", "sweep_spreads"):
        image = (tmp_path / f"{name}.png").read_bytes()
        assert image.startswith(b"\x89PNG")
        assert int.from_bytes(image[16:20]) == 1800  # pixels across a page, at 250 dpi
    assert "Device: " in capsys.readouterr().err


def test_a_sweep_may_have_rays_of_its_own(tmp_path):
    (tmp_path / "study.toml").write_text(
        'map.source = "example:crossroad"\n'
        "transmitter = {x = 0, y = 0, height = 9, frequency = 2e9}\n"
        "tracing = {rays = 3000, diffractions = 0, scattering = false}\n"
        "coverage.cell = 10\nsweep = {receivers = 99, rays = 1000}\n"
    )
    results = rl.run_study(tmp_path / "study.toml")
    assert (results["coverage"].attrs["rays"], results["sweep"]["rays"].item()) == (3000, 1000)


@pytest.mark.slow
def test_the_study_in_a_folder_repeats_both_of_its_runs(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    assert run(f"coverage {CROSSROAD} --tx-height 9 --cell 5 --material wall=brick -o", first) == 0
    assert (
        run(f"sweep {CROSSROAD} --heights 4,8 --receivers 99 --material wall=brick -o", first) == 0
    )
    assert run("run -q", first / "study.toml", "-o", second) == 0
    for name in ("coverage.nc", "sweep.nc"):
        xr.testing.assert_allclose(
            *(rl.load_result(one / name) for one in (first, second)), atol=1e-5
        )


def test_a_users_own_study_is_not_overwritten(tmp_path):
    (tmp_path / "study.toml").write_text("# mine")
    assert run(f"coverage {CROSSROAD} --tx-height 9 --cell 8 -o", tmp_path) == 0
    assert (tmp_path / "study.toml").read_text() == "# mine"


def test_a_map_is_saved_and_described(tmp_path, capsys):
    assert run("map example:crossroad -o", tmp_path / "city.rlmap") == 0
    described = capsys.readouterr().out
    assert run("info", tmp_path / "city.rlmap") == 0
    assert capsys.readouterr().out == described
    assert "40 m × 40 m" in described
    assert (tmp_path / "city.png").read_bytes().startswith(b"\x89PNG")


def test_a_picture_replaces_no_file_of_the_users(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("example_crossroad.png").write_text("mine")
    assert run("info example:crossroad") == 0
    assert "No picture was drawn" in capsys.readouterr().err
    assert Path("example_crossroad.png").read_text() == "mine"


def test_terrain_and_a_crop_have_flags_and_repeat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [(shapely.box(x, 10, x + 10, 20), 8) for x in (0, 80)]
    write_footprints(Path("a.geojson"), blocks)
    write_raster(Path("dem.tif"), lambda x, y: 0.1 * x)
    line = "coverage a.geojson --crs local --terrain dem.tif --crop -10,-10,30,30 --xy 0,0"
    assert run(line, "--tx-height", 9, "--frequency", "2GHz", "--rays", 2000) == 0
    result = rl.load_result("out/coverage.nc")
    assert "1 buildings" in result.attrs["map"]
    monkeypatch.chdir("out")
    xr.testing.assert_allclose(rl.run_study("study.toml")["coverage"], result, atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--xy 15,15", "roof is 22.0 m"),
        ("--xy 15", "--xy must be numbers"),
        ("--frequency 2,4GHz", "not a frequency"),
        ("--material wall=jelly", "no ITU material"),
    ],
)
def test_a_mistake_gets_one_message_status_2_and_no_file(tmp_path, capsys, flags, message):
    assert run(f"coverage {CROSSROAD} --tx-height 9 {flags} -o", tmp_path / "out") == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_misspelt_key_in_a_study_is_given_the_right_one(tmp_path):
    text = '[map]\nsource = "example:crossroad"\n[transmitter]\nfrequncy = "2 GHz"\n[coverage]\n'
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(rl.InputError, match="Did you mean 'frequency'"):
        rl.run_study(tmp_path / "study.toml")


def test_walls_weather_foliage_and_indoor_cells_have_flags_and_repeat(tmp_path):
    wood = write_footprints(tmp_path / "wood.geojson", [(shapely.box(22, -6, 30, 6), 12)])
    flags = "--transmission --material building=brick@0.3 --rain-rate 20 --indoor traditional"
    line = f"coverage {CROSSROAD} --tx-height 9 --cell 4 {flags} --foliage"
    assert run(line, wood, "-o", tmp_path / "out") == 0
    result = rl.load_result(tmp_path / "out/coverage.nc")
    assert "rain_rate=20.0" in result.attrs["atmosphere"]
    assert "Foliage: 1 outlines" in result.attrs["map"]
    assert np.isfinite(result["transmitted_gain_db"]).any()
    assert np.isfinite(result["path_gain_db"].sel(x=14, y=14))
    xr.testing.assert_allclose(
        rl.run_study(tmp_path / "out/study.toml")["coverage"], result, atol=1e-5
    )


def test_a_thickness_is_checked_and_leaves_the_scattering_as_it_was(capsys):
    assert run("info example:crossroad --material brick@30cm") == 2
    assert "thickness of brick" in capsys.readouterr().err
    assert run("info example:crossroad --material brick@0.3 --no-picture") == 0
    assert "ground: brick, 0.3 m slab, S = 0.2" in capsys.readouterr().out


def test_a_flat_earth_without_interference_has_flags_and_repeats(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    flags = "--xy 0,0 --tx-height 10 --frequency 2.4GHz --rays 2000 --cell 10".split()
    switches = ["--earth-factor", "inf", "--no-interference"]
    assert run("coverage", "example:crossroad", *flags, *switches, "-o", first) == 0
    assert run("run", first / "study.toml", "-o", second) == 0
    for folder in (first, second):
        attrs = rl.load_result(folder / "coverage.nc").attrs
        assert (attrs["earth_factor"], attrs["interference"]) == (np.inf, 0)
        assert (folder / "report.html").exists()
