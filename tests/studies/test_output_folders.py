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
from raylaunch.output.names import files_of
from raylaunch.studies import running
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
        ("info example:crossroad --picture city.png", "city.png"),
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
        mock.patch("raylaunch.planning.networks._variables", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        rl.run_study(study, tmp_path / "out")
    study.write_text(STUDY.replace("500", "600"))
    with pytest.raises(rl.InputError, match=r"differs in its \[tracing\]\..*overwrite"):
        rl.run_study(study, tmp_path / "out")
    study.write_text(STUDY.replace("rays = 500", 'rays = 500\ndevice = "cpu"'))
    with mock.patch.object(running, "coverage", side_effect=AssertionError):
        assert list(rl.run_study(study, tmp_path / "out")) == ["coverage", "network"]
    assert not (tmp_path / "out/unfinished.json").exists()


@pytest.mark.parametrize(
    ("table", "word"),
    [
        ('[advice]\nheights = [5, 9]\nobjective = "snir"', "sinr"),
        ('[advice]\nheights = [5, 9]\nvary = "Z"', "no site 'Z'"),
        ("[sweep]\narea = [0, 0, 1e6, 1e6]", "reaches more than"),
        ('[paths]\nreceivers = "mine.toml"', "mine.toml"),
        ('[compare]\ndrive_test = "mine.toml"', "mine.toml"),
    ],
)
def test_a_slip_in_a_late_analysis_is_found_before_any_ray(tmp_path, table, word):
    (study := tmp_path / "mine.toml").write_text(STUDY + table)
    with (
        mock.patch("raylaunch.engine.solving.Simulation", side_effect=AssertionError),
        pytest.raises(rl.InputError, match=word),
    ):
        rl.run_study(study, tmp_path / "out")


def test_what_a_user_edits_or_adds_in_the_folder_stays(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("name,x,y\nA,0,0\nB,2,9")
    line = ["network example:crossroad --tx-height 9 --frequency 2GHz --rays 500 --cell 8 -q"]
    line += ["--power-dbm", 30, "--sites", sites, "-o", out := tmp_path / "out"]
    assert run(*line) == 0
    edited = (out / "study.toml").read_text().replace("500", "600")
    (out / "study.toml").write_text(edited)
    (out / "network_site_0_A_clipped.tif").write_text("mine")
    sites.write_text("name,x,y\nA,0,0")
    assert run(*line, "--overwrite") == 0
    assert (out / "study.toml").read_text() == edited
    assert "rays = 500" in (out / "study.repeat.toml").read_text()
    assert {it.stem[13:] for it in out.glob("network_site_*")} == {"0_A", "0_A_clipped"}


def test_comparing_a_stored_result_leaves_its_report_whole(tmp_path, earlier):
    (drive := tmp_path / "drive.csv").write_text("x,y,rsrp\n10,1,-60\n20,2,-66\n1,25,-70")
    assert run("compare", tmp_path / "coverage.nc", drive, "-o", tmp_path) == 0
    assert contents(tmp_path)["report.html"] == earlier["report.html"]
    assert "Drive test" in (tmp_path / "compare.html").read_text("utf-8")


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
