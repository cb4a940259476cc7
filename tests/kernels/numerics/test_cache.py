"""Numba renews a cached function only if its own file changes. Ours must follow its imports."""

import ast
import json
import os
import shutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import raylaunch_kernels
import raylaunch_maps
from raylaunch_kernels.numerics import jit

KERNELS, MAPS = (Path(root.__file__).parent for root in (raylaunch_kernels, raylaunch_maps))
FOLDERS = sorted(path.parent.name for path in KERNELS.glob("*/__init__.py"))

LEAF = """
from raylaunch_kernels.numerics.jit import shared

@shared
def value():
    return {value}
"""
MIDDLE = """
from raylaunch_kernels.numerics.jit import shared
from raylaunch_kernels.{folder} import probe_leaf

@shared
def passed_on():
    return probe_leaf.value()
"""
CALLER = """
from raylaunch_kernels.numerics.jit import entry
from raylaunch_kernels.numerics.probe_to_{folder} import (
    passed_on,
)

@entry
def probe():
    return passed_on()
"""
RUN = """
import importlib, json, sys

probes = {name: importlib.import_module(f"call_{name}").probe for name in sys.argv[1:]}
print(json.dumps({name: [it(), bool(it.stats.cache_hits)] for name, it in probes.items()}))
"""


def test_an_edit_in_any_folder_renews_the_cache_of_its_callers_and_no_other(tmp_path):
    """For each folder, a cached function reaches a constant there by way of a third file."""
    copy = tmp_path / KERNELS.name
    shutil.copytree(KERNELS, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in FOLDERS:
        (copy / folder / "probe_leaf.py").write_text(LEAF.format(value=1))
        (copy / f"numerics/probe_to_{folder}.py").write_text(MIDDLE.format(folder=folder))
        (tmp_path / f"call_{folder}.py").write_text(CALLER.format(folder=folder))

    def values_and_cache_hits():
        settings = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", RUN, *FOLDERS]
        return json.loads(subprocess.check_output(command, env=os.environ | settings, cwd=tmp_path))

    assert values_and_cache_hits() == {folder: [1, False] for folder in FOLDERS}
    values = dict.fromkeys(FOLDERS, 1)
    for edited in (FOLDERS[::2], FOLDERS[1::2]):
        for folder in edited:
            values[folder] = 2
            (copy / folder / "probe_leaf.py").write_text(LEAF.format(value=2))
        expected = {folder: [values[folder], folder not in edited] for folder in FOLDERS}
        assert values_and_cache_hits() == expected


def unseen_imports(path, package):
    """The imports of kernels in a file that the digest would not follow."""
    seen = jit._imported_kernels(path)

    def file_of(module):
        return KERNELS.joinpath(*module.split(".")[1:]).with_suffix(".py")

    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            if any(it.name.startswith(KERNELS.name) for it in node.names):
                yield ast.unparse(node)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            if module.startswith(KERNELS.name) and file_of(module) not in seen:
                if not all(file_of(f"{module}.{it.name}") in seen for it in node.names):
                    yield ast.unparse(node)


def test_kernels_are_imported_only_in_a_form_that_the_digest_follows():
    unseen = {
        f"{path.name}: {statement}"
        for root in (KERNELS, MAPS)
        for path in root.rglob("*.py")
        for statement in unseen_imports(path, ".".join(path.parent.relative_to(root.parent).parts))
    }
    assert not unseen, "Write `from raylaunch_kernels.FOLDER.FILE import NAME`."


@pytest.mark.parametrize(
    "statement",
    [
        "import raylaunch_kernels.physics.utd",
        "from . import utd",
        "from ..numerics.vectors import dot",
        "from raylaunch_kernels import physics",
        "from raylaunch_kernels.physics import terms_of",
    ],
)
def test_any_other_form_of_import_is_noticed(tmp_path, statement):
    (tmp_path / "kernel.py").write_text(statement)
    assert list(unseen_imports(tmp_path / "kernel.py", "raylaunch_kernels.physics")) == [statement]
