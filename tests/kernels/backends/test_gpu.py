"""Runs on a GPU. They are small enough for the virtual one, on which `.ci/gpu` runs them."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely
import xarray as xr

import raylaunch as rl
from raylaunch.cli import benchmark
from raylaunch.cli.doctor import agreement
from raylaunch.engine import executors
from raylaunch.engine.devices import find_gpu
from raylaunch.solvers.coverage import Layer, each_coverage
from round_things import ring, tower
from scenes import CONCRETE, at_point, mast, ridge, rows_of, run, scores

GPU = find_gpu()
TRACING = rl.Tracing(rays=20_000, device="cuda")
FEW = replace(TRACING, rays=4000)
pytestmark = [
    pytest.mark.gpu,
    pytest.mark.skipif(isinstance(GPU, str), reason="there is no GPU"),
    pytest.mark.filterwarnings("ignore::raylaunch.InputWarning"),
]


@pytest.fixture(autouse=True)
def no_stray_access():
    yield
    if virtual := sys.modules.get("vgpu"):
        assert virtual.stats()["faults"] == 0


@pytest.fixture(autouse=True)
def few_histograms(monkeypatch):
    """The virtual GPU would take minutes to add up all copies of a sweep's histograms."""
    if "vgpu" in sys.modules:
        monkeypatch.setattr("raylaunch_kernels.backends.cuda._HISTOGRAM_LANES", 2)


def on_both(solver, tracing=TRACING):
    gpu, cpu = solver(tracing), solver(replace(tracing, device="cpu"))
    assert (gpu.attrs["device"], cpu.attrs["device"]) == ("cuda", "cpu")
    return gpu, cpu


def assert_maps_agree(gpu, cpu):
    """Within noise: a GPU rounds differently, and the guide then sends other rays."""
    assert agreement(gpu, cpu) > 0.98
    sure = np.maximum(gpu["path_gain_error_db"], cpu["path_gain_error_db"]) < 1
    assert sure.sum() > 20
    assert abs(gpu["path_gain_db"] - cpu["path_gain_db"]).where(sure).median() < 0.3
    assert abs(gpu["direct_gain_db"] - cpu["direct_gain_db"]).quantile(0.98) < 0.05


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-3)


def test_a_map_of_every_kind_of_surface_agrees_with_the_cpus(crossroad, monkeypatch):
    """It has foliage, clutter and slabs, and takes legs both step by step and to their end."""
    monkeypatch.setattr(GPU, "fewest_in_step", 500)
    city = rl.load_map("example:crossroad", material={"building": replace(CONCRETE, thickness=0.2)})
    city = city.with_scattering(0.4).with_foliage([shapely.box(22, -6, 30, 6)], height=12)
    city = city.with_clutter(rl.Clutter())
    tracing = replace(TRACING, transmission=True)
    assert_maps_agree(*on_both(lambda it: rl.coverage(city, mast(), it, 4), tracing))


def test_a_map_stops_by_itself_where_the_cpus_does(crossroad):
    tracing = rl.Tracing(reflections=3, device="cuda")
    gpu, cpu = on_both(lambda it: rl.coverage(crossroad, mast(), it, 8), tracing)
    assert_maps_agree(gpu, cpu)
    assert 1 / 3 < gpu.attrs["rays"] / cpu.attrs["rays"] < 3


def test_a_specular_map_agrees_with_the_cpus(crossroad):
    tracing = replace(TRACING, rays=200_000, diffractions=0, scattering=False)
    assert_maps_agree(*on_both(lambda it: rl.coverage(crossroad, mast(), it, 4), tracing))


def test_the_echo_and_the_shadow_of_a_round_tower_agree_with_the_cpus():
    city, area = tower(ring(6, 32), 20, CONCRETE).with_scattering(0.2), (-32, -32, 32, 32)
    tracing = replace(TRACING, line_of_sight=False)
    gpu, cpu = on_both(lambda it: rl.coverage(city, mast(-25, 3), it, 4, area=area), tracing)
    for name in ("reflected_gain_db", "diffracted_gain_db"):
        assert abs(gpu[name] - cpu[name]).median() < 0.5, name
    # So few rays leave each cell's scattered power noisy, but not its level over the map.
    assert abs((gpu["scattered_gain_db"] - cpu["scattered_gain_db"]).median()) < 0.5


