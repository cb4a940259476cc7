"""Work that Numba does again and again in Python, and that a kernel can do without."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import postproc, targetconfig, transforms, types

_signatures: dict[tuple[Any, ...], Any] = {}
_call_type, _post_process = types.Function.get_call_type, postproc.PostProcessor.run


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Numba would search all of NumPy's rules anew for each sum and product of two numbers."""
    plain = all(isinstance(it, types.Number | types.Boolean | types.Array) for it in arguments)
    if keywords or not plain or getattr(function.typing_key, "__module__", "") != "_operator":
        return _call_type(function, context, arguments, keywords)
    if (key := (function, context, *arguments)) not in _signatures:
        _signatures[key] = _call_type(function, context, arguments, keywords)
    return _signatures[key]


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {name: option.default for name, option in kind.options.items()}


def _flag_values(flags: Any) -> Any:
    """The flags are hashed and compared for each call of `min`, `max` or `abs`."""
    return _defaults(flags.__class__) | flags._values


def _post_process_lazily(processor: Any, *arguments: Any, **keywords: Any) -> None:
    """Only generators and Python's objects need to know which variables are alive in a block."""
    function = processor.func_ir
    if function.is_generator or arguments or keywords:
        _post_process(processor, *arguments, **keywords)
        return
    function.blocks, function.generator_info = transforms.canonicalize_cfg(function.blocks), None
    function.variable_lifetime = postproc.VariableLifetime(function.blocks)


_SHORTCUTS = (
    (types.Function, "get_call_type", _remembered_call_type),
    (targetconfig.TargetConfig, "values", _flag_values),
    (postproc.PostProcessor, "run", _post_process_lazily),
)


@contextmanager
def hurried() -> Iterator[None]:
    """For the time of one compilation, which holds Numba's lock.

    Python's collector would walk the compiler's millions of objects again and again.
    """
    collects, before = gc.isenabled(), [getattr(kind, name) for kind, name, _ in _SHORTCUTS]
    gc.disable()
    for kind, name, shortcut in _SHORTCUTS:
        setattr(kind, name, shortcut)
    try:
        yield
    finally:
        for (kind, name, _), own in zip(_SHORTCUTS, before, strict=True):
            setattr(kind, name, own)
        if collects:
            if not gc.get_freeze_count():  # these two make all objects old without walking them
                gc.freeze()
                gc.unfreeze()
            gc.enable()
