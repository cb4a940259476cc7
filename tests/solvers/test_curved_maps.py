"""Maps around curves, against the optics of mirrors and the exact series for a cylinder."""

import numpy as np
import pytest

import raylaunch as rl
from round_things import around, cylinder_series, mirror_echo, revolved, ring, sheet, tower
from scenes import decibels, friis, mast, only

SOURCE = np.array([-50.0, 0, 30])


def echoes_at(city, points, source=SOURCE, **mechanisms):
    """The points must be the centres of cells of 2 m."""
    tracing = only(reflections=1, line_of_sight=False, **mechanisms)
    area = (*points[:, :2].min(axis=0) - 1, *points[:, :2].max(axis=0) + 1)
    gains = rl.coverage(city, mast(*source), tracing, 2, points[0, 2], area)["path_gain_db"]
    return np.array([gains.sel(x=x, y=y).item() for x, y, _ in points])


def centres(points):
    return np.column_stack([points[:, :2] // 2 * 2 + 1, points[:, 2]])


@pytest.mark.parametrize(
    ("build", "radius", "settings"),
    [
        (lambda: tower(ring(10, 24)), 10, {"diffractions": 1, "rays": 30_000}),
        (lambda: tower(ring(10, 256)), 10, {}),
        (lambda: tower(ring(10, 1024).round(2)), 10, {}),
        (lambda: revolved([10] * 3, [0, 26, 60], 96), 10, {}),
        (lambda: tower(ring(0.3, 256)), 0.3, {}),
    ],
    ids=["coarse", "fine", "rounded", "mesh", "post"],
)
def test_a_tower_echoes_as_a_convex_mirror(build, radius, settings):
    points = centres(around(40, np.linspace(110, 170, 10)))
    expected = [mirror_echo(ring(radius, 20_000), SOURCE, point)[1] for point in points]
    found = echoes_at(build(), points, **settings)
    assert found == pytest.approx(expected, abs=0.2)


def test_a_dome_echoes_as_a_sphere():
    rising = np.linspace(0, np.pi / 2, 9)
    city = revolved(10 * np.cos(rising), 10 * np.sin(rising), 32)
    source, points = 50 * np.array([-0.8, 0, 0.6]), centres(around(40, np.linspace(100, 160, 6)))
    exact = rl.paths(
        city, mast(*source), points, only(reflections=1, line_of_sight=False, rays=9000)
    )
    expected = decibels((abs(exact["jones"].values[:, :, 0]) ** 2).sum(axis=1))
    assert echoes_at(city, points, source, rays=1_000_000) == pytest.approx(expected, abs=0.2)


@pytest.mark.filterwarnings("ignore:reflections=1 leaves out")
def test_a_hollow_wall_gathers_what_its_paths_do():
    city, source = sheet(ring(20, 24)[np.r_[:24, 0]]), (-5, 0, 30)
    points = np.array([(-11, 7, 30), (-3, 11, 30), (13, 9, 30), (-1, -13, 30)], float)
    exact = rl.paths(
        city, mast(*source), points, only(reflections=1, line_of_sight=False, rays=9000)
    )
    expected = decibels(np.bincount(exact["receiver"], abs(exact["amplitude"].values) ** 2))
    assert echoes_at(city, points, source) == pytest.approx(expected, abs=0.4)


@pytest.mark.parametrize(("sides", "polarization"), [(24, "vertical"), (256, "horizontal")])
def test_the_shadow_of_a_tower_is_that_of_the_exact_series(sides, polarization):
    source, y = np.array([-50.0, 0, 200]), np.arange(2.5, 22)
    points = np.column_stack([40.5 + 0 * y, y, 200 + 0 * y])
    fields = [
        cylinder_series(10, source, points + np.array([0, shift, 0]), polarization)
        for shift in np.linspace(-0.4, 0.4, 5)
    ]
    exact = np.mean(np.abs(fields) ** 2, axis=0) * friis(np.linalg.norm(points - source, axis=1))
    found = rl.coverage(
        tower(ring(10, sides), 400),
        mast(*source, polarization=polarization),
        only(reflections=1, diffractions=1, rays=50_000),
        1,
        200,
        (40, 2, 41, 22),
    )
    errors = found["path_gain_db"].values.ravel() - decibels(exact)
    assert abs(errors[y < 17]).max() < 1
    assert abs(errors).max() < 2  # at the boundary, where the direct wave passes a knife edge
