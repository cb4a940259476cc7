"""What stands over the ground in a scan and is no building, as woods."""

import numpy as np
import shapely
from rasterio import features
from scipy import ndimage

from raylaunch_maps.basics.heightfield import Heights, Mask
from raylaunch_maps.basics.plan import polygon_parts, repaired
from raylaunch_maps.fitting.buildings import cells_of
from raylaunch_maps.fitting.cover import LOWEST
from raylaunch_maps.fitting.scan import Scan
from raylaunch_maps.grid.canopy import NO_WOODS, Woods

_CELL = 1.5  # metres
_BAND = 5.0  # metres of height that one outline spans
_TALLEST = 100.0  # metres
_LEAST = 20.0  # m² of one band
_TRUNK = 0.25  # of the height


def find_crowns(scan: Scan, ground: Heights, built: Mask) -> Woods:
    field = scan.surface
    rise = scan.top - ground
    # Eaves, balconies and the points on walls lie just outside a building.
    beside = ndimage.maximum_filter(built, 2 * field.cells_in(field.cell) + 1)
    rise[beside | ~((rise > LOWEST + 0.5) & (rise < _TALLEST))] = np.nan
    step = max(round(_CELL / field.cell), 1)
    coarse = field.coarser(rise, step, np.fmax)
    leafy = field.coarser(~np.isnan(rise), step, np.add).z > 0.4 * step**2
    leafy = ndimage.binary_opening(leafy, np.ones((2, 2)))  # not poles and wires
    if not leafy.any() or leafy.size <= coarse.cells_in(_LEAST):
        return NO_WOODS
    tops = np.where(leafy, coarse.z, 0)
    smooth = ndimage.gaussian_filter(tops, 1.5) / (ndimage.gaussian_filter(leafy * 1.0, 1.5) + 1e-9)
    bands = features.sieve(
        (leafy * (1 + smooth // _BAND)).astype(np.int32), coarse.cells_in(_LEAST)
    )
    bands[leafy & (bands == 0)] = 1  # a small tree on its own
    bands[~ndimage.binary_fill_holes(leafy) & (bands > 0)] = 0
    stepped = [shapely.geometry.shape(shape) for shape, _ in features.shapes(bands, bands > 0)]
    # Neighbours must have the same corners to be simplified alike.
    stepped = shapely.transform(shapely.segmentize(stepped, 1.0), np.round)
    outlines, _ = polygon_parts(repaired(shapely.coverage_simplify(stepped, 0.8)))
    outlines = shapely.transform(
        outlines, lambda xy: xy * (coarse.dx, coarse.dy) + field.bounds[:2]
    )
    numbers = (cells_of(outlines, coarse) * leafy).ravel()
    cells = np.bincount(numbers, None, len(outlines) + 1)[1:]
    heights = (
        np.bincount(numbers, tops.ravel(), len(outlines) + 1)[1:][cells > 0] / cells[cells > 0]
    )
    return Woods(outlines[cells > 0], _TRUNK * heights, heights)
