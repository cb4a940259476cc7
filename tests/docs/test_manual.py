"""The manual's examples run, its links lead somewhere, and its references are whole."""

import pkgutil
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


def name_of(page):
    """With its folder, as pages in different folders may share a name."""
    return page.relative_to(ROOT).with_suffix("").as_posix()


EXAMPLES = {
    f"{name_of(page)}-{number}": code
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
    named |= set(re.findall(r'save_(?:deepmimo|ns3)\(paths, "(\w+)', EXAMPLES[name]))
    assert {path.name for path in tmp_path.iterdir()} == named


def documented_in(text):
    """The names whose docstrings mkdocstrings puts on a page."""
    return re.findall(r"^::: (\S+)", text, re.M)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w.-]*)\)", page.read_text("utf-8")):
        text = (page.parent / name if name else page).read_text("utf-8", "replace")
        headings = [re.sub(r"[^\w -]", "", it) for it in re.findall(r"^#+ (.*)", text, re.M)]
        anchors = ["", *(it.lower().replace(" ", "-") for it in headings), *documented_in(text)]
        assert anchor in anchors or anchor.rpartition(".")[0] in documented_in(text)  # a method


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


def test_the_site_has_the_docstring_of_each_public_name():
    paths = [path for page in PAGES for path in documented_in(page.read_text("utf-8"))]
    documented = [pkgutil.resolve_name(path) for path in paths]
    modules = (rl, rl.antennas, rl.channel, rl.mimo, rl.models, rl.plot)
    public = [rl.report, *(getattr(module, name) for module in modules for name in module.__all__)]
    assert [it for it in public if callable(it) and it not in documented] == []


def test_the_study_reference_has_each_key():
    tables = [it for it in vars(sections).values() if isinstance(it, type)]
    keys = {key for table in tables for key in getattr(table, "model_fields", ())}
    assert "height_field" in keys
    assert keys <= words_in_code("study-files.md")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_commands_that_a_page_shows_have_those_flags(page):
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^(?:\.venv/bin/)?raylaunch (.*)", page.read_text("utf-8"), re.M):
        if (words := shlex.split(line, comments=True))[0] in commands:
            known = {
                name for it in commands[words[0]].params for name in it.opts + it.secondary_opts
            }
            assert {word for word in words if re.match("--?[a-z]", word)} <= known
