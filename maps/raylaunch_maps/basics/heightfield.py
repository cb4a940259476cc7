"""Heights on a north-up grid of cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rasterio import Affine
from scipy import ndimage

from raylaunch_maps.basics.surfaces import Bounds, Floats

Heights = NDArray[np.float32]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class HeightField:
    z: Heights  # [row from the south, column from the west], at the centres; NaN is unknown
    west: float
    south: float
    dx: float
    dy: float

    @property
    def bounds(self) -> Bounds:
        rows, columns = self.z.shape
        return self.west, self.south, self.west + columns * self.dx, self.south + rows * self.dy

    @property
    def cell(self) -> float:
        return max(self.dx, self.dy)

    @property
    def transform(self) -> Affine:
        """From column and row to x and y."""
        return Affine(self.dx, 0, self.west, 0, self.dy, self.south)

    def cells_in(self, area: float, least: int = 1) -> int:
        return max(round(area / (self.dx * self.dy)), least)

    def at(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Bilinear, and past the last centres the nearest value."""
        rows = (np.asarray(y) - self.south) / self.dy - 0.5
        columns = (np.asarray(x) - self.west) / self.dx - 0.5
        return ndimage.map_coordinates(self.z, [rows, columns], float, 1, mode="nearest")

    def on(self, other: "HeightField") -> Heights:
        """As `at`, for every cell of another grid."""
        scale = np.array([other.dy / self.dy, other.dx / self.dx])
        shift = np.array([(other.south - self.south) / self.dy, (other.west - self.west) / self.dx])
        offset = shift + scale / 2 - 0.5
        return ndimage.affine_transform(
            self.z, scale, offset, other.z.shape, order=1, mode="nearest"
        )

    def coarser(self, values: NDArray[Any], step: int, reduce: np.ufunc) -> "HeightField":
        """Values on this grid, reduced over squares of `step` cells."""
        for axis in (0, 1):
            values = reduce.reduceat(values, np.arange(0, values.shape[axis], step), axis, "f4")
        return replace(self, z=values, dx=self.dx * step, dy=self.dy * step)

    def means(self, values: Heights, step: int) -> "HeightField":
        """The mean of the values that are known, over squares of `step` cells."""
        known = ~np.isnan(values)
        sums = self.coarser(np.where(known, values, 0), step, np.add)
        with np.errstate(invalid="ignore"):
            return replace(sums, z=sums.z / self.coarser(known, step, np.add).z)


def fill_holes(z: Heights) -> Heights:
    """Bridge NaN cells along rows and columns, which keeps a plane a plane.

    What has no known cells on two opposite sides takes the nearest value.
    """
    if not np.isnan(z).any():
        return z
    (across, first), (along, second) = _bridged(z), (part.T for part in _bridged(z.T))
    with np.errstate(invalid="ignore"):
        z = np.where(np.isnan(z), (across * first + along * second) / (first + second), z)
    if np.isnan(z).any():
        z = z[tuple(ndimage.distance_transform_edt(np.isnan(z), None, False, True))]
    return z


def _bridged(z: Heights) -> tuple[Heights, Heights]:
    """Linear values along each row, and weights that favour short spans and near ends."""
    width, known = z.shape[1], ~np.isnan(z)
    column = np.arange(width, dtype=np.int32)
    before = np.maximum.accumulate(np.where(known, column, 0), axis=1)
    after = np.minimum.accumulate(np.where(known, column, width - 1)[:, ::-1], axis=1)[:, ::-1]
    left, right = (np.maximum(gap, 1).astype("f4") for gap in (column - before, after - column))
    values = np.take_along_axis(z, before, 1) * right + np.take_along_axis(z, after, 1) * left
    return np.nan_to_num(values / (left + right)), ~np.isnan(values) / (left * right)


def without_small(mask: Mask, least: int) -> Mask:
    """The mask without its patches of fewer cells than this."""
    patches, _ = ndimage.label(mask)
    return mask & (np.bincount(patches.ravel()) >= least)[patches]
