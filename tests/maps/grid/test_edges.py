"""Only real wedges diffract."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from raylaunch_kernels.geometry.edges import LENGTH, OPENNESS
from scenes import METAL, city_of, scene_of, screen


def total_length(city):
    return city.geometry.edges.table[:, LENGTH].sum()


@pytest.mark.parametrize("angle", [0, 31])
def test_a_block_has_its_roof_line_and_corners_however_it_is_cut(angle):
    parts = shapely.box(0, 0, 12, 20), shapely.box(12, 0, 30, 7), shapely.box(12, 7, 30, 20)
    city = city_of([(affinity.rotate(part, angle, (0, 0)), 10) for part in parts])
    assert total_length(city) == pytest.approx(100 + 4 * 10, abs=0.5)
    assert city.geometry.edges.table[:, OPENNESS] == pytest.approx(1.5, abs=1e-3)


def test_a_lower_neighbour_hides_the_foot_of_a_corner():
    city = city_of([(shapely.box(0, 0, 10, 10), 20), (shapely.box(10, 0, 20, 10), 8)])
    assert total_length(city) == pytest.approx(40 + 30 + 2 * 20 + 2 * 12 + 2 * 8, abs=0.5)


def test_the_corners_of_a_courtyard_are_no_edges():
    city = city_of([(shapely.box(0, 0, 30, 30) - shapely.box(10, 10, 20, 20), 10)])
    assert total_length(city) == pytest.approx(120 + 40 + 40, abs=0.5)


def test_a_sheet_has_knife_edges():
    city = scene_of([screen(0, 10, half_width=20)], METAL)
    assert total_length(city) == pytest.approx(40 + 2 * 10, abs=0.2)
    assert np.allclose(city.geometry.edges.table[:, OPENNESS], 2)
