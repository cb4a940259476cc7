"""The public interface as plain data, and the changes to it that would break a user's program.

An interface maps a name to its parameters, or to None for a constant or an attribute. Commands and
the tables of a study are described like functions, with flags and keys as their parameters. Each
parameter is one text: its kind, and then " = " and its default if it has one.
"""

import ast
import dataclasses
import inspect
import pkgutil
import re
import typing
from pathlib import Path

import pydantic
import typer

import raylaunch as rl
from raylaunch.cli.commands import app

try:
    from raylaunch.studies.objects import with_defaults
    from raylaunch.studies.study_file import Study, parse_study
except ModuleNotFoundError:  # where release 83e2e72 has them
    from raylaunch.study import Study, parse_study
    from raylaunch.study_objects import with_defaults

MODULES = ("antennas", "channel", "materials", "mimo", "models", "plot", "reports")
# Release 83e2e72 documents these in `plot`, which there has no `__all__`.
_PLOTS = "advice city coverage fits laws network paths pdfs residuals spreads"
_KINDS = {
    inspect.Parameter.POSITIONAL_ONLY: "positional only",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "positional",
    inspect.Parameter.VAR_POSITIONAL: "positional rest",
    inspect.Parameter.KEYWORD_ONLY: "keyword",
    inspect.Parameter.VAR_KEYWORD: "keyword rest",
}
_WIDENINGS = {("keyword", "positional"), ("positional only", "positional")}
_BAREST_STUDY = {
    "map": {"source": "example:crossroad"},
    "transmitter": {"x": 0, "y": 0, "height": 10, "frequency": 2.4e9},
    "paths": {"receivers": "receivers.csv"},
    "compare": {"drive_test": "drive.csv"},
    **{table: {} for table in ("coverage", "sweep", "network", "advice")},
}


def current_interface():
    found = {}
    for module in ("raylaunch", *(f"raylaunch.{name}" for name in MODULES)):
        for name in _public_names(pkgutil.resolve_name(module)):
            found |= _described(f"{module}.{name}", pkgutil.resolve_name(f"{module}:{name}"))
    found |= _commands("command raylaunch", typer.main.get_command(app))
    filled = with_defaults(parse_study(_BAREST_STUDY, Path())).model_dump(exclude_none=True)
    return found | _tables("study", Study, filled, _BAREST_STUDY)


def _public_names(module):
    if module is rl:
        return [*rl.__all__, "__version__", "models", "plot", "report"]
    if hasattr(module, "__all__"):
        return module.__all__
    if module is rl.plot:
        return _PLOTS.split()
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and getattr(value, "__module__", module.__name__) == module.__name__
        and not inspect.ismodule(value)
    ]


def _described(name, value):
    if not inspect.isclass(value):
        return {name: parameters_of(value) if callable(value) else None}
    found = {name: None if issubclass(value, Exception) else parameters_of(value)}
    for member in sorted(_members(value)):
        own = getattr(value, member, None)
        found[f"{name}.{member}"] = parameters_of(own) if callable(own) else None
    return found


def _members(cls):
    """Public methods, properties and fields, and the attributes that methods set on `self`."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("raylaunch"):
            names |= {*vars(base), *inspect.get_annotations(base)}
            names |= {
                node.attr
                for node in ast.walk(ast.parse(inspect.getsource(base)))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            }
    return {name for name in names if not name.startswith("_")}


def parameters_of(function):
    found, fields = {}, getattr(function, "__dataclass_fields__", {})
    for it in inspect.signature(function).parameters.values():
        if it.name in fields and fields[it.name].default_factory is not dataclasses.MISSING:
            it = it.replace(default=fields[it.name].default_factory())
        name = {it.VAR_POSITIONAL: "*", it.VAR_KEYWORD: "**"}.get(it.kind, it.name)
        default = "" if it.default is it.empty else f" = {_shown(it.default)}"
        found[name] = _KINDS[it.kind] + default
    return found


def _shown(value):
    """A dataclass shows only the fields that are set, so that a new field changes nothing."""
    if not dataclasses.is_dataclass(value):
        return repr(value.as_posix() if isinstance(value, Path) else value)
    fields = [it for it in dataclasses.fields(value) if getattr(value, it.name) != it.default]
    given = ", ".join(f"{it.name}={_shown(getattr(value, it.name))}" for it in fields)
    return f"{type(value).__name__}({given})"


def _commands(name, command):
    found = {name: {}}
    for it in command.params:
        if it.param_type_name == "argument":
            kind = "positional rest" if it.nargs == -1 else "positional"
        else:
            kind = "switch" if it.is_flag else "repeated flag" if it.multiple else "flag"
        # Most flags leave their default to the study, and only their help states it.
        stated = re.search(r"Default: (-?\d+(?:[.,e]\d+)*)", getattr(it, "help", None) or "")
        default = stated[1] if stated and it.default is None else _shown(it.default)
        for spelling in (*it.opts, *it.secondary_opts):
            found[name][spelling] = kind if it.required else f"{kind} = {default}"
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= _commands(f"{name} {word}", subcommand)
    return found


def _tables(name, model, filled, given):
    """A key's default is the value that a run records for it when the study leaves it out."""
    found = {name: {}}
    for key, field in model.model_fields.items():
        table = _table_in(field.annotation)
        default = None if table or key in given else filled.get(key)
        found[name][key] = "key" if field.is_required() else f"key = {default!r}"
        if table:
            found |= _tables(f"{name}.{key}", table, filled.get(key, {}), given.get(key, {}))
    return found


def _table_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)


def breaks(released, current):
    """A sentence for each change that could break a program written for the released interface."""
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
        elif old is not None and current[name] is None:
            yield f"{name} can no longer be called"
        elif old is not None:
            yield from (f"{name}: {change}" for change in _changes(old, current[name]))


def _changes(old, new):
    before, now = (
        [name for name, text in each.items() if text.startswith("positional")]
        for each in (old, new)
    )
    if now[: len(before)] != before:
        yield f"the order {before} is now {now}"
    for name, text in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        kind, _, default = text.partition(" = ")
        new_kind, _, new_default = new[name].partition(" = ")
        if kind != new_kind and (kind, new_kind) not in _WIDENINGS:
            yield f"{name} was {kind}, and is now {new_kind}"
        if default and default != new_default:
            yield f"the default of {name} was {default}, and is now {new_default or 'gone'}"
    for name, text in new.items():
        if name not in old and name not in ("*", "**") and " = " not in text:
            yield f"{name} is new and has no default"
