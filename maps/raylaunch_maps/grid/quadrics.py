"""Fitting a conic to points in plan, or a quadric to points in space."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from raylaunch_maps.basics.surfaces import Floats


class Quadric(NamedTuple):
    """f(x) = n·d + d·H·d / 2 = 0, with d = x − anchor, and n the unit normal there."""

    anchor: Floats
    normal: Floats
    hessian: Floats

    def gradients(self, points: Floats) -> Floats:
        return self.normal + (points - self.anchor) @ self.hessian

    def heights(self, points: Floats) -> Floats:
        """Signed distances from it, for points that are near."""
        gradients = self.gradients(points)
        values = np.vecdot(gradients + self.normal, points - self.anchor) / 2
        return values / np.maximum(np.linalg.norm(gradients, axis=-1), 1e-3)

    def normals(self, points: Floats) -> Floats:
        gradients = self.gradients(points)
        return gradients / np.maximum(np.linalg.norm(gradients, axis=-1, keepdims=True), 1e-30)

    def projected(self, points: Floats) -> Floats:
        for _ in range(4):
            points = points - self.heights(points)[..., None] * self.normals(points)
        return points


def fit_quadric(points: Floats, normals: Floats | None = None, sphere: bool = False) -> Quadric:
    """By Taubin's method: the least sum of f² for a given sum of its squared gradient.

    `normals` are rough ones at the points, of either sign, and their one length is their weight.
    A `sphere` in plan is a circle.
    """
    middle, size, axes = points.mean(axis=0), np.ptp(points, axis=0).max(), np.eye(points.shape[1])
    local = (points - middle) / size
    pairs = np.array(
        [np.outer(axes[i], axes[j]) for i in range(len(axes)) for j in range(i, len(axes))]
    )
    forms = axes[None] if sphere else pairs + pairs.swapaxes(1, 2)
    curved = np.einsum("fij,pj->pfi", forms, local)
    slopes = np.concatenate([np.broadcast_to(axes, (len(local), *axes.shape)), curved], axis=1)
    values = np.hstack([local, np.vecdot(curved, local[:, None]) / 2])
    means = values.mean(axis=0)
    misfit, scale = (values - means).T @ (values - means), np.einsum("pfi,pgi->fg", slopes, slopes)
    if normals is not None:
        across = np.vecdot(slopes, normals[:, None])
        misfit += np.vecdot(normals, normals).mean() * scale - across.T @ across
    best = eigh(misfit, scale + 1e-12 * len(local) * np.eye(len(scale)))[1][:, 0]
    hessian, gradients = np.tensordot(best[len(axes) :], forms, 1), best @ slopes

    # Anchor it where the gradient is largest, and so away from the tip of a cone.
    anchor = local[np.vecdot(gradients, gradients).argmax()]
    for _ in range(4):
        gradient = best[: len(axes)] + hessian @ anchor
        value = (gradient + best[: len(axes)]) @ anchor / 2 - best @ means
        anchor = anchor - value * gradient / (gradient @ gradient)
    gradient = best[: len(axes)] + hessian @ anchor
    length = np.linalg.norm(gradient)
    return Quadric(middle + size * anchor, gradient / length, hessian / (length * size))
