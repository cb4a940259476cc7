"""`paths` gives one result, however it is cut into chunks, stopped, or kept on disk."""

import gc
import shutil
import tracemalloc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import xarray as xr

import raylaunch as rl
from raylaunch import channel
from raylaunch.results import lazy_columns, path_store
from raylaunch.solvers import path_chunks, path_runs
from scenes import METAL, mast, only, open_ground

TRACING = rl.Tracing(rays=3000, reflections=2, scattering=False)
MASTS = [mast(), mast(0, 20, 25)]
ROUTE = rl.Route([(40, 4, 1.5), (15, 15, 1.5), (-3, 35, 1.5)], step=9, speed=5)  # partly indoors

pytestmark = pytest.mark.filterwarnings("ignore:.*inside a building")


@pytest.fixture(scope="module")
def expected(crossroad):
    return rl.paths(crossroad, MASTS, ROUTE, TRACING)


@pytest.fixture
def interrupt(monkeypatch):
    """Call it with the number of the chunk to stop in. It returns the list of those begun."""
    monkeypatch.setattr(path_chunks, "CHUNK", 2)
    solve = path_chunks.ChunkSolver.solve

    def at(last):
        begun = []

        def counted(self, chunk, report):
            begun.append(chunk.first)
            if len(begun) == last:
                raise KeyboardInterrupt
            return solve(self, chunk, report)

        monkeypatch.setattr(path_chunks.ChunkSolver, "solve", counted)
        return begun

    return at


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(path_chunks, "CHUNK", 2)
    monkeypatch.setattr(lazy_columns, "IN_MEMORY", 30_000)
    monkeypatch.setattr(lazy_columns, "BLOCK", 150)


def is_on_disk(paths):
    return not paths["jones"].variable._in_memory


