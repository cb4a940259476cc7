"""The log-distance law that a calibration blends with the rays, and their blur."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from raylaunch.antennas import Antenna
from raylaunch.antennas.adjusted import Adjusted
from raylaunch.antennas.directions import angles_of
from raylaunch.scene.city import City
from raylaunch.scene.settings import SPEED_OF_LIGHT
from raylaunch_maps.basics.surfaces import Floats

_PIVOT, _AT_PIVOT_DB = 100.0, -10.0  # metres, at which the law lies this far from free space


class Lines(NamedTuple):
    """The straight lines from an antenna to some receivers."""

    directions: Floats
    spans: Floats  # 10·log10 of their lengths over the law's pivot
    lengths: Floats
    at_pivot_db: float = 0.0

    def law_db(self, gains_dbi: Floats, exponent: float) -> Floats:
        return gains_dbi + self.at_pivot_db - exponent * self.spans

    def loss_db(self, per_km: float, reach: float) -> Floats:
        """By what the map lacks. It does not grow past the `reach` of the measurements."""
        return per_km * (np.minimum(self.lengths, reach) - _PIVOT) / 1000

    def doubt_past(self, reach: float) -> Floats:
        """The variance in dB² of an exponent that is off by one, from `reach` on."""
        return (10 * np.log10(np.maximum(self.lengths / reach, 1))) ** 2


def lines_over(ground: Any, mast: Any, x: Any, y: Any, height: float) -> Lines:
    """`mast` has x, y and a height above the ground, as the receivers do. `ground` gives its z."""
    rise = np.nan_to_num(ground(x, y) - ground(*mast[:2]))
    lines = np.stack(np.broadcast_arrays(x - mast[0], y - mast[1], rise + height - mast[2]), -1)
    lengths = np.maximum(np.linalg.norm(lines, axis=-1), 1e-9)
    spans = 10 * np.log10(np.maximum(lengths, 1) / _PIVOT)
    return Lines(lines / lengths[..., None], spans, lengths)


def lines_to(
    city: City, mast: tuple[float, float, float], frequency: float, x: Any, y: Any, height: float
) -> Lines:
    """With the level of the law at this frequency."""
    free_space = 20 * np.log10(SPEED_OF_LIGHT / (4 * np.pi * frequency * _PIVOT))
    lines = lines_over(city.ground_height, mast, x, y, height)
    return lines._replace(at_pivot_db=float(free_space + _AT_PIVOT_DB))


def gains_dbi(antenna: Antenna, directions: Floats) -> Floats:
    if isinstance(antenna, Adjusted):  # a fit asks thousands of times, and needs no polarisation
        return antenna.own_dbi(*angles_of(directions @ antenna.axes.T))
    return np.asarray(antenna.pattern_dbi(*angles_of(directions)))


def blurred(levels_db: Floats, outdoor: Floats, cells: float) -> Floats:
    """The level to expect if the place is off by this standard deviation, and is outdoors."""
    weights = np.where(np.isfinite(levels_db), outdoor, 0)
    sums, shares = (
        ndimage.gaussian_filter(it, cells, mode="constant", truncate=3)
        for it in (weights * np.nan_to_num(levels_db), weights)
    )
    return np.divide(sums, shares, out=levels_db.copy(), where=weights > 0)
