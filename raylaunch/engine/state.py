"""Attributes of a run, by their dotted names, as host arrays: to store them, or to send them."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from raylaunch_kernels.backends.backend import Backend


def taken(backend: Backend, root: Any, names: Iterable[str]) -> dict[str, Any]:
    values = {name: attrgetter(name)(root) for name in names}
    return {
        name: np.array(backend.to_host(it) if isinstance(it, backend.xp.ndarray) else it)
        for name, it in values.items()
    }


def put(backend: Backend, root: Any, values: dict[str, Any]) -> None:
    """An array is filled where it is, as kernels' arguments may hold it too."""
    for path, value in values.items():
        parents, _, name = path.rpartition(".")
        owner = attrgetter(parents)(root) if parents else root
        if value.ndim and np.shape(getattr(owner, name)) == value.shape:
            getattr(owner, name)[...] = backend.xp.asarray(value)
        else:
            setattr(owner, name, backend.xp.array(value) if value.ndim else value.item())
