"""Swapping the ends of many shadowed links in a town."""

import numpy as np
import pytest

import raylaunch as rl
from scenes import decibels, mast

HIGH, LOW = 10.0, 1.5
MASTS = [(0, 0), (70, -34), (-36, 70), (-70, -34), (34, -70), (70, 36)]
WALKERS = [(-70, -100), (104, 70), (70, 104), (-104, 0), (0, -104)]
WALKERS += [(-70, 104), (70, -104), (-104, -70), (104, -70)]


@pytest.mark.slow
def test_swapping_the_ends_of_shadowed_links_shows_no_bias():
    city, area = rl.load_map("example:district?blocks=4"), (-111, -111, 111, 111)

    def links(starts, height, ends, other_height):
        """[start, end]: a map takes both polarisations, so both are sent."""
        power, lit = np.zeros((2, len(starts), len(ends)))
        for number, start in enumerate(starts):
            for name in ("vertical", "horizontal"):
                tracing = rl.Tracing(reflections=3, rays=80_000)
                transmitter = mast(*start, height, polarization=name)
                result = rl.coverage(city, transmitter, tracing, 2, other_height, area)
                cells = [result.sel(x=x, y=y) for x, y in ends]
                power[number] += [10 ** (float(it["path_gain_db"]) / 10) for it in cells]
                lit[number] = [it["line_of_sight_fraction"] for it in cells]
        return decibels(power), lit

    (there, lit), (back, _) = links(MASTS, HIGH, WALKERS, LOW), links(WALKERS, LOW, MASTS, HIGH)
    differences = (there - back.T)[lit == 0]
    assert len(differences) >= 30  # each has about 2 dB of noise
    assert abs(np.median(differences)) < 1
