"""The source stays in small, described packages, and all of them are installed."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
SETUP = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
ROOTS = {name: PROJECT / folder for name, folder in SETUP["package-dir"].items()}
PACKAGES = {
    ".".join(path.parent.relative_to(root.parent).parts): path.parent
    for root in ROOTS.values()
    for path in root.rglob("*.py")
}


def files_in(folder):
    return [it.name for it in folder.iterdir() if it.is_file() and not it.name.startswith(".")]


@pytest.mark.parametrize("name", ROOTS)
def test_a_root_has_at_most_six_loose_files(name):
    assert len(files_in(ROOTS[name])) <= 6


def test_no_folder_has_more_than_twenty_files():
    assert [name for name, folder in PACKAGES.items() if len(files_in(folder)) > 20] == []


def test_every_package_is_listed_in_pyproject():
    assert sorted(SETUP["packages"]) == sorted(PACKAGES)


def test_every_package_has_a_docstring():
    texts = {name: (folder / "__init__.py").read_text("utf-8") for name, folder in PACKAGES.items()}
    assert [name for name, text in texts.items() if not ast.get_docstring(ast.parse(text))] == []


def test_importing_raylaunch_does_not_import_matplotlib():
    code = "import raylaunch.cli, sys; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
