"""Paths off curves, against the optics of mirrors and the exact series for a cylinder."""

import numpy as np
import pytest
import shapely
from scipy import optimize

import raylaunch as rl
from round_things import (
    around,
    cylinder_series,
    mirror_echo,
    quads_between,
    revolved,
    ring,
    sheet,
    tower,
)
from scenes import CONCRETE, METAL, WAVELENGTH, decibels, friis, mast, only, scene_of

SOURCE = np.array([-50.0, 0, 30])
WAVENUMBER = 2 * np.pi / WAVELENGTH


def echoes(city, points, source=SOURCE, **mechanisms):
    settings = {"reflections": 1, "line_of_sight": False, "rays": 20_000} | mechanisms
    return rl.paths(city, mast(*source), points, only(**settings))


def summed(found):
    fields = np.zeros(found.sizes["rx"], complex)
    np.add.at(fields, found["receiver"].values, found["amplitude"].values)
    return fields


def lengths_of(found):
    return found["delay_ns"].values * 0.299792458


def wavy(count):
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (10 + 0.4 * np.cos(3 * turns))[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])


@pytest.mark.parametrize(
    ("build", "line", "metres", "limit_db"),
    [
        (lambda: tower(ring(10, 24)), ring(10, 20_000), 1e-3, 0.02),
        (lambda: tower(ring(10, 256)), ring(10, 20_000), 1e-3, 0.02),
        (lambda: tower(ring(10, 2048, 1).round(2)), ring(10, 20_000), 2e-3, 0.02),
        (lambda: tower(ring(0.1, 1024)), ring(0.1, 20_000), 1e-3, 0.02),
        (lambda: tower(ring(0.3, 256).round(2)), ring(0.3, 20_000), 4e-3, 0.05),
        (lambda: revolved([10] * 3, [0, 26, 60], 96), ring(10, 20_000), 1e-3, 0.02),
        (lambda: tower(ring(10, 64, 0, 6)), ring(10, 20_000, 0, 6), 1e-3, 0.1),
        (lambda: tower(wavy(300)), wavy(20_000), 2e-3, 0.3),
    ],
    ids=["coarse", "fine", "rounded", "post", "rounded post", "mesh", "ellipse", "free form"],
)
def test_a_tower_echoes_once_as_a_convex_mirror(build, line, metres, limit_db):
    city, points = build(), around(40, np.linspace(75, 179, 14), 20)
    lengths, gains = np.transpose([mirror_echo(line, SOURCE, point) for point in points])
    found = echoes(city, points)
    assert list(found["receiver"].values) == list(range(len(points)))
    assert lengths_of(found) == pytest.approx(lengths, abs=metres)
    assert found["gain_db"].values == pytest.approx(gains, abs=limit_db)
    # The seams add no second echo.
    both = summed(echoes(city, points[5:], diffractions=1))
    assert decibels(abs(both) ** 2) == pytest.approx(gains[5:], abs=0.5)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize(
    ("radius", "build"),
    [
        (10, lambda: tower(ring(10, 24), 800)),
        (10, lambda: tower(ring(10, 512), 800)),
        (0.3, lambda: tower(ring(0.3, 64), 800)),
        (10, lambda: revolved([14, 6], [0, 800], 32)),
    ],
    ids=["coarse", "fine", "post", "tapering"],
)
def test_the_field_round_a_cylinder_is_that_of_the_exact_series(radius, build, polarization):
    source, antenna = np.array([-50.0, 0, 400]), rl.Isotropic(polarization)
    y = 1.837 * radius + np.r_[-10, -7, -4, -1, -0.15, -0.07, -0.01, 0.01, 0.1, 1, 4, 12, 30, 60]
    points = np.column_stack([40 + 0 * y, y, 400 + 0 * y])
    found = rl.paths(
        build(),
        mast(*source, polarization=polarization),
        points,
        only(reflections=1, diffractions=1, rays=5000),
        receiver_antenna=antenna,
    )
    distances = np.linalg.norm(points - source, axis=1)
    free = np.sqrt(friis(distances)) * np.exp(-1j * WAVENUMBER * distances)
    free *= 1 if polarization == "vertical" else -1
    exact = cylinder_series(radius, source, points, polarization)
    errors = abs(summed(found) / free / exact - 1)
    assert errors.max() < 0.07


