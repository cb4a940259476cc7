"""Single paths against mirror geometry, series solutions and another solver."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special
from scipy.constants import c

import raylaunch as rl
from scenes import (
    AIR,
    CONCRETE,
    FREQUENCY,
    METAL,
    WAVELENGTH,
    city_of,
    decibels,
    fresnel,
    friis,
    mast,
    only,
    open_ground,
    permittivity,
    scene_of,
    screen,
)

K = 2 * np.pi / WAVELENGTH
ANGLES = ("eaod_deg", "aod_deg", "eaoa_deg", "aoa_deg")


def total_field(paths):
    return rl.channel.frequency_response(paths).values[:, 0]


def spherical_wave(distance):
    return WAVELENGTH / (4 * np.pi * distance) * np.exp(-1j * K * distance)


def turn(first, second):
    return abs((first - second + 180) % 360 - 180)


def test_the_etoile_has_the_reference_paths_and_none_twice(shared, etoile):
    reference = pd.read_csv(shared / "reference/etoile_paths.csv")
    points = reference.groupby("receiver")[["x", "y", "height"]].first()
    found = rl.paths(etoile, mast(-90, 45), points, only(reflections=3, rays=1_000_000))
    ours = found[["receiver", "delay_ns", "gain_db", *ANGLES]].to_dataframe().reset_index()
    ours["receiver"] = points.index[ours["receiver"]]

    def matches(table):
        pairs = table.reset_index().merge(ours, on="receiver", suffixes=("", "_ours"))
        close = abs(pairs["delay_ns"] - pairs["delay_ns_ours"]) < 0.01
        for name in ANGLES:
            close &= turn(pairs[name], pairs[f"{name}_ours"]) < 0.05
        return pairs[close]

    pairs = matches(reference)
    share = pairs[abs(pairs["gain_db"] - pairs["gain_db_ours"]) < 0.1]["index"].nunique()
    print(f"{share} of {len(reference)} paths are within the limits")
    assert pairs["index"].nunique() == len(reference)
    assert share >= 0.99 * len(reference)
    assert len(matches(ours)) == len(ours)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_flat_ground_gives_the_coherent_two_ray_curve(polarization):
    distances, antenna = np.geomspace(3, 3000, 150), rl.Isotropic(polarization)
    points = [(d, 0, 1.5) for d in distances]
    transmitter = mast(polarization=polarization)
    paths = rl.paths(
        open_ground(CONCRETE), transmitter, points, only(reflections=1), receiver_antenna=antenna
    )
    direct, bounced = np.hypot(distances, 8.5), np.hypot(distances, 11.5)
    gamma = fresnel(CONCRETE, 11.5 / bounced)[polarization == "vertical"]
    # Two like horizontal antennas that face each other have opposite left sides.
    sign = 1 if polarization == "vertical" else -1
    expected = sign * (spherical_wave(direct) + gamma * spherical_wave(bounced))
    np.testing.assert_allclose(total_field(paths), expected, rtol=2e-4)


def corner_field(material, polarization, angles, radius=6.0, source=40.0, incidence=0.7):
    """About the upright corner of a vast block, with angles counted from its lit wall."""
    block = shapely.affinity.rotate(shapely.box(0, -3000, 3000, 0), 0.3, (0, 0), use_radians=True)
    angles, incidence = angles + 0.3, incidence + 0.3
    city = city_of([(block, 800)], material={"ground": AIR, "building": material})
    transmitter = mast(
        source * np.cos(incidence), source * np.sin(incidence), 400, polarization=polarization
    )
    points = [(radius * np.cos(angle), radius * np.sin(angle), 400) for angle in angles]
    tracing, antenna = only(reflections=1, diffractions=1), rl.Isotropic(polarization)
    paths = rl.paths(city, transmitter, points, tracing, receiver_antenna=antenna)
    paths = rl.channel.select(paths, where=paths["delay_ns"] * 1e-9 * c < source + 2 * radius)
    assert paths["diffractions"].sum() == len(angles)
    return total_field(paths)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("material", [METAL, CONCRETE], ids=["metal", "concrete"])
@pytest.mark.parametrize("boundary", [np.pi - 0.7, np.pi + 0.7], ids=["reflection", "incidence"])
def test_the_field_is_continuous_across_a_shadow_boundary(boundary, material, polarization):
    steps = np.outer([0, -1, 1], np.geomspace(1e-10, 3e-4, 40)).ravel()
    field = corner_field(material, polarization, boundary + steps) / spherical_wave(46)
    slope = 2 * K * 6 * abs(steps)  # at most the waves' own change of phase
    assert (abs(field - field[0]) < 0.01 + slope).all()  # the rays alone jump by 0.2 to 1


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_a_metal_corner_gives_the_exact_series(polarization):
    """For a source so far away that its wave is plane across the receivers' circle."""
    angles, radius, source = np.linspace(0.1, 1.5 * np.pi - 0.1, 60), 0.6, 900.0
    found = corner_field(METAL, polarization, angles, radius, source)
    order, sign = np.arange(300)[:, None] / 1.5, 1 if polarization == "horizontal" else -1
    modes = np.cos(order * (angles - 0.7)) + sign * np.cos(order * (angles + 0.7))
    waves = np.where(order > 0, 2, 1) * 1j**order * special.jv(order, K * radius) / 1.5
    # The series is of the field along the edge: the electric one, or else the magnetic one.
    expected = -sign * (waves * modes).sum(axis=0)
    np.testing.assert_allclose(found / spherical_wave(source), expected, atol=0.02)


