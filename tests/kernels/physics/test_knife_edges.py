import numba
import numpy as np
import pytest

from raylaunch_kernels.geometry.profiles import DIP, HULL, SCRATCH_SHAPE
from raylaunch_kernels.numerics.jit import f32
from raylaunch_kernels.physics.knife_edges import knife_edge_gain
from scenes import WAVELENGTH, decibels, knife_edge_db

K = 2 * np.pi / WAVELENGTH


@numba.njit
def _gain(scratch, edges, wavenumber):
    return knife_edge_gain(scratch, edges, wavenumber)


def excess_db(distances, heights, dips=(), wavenumber=K):
    """Over free space along the same bent path. The first and last points are the antennas."""
    scratch, count = np.zeros(SCRATCH_SHAPE, np.float32), len(distances)
    states = [DIP if row in dips else HULL for row in range(count)]
    scratch[:count, :3] = np.column_stack([distances, heights, states])
    length = np.hypot(np.diff(distances), np.diff(heights)).sum()
    return decibels(_gain(scratch, count - 2, f32(wavenumber)) * length**2)


def marched_db(distances, heights):
    """The same by the parabolic equation: FFT steps on a fine grid, blanked under each edge."""
    y = (np.arange(2**16) - 2**15 + 0.5) * 0.01
    across = 2 * np.pi * np.fft.fftfreq(len(y), 0.01)
    window = np.exp(-((y / 60) ** 8))
    field = np.exp(-0.5j * K * (y - heights[0]) ** 2 / distances[1]) / np.sqrt(distances[1])
    for height, step in zip(heights[1:-1], np.diff(distances[1:]), strict=True):
        spectrum = np.fft.fft(field * window * (y > height)) * np.exp(-((across / 60) ** 8))
        field = np.fft.ifft(spectrum * np.exp(0.5j * across**2 * step / K))
    return decibels(abs(np.interp(heights[-1], y, field)) ** 2 * distances[-1])


@pytest.mark.parametrize("height", [-1.2, 0, 0.5, 3, 10])
def test_one_edge_gives_the_fresnel_integral(height):
    parameter = height * np.sqrt(2 / WAVELENGTH * (1 / 100 + 1 / 200))
    found = excess_db([0, 100, 300], [0, height, 0], dips=[1] * (height < 0))
    assert found == pytest.approx(knife_edge_db(parameter), abs=0.05)


@pytest.mark.parametrize("edges", range(1, 8))
def test_grazing_edges_at_equal_spacing_give_one_over_n_plus_one(edges):
    found = excess_db(40.0 * np.arange(edges + 2), np.zeros(edges + 2))
    assert found == pytest.approx(-20 * np.log10(edges + 1), abs=0.05)


@pytest.mark.parametrize("gap", [0.2, 2, 30, 3000])
def test_two_grazing_edges_at_any_spacing(gap):
    exact = 0.25 + np.arcsin(np.sqrt(150 * 400 / ((150 + gap) * (400 + gap)))) / (2 * np.pi)
    found = excess_db(np.cumsum([0, 150, gap, 400]), np.zeros(4))
    assert found == pytest.approx(20 * np.log10(exact), abs=0.3)


@pytest.mark.parametrize(
    ("distances", "heights", "dips"),
    [
        ([0, 80, 95, 200], [0, 4, 4, 0], ()),
        ([0, 100, 150, 200, 300], [0, 3, 2.5, 3, 0], (2,)),
        ([0, 100, 104, 220, 300], [0, 2, 1.9, 2.2, -3], (2,)),
        ([0, 90, 130, 170, 210, 250, 290, 330, 400], [0, 3, 3.6, 4, 4.1, 4, 3.6, 3, 0], ()),
    ],
)
def test_edges_in_each_others_transition_zones_match_the_parabolic_equation(
    distances, heights, dips
):
    found = excess_db(distances, heights, dips)
    assert found == pytest.approx(marched_db(distances, heights), abs=0.2)
    mirrored = [len(distances) - 1 - row for row in dips]
    back = excess_db(distances[-1] - np.array(distances[::-1]), heights[::-1], mirrored)
    assert back == pytest.approx(found, abs=0.05)
