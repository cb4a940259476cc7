from itertools import pairwise

import numpy as np
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from raylaunch.antennas.directions import direction_of
from scenes import (
    AIR,
    CONCRETE,
    FREQUENCY,
    METAL,
    at_point,
    city_of,
    decibels,
    friis,
    mast,
    only,
    rows_of,
    scene_of,
)

POINTS = [(30, 4, 1.5), (-3, 35, 2), (70, -62, 1.5), (-66, 20, 6)]


@pytest.fixture(scope="module")
def district():
    return rl.load_map("example:district?blocks=4")


@pytest.fixture(scope="module")
def yard():
    """Three blocks at odd angles."""
    blocks = [
        (shapely.affinity.rotate(shapely.box(x, y, x + 30, y + 22), angle), height)
        for x, y, angle, height in ((10, 8, 12, 18), (14, -40, -31, 11), (-50, -6, 67, 25))
    ]
    return city_of(blocks, material=CONCRETE)


@pytest.mark.parametrize("far", [(60, 25, 1.5), (48, -3, 3), (-70, 20, 2)])
def test_swapping_the_ends_swaps_the_angles_and_keeps_gain_and_delay(yard, far):
    near, tracing = (0, 0, 9), only(reflections=2, diffractions=2, rays=400_000)
    antennas = rl.antennas.Tr38901("+45", bearing=50, downtilt=8), rl.antennas.ShortDipole(roll=20)

    def solved(one, other, sender, taker):
        tx = rl.Transmitter(x=one[0], y=one[1], height=one[2], frequency=FREQUENCY, antenna=sender)
        found = rl.paths(yard, tx, [other], tracing, receiver_antenna=taker)
        return rl.channel.select(found, strongest=30).sortby("gain_db")

    there, back = solved(near, far, *antennas), solved(far, near, *antennas[::-1])
    assert there["diffractions"].max() > 0
    np.testing.assert_allclose(there["delay_ns"], back["delay_ns"], atol=1e-4)
    np.testing.assert_allclose(there["amplitude"], back["amplitude"], rtol=5e-3)
    for one, other in (("aod", "aoa"), ("aoa", "aod"), ("eaod", "eaoa"), ("eaoa", "eaod")):
        np.testing.assert_allclose(there[f"{one}_deg"], back[f"{other}_deg"], atol=1e-3)


def mean_gain_db(city, transmitter, tracing, x, y, cell):
    """Over a lattice in a cell, at a receiver of both polarisations."""
    steps = cell * (np.arange(4) - 1.5) / 4
    points = [(x + east, y + north, 1.5) for east in steps for north in steps]
    paths = rl.paths(city, transmitter, points, tracing)
    sent = transmitter.antenna.field(direction_of(paths.aod_deg, paths.eaod_deg))
    fields = np.einsum("prs,ps->pr", paths["jones"], sent)
    return decibels((abs(fields) ** 2).sum() / len(points))


MECHANISMS = {
    "direct": ({}, (40, -2)),
    "reflected": ({"reflections": 3}, (40, -2)),
    "one edge": ({"diffractions": 1}, (55, 32)),
    "edges and reflections": ({"diffractions": 2, "reflections": 2}, (55, 32)),
    "edges in sight": ({"diffractions": 2, "line_of_sight": False}, (-10, -25)),
    "scattered": ({"reflections": 1, "scattering": True}, (40, -2)),
    "scattered twice": ({"reflections": 3, "scattering": True}, (55, 32)),
}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_mean_power_agrees_with_coverage(yard, mechanism):
    switches, (x, y) = MECHANISMS[mechanism]
    city = yard.with_scattering(1 if switches.get("scattering") else 0)
    tracing = only(**{"line_of_sight": not switches} | switches)
    expected = at_point(city, mast(), tracing, x, y, 1.5, cell=4)["path_gain_db"]
    found = mean_gain_db(city, mast(), tracing, x, y, 4)
    print(f"{mechanism}: {found - float(expected):+.2f} dB")
    assert found == pytest.approx(float(expected), abs=1)


def test_the_power_through_walls_and_over_roofs_agrees_with_coverage():
    slab = rl.Material(4, 0.02, thickness=0.2)
    cases = (
        (rows_of([(10, 20)], 30, slab), only(transmission=True)),
        (rows_of([(10, 14), (20, 24), (30, 34)], 12), only(diffractions=7)),
    )
    for city, tracing in cases:
        expected = at_point(city, mast(), tracing, 60, 0, 1.5, cell=4)["path_gain_db"]
        found = mean_gain_db(city, mast(), tracing, 60, 0, 4)
        assert found == pytest.approx(float(expected), abs=1)


def test_both_solvers_use_the_antenna(yard):
    antenna = rl.antennas.Sector("-45", bearing=120, downtilt=6, vertical_beamwidth=14)
    transmitter = rl.Transmitter(x=0, y=0, height=10, frequency=FREQUENCY, antenna=antenna)
    city, tracing = yard.with_scattering(0.4), rl.Tracing(reflections=3, rays=100_000)
    for x, y in ((40, -2), (55, 32)):
        expected = at_point(city, transmitter, tracing, x, y, 1.5, cell=4)["path_gain_db"]
        found = mean_gain_db(city, transmitter, tracing, x, y, 4)
        assert found == pytest.approx(float(expected), abs=1)