def test_a_map_of_hills_agrees_with_the_cpus():
    x = np.arange(-200, 3001, 50.0)
    city = ridge(x, 40 * np.sin(x / 500) ** 2, replace(CONCRETE, scattering=0.2))
    transmitter, area = mast(height=20, frequency=868e6), (0, -100, 3000, 100)
    assert_maps_agree(*on_both(lambda it: rl.coverage(city, transmitter, it, 25, area=area)))


def test_the_wave_over_level_roofs_agrees_with_the_cpus():
    city, tracing = (
        rows_of([(x, x + 20) for x in range(20, 360, 40)], 12),
        replace(TRACING, scattering=False),
    )
    gpu, cpu = on_both(lambda it: at_point(city, mast(height=13), it, 380, 0, 1.5, 10), tracing)
    assert gpu["diffracted_gain_db"] == pytest.approx(cpu["diffracted_gain_db"].item(), abs=1)


def test_a_sweep_agrees_with_the_cpus(crossroad):
    region, tracing = rl.Region(receivers=300), replace(TRACING, rays=100_000)
    gpu, cpu = on_both(lambda it: rl.sweep(crossroad, mast(), it, [5, 15], region), tracing)
    for name in ("path_gain_db", "eaod_spread_deg", "eaoa_spread_deg"):
        assert gpu[name].values == pytest.approx(cpu[name].values, abs=0.1)


def launches_of(solver):
    """Only the virtual GPU counts them."""
    stats = getattr(sys.modules.get("vgpu"), "stats", lambda: {"launches": np.nan})
    before = stats()["launches"]
    return solver(), stats()["launches"] - before


def test_heights_that_share_launches_get_what_they_get_alone(crossroad, monkeypatch):
    def swept():
        return rl.sweep(crossroad, mast(), FEW, [3, 8, 15, 40], rl.Region(receivers=100))

    together, few = launches_of(swept)
    monkeypatch.setattr(GPU, "free_memory", lambda: 300 << 20)  # room for one height
    alone, many = launches_of(swept)
    assert_same(together, alone)
    assert not few > 0.9 * many


def test_sites_side_by_side_each_resume_where_they_stopped(crossroad, tmp_path, monkeypatch):
    sites = {
        "a": mast(),
        "b": replace(mast(x=20, height=30), antenna=rl.antennas.Sector()),
        "c": mast(y=-15, frequency=9e8),
    }
    expected = rl.network(crossroad, sites, FEW, cell=5)
    for name, site in sites.items():
        area = [f(expected[it].values) + d for f, d in ((min, -2.5), (max, 2.5)) for it in "xy"]
        own = rl.coverage(crossroad, site, FEW, 5, area=area)["path_gain_db"]
        assert abs(expected["path_gain_db"].sel(site=name).squeeze() - own).median() < 0.1
    work, waves = executors.work, []

    def stopping(*arguments):
        if len(waves) >= 10 and not resumed:
            raise KeyboardInterrupt
        waves.append(work(*arguments))
        return waves[-1]

    monkeypatch.setattr(executors, "work", stopping)
    resumed = False
    with pytest.raises(KeyboardInterrupt):
        rl.network(crossroad, sites, FEW, cell=5, checkpoint=rl.Checkpoint(tmp_path, every=0))
    assert len(list(tmp_path.glob("*-state.npz"))) == 2
    resumed = True
    assert_same(rl.network(crossroad, sites, FEW, cell=5, checkpoint=tmp_path), expected)
    assert len(waves) == 3 * 11


