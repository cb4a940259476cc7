"""Rows of equal roofs, where every ray grazes many edges, must not make power."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.constants import c

import raylaunch as rl
from scenes import METAL, city_of, decibels, friis, grid_town, mast

MAST = mast(height=17, frequency=1.8e9)
TRACING = rl.Tracing(rays=60_000)


def over_free_space(result):
    distance = np.hypot(result["x"], result["y"])
    excess = result["path_gain_db"] - decibels(friis(distance, c / MAST.frequency))
    return excess.where(result["line_of_sight_fraction"] == 0)


def behind_rows(tracing, unevenness=0.0, **options):
    """The median gain in the streets at 0.25, 0.5, 1 and 2 km, and the most over free space."""
    heights = 15 + unevenness * np.random.default_rng(0).uniform(-1, 1, 41)
    rows = [(shapely.box(30 + 50 * n, -600, 60 + 50 * n, 600), it) for n, it in enumerate(heights)]
    result = rl.coverage(city_of(rows, **options), MAST, tracing, 5, area=(60, -20, 2080, 20))
    streets = [
        result["path_gain_db"].sel(x=slice(x + 10, x + 30)).median() for x in (250, 500, 1000, 2000)
    ]
    return np.array(streets), float(over_free_space(result).max())


@pytest.mark.parametrize("scattering", [False, True])
@pytest.mark.slow
def test_behind_level_rows_power_falls_and_centimetres_change_little(scattering):
    tracing = replace(TRACING, scattering=scattering)
    (level, most), (uneven, _) = behind_rows(tracing), behind_rows(tracing, 0.03)
    assert (np.diff(level) < -3).all()
    assert most < -20
    assert uneven == pytest.approx(level, abs=2.5)


@pytest.mark.parametrize("material", [None, METAL])
@pytest.mark.slow
def test_more_edges_on_a_path_add_ever_less(material):
    """A metal roof keeps a vertical field at grazing, so it is the harder case."""
    tracing = replace(TRACING, scattering=False, reflections=3)
    (some, _), (many, most) = (
        behind_rows(replace(tracing, diffractions=it), material=material) for it in (12, 60)
    )
    assert many == pytest.approx(some, abs=2.5)
    assert (np.diff(many) < 0).all()
    assert most < 0


def test_in_a_grid_town_of_equal_blocks_power_falls_with_distance():
    def rings(unevenness):
        result = rl.coverage(grid_town(8, 15, unevenness=unevenness), MAST, TRACING, 10)
        aside = result["path_gain_db"].where((abs(result["x"]) > 20) & (abs(result["y"]) > 20))
        distance = np.hypot(result["x"], result["y"])
        assert over_free_space(result).where(aside.notnull()).max() < 0
        return np.array(
            [aside.where(abs(distance - it) < 30).mean() for it in (100, 250, 400, 600)]
        )

    level = rings(0)
    assert (np.diff(level) < -2).all()
    assert rings(0.03) == pytest.approx(level, abs=1)
