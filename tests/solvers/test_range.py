"""Long links: the ground's reflection, the round Earth and hills."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import special
from scipy.constants import c

import raylaunch as rl
from scenes import (
    AIR,
    CONCRETE,
    at_point,
    city_of,
    decibels,
    fresnel,
    mast,
    only,
    over_free_space_db,
    ridge,
    summed_paths_db,
)

SOIL = rl.Material(15, 0.005)
WAVES = rl.Tracing(scattering=False, rays=2000)
WEST = -24_000  # where a mast stands, on a plain that is twice as wide


@cache
def plain(material=SOIL):
    huts = [(shapely.box(x, 900, x + 5, 905), 3) for x in (WEST, -WEST)]
    return city_of(huts, material={"ground": material, "building": AIR})


def both_solvers(city, transmitter, tracing, distances, height=1.5):
    places = transmitter.x + np.array(distances, float)
    cells = [at_point(city, transmitter, tracing, x, 0, height) for x in places]
    found = [over_free_space_db(cell, transmitter, height) for cell in cells]
    return np.array(found), summed_paths_db(city, transmitter, tracing, places, height)


@pytest.mark.parametrize(("ground", "limit", "rays"), [("smooth", 2, 2000), ("hill", 6, 20_000)])
def test_long_links_match_the_parabolic_equation(shared, ground, limit, rays):
    x = np.r_[-500, np.arange(500, 4501, 10.0), 7000]
    city = (
        plain() if ground == "smooth" else ridge(x, 50 * np.exp(-(((x - 2500) / 500) ** 2)), SOIL)
    )
    table = pd.read_csv(shared / "reference/long_links.csv").query("ground == @ground")
    for (frequency, height), rows in table.groupby(["frequency_hz", "mast_m"]):
        transmitter = mast(WEST * (ground == "smooth"), 0, height, frequency, "horizontal")
        for found in both_solvers(city, transmitter, replace(WAVES, rays=rays), rows["distance_m"]):
            print(ground, np.round(found - rows["over_free_space_db"].values, 1))
            assert found == pytest.approx(rows["over_free_space_db"].values, abs=limit)


@pytest.mark.slow
def test_real_terrain_is_nearer_to_the_parabolic_equation_than_delta_bullington_is(shared):
    pytest.importorskip("pycraf", reason="pycraf, which has ITU-R P.452, is not installed")
    import real_terrain

    city = rl.load_map(shared / "data/rasters/bilbao_DEM.tif", raster="terrain")
    table = real_terrain.differences(real_terrain.losses(city, 450e6, 1.5)).droplevel("count")
    print(table.round(1).to_string())
    assert abs(table["ours - bullington", "mean"]["all"]) < 3
    assert table["ours - bullington", "std"]["to 20 dB"] < 6
    assert (abs(table["ours - parabolic", "mean"]) < 1.5).all()
    assert (table["ours - parabolic", "std"] < table["bullington - parabolic", "std"]).all()


def hill_and_its_gains(transmitter, places):
    """A hill with many facets, and the parabolic equation's gains 2 m over it."""
    pytest.importorskip("pycraf", reason="the benchmark with the parabolic equation imports it")
    import real_terrain

    x = np.arange(0, 2501, 10.0)
    z = 30 * np.exp(-(((x - 1500) / 400) ** 2))
    profile = np.interp(np.arange(0, places.max() + 10, real_terrain.STEP), x, z)
    losses = real_terrain.parabolic_db(profile, transmitter.wavelength, 2, transmitter.height)
    city = ridge(np.r_[-300, x], np.r_[0, z], SOIL, 300)
    return city, -losses[(places / real_terrain.STEP).astype(int)]


@pytest.mark.parametrize("seed", range(3))
def test_the_facets_of_a_hills_foot_reflect_one_wave_between_them(seed):
    places, transmitter = np.arange(700, 1001, 50), mast(0, 0, 30, 100e6, "horizontal")
    city, expected = hill_and_its_gains(transmitter, places)
    found = summed_paths_db(city, transmitter, replace(WAVES, seed=seed), places, 2)
    assert found == pytest.approx(expected, abs=1.5)