def test_a_stopped_run_resumes_and_leaves_other_runs_alone(
    crossroad, expected, tmp_path, interrupt, monkeypatch
):
    folder = tmp_path / "progress"
    interrupt(6)
    with pytest.raises(KeyboardInterrupt):
        rl.paths(crossroad, MASTS, ROUTE, TRACING, checkpoint=rl.Checkpoint(folder, every=0))
    saved = {path: path.read_bytes() for path in folder.iterdir()}
    same = {"city": crossroad, "transmitter": MASTS, "receivers": ROUTE, "tracing": TRACING}
    for name, change in (
        ("transmitter", {"transmitter": MASTS[::-1]}),
        ("tracing", {"max_paths": 50}),
        ("receivers", {"receivers": rl.Route(ROUTE.source, step=9, speed=6)}),
        ("receivers", {"receiver_antenna": rl.Isotropic("horizontal")}),
        ("map", {"city": crossroad.with_scattering(0.1)}),
    ):
        with pytest.raises(rl.InputError, match=rf"differs in its {name}\."):
            rl.paths(**same | change, checkpoint=folder)
    with monkeypatch.context() as patch, pytest.raises(rl.InputError, match="version of raylaunch"):
        patch.setattr(path_runs, "code_digest", lambda: "another")
        rl.paths(**same, checkpoint=folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == saved
    begun = interrupt(0)
    xr.testing.assert_identical(rl.paths(**same, checkpoint=folder), expected)
    assert begun == [2, 4, 6]
    assert not folder.exists()


def test_paths_on_disk_behave_as_those_in_memory(crossroad, expected, tmp_path, little_memory):
    checkpoint = rl.Checkpoint(tmp_path / "progress", every=0)
    found = rl.paths(crossroad, MASTS, ROUTE, TRACING, checkpoint=checkpoint)
    assert list(tmp_path.iterdir()) == []
    assert found.sizes["path"] > 3 * lazy_columns.BLOCK
    rows = np.random.default_rng(0).integers(found.sizes["path"], size=200)
    for function in (
        lambda paths: paths.copy(deep=True),
        lambda paths: paths.isel(path=rows, vertex=[2, 0], axis=1),
        lambda paths: paths.isel(path=slice(400, 3, -7), sent=0),
        lambda paths: paths.isel(path=-1),
        lambda paths: paths.isel(path=slice(0)),
        lambda paths: channel.select(paths, transmitter=1),
        lambda paths: channel.select(paths, [5, 0], where=paths["reflections"] > 0, strongest=9),
        channel.doppler,
    ):
        xr.testing.assert_identical(function(found), function(expected))
    assert is_on_disk(found)
    assert not is_on_disk(channel.select(found, strongest=1))


@pytest.mark.parametrize(
    "function",
    [
        channel.statistics,
        channel.delay_profile,
        lambda paths: channel.taps(paths, 20),
        lambda paths: channel.frequency_response(paths, [2.5e9, 2.4e9]),
        lambda paths: channel.select(paths, strongest=40),
    ],
)
def test_working_in_parts_changes_nothing(expected, monkeypatch, function):
    shuffled = expected.isel(path=np.random.default_rng(0).permutation(expected.sizes["path"]))
    inputs = (channel.select(expected, [6, 2, 0, 1, 5]), shuffled)
    whole = [function(paths) for paths in inputs]
    monkeypatch.setattr(lazy_columns, "BLOCK", 150)
    for paths, one in zip(inputs, whole, strict=True):
        xr.testing.assert_identical(function(paths), one)


def test_files_are_written_and_read_in_parts(expected, tmp_path, request):
    rl.save(expected, tmp_path / "whole.csv")
    request.getfixturevalue("little_memory")
    rl.save(expected, tmp_path / "paths.nc")
    loaded = rl.load_result(tmp_path / "paths.nc")
    rl.save(loaded, tmp_path / "parts.csv")
    assert (tmp_path / "parts.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    xr.testing.assert_identical(loaded, expected)
    assert is_on_disk(loaded)


def test_the_memory_stays_far_under_the_size_of_the_result(monkeypatch, tmp_path):
    monkeypatch.setattr(lazy_columns, "IN_MEMORY", 1 << 19)
    monkeypatch.setattr(lazy_columns, "BLOCK", 1 << 12)
    one = rl.paths(open_ground(METAL), mast(), [(20, 0, 2)], only(reflections=1))
    part = {name: np.repeat(it.data, 1000, 0) for name, it in one.items() if "path" in it.dims}

    def solve(self, chunk, report):
        tallies = {name: np.zeros(len(chunk.places)) for name in path_chunks.OF_RECEIVERS}
        own = {name: it.copy() for name, it in part.items()}
        return own | tallies | {"receiver": part["receiver"] + chunk.first}

    monkeypatch.setattr(path_chunks, "CHUNK", 1)
    monkeypatch.setattr(path_chunks.ChunkSolver, "solve", solve)
    city, points = open_ground(METAL), [(20 + it, 0, 2) for it in range(40)]
    rl.save(one, tmp_path / "paths.nc")  # which imports what it needs
    gc.collect()
    tracemalloc.start()
    paths = rl.paths(city, mast(), points, only())
    assert channel.statistics(paths)["path_count"].data.tolist() == [2000] * 40
    assert channel.select(paths, strongest=2).sizes["path"] == 80
    rl.save(paths, tmp_path / "paths.nc")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < paths.nbytes / 4


def test_a_disk_that_is_too_small_is_told_of_early(crossroad, little_memory, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50_000))
    with pytest.raises(rl.InputError, match="GiB on the disk"):
        rl.paths(crossroad, MASTS, ROUTE, TRACING)


def test_a_temporary_folder_in_memory_is_passed_over(monkeypatch, tmp_path):
    monkeypatch.setattr(path_store.tempfile, "gettempdir", lambda: str(tmp_path))
    monkeypatch.setattr(path_store.platformdirs, "user_cache_path", lambda *_, **__: "the cache")
    for system, folder in (("ext4", tmp_path.resolve()), ("tmpfs", "the cache")):
        mounts = [("/", "tmpfs"), (str(tmp_path.resolve()), system)]
        found = [SimpleNamespace(mountpoint=point, fstype=kind) for point, kind in mounts]
        monkeypatch.setattr(psutil, "disk_partitions", lambda _, found=found: found)
        assert path_store._on_disk(None) == folder