def test_sectors_that_share_a_run_and_the_spectra_of_departure_agree_with_the_cpus(crossroad):
    sectors = [replace(mast(), antenna=rl.antennas.Tr38901(bearing=it)) for it in (0, 100)]
    gpu, cpu = on_both(lambda it: rl.network(crossroad, sectors, it, 8), FEW)
    assert np.mean(abs(scores(gpu, cpu)) < 3) > 0.97
    layers = partial(Layer, mast(), height=1.5, spectra=(0, 2))
    gpu, cpu = on_both(
        lambda it: next(each_coverage(crossroad, [layers(it)], 8, (-4, 0, 20, 8))), FEW
    )
    by_bearing = [it["spectra"].sum("elevation").cumsum("bearing") for it in (gpu, cpu)]
    assert abs(by_bearing[0] - by_bearing[1]).max() < 0.05 * by_bearing[1].max()


def test_paths_are_the_cpus(crossroad):
    """Only the rays that find reflections and edges run on the GPU."""
    points = [(25, 4, 1.5), (-3, 30, 2)]
    tracing = replace(TRACING, diffractions=0, reflections=3, scattering=False)
    found = on_both(lambda it: rl.paths(crossroad, mast(), points, it), tracing)
    gpu, cpu = (np.sort(abs(it["amplitude"].values))[-20:] for it in found)
    assert len(cpu) > 10
    assert gpu == pytest.approx(cpu, rel=1e-3)


def test_legs_in_steps_give_what_whole_rays_do(crossroad, monkeypatch):
    tracing = replace(TRACING, guided=False)
    whole = rl.coverage(crossroad, mast(), tracing, 5)
    monkeypatch.setattr(GPU, "fewest_in_step", 100)
    stepped = rl.coverage(crossroad, mast(), tracing, 5)
    assert_maps_agree(stepped, whole)


def test_a_run_resumes_to_the_same_result(crossroad, tmp_path, monkeypatch):
    expected, work, waves = rl.coverage(crossroad, mast(), TRACING, 5), executors.work, []

    def stopping(*arguments):
        waves.append(work(*arguments))
        if len(waves) == 7:
            raise KeyboardInterrupt
        return waves[-1]

    monkeypatch.setattr(executors, "work", stopping)
    with pytest.raises(KeyboardInterrupt):
        rl.coverage(crossroad, mast(), TRACING, 5, checkpoint=rl.Checkpoint(tmp_path, every=0))
    assert_same(rl.coverage(crossroad, mast(), TRACING, 5, checkpoint=tmp_path), expected)
    assert len(waves) == 12


def test_free_memory_changes_no_result_and_too_little_is_named(crossroad, monkeypatch):
    expected = rl.coverage(crossroad, mast(), TRACING, 5)
    monkeypatch.setattr(GPU, "free_memory", lambda: 20 << 20)
    assert_same(rl.coverage(crossroad, mast(), TRACING, 5), expected)
    with pytest.raises(rl.InputError, match=r"A wave of .* rays on CUDA.* is free"):
        rl.coverage(crossroad, mast(), replace(TRACING, rays=1_000_000), 5)


def test_memory_that_runs_out_midway_gives_a_clear_error(crossroad):
    pool = GPU.xp.get_default_memory_pool()
    pool.free_all_blocks()
    pool.set_limit(size=pool.total_bytes() + (4 << 20))
    try:
        with pytest.raises(rl.InputError, match="memory ran out"):
            rl.coverage(crossroad, mast(), TRACING, 5)
    finally:
        pool.set_limit(size=0)


def test_device_memory_stays_flat_over_100_runs(crossroad):
    used = []
    for seed in range(100):
        rl.coverage(crossroad, mast(), replace(TRACING, rays=100, seed=seed), 20)
        used.append(GPU.xp.get_default_memory_pool().used_bytes())
    assert max(used) == used[0]


def test_the_benchmark_has_the_gpu_beside_the_cpu(capsys, monkeypatch):
    monkeypatch.setattr(benchmark, "_CITY", "example:crossroad")
    monkeypatch.setattr(benchmark, "_HEIGHTS", (6, 30))
    monkeypatch.setattr(benchmark, "_REGION", rl.Region(receivers=500))
    assert run("benchmark --rays 2000") == 0
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[-3:]]
    assert all(float(row[4]) >= 0 and float(row[5].strip(" %")) > 95 for row in rows)
