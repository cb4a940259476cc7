"""Walls, rough surfaces, foliage, air and buildings' insides."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import raylaunch as rl
from raylaunch.itu.entry import entry_loss
from raylaunch.itu.rain import rain_loss
from scenes import (
    AIR,
    CONCRETE,
    METAL,
    WAVELENGTH,
    at_point,
    city_of,
    decibels,
    friis,
    mast,
    only,
    open_ground,
    permittivity,
    rows_of,
    scene_of,
    write_footprints,
)

BRICK = rl.Material(3.91, 0.027, thickness=0.2)


def slab_gain(material, cosine, parallel):
    """From the slab's ABCD matrix."""
    eta = permittivity(material)
    root = np.sqrt(eta - 1 + cosine**2)
    line, turn = (
        cosine / root * (eta if parallel else 1),
        2 * np.pi * material.thickness * root / WAVELENGTH,
    )
    return abs(2 / (2 * np.cos(turn) + 1j * np.sin(turn) * (line + 1 / line))) ** 2


def woodland_db(depth, rate=0.34, limit=1.37 * 2117.5**0.42):
    return limit * (1 - np.exp(-depth * rate / limit))


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("north", [0, 60])
def test_a_building_passes_what_its_two_walls_pass(polarization, north):
    tracing, distance = only(transmission=True, rays=400_000), np.hypot(60, north)
    city = rows_of([(20, 30)], 40, BRICK)
    cell = at_point(city, mast(polarization=polarization), tracing, 60, north, 10, 2)
    expected = friis(distance) * slab_gain(BRICK, 60 / distance, polarization == "horizontal") ** 2
    assert cell["transmitted_gain_db"] == pytest.approx(decibels(expected), abs=0.1)
    assert np.isnan(at_point(city, mast(), only(), 60, north, 10)["path_gain_db"])


def test_transmission_leaves_reflections_as_they_were_and_scores_no_room():
    city, tracing = rows_of([(21, 30)], 40, BRICK), only(reflections=1, rays=400_000)
    closed, opened = (
        at_point(city, mast(), replace(tracing, transmission=on), 21, 0, 10, 4)
        for on in (False, True)
    )
    assert opened["outdoor_fraction"] == pytest.approx(0.5, abs=0.01)
    assert opened["reflected_gain_db"] == pytest.approx(float(closed["reflected_gain_db"]), abs=0.1)
    assert opened["transmitted_gain_db"] < opened["reflected_gain_db"] - 10  # the far wall's echo


def test_a_half_space_passes_nothing_and_says_so():
    with pytest.warns(rl.InputWarning, match="Nothing passes through wall"):
        cell = at_point(rows_of([(20, 30)], 40), mast(), only(transmission=True), 60, 0, 10)
    assert np.isnan(cell["path_gain_db"])


def test_roughness_takes_fedorovs_factor_from_the_specular_ray_and_scatters_it():
    tracing = only(reflections=1, scattering=True, line_of_sight=False, rays=400_000)
    cell = at_point(open_ground(replace(METAL, roughness=0.03)), mast(), tracing, 30, 0, 1.5)
    distance = np.hypot(30, 11.5)
    factor = np.exp(-8 * (np.pi * 0.03 * 11.5 / distance / WAVELENGTH) ** 2)
    assert cell["reflected_gain_db"] == pytest.approx(
        decibels(friis(distance) * factor**2), abs=0.1
    )
    assert np.isfinite(cell["scattered_gain_db"])


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_cross_polarisation_shows_at_brewsters_angle(share):
    """A small rough plate, then a ground that reflects only horizontal polarisation."""

    def echo(crossed):
        plate = replace(METAL, scattering=1, cross_polarization=crossed)
        city = scene_of(
            [[(20, -0.5, 19), (20, 0.5, 19), (20, 0.5, 20), (20, -0.5, 20)]],
            plate,
            rl.Material(4, 0),
        )
        tracing = only(reflections=2, scattering=True, line_of_sight=False, rays=100_000)
        region = rl.Region(area=(-24, -2, -20, 2), heights=(1, 2), receivers=1)
        result = rl.sweep(city, mast(10, 0, 19.5), tracing, region=region).squeeze()
        level = (abs(result["eaod_deg"]) < 5) & (result["eaoa_deg"] < 0)
        return float(10 ** (result["path_gain_db"] / 10) * result["joint_pdf"].where(level).sum())

    assert echo(share) / echo(1) == pytest.approx(share, rel=0.1)


