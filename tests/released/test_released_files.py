"""The files that a release wrote open whole, and can be used.

Newly traced numbers are not compared with stored ones, since the estimators may improve.
"""

import json
import shutil
import tomllib
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from raylaunch.studies.study_file import ANALYSES, read_study
from scenes import run

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))
FIGURES = {
    "coverage": [rl.plot.coverage],
    "sweep": [rl.plot.pdfs, rl.plot.spreads],
    "paths": [rl.plot.paths],
    "network": [rl.plot.network],
    "advice": [rl.plot.advice],
    "compare": [rl.plot.residuals],
    "calibrate": [rl.plot.residuals],
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy, so that no test can change the originals."""
    return shutil.copytree(request.param, tmp_path / "release")


def test_a_map_of_format_1_opens_whole():
    city = rl.load_map(HERE / "map_v1.rlmap")
    assert (city.crs.to_epsg(), len(city.geometry.edges.table)) == (2154, 30)
    assert city.bounds == pytest.approx((-40, -25, 44, 55.1), abs=0.1)
    assert city.surface_height(-15, [0, 12]).tolist() == [0, 25]
    assert [m.itu_name for m in city.materials] == ["medium_dry_ground", "brick", "concrete"]
    assert (city.geometry.woods.bases.tolist(), city.geometry.woods.tops.tolist()) == ([2], [9])


def test_a_map_of_format_2_opens_whole_and_is_saved_again(tmp_path):
    path = HERE / "83e2e72/map.rlmap"
    with np.load(path) as stored:
        header = json.loads(stored["raylaunch_map"].tobytes())
    assert header["format_version"] == 2
    rl.load_map(path).save(tmp_path / "again.rlmap")
    for city in map(rl.load_map, (path, tmp_path / "again.rlmap")):
        x, y = 650_000 + np.array([-20, 20, 0, 0]), 6_860_000 + np.array([20, 20, -20, 0])
        assert city.surface_height(x, y).tolist() == [18, 12, 15, 0]
        assert city.ground_height(x, y).tolist() == [35] * 4
        assert (city.crs.to_epsg(), city.cube) == (2154, 8)
        assert (list(city.bounds), list(city.summary)) == (header["extent"], header["summary"])
        for material, surface in zip(city.materials, header["surfaces"], strict=True):
            assert surface["material"].items() <= asdict(material).items()
        woods = city.geometry.woods
        assert (shapely.area(woods.outlines), woods.bases, woods.tops) == (60, 2, 9)
        assert city.foliage == rl.Foliage(loss_db_per_m=0.4, max_loss_db=25)


@pytest.mark.parametrize("kind", FIGURES)
def test_a_result_opens_with_every_variable_and_attribute(release, kind):
    result, stored = rl.load_result(release / f"{kind}.nc"), xr.load_dataset(release / f"{kind}.nc")
    for name, variable in stored.variables.items():
        if name.endswith(("_real", "_imag")):
            found = getattr(result[name[:-5]], name[-4:])
        else:
            found = result[name]
        xr.testing.assert_equal(found.variable, variable)
        assert found.attrs.get("units") == variable.attrs.get("units")
    for name, value in stored.attrs.items():
        np.testing.assert_equal(result.attrs[name], value)


@pytest.mark.parametrize("kind", FIGURES)
def test_a_result_is_drawn_and_saved(release, kind):
    result = rl.load_result(release / f"{kind}.nc")
    for draw in FIGURES[kind]:
        assert draw(result)._repr_png_().startswith(b"\x89PNG")
    for suffix in ("nc", "csv", "mat"):
        rl.save(result, release / f"again.{suffix}")
    xr.testing.assert_identical(rl.load_result(release / "again.nc"), result)
    assert len(pd.read_csv(release / "again.csv")) > 0
    if kind in ("coverage", "network"):
        rl.save(result, release / "again.kmz")
        with zipfile.ZipFile(release / "again.kmz") as archive:
            assert {"doc.kml", "layer0.png", "legend0.png"} <= set(archive.namelist())


def test_the_results_make_one_report(release):
    results = [release / f"{kind}.nc" for kind in FIGURES]
    assert run("report", *results, "--map", release / "map.rlmap", "-o", release / "a.html") == 0
    page = (release / "a.html").read_text("utf-8")
    for title in ("Coverage", "Height sweep", "Paths", "Network", "Advice", "Drive test 2"):
        assert f"<h2>{title}" in page


def test_a_stored_network_scores_the_drive_test_as_it_did(release):
    found = rl.compare(rl.load_result(release / "network.nc"), release / "drive.csv", height=1.5)
    stored = rl.load_result(release / "compare.nc")
    for name in ("bias_db", "rmse_db", "correlation"):
        assert found[name].sel(model="rays").item() == pytest.approx(stored[name].item())


def test_a_stored_coverage_is_compared_with_a_drive_test(release):
    found = rl.compare(rl.load_result(release / "coverage.nc"), release / "drive.csv")
    assert found.sizes["sample"] == 24
    assert np.isfinite(found["rmse_db"]).all()


def test_a_stored_sweep_is_fitted(release):
    fits = rl.models.fit(rl.load_result(release / "sweep.nc"), ["laplace", "gaussian"])
    assert sorted(fits.ranking().index) == ["gaussian", "laplace"]


def test_stored_paths_give_their_channel(release):
    paths = rl.load_result(release / "paths.nc")
    sums = [paths["amplitude"].values[paths["receiver"] == rx].sum() for rx in range(2)]
    np.testing.assert_allclose(rl.channel.frequency_response(paths).squeeze(), sums, rtol=1e-6)
    pair = rl.antennas.Array(columns=2)
    links = rl.mimo.links(paths, pair, pair, wavefront="spherical")
    assert (rl.mimo.capacity(rl.channel.frequency_response(links), 10) > 0).all()


def test_a_study_runs_every_analysis_with_its_settings(release):
    results = rl.run_study(release / "study.toml")
    assert set(results) == {"coverage", "sweep", "paths", "network", "advice", "compare"}
    for name in ("frequency", "power_dbm", "seed", "cell"):
        stored = rl.load_result(release / "coverage.nc").attrs[name]
        assert results["coverage"].attrs[name] == stored
    assert results["sweep"]["tx_height"].values.tolist() == [6, 10, 14]
    assert results["network"]["site"].values.tolist() == ["West", "North"]


def test_a_recorded_study_keeps_the_defaults_that_it_wrote_out(release):
    path = release / "street_recorded.toml"
    written, read = tomllib.loads(path.read_text("utf-8")), read_study(path).model_dump()
    for table in written.keys() - {"format_version"}:
        assert written[table].items() <= read[table].items()
    results = rl.run_study(path)
    assert results.keys() == written.keys() & ANALYSES
    for name in ("reflections", "diffractions", "seed"):
        assert results["coverage"].attrs[name] == written["tracing"][name]


def test_a_stored_network_is_judged_by_the_error_of_its_sinr(release):
    result = rl.load_result(release / "network.nc").sel(rx_height=1.5)
    area = result["outdoor_fraction"].where(result["best_server"] >= 0)
    share = float(area.where(result["sinr_error_db"] > 1).sum() / area.sum())
    assert f"At 1.5 m, {share:.1%} of the reached area" in rl.report(result).html


def test_the_errors_of_a_release_that_understated_them_are_not_believed():
    stored = rl.load_result(Path(__file__).parent / "83e2e72/coverage.nc")
    stored["path_gain_error_db"] *= 0
    caveat = "An earlier release traced this, and its stated errors can be far too small"
    assert caveat in rl.report(stored).html
    with pytest.warns(rl.InputWarning, match=f"{caveat}.*unsure. Trace it again."):
        found = rl.compare(stored, Path(__file__).parent / "83e2e72/drive.csv")
    assert not found["converged"].any()