def test_a_reflection_that_skims_a_brow_is_no_stronger_there_than_the_direct_wave():
    places, transmitter = np.array([1500, 1510, 1520]), mast(0, 0, 15, 450e6, "horizontal")
    city, _ = hill_and_its_gains(transmitter, places)
    tracing, area = replace(WAVES, rays=20_000), (1479, -21, 1531, 21)
    strip = rl.coverage(city, transmitter, tracing, 2, 2, area).sel(x=places)
    direct, reflected = (
        (10 ** (strip[f"{part}_gain_db"] / 10)).mean("y") for part in ("direct", "reflected")
    )
    assert (10 * np.log10(reflected / direct) < 1).all()


def fock_db(frequency, radius, distance, heights):
    """The series of creeping waves over a sphere on which the field is zero."""
    wavenumber = 2 * np.pi * frequency / c
    x = distance / np.cbrt(2 * radius**2 / wavenumber)
    zeros, _, _, slopes = special.ai_zeros(60)
    terms = np.exp(-1j * x * -zeros * np.exp(-1j * np.pi / 3))
    for height in heights:
        y = height / np.cbrt(radius / (2 * wavenumber**2))
        terms = terms * special.airy(zeros + y * np.exp(1j * np.pi / 3))[0] / slopes
    return decibels(4 * np.pi * x * abs(terms.sum()) ** 2)


@pytest.mark.parametrize(
    ("frequency", "factor", "heights", "distances"),
    [
        (100e6, 4 / 3, (30, 2), (20e3, 48e3)),
        (450e6, 0.5, (50, 10), (20e3, 35e3, 48e3)),
        (6e9, 4 / 3, (30, 30), (30e3, 38e3, 45e3, 48e3)),
        (28e9, 1, (15, 5), (20e3, 25e3, 30e3)),
        (100e9, 4 / 3, (10, 3), (18e3, 22e3, 25e3)),
    ],
)
@pytest.mark.filterwarnings("ignore:Air absorbs")
def test_a_smooth_earth_gives_focks_series(frequency, factor, heights, distances):
    transmitter = mast(WEST, 0, heights[0], frequency, "horizontal")
    tracing = replace(WAVES, earth_factor=factor)
    expected = [fock_db(frequency, factor * 6371e3, it, heights) for it in distances]
    for found in both_solvers(plain(), transmitter, tracing, distances, heights[1]):
        print(np.round(expected, 1), np.round(found - expected, 1))
        assert found == pytest.approx(expected, abs=1.5)


def two_rays(distances, source, polarization, side, frequency=868e6, tilt=1.0):
    """The gain over level ground, as the mean over cells from 1 to 2 m high."""
    along = np.asarray(distances)[..., None, None] + side * np.linspace(-0.45, 0.45, 10)
    height = tilt * np.linspace(1.0125, 1.9875, 40)[:, None]
    straight, bounced = np.hypot(along, source - height), np.hypot(along, source + height)
    upright = polarization == "vertical"
    echo = fresnel(SOIL, (source + height) / bounced, frequency)[upright] * straight / bounced
    echo = echo * np.exp(-2j * np.pi * frequency / c * (bounced - straight))
    alike = (along**2 + source**2 - height**2) / (straight * bounced) if upright else 1
    power = (1 + abs(echo) ** 2 + 2 * alike * echo.real) / straight**2
    return power.mean(axis=(-2, -1)) * (c / frequency / (4 * np.pi)) ** 2


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_level_ground_gives_the_two_ray_law_as_its_mean_over_each_cell(polarization):
    transmitter, tracing = mast(0, 0, 10, 868e6, polarization), replace(WAVES, rays=100_000)
    result = rl.coverage(plain(), transmitter, tracing, 2, area=(5, -1, 1001, 1)).squeeze()
    expected = decibels(two_rays(result["x"].values, 10, polarization, 2))
    assert result["path_gain_db"].values == pytest.approx(expected, abs=0.6)
    parts = 10 ** (result[["direct_gain_db", "reflected_gain_db"]].to_dataarray() / 10)
    assert decibels(parts.sum("variable").values) == pytest.approx(result["path_gain_db"].values)


