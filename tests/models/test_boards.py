"""Two rays from a thin board, and the lobe from the first."""

import numpy as np
import pandas as pd
import pytest
import skrf

import raylaunch as rl
from raylaunch import models
from raylaunch.cli import main

HERTZ = np.linspace(40e9, 50e9, 401)


def board(first, second, delay_ns, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    rays = first + second * np.exp(-2e-9j * np.pi * HERTZ * delay_ns + 1j * random.uniform(0, 6))
    hiss = noise * random.normal(size=(len(HERTZ), 2)) @ [1, 1j] / np.sqrt(2)
    return 45e9 / HERTZ * rays * np.exp(-2j * np.pi * HERTZ * 3.34e-9) + hiss


def lobe(alpha, angle):
    return ((1 + np.cos(np.radians(angle))) / 2) ** (alpha / 2)


@pytest.mark.parametrize("delay", [0.085, 0.125, 0.26, 1.7])
@pytest.mark.parametrize("alpha", [30, 70])
def test_both_rays_and_alpha_come_back_from_noisy_magnitudes(delay, alpha):
    """A plasterboard of 9 mm gives 0.085 ns, which is under one ripple in the band."""
    sweeps = {
        angle: (HERTZ, abs(board(0.01 * lobe(alpha, angle), 0.003, delay, 3e-4, seed)))
        for seed, angle in enumerate((-15, 0, 15))
    }
    found = models.estimate_lobe(sweeps)
    rays = found.rays[0]
    assert (rays.first, rays.second, rays.delay_ns) == pytest.approx((0.01, 0.003, delay), rel=0.04)
    assert found.alpha == pytest.approx(alpha, rel=0.05)
    assert abs(found.alpha - alpha) < 4 * found.alpha_error
    assert found.alpha == pytest.approx(np.mean(list(found.alphas.values())))
    made = found.material("plasterboard", 0.3, thickness=0.009)
    assert made == rl.Material.itu("plasterboard", 0.009, 0.3, lobe="directive", alpha=found.alpha)


def test_the_stated_error_of_alpha_holds_where_the_band_has_little_of_a_ripple():
    def score(seed):
        sweeps = {
            angle: (HERTZ, abs(board(0.01 * lobe(30, angle), 0.003, 0.06, 3e-4, seed + angle)))
            for angle in (0, 15)
        }
        found = models.estimate_lobe(sweeps, max_delay_ns=0.5)
        return (found.alpha - 30) / found.alpha_error

    assert 0.6 < np.sqrt(np.mean([score(100 * seed) ** 2 for seed in range(30)])) < 1.5


def test_the_phase_tells_a_weak_first_ray_from_a_strong_second():
    for first, second in ((0.004, 0.01), (0.01, 0.004)):
        rays = models.separate_rays(HERTZ, board(first, second, 0.2, 3e-4))
        assert (rays.first, rays.second) == pytest.approx((first, second), rel=0.03)


def test_a_ray_beyond_the_search_is_not_missed_silently():
    with pytest.warns(rl.InputWarning, match="later than max_delay_ns"):
        models.separate_rays(HERTZ, board(0.01, 0.004, 3), max_delay_ns=1)


def test_one_ray_is_not_split():
    for seed in range(10):
        rays = models.separate_rays(HERTZ, board(0.01, 0, 0.1, 3e-4, seed))
        assert (rays.first, rays.second) == (pytest.approx(0.01, rel=0.01), 0)


def test_every_kind_of_file_gives_the_same_sweep(tmp_path):
    s21, matrices = board(0.01, 0.004, 0.2), np.full((401, 2, 2), 0.5 + 0j)
    matrices[:, 1, 0] = s21
    network = skrf.Network(frequency=skrf.Frequency(40, 50, 401, "GHz"), s=matrices)
    for form in ("ri", "db", "ma"):
        network.write_touchstone(str(tmp_path / form), form=form)
    (tmp_path / "wide.S2P").write_text((tmp_path / "ri.s2p").read_text(), "utf-16")
    polar = {"Freq (GHz)": HERTZ / 1e9, "S11 (dB)": -3, "S21 (dB)": 20 * np.log10(abs(s21))}
    polar["S21 Phase (deg)"] = np.angle(s21, deg=True)
    pd.DataFrame(polar).to_csv(tmp_path / "a.csv", sep=";", decimal=",", encoding="utf-8-sig")
    parts = pd.DataFrame({"Freq(Hz)": HERTZ, "S21(REAL)": s21.real, "S21(IMAG)": s21.imag})
    (tmp_path / "b.csv").write_text(
        f"!Date: today\nBEGIN CH1_DATA\n{parts.to_csv(index=False)}END\n"
    )
    for path in tmp_path.iterdir():
        hertz, values = models.read_s21(path)
        np.testing.assert_allclose(hertz, HERTZ)
        np.testing.assert_allclose(values, s21, rtol=1e-6)
    assert models.separate_rays(network).first == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "frequency,s21_db\n40,-3\n", "needs its unit"),
        ("a.csv", "frequency_hz,s21\n4e10,-3\n", "needs S21 in columns"),
        ("a.csv", "frequency_hz,s21_db\n4e10,\n", "line 2 has no s21_db"),
        ("a.s1p", "# GHz S RI R 50\n40 1 0\n", "holds no S21"),
        ("a.s2p", "# GHz S RI R 50\n40 1 0 1 0 1 0 1 0\n41 1 0 1", "not a whole Touchstone"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(rl.InputError, match=cause):
        models.separate_rays(tmp_path / name)


def test_the_command_prints_alpha(tmp_path, capsys):
    for angle in (0, -15):
        size = abs(board(0.01 * lobe(40, angle), 0.003, 0.2))
        pd.DataFrame({"f_hz": HERTZ, "magnitude": size}).to_csv(tmp_path / f"{angle}.csv")
    with pytest.raises(SystemExit, match="0"):
        main(["lobe", *(f"{tmp_path}/{angle}.csv@{angle}" for angle in (0, -15))])
    assert "alpha = 40.00" in capsys.readouterr().out
