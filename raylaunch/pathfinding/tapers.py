"""Round towers that taper, each as the cylinder that it is at the height where a ray grazes it."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from raylaunch_kernels.exact.creeping import Sightings
from raylaunch_kernels.exact.smooth import Smooth
from raylaunch_kernels.geometry.curves import ANCHOR, HESSIAN, NORMAL, RISE
from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.grid.curves import Curves

_STEEPEST = 0.5  # metres of radius in a metre of height; a dome is left to the rooftop chain
_ROUND = 0.01  # the share by which the curvature in plan may change
_STEPS = 180


class Taper(NamedTuple):
    curve: int
    centre: Floats  # in plan
    squares: np.polynomial.Polynomial  # of its radius, by z
    low: float
    high: float


def find_tapers(curves: Curves, corners: Floats) -> Iterator[Taper]:
    """The shells that are surfaces of revolution about an upright axis, and are steep all over."""
    for curve, ((anchor, normal, hessian), facets) in enumerate(curves.shells, len(curves.walls)):
        bend = np.trace(hessian[:2, :2]) / 2
        if not abs(hessian[:2] - bend * np.eye(3)[:2]).max() < _ROUND * abs(bend):
            continue
        rise, z = np.polynomial.Polynomial([-anchor[2], 1]), corners[facets, :, 2]
        squares = (
            normal[:2] @ normal[:2] / bend**2 - (2 * normal[2] + hessian[2, 2] * rise) * rise / bend
        )
        ends = np.linspace(z.min(), z.max(), 20)[1:-1]
        if (squares.deriv()(ends) ** 2 <= 4 * _STEEPEST**2 * squares(ends)).all():
            yield Taper(curve, anchor[:2] - normal[:2] / bend, squares, z.min(), z.max())


def cylinders_for(
    taper: Taper, smooth: Smooth, sent: Sightings, received: Sightings
) -> Iterator[tuple[Smooth, Sightings, Sightings]]:
    """For each way past the tower: a city whose one wall is that cylinder, and that way alone."""
    curve = taper.curve
    alone = (np.arange(len(smooth.starts)) > curve).astype(np.int64)
    for rows in product(*(range(*it.starts[curve : curve + 2]) for it in (sent, received))):
        ends = [
            end._replace(starts=alone, mirrors=end.mirrors[row, None], images=end.images[row, None])
            for end, row in zip((sent, received), rows, strict=True)
        ]
        source, target = (end.images[0] for end in ends)
        near, far = (np.hypot(*(it[:2] - taper.centre)) for it in (source, target))
        z = (source[2] * far + target[2] * near) / (near + far)
        if taper.low < z < taper.high and taper.squares(z) > 0:
            yield _cylinder(taper, smooth, alone, np.sqrt(taper.squares(z))), ends[0], ends[1]


def _cylinder(taper: Taper, smooth: Smooth, alone: Integers, radius: float) -> Smooth:
    turns, own = np.linspace(0, 2 * np.pi, _STEPS + 1), smooth.quadrics[smooth.starts[taper.curve]]
    table = np.zeros((_STEPS + 1, len(own)))
    table[:, NORMAL], table[:, NORMAL + 1], table[:, HESSIAN] = (
        np.cos(turns),
        np.sin(turns),
        1 / radius,
    )
    table[:, ANCHOR : ANCHOR + 2] = taper.centre + radius * table[:, NORMAL : NORMAL + 2]
    table[:, RISE:] = own[RISE:].max() + 1e-3
    return smooth._replace(
        quadrics=table,
        starts=alone * (_STEPS + 1),
        steps=np.full(len(smooth.steps), radius * turns[1]),
        closed=np.ones(len(smooth.steps), bool),
        depths=1.2 * smooth.depths + _ROUND * radius,
    )
