"""Named tuples of a run's arrays as one table of host arrays: to store them, or to send them."""

from typing import Any

import numpy as np

from raylaunch_kernels.backends.backend import Backend

Arrays = dict[str, Any]  # by the name of a tuple and of its field


def _fields(tuples: dict[str, Any]) -> Arrays:
    return {
        f"{name}.{field}": array
        for name, arrays in tuples.items()
        for field, array in arrays._asdict().items()
    }


def copied(backend: Backend, tuples: dict[str, Any]) -> Arrays:
    """Some of the arrays may be on the host already."""
    return {
        name: array.copy() if isinstance(array, np.ndarray) else backend.to_host(array)
        for name, array in _fields(tuples).items()
    }


def fill(backend: Backend, tuples: dict[str, Any], values: Arrays, add: bool = False) -> None:
    """Each array is filled where it is, as the kernels' arguments hold it too."""
    for name, array in _fields(tuples).items():
        value = values[name] if isinstance(array, np.ndarray) else backend.xp.asarray(values[name])
        array[...] = array + value if add else value


def clear(tuples: dict[str, Any]) -> None:
    for array in _fields(tuples).values():
        array.fill(0)
