"""A result as NetCDF, GeoTIFF, CSV or MATLAB data. See docs/formats.md."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from raylaunch.files import staged
from raylaunch.path_table import receiver_rows
from raylaunch.results import FORMAT_VERSION, STATUSES
from raylaunch.tables import as_text
from raylaunch_maps import projection
from raylaunch_maps.errors import InputError, check_readable, choices

_UNROUNDED = ("_pdf", "_profile", "_real", "_imag", "time")  # their tiny values count


def save(result: xr.Dataset | xr.DataArray, path: str | PathLike[str]) -> None:
    """Write a result, in the format that the suffix names.

    ".nc" keeps everything. ".tif" takes a coverage map, with a band for each variable. ".csv" has
    a row for each cell of a coverage map, each height of a sweep, or each path. ".mat" has every
    variable, for MATLAB and Octave.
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
    """Read a result that was saved as NetCDF."""
    check_readable(Path(path))
    try:
        result = xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{path} is not a whole NetCDF file ({error}). Copy it again, or repeat the run."
        ) from error
    if "format_version" not in result.attrs or "solver" not in result.attrs:
        raise InputError(f"{path} is not a raylaunch result. Open it with xarray.")
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has result format {result.attrs['format_version']}, from a newer raylaunch; "
            f"this one reads up to {FORMAT_VERSION}. Upgrade raylaunch."
        )
    for name in [str(key).removesuffix("_real") for key in result if str(key).endswith("_real")]:
        parts = [f"{name}_real", f"{name}_imag"]
        if parts[1] in result:
            real, imaginary = (result[part].variable for part in parts)
            whole = xr.Variable(real.dims, real.data + 1j * imaginary.data, real.attrs)
            result = result.drop_vars(parts).assign({name: whole})
    return result


def _in_parts(result: xr.Dataset) -> xr.Dataset:
    """Few programs read complex numbers from NetCDF or CSV, so each becomes two real ones."""
    for name, values in result.items():
        if np.iscomplexobj(values):
            parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
            result = result.drop_vars([name]).assign(parts)
    return result


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    result = _in_parts(result)
    numeric = [name for name, values in result.items() if values.dtype.kind in "biuf"]
    encoding = {name: {"zlib": True, "complevel": 1} for name in numeric}
    try:
        result.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from error


def write_geotiff(result: xr.Dataset, path: Path) -> None:
    import rasterio  # slow to import, and needed only here

    if not {"x", "y"} <= set(result.dims):
        raise InputError("Only a coverage map can be a GeoTIFF. Save this as .nc or .csv.")
    layers = _over(result, "y", "x").sortby("x").sortby("y", ascending=False)
    x, y, cell = layers["x"].to_numpy(), layers["y"].to_numpy(), result.attrs["cell"]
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
            for band, (name, layer) in enumerate(layers.items(), 1):
                raster.write(layer.to_numpy().astype(np.float32), band)
                raster.set_band_description(band, str(name))
                raster.set_band_unit(band, layer.attrs.get("units", ""))
                raster.update_tags(band, **layer.attrs)
        path.write_bytes(memory.getbuffer())


def write_matlab(result: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat  # slow to import, and needed only here

    content: dict[str, Any] = {"attributes": result.attrs, "dimensions": {}, "units": {}}
    for key, variable in result.variables.items():
        name, values = str(key), variable.to_numpy()
        if values.nbytes >= 2**31:
            raise InputError(f"{name} is over a MAT-file's 2 GiB. Save a part of it, or use .nc.")
        content[name] = values.astype(object) if values.dtype.kind == "U" else values
        content["dimensions"][name] = ", ".join(map(str, variable.dims))
        content["units"][name] = variable.attrs.get("units", "")
    with path.open("wb") as file:
        savemat(file, content, long_field_names=True, do_compression=True, oned_as="column")


def write_csv(result: xr.Dataset, path: Path) -> None:
    if "tx_height" in result.dims:
        write_table(_over(result, "tx_height"), path)
    elif "jones" in result:
        rows = _over(result, "path")
        rows["rx_name"] = ("path", result["rx_name"].to_numpy()[receiver_rows(result)])
        write_table(rows[list(dict.fromkeys(["receiver", "rx_name", *rows]))], path)
    elif "cluster" in result.dims:
        write_table(_over(result, "cluster"), path)
    elif not {"x", "y"} & set(result.coords):
        write_table(result, path)
    else:
        _write_cells(result, path)


def _write_cells(result: xr.Dataset, path: Path) -> None:
    cells, crs = _over(result, "y", "x"), _crs(result)
    if "status" in cells:
        cells["status"] = cells["status"].copy(data=np.array(STATUSES)[cells["status"]])
    if crs is not None:
        to_lonlat = projection.transformer(crs, projection.LONLAT)
        lon, lat = to_lonlat.transform(*np.meshgrid(cells["x"], cells["y"]))
        cells = xr.Dataset({"lon": (("y", "x"), lon), "lat": (("y", "x"), lat), **cells.data_vars})
    write_table(cells, path)


def write_table(variables: xr.Dataset, path: Path) -> None:
    """One row for each combination of the dimensions. A missing value is an empty field."""
    table: Any = _in_parts(variables).to_dataframe().reset_index()
    if "rx_name" in table:
        table["rx_name"] = table["rx_name"].map(as_text)
    for name in table.select_dtypes("float"):
        if name in ("lon", "lat"):
            table[name] = table[name].round(8)
        elif not str(name).endswith(_UNROUNDED):
            table[name] = table[name].round(4)
    first = [name for name in ("x", "y") if name in table]
    table[first + [name for name in table if name not in first]].to_csv(path, index=False)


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
    ".csv": write_csv,
    ".mat": write_matlab,
}