@pytest.mark.parametrize(
    ("source", "height", "frequency"),
    [(6, 1.5, 2.4e9), (30, 1.5, 2.4e9), (2, 100, 2.4e9), (6, 1.5, 3e8)],
)
def test_a_cell_right_under_or_over_the_antenna_is_like_its_neighbours(source, height, frequency):
    transmitter, tracing = mast(0, 0, source, frequency), replace(WAVES, rays=200)
    cells = [
        at_point(plain(), transmitter, tracing, x, 0, height) for x in (0, 0.02, 0.1, 0.2, 0.5)
    ]
    gains = np.array([it["direct_gain_db"] for it in cells])
    free = -20 * np.log10(4 * np.pi * abs(source - height) / transmitter.wavelength)
    # From a low antenna upwards, the twin keeps its phase over the whole cell.
    echo = fresnel(SOIL, 1, frequency)[1] * np.exp(-4j * np.pi * source / transmitter.wavelength)
    echo *= (height > source) * (height - source) / (height + source)
    assert gains == pytest.approx(
        free + decibels(abs(1 + echo) ** 2 / (1 + abs(echo) ** 2)), abs=0.2
    )


def test_a_slope_gives_the_two_ray_law_about_its_own_plane():
    x, rise = np.array([-300.0, 3000]), 0.15
    tilt, transmitter = 1 / np.hypot(1, rise), mast(0, 0, 10, 868e6, "horizontal")
    tracing = replace(WAVES, rays=100_000)
    result = rl.coverage(ridge(x, rise * x, SOIL), transmitter, tracing, 2, area=(19, -1, 2001, 1))
    along = result["x"].values / tilt - 8.5 * rise * tilt
    expected = decibels(two_rays(along, 10 * tilt, "horizontal", 2, tilt=tilt))
    assert result["path_gain_db"].values[0] == pytest.approx(expected, abs=0.6)


@pytest.mark.parametrize("distance", [300, 1000])
def test_the_waves_that_a_street_reflects_each_have_their_twin(distance):
    walls = [(shapely.box(-50, y, 1100, y + 20), 40) for y in (-30, 10)]
    city = city_of(walls, material={"ground": SOIL, "building": CONCRETE})
    cell = at_point(city, mast(frequency=868e6), replace(WAVES, rays=100_000), distance, 0, 1.5, 8)
    orders = np.arange(-30, 31)[:, None]
    aside = abs(20 * orders - np.linspace(-3.2, 3.2, 5))
    lengths = np.hypot(distance, aside)
    kept = abs(fresnel(CONCRETE, aside / lengths, 868e6)[0]) ** (2 * abs(orders))
    expected = (kept * two_rays(lengths, 10, "vertical", 8)).sum(axis=0).mean()
    assert cell["path_gain_db"] == pytest.approx(decibels(expected), abs=0.5)


def test_interference_is_shared_so_that_delays_and_angles_are_those_of_the_rays():
    transmitter, tracing = mast(frequency=868e6), replace(WAVES, rays=50_000)
    one, other = (
        at_point(plain(), transmitter, replace(tracing, interference=it), 300, 0, 1.5)
        for it in (True, False)
    )
    assert one["path_gain_db"] > other["path_gain_db"] + 0.5
    for name in (
        "k_factor_db",
        "eaoa_mean_deg",
        "eaoa_spread_deg",
        "eaod_mean_deg",
        "mean_delay_ns",
        "delay_spread_ns",
    ):
        assert one[name].item() == pytest.approx(other[name].item(), abs=0.1)
    pooled = rl.sweep(
        plain(), transmitter, tracing, region=rl.Region((150, -5, 600, 5), receivers=500)
    )
    from_below = pooled["eaoa_pdf"].sel(eaoa_deg=slice(-90, 0)).sum()
    assert decibels(from_below) == pytest.approx(
        (pooled["reflected_gain_db"] - pooled["path_gain_db"]).item(), abs=0.01
    )


