"""The bare ground under a scan, and a terrain model made fit for use."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.heightfield import HeightField, Heights, Mask, fill_holes, without_small
from raylaunch_maps.basics.report import Report
from raylaunch_maps.fitting.scan import BUILDING, GROUND, Scan
from raylaunch_maps.fitting.strays import find_pits, find_spikes, unmarked_holes
from raylaunch_maps.shapes.terrain import Terrain

GROUND_CELL = 2.0  # metres
TOLERANCE = 0.25  # metres
_WIDEST = 160.0  # metres; a building wider than this every way is taken for a hill
_SLOPE, _ROUGH, _LOWEST_OBJECT = 0.15, 0.3, 2.5  # the filter's limits: a ratio, and metres
_BARE = 0.6  # metres over the lowest points within which a sample is ground
_PIT, _LARGEST_PIT = 1.5, 80.0  # metres deep, and m²


def find_ground(scan: Scan, report: Report) -> Terrain:
    field = scan.surface
    step = max(round(GROUND_CELL / field.cell), 1)
    marked = scan.kinds == GROUND
    strays = np.zeros(marked.shape, bool)
    if scan.has_ground:
        rough = field.means(np.where(marked, field.z, np.float32(np.nan)), step)
    else:
        strays = find_pits(scan.low, _PIT) if scan.from_points else strays
        low = np.where(strays | (scan.kinds == BUILDING), np.float32(np.nan), scan.low)
        rough = field.coarser(low, step, np.fmin)
        del low
    if np.isnan(rough.z).all():
        raise InputError(f"{scan.source} shows no ground. Give one with terrain= (--terrain).")
    pits = find_spikes(-rough.z, _PIT + _SLOPE * rough.cell) & scan.from_points
    z = np.where(pits, np.float32(np.nan), rough.z)
    if not scan.has_ground:
        z[_objects(fill_holes(z), rough.cell, scan.step)] = np.nan
    z = fill_holes(z if np.isfinite(z).any() else rough.z)
    if scan.from_points and (deep := ndimage.grey_closing(z, 5) - z > 2 * _PIT).any():
        deep &= ~without_small(deep, rough.cells_in(_LARGEST_PIT))
        z, pits = fill_holes(np.where(deep, np.float32(np.nan), z)), pits | deep
    pits &= rough.z < z - _PIT / 2  # the others lie on walls, or under crowns
    rough = replace(rough, z=z)
    rise = field.z - rough.on(field)
    under = (scan.low[strays] - field.z[strays] + rise[strays] < -_PIT / 2).sum()
    text = "cells hold stray points (outliers) under the ground, which were left out"
    report.count(scan.source, under + pits.sum(), text)

    # The lowest point of a cell lies under its centre by the noise and by the slope.
    rise[~(np.abs(rise) < _BARE) | (scan.has_ground & ~marked)] = np.nan
    z = rough.z + field.means(rise, step).z
    measured = np.isfinite(z)
    z = fill_holes(z) if measured.any() else rough.z
    if scan.from_points:
        # A last row or column that the cloud only touches holds little but noise.
        rows, columns = (max(round((count - 1) / step), 1) for count in field.z.shape)
        z, measured = z[:rows, :columns], measured[:rows, :columns]
        # Wide enough to leave about 2 cm of the noise, which the median tells from the relief.
        noise = 2 * np.median(np.abs(z - _blurred(z, 0.8))[measured]) if measured.any() else 0
        z = _blurred(z, float(np.clip(noise / 0.06, 0.8, 3)))
    return dequantised(replace(rough, z=z), scan.step)


def _objects(low: Heights, cell: float, step: float) -> Mask:
    """Objects on the ground, by the morphological filter of Pingel, Clarke and McBride (2013)."""
    objects, widest = np.zeros(low.shape, bool), min(_WIDEST / 2 / cell, max(low.shape))
    radius, patches = 0, _smooth_patches(low, 0.8 + step)
    while radius < widest:
        radius += 1 if radius < 4 or cell > 3 else 2
        opened = ndimage.grey_opening(low, 2 * radius + 1, mode="nearest")
        objects |= low - opened > min(_ROUGH + step + _SLOPE * radius * cell, _LOWEST_OBJECT)
        low = opened
    # The openings also cut steep slopes and the upper side of a quay, where those meet the rim.
    sizes = np.bincount(patches.ravel())
    is_ground = np.bincount(patches[~objects], None, len(sizes)) > 0.2 * sizes
    for one, other in ((patches[0], patches[-1]), (patches[:, 0], patches[:, -1])):
        across = np.intersect1d(one, other)
        is_ground[across] |= sizes[across] * cell**2 > _WIDEST**2 / 4
    return objects & ~(is_ground[patches] & (patches > 0))


def _smooth_patches(z: Heights, bend: float) -> Any:
    """Numbers for the stretches within which the slope changes little from cell to cell."""
    padded = np.pad(z, 1, "reflect", reflect_type="odd")
    smooth = np.abs(np.diff(padded[:, 1:-1], 2, axis=0)) < bend
    return ndimage.label(smooth & (np.abs(np.diff(padded[1:-1], 2, axis=1)) < bend))[0]


def _blurred(z: Heights, sigma: float) -> Heights:
    """Smoothed heights. A plane stays the same plane, even at the grid's border."""
    margin = int(4 * sigma + 1)
    padded = np.pad(z, margin, "reflect", reflect_type="odd")
    return ndimage.gaussian_filter(padded, sigma)[margin:-margin, margin:-margin]


def dequantised(field: HeightField, step: float) -> Terrain:
    """Heights that were rounded to a step, as a smooth surface that rounds to them."""
    if step <= TOLERANCE:
        return Terrain(field, TOLERANCE)
    z = field.z
    for sigma in (4, 4, 2, 2, 1, 1):
        z = np.clip(_blurred(z, sigma), field.z - step / 2, field.z + step / 2)
    return Terrain(replace(field, z=z), step / 2)


def cleaned_terrain(source: object, field: HeightField, step: float, report: Report) -> Terrain:
    """A terrain model without its spikes, and with its holes bridged."""
    gap = 10 + 2 * field.cell
    holes = np.isnan(field.z) | unmarked_holes(field.z, gap)
    spikes = (find_spikes(field.z, gap) | find_spikes(-field.z, gap)) & ~holes
    text = "cells of the terrain hold no data; the holes were filled from their rims"
    report.count(source, holes.sum(), text)
    text = "stray cells (outliers) lie far over or under their neighbours, and were levelled"
    report.count(source, spikes.sum(), text)
    z = fill_holes(np.where(spikes | holes, np.float32(np.nan), field.z))
    return dequantised(replace(field, z=z), step)