@pytest.mark.parametrize("outline", [ring(10, 24), ring(10, 300, 1).round(2), wavy(120)])
def test_an_echo_moves_smoothly_and_keeps_its_identity(outline):
    found = echoes(tower(outline), around(40, np.linspace(110, 150, 200)))
    assert len(np.unique(found["path_id"])) == 1
    assert found.sizes["path"] == 200
    assert abs(np.diff(found["vertices"].values[:, 1], 2, axis=0)).max() < 1e-3
    assert abs(np.diff(WAVENUMBER * lengths_of(found), 3)).max() < 0.01
    assert abs(np.diff(found["gain_db"].values)).max() < 0.1
    turned = found["amplitude"].values * np.exp(1j * WAVENUMBER * lengths_of(found))
    assert abs(np.angle(-turned)).max() < 0.01
    radial = found["vertices"].values[:, 1] * [1, 1, 0]
    assert np.vecdot(found["normals"].values[:, 1], radial) == pytest.approx(10, abs=0.5)


def test_paths_by_two_towers_a_wall_and_the_ground_are_reciprocal():
    others = [
        (shapely.Point(5, 32).buffer(4, quad_segs=10), 30),
        (shapely.box(-60, -30, 30, -25), 40),
    ]
    city = tower(ring(10, 128), material=CONCRETE, ground=CONCRETE, others=others)
    one, other = (-50, 3, 12), (-20, 25, 4)
    there, back = (
        echoes(city, [end], start, reflections=3, rays=200_000)
        for start, end in ((one, other), (other, one))
    )
    assert there.sizes["path"] > 15
    assert lengths_of(there) == pytest.approx(lengths_of(back), abs=1e-6)
    assert there["jones"].values == pytest.approx(back["jones"].values.swapaxes(1, 2), 1e-3, 1e-10)


def tube_gain(circles, source, point, guess):
    """In a level plane, by the spread of two neighbouring rays off circles of (centre, radius)."""

    def miss(angle):
        place, way, length = complex(*source[:2]), np.exp(1j * angle), 0
        for centre, radius in circles:
            ahead = (centre - place) / way
            inside = abs(ahead) < radius + 1e-6
            leg = ahead.real + (2 * inside - 1) * np.sqrt(radius**2 - ahead.imag**2)
            place, length = place + leg * way, length + leg
            way = -(((place - centre) / radius) ** 2) / way
        return (complex(*point[:2]) - place) / way + length

    angle = optimize.newton(lambda it: miss(it).imag, guess, x1=guess + 1e-7)
    spread = (miss(angle + 1e-7).imag - miss(angle - 1e-7).imag) / 2e-7
    return decibels(friis(1) / abs(spread * miss(angle).real)), spread


def first_angles(found):
    legs = found["vertices"].values[:, 1] - found["vertices"].values[:, 0]
    return np.arctan2(legs[:, 1], legs[:, 0])


def test_two_towers_in_turn_spread_a_tube_of_rays():
    city = tower(ring(10, 64), others=[(shapely.Point(5, 32).buffer(4, quad_segs=10), 60)])
    point = (-20, 25, 30)
    found = echoes(city, [point], reflections=2, rays=100_000)
    found = found.isel(path=found["reflections"].values == 2)
    assert found.sizes["path"] == 2
    for angle, gain in zip(first_angles(found), found["gain_db"].values, strict=True):
        circles = [(0, 10), (5 + 32j, 4)][:: 1 if angle < 0.3 else -1]
        assert gain == pytest.approx(tube_gain(circles, SOURCE, point, angle)[0], abs=0.02)


def test_a_hollow_wall_gives_every_echo_and_stays_finite_at_its_focus():
    city, source = sheet(ring(20, 128)[np.r_[:128, 0]]), (-12, 0, 30)
    found = echoes(city, [(10, 1.5, 30)], source)
    assert found.sizes["path"] == 4
    turned = found["amplitude"].values * np.exp(1j * WAVENUMBER * lengths_of(found))
    for angle, field in zip(first_angles(found), turned, strict=True):
        gain, spread = tube_gain([(0, 20)], source, (10, 1.5), angle)
        assert decibels(abs(field) ** 2) == pytest.approx(gain, abs=0.02)
        assert field / abs(field) == pytest.approx(-1 if spread > 0 else -1j, abs=0.01)
    # The near wall's focus. No mirror can gather more than the wave that falls on its width.
    focus = -20 + 1 / (2 / 20 - 1 / 18)
    line = [(focus + it, 0, 30) for it in (-0.1, -1e-3, 0, 1e-3, 0.1)]
    peak = echoes(city, line, (-2, 0, 30))["gain_db"].values.max() - decibels(friis(40.5))
    assert 10 < peak < decibels(20**2 / (WAVELENGTH * 10))