def test_past_the_horizon_there_is_no_line_of_sight_unless_the_earth_is_flat():
    transmitter = mast(WEST, 0, 10, 868e6, "horizontal")
    near, far = (at_point(plain(), transmitter, WAVES, WEST + it, 0, 1.5) for it in (17e3, 19e3))
    assert near["line_of_sight"]
    assert not far["line_of_sight"]
    assert far["diffracted_gain_db"] == pytest.approx(far["path_gain_db"].item(), abs=0.1)
    flat = at_point(plain(), transmitter, replace(WAVES, earth_factor=np.inf), WEST + 30e3, 0, 1.5)
    assert flat["line_of_sight"]
    expected = decibels(two_rays(30e3, 10, "horizontal", 1))
    assert flat["path_gain_db"] == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("distance", [3e3, 10e3, 30e3])
def test_a_rough_ground_and_a_wall_behind_the_mast_do_not_outshine_the_long_link(distance):
    """The wall's echo can at most double the power, and the ground scatters far less."""
    huts = [
        (shapely.box(WEST - 60, -300, WEST - 50, 300), 60),
        (shapely.box(-WEST, 900, 5 - WEST, 905), 3),
    ]
    city = city_of(huts, material={"ground": replace(SOIL, scattering=0.4), "building": CONCRETE})
    transmitter = mast(WEST, 0, 10, 868e6)
    rough = at_point(city, transmitter, rl.Tracing(rays=30_000), WEST + distance, 0, 1.5, 30)
    smooth = at_point(plain(), transmitter, WAVES, WEST + distance, 0, 1.5, 30)
    assert -0.3 < rough["path_gain_db"] - smooth["path_gain_db"]
    assert rough["diffracted_gain_db"].fillna(-999) < smooth["path_gain_db"] + 3
    assert rough["scattered_gain_db"] < smooth["path_gain_db"] - 6
    assert rough["path_gain_db"] - 3 * rough["path_gain_error_db"] < smooth["path_gain_db"] + 3


def test_without_diffraction_rays_add_as_powers_unless_interference_is_asked_for():
    transmitter, tracing = mast(0, 0, 10, 868e6, "horizontal"), only(reflections=1)
    optics = at_point(plain(), transmitter, tracing, 3000, 0, 1.5, 10)
    assert over_free_space_db(optics, transmitter) == pytest.approx(3, abs=0.2)
    assert optics.attrs["interference"] == 0
    waves = at_point(plain(), transmitter, replace(tracing, interference=True), 3000, 0, 1.5, 10)
    assert waves["path_gain_db"] == pytest.approx(
        decibels(two_rays(3000, 10, "horizontal", 10)), abs=0.5
    )


@pytest.mark.parametrize(
    ("frequency", "tracing", "x", "words"),
    [
        (868e6, WAVES, 28e3, r"52\.0 km away, outside the range"),
        (50e6, WAVES, WEST + 500, "50 MHz is outside the range"),
        (100e6, replace(WAVES, earth_factor=0.3), WEST + 500, "earth_factor=0.3 is outside"),
        (868e6, only(rays=100), 0, "past the radio horizon at 18.9 km"),
        (868e6, replace(WAVES, interference=False), 0, "horizon.*With interference=False"),
    ],
)
@pytest.mark.filterwarnings("ignore:The region.s gain")
def test_every_solver_warns_outside_the_range_that_is_checked(frequency, tracing, x, words):
    transmitter = mast(WEST, 0, 10, frequency)
    with pytest.warns(rl.InputWarning, match=words):
        at_point(plain(), transmitter, tracing, x, 0, 2)
    with pytest.warns(rl.InputWarning, match=words):
        rl.sweep(
            plain(),
            transmitter,
            tracing,
            region=rl.Region((x, 0, x + 1, 1), (1.5, 2.5), 1),
            delay_bin=500,
        )
    with pytest.warns(rl.InputWarning, match=words):
        rl.paths(plain(), transmitter, [(x, 0, 2)], tracing)


@pytest.mark.parametrize(
    "wrong",
    [{"earth_factor": 0}, {"earth_factor": np.nan}, {"earth_factor": "flat"}, {"interference": 1}],
)
def test_the_switches_refuse_what_they_cannot_mean(wrong):
    with pytest.raises(rl.InputError, match=next(iter(wrong))):
        rl.Tracing(**wrong)
