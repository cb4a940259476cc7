"""Telling which stretches of a line in plan are smooth curves, and fitting those.

The rule is in docs/explanation/physics.md.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.interpolate import splev, splprep

from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.grid.quadrics import Quadric, fit_quadric

MOST_FOLD, MEAN_FOLD = math.radians(28), math.radians(19)  # under those of 12 and of 18 sides
LEAST_TURN, LEAST_SIDES = math.radians(15), 4
_LEAST_FREE_SIDES = 8  # unless it is a circle, as some smooth curve runs through any few corners
WIDEST, WIDEST_IN_RING = 5.0, 20.0  # metres, of a facet
ROUNDING = 0.016  # metres: how far rounding to a centimetre puts a point off the line of two others
_EXACT = 3e-4  # metres, likewise for coordinates that are not rounded
_RING = math.radians(160)
_OUTSTANDING = 3.0  # a side this many times as wide as the next two is a flat wall
_SAMPLES, _MOST_ROWS = 512, 4096
_STEP, _STEP_OF_CIRCLE = math.radians(1), math.radians(2)

Samples = tuple[Floats, Floats, Floats]  # points, unit normals and curvatures
Course = Callable[[Floats], Samples]  # by the distance along the simplified line


class Profile(NamedTuple):
    """A smooth curve at even steps, ends included. Its normals point to the right."""

    points: Floats
    normals: Floats
    curvatures: Floats  # positive where it turns left
    step: float
    closed: bool
    vertices: Integers  # those of the line that it stands for, in order
    places: Floats  # of each of those, in steps


class _Line(NamedTuple):
    vertices: Integers
    points: Floats
    kept: Integers  # the points of its simplified form
    tolerance: float
    closed: bool  # its last point then repeats the first

    @property
    def sides(self) -> Floats:
        return np.diff(self.points[self.kept], axis=0)

    @property
    def widths(self) -> Floats:
        return np.linalg.norm(self.sides, axis=1)

    @property
    def folds(self) -> Floats:
        """At the end of each side; 0 at the end of an open line."""
        return folds_of(self.sides, self.closed)

    def doubts(self, shares: Floats | float = 1.0) -> Floats:
        """The radians of each fold that may be only rounding."""
        slack = self.tolerance * shares / self.widths
        return slack + np.roll(slack, -1)


def folds_of(sides: Floats, closed: bool) -> Floats:
    directions = sides[:, 0] + 1j * sides[:, 1]
    folds = np.angle(np.roll(directions, -1) * directions.conj())
    folds[-1] *= closed
    return folds


def profiles_along(points: Floats, closed: bool) -> Iterator[Profile]:
    """The curves of a line. The last point of a closed one repeats its first."""
    tolerance, vertices = _tolerance_for(points), np.arange(len(points))
    simple = shapely.simplify(
        shapely.linestrings(*points.T, vertices), tolerance, preserve_topology=False
    )
    kept = shapely.get_coordinates(simple, include_z=True)[:, 2].astype(np.int64)
    if len(kept) > LEAST_SIDES:
        line = _Line(vertices, points, kept, tolerance, closed)
        # A side that stands for several is a chord, which adds to the folds at its ends.
        corners = abs(line.folds) > MOST_FOLD + line.doubts(np.where(np.diff(kept) > 1, 4.0, 0.5))
        for piece in _pieces(line, corners, np.zeros(len(corners), bool)):
            yield from _profiles(piece)


def _tolerance_for(points: Floats) -> float:
    """From how much the curvature changes at random from point to point."""
    sides = np.diff(points, axis=0)
    widths = np.linalg.norm(sides, axis=1)
    curvatures = 2 * folds_of(sides, False)[:-1] / (widths[:-1] + widths[1:])
    offsets = abs(np.diff(curvatures, 2)) * widths[1:-2] * widths[2:-1] / 4
    return float(np.clip(2.5 * np.quantile(offsets, 0.75), _EXACT, ROUNDING))


def _pieces(line: _Line, cuts: NDArray[np.bool_], dropped: NDArray[np.bool_]) -> Iterator[_Line]:
    """The line without the `dropped` sides, and cut at the end of each side in `cuts`."""
    cuts, count = cuts | dropped | np.roll(dropped, -1), len(cuts)
    if not cuts.any():
        yield line
        return
    ends = np.flatnonzero(cuts) + 1
    ends = np.r_[ends, ends[0] + count] if line.closed else np.unique(np.r_[0, ends, count])
    last = len(line.points) - 1
    kept, twice = np.r_[line.kept, line.kept[1:] + last], np.r_[0 : last + 1, 1 : last + 1]
    for first, end in pairwise(ends):
        if end - first >= LEAST_SIDES:
            rows, own = twice[kept[first] : kept[end] + 1], kept[first : end + 1] - kept[first]
            yield _Line(line.vertices[rows], line.points[rows], own, line.tolerance, False)


def _profiles(line: _Line) -> Iterator[Profile]:
    """One conic if it fits. Otherwise leave out the flat walls, and then try a spline."""
    folds, widths = line.folds, line.widths
    if abs(folds).sum() < LEAST_TURN:
        return
    flat, many = (widths > WIDEST) | _outstanding(line), len(line.points) > _LEAST_FREE_SIDES
    narrow = widths.max() <= (WIDEST_IN_RING if abs(folds.sum()) > _RING else WIDEST)
    if narrow and abs(folds.sum()) >= LEAST_TURN and _is_gentle(line):
        general = many and (line.closed or not flat.any())
        for circle in (True, False)[: 1 + general]:
            conic = fit_quadric(line.points, sphere=circle)
            if abs(conic.heights(line.points)).max() <= 0.7 * line.tolerance:
                step = _STEP_OF_CIRCLE if circle else _STEP
                if profile := _sampled(line, _along_conic(line, conic), step):
                    yield profile
                    return
    dropped = flat if flat.any() else _wayward(line)
    if dropped.any():
        for piece in _pieces(line, np.zeros(len(flat), bool), dropped):
            yield from _profiles(piece)
    elif many and _is_gentle(line) and (profile := _sampled(line, _along_spline(line), _STEP)):
        yield profile


def _is_gentle(line: _Line) -> bool:
    """Whether its mean fold is small. Points in a row with their neighbours do not count."""
    turn, count = abs(line.folds).sum(), len(line.kept) - 2 + line.closed
    rounded = 8 * line.tolerance / line.widths[np.diff(line.kept) > 1]
    return bool(turn <= MEAN_FOLD * count + rounded.sum())


def _outstanding(line: _Line) -> NDArray[np.bool_]:
    widths = line.widths
    padded = np.pad(widths, 2, "wrap") if line.closed else np.pad(widths, 2, constant_values=np.inf)
    pairs = np.maximum(padded[:-1], padded[1:])
    return np.asarray(widths > _OUTSTANDING * np.minimum(pairs[:-3], pairs[3:]))


def _wayward(line: _Line) -> NDArray[np.bool_]:
    """The sides that belong to no bend, which is a run of folds to one hand."""
    folds = line.folds[: None if line.closed else -1]
    sure = np.flatnonzero(abs(folds) > line.doubts(0.5)[: len(folds)])
    if not len(sure):
        return np.ones(len(line.widths), bool)
    hands = np.sign(folds[sure])[
        np.maximum(np.searchsorted(sure, range(len(folds)), "right") - 1, 0)
    ]
    bend = np.r_[0, np.cumsum(hands[1:] != hands[:-1])]
    if line.closed and hands[0] == hands[-1]:
        bend[bend == bend[-1]] = 0
    good = np.bincount(bend) >= LEAST_SIDES - 1
    good = good[bend] if line.closed else np.r_[good[bend], False]
    return np.asarray(~(good | np.roll(good, 1)))


def _distances(line: _Line) -> Floats:
    """Of each point along the simplified line, in which rounding makes no detours."""
    side = np.searchsorted(line.kept[1:-1], np.arange(len(line.points)), "right")
    starts, axes = np.r_[0, np.cumsum(line.widths)], line.sides / line.widths[:, None]
    found = starts[side] + np.vecdot(line.points - line.points[line.kept[side]], axes[side])
    return np.maximum.accumulate(found) + 1e-9 * np.arange(len(found))


def _along_conic(line: _Line, conic: Quadric) -> Course:
    knots, corners = _distances(line)[line.kept], line.points[line.kept]
    rights = line.sides[:, ::-1] * [1, -1]
    hand = np.sign(np.vecdot(conic.normals((corners[1:] + corners[:-1]) / 2), rights).sum())

    def course(distances: Floats) -> Samples:
        points = np.column_stack([np.interp(distances, knots, it) for it in corners.T])
        points = conic.projected(points)
        normals, sizes = conic.normals(points), np.linalg.norm(conic.gradients(points), axis=1)
        tangents = normals[:, ::-1] * [-1, 1]
        return points, hand * normals, hand * np.vecdot(tangents @ conic.hessian, tangents) / sizes

    return course


def _along_spline(line: _Line) -> Course:
    """The smoothest spline that is as near to the points as their rounding allows."""
    count, degree = len(line.points), 5 if len(line.points) >= 2 * len(line.kept) else 3
    misfit = count * (line.tolerance / 5) ** 2
    with warnings.catch_warnings(action="ignore"):  # `_sampled` tests the result
        spline, _ = splprep(
            line.points.T.copy(), u=_distances(line), k=degree, s=misfit, per=line.closed
        )

    def course(distances: Floats) -> Samples:
        points, first, second = (np.transpose(splev(distances, spline, it)) for it in range(3))
        speeds = np.linalg.norm(first, axis=1)
        normals = first[:, ::-1] * [1, -1] / speeds[:, None]
        return points, normals, -np.vecdot(second, normals) / speeds**2

    return course


def _sampled(line: _Line, course: Course, turn: float) -> Profile | None:
    """At steps that turn by at most `turn`; None if the course strays from the line."""
    distances = _distances(line)
    dense = np.linspace(distances[0], distances[-1], max(_SAMPLES, 8 * len(line.kept)))
    points, _, curvatures = course(dense)
    arcs = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    rows = arcs[-1] * abs(curvatures).max() / turn
    if not np.isfinite(rows):
        return None
    steps = np.linspace(0, arcs[-1], int(np.clip(rows, 8, _MOST_ROWS)) + 2)
    points, normals, curvatures = course(np.interp(steps, arcs, dense))
    places = np.interp(distances, dense, arcs) / steps[1]
    ends = normals[places[line.kept].round().astype(int)]
    leaning = np.maximum(*(abs(np.vecdot(it, line.sides)) for it in (ends[:-1], ends[1:])))
    if not (leaning <= math.sin(MOST_FOLD) * line.widths + 4 * line.tolerance).all():
        return None
    corners, knots = line.points[line.kept], distances[line.kept]
    middles, across, _ = course((knots[1:] + knots[:-1]) / 2)
    bulges = abs(np.vecdot(middles - (corners[1:] + corners[:-1]) / 2, across))
    if not (bulges <= math.tan(MOST_FOLD / 2) * line.widths + line.tolerance).all():
        return None
    return Profile(points, normals, curvatures, steps[1], line.closed, line.vertices, places)
