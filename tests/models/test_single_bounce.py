import numpy as np
import pytest
from scipy import stats
from scipy.constants import c

import raylaunch as rl
from raylaunch.models import SingleBounce, single_bounce_paths
from scenes import METAL, mast, only, open_ground

PLACES = [(25, 10, 20), (35, 20, 30)]


def test_the_lengths_delays_and_phases_of_leonardos_tables():
    paths = single_bounce_paths((15, 10, 10), (40, 35, 40), PLACES, -0.5)
    delays = paths["delay_ns"].values
    assert delays * 1e-9 * c == pytest.approx([46.37, 48.71, 49.50], abs=0.005)
    assert delays - delays[0] == pytest.approx([0, 7.81, 10.44], abs=0.01)
    lags = -np.angle(paths["amplitude"], deg=True) % 360
    assert lags == pytest.approx([120.46, 160.82, 256.18], abs=0.01)
    assert abs(paths["amplitude"]).values == pytest.approx([1, 0.5, 0.5] / (8 * np.pi * delays))


def test_it_is_the_dataset_that_the_solver_gives():
    solved = rl.paths(open_ground(METAL), mast(frequency=2e9), [(20, 5, 3)], only())
    model = SingleBounce(5, (20, 5, 3), (0, 0, 10), clusters=0).paths()
    assert {name: it.dims for name, it in model.variables.items()} == {
        name: it.dims for name, it in solved.variables.items()
    }
    for name in ("jones", "delay_ns", "aoa_deg", "eaod_deg"):
        np.testing.assert_allclose(model[name], solved[name], atol=1e-9)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_clusters_fill_the_region_evenly_and_scatterers_spread_about_them(dimensions):
    def places(**sizes):
        model = SingleBounce(
            (40, 20, 5), (3, 0, 4), dimensions=dimensions, line_of_sight=False, **sizes
        )
        return model.paths()["vertices"].values[:, 1]

    radii = np.linalg.norm(
        places(clusters=3000, scatterers=1, cluster_radius=0) / (40, 20, 5), axis=1
    )
    assert stats.kstest(radii**dimensions, "uniform").pvalue > 0.01
    spread = places(clusters=1, scatterers=3000, cluster_radius=2).std(axis=0)
    assert spread == pytest.approx([2, 2, 2 * (dimensions == 3)], rel=0.05)


def test_spherical_links_equal_the_model_at_each_element():
    array, start = rl.antennas.Array(columns=2, spacing=10), np.array([15.0, 10, 10])
    paths = single_bounce_paths(start, (40, 35, 40), PLACES, [0.5j, 0.2])
    links = rl.mimo.links(paths, array, wavefront="spherical")
    for port, offset in enumerate(array.places * c / 2e9):
        own = single_bounce_paths(start + offset, (40, 35, 40), PLACES, [0.5j, 0.2])
        np.testing.assert_allclose(links["amplitude"][:, 0, port], own["amplitude"], rtol=0.01)


@pytest.mark.parametrize(
    ("name", "count", "distance"),
    [
        ("small-normal-room", 11, 2.5),
        ("small-office-room", 12, 2.5),
        ("large-room", 151, 45),
        ("street", 101, 100),
    ],
)
def test_a_scenario_has_its_sizes_and_works_with_every_function(name, count, distance, tmp_path):
    paths = SingleBounce.scenario(name).paths(runs=3, seed=1)
    assert rl.channel.statistics(paths)["path_count"].values.tolist() == [count] * 3
    assert paths["delay_ns"].min() * 1e-9 * c == pytest.approx(distance)
    pair = rl.antennas.Array(columns=2, spacing=1)
    response = rl.channel.frequency_response(
        rl.mimo.links(paths, pair, pair, wavefront="spherical")
    )
    assert (rl.mimo.relative_gain(response, 10) > 1).all()
    assert rl.channel.clusters(paths, 2).sizes["cluster"] == 6
    rl.save(paths, tmp_path / "paths.nc")
    assert rl.plot.paths(rl.load_result(tmp_path / "paths.nc")).axes
