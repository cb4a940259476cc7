"""Traces as ns-3's Q-D models read them, by the rules of qd-channel's and NIST's sources."""

import re

import numpy as np
import pandas as pd
import pytest

import raylaunch as rl
from exported import POINTS, of_a_route, of_one_mast, of_two_masts
from raylaunch import channel, mimo
from raylaunch.antennas import Array
from scenes import AIR, FREQUENCY, mast, only, open_ground, run

pytestmark = pytest.mark.filterwarnings("ignore:Links between two")
# Wavelengths along x, y and z.
SENDING, TAKING = [(0, 0, 0), (0.5, 0, 0), (0, 0.3, 0.4)], [(0, 0, 0), (0.2, 0.5, -0.4)]


def settings_of(folder):
    lines = (folder / "Input/paraCfgCurrent.txt").read_text().splitlines()
    return dict(line.split("\t") for line in lines[1:])


def steps_of(folder, sender, taker):
    """For each step, its seven lines over [line, path]."""
    text = (folder / f"Output/Ns3/QdFiles/Tx{sender}Rx{taker}.txt").read_bytes().decode("ascii")
    assert re.fullmatch(r"([-+.,e\d]+\n)+", text)
    lines, steps = iter(text.splitlines()), []
    for count in map(int, lines):
        rows = [next(lines).split(",") if count else [] for _ in range(7)]
        steps.append(np.array(rows, float).reshape(7, count))
    assert len(steps) == int(settings_of(folder)["numberOfTimeDivisions"])
    return steps


def response(step, frequency, sending=SENDING, taking=TAKING):
    """[taking element, sending element]."""
    delays, gains, phases, *angles = step

    def steering(places, zenith, azimuth):
        zenith, azimuth = np.radians([zenith, azimuth])
        way = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
        return np.exp(2j * np.pi * np.array(places) @ way)

    rays = 10 ** (gains / 20) * np.exp(1j * (phases - 2 * np.pi * frequency * delays))
    return steering(taking, *angles[2:]) * rays @ steering(sending, *angles[:2]).T


def ours(paths, frequency):
    links = mimo.links(paths, Array(positions=SENDING), Array(positions=TAKING))
    return channel.frequency_response(links.drop_vars("port_delay_ns"), frequency).values[..., 0]


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("offset", [0, 20e6])
def test_each_link_has_our_channel_in_both_directions(tmp_path, offset):
    with pytest.warns(rl.InputWarning, match="were not traced"):
        rl.save_ns3(of_two_masts(), tmp_path)
    frequency = float(settings_of(tmp_path)["carrierFrequency"]) + offset
    for sender in range(2):
        expected = ours(channel.select(of_two_masts(), transmitter=sender), FREQUENCY + offset)
        for row, taker in enumerate(range(2, 5)):
            (there,), (back,) = steps_of(tmp_path, sender, taker), steps_of(tmp_path, taker, sender)
            assert_same(response(there, frequency), expected[row])
            assert_same(response(back, frequency, TAKING, SENDING).T, expected[row])
            assert (np.diff(there[0]) >= 0).all() and (there.size == 0) == (row == 1)
            assert ((there[3:] >= 0) & (there[3:] <= [[180], [360]] * 2)).all()
    assert len(list(tmp_path.glob("Output/Ns3/QdFiles/*"))) == 5 * 4
    assert steps_of(tmp_path, 0, 1)[0].size == steps_of(tmp_path, 4, 2)[0].size == 0
    places = np.loadtxt(tmp_path / "Output/Ns3/NodesPosition/NodesPosition.csv", delimiter=",")
    np.testing.assert_array_equal(places, [(-30, 0, 6), (0, 0, 10), *POINTS])
    assert pd.read_csv(tmp_path / "Input/nodes.csv")["name"][0] == "'=west"


def test_delays_in_float32_keep_the_phase_of_a_long_link(tmp_path):
    paths = rl.paths(open_ground(AIR), mast(frequency=28e9), [(290, 17, 2)], only())
    rl.save_ns3(paths, tmp_path)
    (step,) = steps_of(tmp_path, 0, 1)
    for read in (step, step.astype(np.float32).astype(float)):
        assert_same(response(read, 28e9), ours(paths, 28e9)[0])