@pytest.mark.parametrize("cube", [0.8, 5, 50])
@pytest.mark.parametrize("depth", [10, 20])
def test_a_canopy_gives_the_woodland_loss_at_any_cube_size(depth, cube):
    crowns = [
        shapely.box(30, -40, 37, 40),
        shapely.box(37, -40, 30 + depth, 40),
        shapely.box(33, -9, 39, 9),
    ]
    city = open_ground(METAL, cube=cube).with_foliage(crowns, height=15)
    transmitter = mast(height=5, frequency=2117.5e6)
    cell = at_point(city, transmitter, only(reflections=1, rays=200_000), 80, 0, 5, 2)
    for name, distance in {"direct_gain_db": 80, "reflected_gain_db": np.hypot(80, 10)}.items():
        expected = decibels(friis(distance, transmitter.wavelength)) - woodland_db(
            depth * distance / 80
        )
        assert cell[name] == pytest.approx(expected, abs=0.05)


def test_a_path_under_the_crowns_loses_nothing_and_one_that_ends_in_them_loses_its_part():
    city = open_ground(AIR).with_foliage(
        shapely.box(30, -9, 50, 9), 15, 6, rl.Foliage(loss_db_per_m=1, max_loss_db=20)
    )
    assert at_point(city, mast(height=3), only(), 80, 0, 3)["path_gain_db"] == pytest.approx(
        decibels(friis(80)), abs=0.01
    )
    expected = decibels(friis(42)) - woodland_db(12, 1, 20)
    assert at_point(city, mast(), only(), 42, 0, 10)["path_gain_db"] == pytest.approx(
        expected, abs=0.02
    )


@pytest.mark.parametrize("spans", [[(40, 70)], [(55, 55.2)]])
def test_foliage_and_air_absorb_on_diffracted_paths_too(spans):
    city, tracing = rows_of(spans, 20), only(diffractions=7)
    leafy = city.with_foliage(
        shapely.box(90, -500, 100, 500), 60, model=rl.Foliage(loss_db_per_m=0.5)
    )
    transmitter = mast(height=19, frequency=6e10)
    with pytest.warns(rl.InputWarning, match="Air absorbs about 14.8 dB/km"):
        plain = at_point(city, transmitter, tracing, 130, 0, 19)
    lossy = at_point(leafy, transmitter, replace(tracing, atmosphere=rl.Atmosphere()), 130, 0, 19)
    loss = woodland_db(10, 0.5, 1.37 * 6e4**0.42) + 0.13 * 14.778
    assert plain["path_gain_db"] - lossy["path_gain_db"] == pytest.approx(loss, abs=0.05)


def test_foliage_is_read_from_a_file_and_kept_in_a_saved_map(tmp_path):
    wood = write_footprints(
        tmp_path / "wood.geojson", [(shapely.box(30, -9, 40, 9), {"kind": "oak"})]
    )
    with pytest.raises(rl.InputError, match="foliage_height="):
        rl.load_map("example:crossroad", foliage=wood)
    with pytest.warns(rl.InputWarning, match="1 of 1 outlines have no usable height"):
        rl.load_map("example:crossroad", foliage=wood, foliage_height=12).save(tmp_path / "a.rlmap")
    transmitter = mast(frequency=2117.5e6)
    cell = at_point(rl.load_map(tmp_path / "a.rlmap"), transmitter, only(), 60, 0, 10)
    expected = decibels(friis(60, transmitter.wavelength)) - woodland_db(10)
    assert cell["path_gain_db"] == pytest.approx(expected, abs=0.02)


