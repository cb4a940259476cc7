"""Which facets are taken for curves, and which edges those have."""

import numpy as np
import pytest
import shapely

from raylaunch_kernels.geometry.edges import AXIS, LENGTH, OPENNESS, RADIUS
from round_things import revolved, ring, tower


def radii_of(city):
    return [1 / abs(wall.profile.curvatures) for wall in city.geometry.curves.walls]


def street_front(turns_deg, length):
    """A block whose front has these kinks, between stretches of one length."""
    steps = length * np.exp(1j * np.radians(np.cumsum([0, *turns_deg])))
    line = np.r_[0, np.cumsum(steps)]
    return shapely.LineString(np.column_stack([line.real, line.imag])).buffer(
        8, single_sided=True, join_style="mitre"
    )


@pytest.mark.parametrize("digits", [9, 2])
@pytest.mark.parametrize(
    ("radius", "sides", "unevenness"),
    [(10, 24, 0), (10, 24, 0.9), (50, 24, 0), (10, 200, 1), (10, 2048, 0), (0.3, 256, 0)],
)
def test_a_round_outline_is_one_circle_with_no_wedge_but_its_eaves(
    radius, sides, unevenness, digits
):
    city = tower(ring(radius, sides, unevenness).round(digits), 10)
    (radii,) = radii_of(city)
    assert radii == pytest.approx(radius, abs=0.003)
    wedges = city.geometry.wedges[city.geometry.wedges[:, RADIUS] == 0]
    assert abs(wedges[:, AXIS + 2]).max() < 1e-6
    assert wedges[:, OPENNESS] == pytest.approx(1.5, abs=1e-3)
    assert wedges[:, LENGTH].sum() + 0.024 * len(wedges) == pytest.approx(2 * np.pi * radius, 0.02)


@pytest.mark.parametrize(
    "outline",
    [
        *(
            ring(radius, sides)
            for radius, sides in ((10, 4), (10, 8), (0.3, 8), (10, 12), (10, 16))
        ),
        shapely.segmentize(shapely.Polygon(ring(5, 8)), 0.3),
        shapely.get_coordinates(shapely.segmentize(shapely.Polygon(ring(5, 8)), 0.3)).round(2),
        street_front([3, 4, 3, 5, 4, 3, 4, 5, 3], 15),
        shapely.segmentize(street_front([3, 4, 3, 5, 4, 3, 4, 5, 3], 15), 1),
        street_front([9, -7, 8, -10, 6, -8, 9, -7, 8, -9], 3),
    ],
)
def test_polygons_and_kinked_street_fronts_stay_flat(outline):
    geometry = tower(outline, 10).geometry
    assert not len(geometry.curves.depths)
    assert not geometry.wedges[:, RADIUS].any()


@pytest.mark.parametrize("pieces", [6, 64])
def test_rounded_corners_are_arcs_between_flat_walls(pieces):
    city = tower(shapely.box(0, 0, 12, 4).buffer(3, quad_segs=pieces), 10)
    assert np.concatenate(radii_of(city)) == pytest.approx(3, abs=0.01)
    assert [len(wall.facets) for wall in city.geometry.curves.walls] == pytest.approx(
        [pieces] * 4, abs=1
    )


def test_a_half_round_building_keeps_its_two_corners():
    turns = np.linspace(0, np.pi, 500)
    wedges = tower(10 * np.column_stack([np.cos(turns), np.sin(turns)]), 10).geometry.wedges
    corners = wedges[(wedges[:, RADIUS] == 0) & (abs(wedges[:, AXIS + 2]) > 0.9)]
    assert corners[:, OPENNESS] == pytest.approx([1.5, 1.5], abs=0.01)


def test_a_dome_and_a_cone_are_curves_and_a_low_pyramid_is_not():
    rising = np.linspace(0, np.pi / 2, 9)
    for radii, heights, sides, count in (
        (10 * np.cos(rising), 10 * np.sin(rising), 32, 1),
        ([3, 2], [0, 40], 24, 1),
        ([14, 6], [0, 400], 24, 1),  # its two rings also lie on a sphere
        ([4, 0], [5, 5.5], 8, 0),
    ):
        curves = revolved(radii, heights, sides).geometry.curves
        assert len(curves.shells) == count
        assert (curves.depths < 0.2).all()
