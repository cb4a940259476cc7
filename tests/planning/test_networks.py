import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from raylaunch.planning.service import serve
from scenes import AIR, city_of, decibels, friis, only, open_ground

NOISE = -174 + 73.01 + 7 + 0.025  # dBm in 20 MHz at 290 K, with a noise figure of 7 dB


@pytest.fixture(scope="module")
def free_space():
    return open_ground(AIR)


def site(x, power, frequency=2.4e9, height=20, antenna=None, y=0):
    return rl.Transmitter(
        x=x, y=y, height=height, frequency=frequency, power_dbm=power, antenna=antenna
    )


def test_an_omni_and_a_sector_together_equal_their_separate_runs(crossroad):
    sector = rl.antennas.Sector(bearing=90, downtilt=8)
    sites = {"omni": site(0, 30, height=9), "sector": site(-25, 40, 3.5e9, 12, sector)}
    tracing, area = rl.Tracing(rays=4000), (-30, -30, 30, 30)
    both = rl.network(crossroad, sites, tracing, 5, [1.5, 12], area)
    for height in (1.5, 12):
        alone = [rl.coverage(crossroad, it, tracing, 5, height, area) for it in sites.values()]
        for name, one in zip(sites, alone, strict=True):
            found = both["path_gain_db"].sel(site=name, rx_height=height)
            np.testing.assert_allclose(found, one["path_gain_db"], atol=1e-9)
        powers = np.array([one["received_power_dbm"].fillna(-999) for one in alone])
        layer, reached = both.sel(rx_height=height), powers.max(axis=0) > -999
        assert (layer["best_server"] == np.where(reached, powers.argmax(axis=0), -1)).all()
        assert layer["received_power_dbm"].values[reached] == pytest.approx(powers.max(0)[reached])


@pytest.mark.parametrize(
    ("second", "load", "overlap"),
    [(2.4e9, 1, 1), (2.4e9, 0.3, 1), (2.415e9, 1, 0.25), (2.5e9, 1, 0)],
)
def test_the_sinr_of_two_sites_in_free_space_is_as_by_hand(free_space, second, load, overlap):
    sites, service = [site(-200, -3), site(200, 3, second)], rl.Service(load=load)
    result = rl.network(
        free_space, sites, only(), 1, [1.5, 30], (-150, 40, 150, 41), service=service
    )
    for height in (1.5, 30):
        one = result.sel(rx_height=height).squeeze("y")
        a, b = (
            10 ** (it.power_dbm / 10)
            * friis(
                np.sqrt((one["x"].values - it.x) ** 2 + 40.5**2 + (20 - height) ** 2), it.wavelength
            )
            for it in sites
        )
        sinr = np.maximum(a, b) / (load * overlap * np.minimum(a, b) + 10 ** (NOISE / 10))
        assert one["sinr_db"].values == pytest.approx(decibels(sinr), abs=0.01)
        assert (one["best_server"].values == (b > a)).all()


def test_the_covered_share_is_that_of_a_circle(free_space):
    threshold = decibels(friis(np.hypot(60, 18.5)))
    service = rl.Service(threshold_dbm=threshold, sinr_threshold_db=threshold - NOISE)
    result = rl.network(
        free_space, site(0, 0), only(), 2, 1.5, (-100, -100, 100, 100), service=service
    )
    for name in ("covered_fraction", "sinr_fraction", "served_fraction"):
        assert result[name].item() == pytest.approx(np.pi * 60**2 / 200**2, rel=0.01)


def test_shares_are_of_the_outdoor_area_unless_buildings_are_filled():
    city, area = city_of([(shapely.box(10, -10, 30, 10), 9)]), (-10, -10, 30, 10)
    runs = {"area": area, "service": rl.Service(threshold_dbm=-72)}
    assert rl.network(city, site(0, 0), only(), **runs)["covered_fraction"] == 1
    filled = rl.network(city, site(0, 0), only(), indoor="traditional", **runs)
    assert filled["covered_fraction"].item() == pytest.approx(0.5)


def test_the_stated_error_of_the_sinr_is_its_scatter():
    random = np.random.default_rng(0)
    errors = np.array([0.2, 0.4, 0.1])[:, None] * np.ones(20_000)
    powers = 10 ** ((np.array([-70, -78, -80])[:, None] + random.normal(0, errors)) / 10)
    served = serve(powers, np.full(3, 1e9), rl.Service(), errors)
    assert decibels(served.sinr).std() == pytest.approx(served.sinr_error_db.mean(), rel=0.03)


def test_a_network_is_stored_whole(crossroad, tmp_path):
    result = rl.network(crossroad, {"Süd": site(0, 30), "=1": site(25, 30)}, only(), heights=[2, 9])
    rl.save(result, tmp_path / "network.nc")
    xr.testing.assert_equal(rl.load_result(tmp_path / "network.nc"), result)
    assert all({"units", "long_name"} <= set(it.attrs) for it in result.variables.values())


@pytest.fixture(scope="module")
def stored(free_space, tmp_path_factory):
    sites = {name: site(x, 30) for name, x in zip("ABC", (-30, 0, 30), strict=True)}
    result = rl.network(free_space, sites, only(), 30, area=(-45, -15, 45, 15))
    rl.save(result, path := tmp_path_factory.mktemp("stored") / "first/network.nc")
    return rl.load_result(path)


@pytest.mark.parametrize("kept", [["C", "B"], "B"])
def test_the_best_server_keeps_its_name_in_a_selection(stored, tmp_path, kept):
    part = stored.sel(site=kept)
    rl.save(part, tmp_path / "part.csv")
    assert pd.read_csv(tmp_path / "part.csv")["best_server"].tolist() == list("ABC")
    bar = rl.plot.network(part, variables="best_server").axes[-1]
    assert [label.get_text() for label in bar.get_yticklabels()] == list("ABC")
    page = rl.report(part).html
    assert '["0: A","1: B","2: C"]' in page
    assert "of all 3 sites" in page
    rl.save(part[["best_server"]].assign_attrs(crs="EPSG:3857"), tmp_path / "part.kmz")


def test_a_report_tells_results_of_one_kind_apart(stored):
    def headings(results):
        return re.findall("<h2>(Network.*)</h2>", rl.report(results).html)

    assert headings([stored, stored.drop_encoding()]) == [
        "Network 1: first/network.nc",
        "Network 2",
    ]
    assert headings({"Now": stored, "Plan": stored}) == ["Network 1: Now", "Network 2: Plan"]


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        ({"a": site(0, 0), "roof": site(15, 0, y=15)}, {}, "Site roof: .* inside a building"),
        ([], {}, "sites must be Transmitters"),
        (site(0, 0), {"heights": [2, 2]}, "none twice"),
        (site(0, 0), {"service": 20e6}, "raylaunch.Service"),
        ([site(0, 0)] * 99, {"cell": 0.005}, "GiB"),
    ],
)
def test_a_mistake_is_named(crossroad, sites, options, message):
    with pytest.raises(rl.InputError, match=message):
        rl.network(crossroad, sites, only(), **options)


def test_a_bandwidth_in_megahertz_is_refused():
    with pytest.raises(rl.InputError, match="20e6"):
        rl.Service(bandwidth=20)
