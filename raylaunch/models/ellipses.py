"""The elevation of departure towards scatterers that fill an ellipse or an ellipsoid (Hong, ch. 4).

Scaled to the unit ball, a ray's plane passes the centre at a signed distance u. For points that
fill the ball evenly, (1 + u)/2 has a beta distribution, and all else follows from that.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from raylaunch.inputs import checks
from raylaunch.models.distributions import Distribution
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats


class Scatterers(Distribution):
    """Angles are above the line from the mast to the centre, where the receiver is."""

    distance: float
    height: float
    _AXES: ClassVar[tuple[str, ...]]  # the last two lie along the link and upright

    def __post_init__(self) -> None:
        own: Any = self
        for item in fields(own):
            if item.name != "height":
                checks.settle(
                    self, **{item.name: checks.positive(item.name, vars(self)[item.name])}
                )
        checks.settle(self, height=checks.number("height", self.height, 0, unit="m"))
        if (reach := math.hypot(*self._mast)) <= 1:
            along, up = self._AXES[-2:]
            raise InputError(
                f"The mast is inside the scatterers: (distance/{along})² + (height/{up})² is "
                f"{reach**2:.3g}, and must be above 1. Move it away, or shrink them."
            )

    @property
    def _semi_axes(self) -> list[float]:
        return [getattr(self, name) for name in self._AXES]

    @property
    def _mast(self) -> tuple[float, float]:
        along, up = self._semi_axes[-2:]
        return self.distance / along, self.height / up

    @property
    def _order(self) -> float:
        return (len(self._AXES) + 1) / 2

    @property
    def line_elevation(self) -> float:
        """Of the line from the mast to the receiver. Add it to an angle for an elevation."""
        return -math.degrees(math.atan2(self.height, self.distance))

    def _offset(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """u, and its change per degree."""
        angle, (along, up) = np.radians(np.clip(x, *self.support())), self._semi_axes[-2:]
        dip = -math.radians(self.line_elevation) - angle
        size = np.hypot(along * np.sin(dip), up * np.cos(dip))
        turning = (along**2 - up**2) * np.sin(2 * dip) / (2 * size**2)
        reach = math.hypot(self.distance, self.height) / size
        slope = np.radians(reach * (np.cos(angle) + np.sin(angle) * turning))
        low, high = self.support()
        offset = np.where(np.less_equal(x, low), -1, np.clip(reach * np.sin(angle), -1, 1))
        return np.where(np.greater_equal(x, high), 1, offset), slope

    def _angle(self, offset: ArrayLike) -> Any:
        (back, high), (along, up) = self._mast, self._semi_axes[-2:]
        rise = np.arcsin(np.divide(offset, math.hypot(back, high))) - math.atan2(high, back)
        return self._from_line(along * np.cos(rise), up * np.sin(rise))

    def _from_line(self, ahead: Any, up: Any) -> Any:
        across = ahead * self.height + up * self.distance
        return np.degrees(np.arctan2(across, ahead * self.distance - up * self.height))

    def support(self) -> tuple[float, float]:
        return float(self._angle(-1)), float(self._angle(1))

    def pdf(self, x: ArrayLike) -> Any:
        offset, slope = self._offset(x)
        return (stats.beta.pdf((1 + offset) / 2, self._order, self._order) * slope / 2)[()]

    def cdf(self, x: ArrayLike) -> Any:
        return special.betainc(self._order, self._order, (1 + self._offset(x)[0]) / 2)[()]

    def ppf(self, q: ArrayLike) -> Any:
        return self._angle(2 * special.betaincinv(self._order, self._order, q) - 1)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        offsets, weights = special.roots_jacobi(400, self._order - 1, self._order - 1)
        angles = self._angle(offsets)
        mean = np.average(angles, weights=weights)
        return float(mean), math.sqrt(np.average((angles - mean) ** 2, weights=weights))

    def mean(self) -> float:
        return self._moments[0]

    def std(self) -> float:
        return self._moments[1]

    def scatterers(self, size: Any = None, random_state: Any = None) -> Floats:
        """Points drawn evenly, in metres from the centre along each semi-axis."""
        shape = () if size is None else tuple(np.atleast_1d(size))
        # Of an even point on a sphere, all coordinates but two are an even point in a ball.
        points = stats.norm.rvs(size=(*shape, len(self._AXES) + 2), random_state=random_state)
        return (points / np.linalg.norm(points, axis=-1, keepdims=True))[..., 2:] * self._semi_axes

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Monte Carlo from the geometry: the angles towards `scatterers`."""
        points = self.scatterers(size, random_state)
        return self._from_line(points[..., -2] + self.distance, points[..., -1] - self.height)


@dataclass(frozen=True)
class Ellipse(Scatterers):
    """Scatterers in the vertical plane of the link, about the receiver. All are in metres.

    Attributes:
        a: The semi-axis along the link.
        b: The vertical one.
        distance: From the mast to the receiver, along the ground.
        height: Of the antenna above the receiver.
    """

    a: float
    b: float
    distance: float
    height: float
    _AXES = ("a", "b")


@dataclass(frozen=True)
class Ellipsoid(Scatterers):
    """As `Ellipse`, in 3D. The angle is projected onto the vertical plane of the link.

    Attributes:
        a: The semi-axis across the link, which does not change the angle.
        b: The one along the link.
        c: The vertical one.
    """

    a: float
    b: float
    c: float
    distance: float
    height: float
    _AXES = ("a", "b", "c")
