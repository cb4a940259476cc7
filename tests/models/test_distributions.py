import numpy as np
import pytest
from scipy import integrate, special, stats

import raylaunch as rl
from raylaunch import models
from raylaunch.models import Ellipse, Ellipsoid
from scenes import AIR, mast, only, open_ground


def random_geometries(count):
    """Also masts over the scatterers, and ones that all but touch them."""
    random = np.random.default_rng(3)
    for _ in range(count):
        across, along, up = 10 ** random.uniform(0, 2, 3)
        reach, turn = 1 + 10 ** random.uniform(-2, 1.3), random.uniform(0, 1.55)
        yield across, along, up, reach * along * np.cos(turn), reach * up * np.sin(turn)


def drawn_angles(axes, distance, height, seed):
    points = np.random.default_rng(seed).uniform(-1, 1, (20_000, len(axes)))
    *_, along, up = (points[(points**2).sum(axis=1) < 1] * axes).T
    return np.angle((distance + along + 1j * (up - height)) / (distance - 1j * height), deg=True)


def test_the_known_support_and_spreads():
    for model, spread in (
        (Ellipse(30, 10, 200, 20), 1.48906),
        (Ellipsoid(7, 30, 10, 200, 20), 1.33079),
    ):
        assert model.support() == pytest.approx((-3.1086, 2.8795), abs=5e-5)
        assert model.std() == pytest.approx(spread, abs=5e-6)


def test_the_pdfs_are_the_formulas_in_the_slope():
    p, q, distance, height, angles = 30, 10, 60, 20, np.linspace(-12, 9, 30)
    k = -np.tan(np.arctan(height / distance) - np.radians(angles))
    size = p**2 * k**2 + q**2
    w = np.sqrt(np.maximum(size - (height + distance * k) ** 2, 0))
    common = np.radians((1 + k**2) * (distance * q**2 - p**2 * height * k))
    flat, solid = Ellipse(p, q, distance, height), Ellipsoid(5, p, q, distance, height)
    np.testing.assert_allclose(flat.pdf(angles), 2 / np.pi * common * w / size**2)
    np.testing.assert_allclose(solid.pdf(angles), 0.75 * common * w**2 / size**2.5)


@pytest.mark.parametrize("sizes", list(random_geometries(15)), ids=range(15))
@pytest.mark.parametrize("kind", [Ellipse, Ellipsoid])
def test_a_closed_form_integrates_to_one_and_matches_its_geometry(kind, sizes):
    sizes = sizes[kind is Ellipse :]
    model, drawn = kind(*sizes), drawn_angles(sizes[:-2], *sizes[-2:], seed=int(1e3 * sizes[0]))
    low, high = model.support()
    inner = model.ppf([0.01, 0.2, 0.5, 0.8, 0.99])
    assert integrate.quad(model.pdf, low, high, points=inner)[0] == pytest.approx(1, abs=1e-6)
    assert stats.kstest(drawn, model.cdf).pvalue > 1e-3
    assert stats.ks_2samp(drawn, model.rvs(5000, random_state=1)).pvalue > 1e-3
    assert model.cdf(inner) == pytest.approx([0.01, 0.2, 0.5, 0.8, 0.99])
    assert model.mean() == pytest.approx(drawn.mean(), abs=0.05 * drawn.std())
    assert model.std() == pytest.approx(drawn.std(), rel=0.05)
    assert model.cdf([-np.inf, low - 1, high + 1, 400]).tolist() == [0, 0, 1, 1]
    assert not model.pdf([low - 1, high + 1, high + 180]).any()


@pytest.mark.parametrize(
    ("sizes", "reason"),
    [
        ((30, 10, 20, 5), "mast is inside"),
        ((30, -10, 200, 20), "b must be above 0"),
        ((30, 10, 200, -1), "height must be at least 0"),
        ((30, 10, np.nan, 20), "distance must be a finite number"),
    ],
)
def test_invalid_sizes_are_refused_with_the_reason(sizes, reason):
    for make in (lambda: Ellipse(*sizes), lambda: Ellipsoid(40, 30, *sizes[1:])):
        with pytest.raises(rl.InputError, match=reason.replace("b must", "[bc] must")):
            make()


def test_the_spatial_correlation_has_its_closed_forms():
    spacings = np.array([0, 0.5, 3, 10])
    width = 2 * np.pi * spacings * np.radians(0.5)
    assert models.Gaussian(0, 0.5).spatial_correlation(spacings) == pytest.approx(
        np.exp(-(width**2) / 2), abs=1e-4
    )
    clarke = models.spatial_correlation(stats.uniform(-90, 180), spacings)
    assert clarke == pytest.approx(special.j0(2 * np.pi * spacings), abs=1e-4)
    drawn = np.radians(drawn_angles((30, 10), 50, 20, 0) - 10)
    expected = np.exp(2j * np.pi * np.outer(spacings, np.sin(drawn))).mean(axis=1)
    assert Ellipse(30, 10, 50, 20).spatial_correlation(spacings, 10) == pytest.approx(
        expected, abs=0.02
    )


def test_the_exponentials_fall_at_their_rates():
    model = models.DoubleExponential(rate_below=0.2, rate_above=0.05, centre=-3)
    assert model.pdf([-13, -3, 7]) == pytest.approx(0.04 * np.exp([-2, 0, -0.5]))
    assert model.mean() == pytest.approx(-3 + 20 - 5)
    assert models.Laplace(2, 7).std() == models.Gaussian(2, 7).std() == pytest.approx(7)


def test_hongs_laws_follow_his_tables_with_up_positive():
    """His slopes at 8 m in the straight street, and from Tables 3.3 and 3.4."""
    for street, height, below, above in (
        ("straight-street", 8, 36.48, 26.83),
        ("forked-road", 18, 32.94, 36.2),
        ("crossroad", 14, 113.1, 79.08),
    ):
        slopes = models.HongStreet(street).eaod(height).slopes_db_per_radian
        assert slopes == pytest.approx((below, above), rel=0.1)
    with pytest.warns(rl.InputWarning, match="misprinted"):
        assert models.HongStreet("crossroad").eaoa_spread_deg(11) == pytest.approx(28.6, abs=0.01)
    with pytest.raises(rl.InputError, match="from 0 to 20 m"):
        models.HongStreet("straight-street").eaod(30)


def test_the_standards_values_by_hand():
    umi = models.tr38901_zenith_spreads([50, 500], 9e9)
    assert np.log10(umi.departure_deg) == pytest.approx([-0.74 + 0.085 + 0.83, -0.21])
    assert np.log10(umi.arrival_deg) == pytest.approx([0.63, 0.63])
    uma = models.tr38901_zenith_spreads(200, 1e10, 25, scenario="uma", line_of_sight=False)
    assert np.log10(uma[:2]) == pytest.approx([0.48, 1.1884])
    assert models.p1411_path_loss_db(100, 1e10) == pytest.approx(42.4 + 29.2 + 21.1)
    with pytest.warns(rl.InputWarning, match="from 30 to 715 m"):
        models.p1411_path_loss_db(10, 1e9, "below-rooftop-high-rise-nlos")


def test_free_space_has_the_exponent_two_beside_p1411():
    cov = rl.coverage(open_ground(AIR), mast(), only(), 4, area=(20, -20, 300, 20))
    found = models.p1411_baseline(cov).loc["below-rooftop-los"]
    assert found["fitted_alpha"] == pytest.approx(2, abs=0.002)
    assert found["fitted_beta"] + 21.1 * np.log10(2.4) == pytest.approx(40.05, abs=0.03)