def test_rain_and_gases_absorb_on_direct_and_reflected_paths():
    air = rl.Atmosphere(rain_rate=25)
    tracing, transmitter = (
        only(reflections=1, atmosphere=air, rays=300_000),
        mast(height=60, frequency=28e9),
    )
    cell = at_point(open_ground(rl.Material(1, 1e9)), transmitter, tracing, 500, 0, 5, 8)
    for name, drop in {"direct_gain_db": 55, "reflected_gain_db": 65}.items():
        distance = np.hypot(500, drop)
        expected = (
            decibels(friis(distance, transmitter.wavelength))
            - air.loss_db_per_km(28e9) * distance / 1000
        )
        assert cell[name] == pytest.approx(expected, abs=0.1)


# The next three hold the ITU's own validation examples.
@pytest.mark.parametrize(
    ("gigahertz", "oxygen", "vapour"),
    [
        (12, 0.00869826, 0.00953539),
        (20, 0.01188355, 0.09704730),
        (60, 14.62347480, 0.15484184),
        (90, 0.03886971, 0.34197339),
        (130, 0.04150908, 0.75184470),
    ],
)
def test_gas_loss_is_that_of_p676(gigahertz, oxygen, vapour):
    assert rl.Atmosphere().loss_db_per_km(gigahertz * 1e9) == pytest.approx(
        oxygen + vapour, rel=1e-5
    )


@pytest.mark.parametrize(
    ("rate", "gigahertz", "elevation", "loss"),
    [(30.875024, 14.25, 30.87067768, 1.879742), (56.370009, 29, 40.97052773, 10.157375)],
)
def test_rain_loss_is_that_of_p838(rate, gigahertz, elevation, loss):
    assert rain_loss(gigahertz, rate, 1, elevation) == pytest.approx(loss, rel=1e-5)


@pytest.mark.parametrize(
    ("gigahertz", "building", "probability", "elevation", "loss"),
    [
        (28, "traditional", 0.1, 0, 6.891),
        (28, "traditional", 0.5011872, 0, 20.218),
        (28, "thermally_efficient", 0.1, 0, 19.484),
        (2, "traditional", 0.1, 45, 11.251),
        (2, "thermally_efficient", 0.1, 45, 20.566),
    ],
)
def test_entry_loss_is_that_of_p2109(gigahertz, building, probability, elevation, loss):
    assert entry_loss(gigahertz, building, probability, elevation) == pytest.approx(loss, abs=1e-3)


def test_an_indoor_cell_has_the_power_outside_its_wall_less_the_entry_loss():
    city = city_of([(shapely.box(50, -20, 70, 20), 20)], material=CONCRETE)
    options = {"area": (40, -5, 60, 5), "indoor": "traditional", "indoor_probability": 0.1}
    result = rl.coverage(city, mast(height=1.5, frequency=28e9), only(), **options).sel(y=0)
    outside, inside = result.sel(x=49), result.sel(x=55)
    assert outside["path_gain_db"] - inside["path_gain_db"] == pytest.approx(6.891, abs=1e-3)
    assert inside["entry_loss_db"] == pytest.approx(6.891, abs=1e-3)
    assert (inside["status"], inside["outdoor_fraction"]) == (3, 0)
    assert np.isnan(outside["entry_loss_db"])


def test_hongs_lobes_are_presets():
    assert rl.Material.measured("plasterboard", 60).alpha == pytest.approx(34.8)
    alphas = [
        rl.Material.measured(name).alpha for name in ("plasterboard", "granite", "wooden board")
    ]
    assert alphas == sorted(alphas)
    city = rl.load_map("example:crossroad", material="measured:granite")
    assert {material.lobe for material in city.materials} == {"directive"}


def test_the_air_between_a_hedge_and_a_crown_stays_clear():
    outlines = [shapely.box(30, -9, 40, 9)] * 3
    city = open_ground(AIR).with_foliage(outlines, [2, 12, 9], [0, 8, 6])
    for height, depth in {1: 10, 4: 0, 8.5: 10}.items():
        transmitter = mast(height=height, frequency=2117.5e6)
        expected = decibels(friis(60, transmitter.wavelength)) - woodland_db(depth)
        assert at_point(city, transmitter, only(), 60, 0, height)["path_gain_db"] == pytest.approx(
            expected, abs=0.02
        )
    with pytest.raises(rl.InputError, match="Check its CRS"):
        city.with_foliage(shapely.box(4e5, 5e6, 4e5 + 9, 5e6 + 9), 12)