def test_a_route_is_one_node_whose_steps_come_at_their_times(tmp_path):
    paths = of_a_route()
    rl.save_ns3(paths, tmp_path)
    steps, settings = steps_of(tmp_path, 0, 1), settings_of(tmp_path)
    period = round(1e9 * float(settings["totalTimeDuration"])) // len(steps)
    assert (settings["numberOfNodes"], period) == ("2", 50_000_000)
    for time, expected in zip(paths["rx_time"].values, ours(paths, FREQUENCY), strict=True):
        assert_same(response(steps[round(1e9 * time) // period], FREQUENCY), expected)
    track = pd.read_csv(tmp_path / "Input/nodes.csv").query("node == 1")
    np.testing.assert_allclose(track[["time", "x"]].T, [paths["rx_time"], paths["rx_x"]], atol=1e-3)


def test_uneven_times_need_a_time_step(tmp_path):
    paths = of_a_route().assign_coords(rx_time=("rx", [7, 7.1, 7.9, 9.1, 10]))
    with pytest.raises(rl.InputError, match=r"last from 0\.1 to 1\.2 s"):
        rl.save_ns3(paths, tmp_path)
    with pytest.warns(rl.InputWarning, match=r"up to 0\.1 s away\. That leaves out 1 of its 5"):
        rl.save_ns3(paths, tmp_path, time_step=1)
    expected = ours(paths, FREQUENCY)[[0, 2, 3, 4]]
    assert_same([response(it, FREQUENCY) for it in steps_of(tmp_path, 0, 1)], expected)
    assert float(settings_of(tmp_path)["totalTimeDuration"]) == 4


def test_the_first_file_of_each_link_is_the_transmitters_and_no_nodes_share_a_place(tmp_path):
    points = [(5 + n, 1, 1.5) for n in range(10)]
    rl.save_ns3(rl.paths(open_ground(AIR), [mast()] * 3, points, only()), tmp_path)
    nodes, kept = pd.read_csv(tmp_path / "Input/nodes.csv", index_col="node"), {}
    for path in sorted(tmp_path.glob("Output/Ns3/QdFiles/*")):
        ends = tuple(map(int, re.findall(r"\d+", path.name)))
        kept.setdefault(frozenset(ends), ends)
    traced = [ends for ends in kept.values() if steps_of(tmp_path, *ends)[0].size]
    assert len(traced) == 30
    assert {nodes["role"][sender] for sender, _ in traced} == {"transmitter"}
    places = (tmp_path / "Output/Ns3/NodesPosition/NodesPosition.csv").read_text().splitlines()
    assert len(set(places)) == 13
    np.testing.assert_array_equal(np.loadtxt(places, delimiter=","), nodes[["x", "y", "z"]])


def test_a_new_scenario_leaves_no_trace_of_the_old_one(tmp_path):
    rl.save_ns3(of_one_mast(), tmp_path)
    with pytest.raises(rl.InputError, match="overwrite"):
        rl.save_ns3(of_a_route(), tmp_path)
    rl.save_ns3(of_a_route(), tmp_path, overwrite=True)
    names = {it.name for it in (tmp_path / "Output/Ns3/QdFiles").iterdir()}
    assert names == {"Tx0Rx1.txt", "Tx1Rx0.txt"}
    with pytest.warns(rl.InputWarning, match="trip on the 'Tx'"):
        rl.save_ns3(of_a_route(), tmp_path / "TwoTx")


def test_the_commands_and_a_study_export_new_and_stored_paths(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text("x,y,height\n30,4,1.5\n")
    line = "paths example:crossroad --xy 0,0 --tx-height 10 --frequency 28GHz --rays 2000 -q"
    line += " --receivers points.csv --no-scattering --diffractions 0"
    assert run(line, "--export", "ns4") == 2
    assert "Did you mean 'ns3'" in capsys.readouterr().err and not (tmp_path / "out").exists()
    assert run(line, "--export", "deepmimo", "--export", "ns-3") == 0
    assert (tmp_path / "out/deepmimo_scenarios/paths/params.json").exists()
    assert (
        rl.studies.study_file.read_study(tmp_path / "out/study.toml").paths.export.to[1] == "ns-3"
    )
    assert run("export out --to ns3") == 2
    assert run("export out --to ns3 -o few --max-paths 2 --time-step 10ms") == 0
    (whole,), (few,) = (steps_of(tmp_path / it / "ns3", 0, 1) for it in ("out", "few"))
    assert sorted(few[1]) == sorted(whole[1])[-2:]
    assert float(settings_of(tmp_path / "few/ns3")["totalTimeDuration"]) == 0.01
