"""The edges of a city that has curves.

A seam in a curve is no wedge. An upright curve has limbs instead: lines that stand for a few
degrees of it each, and that diffract only the rays which graze it there. Limbs and roof edges
follow the curve at steps of their own, so that a finer mesh does not change them.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from raylaunch_kernels.backends.cpu import in_threads
from raylaunch_kernels.geometry import survey
from raylaunch_kernels.geometry.curves import RISE, SINK
from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_COLUMNS,
    LENGTH,
    OPENNESS,
    OUTWARD,
    RADIUS,
    START,
    UPRIGHT,
)
from raylaunch_kernels.geometry.grid import COVERS, FLAGS, Grid
from raylaunch_maps.basics.surfaces import Floats, Integers, area_vectors
from raylaunch_maps.grid.curved_walls import CurvedWall, vertex_numbers
from raylaunch_maps.grid.curves import FLAT, Curves
from raylaunch_maps.grid.plan_curves import MOST_FOLD, Profile, folds_of
from raylaunch_maps.grid.shells import Shell, shared_sides
from raylaunch_maps.grid.wedges import END, edge_rows, find_wedges, wedge_along

_STRAY = 0.01  # metres by which an edge may stand off its curve
_MOST_TURN, _LEAST_TURN = math.radians(15), 1e-4  # for one edge
_FINE = 0.5  # metres; a narrower facet has no roof edge of its own
_LEVEL = 1e-3  # metres
_SLIVER = 0.05  # a facet's area over the square of its longest side
_MOST_PROBES = 8  # for one edge, as a sliver of the roof can spoil any one of them

EdgeList = tuple[Floats, Integers]  # rows of `Edges.table`, and the facets of their two faces


def find_edges(grid: Grid, corners: Floats, curves: Curves) -> EdgeList:
    """The wedges, and after them the limbs."""
    if not len(curves.depths):
        return find_wedges(grid, corners, np.zeros((len(corners), 4), bool))
    vertices = vertex_numbers(corners.reshape(-1, 3)).reshape(-1, 4)
    seams, eaves_at = _seams_in_planes(corners, vertices), np.full(len(corners), np.nan)
    eaves, limbs = [], []
    for wall, first in zip(curves.walls, curves.starts, strict=False):
        own, borders = corners[wall.facets], _sections(wall.profile)
        seams[wall.facets] |= _seams_of_wall(wall, own)
        limbs.append(_limbs_of_wall(wall, own, borders, curves.quadrics[first, [RISE, SINK]]))
        for facets, edge in _eaves(grid, corners, wall, borders):
            eaves_at[facets] = edge[0][0, START + 2]
            eaves.append(edge)
    for shell in curves.shells:
        own = corners[shell.facets]
        sides = np.array(shared_sides(vertices[shell.facets]))
        seams[shell.facets[sides // 4], sides % 4] = True
        limbs.append(_limbs_of_shell(shell, own, sides))
    beside = np.isin(vertices, vertices[curves.curve_of != FLAT]).sum(axis=1) > 0
    table, faces = find_wedges(_without_slivers(grid, corners, beside), corners, seams)
    curved = (curves.curve_of[faces] != FLAT).any(axis=1)
    tangent = curved & (table[:, OPENNESS] < 1 + MOST_FOLD / math.pi)
    replaced = (abs(eaves_at[faces] - table[:, START + 2, None]) < 2 * _LEVEL).any(axis=1)
    real = ~(tangent | (replaced & (abs(table[:, AXIS + 2]) < 0.01)))
    parts = [(table[real], faces[real]), *eaves, _outdoors(grid, _joined(limbs))]
    return _joined(parts)


def _joined(parts: list[EdgeList]) -> EdgeList:
    return np.concatenate([it[0] for it in parts]), np.concatenate([it[1] for it in parts])


def _outdoors(grid: Grid, limbs: EdgeList) -> EdgeList:
    """Not those of a hollow wall, which lie in its building."""
    table, faces = limbs
    points = table[:, START : START + 3] + 0.9 * table[:, AXIS : AXIS + 3] * table[:, LENGTH, None]
    step = table[:, OUTWARD : OUTWARD + 3] * (_STRAY + 0.05 * table[:, RADIUS, None].clip(0, 10))
    points, inside = np.vstack([points + step, points - step]), np.empty(2 * len(table), bool)
    in_threads(survey.find_indoors, len(points), grid, points.astype(np.float32), inside)
    hollow = inside[: len(table)] & ~inside[len(table) :]
    return table[~hollow], faces[~hollow]


def _without_slivers(grid: Grid, corners: Floats, among: NDArray[np.bool_]) -> Grid:
    """The grid, in which these facets cover nothing if they are so sharp that their skin reaches
    far past their tips. The air beside a corner under one would count as indoors."""
    sides = np.roll(corners[among], -1, axis=1) - corners[among]
    areas = np.linalg.norm(area_vectors(corners[among]), axis=1)
    labels, slivers = grid.labels.copy(), areas < _SLIVER * np.vecdot(sides, sides).max(axis=1)
    labels[np.flatnonzero(among)[slivers], FLAGS] &= ~COVERS
    return grid._replace(labels=labels)


def _seams_in_planes(corners: Floats, vertices: Integers) -> NDArray[np.bool_]:
    """[facet, side]. The roof over a fine wall has slivers, which the probes for wedges miss."""
    sides = np.array(shared_sides(vertices))
    faces = _into_faces(corners, sides)[3]
    seams = np.zeros(corners.shape[:2], bool)
    seams.ravel()[sides[:, np.linalg.norm(faces.sum(axis=0), axis=1) < _LEAST_TURN]] = True
    return seams


def _into_faces(corners: Floats, sides: Integers) -> tuple[Floats, Floats, Floats, Floats]:
    """Of shared sides: the start, the axis, the length, and the unit vector into each face."""
    starts, ends = (it.reshape(-1, 3)[sides[0]] for it in (corners, np.roll(corners, -1, axis=1)))
    lengths = np.linalg.norm(ends - starts, axis=1)
    axes = (ends - starts) / lengths[:, None]
    faces = corners.mean(axis=1)[sides // 4] - starts
    faces -= np.vecdot(faces, axes)[..., None] * axes
    return starts, axes, lengths, faces / np.linalg.norm(faces, axis=2, keepdims=True).clip(1e-30)


def _seams_of_wall(wall: CurvedWall, corners: Floats) -> NDArray[np.bool_]:
    """[facet, side]: the upright sides, but for those at the two ends of an open wall."""
    plan = corners[..., :2]
    seams = np.linalg.norm(np.roll(plan, -1, axis=1) - plan, axis=2) < 1e-5
    for end in () if wall.profile.closed else wall.plan[[0, -1]]:
        seams &= np.linalg.norm(plan - end, axis=2) > 2e-5
    return np.asarray(seams)


def _sections(profile: Profile) -> Integers:
    """The rows that cut a profile into arcs whose chords stray from it by about _STRAY."""
    bends = abs(profile.curvatures[1:] + profile.curvatures[:-1]) / 2
    counts = profile.step * np.maximum(np.sqrt(bends / (8 * _STRAY)), bends / _MOST_TURN)
    totals = np.r_[0, np.cumsum(counts)]
    even = np.linspace(0, totals[-1], math.ceil(totals[-1]) + 1)
    return np.unique(np.interp(even, totals, np.arange(len(totals))).round().astype(np.int64))


def _limbs_of_wall(
    wall: CurvedWall, corners: Floats, borders: Integers, relief: Floats
) -> EdgeList:
    """Each stands where the tangents at the ends of its section meet, clear of the facets."""
    profile = wall.profile
    points, normals = profile.points[borders], profile.normals[borders]
    turns = folds_of(normals, False)[:-1]
    bent = np.flatnonzero(abs(turns) > _LEAST_TURN)
    hands, halves = np.sign(turns[bent]), abs(turns[bent]) / 2
    outward = (normals[bent] + normals[bent + 1]) * (hands / (2 * np.cos(halves)))[:, None]
    reach = np.linalg.norm(points[bent + 1] - points[bent], axis=1) / 2
    clearance = np.where(hands > 0, *relief)
    plan = (points[bent] + points[bent + 1]) / 2 + outward * (reach * np.tan(halves) + clearance)[
        :, None
    ]

    low, high = _heights_of_sides(wall, corners)
    sides = np.searchsorted(profile.places[1:-1], (borders[bent] + borders[bent + 1]) / 2)
    outward, up = np.pad(outward, ((0, 0), (0, 1))), np.tile([0.0, 0.0, 1.0], (len(bent), 1))
    face = -outward * np.sin(halves)[:, None] - np.cross(up, outward) * np.cos(halves)[:, None]
    starts = np.column_stack([plan, low[sides]])
    table = edge_rows(starts, up, face, (high - low)[sides], np.pi + 2 * halves)
    table[:, RADIUS] = 2 * reach / np.sin(2 * halves) + clearance
    return table, wall.facets[np.searchsorted(wall.sides, sides)][:, None].repeat(2, axis=1)


def _heights_of_sides(wall: CurvedWall, corners: Floats) -> tuple[Floats, Floats]:
    firsts, z = np.searchsorted(wall.sides, np.arange(len(wall.plan) - 1)), corners[..., 2]
    return np.minimum.reduceat(z.min(axis=1), firsts), np.maximum.reduceat(z.max(axis=1), firsts)


def _eaves(
    grid: Grid, corners: Floats, wall: CurvedWall, borders: Integers
) -> Iterator[tuple[Integers, EdgeList]]:
    """One edge along the level top of each section of fine facets, and those facets."""
    own = corners[wall.facets]
    tops, following = _heights_of_sides(wall, own)[1], np.roll(own, -1, axis=1)
    on_top = np.minimum(own, following)[..., 2] > tops[wall.sides, None] - _LEVEL
    lengths = np.linalg.norm(following - own, axis=2) * on_top
    cuts = np.r_[0, np.searchsorted(wall.profile.places[:-1], borders[1:-1]), len(tops)]
    for first, end in pairwise(np.unique(cuts)):
        chord = np.append(wall.plan[end] - wall.plan[first], 0)
        length = float(np.linalg.norm(chord))
        if end - first < 2 or not 4 * END < length < _FINE * (end - first):
            continue
        rows = slice(*np.searchsorted(wall.sides, [first, end]))
        if np.ptp(tops[first:end]) > _LEVEL:
            continue
        within, sides = np.nonzero(lengths[rows] > lengths[rows].max() / 2)
        facets = wall.facets[rows][within].tolist()
        for probe in range(0, len(facets), len(facets) // _MOST_PROBES + 1):
            facet = facets[probe]
            if not (found := wedge_along(grid, corners, facet, int(sides[probe]))):
                continue
            axis, opening, other = found
            axis = chord * np.sign(chord @ axis) / length
            start = np.append(wall.plan[first if axis @ chord > 0 else end], tops[first])
            outward = np.array([-axis[1], axis[0], 0])
            start += outward * max(((wall.plan[first:end] - start[:2]) @ outward[:2]).max(), 0)
            down, sizes = np.array([[0.0, 0.0, -1.0]]), np.array([[length - 2 * END], [opening]])
            table = edge_rows((start + END * axis)[None], axis[None], down, sizes[0], sizes[1])
            yield wall.facets[rows], (table, np.array([[facet, other]]))
            break


def _limbs_of_shell(shell: Shell, corners: Floats, sides: Integers) -> EdgeList:
    """Its steep seams. The others are crests, as on a hill."""
    starts, axes, lengths, faces = _into_faces(corners, sides)
    folds = 2 * np.arcsin(np.linalg.norm(faces.sum(axis=0), axis=1).clip(0, 2) / 2)
    gradients = shell.quadric.gradients(starts + axes * lengths[:, None] / 2)
    # Positive where the shell bends to the side to which the facets fold.
    bends = np.vecdot(faces[0] @ shell.quadric.hessian, faces[0]) / np.linalg.norm(
        gradients, axis=1
    )
    bends *= -np.sign(np.vecdot(gradients, faces.sum(axis=0)))
    kept = (abs(axes[:, 2]) >= UPRIGHT) & (folds > _LEAST_TURN) & (bends > 1e-4)
    if not kept.any():
        return np.empty((0, EDGE_COLUMNS)), np.empty((0, 2), np.int64)
    first = np.where(np.vecdot(np.cross(axes, faces[0]), faces[1])[:, None] < 0, *faces)
    table = edge_rows(*(it[kept] for it in (starts, axes, first, lengths, np.pi + folds)))
    table[:, RADIUS] = 1 / bends[kept]
    return table, shell.facets[sides[:, kept].T // 4]
