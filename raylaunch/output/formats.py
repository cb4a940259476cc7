"""A result as NetCDF, GeoTIFF, KMZ, CSV or MATLAB data. See docs/reference/formats.md."""

import re
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from raylaunch.inputs.files import staged
from raylaunch.inputs.tables import as_text
from raylaunch.output.netcdf import read_netcdf, with_real_parts, write_netcdf
from raylaunch.results.layers import flat_layers, server_names
from raylaunch.results.lazy_columns import blocks
from raylaunch.results.metadata import FORMAT_VERSION, STATUSES
from raylaunch.results.path_dataset import has_transmitters, receiver_rows, transmitter_rows
from raylaunch_maps.basics import projection
from raylaunch_maps.basics.errors import InputError, check_readable, choices

# The ends of the names whose tiny values count.
_UNROUNDED = (
    "_pdf",
    "_profile",
    "_pdf_error",
    "_window_error",
    "_profile_error",
    "share",
    "_real",
    "_imag",
    "time",
)


def save(result: xr.Dataset | xr.DataArray, path: str | PathLike[str]) -> None:
    """Write a result, in the format that the suffix names.

    ".nc" keeps everything. ".tif" takes a coverage map or a network, with a band for each variable,
    and ".kmz" takes them for Google Earth. ".csv" has a row for each cell, height, path, candidate
    or model. ".mat" has every variable, for MATLAB and Octave. A file of that name is replaced.
    """
    if isinstance(result, xr.DataArray):
        result = _dataset_of(result)
    path = Path(path)
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path} has no known suffix. {choices(path.suffix, WRITERS)}")
    with staged(path.parent) as scratch:
        WRITERS[path.suffix.lower()](result, scratch / path.name)


def _dataset_of(array: xr.DataArray) -> xr.Dataset:
    record = dict(array.attrs)
    own = {key: record.pop(key) for key in ("long_name", "units") if key in record}
    variable = xr.Variable(array.dims, array.data, own)
    return xr.Dataset({array.name or "values": variable}, array.coords, record)


def load_result(path: str | PathLike[str]) -> xr.Dataset:
    """Read a result that was saved as NetCDF. Over 1 GiB of paths are read as they are needed."""
    check_readable(Path(path))
    result = read_netcdf(Path(path))
    if "format_version" not in result.attrs or "solver" not in result.attrs:
        raise InputError(f"{path} is not a raylaunch result. Open it with xarray.")
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has result format {result.attrs['format_version']}, from a newer raylaunch; "
            f"this one reads up to {FORMAT_VERSION}. Upgrade raylaunch."
        )
    return result


def write_geotiff(result: xr.Dataset, path: Path) -> None:
    import rasterio  # slow to import, and needed only here

    if not {"x", "y"} <= set(result.dims):
        raise InputError(
            "Only a coverage map or a network can be a GeoTIFF. Save this as .nc or .csv."
        )
    x, y, cell = np.sort(result["x"]), np.sort(result["y"])[::-1], result.attrs["cell"]
    if not (layers := list(flat_layers(result))):
        raise InputError("The result has no variable over y and x to write.")
    dx, dy = (abs(axis[1] - axis[0]) if len(axis) > 1 else cell for axis in (x, y))
    crs = _crs(result)
    profile = {
        "driver": "GTiff",
        "width": len(x),
        "height": len(y),
        "count": len(layers),
        "dtype": "float32",
        "nodata": np.nan,
        "crs": crs.to_wkt() if crs else None,
        "transform": rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[0] + dy / 2),
        "compress": "deflate",
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    # GDAL only logs some failed writes, so the file is made in memory and written by Python.
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.update_tags(**result.attrs)
            for band, (words, layer) in enumerate(layers, 1):
                values = layer.sel(x=x, y=y).to_numpy().astype(np.float32)
                if layer.name in ("best_server", "best_beam", "serving_beam"):
                    values[values < 0] = np.nan
                raster.write(values, band)
                raster.set_band_description(band, f"{layer.name}{f' ({words})' * bool(words)}")
                raster.set_band_unit(band, layer.attrs.get("units", ""))
                raster.update_tags(band, **layer.attrs)
        path.write_bytes(memory.getbuffer())


def write_kmz(result: xr.Dataset, path: Path) -> None:
    from raylaunch.output import kmz  # Matplotlib is slow to import

    kmz.write_kmz(result, path)


