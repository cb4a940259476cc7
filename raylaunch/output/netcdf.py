"""Results in NetCDF, where a complex variable is two real ones, and paths go block by block."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from raylaunch.results.lazy_columns import blocks, fits_in_memory, lazy_column
from raylaunch_maps.basics.ascii_paths import ascii_source, ascii_target
from raylaunch_maps.basics.errors import InputError

_CHUNK = 1 << 14  # paths that NetCDF compresses together
_CACHE = 1 << 23  # bytes of each variable's chunks; the default would add up to over 1 GiB


def read_netcdf(path: Path) -> xr.Dataset:
    """Paths that do not fit in memory stay in the file."""
    with _reading(path), ascii_source(path) as usable, _small_caches():
        result = xr.open_dataset(usable, engine="netcdf4", cache=False)
        if lazily := "path" in result.dims and not fits_in_memory(result.nbytes):
            for variable in result.variables.values():
                if "path" not in variable.dims:
                    variable.load()
        else:
            with result:
                result.load()
    for key, first in list(result.data_vars.variables.items()):
        name = str(key).removesuffix("_real")
        keys = [key, f"{name}_imag"] if key != name and f"{name}_imag" in result else [key]
        on_disk = lazily and first.dims[:1] == ("path",)
        if key in result and (on_disk or len(keys) == 2):
            read = partial(_joined, path, [result[it].variable for it in keys])
            kind = np.result_type(first.dtype, np.complex64) if len(keys) == 2 else first.dtype
            data = lazy_column(first.shape, kind, read) if on_disk else read()
            whole = xr.Variable(first.dims, data, first.attrs)
            result = result.drop_vars(keys).assign({name if len(keys) == 2 else key: whole})
    return result


@contextmanager
def _small_caches() -> Iterator[None]:
    """For the files that are opened meanwhile."""
    import netCDF4  # slow to import

    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_CACHE)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} is not a whole NetCDF file ({reason}). Copy it again, or repeat the run."
        ) from error


def _joined(path: Path, parts: list[xr.Variable], *rows: int) -> Any:
    """A real variable, or a complex one from its two parts; whole, or from a start to a stop."""
    with _reading(path):
        real, *imaginary = (it[slice(*rows) if rows else ...].to_numpy() for it in parts)
    return real + 1j * imaginary[0] if imaginary else real


def with_real_parts(result: xr.Dataset) -> xr.Dataset:
    """Few programs read complex numbers from NetCDF or CSV, so each becomes two real ones."""
    for name, values in result.items():
        if np.iscomplexobj(values):
            parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
            result = result.drop_vars([name]).assign(parts)
    return result


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """Many paths are written a block at a time, as they may not fit in memory."""
    first, *others = blocks(result.sizes.get("path", 0))
    head = with_real_parts(result.isel(path=first) if others else result)
    numeric = [name for name, values in head.items() if values.dtype.kind in "biuf"]
    encoding: dict[Any, Any] = {name: {"zlib": True, "complevel": 1} for name in numeric}
    for name in numeric if others else ():
        sizes = head[name].sizes.items()
        encoding[name]["chunksizes"] = [
            min(it, _CHUNK) if key == "path" else it for key, it in sizes
        ]
    try:
        with ascii_target(path) as usable:
            growing = ["path"] if others else []
            head.to_netcdf(usable, engine="netcdf4", encoding=encoding, unlimited_dims=growing)
            if others:
                _append(result, others, usable)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from error


def _append(result: xr.Dataset, parts: list[slice], path: Path) -> None:
    import netCDF4  # slow to import

    with _small_caches(), netCDF4.Dataset(path, "a") as file:
        for rows in parts:
            for name, values in with_real_parts(result.isel(path=rows)).variables.items():
                if "path" in values.dims:
                    place = tuple(rows if it == "path" else slice(None) for it in values.dims)
                    file[str(name)][place] = values.to_numpy()
