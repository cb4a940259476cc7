"""Paths over edges and roofs as an end moves, and as the two ends swap."""

import numpy as np
import pytest
import shapely
from scipy.constants import c
from scipy.optimize import minimize

import raylaunch as rl
from raylaunch.pathfinding import second_edges
from raylaunch.results.path_dataset import ends_of
from scenes import AIR, CONCRETE, FREQUENCY, city_of, mast, only

K = 2 * np.pi * FREQUENCY / c
MAST, TRACING = np.array([0, 0, 10.0]), rl.Tracing(scattering=False)
STEP = np.array([6, 7, 4]) * 1e-4  # a millimetre


@pytest.fixture(scope="module")
def district():
    return rl.load_map("example:district?blocks=4")


@pytest.fixture(scope="module")
def shadowed(district):
    """Receivers that only edges reach, and their paths."""
    points = np.random.default_rng(0).uniform((-130, -130, 1), (130, 130, 3), (60, 3))
    points = points[~district.geometry.indoors(points)]
    lit = rl.paths(district, mast(), points, only(reflections=3))["receiver"]
    points = np.delete(points, np.unique(lit), axis=0)[:16]
    return points, rl.paths(district, mast(), points, TRACING)


def response(paths, receiver):
    own = paths.isel(path=paths["receiver"].values == receiver)
    turns = np.outer(np.linspace(-0.05, 0.05, 200), own["delay_ns"])
    field = np.exp(-2j * np.pi * turns) @ own["amplitude"].values
    return field / np.linalg.norm(field)


def shared_paths(one, other):
    keys = [it["path_id"].values * 64 + it["receiver"].values for it in (one, other)]
    _, first, second = np.intersect1d(*keys, return_indices=True)
    return one.isel(path=first), other.isel(path=second)


@pytest.mark.parametrize("end", ["transmitter", "receiver"])
def test_a_step_of_either_end_turns_each_phase_as_its_direction_says(district, shadowed, end):
    (points, here), sends = shadowed, end == "transmitter"
    there = rl.paths(district, mast(*(MAST + STEP * sends)), points + STEP * (not sends), TRACING)
    alike = [abs(np.vdot(response(here, it), response(there, it))) for it in range(len(points))]
    assert min(alike) > 0.99

    one, other = shared_paths(here, there)
    assert one.sizes["path"] > 0.99 * here.sizes["path"]
    assert (one["interactions"] == 4).any("vertex").sum() > 50
    closer = ends_of(one)[not sends] @ STEP
    shorter = (one["delay_ns"].values - other["delay_ns"].values) * 1e-9 * c
    assert np.quantile(abs(shorter - closer), 0.995) < 0.01 * 1e-3
    # A coefficient's own phase changes too, but slowly away from a shadow boundary.
    errors = np.angle(other["amplitude"].values / one["amplitude"].values) - K * closer
    assert np.quantile(abs(errors), 0.95) < 0.05 * K * 1e-3


def test_a_link_and_its_reverse_have_one_response(district, shadowed):
    points, forth = shadowed
    backs = [rl.paths(district, mast(*point), [MAST], TRACING) for point in points[:3]]
    alike = [abs(np.vdot(response(forth, it), response(backs[it], 0))) for it in range(3)]
    assert min(alike) > 0.95
    assert np.mean(alike) > 0.98


def test_a_chain_over_oblique_roofs_takes_the_shortest_way():
    rows = [(30, 0.5, 12), (70, -0.4, 14), (115, 0.6, 12.5)]  # x, turn and height
    blocks = [
        (
            shapely.affinity.rotate(shapely.box(x - 0.1, -40, x + 0.1, 40), turn, use_radians=True),
            top,
        )
        for x, turn, top in rows
    ]
    city, end = city_of(blocks, material={"ground": AIR, "building": CONCRETE}), (125, 0, 2)
    paths = rl.paths(city, mast(height=5), [end], only(diffractions=7))
    chain = paths.isel(path=(paths["interactions"] == 4).sum("vertex").values == 3)

    def length(places):
        tops = [
            (x - t * np.sin(a), t * np.cos(a), z) for (x, a, z), t in zip(rows, places, strict=True)
        ]
        return np.linalg.norm(np.diff([(0, 0, 5), *tops, end], axis=0), axis=1).sum()

    shortest = minimize(length, np.zeros(3)).fun
    assert length(np.zeros(3)) > shortest + 0.1
    assert chain["delay_ns"].values * 1e-9 * c == pytest.approx([shortest], abs=0.01)


def test_the_paths_have_no_step_where_a_route_enters_the_next_box(district):
    """The boxes whose receivers share their rays meet at every 8 m from the map's origin."""
    borders = district.geometry.origin + [(x, 70, 1.5) for x in range(-120, -40, 16)]
    hair = np.array([1e-6, 0, 0])
    points = np.vstack([borders - hair, borders + hair])
    paths = rl.paths(district, mast(), points, TRACING)
    for number in range(len(borders)):
        sides = response(paths, number), response(paths, number + len(borders))
        assert abs(np.vdot(*sides)) > 0.99


def test_weighing_candidates_loses_no_path_that_matters(district, shadowed):
    points, paths = shadowed
    every = rl.paths(district, mast(), points[:6], TRACING, dynamic_range_db=200)
    for number in range(6):
        own = rl.channel.select(every, number)
        powers = (abs(own["jones"].values) ** 2).sum(axis=(1, 2))
        needed = own["delay_ns"].values[powers > 10**-4.5 * powers.max()]
        assert np.isin(needed, rl.channel.select(paths, number)["delay_ns"]).mean() > 0.99


def test_the_order_of_receivers_and_an_emptied_store_change_nothing(
    district, shadowed, monkeypatch
):
    points, tracing = shadowed[0][:6], rl.Tracing(scattering=False, rays=30_000)
    forth = rl.paths(district, mast(), points, tracing)
    monkeypatch.setattr(second_edges, "_MOST_WAVES", 0)
    back = rl.paths(district, mast(), points[::-1], tracing)
    for number in range(6):
        own = rl.channel.select(forth, number), rl.channel.select(back, 5 - number)
        np.testing.assert_array_equal(own[0]["amplitude"], own[1]["amplitude"])
