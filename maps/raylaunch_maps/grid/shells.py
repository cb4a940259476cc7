"""Finding the domes, cones and vaults: gently folded meshes that lie on one quadric."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raylaunch_maps.basics.plan import groups_of
from raylaunch_maps.basics.surfaces import Floats, Integers, area_vectors, row_numbers
from raylaunch_maps.grid.curved_walls import vertex_numbers
from raylaunch_maps.grid.plan_curves import (
    LEAST_TURN,
    MEAN_FOLD,
    MOST_FOLD,
    ROUNDING,
    WIDEST,
)
from raylaunch_maps.grid.quadrics import Quadric, fit_quadric

_LEAST_PLANES, _LEAST_VERTICES = 6, 14  # a quadric has nine parameters
_MOST_FITTED = 4000  # corners
# Against a corner's distance, in units of the shell's size. The normals only pick among the
# quadrics through the corners, as when a vault has those at its ends alone. Rounding needs more.
_WEIGHTS_OF_NORMALS = (1e-4, 3e-3, 1e-1)
_SEAM = 1e-3  # radians; a flatter fold is a seam in a plane


class Shell(NamedTuple):
    quadric: Quadric
    facets: Integers


def find_shells(corners: Floats, facets: Integers) -> Iterator[Shell]:
    """Among these facets."""
    areas = area_vectors(corners[facets])
    sizes = np.linalg.norm(areas, axis=1)
    lengths = np.linalg.norm(np.roll(corners[facets], -1, axis=1) - corners[facets], axis=2)
    normals, widths = areas / sizes[:, None], sizes / lengths.max(axis=1)
    # A flat roof is no part of a shell, and most cities have no other kind.
    sloping = (np.hypot(normals[:, 0], normals[:, 1]) > 1e-9) & (abs(normals[:, 2]) > 1e-9)
    if sloping.sum() < _LEAST_PLANES:
        return
    narrow = widths <= WIDEST
    facets, normals, widths = facets[narrow], normals[narrow], widths[narrow]
    if not len(facets):
        return
    vertices = vertex_numbers(corners[facets].reshape(-1, 3)).reshape(-1, 4)
    one, other = (it // 4 for it in shared_sides(vertices))
    folds = np.arccos(np.minimum(abs(np.vecdot(normals[one], normals[other])), 1))
    doubts = np.minimum(ROUNDING / 2 * (1 / widths[one] + 1 / widths[other]), MEAN_FOLD)
    gentle = folds < MOST_FOLD + doubts
    one, other, folds, doubts = one[gentle], other[gentle], folds[gentle], doubts[gentle]
    group = groups_of(len(facets), one, other)
    count, turn, doubt = (
        np.bincount(group[one], it * (folds > _SEAM), len(facets)) for it in (1.0, folds, doubts)
    )
    wanted = (
        (count >= _LEAST_PLANES - 1) & (turn >= LEAST_TURN) & (turn <= MEAN_FOLD * count + doubt)
    )
    wanted &= np.bincount(group, sloping[narrow], len(facets)) >= _LEAST_PLANES - 1
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(len(facets) + 1))
    for number in np.flatnonzero(wanted):
        own = order[starts[number] : starts[number + 1]]
        if len(np.unique(vertices[own])) >= _LEAST_VERTICES:
            if quadric := _fitted(corners[facets[own]], normals[own], widths[own]):
                yield Shell(quadric, facets[own])


def shared_sides(vertices: Integers) -> tuple[Integers, Integers]:
    """The pairs of sides that have the same two vertices, each as 4 · facet + side."""
    sides = np.sort(np.stack([vertices, np.roll(vertices, -1, axis=1)], axis=2), axis=2)
    real = np.flatnonzero(sides[..., 0] != sides[..., 1])
    keys = (sides[..., 0] * vertices.size + sides[..., 1]).ravel()[real]
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return real[order[same]], real[order[same + 1]]


def _fitted(corners: Floats, normals: Floats, widths: Floats) -> Quadric | None:
    """A sphere, or else any quadric, that holds all the corners and turns as the facets do."""
    points = corners.reshape(-1, 3)
    taken = np.random.default_rng(0).permutation(len(points))[:_MOST_FITTED]
    fits = [fit_quadric(points[taken], sphere=True)]
    fits += [fit_quadric(points[taken], it * normals[taken // 4]) for it in _WEIGHTS_OF_NORMALS]
    misfits = np.array([abs(it.heights(points)).max() for it in fits])
    good = [
        number
        for number, fit in enumerate(fits)
        if misfits[number] <= 0.7 * ROUNDING and _follows(fit, corners, normals, widths)
    ]
    return next((fits[it] for it in good if misfits[it] <= 2 * misfits[good].min() + 1e-4), None)


def _follows(quadric: Quadric, corners: Floats, normals: Floats, widths: Floats) -> bool:
    """Two rings of corners lie on a sphere and on two planes, as well as on their cone."""
    middles = corners.mean(axis=1)
    smooth, near_corners = (
        quadric.normals(middles),
        quadric.normals(0.8 * corners + 0.2 * middles[:, None]),
    )
    leaning = np.linalg.norm(np.cross(near_corners, normals[:, None]), axis=2).max(axis=1)
    close = abs(quadric.heights(middles)) <= widths * np.tan(MOST_FOLD / 2) + ROUNDING
    planes = row_numbers((30 * smooth[:, None] * smooth[..., None]).reshape(-1, 9).round() + 0.0)
    curved = planes.max() + 1 >= _LEAST_PLANES and smooth.std(axis=0).max() > LEAST_TURN / 4
    return bool(curved and (close & (leaning <= np.sin(MEAN_FOLD) + ROUNDING / widths)).all())
