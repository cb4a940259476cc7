"""What the commands refuse before they trace, and how they export a list of sites."""

import json
from pathlib import Path

import pytest

import raylaunch as rl
from raylaunch.output.simulators import deepmimo
from scenes import only, run

pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.InputWarning")
PATHS = "paths example:crossroad --rays 2000 --no-scattering --diffractions 0 --reflections 1 -q"
ROUTE = f"{PATHS} --xy 0,0 --tx-height 10 --frequency 3.5GHz --route route.csv"
SITES = f"{PATHS} --sites sites.csv --receivers route.csv"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("route.csv").write_text("x,y,height,time\n10,3,1.5,0\n12,3,1.5,1\n20,3,1.5,4\n")
    Path("sites.csv").write_text("name,x,y,height,frequency\nlow,0,0,10,2GHz\n7,0,9,10,3.5GHz\n")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (f"{ROUTE} --export deepmimo --export ns3", "(--interval)"),
        (f"{SITES} --export deepmimo", "raylaunch export --transmitter NAME"),
    ],
)
def test_an_export_that_cannot_work_is_refused_before_tracing(line, remedy, monkeypatch, capsys):
    monkeypatch.delattr("raylaunch.solvers.paths.gather")
    assert run(line) == 2
    assert remedy in " ".join(capsys.readouterr().err.split())
    assert not Path("out").exists()


def test_an_interval_suits_ns3_and_an_export_that_fails_late_leaves_a_whole_run(
    monkeypatch, capsys
):
    monkeypatch.setattr(deepmimo, "_BYTES_PER_POINT", 1e18)
    assert run(f"{ROUTE} --interval 2 --export ns3 --export deepmimo") == 2
    assert "`raylaunch export out`" in " ".join(capsys.readouterr().err.split())
    assert "numberOfTimeDivisions\t3\n" in Path("out/ns3/Input/paraCfgCurrent.txt").read_text()
    assert Path("out/report.html").exists() and not Path("out/unfinished.json").exists()
    assert run("export out --to ns3 --transmitter low -o one") == 2
    assert "Leave --transmitter out" in " ".join(capsys.readouterr().err.split())


def test_sites_with_no_power_are_traced_at_0_dbm_and_exported_by_name():
    assert run(SITES) == 0
    assert rl.load_result("out/paths.nc")["tx_power_dbm"].values.tolist() == [0, 0]
    assert run("export out --to deepmimo --transmitter nobody") == 2
    assert run("export out --to deepmimo --transmitter 7") == 0
    written = json.loads(Path("out/deepmimo_scenarios/paths/params.json").read_text())
    assert written["rt_params"]["frequency"] == 3.5e9


def test_only_paths_does_without_powers_and_only_without_all(capsys):
    city, tracing = rl.load_map("example:crossroad"), only()
    assert not rl.paths(city, "sites.csv", [(10, 3, 1.5)], tracing)["tx_power_dbm"].any()
    assert run("network example:crossroad --sites sites.csv") == 2
    Path("sites.csv").write_text("x,y,height,frequency,power\n0,0,10,2GHz,43\n0,9,10,2GHz,\n")
    assert run(SITES) == 2
    assert " ".join(capsys.readouterr().err.split()).count("It has no power_dbm") == 2
