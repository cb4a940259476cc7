"""The manual's examples run, its links lead somewhere, and its references are whole."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import raylaunch as rl
from raylaunch.cli.commands import app
from raylaunch.studies import sections

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = {
    f"{page.stem}-{number}": code
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_and_writes_the_files_that_it_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(EXAMPLES[name], names)
    assert names["city"].bounds
    named = set(re.findall(r'"(\w+\.(?:nc|tif|png|pdf|glb|mat|html))"', EXAMPLES[name]))
    assert {path.name for path in tmp_path.iterdir()} == named


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        text = (page.parent / name if name else page).read_text("utf-8", "replace")
        headings = [re.sub(r"[^\w -]", "", it) for it in re.findall(r"^#+ (.*)", text, re.M)]
        assert anchor in ["", *(it.lower().replace(" ", "-") for it in headings)]


def words_in_code(name):
    text = (ROOT / "docs/reference" / name).read_text("utf-8")
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))


def test_the_command_line_reference_has_each_flag_and_no_other():
    commands, words = typer.main.get_command(app).commands, words_in_code("cli.md")
    options = [it for command in commands.values() for it in command.params]
    flags = {name for it in options for name in it.opts if name.startswith("-")}
    assert set(commands) | flags <= words
    others = {name for it in options for name in it.secondary_opts} | {"--help", "--version"}
    assert {word for word in words if word.startswith("-")} <= flags | others


def test_the_python_reference_has_each_public_name():
    modules = (rl, rl.antennas, rl.channel, rl.mimo, rl.models)
    assert {name for module in modules for name in module.__all__} <= words_in_code("api.md")


def test_the_study_reference_has_each_key():
    tables = [it for it in vars(sections).values() if isinstance(it, type)]
    keys = {key for table in tables for key in getattr(table, "model_fields", ())}
    assert "height_field" in keys
    assert keys <= words_in_code("study-files.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_that_a_page_shows_have_those_flags(page):
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^(?:\.venv/bin/)?raylaunch (.*)", page.read_text("utf-8"), re.M):
        if (words := shlex.split(line, comments=True))[0] in commands:
            known = {
                name for it in commands[words[0]].params for name in it.opts + it.secondary_opts
            }
            assert {word for word in words if re.match("--?[a-z]", word)} <= known
