import numpy as np
import pytest

import raylaunch as rl
from raylaunch.antennas import Sector
from raylaunch.planning.significance import LEVEL, p_values
from scenes import AIR, decibels, friis, only, open_ground


def sector(x=0, **options):
    antenna = Sector(bearing=90, **options)
    return rl.Transmitter(x=x, y=0, height=10, frequency=2.4e9, power_dbm=0, antenna=antenna)


@pytest.mark.parametrize("electrical", [False, True])
def test_the_best_tilt_points_at_the_area(electrical):
    """From 31.5 m, receivers at 1.5 m and 170 m away lie 10° under the horizon."""
    advice = rl.advise(
        open_ground(AIR), sector(gain_dbi=15), only(), [31.5], [0, 5, 10, 16], "sinr",
        electrical=electrical, cell=2, area=(168, -2, 172, 2),
    )  # fmt: skip
    assert advice["downtilt_deg"].values.tolist() == [10, 5, 16, 0]
    sinr = 15 + decibels(friis(np.hypot(170, 30))) - rl.Service().noise_dbm
    assert advice["mean_sinr_db"].values == pytest.approx(
        sinr - np.array([0, 3, 4.32, 12]), abs=0.05
    )
    assert advice["worse_than_best"].values.tolist() == [False, True, True, True]


def test_only_the_named_site_changes():
    city, area = open_ground(AIR), (50, -20, 150, 20)
    sites = {"a": sector(), "b": sector(-100, downtilt=3)}
    advice = rl.advise(city, sites, only(), [10, 40], objective="sinr", vary="a", area=area)
    for height, sinr in zip(advice["tx_height"].values, advice["mean_sinr_db"].values, strict=True):
        moved = rl.Transmitter(**vars(sites["a"]) | {"height": height})
        assert sinr == pytest.approx(
            rl.network(city, sites | {"a": moved}, only(), area=area)["sinr_db"].mean()
        )


def test_a_millimetre_is_within_the_noise_and_a_mast_over_the_roofs_is_not(crossroad):
    mast = rl.Transmitter(x=0, y=0, frequency=2.4e9)
    advice = rl.advise(
        crossroad,
        mast,
        only(reflections=3, rays=8000),
        [5, 5.001, 200],
        None,
        "delay_spread",
        cell=8,
    )
    assert (np.diff(advice["mean_delay_spread_ns"]) >= 0).all()
    by_height = advice["rank"].values[np.argsort(advice["tx_height"].values)]
    chances = advice["p_value"].sel(rank=by_height[0], other_rank=by_height[1:]).values
    assert chances[0] > LEVEL > chances[1]


def test_the_stated_noise_is_the_scatter_of_equal_candidates(crossroad):
    mast, heights = rl.Transmitter(x=0, y=0, frequency=2.4e9), 8 + 1e-4 * np.arange(14)
    advice = rl.advise(
        crossroad, mast, only(reflections=2, rays=4000), heights, None, "sinr", cell=8
    )
    stated = np.sqrt(np.mean(advice["mean_sinr_error_db"] ** 2))
    assert 0.6 < advice["mean_sinr_db"].std(ddof=1) / stated < 1.6


@pytest.mark.parametrize("common", [0, 10])
def test_noise_alone_parts_equal_candidates_about_one_time_in_twenty(common):
    def parted(draws):
        left_out = (draws.sum(axis=1, keepdims=True) - draws) / 4
        return (p_values(draws.mean(axis=1), left_out, common > 0) < LEVEL).any()

    random = np.random.default_rng(1)
    trials = random.normal(0, [[1], [1], [2]], (120, 3, 5)) + random.normal(0, common, (120, 1, 5))
    assert 1 <= sum(map(parted, trials)) <= 13
    assert all(map(parted, trials[:10] + np.array([[12], [0], [0]])))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"heights": [10]}, "at least two candidates"),
        ({"downtilts": [0, 5]}, "isotropic"),
        ({"heights": [5, 9], "objective": "snir"}, "Did you mean 'sinr'"),
        ({"heights": [5, 9], "vary": "2"}, "no site '2'"),
    ],
)
def test_a_mistake_is_named(crossroad, options, message):
    with pytest.raises(rl.InputError, match=message):
        rl.advise(crossroad, rl.Transmitter(x=0, y=0, height=9, frequency=2e9), **options)
