"""One reflection from a curved ground, where several of its facets each have a mirror image.

Image theory gives each of them the field of a whole plane. Those that lie in one another's Fresnel
zones must share that field.
"""

import numpy as np
from scipy.spatial import KDTree

from raylaunch.pathfinding.path_sets import PathSet
from raylaunch_kernels.exact.routes import NOTHING, REFLECTION
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.transport.bouncing import LEVEL
from raylaunch_maps.basics.surfaces import Floats

_APART = 6.0  # radians of phase, past which two reflections share nothing


def shared_out(world: World, paths: PathSet) -> PathSet:
    """Each path over the number of those in its zone, where one at the phase φ counts exp(−φ).

    That weight has the same integral over a plane as the Fresnel integral's kernel has in size.
    """
    routes, wavenumber = paths.routes, float(world.rules.wavenumber)
    bounces = routes.kinds == REFLECTION
    normals = world.patches[routes.elements * bounces, :3]
    level = bounces & (np.abs(normals[..., 2]) > LEVEL)
    rows = np.flatnonzero(level.any(axis=1) & (paths.powers > 0))
    if len(rows) < 2:
        return paths
    used = routes.kinds != NOTHING
    others = np.hstack([routes.kinds, np.where(level, -1, routes.elements * used)])[rows]
    kinds = np.unique(others.view(f"V{others[0].nbytes}").ravel(), return_inverse=True)[1]
    phases = wavenumber * paths.waves.lengths
    places = np.column_stack([2 * _APART * kinds, phases[rows]])
    pairs = rows[KDTree(places).query_pairs(_APART, output_type="ndarray")]
    one, other = np.vstack([pairs, pairs[:, ::-1]]).T
    # The other's points of reflection, moved onto the planes of this one.
    shifts = routes.points[other] - routes.points[one]
    shifts -= (level[one] * np.vecdot(shifts, normals[one]))[..., None] * normals[one]

    def lengths(points: Floats) -> Floats:
        return (np.linalg.norm(np.diff(points, axis=1), axis=2) * used[one, 1:]).sum(axis=1)

    detours = wavenumber * (lengths(routes.points[one] + shifts) - lengths(routes.points[one]))
    counts = np.exp(-np.abs(detours) - np.abs(phases[one] - phases[other]))
    return paths.scaled(1 / (1 + np.bincount(one, counts, len(phases))))
