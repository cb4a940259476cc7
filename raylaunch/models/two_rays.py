"""The two rays that a board reflects, and the width of its lobe from the first (Hong, ch. 5)."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from raylaunch.inputs import checks
from raylaunch.materials import Material, named_material
from raylaunch.models.s21 import read_s21
from raylaunch_maps.basics.errors import InputError, InputWarning
from raylaunch_maps.basics.surfaces import Floats

_LEAST_CYCLES = 0.25  # of the ripple in the band
_SIGNIFICANT = 25  # residual variances that a ripple must explain, for a search over many delays
_LEAST_POINTS = 10


@dataclass(frozen=True)
class TwoRays:
    """S21(f) = (f₀/f) · (first + second · exp(−j(2π (f − f₀) delay + phase))), up to a phase.

    Attributes:
        frequency: f₀, the middle of the band, in hertz. Hong's γ is 2π f₀ times a ray's size.
        first: The size of the front face's ray at f₀.
        second: That of the back face's, or 0 if no ripple stands out from the noise.
        delay_ns: Of the second after the first, or NaN if there is none.
        first_error: The standard error of `first`.
        residual: The rms misfit of |S21|.
    """

    frequency: float
    first: float
    second: float
    delay_ns: float
    phase_deg: float
    first_error: float
    residual: float

    def __call__(self, frequencies: ArrayLike) -> Any:
        """The fitted |S21|."""
        return np.abs(self._field(np.asarray(frequencies, float)))

    def _field(self, hertz: Floats) -> Any:
        turn = 2e-9 * np.pi * (hertz - self.frequency) * self.delay_ns + np.radians(self.phase_deg)
        return (
            self.frequency / hertz * (self.first + self.second * np.exp(-1j * np.nan_to_num(turn)))
        )


def separate_rays(frequencies: Any, s21: Any = None, *, max_delay_ns: float = 5.0) -> TwoRays:
    """The minimum Euclidean distance estimate (MEDE) of the two rays in |S21|.

    Magnitudes cannot tell which ray is the first. The phase does, if there is one, and otherwise it
    is the stronger.

    Args:
        frequencies: Hertz. Or, alone, a Touchstone or a CSV file, or a scikit-rf network.
        s21: Complex, or its magnitude as a ratio.
    """
    hertz, values = _sweep_of(frequencies, s21)
    centre, size = (hertz[0] + hertz[-1]) / 2, np.abs(values)
    offsets, falling, scale = 2e-9 * np.pi * (hertz - centre), centre / hertz, size.mean()
    cycle = 1e9 / np.ptp(hertz)
    longest = min(checks.positive("max_delay_ns", max_delay_ns), 0.5e9 / np.median(np.diff(hertz)))
    if longest <= _LEAST_CYCLES * cycle:
        raise InputError(
            "The band is too narrow to part two rays. Widen it, or raise max_delay_ns."
        )

    def misfit(rays: Any) -> Floats:
        field = rays[0] + rays[1] * np.exp(-1j * (offsets * rays[2] + rays[3]))
        return falling * np.abs(field) - size / scale

    delays = np.arange(_LEAST_CYCLES * cycle, longest, cycle / 16)
    starts = [_linear_estimate(offsets * it, (size / scale / falling) ** 2, it) for it in delays]
    limits = ([0, 0, 0.999 * delays[0], -np.inf], [np.inf, np.inf, longest, np.inf])
    start = min(starts, key=lambda rays: np.sum(misfit(rays) ** 2))
    best = optimize.least_squares(misfit, start, bounds=limits, x_scale=[1, 1, cycle, 1])
    variance = 2 * best.cost / (len(hertz) - 4)
    alone = falling @ size / (falling @ falling)
    rest = np.sum((size - alone * falling) ** 2)
    _warn_of_misfit(best.fun)
    if rest / scale**2 - 2 * best.cost <= _SIGNIFICANT * variance + 1e-20:
        noise = math.sqrt(rest / (len(hertz) - 1))
        error = noise / math.sqrt(falling @ falling)
        return TwoRays(float(centre), float(alone), 0.0, math.nan, math.nan, error, noise)
    if best.x[2] < 2 * delays[0]:
        message = "The band holds under half of a ripple, so the two rays are poorly separated."
        warnings.warn(message, InputWarning, stacklevel=2)
    errors = scale * np.sqrt(variance * np.diag(np.linalg.pinv(best.jac.T @ best.jac)))
    # Where the two are nearly equal, their difference is known to the root of the noise.
    errors = np.minimum(errors, scale * math.sqrt(math.sqrt(variance) * best.x[:2].max()))
    shared = best.x[2], (math.degrees(best.x[3]) + 180) % 360 - 180
    usual, swapped = (
        TwoRays(*map(float, (centre, *scale * best.x[order], *shared, errors[order[0]], 0)))
        for order in (np.argsort(-best.x[:2]), np.argsort(best.x[:2]))
    )
    if np.iscomplexobj(values) and _bend(swapped, hertz, values) < _bend(usual, hertz, values) / 2:
        usual = swapped
    return replace(usual, residual=float(scale * math.sqrt(variance)))


def _warn_of_misfit(residuals: Floats) -> None:
    """As shares of the mean size. Noise differs from point to point, and a misfit does not."""
    size, noise = residuals.std(), np.diff(residuals).std() / math.sqrt(2)
    if size > 0.01 and size > 1.3 * noise:
        warnings.warn(
            f"Two rays miss this sweep by {size:.0%}, more than its noise. Further echoes, "
            "or one later than max_delay_ns, then bias the rays' sizes.",
            InputWarning,
            stacklevel=3,
        )


def _sweep_of(frequencies: Any, s21: Any) -> tuple[Floats, Any]:
    if isinstance(frequencies, str | PathLike):
        frequencies, s21 = read_s21(frequencies)
    elif s21 is None and getattr(frequencies, "nports", 0) > 1:
        frequencies, s21 = frequencies.f, frequencies.s[:, 1, 0]
    hertz = checks.array("frequencies", frequencies, (-1,))
    values = checks.array("s21", s21, hertz.shape, complex if np.iscomplexobj(s21) else float)
    checks.number("Each frequency", hertz.min(), 1e7, 1e13, "Hz")
    if len(np.unique(hertz)) < max(len(hertz), _LEAST_POINTS):
        raise InputError(f"A sweep needs {_LEAST_POINTS} frequencies or more, and none twice.")
    if not values.any() or (np.isrealobj(values) and values.min() < 0):
        raise InputError("s21 must be complex or a magnitude, not decibels, and not all 0.")
    return np.sort(hertz), values[np.argsort(hertz)]


def _linear_estimate(turns: Floats, power: Floats, delay: float) -> list[float]:
    """At one delay the power is linear in γ₁² + γ₂² and in the two parts of its ripple.

    Hong drops the ripple's mean, which holds only if the band has many cycles. This keeps it.
    """
    design = np.column_stack([np.ones(len(turns)), np.cos(turns), -np.sin(turns)])
    mean, cosine, sine = np.linalg.lstsq(design, power)[0]
    high, low = np.sqrt(np.maximum(mean + np.array([1, -1]) * np.hypot(cosine, sine), 1e-6))
    return [(high + low) / 2, (high - low) / 2, delay, math.atan2(sine, cosine)]


def _bend(rays: TwoRays, hertz: Floats, values: Any) -> float:
    """How far the phase that these rays leave is from that of a pure delay."""
    rest, offsets = values * rays._field(hertz).conj(), hertz - rays.frequency
    step = np.angle(np.sum(rest[1:] * rest[:-1].conj())) / np.median(np.diff(hertz))
    phase = np.unwrap(np.angle(rest * np.exp(-1j * step * offsets)))
    line = np.polynomial.Polynomial.fit(offsets, phase, 1, w=np.abs(values))
    return float(np.sum(np.abs(values * (phase - line(offsets))) ** 2))


@dataclass(frozen=True)
class Lobe:
    """The exponent of a directive lobe, ((1 + cos ψ)/2)^α in power.

    Attributes:
        alpha_error: Its standard error, from the noise and from the scatter between the angles.
        alphas: Hong's (5.24) for each angle, if the specular direction was measured.
    """

    alpha: float
    alpha_error: float
    alphas: dict[float, float]
    rays: dict[float, TwoRays]

    def material(self, base: Material | str, scattering: float, **options: Any) -> Material:
        """`base`, or the ITU material of that name, with this lobe. S is not measured here."""
        base = named_material(base) if isinstance(base, str) else base
        return replace(base, lobe="directive", alpha=self.alpha, scattering=scattering, **options)


def estimate_lobe(sweeps: Mapping[float, Any], *, max_delay_ns: float = 5.0) -> Lobe:
    """α from the first rays of sweeps at several angles, at one distance and one incidence.

    Args:
        sweeps: By degrees from the specular direction: a file, a scikit-rf network, a pair of
            frequencies and S21, or `TwoRays`.
    """
    rays = {}
    for angle, sweep in sweeps.items():
        parts = sweep if isinstance(sweep, tuple | list) else (sweep,)
        rays[checks.number("An angle from the specular direction", angle, -179, 179)] = (
            sweep
            if isinstance(sweep, TwoRays)
            else separate_rays(*parts, max_delay_ns=max_delay_ns)
        )
    if len({abs(angle) for angle in rays}) < 2:
        raise InputError(
            "α needs sweeps at two distances from the specular direction, as 0° and 15°."
        )
    shape = np.log((1 + np.cos(np.radians(list(rays)))) / 2)
    levels = 2 * np.log([it.first * it.frequency for it in rays.values()])
    noise = 2 * np.array([it.first_error / it.first for it in rays.values()])
    pulls = (shape - shape.mean()) / np.sum((shape - shape.mean()) ** 2)
    alpha = float(pulls @ levels)
    if alpha < 0:
        raise InputError(
            "The first ray grows away from the specular direction, so there is no lobe."
        )
    scatter = np.var(levels - alpha * shape) * len(rays) / max(len(rays) - 2, 1)
    error = math.sqrt(max(pulls**2 @ noise**2, scatter * pulls @ pulls))
    peak = dict(zip(rays, levels, strict=True)).get(0)
    alphas = {
        angle: float((level - peak) / own)
        for angle, level, own in zip(rays, levels, shape, strict=True)
        if angle and peak is not None
    }
    return Lobe(alpha, error, alphas, rays)
