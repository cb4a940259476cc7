"""Patches: facets that touch and lie in one plane, which the image method takes as one mirror."""

import numpy as np

from raylaunch_maps.basics.plan import groups_of
from raylaunch_maps.basics.surfaces import Floats, Integers, row_numbers

_PARALLEL, _APART = 1e-6, 1e-4  # of unit normals, and metres
_MARGIN = 1e-3  # metres around a patch's box


def join_patches(corners: Floats, planes: Floats, groups: Integers) -> tuple[Floats, Integers]:
    """Rows of a plane and the two corners of a box; and the patch of each facet.

    Facets of different `groups` are not joined.
    """
    leading = np.take_along_axis(planes, np.abs(planes[:, :3]).argmax(axis=1)[:, None], axis=1)
    rounded = (planes * np.sign(leading) / [*[_PARALLEL] * 3, _APART]).round() + 0.0
    plane = row_numbers(np.column_stack([rounded, groups]))
    places = np.column_stack([corners.reshape(-1, 3).round(3) + 0.0, np.repeat(plane, 4)])
    vertex, count = row_numbers(places), len(corners)
    group = groups_of(count + len(vertex), np.repeat(np.arange(count), 4), count + vertex)
    _, first, patch = np.unique(group[:count], return_index=True, return_inverse=True)
    low, high = np.full((2, len(first), 3), np.inf) * [[[1]], [[-1]]]
    np.minimum.at(low, patch, corners.min(axis=1) - _MARGIN)
    np.maximum.at(high, patch, corners.max(axis=1) + _MARGIN)
    return np.hstack([planes[first], low, high]), patch
