import numpy as np
import pytest
from scipy import special

import raylaunch as rl
from raylaunch.engine.scene import pack_materials
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.physics import utd
from scenes import CONCRETE, FREQUENCY, METAL, WAVELENGTH, compiled, fresnel

K = 2 * np.pi / WAVELENGTH


def coefficients(material, openness, incidence, angle, span, cos_skew=0.0):
    """The matrix that takes the incident (soft, hard) field to the diffracted one."""
    sizes = map(f32, (openness, incidence, cos_skew, np.sqrt(1 - cos_skew**2)))
    wedge, materials = utd.Wedge(*sizes, i32(0), i32(0)), pack_materials((material,), FREQUENCY)
    columns = [
        compiled(utd.diffract)(materials, wedge, f32(angle), tuple(field), f32(K), f32(span))[0]
        for field in np.eye(2, dtype=np.complex64)
    ]
    return -np.exp(-0.25j * np.pi) * np.array(columns).T


def total_field(material, openness, incidence, angle, radius, hard):
    """Of a plane wave that meets the edge at right angles, on the first face's side."""
    field = coefficients(material, openness, incidence, angle, radius)[hard, hard]
    field *= np.exp(-1j * K * radius) / np.sqrt(radius)
    field += (abs(angle - incidence) < np.pi) * np.exp(1j * K * radius * np.cos(angle - incidence))
    echo = np.exp(1j * K * radius * np.cos(angle + incidence))
    return field + (angle + incidence < np.pi) * fresnel(material, np.sin(incidence))[hard] * echo


def test_the_transition_function_is_its_fresnel_integral():
    for root in np.geomspace(1e-3, 30, 60):
        exact = 2j * root * np.exp(1j * root**2) * special.modfresnelm(root)[0]
        assert compiled(utd.transition)(f32(root)) == pytest.approx(exact, rel=2e-4)
        assert compiled(utd.transition_power)(f32(root)) == pytest.approx(abs(exact) ** 2, rel=3e-3)


@pytest.mark.parametrize("hard", [0, 1])
@pytest.mark.parametrize("openness", [1.5, 1.75, 2.0])
def test_a_metal_wedge_gives_the_exact_series(openness, hard):
    incidence, radius = 0.7, 4.0
    order = np.arange(1200) / openness
    wave = np.where(order > 0, 2, 1) * 1j**order * special.jv(order, K * radius) / openness
    for angle in np.linspace(0.05, openness * np.pi - 0.05, 41):
        modes = np.cos(order * (angle - incidence))
        modes += (2 * hard - 1) * np.cos(order * (angle + incidence))
        found = total_field(METAL, openness, incidence, angle, radius, hard)
        assert found == pytest.approx((wave * modes).sum(), abs=3e-3)


@pytest.mark.parametrize("hard", [0, 1])
@pytest.mark.parametrize("boundary", [np.pi - 0.7, np.pi + 0.7])
def test_the_field_of_a_lossy_wedge_is_continuous_across_shadow_boundaries(boundary, hard):
    before, after = (total_field(CONCRETE, 1.5, 0.7, boundary + d, 1, hard) for d in (-1e-4, 1e-4))
    assert abs(before - after) < 0.015  # the rays alone jump by 0.2 to 1


def test_the_coefficient_is_reciprocal():
    random, material = np.random.default_rng(5), rl.Material(4, 0.3, scattering=0.4)
    for _ in range(200):
        openness, skew = random.uniform(1.1, 2), random.uniform(-0.9, 0.9)
        first, second = random.uniform(0, openness * np.pi, 2)
        there = coefficients(material, openness, first, second, 12, skew)
        back = coefficients(material, openness, second, first, 12, -skew)
        np.testing.assert_allclose(abs(back), abs(there.T), rtol=2e-3, atol=1e-5)
