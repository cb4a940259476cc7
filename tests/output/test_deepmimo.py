"""Scenarios as DeepMIMO reads them. The tests that need it are skipped if it is not installed."""

import json
from dataclasses import replace

import numpy as np
import pytest

import raylaunch as rl
from exported import POINTS, crossroad, of_a_route, of_one_mast, of_two_masts, traced
from raylaunch import channel, mimo
from raylaunch.antennas import Array, Isotropic, Sector
from scenes import FREQUENCY, mast, only

pytestmark = pytest.mark.filterwarnings("ignore:DeepMIMO reads 25")
ALL = 100_000  # paths


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "deepmimo_scenarios/ours"


@pytest.fixture
def dm():
    return pytest.importorskip("deepmimo")


def matrix(folder, key, tx=0):
    return np.load(folder / f"{key}_t000_tx{tx:03}_r001.npz")[key]


def panel(across, up):
    """DeepMIMO's: along y and then up, from the first element."""
    return Array(positions=[(0, y / 2, z / 2) for z in range(up) for y in range(across)])


def test_deepmimo_makes_our_channel_between_arrays_for_each_transmitter(dm, folder):
    rl.save_deepmimo(of_two_masts(), folder, crossroad())
    loaded, settings = dm.load("ours", max_paths=ALL), dm.ChannelParameters(num_paths=ALL)
    settings.bs_antenna.shape, settings.ue_antenna.shape = np.array([3, 2]), np.array([2, 2])
    settings.ofdm.selected_subcarriers = carriers = np.array([0, 100, 511])
    for number in range(2):
        own = channel.select(of_two_masts(), transmitter=number)
        links = mimo.links(own, panel(3, 2), panel(2, 2)).drop_vars("port_delay_ns")  # no squint
        expected = channel.frequency_response(links, FREQUENCY + carriers * 10e6 / 512).values
        found = np.asarray(loaded[number].compute_channels(settings)) * np.sqrt(512)
        for one, other in zip(found, expected, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-4 * abs(other).max())
        assert loaded[number].num_paths.tolist() == np.bincount(own["receiver"]).tolist()
        np.testing.assert_allclose(loaded[number].rx_pos, POINTS)
    assert [it.los.tolist() for it in loaded.datasets] == [[1, -1, 0], [1, -1, 1]]
    assert "raylaunch" in dm.summary("ours", print_summary=False)
    assert loaded[0].scene.count_objects_by_label() == {"buildings": 4, "terrain": 1}
    assert len(loaded[0].materials) == len(crossroad().materials)


def test_deepmimo_turns_the_paths_of_a_route_by_our_doppler_shifts(dm, folder):
    paths, times = of_a_route(), np.array([0, 0.004])
    rl.save_deepmimo(paths, folder, crossroad())
    loaded, settings = (
        dm.load("ours", max_paths=ALL),
        dm.ChannelParameters(num_paths=ALL, doppler=1),
    )
    loaded.set_doppler(matrix(folder, "doppler"))
    found = np.asarray(loaded.compute_channels(settings, times=times))[:, 0, 0, 0] * np.sqrt(512)
    expected = channel.frequency_response(paths, times=times).values[..., 0]
    np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())
    ids = matrix(folder, "path_id")
    assert sorted(ids[ids >= 0]) == sorted(paths["path_id"].values)


def test_deepmimo_works_out_our_doppler_shifts_from_the_scene(dm, folder):
    """Its release 4.0.5 gives a receiver's velocity along x the wrong sign, so there is none."""
    velocities = {"tx_velocity": (3, -4, 1), "rx_velocity": (0, 9, -2)}
    rl.save_deepmimo(channel.doppler(of_one_mast(), **velocities), folder, crossroad())
    loaded = dm.load("ours", max_paths=ALL)
    loaded.tx_vel, loaded.rx_vel = map(np.array, velocities.values())
    np.testing.assert_allclose(loaded.doppler, matrix(folder, "doppler"), atol=1e-3)


def test_deepmimo_loads_a_scenario_with_no_map_and_no_path(dm, folder):
    nothing = channel.select(of_one_mast(), 1)
    rl.save_deepmimo(nothing, folder)
    assert dm.load("ours").los.tolist() == [-1]


def test_the_matrices_of_two_rays(two_rays, folder):
    """From 15 m to 10 m, 20 m to the east, directly and off a metal ground."""
    rl.save_deepmimo(two_rays, folder)
    rises = np.array([-5, -25])
    lengths, zeniths = np.hypot(20, rises), np.degrees(np.arctan2(20, rises))
    wanted = {
        "delay": lengths / 299_792_458,
        "power": 20 * np.log10(299_792_458 / FREQUENCY / (4 * np.pi * lengths)),
        "aod_el": zeniths,
        "aoa_el": [180 - zeniths[0], zeniths[1]],
        "aod_az": [0, 0],
        "inter": [0, 1],
    }
    for key, values in wanted.items():
        np.testing.assert_allclose(matrix(folder, key)[0], values, rtol=1e-4, atol=1e-12)
    assert abs(matrix(folder, "aoa_az")).tolist() == [[180, 180]]
    turns = np.exp(1j * np.radians(matrix(folder, "phase")[0]))
    np.testing.assert_allclose(turns, np.exp(-2j * np.pi * FREQUENCY * wanted["delay"]), atol=2e-3)
    np.testing.assert_allclose(
        matrix(folder, "inter_pos")[0, :, 0], [[np.nan] * 3, [12, 0, 0]], atol=1e-3
    )


