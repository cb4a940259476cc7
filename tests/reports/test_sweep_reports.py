"""A sweep's classes, errors and fits in its files, its figures and its report."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import colors

import raylaunch as rl
from raylaunch.reports import charts, fit_charts, sweep_charts
from scenes import run

FLAGS = (
    "sweep example:crossroad --xy 0,0 --heights 12 --frequency 2.4GHz --rays 4000 --diffractions 0 "
    "--receivers 600 --receiver-heights 1,9 --weighting receiver --rings 25m --layers 2 "
    "--angle-bin 3 --model scipy:logistic -q -o"
)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert run(FLAGS, folder) == 0
    return folder


@pytest.fixture(scope="module")
def sweep(out):
    return rl.load_result(out / "sweep.nc")


def unpacked(array):
    values = np.frombuffer(base64.b64decode(array["bdata"]), "<f4")
    return values.reshape(json.loads(f"[{array.get('shape', -1)}]"))


def test_the_flags_reach_the_sweep_and_its_recorded_study(out, sweep):
    assert sweep.attrs["weighting"] == "receiver"
    assert set(sweep["subset_near_m"].values) == {0, 25}
    assert set(sweep["subset_low_m"].values) == {1, 5}
    study = re.sub(r"\s", "", (out / "study.toml").read_text("utf-8"))
    assert 'weighting="receiver"rings=[25.0,]layers=2' in study


def test_the_tables_hold_each_distribution_and_class_with_its_errors(out, sweep, tmp_path):
    stems = ("pdfs", "azimuths", "relative", "delays")
    tables = [pd.read_csv(out / f"sweep_{stem}.csv") for stem in stems]
    columns = {name: table[name] for table in tables for name in table.columns[2:]}
    assert set(columns) == {
        name for name in sweep if sweep[name].ndim == 2 and "subset" not in name
    }
    for name, column in columns.items():
        np.testing.assert_allclose(column, sweep[name][0], rtol=1e-9)
    row = pd.read_csv(out / "sweep_classes.csv").query("sight == 'los' and ring == 1").squeeze()
    ring = rl.subset(sweep, sight="los", ring=1)
    for name in ("share", "eaoa_spread_deg", "delay_spread_error_ns"):
        assert row[name] == pytest.approx(ring[name].item(), abs=1e-4)
    rl.save(ring[["aoa_pdf", "aoa_pdf_error"]], tmp_path / "ring.csv")
    saved = pd.read_csv(tmp_path / "ring.csv")
    np.testing.assert_allclose(saved["aoa_pdf_error"], ring["aoa_pdf_error"][0], rtol=1e-6)


def test_the_report_has_each_verdict_of_the_files_also_for_a_users_model(out):
    verdicts, page = (
        pd.read_csv(out / "sweep_verdicts.csv"),
        (out / "report.html").read_text("utf-8"),
    )
    assert "scipy:logistic" in set(verdicts["model"])
    assert verdicts["where"].count() > 5
    assert all(f">{it}</td>" in page for it in verdicts["where"].dropna())
    assert all(f"<h3>{it}</h3>" in page for it in verdicts["statistic"])


def test_a_band_is_one_standard_error_in_the_figure_and_in_the_chart(sweep):
    pdf, error = sweep["eaoa_pdf"][0].values, sweep["eaoa_pdf_error"][0].values
    expected, clear = np.array([pdf - error, pdf + error]), pdf - error > pdf.max() / 1000
    (band,) = rl.plot.pdfs(sweep).axes[1].collections
    low, high = band.get_paths()[0].vertices[: 2 * len(pdf) + 2, 1].reshape(2, -1)[:, 1:]
    chart = [unpacked(it.y) for it in charts.pdfs(sweep)[0].data[3:5]]
    for drawn in ([low, high[::-1]], chart):
        np.testing.assert_allclose(np.array(drawn)[:, clear], expected[:, clear], rtol=1e-5)


def test_the_charts_show_the_joint_pdf_and_the_class_that_they_name(sweep):
    (trace,) = sweep_charts.joint(sweep)[0].traces
    row, column = np.unravel_index(np.nanargmax(unpacked(trace["z"])), (60, 60))
    peak = sweep["joint_pdf"].sel(
        eaod_deg=unpacked(trace["x"])[column], eaoa_deg=unpacked(trace["y"])[row]
    )
    assert peak == sweep["joint_pdf"].max()

    chooser, _ = sweep_charts.classes(sweep)
    assert chooser.lists["Classes"] == ["Mechanism", "Sight", "Ring of distance", "Receiver height"]
    meta = [3, chooser.lists["Distribution"].index("Elevation of arrival"), 0]
    (curve,) = (
        it for it in chooser.traces if (it["meta"], it.get("name")) == (meta, "5 to 9 m high")
    )
    values = unpacked(curve["y"])
    pdf = rl.subset(sweep, layer=1)["eaoa_pdf"][0]
    at = curve["x0"] + curve["dx"] * values.argmax()
    assert (at, values.max()) == pytest.approx((pdf.idxmax().item(), pdf.max().item()))


def test_a_model_keeps_its_colour_whatever_its_rivals_and_rank(sweep):
    seen = {}
    for names in (["gaussian", "scipy:logistic"], ["scipy:logistic", "laplace", "gaussian"]):
        fits = rl.models.fit(sweep, names)
        lines = {it.get_label(): it.get_color() for it in rl.plot.fits(fits).axes[0].lines}
        traces = fit_charts.fits([fits])[0].traces
        for name in names:
            own = {it["line"]["color"] for it in traces if it.get("name") == name}
            seen.setdefault(name, set()).update(own, {colors.to_hex(lines[name])})
    assert [len(it) for it in seen.values()] == [1, 1, 1]
    assert len(set.union(*seen.values())) == 3


def test_a_report_takes_fits_and_keeps_their_labels_as_text(sweep):
    label = "</script><b>mine</b>"
    fits = rl.models.fit(sweep, {label: "laplace"})
    page = rl.report(rl.subset(sweep, sight="los"), fits=fits).html
    assert label not in page
    assert "<td>&lt;/script&gt;&lt;b&gt;mine" in page
    with pytest.raises(rl.InputError, match="fits must be"):
        rl.report(sweep, fits=["laplace"])
