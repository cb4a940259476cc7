"""Paths around upright metal blocks, against the method of moments in their plan."""

import numpy as np
import pytest
import shapely
from scipy import special

import raylaunch as rl
from scenes import AIR, CONCRETE, METAL, at_point, city_of, decibels, mast, only

FREQUENCY = 9e8
K = 2 * np.pi * FREQUENCY / 299_792_458


def by_moments(outlines, source, points):
    """The vertical field over that in the open, from the currents that cancel it on the walls."""
    borders = [shapely.get_coordinates(shapely.segmentize(it, 0.7 / K)) for it in outlines]
    middles = np.concatenate([(it[1:] + it[:-1]) / 2 for it in borders])
    widths = np.concatenate([np.hypot(*np.diff(it, axis=0).T) for it in borders])

    def waves(first, second):
        phase = K * np.linalg.norm(np.reshape(first, (-1, 1, 2)) - second, axis=2) + 1e-30
        return special.j0(phase) - 1j * special.y0(phase)

    coupling = waves(middles, middles)
    np.fill_diagonal(coupling, 1 - 2j / np.pi * np.log(1.781072 * K * widths / (4 * np.pi)))
    currents = np.linalg.solve(coupling, -waves(source, middles)[0])
    return 1 + waves(points, middles) @ currents / waves(source, points)[0]


def tall(outlines, material=METAL):
    return city_of([(it, 900) for it in outlines], material={"ground": AIR, "building": material})


def by_paths(city, source, points):
    receivers, tracing = [(*it, 400) for it in points], only(reflections=2, diffractions=2)
    paths = rl.paths(city, mast(*source, 400, FREQUENCY), receivers, tracing)
    distances = np.linalg.norm(points - source, axis=1)
    paths = rl.channel.select(paths, where=paths["delay_ns"] < 1000)
    field = rl.channel.frequency_response(paths).values[:, 0]
    return field * 2 * K * distances * np.exp(1j * K * distances)


@pytest.mark.parametrize("length", [2, 30])
def test_the_field_along_a_wall_and_out_of_its_shadow(length):
    block, source = [shapely.box(20, -4, 20 + length, 4)], np.array([0, 2.0])
    points = np.array([(40 + length, y) for y in (1, 2.5, 3.5, 3.99, 4, 4.01, 4.5, 6, 9)])
    found, expected = by_paths(tall(block), source, points), by_moments(block, source, points)
    np.testing.assert_allclose(found, expected, rtol=0.03)


def test_the_field_where_one_edge_is_in_the_transition_zone_of_another():
    """Two wedges, from one side and then from opposite sides."""
    for base in ([(28, -9), (42, -9)], [(35, 14), (37, 14)]):
        tips = [shapely.Polygon([(20, 0), (13, -9), (27, -9)])]
        tips.append(shapely.Polygon([(35, 0.1), *base]))
        source, points = np.array([0, -0.4]), np.array([(60, y) for y in np.arange(-2, 2, 0.13)])
        found, expected = by_paths(tall(tips), source, points), by_moments(tips, source, points)
        np.testing.assert_allclose(found, expected, atol=0.02)


def test_coverage_has_the_power_along_a_long_wall():
    block, source = [shapely.box(20, -5, 70, 5)], np.array([0, 2.5])
    exact = by_moments(block, source, np.array([(90, 2.5)]))[0] / (2 * K * 90)
    found = at_point(
        tall(block), mast(*source, 10, FREQUENCY), only(diffractions=2), 90, 2.5, 10, 0.5
    )
    assert found["path_gain_db"] == pytest.approx(decibels(abs(exact) ** 2), abs=1)


def test_no_path_skims_a_roof_and_reflects_inside_its_rim():
    city = city_of([(shapely.box(10, 10, 30, 30), 15)], material=CONCRETE)
    paths = rl.paths(city, mast(19, 0, 13), [(22, 45, 12)], only(reflections=2, diffractions=2))
    bounces = paths["vertices"].values[paths["interactions"] == 2]
    assert len(bounces) and (bounces[:, 2] < 1e-6).all()


@pytest.mark.parametrize(("start", "end"), [((10, 0, 9), (10, 50, 9)), ((0, 0, 10), (0, 0, 2))])
def test_ends_exactly_in_a_walls_plane_or_above_each_other_are_no_special_case(start, end):
    city = city_of(
        [(shapely.box(10, -10 if start[0] == 0 else 10, 30, 30), 300)], material=CONCRETE
    )
    points = [end, np.add(end, (4e-5, 2e-5, 0)), np.subtract(end, (4e-5, 2e-5, 0))]
    paths = rl.paths(city, mast(*start), points, only(reflections=2, diffractions=2))
    exact, *near = rl.channel.frequency_response(paths).values[:, 0]
    assert min(abs(exact / it - 1) for it in near) < 0.05
