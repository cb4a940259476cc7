"""The standard errors of the spreads are shown where a result has them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raylaunch as rl
from raylaunch.output.summaries import summary
from raylaunch.reports import charts
from raylaunch.results.metadata import labelled
from raylaunch.solvers import shared_runs
from raylaunch.solvers.indoors import fill_indoors
from scenes import AIR, mast, only, open_ground

STORED = Path(__file__).parents[1] / "released/83e2e72"
ERRORS = {
    "delay_spread_error_ns": "delay_spread_ns",
    **{f"{it}_spread_error_deg": f"{it}_spread_deg" for it in ("eaod", "eaoa", "aod", "aoa")},
}


def stored(kind):
    return rl.load_result(STORED / f"{kind}.nc")


def with_errors(result):
    """Each is a tenth of its spread."""
    return labelled(result.assign({error: result[name] / 10 for error, name in ERRORS.items()}))


def test_each_error_has_a_name_and_the_unit_of_its_spread():
    result = with_errors(stored("sweep"))
    for error, name in ERRORS.items():
        assert result[error].attrs["units"] == result[name].attrs["units"]
        assert result[error].attrs["long_name"].startswith("standard error of")


def test_a_sweep_s_figure_has_bars_of_one_standard_error():
    assert not rl.plot.spreads(stored("sweep")).axes[2].containers
    result = with_errors(stored("sweep"))
    figure = rl.plot.spreads(result)
    _, bars = figure.axes[2].collections
    ends = np.array(bars.get_segments())[:, :, 1]
    assert ends == pytest.approx(np.outer(result["delay_spread_ns"], [0.9, 1.1]))
    assert len(figure.legends[0].get_texts()) == 2


def test_a_sweep_s_report_and_summary_have_the_errors():
    assert all(it.error_y.array is None for it in charts.spreads(stored("sweep"))[0].data)
    result = with_errors(stored("sweep"))
    pooled, own = charts.spreads(result)[0].data[-2:]
    assert pooled.error_y.array == pytest.approx(result["delay_spread_ns"].values / 10)
    assert own.error_y.array is None
    spread = result["delay_spread_ns"][0].item()
    assert f"{spread:.2f} ± {spread / 10:.2f}" in str(summary(result))


def test_a_map_s_report_has_a_layer_of_errors():
    title = "Standard error of the delay spread"
    assert title not in rl.report(stored("coverage")).html
    assert title in rl.report(with_errors(stored("coverage"))).html


@pytest.mark.parametrize("kind", ["coverage", "sweep"])
def test_a_table_has_the_errors(kind, tmp_path):
    rl.save(with_errors(stored(kind)), tmp_path / "result.csv")
    assert set(ERRORS) <= set(pd.read_csv(tmp_path / "result.csv"))


def test_indoor_cells_borrow_no_error_of_a_spread():
    result = with_errors(stored("coverage"))
    fill_indoors(result, "traditional", 0.5)
    indoor = result["outdoor_fraction"].values == 0
    assert np.isfinite(result["path_gain_error_db"].values[indoor]).any()
    assert np.isnan(result["delay_spread_error_ns"].values[indoor]).all()


def test_a_network_has_the_best_server_s_error(monkeypatch):
    traced = shared_runs.each_coverage

    def numbered(*arguments, **options):
        for number, one in enumerate(traced(*arguments, **options)):
            yield one.assign(delay_spread_error_ns=0 * one["path_gain_db"] + 5 + number)

    monkeypatch.setattr(shared_runs, "each_coverage", numbered)
    result = rl.network(open_ground(AIR), [mast(-20), mast(20)], only(), 20, area=(-20, 0, 20, 20))
    assert result["delay_spread_error_ns"].values.ravel().tolist() == [5, 6]
