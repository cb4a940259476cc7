"""Diffuse paths: their power, and scatterers that keep their places as the ends move or swap."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from converged_district import MAST, STORED
from raylaunch.pathfinding.anchors import anchors_of
from raylaunch_kernels.diffuse.sampling import weigh
from scenes import (
    AIR,
    CONCRETE,
    METAL,
    WAVELENGTH,
    city_of,
    decibels,
    friis,
    mast,
    only,
    open_ground,
)

BAND = MAST.frequency + np.linspace(-50e6, 50e6, 101)
STEP = np.array([0.0006, 0.0008, 0])  # a millimetre


@pytest.fixture(scope="module")
def district():
    return rl.load_map("example:district?blocks=4")


@pytest.fixture(scope="module")
def cells():
    """Outdoor cells of a converged map, and their gains."""
    with xr.open_dataset(STORED) as stored:
        table = stored.to_dataframe().reset_index()
    table = table[table["outdoor_fraction"] == 1].sample(60, random_state=0)
    return table.assign(z=1.5)[["x", "y", "z"]].to_numpy(), table["path_gain_db"].to_numpy()


@pytest.fixture(scope="module")
def shadowed(cells):
    """Off the anchors, and every other one where two of them fade into each other."""
    return cells[0][cells[1] < -110][:20] + np.tile([(0.55, -0.13, 0), (0.07, 0.16, 0)], (10, 1))


@pytest.fixture(scope="module")
def found(district, cells, shadowed):
    """By default: to the quarters of the cells, and to those in shadow before and after a step."""
    quarters = (cells[0][:, None] + [(x, y, 0) for x in (-1, 1) for y in (-1, 1)]).reshape(-1, 3)
    paths = rl.paths(district, MAST, np.vstack([quarters, shadowed, shadowed + STEP]))
    parts = np.split(np.arange(paths.sizes["rx"]), np.cumsum([len(quarters), len(shadowed)]))
    return [rl.channel.select(paths, part) for part in parts]


def correlation(one, other):
    one, other = (rl.channel.frequency_response(it, BAND).to_numpy() for it in (one, other))
    return abs(np.vecdot(one, other)) / np.linalg.norm(one, axis=1) / np.linalg.norm(other, axis=1)


def diffuse_db(paths):
    """For each receiver, in both of its polarisations."""
    powers = (abs(paths["jones"].sel(sent="vertical")) ** 2).sum("received") * (
        paths.scatterings > 0
    )
    return decibels(np.bincount(paths["receiver"], powers, paths.sizes["rx"]))


def scatterers_of(paths):
    return {tuple(it) for it in paths["vertices"].to_numpy()[paths["interactions"] == 5].round(6)}


def test_the_mean_power_is_that_of_a_converged_map(found, cells):
    powers = (abs(found[0]["jones"].sel(sent="vertical")) ** 2).sum("received")
    powers = np.bincount(found[0]["receiver"], powers).reshape(-1, 4)
    # In the open, the borders of beams cross the cells, and only a cell's mean can agree.
    powers = np.where(cells[1][:, None] < -110, powers, powers.mean(axis=1, keepdims=True))
    errors = decibels(powers) - cells[1][:, None]
    assert (abs(errors) < 3).mean() >= 0.95
    assert abs(np.median(errors)) < 0.5


def test_responses_a_millimetre_apart_are_alike(found):
    assert correlation(found[1], found[2]).min() > 0.98


@pytest.mark.parametrize("number", range(3))
def test_a_reversed_link_has_the_same_response(district, found, shadowed, number):
    (x, y, height), there = shadowed[number], found[1]
    back = rl.paths(district, replace(MAST, x=x, y=y, height=height), [(0, 0, MAST.height)])
    there = rl.channel.select(there, there["rx"].values[number])
    assert correlation(there, back).item() > 0.95
    assert scatterers_of(there) == scatterers_of(back)


@pytest.mark.slow
@pytest.mark.parametrize(
    "place",
    [(-180.761, -315.461), (-338.333, -7.392), (158.315, -237.649), (-363.21, -208.105)],
    ids=["a narrow face by two walls", "a grazed face", "a chain by three walls", "a far corner"],
)
def test_a_reversed_link_has_the_same_response_where_nothing_scatters(etoile, place):
    sender, ends = replace(MAST, x=-90, y=45, height=10), dict(zip("xy", place, strict=True))
    there = rl.paths(etoile, sender, [(*place, 1.5)])
    back = rl.paths(etoile, replace(sender, **ends, height=1.5), [(-90, 45, 10)])
    assert correlation(there, back).item() > 0.95


def test_each_diffuse_paths_phase_advances_as_its_doppler_shift_says(found):
    before = rl.channel.doppler(found[1], rx_velocity=STEP)  # so the step takes a second
    tables = [
        it[["receiver", "path_id", "amplitude", "scatterings", *more]].to_dataframe()
        for it, more in ((before, ["doppler_hz"]), (found[2], []))
    ]
    tables[1]["receiver"] -= found[1].sizes["rx"]
    first = tables[0].query("scatterings > 0")
    both = first.merge(tables[1], on=["receiver", "path_id"])
    turns = np.angle(both["amplitude_y"] / both["amplitude_x"]) / (2 * np.pi)
    assert len(both) > 0.99 * len(first)
    assert np.quantile(abs(turns - both["doppler_hz"]), 0.99) < 0.02 * 0.001 / WAVELENGTH


def test_anchors_fade_into_each_other_and_stay_on_their_own_side_of_a_wall():
    geometry = city_of([(shapely.box(10.4, -10, 30, 10), 20)]).geometry
    means = []
    for x in np.arange(7.9, 10.4, 0.0005):
        anchors = anchors_of(geometry, np.array([x, 0.26, 1.5]) - geometry.origin)
        places, shares = np.array([it[0] for it in anchors]), np.array([it[1] for it in anchors])
        assert shares.sum() == pytest.approx(1)
        assert (places + geometry.origin)[:, 0].max() < 10.4
        means.append(shares @ places)
    assert abs(np.diff(means, axis=0)).max() < 0.02


def test_scatterers_lie_on_the_surfaces_where_the_seed_puts_them():
    walls = [(shapely.box(-60, y, 60, y + 8), 15) for y in (-18, 10)]
    city, tracing = city_of(walls), only(reflections=1, scattering=True)
    points = [(30, 2, 1.5), (31, 2, 1.5)]
    paths = rl.paths(city, mast(), points, tracing)
    here, near = (scatterers_of(rl.channel.select(paths, it)) for it in (0, 1))
    _, y, z = np.array([*here]).T
    assert len(here) == 200
    assert np.minimum(abs(abs(y) - 10), z).max() < 0.001
    assert len(here & near) > 150
    moved = rl.paths(city, mast(x=-3, height=12), points[:1], tracing)
    assert len(here & scatterers_of(moved)) > 100
    assert not here & scatterers_of(rl.paths(city, mast(), points[:1], replace(tracing, seed=1)))


@pytest.mark.parametrize(
    ("height", "distance"), [(10, 30), (1.5, 12), (1.5, 200), (30, 1000), (300, 10_000)]
)
def test_a_rough_plain_scatters_by_lamberts_law(height, distance):
    ends, random = np.array([(0, 0, height), (distance, 0, 1.5)]), np.random.default_rng(0)
    # Half about each end, evenly in the logarithm of the distance from it.
    radii, turns = 0.01 * 1e7 ** random.random((2, 200_000)), 2 * np.pi * random.random(200_000)
    points = (ends[:, 0, None] + radii * np.exp(1j * turns)).ravel()
    flat = abs(points - ends[:, 0, None])
    density = ((flat < 1e5) / (4 * np.pi * np.log(1e7) * flat**2)).sum(axis=0)
    terms = (ends[:, 2, None] / (flat**2 + ends[:, 2, None] ** 2) ** 1.5).prod(axis=0)
    expected = decibels((terms / density).mean() / np.pi * friis(1))
    tracing = only(reflections=1, scattering=True, rays=1_000_000, earth_factor=np.inf)
    paths = rl.paths(open_ground(METAL).with_scattering(1), mast(height=height), ends[1:], tracing)
    assert diffuse_db(paths).item() == pytest.approx(expected, abs=0.5)


def far_wall_db(distance, earth_factor, others=()):
    """What a rough wall of metal scatters, 10 m before it, over a smooth plain of metal."""
    wall = shapely.box(distance / 2, -15, distance / 2 + 5, 15), {"height": 6, "material": "rough"}
    hut = shapely.box(-distance / 2, 900, 5 - distance / 2, 905)
    huts = [(it, {"height": 1, "material": "smooth"}) for it in (hut, *others)]
    materials = {"ground": METAL, "smooth": METAL, "rough": replace(METAL, scattering=1)}
    sender = mast(-distance / 2, 0, 20, 900e6, "horizontal")
    tracing = only(reflections=3, diffractions=3, scattering=True, rays=200_000)
    city, tracing = (
        city_of([wall, *huts], material=materials),
        replace(tracing, earth_factor=earth_factor),
    )
    paths = rl.paths(city, sender, [(distance / 2 - 10, 0, 3)], tracing)
    jones = paths["jones"].sel(sent="horizontal")[paths["scatterings"].to_numpy() > 0]
    return decibels((abs(jones) ** 2).sum().item())


@pytest.mark.parametrize("distance", [1000, 3000, 10_000])
def test_a_far_wall_is_lit_by_the_two_ray_law(distance):
    wavelength, (y, z) = 1 / 3, np.mgrid[-14.95:15:0.1, 0.05:6:0.1]
    lit = friis(distance, wavelength) * 4 * np.sin(2 * np.pi / wavelength * 20 * z / distance) ** 2
    seen = sum(10 / np.pi / (100 + y**2 + (z - it) ** 2) ** 1.5 for it in (3, -3))
    assert far_wall_db(distance, np.inf) == pytest.approx(decibels((lit * seen).sum() / 100), abs=1)


def test_the_earths_bulge_counts_once_on_a_leg_that_passes_a_low_roof():
    hut = [shapely.box(14_910, -50, 14_940, 50)]
    bare, passed = (
        far_wall_db(30_000, 4 / 3, it) - far_wall_db(30_000, np.inf, it) for it in ([], hut)
    )
    assert bare < -5
    assert passed == pytest.approx(bare, abs=1)


def test_a_wall_that_is_lit_round_two_corners_scatters_as_in_a_map():
    """The block is too high to cross, and the leg runs along its side."""
    smooth = [(shapely.box(5, -300, 8, 2), {"height": 300, "material": "metal"})]
    rough = [(shapely.box(16, -40, 17, -4), {"height": 30, "material": "concrete"})]
    materials = {"ground": AIR, "metal": METAL, "concrete": replace(CONCRETE, scattering=0.7)}
    city = city_of(smooth + rough, material=materials)
    tracing = only(reflections=1, diffractions=2, scattering=True, rays=1_000_000)
    paths = rl.paths(city, mast(), [(11, -10, 1.5)], tracing)
    cells = rl.coverage(city, mast(), replace(tracing, rays=100_000), 2, 1.5, (10, -11, 12, -9))
    assert diffuse_db(paths).item() == pytest.approx(cells["scattered_gain_db"].item(), abs=1.5)


def test_a_receiver_in_a_hut_of_air_has_the_diffuse_power_of_one_outdoors():
    walls = [
        (shapely.box(-60, y, 60, y + 8), {"height": 15, "material": "rough"}) for y in (-18, 10)
    ]
    hut = shapely.box(27, -3, 33, 3), {"height": 4, "material": "air"}
    materials = {"ground": CONCRETE, "rough": replace(CONCRETE, scattering=0.4)}
    open_street = city_of(walls, material=materials)
    housed = city_of([*walls, hut], material=materials | {"air": replace(AIR, thickness=0.01)})
    tracing = only(reflections=2, scattering=True, transmission=True, rays=1_000_000)
    with pytest.warns(rl.InputWarning, match="inside"):
        indoors = rl.paths(housed, mast(), [(30, 0, 1.5)], tracing)
    outdoors = rl.paths(open_street, mast(), [(30, 0, 1.5)], tracing)
    assert indoors["indoor"].all()
    assert diffuse_db(indoors) == pytest.approx(diffuse_db(outdoors), abs=0.7)


def test_a_link_with_nothing_rough_in_view_has_no_diffuse_path():
    city = city_of([(shapely.box(10, -10, 30, 10), 20)], material={"ground": AIR, "all": METAL})
    tracing = only(reflections=1, scattering=True, rays=4000)
    paths = rl.paths(city.with_scattering(1), mast(), [(40, 0, 1.5)], tracing)
    assert (paths["gain_db"] < -200).all()


@pytest.mark.parametrize("rate", [1e-3, 0.3, 0.8, 1.2, 5])
def test_fading_in_and_out_leaves_a_samples_mean_right(rate):
    numbers, weights = (np.arange(200_000) + 0.5) / 200_000, np.empty(200_000)
    weigh(np.full(len(numbers), rate), numbers, weights)
    assert weights.mean() == pytest.approx(1, rel=1e-4)
    assert abs(np.diff(weights)).max() < 0.01 * weights.max()
