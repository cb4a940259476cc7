"""Arrays as Sionna has them: by its documented conventions, and by Sionna RT if it is installed."""

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

import raylaunch as rl
from raylaunch import mimo
from raylaunch.antennas import Array, Isotropic, Tr38901
from scenes import AIR, FREQUENCY, METAL, WAVELENGTH, city_of, mast, only, open_ground

SLANTS = {"V": [0], "H": [90], "VH": [0, 90], "cross": [-45, 45]}
# Each way to write one of Sionna's polarisations: the element's, and whether it has a second port.
OURS = [
    ("V", "vertical", False),
    ("H", "horizontal", False),
    ("H", 90, False),
    ("VH", "vertical", True),
    ("VH", "horizontal", True),
    ("cross", "-45", True),
    ("cross", "+45", True),
]
START, END = np.array([0, 0, 10.0]), np.array([30, 17, 4.0])
TX = {"rows": 2, "columns": 3, "bearing": 80, "downtilt": 7, "roll": 10}
RX = {"rows": 3, "columns": 2, "bearing": 215, "downtilt": -12, "roll": -25}


def orientation(panel):
    """Sionna's turns about z, y and x, in radians."""
    return np.radians([90 - panel["bearing"], panel["downtilt"], panel["roll"]])


def sionnas_fields(panel, polarization, towards):
    """[port, 3]: the field that each port of a `PlanarArray` sends, with the phase of its place."""
    turn = Rotation.from_euler("ZYX", orientation(panel))
    x, y, z = local = turn.inv().apply(towards)
    phi_hat = np.array([-y, x, 0]) / np.hypot(x, y)
    theta_hat = np.cross(phi_hat, local)
    column, row = np.divmod(np.arange(panel["rows"] * panel["columns"]), panel["rows"])
    offsets = y * (column - column.mean()) - z * (row - row.mean())  # in half wavelengths
    return np.concatenate(
        [
            np.outer(np.exp(1j * np.pi * offsets), turn.apply(c * theta_hat + s * phi_hat))
            for c, s in ((np.cos(it), np.sin(it)) for it in np.radians(SLANTS[polarization]))
        ]
    )


@pytest.fixture(scope="module")
def direct():
    return rl.paths(open_ground(AIR), mast(), [END], only())


@pytest.mark.parametrize("sending", OURS, ids=str)
def test_each_port_has_sionnas_place_and_field_at_both_ends(direct, sending):
    length = np.linalg.norm(END - START)
    free = WAVELENGTH / (4 * np.pi * length) * np.exp(-2j * np.pi * length / WAVELENGTH)
    sent = sionnas_fields(TX, sending[0], (END - START) / length)
    for taking in OURS:
        arrays = [
            Array(Isotropic(polarization), dual_polarized=dual, **panel)
            for (_, polarization, dual), panel in ((sending, TX), (taking, RX))
        ]
        a, _ = mimo.to_sionna(mimo.links(direct, *arrays))
        taken = sionnas_fields(RX, taking[0], (START - END) / length)
        np.testing.assert_allclose(a[0, 0, :, 0, :, 0, 0] / free, taken @ sent.T, atol=1e-4)


@pytest.mark.parametrize(("name", "first"), [("VH", "vertical"), ("cross", "-45")])
def test_a_beam_of_sionnas_points_where_ours_does_in_both_polarisations(name, first):
    panel = {"rows": 4, "columns": 8, "bearing": 60, "downtilt": 0, "roll": 0}
    azimuths, elevations = np.meshgrid(np.arange(-40, 41, 10), [-15, 0, 15])
    ways = rl.antennas.directions.direction_of(60 + azimuths.ravel(), elevations.ravel())
    paths = rl.paths(open_ground(AIR), mast(), START + 25 * ways, only())
    ours = Array(
        Isotropic(first), dual_polarized=True, steer_azimuth=20, steer_elevation=-15, **panel
    )
    links, aim = mimo.links(paths, ours, Array(dual_polarized=True)), 6
    beam = (abs(links["amplitude"].values @ ours.feeds) ** 2).sum(axis=1)
    exported = mimo.to_sionna(links)[0][0, :, :, 0, :, 0, 0]
    assert (azimuths.flat[aim], elevations.flat[aim], beam.argmax()) == (20, -15, aim)
    fields = sionnas_fields(panel, name, ways[aim])[:32]
    steering = (fields @ fields[0].conj()).conj() / np.sqrt(32)
    for polarization in np.eye(2):
        found = (abs(exported @ np.kron(polarization, steering)) ** 2).sum(axis=1)
        np.testing.assert_allclose(found, beam, atol=1e-4 * beam.max())


