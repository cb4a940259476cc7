"""Responses and statistics, on channels whose paths are known."""

import numpy as np
import pytest
import shapely
import xarray as xr
from scipy.constants import c
from scipy.io import loadmat

import raylaunch as rl
from raylaunch import channel, mimo
from raylaunch.antennas import Array
from scenes import (
    AIR,
    CONCRETE,
    FREQUENCY,
    METAL,
    WAVELENGTH,
    city_of,
    friis,
    mast,
    only,
    open_ground,
)

LENGTHS = np.hypot(20, [5, 25])  # over a mirror, from 15 m to 10 m
FIELDS = np.sqrt(friis(LENGTHS)) * np.exp(-2j * np.pi * LENGTHS / WAVELENGTH)
SHARES, DELAYS = abs(FIELDS) ** 2 / (abs(FIELDS) ** 2).sum(), LENGTHS / c * 1e9


def test_the_responses_of_two_rays(two_rays):
    hertz = FREQUENCY + np.linspace(-5e7, 5e7, 11)
    expected = np.exp(-2j * np.pi * np.outer(hertz - FREQUENCY, DELAYS * 1e-9)) @ FIELDS
    np.testing.assert_allclose(channel.frequency_response(two_rays, hertz)[0], expected, rtol=1e-3)
    pulse = channel.impulse_response(two_rays, 3e9 / np.ptp(DELAYS), excess=True)[0]
    np.testing.assert_allclose(pulse[abs(pulse) > 1e-9], FIELDS, rtol=1e-3)
    with pytest.raises(rl.InputError, match="add the carrier"):
        channel.frequency_response(two_rays, [-1e6, 1e6])


def test_taps_add_as_fields_before_the_sensitivity_cuts_them(two_rays):
    def taps(*arguments, **options):
        values = channel.taps(two_rays, *arguments, **options)["tap"].values[0]
        return values[values != 0]

    between = 10 * np.log10(abs(FIELDS.prod()))
    np.testing.assert_allclose(taps(100), [FIELDS.sum()], rtol=1e-3)
    np.testing.assert_allclose(taps(1), FIELDS, rtol=1e-3)
    np.testing.assert_allclose(taps(1, sensitivity_dbm=between), FIELDS[:1], rtol=1e-3)
    np.testing.assert_allclose(taps(100, max_delay_ns=5), FIELDS[:1], rtol=1e-3)


def test_the_statistics_of_two_rays(two_rays):
    found, both = channel.statistics(two_rays).isel(rx=0), np.sqrt(SHARES.prod())
    elevations = np.degrees(np.arctan2([5, -25], 20))
    cosine = (0.25 - (SHARES**2).sum()) / (2 * SHARES.prod())
    expected = {
        "k_factor_db": 20 * np.log10(LENGTHS[1] / LENGTHS[0]),
        "mean_delay_ns": SHARES @ DELAYS,
        "delay_spread_ns": both * np.ptp(DELAYS),
        "eaoa_spread_deg": both * np.ptp(elevations),
        "arrival_spread": both * 2 * np.sin(np.radians(np.ptp(elevations)) / 2),
        "aoa_mean_deg": 270,
        "coherence_bandwidth_mhz": 1e3 * np.arccos(cosine) / (2 * np.pi * np.ptp(DELAYS)),
    }
    assert {name: float(found[name]) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_profiles_hold_all_the_power_in_the_right_bins(two_rays, street):
    assert channel.delay_profile(two_rays, 2).idxmax("delay_ns") == 69
    assert channel.angle_profile(two_rays, "eaoa").idxmax("eaoa_deg") == 14.5
    total = np.bincount(street["receiver"], abs(street["amplitude"]) ** 2, 3)
    for profile in (channel.delay_profile(street), channel.angle_profile(street, ["aod", "eaod"])):
        np.testing.assert_allclose(profile.sum(profile.dims[1:]), total)


def test_doppler_predicts_the_channel_of_ends_that_have_moved(two_rays):
    moving = channel.doppler(two_rays, tx_velocity=(-3, 5, 1), rx_velocity=(10, 2, -4))
    later = mast(-0.003, 0.005, 15.001)
    moved = rl.paths(open_ground(METAL), later, [(20.01, 0.002, 9.996)], only(reflections=1))
    predicted = channel.frequency_response(moving, times=[0, 1e-3]).isel(time=1)
    np.testing.assert_allclose(predicted, channel.frequency_response(moved), rtol=2e-3)


def test_clusters_are_the_walls_that_scatter():
    posts = [(shapely.box(x, y, x + 3, y + 3), 12) for x, y in ((0, 60), (70, -30), (-50, -50))]
    city = city_of(posts, material={"ground": AIR, "all": CONCRETE}).with_scattering(1)
    tracing = only(reflections=1, scattering=True, line_of_sight=False, rays=1_000_000)
    paths = rl.paths(city, mast(), [(20, 0, 2)], tracing)
    paths = channel.select(paths, where=paths["vertices"][:, 1, 2] > 0.1)
    post = np.digitize(paths["vertices"][:, 1, 0], [-20, 40])
    for found in (channel.clusters(paths), channel.clusters(paths, 3)):
        assert len(set(zip(post, found["cluster_of_path"].values, strict=True))) == 3
        assert found.sizes["cluster"] == 3
        assert (np.diff(found["path_gain_db"]) < 0).all()


def test_results_come_back_whole_from_their_files(street, tmp_path):
    links, none = mimo.links(street, Array(rows=2)), channel.select(street, "in")
    for result in (street, links, none, channel.taps(links, 50), channel.clusters(street)):
        for suffix in ("nc", "csv", "mat"):
            rl.save(result, tmp_path / f"result.{suffix}")
        xr.testing.assert_identical(rl.load_result(tmp_path / "result.nc"), result)
    response = channel.frequency_response(links, [FREQUENCY, 1.01 * FREQUENCY])
    rl.save(response, tmp_path / "h.mat")
    stored = loadmat(tmp_path / "h.mat", simplify_cells=True)
    np.testing.assert_array_equal(stored["frequency_response"], response.squeeze())
    assert stored["rx_name"].tolist() == ["=1+1", "é", "in"]
    assert stored["dimensions"]["frequency_response"] == "rx, rx_port, tx_port, frequency"


def test_every_function_takes_a_result_with_no_path(crossroad, street):
    none = mimo.links(channel.select(street, "in"), Array(rows=2), wavefront="spherical")
    assert mimo.capacity(channel.frequency_response(none), 10, water_filling=True) == 0
    assert not channel.impulse_response(none, 1e7, excess=True).any()
    assert not channel.delay_profile(none).any()
    assert channel.statistics(none)["delay_spread_ns"].isnull()
    assert channel.clusters(none).sizes["cluster"] == 0
    assert not mimo.to_sionna(none)[0].any()
    assert "0 of 0" in rl.plot.paths(none, crossroad).axes[0].get_title()
