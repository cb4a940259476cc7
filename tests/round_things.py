"""Round buildings, and their optics and their exact wave solution."""

import numpy as np
import shapely
from scipy import special

from scenes import AIR, METAL, WAVELENGTH, city_of, decibels, friis, scene_of


def ring(radius, sides, unevenness=0.0, other_radius=None):
    """The corners of a polygon in a circle or an ellipse about the origin."""
    shifts = unevenness * np.random.default_rng(sides).uniform(-0.5, 0.5, sides)
    turns = 2 * np.pi * (np.arange(sides) + 0.3 + shifts) / sides
    return np.column_stack([radius * np.cos(turns), (other_radius or radius) * np.sin(turns)])


def tower(outline, height=60.0, material=METAL, ground=AIR, others=()):
    shape = outline if isinstance(outline, shapely.Polygon) else shapely.Polygon(outline)
    buildings = [(shape, height), *others]
    return city_of(buildings, material={"ground": ground, "building": material})


def quads_between(rows):
    """The quads of a mesh whose rows of points, all of one length, are given."""
    rows = np.asarray(rows, float)
    quads = np.stack([rows[:-1, :-1], rows[:-1, 1:], rows[1:, 1:], rows[1:, :-1]], axis=2)
    return quads.reshape(-1, 4, 3).tolist()


def revolved(radii, heights, sides):
    """A mesh of triangles, about the z axis."""
    plan = ring(1, sides)[np.r_[:sides, 0]]
    rows = [np.insert(r * plan, 2, z, axis=1) for r, z in zip(radii, heights, strict=True)]
    return scene_of(quads_between(rows), METAL)


def sheet(line, height=60.0):
    """An upright metal sheet along a line in plan."""
    return scene_of(quads_between([np.insert(line, 2, z, axis=1) for z in (0, height)]), METAL)


def around(radius, degrees, height=30.0):
    turns = np.radians(degrees)
    return np.column_stack([radius * np.cos(turns), radius * np.sin(turns), height + 0 * turns])


def mirror_echo(line, source, point):
    """Off an upright convex metal wall along a dense line: the path's length, and its gain in dB.

    The wavefront's radius in plan follows Coddington's equation, 1/ρ = 1/s + 2/(R cos θ).
    """
    near, far = (np.linalg.norm(line - np.asarray(it)[:2], axis=1) for it in (source, point))
    at = 1 + (near + far)[1:-1].argmin()
    before, after = np.diff(line[at - 1 : at + 2] @ [1, 1j])
    radius = abs(before + after) / 2 / abs(np.angle(after / before))
    cosine = abs(((source[:2] - line[at]) @ [1, 1j] / (before + after)).imag) * abs(before + after)
    rho = 1 / (1 / near[at] + 2 * near[at] / (radius * cosine))
    flat = near[at] + far[at]
    length = np.hypot(flat, source[2] - point[2])
    return length, decibels(friis(length) * flat / near[at] * rho / (rho + far[at]))


def cylinder_series(radius, source, points, polarization):
    """The field around a conducting cylinder over that of free space, for a line source."""
    k, orders = 2 * np.pi / WAVELENGTH, np.arange(int(1.1 * radius * 2 * np.pi / WAVELENGTH) + 20)
    if polarization == "vertical":
        weights = special.jv(orders, k * radius) / special.hankel2(orders, k * radius)
    else:
        weights = special.jvp(orders, k * radius) / special.h2vp(orders, k * radius)
    start, ends = complex(*source[:2]), np.asarray(points)[:, :2] @ [1, 1j]
    weights *= special.hankel2(orders, k * abs(start)) * np.where(orders, 2, 1)
    waves = special.hankel2(orders, k * abs(ends)[:, None])
    waves *= np.cos(orders * np.angle(ends / start)[:, None])
    return 1 - waves @ weights / special.hankel2(0, k * abs(ends - start))
