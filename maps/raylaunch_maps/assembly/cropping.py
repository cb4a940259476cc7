"""A part of a finished map."""

from dataclasses import replace

import numpy as np

from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.frame import overlap
from raylaunch_maps.basics.surfaces import Bounds, Surfaces, grown, plan_bounds
from raylaunch_maps.shapes.solids import bodies_of, reaching_into
from raylaunch_maps.shapes.terrain import SKIRT


def cropped_surfaces(surfaces: Surfaces, window: Bounds) -> Surfaces:
    """The buildings that reach into the window, whole, and the ground around it.

    Of something as large as a whole town in one piece, only what is near is kept.
    """
    corners = surfaces.corners
    extent = overlap("The map", surfaces.extent or plan_bounds(corners), "the crop", window)
    kept = reaching_into(corners, np.arange(len(corners)), grown(window, SKIRT))
    if (built := kept & ~surfaces.is_ground).any():
        kept[built] = reaching_into(corners[built], bodies_of(corners[built]), window)
    if not kept.any():
        raise InputError("The map has no building within the crop. Take a wider one.")
    return replace(surfaces.only(kept), extent=extent)
