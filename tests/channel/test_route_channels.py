"""Along a route: Doppler shifts, the identity of paths, a turning antenna, and what is written."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.io import loadmat

import raylaunch as rl
from raylaunch.channel.route_profiles import centres_in, route_profiles
from raylaunch.pathfinding.identity import path_ids
from raylaunch.pathfinding.path_sets import empty_routes
from raylaunch_kernels.exact.routes import CREST, DIFFRACTION, REFLECTION, SCATTERING, TERMINAL
from scenes import METAL, WAVELENGTH, decibels, friis, mast, only, open_ground, run


@pytest.fixture(scope="module")
def flight():
    """Straight past the mast and upwards, over a metal plain."""
    route = rl.Route([(-40, 10, 2), (40, 10, 62)], step=2, speed=20)
    return rl.paths(open_ground(METAL), mast(), route, only(reflections=1, rays=2000))


def test_the_shift_is_the_rate_at_which_the_mast_or_its_image_nears(flight):
    own = flight.isel(rx=flight["receiver"])
    places = np.column_stack([own[f"rx_{axis}"] for axis in "xyz"])
    lines = places - np.outer(1 - 2 * flight["reflections"], (0, 0, 10))
    closing = -lines @ (16, 0, 12) / np.linalg.norm(lines, axis=1)
    assert_allclose(flight["doppler_hz"], closing / WAVELENGTH, atol=1e-6)
    assert np.unique(flight["path_id"], return_counts=True)[1].tolist() == [51, 51]


def test_a_moving_mast_adds_to_the_routes_own_shifts(flight):
    assert_allclose(rl.channel.doppler(flight)["doppler_hz"], flight["doppler_hz"], atol=1e-6)
    convoy = rl.channel.doppler(flight, tx_velocity=(16, 0, 12))
    assert_allclose(convoy["doppler_hz"][flight["reflections"].data == 0], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("start", "shadowed"), [((60, 2, 1.5), False), ((135, 25, 1.5), True), ((70, 100, 40), False)]
)
def test_each_paths_phase_advances_as_its_doppler_shift_says(start, shadowed):
    """In sight, in shadow and over the roofs."""
    route = rl.Route([start, np.add(start, (0.006, 0.012, 0.004))], step=0.007, speed=14)
    tracing = rl.Tracing(rays=20_000)
    paths = rl.paths(rl.load_map("example:district"), mast(frequency=3.5e9), route, tracing)
    table = paths[["receiver", "path_id", "amplitude", "doppler_hz"]].to_dataframe()
    table["chain"] = (paths["interactions"] == CREST).any("vertex")
    assert not table.duplicated(["receiver", "path_id"]).any()
    pairs = table.merge(table.assign(receiver=table["receiver"] - 1), on=["receiver", "path_id"])
    power = np.abs(pairs["amplitude_x"]) ** 2
    assert power.sum() > 0.99 * (np.abs(table["amplitude"][table["receiver"] < 2]) ** 2).sum()
    advance = np.pi * (pairs["doppler_hz_x"] + pairs["doppler_hz_y"]) * 0.007 / 14
    slip = np.angle(pairs["amplitude_y"] / pairs["amplitude_x"] * np.exp(-1j * advance))
    assert np.average(advance**2, weights=power) ** 0.5 > 0.1
    assert np.average(slip**2, weights=power) ** 0.5 < 0.005
    assert np.quantile(np.abs(slip), 0.98) < 0.02
    if shadowed:  # the rooftop chains are too few and too weak to show in those figures
        assert np.quantile(np.abs(slip[pairs["chain_x"]]), 0.9) < 0.02


def ids_of(*paths, links=None, mirror_of=tuple(range(10))):
    """Each path is its interactions, as (kind, element, x)."""
    routes = empty_routes(len(paths), 7)
    for row, path in enumerate(paths):
        for vertex, (kind, element, x) in enumerate([(TERMINAL, 0, 0), *path, (TERMINAL, 0, row)]):
            routes.kinds[row, vertex], routes.elements[row, vertex] = kind, element
            routes.points[row, vertex, 0] = x
    links = np.arange(len(paths)) if links is None else np.array(links)
    return path_ids(routes, links, np.array(mirror_of)).tolist()


def test_an_identity_outlasts_sliding_and_the_crests_that_come_and_go():
    wall, crest = (REFLECTION, 3, 1.0), (CREST, 0, 2.0)
    assert len(set(ids_of([wall], [(REFLECTION, 3, 5.0)]))) == 1
    assert len(set(ids_of([crest, wall], [crest, crest, crest, wall]))) == 1
    assert len(set(ids_of([wall], [(REFLECTION, 4, 1.0)], mirror_of=[0, 1, 2, 3, 3]))) == 1


def test_other_interactions_have_another_identity():
    wall, other, crest = (REFLECTION, 3, 1.0), (REFLECTION, 4, 1.0), (CREST, 0, 2.0)
    paths = [[], [wall], [other], [wall, other], [other, wall], [crest], [crest, wall]]
    paths += [[wall, crest], [(DIFFRACTION, 3, 1.0)], [(SCATTERING, 3, 1.0)]]
    paths += [[(SCATTERING, 3, 1.002)], [(SCATTERING, 3, -1.0)], [crest, (CREST, 5, 3.0)]]
    assert len(set(ids := ids_of(*paths))) == len(paths)
    assert 0 <= min(ids) < max(ids) < 1e15


def test_paths_that_are_alike_in_one_link_are_told_apart():
    ids = ids_of(*[[(REFLECTION, 3, 1.0)]] * 5, links=[0, 0, 0, 1, 1])
    assert len(set(ids[:3])) == 3
    assert ids[3:] == ids[:2]


def test_a_turning_antenna_is_one_that_is_turned_by_hand_at_each_step():
    city, tracing = open_ground(METAL), only(reflections=1, rays=2000)
    antenna = rl.antennas.Sector(bearing=20, downtilt=-10, polarization="+45")
    route = rl.Route([(30, 0, 2), (30, 20, 2), (10, 0, 2)], speed=5, turn_antenna=True)
    paths = rl.paths(city, mast(), route, tracing, receiver_antenna=antenna)
    assert_allclose(paths["rx_heading_deg"], [0, 225, 225])
    for step, place in enumerate(route.source):
        turned = replace(antenna, bearing=20 + paths["rx_heading_deg"].data[step])
        alone = rl.paths(city, mast(), [place], tracing, receiver_antenna=turned)
        assert_allclose(rl.channel.select(paths, step)["amplitude"], alone["amplitude"], rtol=1e-9)
    linked = rl.mimo.links(paths, rx_array=antenna)
    assert_allclose(linked["amplitude"][:, 0, 0], paths["amplitude"], rtol=1e-6)


def test_the_images_have_the_direct_path_where_it_is(flight):
    direct = rl.channel.select(flight, where=flight["reflections"] == 0)
    found = route_profiles(direct)
    assert_allclose(found.times, flight["rx_time"], atol=1e-9)
    assert_allclose(found.gains_db, direct["gain_db"])
    names = ("delay_ns", "eaod_deg", "eaoa_deg", "doppler_hz")
    for name, image in zip(names, found.images, strict=True):
        rows = centres_in(image.span, len(image.shares_db))
        assert_allclose(image.shares_db.max(axis=0), 0, atol=1e-9)
        assert_allclose(rows[image.shares_db.argmax(axis=0)], direct[name], atol=rows[1] - rows[0])


def test_the_page_stays_small_for_a_long_route(flight):
    route = rl.Route([(20, 0, 2), (140, 0, 2)], step=0.1, speed=10)
    long = rl.paths(open_ground(METAL), mast(), route, only())
    assert len(rl.report(long).html) - len(rl.report(flight).html) < 400_000
    distances = np.hypot(20 + 10 * route_profiles(long).times, 8)
    assert_allclose(route_profiles(long).gains_db, decibels(friis(distances)), atol=0.05)


def test_a_gap_of_the_route_stays_empty_in_the_images():
    track = {
        "x": [20, 22, 30, 32],
        "y": 0,
        "height": 2,
        "time": [0, 2, 6, 8],
        "segment": list("aabb"),
    }
    paths = rl.paths(open_ground(METAL), mast(), rl.Route(track, interval=1), only())
    assert np.isnan(route_profiles(paths).gains_db).tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0]


def test_a_route_is_saved_in_each_format(flight, tmp_path):
    for suffix in ("nc", "csv", "mat"):
        rl.save(flight, tmp_path / f"route.{suffix}")
    xr.testing.assert_identical(rl.load_result(tmp_path / "route.nc"), flight)
    rows, matlab = pd.read_csv(tmp_path / "route.csv"), loadmat(tmp_path / "route.mat")
    assert rows["path_id"].tolist() == flight["path_id"].data.tolist()
    assert matlab["path_id"].ravel().tolist() == rows["path_id"].tolist()
    assert_allclose(rows["rx_time"], 0.1 * flight["receiver"])
    assert_allclose(matlab["rx_velocity"], [(16, 0, 12)] * 51)


def test_the_command_follows_a_route_from_each_site_and_its_study_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walk.csv").write_text("x,y,height\n20,2,1.5\n40,2,1.5\n")
    (tmp_path / "sites.csv").write_text("name,x,y,height,power\n<b>,0,0,10,30\nB,0,20,8,20\n")
    flags = "--sites sites.csv --frequency 2GHz --route walk.csv --interval 500ms --speed 36km/h"
    assert (
        run(f"paths example:crossroad {flags} --rays 2000 --no-scattering --save-every 0 -q") == 0
    )
    found = rl.load_result("out/paths.nc")
    assert_allclose(found["rx_x"], [20, 25, 30, 35, 40])
    assert pd.read_csv("out/paths_receivers.csv")["tx_name"].tolist() == ["<b>"] * 5 + ["B"] * 5
    assert (tmp_path / "out/paths_route.png").exists()
    assert not (tmp_path / "out/paths.progress").exists()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Transmitter &lt;b&gt;. The paths" in page
    assert page.count('"text":"EAoA (') == 2
    xr.testing.assert_equal(rl.run_study("out/study.toml")["paths"], found)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "either receivers"),
        ("--receivers a.csv --route a.csv", "either receivers"),
        ("--receivers a.csv --step 2", "step is for a route"),
        ("--route a.gpx", "a.gpx"),
    ],
)
def test_the_command_refuses_flags_that_do_not_fit(tmp_path, capsys, flags, message):
    line = f"paths example:crossroad --xy 0,0 --tx-height 9 --frequency 2GHz {flags} -o"
    assert run(line, tmp_path) == 2
    assert message in capsys.readouterr().err
