import numba
import numpy as np
import pytest

from raylaunch_kernels.geometry.grid import NO_FACET, first_hit
from raylaunch_kernels.numerics.jit import FAR
from raylaunch_maps.basics.surfaces import Surfaces, SurfaceType
from raylaunch_maps.grid.geometry import build_geometry


@numba.njit
def distances(grid, origins, directions):
    found = np.full(len(origins), np.inf)
    for row, (o, d) in enumerate(zip(origins, directions)):  # noqa: B905
        hit = first_hit(grid, (o[0], o[1], o[2]), (d[0], d[1], d[2]), FAR)
        if hit.facet != NO_FACET:
            found[row] = hit.distance
    return found


@pytest.mark.parametrize("cube", [0.7, 5, 300])
def test_the_walk_finds_the_hit_that_brute_force_finds(cube):
    random = np.random.default_rng(11)
    triangles = random.uniform(-60, 60, (150, 1, 3)) + random.normal(0, 9, (150, 3, 3))
    wall = (SurfaceType("wall", "wall"),)
    surfaces = Surfaces(triangles[:, [0, 1, 2, 2]], np.zeros(150, int), wall, np.zeros(150, bool))
    geometry = build_geometry(surfaces, cube)
    origins, directions = random.uniform(-90, 90, (3000, 3)), random.normal(size=(3000, 3))
    directions[:600] = np.eye(3)[random.integers(3, size=600)] * random.choice([-1, 1], (600, 1))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    sides = np.broadcast_to(triangles[:, 1:] - triangles[:, :1], (3000, 150, 2, 3))
    back = np.broadcast_to(-directions[:, None, None], (3000, 150, 1, 3))
    matrices = np.concatenate([sides, back], axis=2).swapaxes(2, 3)
    u, v, t = np.linalg.solve(matrices, (origins[:, None] - triangles[:, 0])[..., None]).T[0]
    depth = np.minimum(np.minimum(u, v), 1 - u - v)
    expected = np.where((depth > 0) & (t > 0), t, np.inf).min(axis=0)
    clear = (abs(depth) > 2e-3).all(axis=0)

    local = (origins - geometry.origin).astype(np.float32)
    found = distances(geometry.grid, local, directions.astype(np.float32))
    assert np.isfinite(expected[clear]).sum() > 300
    np.testing.assert_allclose(found[clear], expected[clear], atol=5e-3)
