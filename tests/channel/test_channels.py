"""Responses, statistics and MIMO, on channels whose paths are known."""

import numpy as np
import pytest
import shapely
import xarray as xr
from scipy.constants import c
from scipy.io import loadmat

import raylaunch as rl
from raylaunch import channel, mimo
from raylaunch.antennas import Array, ShortDipole, Tr38901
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


@pytest.fixture(scope="module")
def two_rays():
    return rl.paths(open_ground(METAL), mast(height=15), [(20, 0, 10)], only(reflections=1))


@pytest.fixture(scope="module")
def street(crossroad):
    points = {"x": [30, -3, 15], "y": [4, 35, 15], "height": 1.5, "name": ["=1+1", "é", "in"]}
    with pytest.warns(rl.InputWarning, match="inside"):
        return rl.paths(crossroad, mast(), points, rl.Tracing(rays=20_000))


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


@pytest.mark.parametrize("diffractions", [0, 1])
def test_spherical_wavefronts_equal_a_run_for_each_pair_of_elements(diffractions):
    block = shapely.affinity.rotate(shapely.box(5, 6, 25, 20), 17)
    city = city_of([(block, 15)], material=METAL)
    tracing = only(reflections=1 + (not diffractions), diffractions=diffractions)
    element = ShortDipole(30)
    sender, taker = Array(element, 2, spacing=4), Array(element, 1, 2, spacing=5)

    def solved(start, end):
        tx = rl.Transmitter(
            x=start[0], y=start[1], height=start[2], frequency=FREQUENCY, antenna=element
        )
        return rl.paths(city, tx, [end], tracing, receiver_antenna=element)

    start, end = np.array([0, 0, 6.0]), np.array([18, -3, 3.0])
    centre = solved(start, end)
    centre = channel.select(centre, where=centre["diffractions"] == diffractions, strongest=4)
    spherical, plane = (
        mimo.links(centre, sender, taker, wavefront=it) for it in ("spherical", "plane")
    )
    for r, t in np.ndindex(2, 2):
        own = solved(start + WAVELENGTH * sender.places[t], end + WAVELENGTH * taker.places[r])
        delays = (spherical["delay_ns"] + spherical["port_delay_ns"])[:, r, t].values
        own = own.isel(path=abs(own["delay_ns"].values - delays[:, None]).argmin(axis=1))
        np.testing.assert_allclose(own["delay_ns"], delays, atol=1e-5)
        # An edge's coefficient is taken at the centres.
        limit = 0.15 if diffractions else 0.01
        np.testing.assert_allclose(spherical["amplitude"][:, r, t], own["amplitude"], rtol=limit)
        assert abs(plane["amplitude"][:, r, t] / own["amplitude"] - 1).max() > limit


def test_steered_ports_add_up_to_the_arrays_beam(crossroad, street):
    panel = Array(Tr38901("+45"), 2, 3, bearing=70, downtilt=5, steer_azimuth=15)
    tx = rl.Transmitter(x=0, y=0, height=10, frequency=FREQUENCY, antenna=panel)
    beam = rl.paths(crossroad, tx, [(30, 4, 1.5)], only(reflections=2))
    ports = mimo.links(beam, panel, steered=True)["amplitude"]
    np.testing.assert_allclose(ports.sum(["rx_port", "tx_port"]), beam["amplitude"], rtol=1e-9)
    dual = mimo.links(street, *[Array(dual_polarized=True)] * 2, wavefront="spherical")
    np.testing.assert_allclose(dual["amplitude"], street["jones"], rtol=1e-6, atol=1e-14)


def test_capacity_of_known_matrices():
    assert mimo.capacity(np.eye(4), 10) == pytest.approx(4 * np.log2(11))
    assert mimo.capacity(np.ones((4, 4)), 10) == pytest.approx(np.log2(41))
    assert mimo.capacity(np.ones((4, 4)), 10, water_filling=True) == pytest.approx(np.log2(161))
    assert mimo.relative_gain(np.eye(3), 7) == pytest.approx(3)
    poured = mimo.capacity(np.diag([2, 1, 0.1]), 0, water_filling=True, normalized=False)
    assert poured == pytest.approx(np.log2(1.125 * 4) + np.log2(1.125))
    matrices = np.random.default_rng(0).normal(size=(50, 3, 5, 2)) @ [1, 1j]
    gram = np.eye(3) + 2 * matrices @ matrices.conj().swapaxes(1, 2)
    equal = mimo.capacity(matrices, 10, normalized=False)
    np.testing.assert_allclose(equal, np.log2(np.linalg.det(gram).real))
    assert (mimo.capacity(matrices, 10, normalized=False, water_filling=True) > equal).all()


def test_a_line_of_sight_has_full_rank_at_the_rayleigh_spacing_only_if_spherical():
    paths = rl.paths(open_ground(AIR), mast(), [(0, 100, 10)], only())
    pair = Array(columns=2, spacing=np.sqrt(100 / WAVELENGTH / 2))
    for wavefront, bits in (("spherical", 2 * np.log2(101)), ("plane", np.log2(201))):
        response = channel.frequency_response(mimo.links(paths, pair, pair, wavefront=wavefront))
        assert mimo.capacity(response, 20).item() == pytest.approx(bits, rel=1e-4)


def test_the_correlation_of_two_links_under_two_rays(two_rays):
    taps = channel.taps(mimo.links(two_rays, rx_array=Array(rows=2)), 10)
    expected = abs(SHARES @ np.exp(1j * np.pi * np.array([5, -25]) / LENGTHS))
    found = mimo.correlation(taps).isel(rx=0)
    assert found["link_correlation"][0, 1] == pytest.approx(expected, rel=1e-3)
    assert found["mean_correlation"] == pytest.approx((1 + expected) / 2, rel=1e-3)


def test_sionnas_shapes_give_the_same_response(street):
    links = channel.doppler(mimo.links(street, Array(rows=4), Array(columns=2)), (3, 0, 0))
    a, tau = mimo.to_sionna(links, times=[0, 0.01], excess=False)
    most = np.bincount(street["receiver"]).max()
    assert (a.shape, tau.shape) == ((1, 3, 2, 1, 4, most, 2), (1, 3, 1, most))
    found = np.einsum("rqspt,rp->rqst", a[0, :, :, 0], np.exp(-2e6j * np.pi * tau[0, :, 0]))
    expected = channel.frequency_response(links, FREQUENCY + 1e6, times=[0, 0.01])[..., 0]
    np.testing.assert_allclose(found, expected, atol=3e-3 * abs(found).max())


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
