import io
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import raylaunch as rl
from raylaunch import running
from raylaunch.output.names import files_of
from scenes import run

COVERAGE = (
    "coverage example:crossroad --xy 0,0 --tx-height 9 --frequency 2GHz --rays 500 --cell 8 -q"
)
STUDY = """[map]
source = "example:crossroad"
[transmitter]
x = 0
y = 0
height = 9
frequency = "2 GHz"
[tracing]
rays = 500
[coverage]
cell = 8
[network]
cell = 8
"""


def contents(folder):
    return {
        str(it.relative_to(folder)): it.read_bytes() for it in folder.rglob("*") if it.is_file()
    }


@pytest.fixture
def earlier(tmp_path):
    assert run(COVERAGE, "-o", tmp_path) == 0
    return contents(tmp_path)


def test_a_result_is_replaced_only_when_asked(tmp_path, earlier, capsys):
    assert run(COVERAGE, "--seed", 1, "-o", tmp_path) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert contents(tmp_path) == earlier
    assert run(COVERAGE, "--seed", 1, "--overwrite", "-o", tmp_path) == 0
    assert rl.load_result(tmp_path / "coverage.nc").attrs["seed"] == 1
    guarded = {path.name for path in files_of("coverage", tmp_path)}
    assert set(contents(tmp_path)) - guarded == {"study.toml", "report.html"}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"{COVERAGE} -o .", "report.html"),
        (f"{COVERAGE} -o .", "coverage.csv"),
        ("map example:crossroad -o city.rlmap", "city.rlmap"),
        ("fit sweep.nc -o .", "sweep_fits.txt"),
        ("validate -o .", "validation.md"),
        ("network example:crossroad --sites network.csv --overwrite -o .", "network.csv"),
    ],
)
def test_a_users_file_stays(tmp_path, monkeypatch, capsys, line, name):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text("mine")
    assert run(line) == 2
    assert name in capsys.readouterr().err
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, earlier, capsys):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        status = run(COVERAGE, "--seed", 1, "--overwrite", "-o", tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert "Free some space" in capsys.readouterr().err
    assert contents(tmp_path) == earlier


def test_a_kill_while_writing_leaves_the_earlier_result_whole(tmp_path, earlier):
    code = (
        "import sys, psutil; from raylaunch.cli import main\n"
        "from raylaunch.output import formats\n"
        "formats.write_geotiff = lambda *_: psutil.Process().kill()\n"
        "main(sys.argv[1:])"
    )
    line = [*COVERAGE.split(), "--seed", "1", "--overwrite", "-o", tmp_path]
    assert subprocess.run([sys.executable, "-c", code, *line]).returncode not in (0, 1, 2)
    assert {name: it for name, it in contents(tmp_path).items() if name[0] != "."} == earlier
    assert run(COVERAGE, "--overwrite", "-o", tmp_path) == 0
    assert {path.name for path in tmp_path.iterdir()} == set(earlier)


def test_a_stopped_study_keeps_the_analyses_that_it_had_finished(tmp_path):
    (study := tmp_path / "mine.toml").write_text(STUDY)
    with (
        mock.patch.object(running, "network", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        rl.run_study(study, tmp_path / "out")
    study.write_text(STUDY.replace("500", "600"))
    with pytest.raises(rl.InputError, match="overwrite"):
        rl.run_study(study, tmp_path / "out")
    study.write_text(STUDY)
    with mock.patch("raylaunch.coverage_solver.coverage_maps", side_effect=AssertionError):
        assert list(rl.run_study(study, tmp_path / "out")) == ["coverage", "network"]
    assert not (tmp_path / "out/unfinished.json").exists()


class _Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("member", ["raylaunch_map", "corners", "surface", "covers", None])
def test_opening_a_map_runs_no_code_from_it(crossroad, tmp_path, member):
    crossroad.save(good := tmp_path / "good.rlmap")
    payload, bad = _Touch(tmp_path / "ran"), tmp_path / "bad.rlmap"
    bad.write_bytes(pickle.dumps(payload))
    if member:
        np.save(pickled := io.BytesIO(), np.array([payload], object))
        with zipfile.ZipFile(good) as source, zipfile.ZipFile(bad, "w") as target:
            for name in source.namelist():
                target.writestr(
                    name, pickled.getvalue() if name == f"{member}.npy" else source.read(name)
                )
    with pytest.raises(rl.InputError):
        rl.load_map(bad)
    assert not payload.path.exists()


def test_a_damaged_or_newer_result_is_named_so(tmp_path, earlier):
    path = tmp_path / "coverage.nc"
    rl.save(rl.load_result(path).assign_attrs(format_version=99), tmp_path / "newer.nc")
    with pytest.raises(rl.InputError, match="newer raylaunch"):
        rl.load_result(tmp_path / "newer.nc")
    path.write_bytes(earlier["coverage.nc"][:5000])
    with pytest.raises(rl.InputError, match="not a whole NetCDF"):
        rl.load_result(path)