def test_a_receivers_paths_do_not_depend_on_the_others(district):
    tracing = rl.Tracing(rays=30_000)
    together = rl.paths(district, mast(), [*POINTS, (900, 900, 30)], tracing)
    for number, point in enumerate(POINTS):
        alone, own = (
            rl.paths(district, mast(), [point], tracing),
            rl.channel.select(together, number),
        )
        assert alone["scatterings"].any()
        for name in ("amplitude", "delay_ns", "aoa_deg"):
            xr.testing.assert_equal(alone[name], own[name])


def test_a_full_buffer_is_reported_with_the_power_that_it_left_out(district):
    tracing = rl.Tracing(rays=30_000)
    whole = rl.paths(district, mast(), POINTS[:1], tracing)
    with pytest.warns(rl.InputWarning, match="max_paths = 5"):
        cut = rl.paths(district, mast(), POINTS[:1], tracing, max_paths=5)

    def totals(paths):
        power = (10 ** (paths["gain_db"] / 10)).sum() + 10 ** (paths["omitted_gain_db"] / 10)
        return paths.sizes["path"] + paths["omitted_paths"].item(), power.item()

    assert cut.sizes["path"] == 5
    assert totals(cut) == pytest.approx(totals(whole), rel=1e-9)


def test_a_long_canyon_has_every_image_once():
    """More than the first buffer holds: two for each order, and all again by the ground."""
    walls = [(shapely.box(-900, y, 900, y + 10), 300) for y in (-20, 10)]
    city = city_of(walls, material=rl.Material(1, 1e7))
    paths = rl.paths(city, mast(y=3), [(200, -4, 2)], only(reflections=80, rays=400_000))
    assert np.bincount(paths["reflections"]).tolist() == [1, 3, *[4] * 79]


def test_a_receiver_indoors_is_flagged_and_one_with_no_path_is_kept():
    city = city_of([(shapely.box(10, -10, 30, 10), 20)], material={"ground": AIR, "all": CONCRETE})
    with pytest.warns(rl.InputWarning, match="inside a building"):
        paths = rl.paths(city, mast(), [(20, 0, 2), (40, 0, 2), (20, 0, 90)], only())
    assert paths["indoor"].values.tolist() == [True, False, False]
    assert rl.channel.statistics(paths)["path_count"].values.tolist() == [0, 0, 1]


def test_diffuse_power_comes_round_a_corner_as_in_coverage():
    """The mast sees neither the receiver nor the wall behind it."""
    blocks = [(shapely.box(10, -400, 60, 5), 300), (shapely.box(75, -400, 85, -5), 300)]
    city = city_of(blocks, material={"ground": AIR, "building": CONCRETE}).with_scattering(1)
    tracing, transmitter = only(reflections=1, diffractions=1, scattering=True), mast(0, 6)
    expected = at_point(city, transmitter, tracing, 63, -30, 1.5, cell=4)["scattered_gain_db"]
    paths = rl.paths(city, transmitter, [(63, -30, 1.5)], tracing, diffuse_paths=2000)
    diffuse = paths["jones"][paths["scatterings"] > 0, :, 0]
    assert decibels((abs(diffuse) ** 2).sum()) == pytest.approx(float(expected), abs=1)


def test_a_courtyard_behind_roofs_is_lit_from_its_far_rim_as_in_coverage():
    city, tracing = rows_of([(20, 30), (40, 52), (60, 70)], 15), only(diffractions=7)
    expected = at_point(city, mast(), tracing, 54, 0, 1.5, cell=2)["path_gain_db"]
    assert mean_gain_db(city, mast(), tracing, 54, 0, 2) == pytest.approx(float(expected), abs=1)


def test_no_path_over_sloped_roofs_is_stronger_than_free_space(shared):
    city = rl.load_map(shared / "data/footprints/3dbag_5907_subset.city.json")
    points = [(84825.74756, 446686.08104, 1.5), (84786, 446783.333, 1.5)]
    tracing = rl.Tracing(scattering=False, rays=100_000)
    paths = rl.paths(city, mast(84765.79824, 446733.78659, 12, 28e9), points, tracing)
    assert (abs(paths["jones"]) * 4 * np.pi * 28 * paths["delay_ns"]).max() < 1


def test_a_passage_is_outdoors_although_its_roof_also_covers_a_room():
    corners = [(20, -5), (40, -5), (40, 5), (20, 5), (20, -5)]
    walls = [[(*a, 0), (*b, 0), (*b, 6), (*a, 6)] for a, b in pairwise(corners)]
    roof = [(16, -5, 6), (40, -5, 6), (40, 5, 6), (16, 5, 6)]
    city = scene_of([*walls, roof], METAL)
    assert city.geometry.indoors([(18, 0, 1.5)]).item()  # by the facet overhead alone
    with pytest.warns(rl.InputWarning, match="1 of the receivers"):
        paths = rl.paths(city, mast(height=1.5), [(18, 0, 1.5), (30, 0, 1.5)], only())
    assert paths["indoor"].values.tolist() == [False, True]
    assert paths["gain_db"].item() == pytest.approx(decibels(friis(18)), abs=0.01)
