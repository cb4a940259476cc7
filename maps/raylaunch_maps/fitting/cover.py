"""Which cells of a scan are buildings, and which roof plane each of those lies on."""

from typing import NamedTuple

import numpy as np
from rasterio.features import sieve
from scipy import ndimage

from raylaunch_maps.basics.heightfield import Heights, Mask, without_small
from raylaunch_maps.basics.surfaces import Floats
from raylaunch_maps.fitting import planes
from raylaunch_maps.fitting.planes import CELLS, COLUMNS, SCATTER, Labels
from raylaunch_maps.fitting.scan import BUILDING, GROUND, NOTHING, UNKNOWN, Scan

LOWEST = 2.0  # metres over the ground, for a building or a crown
COARSE = 1.9  # metres; in larger pixels a crown cannot be told from a roof
_LEAST_ROOF, _CLEAR_ROOF = 5.0, 40.0  # m²: the smallest roof face, and one too large for a tree
_LEAST_BUILDING = 8.0  # m²
_STEP = 1.5  # metres; what rises less over a roof is part of it


class Roofs(NamedTuple):
    labels: Labels  # 0 where there is no building
    regions: Floats  # a row for each label, 0 included
    tolerance: float  # metres by which a region's cells may be off its plane


def find_roofs(scan: Scan, ground: Heights, trees: bool) -> Roofs:
    """Without `trees`, all that stands over the ground is a building."""
    field = scan.surface
    rise = field.z - ground
    raised = (rise >= LOWEST) & (scan.kinds != GROUND)
    noise = _noise(planes.roughness(scan, np.abs(rise) > 0)[::3, ::3])
    del rise
    tolerance = max(min(3 * noise, 0.6), 0.2, 0.3 * field.cell, 0.8 * scan.step)

    scatter = planes.roughness(scan, raised).ravel()
    seeds = np.flatnonzero(scatter < 0.6 * tolerance)
    seeds = seeds[np.argsort(scatter[seeds], kind="stable")]
    del scatter
    labels, least = np.zeros(raised.shape, np.int32), field.cells_in(_LEAST_ROOF, 8)
    regions = planes.grow_regions(scan, raised, seeds, labels, tolerance, least, level=False)
    regions = np.concatenate([np.zeros((1, COLUMNS)), regions])

    built = raised & (scan.kinds == BUILDING)
    if not trees or (field.cell > COARSE and not scan.from_points):
        built = raised
    elif (unknown := raised & (scan.kinds == UNKNOWN)).any():
        crisp = regions[:, SCATTER] < np.hypot(1.3 * noise, max(tolerance / 4, scan.step / 3))
        built |= unknown & _roof_like(scan, raised, labels, regions[:, CELLS], crisp)
    built = _closed(scan, built, raised)

    labels[~built] = 0
    planes.absorb(scan, built, labels, regions, _STEP, field.cells_in(1.5 * field.cell))
    rest = built & raised & (labels == 0)
    least = field.cells_in(_LEAST_ROOF, 3)
    level = planes.grow_regions(scan, rest, np.flatnonzero(rest), labels, _STEP, least, level=True)
    # The labels of the level regions follow the highest one left, which may not be the last.
    regions = np.concatenate([regions[: labels.max() + 1 - len(level)], level])
    planes.absorb(scan, built, labels, regions, np.inf, 100)
    if min(labels.shape) > 1 and labels.size > least:
        labels = sieve(labels, least, connectivity=4)
    return Roofs(labels, regions, tolerance)


def _noise(scatter: Heights) -> float:
    """The standard deviation on the smoothest surfaces: a tenth of nine-cell fits is under 0.6."""
    return float(np.nanpercentile(scatter, 10)) / 0.6 if np.isfinite(scatter).any() else 0.0


def _roof_like(scan: Scan, raised: Mask, labels: Labels, cells: Floats, crisp: Mask) -> Mask:
    """Cells on planes that the laser does not pass through, and the solid clutter among them."""
    field = scan.surface
    porous = field.z - scan.low > _STEP + field.cell
    solid = np.bincount(labels[porous], minlength=len(cells)) < 0.5 * cells
    roofs = solid[labels]
    window = 2 * field.cells_in(2.5 * field.cell) + 1
    among = _share(roofs, window) > 0.15 * _share(raised, window)
    likely = roofs | (raised & among & ~porous)
    sure = (solid & (crisp | (cells > field.cells_in(_CLEAR_ROOF))))[labels]
    patches, count = ndimage.label(likely, np.ones((3, 3)))
    sizes = np.bincount(patches[likely], minlength=count + 1)
    return (np.bincount(patches[sure], minlength=count + 1) > 0.1 * sizes)[patches]


def _share(mask: Mask, window: int) -> Heights:
    return ndimage.uniform_filter(mask.astype(np.float32), window, mode="nearest")


def _closed(scan: Scan, built: Mask, raised: Mask) -> Mask:
    """The mask with its empty cells and holes filled, where those do not show the ground."""
    empty = scan.kinds == NOTHING
    if empty.any():
        known = _share(~empty, 3)
        built = built | (empty & (known > 0.4) & (_share(built, 3) > 0.49 * known))
    share = _share(built, 3)
    built = (built & (share > 0.35)) | (raised & (share > 0.6))
    holes, count = ndimage.label(~built)
    rim = np.concatenate([holes[0], holes[-1], holes[:, 0], holes[:, -1]])
    is_open = np.zeros(count + 1, bool)
    is_open[rim] = is_open[holes[scan.low < np.where(raised, -np.inf, np.inf)]] = True
    return without_small(built | ~is_open[holes], scan.surface.cells_in(_LEAST_BUILDING, 3))