def test_steered_ports_still_add_up_to_the_beam(direct):
    weights = np.random.default_rng(0).normal(size=(12, 2)) @ [1, 1j]
    links = mimo.links(direct, Array(dual_polarized=True, weights=weights, **TX), steered=True)
    assert mimo.to_sionna(links)[0].sum() == pytest.approx(links["amplitude"].sum().item(), 1e-5)


def test_the_ports_keep_their_places_in_a_file_and_in_a_part(direct, tmp_path):
    links = mimo.links(direct, Array(dual_polarized=True, **TX))
    whole = mimo.to_sionna(links)[0]
    rl.save(links, tmp_path / "links.nc")
    stored = rl.load_result(tmp_path / "links.nc")
    np.testing.assert_array_equal(mimo.to_sionna(stored)[0], whole)
    second = mimo.to_sionna(links.isel(tx_port=slice(6, None)))[0]
    np.testing.assert_array_equal(second, whole[:, :, :, :, 6:])
    with pytest.warns(rl.InputWarning, match="Pass them through mimo.links again"):
        mimo.to_sionna(links.drop_vars(["tx_sionna_port", "tx_sionna_sign"]))


def test_listed_positions_keep_their_order(direct):
    links = mimo.links(direct, Array(positions=[[0, 0, 0], [0.3, 0, 0], [0, 0.2, 0.4]]))
    np.testing.assert_allclose(mimo.to_sionna(links)[0].ravel(), links["amplitude"][0, 0], 1e-6)


@pytest.mark.parametrize(("sending", "taking"), [(0, 1), (1, 3), (3, 5), (6, 4), (5, 0)])
def test_sionna_rt_finds_the_same_channel_beside_a_metal_block(sending, taking, tmp_path):
    rt = pytest.importorskip("sionna.rt")
    city = city_of([(shapely.box(-20, 30, 60, 40), 20)], material=METAL)
    city.export(tmp_path / "scene.xml")
    scene = rt.load_scene(str(tmp_path / "scene.xml"))
    scene.frequency, ours = FREQUENCY, []
    for end, panel, (name, polarization, dual) in (
        ("tx", TX, OURS[sending]),
        ("rx", RX, OURS[taking]),
    ):
        shape = {"num_rows": panel["rows"], "num_cols": panel["columns"]}
        setattr(
            scene, f"{end}_array", rt.PlanarArray(**shape, pattern="tr38901", polarization=name)
        )
        ours.append(Array(Tr38901(polarization), dual_polarized=dual, **panel))
    scene.add(rt.Transmitter("tx", START.tolist(), orientation(TX).tolist()))
    scene.add(rt.Receiver("rx", END.tolist(), orientation(RX).tolist()))
    found = rt.PathSolver()(scene, max_depth=2, refraction=False, samples_per_src=10_000)
    expected, delays = found.cir(normalize_delays=False, out_type="numpy")
    paths = rl.paths(city, mast(), [END], only(reflections=2))
    a, tau = mimo.to_sionna(mimo.links(paths, *ours), excess=False, batch=False)
    order = delays.ravel().argsort()
    np.testing.assert_allclose(tau, delays[..., order], rtol=1e-5)
    np.testing.assert_allclose(a, expected[..., order, :], atol=5e-3 * abs(a).max())


def test_a_list_of_transmitters_fills_sionnas_axis_for_them(crossroad):
    masts, points = [mast(), mast(x=-30, height=6)], [(30, 4, 1.5), (-3, 35, 1.5)]
    paths = rl.paths(crossroad, masts, points, only(reflections=2, rays=5000))
    a, tau = mimo.to_sionna(paths)
    for number in range(2):
        own, delays = mimo.to_sionna(rl.channel.select(paths, transmitter=number))
        count = delays.shape[-1]
        np.testing.assert_array_equal(a[:, :, :, [number], :, :count], own)
        np.testing.assert_array_equal(tau[:, :, [number], :count], delays)
        assert own.any() and not a[:, :, :, number, :, count:].any()
