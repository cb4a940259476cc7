import numba
import numpy as np
import pytest
from scipy import stats

import raylaunch as rl
from raylaunch.engine.scene import lobe_integral, pack_materials
from raylaunch_kernels.numerics.jit import f32, u64
from raylaunch_kernels.numerics.randomness import mix
from raylaunch_kernels.numerics.vectors import UP
from raylaunch_kernels.physics.lobes import lobe_density, sample_lobe

LOBES = [("lambertian", 4), ("directive", 1), ("directive", 40), ("backscatter", 8)]


@numba.njit
def draw(materials, specular, points):
    directions = np.empty((len(points), 3))
    for row, (u, v) in enumerate(points):
        directions[row] = sample_lobe(materials, 0, UP, specular, (u, v), mix(u64(7), row))
    return directions


@numba.njit
def densities(materials, specular, directions):
    return [lobe_density(materials, 0, UP, specular, (x, y, z)) for x, y, z in directions]


def hemisphere(rings=240, sectors=480):
    """Directions that each stand for the same solid angle."""
    z = (np.arange(rings)[:, None] + 0.5) / rings
    turn = 2 * np.pi * ((np.arange(sectors) + 0.5) / sectors - 0.5)
    flat = np.sqrt(1 - z**2)
    return np.stack(np.broadcast_arrays(flat * np.cos(turn), flat * np.sin(turn), z), axis=-1)


def setting(lobe, alpha, incidence):
    """The packed material, the specular direction, and the lobe's chance in each direction."""
    material = rl.Material(5, 0, scattering=1, lobe=lobe, alpha=alpha, forward_share=0.7)
    specular = np.array([np.sin(np.radians(incidence)), 0, np.cos(np.radians(incidence))])
    ahead, behind = (((1 + hemisphere() @ (specular * [s, 1, 1])) / 2) ** alpha for s in (1, -1))
    shapes = {"lambertian": hemisphere()[..., 2], "directive": ahead}
    shape = shapes.get(lobe, 0.7 * ahead + 0.3 * behind)
    return pack_materials((material,), 1e9), tuple(map(f32, specular)), shape / shape.sum()


@pytest.mark.parametrize("incidence", [10, 60, 85])
@pytest.mark.parametrize(("lobe", "alpha"), LOBES)
def test_samples_pass_a_chi_square_test_against_the_lobe(lobe, alpha, incidence):
    materials, specular, chances = setting(lobe, alpha, incidence)
    points = np.random.default_rng(3).random((50_000, 2), np.float32).clip(1e-7)
    x, y, z = draw(materials, specular, points).T
    counts = np.histogram2d(z, np.arctan2(y, x), (12, 24), [(0, 1), (-np.pi, np.pi)])[0]
    expected = len(points) * chances.reshape(12, 20, 24, 20).sum(axis=(1, 3))
    large = expected > 10
    misfit = ((counts - expected)[large] ** 2 / expected[large]).sum()
    assert stats.chi2.sf(misfit, large.sum()) > 1e-3


@pytest.mark.parametrize("incidence", [10, 60, 85])
@pytest.mark.parametrize(("lobe", "alpha"), LOBES)
def test_the_density_is_the_lobe_with_unit_integral(lobe, alpha, incidence):
    materials, specular, chances = setting(lobe, alpha, incidence)
    found = densities(materials, specular, hemisphere().reshape(-1, 3).astype(np.float32))
    expected = chances.ravel() * chances.size / (2 * np.pi)
    np.testing.assert_allclose(found, expected, rtol=3e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("alpha", "incidence", "expected"), [(4, 30, 2.319410), (40, 60, 0.303595), (70, 75, 0.166232)]
)
def test_the_integral_of_a_directive_lobe(alpha, incidence, expected):
    assert lobe_integral(alpha, np.cos(np.radians(incidence))) == pytest.approx(expected, rel=1e-4)
