"""What a raster's values are: a surface model, heights above the ground, or bare terrain."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from raylaunch_maps.basics.heightfield import HeightField, without_small
from raylaunch_maps.basics.report import Report
from raylaunch_maps.fitting.cover import LOWEST
from raylaunch_maps.fitting.ground import find_ground
from raylaunch_maps.fitting.scan import Scan
from raylaunch_maps.shapes.terrain import Terrain

MEANINGS = {
    "heights": "heights above the ground",
    "surface": "a surface model",
    "terrain": "bare terrain, with no buildings",
}
# Sizes of a pixel in metres. Over the first, a cliff looks like a wall; over the second, no wall
# can be seen.
_COARSE, _TOO_COARSE = 4.0, 9.0
_BARE_SHARE = 0.05
_WIDEST_ROOF = 160.0  # metres


def lowest_per_square(field: HeightField) -> HeightField:
    """The lowest value in each square of 100 m, which is on the ground."""
    return field.coarser(field.z, max(round(100 / field.cell), 1), np.fmin)


def kind_of_raster(
    scan: Scan, terrain: Terrain | None, report: Report
) -> tuple[str, Terrain | None]:
    """Also gives the ground, if that had to be found. A doubt is noted."""
    field, doubt, ground = scan.surface, "", None
    if _shows_roofs_alone(field):
        kind, doubt = "heights", "its values are islands in no data"
    elif _is_zero_on_the_ground(field, terrain):
        kind = "heights"
    elif terrain is not None:
        kind = "surface"
    elif field.cell > _TOO_COARSE:
        kind, doubt = "terrain", "its pixels are too large to show walls"
    else:
        ground = find_ground(scan, report)
        raised = without_small(field.z - ground.field.on(field) > LOWEST, field.cells_in(8))
        tall = field.z - ground.field.on(field) > 3 * LOWEST
        flat = ndimage.maximum_filter(field.z, 3) - ndimage.minimum_filter(field.z, 3) < 1.5
        unclear = field.cell >= _COARSE and raised.mean() < _BARE_SHARE
        kind = "terrain" if not raised.any() or (unclear and not (tall & flat).any()) else "surface"
        doubt = "little stands on it" * bool(unclear and raised.any())
    if doubt:
        report.notes.append(
            f"{scan.source} is taken as {MEANINGS[kind]}; {doubt}. raster= (--raster) sets another."
        )
    return kind, ground


def _shows_roofs_alone(field: HeightField) -> bool:
    known = ~np.isnan(field.z)
    low, high = np.nanpercentile(field.z, [2, 99])
    if known.mean() > 0.95 or low < LOWEST or high > 600:
        return False
    if ndimage.minimum_filter(
        known, field.cells_in(_WIDEST_ROOF * field.cell), mode="constant"
    ).any():
        return False
    sizes = np.bincount(ndimage.label(known)[0][known])
    on_rim = np.concatenate([known[0], known[-1], known[:, 0], known[:, -1]]).any()
    return bool(sizes.max() < 0.9 * sizes.sum() or not on_rim)


def _is_zero_on_the_ground(field: HeightField, terrain: Terrain | None) -> bool:
    if terrain is None:
        return bool(
            (field.z == 0).mean() > 0.1
            and np.nanpercentile(np.abs(lowest_per_square(field).z), 80) < 0.5
        )
    above = replace(field, z=field.z - terrain.on(field))
    return bool(
        np.nanmedian(np.abs(lowest_per_square(field).z))
        < np.nanmedian(np.abs(lowest_per_square(above).z))
    )
