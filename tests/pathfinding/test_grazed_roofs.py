"""What a wall scatters of the wave that has grazed a row of level roofs, in both solvers."""

import numpy as np
import pytest
import shapely

import raylaunch as rl
from scenes import AIR, CONCRETE, WAVELENGTH, city_of, decibels, friis, mast, only

ROOFS, SCATTERING, PERMITTIVITY, STREET = 15, 0.6, 5.24 - 0.686j, 18


def lit_past_screens(screens, source, wall, wavenumber):
    """Heights on a wall, and the power there over free space, by Kirchhoff's marching."""
    z = np.arange(0, 80, 0.02) + 0.01
    rises = 2 * np.pi * np.fft.fftfreq(4 * len(z), 0.02)
    runs = np.sqrt(wavenumber**2 - rises**2 + 0j)
    reach = np.hypot(screens[0], z - source)
    field = np.exp(1j * wavenumber * reach) / np.sqrt(reach)
    for gap in np.diff([*screens, wall]):
        field *= (z > ROOFS) * np.clip((80 - z) / 40, 0, 1) ** 2
        field = np.fft.ifft(np.fft.fft(field, len(runs)) * np.exp(1j * runs * gap))[: len(z)]
    return z, wall * abs(field) ** 2


def scattered_db(screens, source, wall, top):
    """Rough roofs are absorbing edges. A path at a slant sees them at a longer wavelength."""
    total, gap = 0, STREET / 2
    for y in np.arange(2, 60, 4):
        cosine = wall / np.hypot(wall, y)
        z, lit = lit_past_screens(screens, source, wall, 2 * np.pi / WAVELENGTH * cosine)
        root = np.sqrt(PERMITTIVITY - 1 + cosine**2)
        lit *= (z < top) * cosine**3 * abs(SCATTERING * (cosine - root) / (cosine + root)) ** 2
        total += (lit / np.pi * gap / (gap**2 + y**2 + (z - 1.5) ** 2) ** 1.5).sum() * 0.02 * 8
    return decibels(total / wall**2 * friis(1))


@pytest.mark.parametrize(
    ("rows", "source", "top", "limit"),
    [(5, 14, 15, 1.5), (2, 5, 15, 1.5), (5, 14, 16, 1.5), (5, 16, 15, 3.5)],
    ids=["just under the roofs", "far under", "a higher wall", "just over the roofs"],
)
def test_a_wall_behind_level_roofs_scatters_the_wave_that_grazes_them(rows, source, top, limit):
    spans = [(20 + 30 * row, 32 + 30 * row) for row in range(rows + 1)]
    heights, wall = [ROOFS] * rows + [top], spans[-1][0]
    blocks = [shapely.box(west, -2000, east, 2000) for west, east in spans]
    city = city_of(
        zip(blocks, heights, strict=True), material={"ground": AIR, "building": CONCRETE}
    )
    city, x = city.with_scattering(SCATTERING), wall - STREET / 2
    expected = scattered_db(np.ravel(spans[:-1]), source, wall, top)
    settings = {"reflections": 1, "diffractions": 7, "scattering": True}

    paths = rl.paths(city, mast(height=source), [(x, 0, 1.5)], only(**settings, rays=1_000_000))
    found = decibels((10 ** (paths["gain_db"] / 10))[paths["scatterings"] > 0].sum().item())
    assert found == pytest.approx(expected, abs=limit)
    area = (x - 1, -4, x + 1, 4)
    cells = rl.coverage(city, mast(height=source), only(**settings, rays=150_000), 2, 1.5, area)
    assert cells["scattered_gain_db"].mean() == pytest.approx(expected, abs=3)
