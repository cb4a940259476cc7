"""Variables over `path` that are too large for the memory, and are read as they are needed.

They are read, and not mapped, because mapped pages would count as the process's own memory.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from raylaunch_kernels.backends.memory import available_memory
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Integers

IN_MEMORY = 1 << 30  # bytes of paths
BLOCK = 1 << 18  # paths that are read, or worked on, at a time

Reader = Callable[[int, int], Any]  # the rows from a start to a stop


def fits_in_memory(size: float) -> bool:
    """For this many bytes. Asking for the free memory takes time, so a small result does not."""
    return size <= IN_MEMORY and (size <= IN_MEMORY / 16 or size <= available_memory() / 4)


def blocks(count: int) -> Iterator[slice]:
    """At least one, which may be empty."""
    return (slice(start, min(start + BLOCK, count)) for start in range(0, count or 1, BLOCK))


class _Column(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Reader) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._taken)

    def _taken(self, key: tuple[Any, ...]) -> Any:
        wanted, *others = key
        rows: Any = range(self.shape[0])[wanted] if isinstance(wanted, slice) else np.ravel(wanted)
        rest = (slice(None), *others)
        shape = np.empty((0, *self.shape[1:]))[rest].shape[1:]
        values = np.empty((len(rows), *shape), self.dtype)
        for block in blocks(len(rows)) if len(rows) else ():
            own = rows[block]
            if isinstance(own, range) and own.step == 1:
                values[block] = self._read(own.start, own.stop)[rest]
                continue
            own = np.asarray(own)
            for start, stop in pairwise([0, *np.flatnonzero(np.diff(own // BLOCK)) + 1, len(own)]):
                low, high = int(own[start:stop].min()), int(own[start:stop].max())
                values[block][start:stop] = self._read(low, high + 1)[own[start:stop] - low][rest]
        return values if isinstance(wanted, slice | np.ndarray) else values[0, ...]

    def __deepcopy__(self, memo: Any) -> "_Column":
        return self

    def __reduce__(self) -> Any:
        raise InputError(
            "These paths are on disk, and cannot be pickled. Write them with raylaunch.save, or "
            "take a part with raylaunch.channel.select."
        )


def lazy_column(shape: tuple[int, ...], dtype: Any, read: Reader) -> Any:
    """The data of a variable whose first dimension is `path`."""
    return indexing.LazilyIndexedArray(_Column(shape, dtype, read))


def paths_at(paths: xr.Dataset, rows: Integers) -> xr.Dataset:
    """`isel(path=rows)`. The result is in memory if it fits, and else is read when it is needed."""
    if paths.nbytes <= IN_MEMORY / 16:
        return paths.isel(path=rows).load()

    def taken(variable: xr.Variable) -> xr.Variable:
        if "path" not in variable.dims:
            return variable
        own = variable.transpose("path", ...) if variable.dims[0] != "path" else variable
        shape = (len(rows), *own.shape[1:])
        data = lazy_column(shape, own.dtype, lambda start, stop: own[rows[start:stop]].to_numpy())
        return xr.Variable(own.dims, data, own.attrs)

    data, coordinates = (
        {name: taken(paths.variables[name]) for name in names} for names in (paths, paths.coords)
    )
    kept = xr.Dataset(data, coordinates, paths.attrs)
    return kept.load() if fits_in_memory(kept.nbytes) else kept