@pytest.mark.parametrize("lean", [1, 15])
def test_a_leaning_wall_reflects_as_a_mirror(lean):
    tilt, source, target = np.radians(lean), np.array([-30.0, -20, 30]), np.array([-12.0, 25, 2])
    top = 100 * np.tan(tilt)
    city = scene_of([[(0, -90, 0), (0, 90, 0), (-top, 90, 100), (-top, -90, 100)]], CONCRETE)
    sender, taker = rl.Isotropic("+45"), rl.Isotropic("horizontal")
    transmitter = rl.Transmitter(x=-30, y=-20, height=30, frequency=FREQUENCY, antenna=sender)
    tracing = only(reflections=1, line_of_sight=False)
    found = rl.paths(city, transmitter, [target], tracing, receiver_antenna=taker)
    path = rl.channel.select(found, strongest=1).isel(path=0)

    normal = np.array([-np.cos(tilt), 0, -np.sin(tilt)])
    image = source - 2 * (source @ normal) * normal
    point = image + (target - image) * (image @ normal) / ((image - target) @ normal)
    length = np.linalg.norm(target - image)
    np.testing.assert_allclose(path["vertices"][1], point, atol=1e-6)
    assert path["delay_ns"] * 1e-9 * c == pytest.approx(length, abs=1e-6)

    def unit(vector):
        return vector / np.linalg.norm(vector)

    old, new = unit(point - source), unit(target - point)
    left, across = unit(np.cross([0, 0, 1], old)), unit(np.cross(old, normal))
    sent = (np.cross(old, left) - left) / np.sqrt(2)
    perpendicular, parallel = fresnel(CONCRETE, new @ normal)
    field = perpendicular * (sent @ across) * across
    field += parallel * (sent @ np.cross(across, old)) * np.cross(across, new)
    expected = spherical_wave(length) * field @ unit(np.cross([0, 0, 1], -new))
    assert complex(path["amplitude"]) == pytest.approx(expected, rel=2e-4)


def test_a_slab_passes_the_field_of_its_closed_form():
    glass = rl.Material(6.3, 0.01, thickness=0.02)
    city, tracing = scene_of([screen(10, 50)], glass), only(transmission=True)
    path = rl.paths(city, mast(), [(25, 0, 10)], tracing).isel(path=0)
    gamma, depth = fresnel(glass, 1.0)[0], K * 0.02 * np.sqrt(permittivity(glass))
    through = (1 - gamma**2) * np.exp(-1j * depth) / (1 - gamma**2 * np.exp(-2j * depth))
    assert path["transmissions"] == 1
    assert path["gain_db"] == pytest.approx(decibels(friis(25) * abs(through) ** 2), abs=0.01)
    assert rl.paths(city, mast(), [(25, 0, 10)], only()).sizes["path"] == 0


def test_two_corners_and_a_reflection_lie_on_the_shortest_way():
    blocks = [(shapely.box(10, -300, 30, 10), 300), (shapely.box(60, -300, 70, 300), 300)]
    city = city_of(blocks, material={"ground": AIR, "building": METAL})
    tracing = only(reflections=1, diffractions=2)
    found = rl.paths(city, mast(height=20), [(45, -30, 2)], tracing, dynamic_range_db=100)
    for plan in ([(10, 10), (30, 10), (45, -30)], [(10, 10), (30, 10), (75, -30)]):
        length = np.hypot(np.linalg.norm(np.diff([(0, 0), *plan], axis=0), axis=1).sum(), 18)
        path = found.isel(path=abs(found["delay_ns"].values * 1e-9 * c - length) < 1e-5)
        assert path["diffractions"].values.tolist() == [2]
        assert path["reflections"] == (plan[-1][0] > 60)