@pytest.mark.parametrize("sides", [24, 96])
def test_a_dome_echoes_as_a_sphere(sides):
    rising = np.linspace(0, np.pi / 2, sides // 4 + 1)
    city = revolved(10 * np.cos(rising), 10 * np.sin(rising), sides)
    source, points = 50 * np.array([-0.8, 0, 0.6]), around(40, np.linspace(60, 170, 6), 30)
    half = np.arccos(points @ source / 50**2) / 2
    leg = np.sqrt(50**2 + 10**2 - 2 * 500 * np.cos(half))
    cosine = (50 * np.cos(half) - 10) / leg
    gains = friis(2 * leg) / (1 + leg / (10 * cosine)) / (1 + leg * cosine / 10)
    found = echoes(city, points, source)
    assert lengths_of(found) == pytest.approx(2 * leg, abs=1e-3)
    power = (abs(found["jones"].values[:, :, 0]) ** 2).sum(axis=1)
    assert decibels(power) == pytest.approx(decibels(gains), abs=0.03)


def test_an_echo_bends_round_a_corner_in_both_directions():
    """A corner in a tower's echo gets the wave that it would get from a source of that strength."""
    block = shapely.Polygon([(-20, 30), (-60, 31), (-60, 60), (-21, 60)])
    city, corner = tower(ring(10, 64), others=[(block, 60)]), np.array([-20, 30, 30.0])
    point = np.array([-20.4, 50, 30.0])
    there, back = (
        echoes(city, [end], start, diffractions=1)
        for start, end in ((SOURCE, point), (point, SOURCE))
    )
    there, back = (
        it.isel(path=(it["reflections"].values == 1) & (it["diffractions"].values == 1))
        for it in (there, back)
    )
    row = np.flatnonzero(np.linalg.norm(there["vertices"].values[:, 2] - corner, axis=1) < 0.01)[0]
    length, gain = mirror_echo(ring(10, 20_000), SOURCE, corner)
    image = corner + length * (there["vertices"].values[row, 1] - corner) / np.linalg.norm(
        there["vertices"].values[row, 1] - corner
    )
    plain = echoes(tower(block, material=METAL), [point], image, reflections=0, diffractions=1)
    plain = plain.isel(path=np.linalg.norm(plain["vertices"].values[:, 1] - corner, axis=1) < 0.01)
    expected = plain["gain_db"].item() + gain - decibels(friis(length))
    assert there["gain_db"].values[row] == pytest.approx(expected, abs=0.02)
    twin = abs(lengths_of(back) - lengths_of(there)[row]).argmin()
    assert back["amplitude"].values[twin] == pytest.approx(there["amplitude"].values[row], 1e-3)


@pytest.mark.parametrize("sides", [48, 512])
def test_the_shadow_of_a_vault_is_that_of_the_exact_series(sides):
    arch = np.linspace(0, np.pi, sides + 1)
    rows = [
        np.column_stack([10 * np.cos(arch), 0 * arch + y, 10 * np.sin(arch)]) for y in (-300, 300)
    ]
    points = np.array([(40, 0, 5), (40, 0, 10), (40, 0, 14)], float)
    found = rl.paths(
        scene_of(quads_between(rows), METAL),
        mast(-50, 0, 5),
        points,
        only(diffractions=1, rays=1000),
    )
    exact = cylinder_series(10, (-50, 5), points[:, ::2], "horizontal")
    exact *= np.sqrt(friis(np.hypot(90, points[:, 2] - 5)))
    assert decibels(abs(summed(found) / exact) ** 2) == pytest.approx(
        0, abs=2
    )  # it is the rooftop chain's


def test_a_tower_of_glass_echoes_whether_or_not_rays_pass_through_it():
    city = tower(ring(10, 24), material=rl.Material.itu("glass", 0.01))
    points = around(40, [120, 150, 175])
    solid, clear = (echoes(city, points, transmission=it) for it in (False, True))
    front = clear.isel(path=clear["transmissions"].values == 0)
    assert front["amplitude"].values == pytest.approx(solid["amplitude"].values, 1e-6)
    # The far wall is a hollow mirror behind the near one.
    assert set(clear["receiver"].values[clear["transmissions"].values == 2]) == {0, 1, 2}
