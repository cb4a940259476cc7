"""Whatever consumes a map says when it rests on cells that have not converged.

The maps are of free space, which has no noise, and are given the errors that each test needs.
"""

import warnings
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import raylaunch as rl
from raylaunch.output.summaries import summary
from raylaunch.planning import advice, calibration, networks
from raylaunch.solvers.shared_runs import each_antenna
from scenes import AIR, only, open_ground

pytestmark = pytest.mark.filterwarnings("error::raylaunch.InputWarning")
AREA = (0, 0, 100, 10)  # ten cells of 10 m
NOT_CONVERGED = "in cells that have not converged to within 1 dB."


@pytest.fixture(scope="module")
def city():
    return open_ground(AIR)


def site(power=30, frequency=2.4e9):
    return rl.Transmitter(x=0, y=0, height=20, frequency=frequency, power_dbm=power)


def noisy(one, east, error=3.0):
    """With this error to the west of `east`."""
    errors = one["path_gain_error_db"]
    return one.assign(path_gain_error_db=errors.where(one["x"] > east, error))


@pytest.fixture
def spoil(monkeypatch):
    """Makes the maps of the sites that send `power` noisy."""

    def spoil(power, east, error=3.0):
        def maps(city, servers, *arguments, **options):
            for one in each_antenna(city, servers, *arguments, **options):
                if servers[one.server].layer.transmitter.power_dbm == power:
                    errors = noisy(one.traced, east, error)["path_gain_error_db"]
                    one.values["path_gain_error_db"] = errors.values
                yield one

        for module in (networks, advice, calibration):
            monkeypatch.setattr(module, "each_antenna", maps)

    return spoil


def drive(*x):
    return pd.DataFrame({"x": x, "y": 5, "rsrp": -50 - np.arange(len(x)), "street": x})


def assert_told(result, sentence, unsure):
    for text in (str(summary(result)), rl.report(result).html):
        assert sentence in text
        assert ("The result is therefore unsure" in text) == unsure


@pytest.mark.parametrize("error", [3, np.inf, np.nan])
def test_a_noisy_interferer_leaves_the_sinr_unconverged(city, spoil, error):
    spoil(27, 40, error)
    sentence = f"At 1.5 m, 40.0% of the reached area lies {NOT_CONVERGED}"
    with pytest.warns(rl.InputWarning, match=sentence):
        result = rl.network(city, [site(), site(27)], only(), 10, area=AREA)
    assert (result["received_power_error_db"] == 0).all()
    assert result["status"].values.ravel().tolist() == [1] * 4 + [0] * 6
    assert result["unconverged_fraction"].item() == pytest.approx(0.4)
    assert_told(result, sentence, unsure=True)


@pytest.mark.parametrize(("other", "error"), [(site(-60), 3), (site(27, 3.5e9), np.inf)])
def test_a_noisy_site_that_hardly_interferes_does_not_count(city, spoil, other, error):
    spoil(other.power_dbm, 100, error)
    result = rl.network(city, [site(), other], only(), 10, area=AREA)
    assert result["unconverged_fraction"].item() == 0
    assert "not converged" not in str(summary(result))


def test_a_small_unconverged_share_is_told_without_a_warning(city, spoil):
    spoil(30, 20)
    result = rl.network(city, site(), only(), 10, area=AREA)
    assert_told(result, f"20.0% of the reached area lies {NOT_CONVERGED}", unsure=False)


def test_a_stated_tolerance_is_the_one_that_counts(city, spoil):
    spoil(30, 100)
    result = rl.network(city, site(), only(rays=None, tolerance_db=4), 10, area=AREA)
    assert (result["status"] == 0).all()
    assert rl.compare(result, drive(5, 15))["converged"].all()


def test_advice_believes_the_maps_own_errors_though_the_repeats_agree(city, spoil):
    spoil(30, 30)
    sentence = f"Up to 30.0% of a candidate's reached area lies {NOT_CONVERGED}"
    with pytest.warns(rl.InputWarning, match=sentence):
        result = rl.advise(city, site(), only(), [10, 20], repeats=4, cell=10, area=AREA)
    assert result["converged_fraction"].values == pytest.approx(0.7)
    assert_told(result, sentence.partition("'s")[2], unsure=True)


def test_four_repeats_halve_the_error_of_one(city, spoil):
    spoil(30, 100, 1.9)
    result = rl.advise(city, site(), only(), [10, 20], repeats=4, cell=10, area=AREA)
    assert (result["converged_fraction"] == 1).all()


def test_advice_counts_a_noisy_interferer(city, spoil):
    spoil(20, 100, 9)
    sites = {"a": site(), "b": site(20)}
    with pytest.warns(rl.InputWarning, match="Up to 100.0%"):
        result = rl.advise(city, sites, only(), [19, 21], vary="a", cell=10, area=AREA)
    assert (result["converged_fraction"] == 0).all()


@pytest.mark.parametrize(("apart", "converged"), [(0, 0), (0.01, 1)])
def test_advice_adds_the_noise_of_interferers_on_one_mast_as_one(city, spoil, apart, converged):
    """Four repeats leave 1.2 dB in each of two equal interferers, or 0.85 dB in a sum of two."""
    spoil(20, 100, 2.4)
    sites = {"a": site(), "b": site(20), "c": replace(site(20), y=apart)}
    with nullcontext() if converged else pytest.warns(rl.InputWarning, match="Up to 100.0%"):
        result = rl.advise(city, sites, only(), [19, 21], vary="a", repeats=4, cell=10, area=AREA)
    assert (result["converged_fraction"] == converged).all()


def test_a_noisy_map_says_so_in_its_summary_and_report(city):
    result = noisy(rl.coverage(city, site(), only(), 10, area=AREA), 50)
    assert_told(result, f"50.0% of the reached area lies {NOT_CONVERGED}", unsure=True)


def test_a_comparison_counts_the_measurements_in_unconverged_cells(city, tmp_path):
    prediction = noisy(rl.coverage(city, site(), only(), 10, area=AREA), 20)
    sentence = f"2 of the 4 measurements lie {NOT_CONVERGED}"
    with pytest.warns(rl.InputWarning, match=sentence):
        result = rl.compare(prediction, drive(5, 15, 55, 95))
    rl.save(result, tmp_path / "compare.nc")
    result = rl.load_result(tmp_path / "compare.nc")
    assert result["converged"].values.tolist() == [False, False, True, True]
    assert result["predicted_error_db"].values.tolist() == [3, 3, 0, 0]
    assert_told(result, sentence, unsure=True)
    few = rl.compare(prediction, drive(5, 25, 35, 55, 95))
    assert_told(few, f"1 of the 5 measurements lies {NOT_CONVERGED}", unsure=False)


def test_a_map_without_its_errors_can_still_be_compared(city):
    prediction = rl.coverage(city, site(), only(), 10, area=AREA).drop_vars("path_gain_error_db")
    result = rl.compare(prediction, drive(5, 15))
    assert "converged" not in result
    assert "converged" not in str(summary(result))


@pytest.mark.parametrize(("east", "count"), [(60, 1), (80, 3)])
def test_calibration_judges_the_measured_cells_and_not_the_area(city, spoil, east, count):
    spoil(30, east)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rl.calibrate(
            city, site(), drive(5, 65, 75, 85, 95), only(), 10, scattering=[0.1, 0.5]
        )
    assert int((~result["converged"]).sum()) == count
    told = [str(it.message)[:23] for it in caught if NOT_CONVERGED in str(it.message)]
    assert told == ["3 of the 5 measurements"] * (count == 3)