def test_the_antennas_are_counted_once(folder):
    sector = replace(mast(), antenna=Sector(bearing=90))
    plain, aimed = (rl.paths(crossroad(), it, POINTS[:1], only()) for it in (mast(), sector))
    with pytest.warns(rl.InputWarning, match="leaves out the antennas"):
        rl.save_deepmimo(aimed, folder)
    assert matrix(folder, "power").item() == pytest.approx(plain["gain_db"].item())
    rl.save_deepmimo(aimed, folder, keep_antennas=True, overwrite=True)
    assert matrix(folder, "power").item() == pytest.approx(aimed["gain_db"].item())
    level = mimo.links(plain, *[Isotropic("horizontal")] * 2)
    rl.save_deepmimo(level, folder, keep_antennas=True, overwrite=True)
    assert matrix(folder, "power").item() == pytest.approx(plain["gain_db"].item())


def test_no_path_is_lost_unsaid(folder):
    paths = of_one_mast()
    counts = np.bincount(paths["receiver"])
    with pytest.warns(rl.InputWarning, match=f"Give it max_paths={counts.max()} in load"):
        rl.save_deepmimo(paths, folder)
    assert np.isfinite(matrix(folder, "power")).sum(axis=1).tolist() == counts.tolist()
    with pytest.warns(rl.InputWarning, match=f"max_paths = 3: {counts.sum() - 6:,} paths"):
        rl.save_deepmimo(paths, folder, max_paths=3, overwrite=True)
    strongest = channel.select(paths, 0, strongest=3)["gain_db"]
    np.testing.assert_allclose(np.sort(matrix(folder, "power")[0]), np.sort(strongest), 1e-6)


def test_walls_and_long_paths_keep_their_fields(two_rays, folder):
    walled = two_rays.assign(transmissions=("path", [2, 20]))
    with pytest.warns(rl.InputWarning, match="1 paths have over 15 inter|2 paths pass") as told:
        rl.save_deepmimo(walled, folder)
    assert len(told) == 2
    assert matrix(folder, "inter").tolist() == [[44, int("1" + 14 * "4")]]
    assert np.isfinite(matrix(folder, "inter_pos")).all(axis=-1).sum(axis=-1).tolist() == [[2, 15]]
    np.testing.assert_allclose(matrix(folder, "power")[0], two_rays["gain_db"], 1e-6)


def test_the_diffuse_limits_are_the_most_on_any_scattered_path(two_rays, folder):
    counts = {"reflections": [3, 1], "scatterings": [0, 2]}
    rl.save_deepmimo(two_rays.assign({key: ("path", it) for key, it in counts.items()}), folder)
    limits = json.loads((folder / "params.json").read_text())["rt_params"]
    assert (limits["max_reflections"], limits["diffuse_reflections"]) == (3, 1)


def test_places_far_from_0_keep_their_millimetres(two_rays, folder):
    shift = np.array([450_000.25, 5_411_000.125, 0])
    far = two_rays.assign(vertices=two_rays["vertices"] + shift)
    far = far.assign_coords(rx_x=far["rx_x"] + shift[0], rx_y=far["rx_y"] + shift[1])
    rl.save_deepmimo(far.assign_attrs(tx_x=shift[0], tx_y=shift[1], crs="EPSG:32631"), folder)
    tracing = json.loads((folder / "params.json").read_text())["rt_params"]
    assert tracing["raw_params"]["origin"] == [450_000, 5_411_000, 0]
    assert tracing["gps_bbox"] == pytest.approx([48.85, 2.32] * 2, abs=0.01)
    assert matrix(folder, "rx_pos").tolist() == [[20.25, 0.125, 10]]


def test_a_new_scenario_leaves_nothing_of_the_old_one(folder):
    rl.save_deepmimo(of_two_masts(), folder)
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(rl.InputError, match="overwrite"):
        rl.save_deepmimo(of_one_mast(), folder)
    rl.save_deepmimo(of_one_mast(), folder, overwrite=True)
    assert not list(folder.glob("*tx001*")) and (folder / "notes.txt").exists()


def test_a_mistake_is_named(folder):
    with pytest.raises(rl.InputError, match="lower case"):
        rl.save_deepmimo(of_one_mast(), folder.with_name("Paris"))
    with pytest.raises(rl.InputError, match="one carrier"):
        rl.save_deepmimo(traced([mast(), mast(frequency=3e9)], POINTS[:1]), folder)
    with pytest.raises(rl.InputError, match="one port at each end"):
        rl.save_deepmimo(mimo.links(of_one_mast(), Array(rows=2)), folder, keep_antennas=True)
    with pytest.raises(rl.InputError, match="needs a result of"):
        rl.save_deepmimo(channel.statistics(of_one_mast()), folder)
    assert not folder.parent.exists()
