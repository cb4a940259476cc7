"""Links between arrays, on channels whose paths are known."""

import numpy as np
import pytest
import shapely

import raylaunch as rl
from raylaunch import channel, mimo
from raylaunch.antennas import Array, ShortDipole, Tr38901
from scenes import (
    AIR,
    FREQUENCY,
    METAL,
    WAVELENGTH,
    city_of,
    friis,
    mast,
    only,
    open_ground,
)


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
    rises = np.array([5, -25])  # from the receiver to the antenna, and to its image
    lengths = np.hypot(20, rises)
    shares = friis(lengths) / friis(lengths).sum()
    expected = abs(shares @ np.exp(1j * np.pi * rises / lengths))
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
    expected = expected[:, ::-1]  # Sionna counts the columns from the other side
    np.testing.assert_allclose(found, expected, atol=3e-3 * abs(found).max())
