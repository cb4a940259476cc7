import numpy as np
import pytest

import raylaunch as rl
from raylaunch.engine.scene import pack_materials
from raylaunch_kernels.numerics.jit import f32
from raylaunch_kernels.physics import reflection
from scenes import CONCRETE, FREQUENCY, METAL, WAVELENGTH, compiled, fresnel, permittivity


def coefficients(material, cosine):
    return compiled(reflection.fresnel)(pack_materials((material,), FREQUENCY), 0, f32(cosine))


@pytest.mark.parametrize("material", [CONCRETE, METAL, rl.Material(81, 4), rl.Material(1.01, 0)])
def test_a_half_space_has_fresnels_coefficients(material):
    for cosine in np.linspace(0.01, 1, 25):
        assert coefficients(material, cosine) == pytest.approx(fresnel(material, cosine), abs=1e-4)


def test_nothing_is_reflected_at_brewsters_angle():
    assert abs(coefficients(rl.Material(4, 0), np.cos(np.arctan(2)))[1]) < 1e-6


def test_a_slab_is_a_length_of_transmission_line():
    slab = rl.Material(5.24, 0.05, thickness=0.07)
    for cosine in np.linspace(0.05, 1, 20):
        root = np.sqrt(permittivity(slab) - 1 + cosine**2)
        turn = 1j * np.tan(2 * np.pi * 0.07 * root / WAVELENGTH)
        lines = cosine / root, permittivity(slab) * cosine / root
        seen = [line * (1 + line * turn) / (line + turn) for line in lines]
        expected = [(z - 1) / (z + 1) for z in seen]
        assert coefficients(slab, cosine) == pytest.approx(expected, abs=1e-4)


def test_metal_at_any_angle_cancels_the_tangential_field():
    random, materials = np.random.default_rng(2), pack_materials((METAL,), FREQUENCY)
    for _ in range(100):
        normal, direction = (v / np.linalg.norm(v) for v in random.normal(size=(2, 3)))
        normal *= -np.sign(normal @ direction)
        field = np.cross(direction, random.normal(size=3) + 1j * random.normal(size=3))
        vectors = (tuple(v.astype(np.float32)) for v in (normal, direction))
        out, echo = compiled(reflection.reflect)(
            materials, 0, *vectors, tuple(field.astype(np.complex64))
        )
        assert abs(np.cross(normal, field + echo)).max() < 2e-3
        assert abs(np.dot(out, echo)) < 1e-5
