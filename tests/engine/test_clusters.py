"""On real worker processes, results equal those of one process."""

import os
import signal
import socket
import time
from dataclasses import replace

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import raylaunch as rl
from raylaunch.engine import checkpoints, solving
from raylaunch.engine.distributed import cluster, remote
from raylaunch.solvers import path_chunks
from raylaunch_kernels.backends.cpu import CpuBackend
from scenes import mast

TRACING = rl.Tracing(rays=30_000)
REGION = rl.Region(receivers=300)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local, Client(local) as own:
        yield own


@pytest.fixture
def small_waves(monkeypatch):
    """So that a batch has several waves to share out."""
    start = cluster.Cluster.__init__

    def started(self, *arguments):
        start(self, *arguments)
        self.wave = 1000

    monkeypatch.setattr(cluster.Cluster, "__init__", started)
    monkeypatch.setattr(CpuBackend, "wave", 1000)


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize(
    "tracing", [TRACING, rl.Tracing(tolerance_db=0.25)], ids=["rays", "tolerance"]
)
@pytest.mark.slow
def test_batches_on_workers_give_the_same_map(crossroad, client, small_waves, tracing):
    expected = rl.coverage(crossroad, mast(), tracing, 5)
    found = rl.coverage(crossroad, mast(), tracing, 5, scheduler=client.scheduler.address)
    assert_same(found, expected)
    assert found.attrs["rays_traced"] == expected.attrs["rays_traced"]
    assert "2 dask workers" in found.attrs["device_description"]


def test_sectors_that_share_a_run_on_workers_get_the_same_maps(crossroad, client):
    antennas = [rl.antennas.Tr38901(bearing=it) for it in (0, 120)]
    sites, tracing = [replace(mast(), antenna=it) for it in antennas], rl.Tracing(rays=4000)
    expected = rl.network(crossroad, sites, tracing, 8)
    assert_same(rl.network(crossroad, sites, tracing, 8, scheduler=client), expected)


def test_heights_and_transmitters_give_the_same_and_the_map_is_sent_once(client, monkeypatch):
    city, sent, scatter = rl.load_map("example:crossroad"), [], client.scatter
    monkeypatch.setattr(
        client,
        "scatter",
        lambda boxes, **how: sent.append(boxes[0].content) or scatter(boxes, **how),
    )
    expected = rl.sweep(city, mast(), TRACING, [4, 9, 15], REGION)
    masts = [mast(), mast(5, 2, 6, 3.5e9)]
    separate = [rl.coverage(city, it, TRACING, 5) for it in masts]
    monkeypatch.setattr(solving, "Simulation", lambda *_: pytest.fail("the client traced"))
    assert_same(rl.sweep(city, mast(), TRACING, [4, 9, 15], REGION, scheduler=client), expected)
    together = rl.coverage_maps(city, masts, TRACING, 5, scheduler=client)
    for found, own in zip(together, separate, strict=True):
        assert_same(found, own)
    assert sent == [city]
    client.amm.run_once()  # dask's own sweep for spare copies
    copies = list(cluster._MAPS[city][client.id]._copies.values())
    assert {it for held in client.who_has(copies).values() for it in held} == set(client.nthreads())


def test_a_workers_warning_reaches_the_user(crossroad, client):
    tracing = rl.Tracing(tolerance_db=0.001, max_rays=500)
    with pytest.warns(rl.InputWarning, match="max_rays"):
        rl.sweep(crossroad, mast(), tracing, [4, 9], REGION, scheduler=client)


def test_an_address_with_no_scheduler_is_explained(crossroad, monkeypatch):
    monkeypatch.setattr(cluster, "_WAIT", 0.5)
    with socket.socket() as own, pytest.raises(rl.InputError, match="No worker answers"):
        own.bind(("127.0.0.1", 0))
        rl.coverage(crossroad, mast(), TRACING, scheduler=f"tcp://127.0.0.1:{own.getsockname()[1]}")


def test_a_worker_of_another_version_is_refused(crossroad, client, monkeypatch):
    start = cluster.Cluster.__init__

    def joined_late(self, *arguments):
        start(self, *arguments)
        monkeypatch.setattr(cluster, "code_digest", lambda: "another")

    monkeypatch.setattr(cluster.Cluster, "__init__", joined_late)
    for _ in ("in a task", "at the start"):
        with pytest.raises(rl.InputError, match="another raylaunch"):
            rl.coverage(crossroad, mast(), TRACING, 5, scheduler=client)


def test_a_finished_map_is_saved_while_a_long_one_runs(crossroad, client, tmp_path, monkeypatch):
    keep, saved = checkpoints.Slot.keep_sums, tmp_path / "progress-0.npz"

    def before_a_save_is_due(slot, sums):
        slot.journal._due = time.monotonic() + 0.5
        keep(slot, sums)

    def lasts_until_then(city, job, wave):
        from raylaunch.engine.distributed.remote import run_job

        give_up = time.monotonic() + 300
        while job.content.transmitter.height == 9 and not saved.exists():
            assert time.monotonic() < give_up
            time.sleep(0.05)
        return run_job(city, job, wave)

    monkeypatch.setattr(checkpoints.Slot, "keep_sums", before_a_save_is_due)
    monkeypatch.setattr(remote, "run_job", lasts_until_then)
    few, running = rl.Tracing(rays=500), {"scheduler": client, "checkpoint": tmp_path}
    found = rl.sweep(crossroad, mast(), few, [4, 9], REGION, **running)
    assert_same(found, rl.sweep(crossroad, mast(), few, [4, 9], REGION))


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_lost_cluster_is_explained(crossroad, monkeypatch, lost):
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    submit = cluster.Cluster._submit

    def losing(self, *task):
        monkeypatch.setattr(cluster, "_WAIT", 0.05)
        local.scale(0) if lost == "workers" else local.close()
        while lost == "workers" and self.client.nthreads():
            time.sleep(0.01)
        return submit(self, *task)

    monkeypatch.setattr(cluster, "_WAIT", 2)
    monkeypatch.setattr(cluster.Cluster, "_submit", losing)
    with (
        LocalCluster(n_workers=1, processes=False, **options) as local,
        pytest.raises(rl.InputError, match=f"{lost} w.* lost"),
    ):
        rl.coverage(crossroad, mast(), TRACING, 8, scheduler=local.scheduler_address)


@pytest.mark.parametrize("killed", [1, 2])
@pytest.mark.slow
def test_workers_that_are_killed_midway_change_nothing(
    crossroad, client, small_waves, monkeypatch, killed
):
    client.wait_for_workers(2)
    victims, result = list(client.run(os.getpid).values())[:killed], cluster.Cluster._result

    def killing(self, future, number, task):
        if number == 1 and task[0] is remote.run_task:
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)
        return result(self, future, number, task)

    monkeypatch.setattr(cluster.Cluster, "_result", killing)
    found = rl.coverage(crossroad, mast(), TRACING, 5, scheduler=client)
    assert not victims
    assert_same(found, rl.coverage(crossroad, mast(), TRACING, 5))


def test_paths_on_a_cluster_are_those_of_one_process(client, crossroad, monkeypatch):
    route = rl.Route([(20, 2, 1.5), (40, 2, 1.5)], step=5, speed=5)
    arguments = (crossroad, [mast(), mast(0, 20, 25)], route, rl.Tracing(rays=3000))
    expected = rl.paths(*arguments)
    monkeypatch.setattr(path_chunks, "CHUNK", 2)
    found = rl.paths(*arguments, scheduler=client)
    xr.testing.assert_equal(found, expected)
    assert found.attrs["device_description"].startswith("2 dask workers")
