"""A result as NetCDF, GeoTIFF or CSV. See docs/formats.md."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from raylaunch.files import staged
from raylaunch.results import FORMAT_VERSION, STATUSES
from raylaunch_maps import projection
from raylaunch_maps.errors import InputError, check_readable, choices


def save(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a result, in the format that the suffix names.

    ".nc" keeps everything. ".tif" takes a coverage map, with a band for each variable. ".csv" has
    a row for each cell of a coverage map, or for each height of a sweep.
    """
    path = Path(path)
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path} has no known suffix. {choices(path.suffix, WRITERS)}")
    with staged(path.parent) as scratch:
        WRITERS[path.suffix.lower()](result, scratch / path.name)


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
    return result


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    encoding = {name: {"zlib": True, "complevel": 1} for name in result.data_vars}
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


def write_csv(result: xr.Dataset, path: Path) -> None:
    if "tx_height" in result.dims:
        write_table(_over(result, "tx_height"), path)
        return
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
    table: Any = variables.to_dataframe().reset_index()
    for name in table.select_dtypes("float"):
        if name in ("lon", "lat"):
            table[name] = table[name].round(8)
        elif not str(name).endswith(("_pdf", "_profile")):  # their tails are tiny, and count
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
}
