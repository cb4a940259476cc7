"""Programs, commands and studies that were written for a release keep working."""

import fnmatch
import json
from pathlib import Path

import pytest

from released_interface import breaks, current_interface, parameters_of

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))

# Defaults that were changed on purpose, as (name, parameter): (the new default, the reason). The
# name is a key of interface.json, where `*` stands for any text: "command raylaunch *" is every
# command. The new default is written as that file would have it, such as "None".
NO_LIMIT = ("None", "Three reflections leave out several dB in streets, so a map follows them all.")
CHANGED_DEFAULTS = {
    ("raylaunch.Tracing", "reflections"): NO_LIMIT,
    ("study.tracing", "reflections"): NO_LIMIT,
    ("command raylaunch *", "--reflections"): NO_LIMIT,
    ("raylaunch.channel.doppler", "rx_velocity"): (
        "None",
        "A route's receivers keep their velocities. Any others still stand.",
    ),
}


def with_changed_defaults(released, changes):
    released = {name: old and dict(old) for name, old in released.items()}
    for (pattern, parameter), (default, reason) in changes.items():
        assert reason, f"The new default of {parameter} needs its reason."
        for name in fnmatch.filter(released, pattern):
            if parameter in (released[name] or ()):
                kind = released[name][parameter].partition(" = ")[0]
                released[name][parameter] = f"{kind} = {default}"
    return released


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_released_names_arguments_flags_and_keys_hold(release):
    released = json.loads((release / "interface.json").read_text("utf-8"))
    expected = with_changed_defaults(released, CHANGED_DEFAULTS)
    assert list(breaks(expected, current_interface())) == []


def released_function(a, b=1, *, c=2): ...


def breaks_of(function, changes=None):
    released = with_changed_defaults({"f": parameters_of(released_function)}, changes or {})
    return list(breaks(released, {"f": parameters_of(function), "new": None}))


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b=1, d=3, *, c=2: None,
        lambda a, b=1, *, d=3, c=2, **more: None,
        lambda a=0, b=1, c=2: None,
    ],
)
def test_an_addition_is_allowed(function):
    assert breaks_of(function) == []


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b=1: None, "c is gone"),
        (lambda a, b=1, *, d=2: None, "c is gone"),
        (lambda a, d=3, b=1, *, c=2: None, "the order"),
        (lambda b=1, a=0, *, c=2: None, "the order"),
        (lambda a, *, b=1, c=2: None, "b was positional, and is now keyword"),
        (lambda a, b=5, *, c=2: None, "the default of b was 1, and is now 5"),
        (lambda a, b=1, *, c: None, "the default of c was 2, and is now gone"),
        (lambda a, b=1, *, c=2, d: None, "d is new and has no default"),
    ],
)
def test_a_breaking_change_is_named(function, message):
    assert message in " ".join(breaks_of(function))


def test_a_removed_name_is_named():
    assert list(breaks({"a": None, "b": None}, {"a": None})) == ["b is gone"]


def test_a_deliberate_change_allows_only_the_default_that_it_states():
    changes = {("*", "b"): ("None", "No limit suits more maps.")}
    assert breaks_of(lambda a, b=None, *, c=2: None, changes) == []
    assert breaks_of(released_function, changes) == ["f: the default of b was None, and is now 1"]