def write_matlab(result: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat  # slow to import, and needed only here

    content: dict[str, Any] = {"attributes": result.attrs, "dimensions": {}, "units": {}}
    for name, variable in result.variables.items():
        if variable.nbytes >= 2**31:
            raise InputError(f"{name} is over a MAT-file's 2 GiB. Save a part of it, or use .nc.")
        content["dimensions"][str(name)] = ", ".join(map(str, variable.dims))
        content["units"][str(name)] = variable.attrs.get("units", "")
    with path.open("wb") as file:
        write = partial(savemat, file, long_field_names=True, do_compression=True, oned_as="column")
        write(content)
        for name, variable in result.variables.items():  # one at a time, as paths may be on disk
            values = variable.to_numpy()
            write({str(name): values.astype(object) if values.dtype.kind == "U" else values})


def write_csv(result: xr.Dataset, path: Path) -> None:
    if "tx_height" in result.dims:
        shapes = {
            tuple(map(str, it.dims)) for it in result.values()
        }  # one, for a PDF and its error
        write_table(_over(result, *(shapes.pop() if len(shapes) == 1 else ["tx_height"])), path)
    elif "jones" in result:
        _write_paths(result, path)
    elif rows_by := {"cluster", "rank", "model"} & set(result.dims):
        write_table(_over(result, str(rows_by.pop())), path)
    elif not {"x", "y"} & set(result.coords):
        write_table(result, path)
    else:
        _write_cells(result, path)


def _write_paths(result: xr.Dataset, path: Path) -> None:
    for block in blocks(result.sizes.get("path", 0)):
        part = result.isel(path=block, missing_dims="ignore")
        rows, receivers = _over(part, "path"), receiver_rows(part, of_any=True)
        own = [name for name in ("rx_name", "rx_time") if name in part.coords]
        rows.update({name: ("path", part[name].to_numpy()[receivers]) for name in own})
        first = ["receiver", *own]
        if has_transmitters(part):
            rows["tx_name"] = ("path", part["tx_name"].to_numpy()[transmitter_rows(part)])
            first = ["transmitter", "tx_name", *first]
        rows = rows[list(dict.fromkeys([*first, *rows]))]
        write_table(rows.assign_coords(path=range(block.start, block.stop)), path, block.start > 0)


def _write_cells(result: xr.Dataset, path: Path) -> None:
    cells = _over(result, *({"rx_height"} & set(map(str, result.dims))), "y", "x")
    if "best_server" in cells and "site" in result.coords:
        names = np.array([*server_names(result), ""], object)[cells["best_server"]]
        cells["best_server"] = cells["best_server"].dims, names
    if "status" in cells:
        cells["status"] = cells["status"].copy(data=np.array(STATUSES)[cells["status"]])
    write_table(_with_lonlat(cells, _crs(result)), path)


def write_samples(comparison: xr.Dataset, path: Path) -> None:
    """A row for each measurement, with a column of residuals for each model."""
    rows = _over(comparison, "sample")
    for residuals in comparison["residual_db"]:
        name = re.sub(r"\W+", "_", residuals["model"].item())
        rows[f"{name}_residual_db"] = residuals.variable
    write_table(_with_lonlat(rows, _crs(comparison)), path)


def _with_lonlat(rows: xr.Dataset, crs: CRS | None) -> xr.Dataset:
    if crs is None:
        return rows
    y, x = xr.broadcast(rows["y"], rows["x"])
    lon, lat = projection.transformer(crs, projection.LONLAT).transform(x.data, y.data)
    return rows.assign(lon=(x.dims, lon), lat=(x.dims, lat))[["lon", "lat", *rows]]


def write_table(variables: xr.Dataset, path: Path, append: bool = False) -> None:
    """One row for each combination of the dimensions. A missing value is an empty field."""
    table: Any = with_real_parts(variables).to_dataframe().reset_index()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = {it: as_text(it) if isinstance(it, str) else it for it in table[name].unique()}
        table[name] = table[name].map(texts)
    for name in table.select_dtypes("float"):
        if name in ("lon", "lat"):
            table[name] = table[name].round(8)
        elif not str(name).endswith(_UNROUNDED):
            table[name] = table[name].round(4)
    first = [name for name in ("x", "y") if name in table]
    table = table[first + [name for name in table if name not in first]]
    table.to_csv(path, index=False, mode="a" if append else "w", header=not append)


def _over(result: xr.Dataset, *dimensions: str) -> xr.Dataset:
    """The variables that have just these dimensions."""
    names = [name for name, values in result.items() if set(values.dims) == set(dimensions)]
    if not names:
        raise InputError(f"The result has no variable over {' and '.join(dimensions)} to write.")
    return result[names].reset_coords(drop=True).transpose(*dimensions)


def _crs(result: xr.Dataset) -> CRS | None:
    return projection.parse_crs(result.attrs.get("crs"))


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
    ".kmz": write_kmz,
    ".csv": write_csv,
    ".mat": write_matlab,
}
