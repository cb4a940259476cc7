"""Foliage that scatters and the clutter of streets, against the equation of transfer."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import raylaunch as rl
from raylaunch_kernels.physics import medium
from scenes import (
    AIR,
    METAL,
    WAVELENGTH,
    at_point,
    city_of,
    compiled,
    decibels,
    friis,
    mast,
    only,
    open_ground,
    write_footprints,
)

pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.InputWarning")
NEPERS = np.log(10) / 10
ENDLESS = rl.Foliage(max_loss_db=1e4)  # so that losses add
ONCE = only(reflections=1, scattering=True, clutter=True)


def village(clutter, roofs=30, ground=AIR, **options):
    """Thin posts of air make all from −200 to 200 m built up."""
    posts = [
        (shapely.Point(x, y).buffer(0.2, 1), roofs)
        for x in (-151, -51, 49, 149)
        for y in (-147, -47, 53, 153)
    ]
    city = city_of(posts, material={"ground": ground, "building": AIR}, clutter=clutter, **options)
    return replace(city, foliage=ENDLESS)


def by_both_solvers(city, transmitter, point):
    """A seed places the voxels of `paths`, which moves its power by 0.3 dB with any rays."""
    cell, powers = at_point(city, transmitter, ONCE, *point, 2), []
    for seed in range(8):
        found = rl.paths(city, transmitter, [point], replace(ONCE, rays=125_000, seed=seed))
        scattered = found["jones"].sel(sent="vertical")[found["scatterings"].values > 0]
        powers.append((abs(scattered) ** 2).sum())
    return cell["scattered_gain_db"].item(), decibels(np.mean(powers))


def test_a_crown_scatters_its_albedo_of_what_it_takes():
    low, high, loss = np.array([20, -5, 8]), np.array([30, 5, 16]), 0.5
    model = replace(ENDLESS, loss_db_per_m=loss, albedo=0.6)
    city = open_ground(AIR).with_foliage(shapely.box(20, -5, 30, 5), 16, 8, model)
    points = np.random.default_rng(0).uniform(low, high, (200_000, 3))
    density = np.full(len(points), 0.6 * loss * NEPERS * np.prod(high - low))
    for end in ((0, 0, 10), (35, 25, 1.5)):
        legs = end - points
        lengths = np.linalg.norm(legs, axis=1)
        inside = np.maximum((low - points) / legs, (high - points) / legs).min(axis=1) * lengths
        density *= 10 ** (-loss * inside / 10) / (4 * np.pi * lengths**2)
    expected = decibels(density.mean() * WAVELENGTH**2 / (4 * np.pi))
    assert by_both_solvers(city, mast(), (35, 25, 1.5)) == pytest.approx([expected] * 2, abs=0.3)


def test_clutter_scatters_about_the_cone_of_its_elevation():
    loss, top, ends = 0.3, 6, np.array([(0, 0, 20), (40, 0, 1.5)])
    random, count = np.random.default_rng(0), 1_000_000
    # About the receiver, with a density that cancels its pole.
    away = random.normal(size=(count, 3))
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    points = ends[1] + away * random.exponential(1 / (loss * NEPERS), (count, 1))
    kept = (points[:, 2] > 0) & (points[:, 2] < top)
    legs, after = points[kept] - ends[0], -away[kept, 2]
    lengths = np.linalg.norm(legs, axis=1)
    before = legs[:, 2] / lengths
    lit = 10 ** (-loss * (top - points[kept, 2]) / -before / 10) * friis(lengths)
    lobe = (np.exp(-abs(after - before) / 0.2) + np.exp((abs(after + before) - 2) / 0.2)) / 0.4
    expected = decibels(0.7 * (lit * 2 * lobe).sum() / count)
    city = village(rl.Clutter(loss_db_per_m=loss, height=top, albedo=0.7))
    assert by_both_solvers(city, mast(height=20), ends[1]) == pytest.approx([expected] * 2, abs=0.4)


@pytest.mark.parametrize("rise", [-1, -0.3, 0, 0.95])
def test_the_clutters_lobe_keeps_all_power_and_is_drawn_as_it_is_weighed(rise):
    before, phase = np.float32([0, np.sqrt(1 - rise**2), rise]), compiled(medium.phase_function)
    sines = np.float32((np.arange(2000) + 0.5) / 1000 - 1)
    shares = np.cumsum([phase(medium.IN_CLUTTER, (*before,), (z, z, z)) for z in sines])
    shares *= 2 * np.pi / 1000
    draw = compiled(medium.sample_phase)
    drawn = np.sort([draw(medium.IN_CLUTTER, (*before,), u, u)[2] for u in (sines + 1) / 2])
    assert shares == pytest.approx(np.searchsorted(drawn, sines) / 2000, abs=0.005)


@pytest.mark.parametrize(
    ("roofs", "heights", "share"),
    [
        (30, (20, 2), 8 / 18),
        (7, (20, 2), 4 / 18),
        (2.5, (20, 2), 1 / 18),
        (30, (5, 5), 1),
        (30, (10, 10), 0),
        (7, (8, 8), 0),
    ],
    ids=["from above", "under low roofs", "traffic", "within", "along its top", "over the roofs"],
)
def test_clutter_takes_its_loss_for_each_metre_in_the_layer(roofs, heights, share):
    city, transmitter = (
        village(rl.Clutter(loss_db_per_m=0.1, height=10), roofs),
        mast(-90, 0, heights[0]),
    )
    distance, tracing = np.hypot(180, heights[0] - heights[1]), only(clutter=True)
    expected = decibels(friis(distance)) - 0.1 * share * distance
    cell = at_point(city, transmitter, tracing, 90, 0, heights[1])
    path = rl.paths(city, transmitter, [(90, 0, heights[1])], tracing)
    assert [cell["path_gain_db"], path["gain_db"].item()] == pytest.approx([expected] * 2, abs=0.03)


def test_the_fields_past_a_village_have_no_clutter():
    city = village(rl.Clutter(loss_db_per_m=0.01))
    losses = [
        decibels(friis(x))
        - at_point(city, mast(height=5), only(clutter=True), x, 0, 5)["path_gain_db"]
        for x in (300, 10_000)
    ]
    assert abs(losses[0] - losses[1]) < 0.01
    assert 0.01 * (149 + 64) < losses[0] < 0.01 * (149 + 132)


def test_the_layer_follows_a_slope(tmp_path):
    x = np.arange(-400, 401, 20.0)
    rows = "\n".join([" ".join(map(str, 100 + 0.1 * x))] * len(x))
    header = f"ncols {len(x)}\nnrows {len(x)}\nxllcenter -400\nyllcenter -400\ncellsize 20\n"
    (tmp_path / "slope.asc").write_text(header + rows)
    city = village(rl.Clutter(loss_db_per_m=0.1, height=10), terrain=tmp_path / "slope.asc")
    cell = at_point(city, mast(-90, 0, 20), only(clutter=True), 90, 0, 2)
    assert cell["path_gain_db"] == pytest.approx(decibels(friis(180)) - 0.1 * 80, abs=0.05)


@pytest.mark.parametrize("height", [1.5, 4])
def test_the_border_of_a_clutter_that_takes_nothing_changes_no_reflection(height):
    """A leg ends at the border, which must not make the bounce before it look like a graze."""
    city, tracing = village(None, ground=METAL), only(reflections=1, diffractions=1, clutter=True)
    faint = city.with_clutter(rl.Clutter(loss_db_per_m=1e-6, height=3.4))
    bare, found = (
        at_point(it, mast(height=25), tracing, 60, 10, height, 4) for it in (city, faint)
    )
    assert found["reflected_gain_db"] == pytest.approx(bare["reflected_gain_db"].item(), abs=0.1)


def test_a_dense_wood_that_absorbs_nothing_makes_no_power():
    """Its loss has a ceiling, past which it must not go on scattering."""
    model = rl.Foliage(loss_db_per_m=2, max_loss_db=3, albedo=1)
    city = open_ground(METAL).with_foliage(shapely.box(-20, -20, 20, 20), 20, model=model)
    tracing = only(reflections=None, scattering=True, rays=20_000)
    result = rl.coverage(city, mast(), tracing, 40, 100, (-1000, -1000, 1000, 1000))
    # At most all of it passes the plane, and at no less than the sine at the plane's corners.
    power = (
        10 ** (result["path_gain_db"] / 10) * np.sin(np.radians(-result["eaoa_mean_deg"]))
    ).sum()
    assert 0.8 < power * 40**2 * 4 * np.pi / WAVELENGTH**2 < 1.02


def test_a_real_city_has_clutter_where_walls_scatter_and_edges_diffract(tmp_path):
    houses = [(shapely.box(5e5, 54e5, 5e5 + 20, 54e5 + 20), 12)]
    path = write_footprints(tmp_path / "town.geojson", houses, "EPSG:32631")
    city = rl.load_map(path)
    assert city.clutter_in(rl.Tracing()) == city.clutter == rl.Clutter()
    for plain in (
        {"scattering": False},
        {"diffractions": 0},
        {"reflections": 0},
        {"clutter": False},
    ):
        assert city.clutter_in(rl.Tracing(**plain)) is None
    assert city.with_scattering(0).clutter_in(rl.Tracing()) is None
    assert (
        rl.load_map(path, clutter=False).clutter is rl.load_map("example:crossroad").clutter is None
    )
    own = replace(city.with_clutter(rl.Clutter(height=4)), foliage=rl.Foliage(density=2, albedo=0))
    own.save(tmp_path / "town.rlmap")
    stored = rl.load_map(tmp_path / "town.rlmap")
    assert (stored.clutter, stored.foliage) == (own.clutter, own.foliage)
    with pytest.raises(rl.InputError, match=r"raylaunch\.Clutter"):
        rl.load_map(path, clutter=0.1)
