"""A first run says that it compiles, and has a second process compile some of the passes."""

import json
import logging
import os
import subprocess
import sys

import numba
import pytest

import raylaunch as rl
from raylaunch.engine import first_run, progress, simulation
from raylaunch_kernels.backends import cpu, second_compiler
from raylaunch_kernels.numerics import compiling
from raylaunch_kernels.transport.following import follow
from scenes import mast

PASSES = """
from raylaunch_kernels.numerics.jit import per_index

@per_index
def double(index, values):
    values[index] *= 2

@per_index
def add_one(index, values):
    values[index] += 1
"""
# It has no guard for __main__, as a user's script may have none.
SCRIPT = """
import json, sys
import numpy as np
from passes import add_one, double
from raylaunch_kernels.backends import cpu, second_compiler
from raylaunch_kernels.numerics import compiling

told, values, rehearsal = [], np.ones(3), second_compiler.Rehearsal()
compiling.watchers.append(lambda: told.append(1))
for body in (double, add_one):
    rehearsal.run(body, 3, values)
sys.executable = sys.argv[1]
with second_compiler.compiling_beside(rehearsal.signatures):
    for body in (add_one, double):
        cpu.CpuBackend(2).run(body, 3, values)
loaded = [bool(cpu.compiled(it).stats.cache_hits) for it in (double, add_one)]
print(json.dumps([values.tolist(), loaded, bool(told), len(cpu.awaited)]))
"""


@pytest.mark.parametrize("helper", ["works", "is missing", "ends at once"])
def test_passes_come_from_the_second_process_or_else_are_compiled_here(tmp_path, helper):
    (tmp_path / "passes.py").write_text(PASSES)
    (tmp_path / "script.py").write_text(SCRIPT)
    executable = sys.executable if helper == "works" else tmp_path / "python"
    if helper == "ends at once":
        executable.write_text("#!/bin/sh\nexit 1\n")
        executable.chmod(0o755)
    command = [sys.executable, tmp_path / "script.py", executable]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    found = json.loads(subprocess.check_output(command, env=settings))
    assert found == [[4, 4, 4], [helper == "works"] * 2, True, 0]


@pytest.mark.parametrize(
    ("solver", "branches"), [(rl.coverage, True), (rl.coverage, False), (rl.sweep, True)]
)
def test_a_rehearsal_finds_the_types_of_the_real_run_and_changes_nothing(
    crossroad, monkeypatch, solver, branches
):
    rehearsed, real, run = {}, second_compiler.Rehearsal(), cpu.CpuBackend.run
    tracing = rl.Tracing(rays=2000, device="cpu", diffractions=7 * branches, scattering=branches)
    options = {"cell": 10} if solver is rl.coverage else {"region": rl.Region(receivers=200)}
    plain = solver(crossroad, mast(), tracing, **options)

    def noting(backend, *arguments, **keywords):
        real.run(*arguments, **keywords)
        run(backend, *arguments, **keywords)

    def beside(signatures):
        rehearsed.update(signatures)
        return second_compiler.compiling_beside({})

    monkeypatch.setattr(cpu.CpuBackend, "run", noting)
    monkeypatch.setattr(simulation, "is_first_run", lambda _: True)
    monkeypatch.setattr(first_run, "compiling_beside", beside)
    again = solver(crossroad, mast(), tracing, **options)
    assert follow in rehearsed and rehearsed.items() <= real.signatures.items()
    assert again["path_gain_db"].values == pytest.approx(plain["path_gain_db"].values, nan_ok=True)


def test_no_process_is_started_with_one_thread_or_inside_another_program(monkeypatch):
    monkeypatch.setattr(second_compiler, "is_stored", lambda _: False)
    monkeypatch.setattr(cpu.CpuBackend, "free_memory", lambda _: 1 << 40)
    assert first_run.is_first_run(cpu.CpuBackend(2))
    assert not first_run.is_first_run(cpu.CpuBackend(1))
    monkeypatch.setattr(sys, "executable", "C:/QGIS/bin/qgis-bin.exe")
    assert not first_run.is_first_run(cpu.CpuBackend(2))


@pytest.fixture
def fresh_notice(monkeypatch):
    monkeypatch.setattr(progress, "_notice", notice := progress._Notice())
    monkeypatch.setattr(compiling, "watchers", [notice])


def compile_one(module):
    def function():
        return 1

    function.__module__ = module
    numba.njit(function)()


def test_a_bar_says_once_that_it_compiles(fresh_notice, capsys, caplog):
    caplog.set_level(logging.WARNING, "raylaunch")
    with progress.progress_bar("Map", True) as report:
        compile_one(__name__)
        assert progress.NOTICE not in capsys.readouterr().err
        compile_one("raylaunch_kernels")
        with compiling.as_compiling():
            assert str(report).endswith("compiling")
        assert str(report).endswith("left")
    assert capsys.readouterr().err.count(progress.NOTICE) == 1


def test_the_log_says_so_with_no_bar(fresh_notice, caplog):
    caplog.set_level(logging.INFO, "raylaunch")
    compile_one("raylaunch_kernels")
    assert caplog.messages == [progress.NOTICE]


def test_compiling_does_not_count_towards_the_time_left(monkeypatch):
    now = [0.0]
    forecast = progress.Forecast(lambda: now[0])
    monkeypatch.setattr(progress.COMPILING, "seconds", progress.COMPILING.seconds + 50)
    now[0] = 60
    forecast(0.5)
    assert forecast.left == pytest.approx(10)
