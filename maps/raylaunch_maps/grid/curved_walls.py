"""Finding the curved walls among upright facets, by following their lines in plan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raylaunch_maps.basics.plan import groups_of, spread
from raylaunch_maps.basics.surfaces import Floats, Integers, area_vectors, row_numbers
from raylaunch_maps.grid.plan_curves import (
    LEAST_SIDES,
    LEAST_TURN,
    MOST_FOLD,
    ROUNDING,
    WIDEST_IN_RING,
    Profile,
    profiles_along,
)

_PLUMB = 1e-3  # metres by which an upright facet may lean
_WELD = 1e-5  # metres
_NO_END = -1


class CurvedWall(NamedTuple):
    profile: Profile
    plan: Floats  # the corners of its facets, in the order of the profile
    facets: Integers
    sides: Integers  # per facet, the corner in `plan` at which it starts


def vertex_numbers(points: Floats) -> Integers:
    """One number for each place. The shift keeps round coordinates off the borders of rounding."""
    return row_numbers(np.floor(points / _WELD + 0.318))


def find_curved_walls(corners: Floats, facets: Integers) -> Iterator[CurvedWall]:
    """Among these facets. Storeys and triangles over one line in plan make one side of a wall."""
    facets, ends = _in_plan(corners, facets)
    if not len(facets):
        return
    nodes = vertex_numbers(ends.reshape(-1, 2)).reshape(-1, 2)
    side_of = row_numbers(np.sort(nodes, axis=1))
    order = np.argsort(side_of, kind="stable")
    starts = np.searchsorted(side_of[order], np.arange(side_of.max() + 2))
    ends, nodes = ends[order[starts[:-1]]], nodes[order[starts[:-1]]]
    for chain, closed in _chains(*_links(ends, nodes)):
        points = ends.reshape(-1, 2)[np.r_[chain, chain[-1] ^ 1]]
        if closed:
            points[-1] = points[0]
        for profile in profiles_along(points, closed):
            sides = chain[profile.vertices[1:] - 1] // 2
            place, within = spread(np.diff(starts)[sides])
            own = facets[order[starts[sides][place] + within]]
            yield CurvedWall(profile, points[profile.vertices], own, place)


def _in_plan(corners: Floats, facets: Integers) -> tuple[Integers, Floats]:
    """The upright facets that are narrow enough, and the two ends of each in plan."""
    areas = area_vectors(corners[facets])
    flat = np.hypot(areas[:, 0], areas[:, 1])
    upright = abs(areas[:, 2]) * np.ptp(corners[facets, :, 2], axis=1) < _PLUMB * flat
    upright &= abs(areas[:, 2]) < 0.01 * flat
    facets, plan = facets[upright], corners[facets[upright], :, :2]
    places = np.vecdot(plan, (areas[upright, 1::-1] * [-1, 1] / flat[upright, None])[:, None])
    extremes = np.column_stack([places.argmin(axis=1), places.argmax(axis=1)])
    narrow = (np.ptp(places, axis=1) <= WIDEST_IN_RING) & (np.ptp(places, axis=1) > 2 * _WELD)
    return facets[narrow], np.take_along_axis(plan, extremes[..., None], axis=1)[narrow]


def _links(ends: Floats, nodes: Integers) -> tuple[Integers, Floats]:
    """For each end of each side, the end that goes on from it gently, or _NO_END; and the fold."""
    away = (ends[:, ::-1] - ends).reshape(-1, 2) @ [1, 1j]
    order = np.argsort(nodes.ravel(), kind="stable")
    firsts, counts = (
        np.searchsorted(nodes.ravel()[order], nodes.ravel()),
        np.bincount(nodes.ravel()),
    )
    one, step = spread(counts[nodes.ravel()])
    other = order[firsts[one] + step]
    folds = abs(np.angle(-away[one] * away[other].conj()))
    gentle = folds < MOST_FOLD + ROUNDING * (1 / abs(away[one]) + 1 / abs(away[other]))
    ranked = np.flatnonzero(gentle & (one != other))
    ranked = ranked[np.argsort(-folds[ranked], kind="stable")]  # the straightest is written last
    links, fold = np.full(len(away), _NO_END), np.zeros(len(away))
    links[one[ranked]], fold[one[ranked]] = other[ranked], folds[ranked]
    mutual = (links != _NO_END) & (links[links] == np.arange(len(links)))
    return np.where(mutual, links, _NO_END), fold * mutual


def _chains(links: Integers, folds: Floats) -> Iterator[tuple[Integers, bool]]:
    """Each line that could hold a curve: the end that enters each side; and if it closes."""
    linked = np.flatnonzero(links != _NO_END)
    group = np.repeat(groups_of(len(links) // 2, linked // 2, links[linked] // 2), 2)
    wanted = (np.bincount(group) >= 2 * LEAST_SIDES) & (np.bincount(group, folds) >= 2 * LEAST_TURN)
    entries = np.zeros(len(wanted), np.int64)
    entries[group] = np.arange(len(links))
    entries[group[links == _NO_END]] = np.flatnonzero(links == _NO_END)
    following = links.tolist()
    for first in entries[wanted].tolist():
        chain = [first]
        while (end := following[chain[-1] ^ 1]) not in (_NO_END, first):
            chain.append(end)
        yield np.array(chain), end == first
