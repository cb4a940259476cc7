"""Everything that a run leaves in its output folder."""

from pathlib import Path

import xarray as xr

from raylaunch import channel, plot
from raylaunch.channel.route_profiles import is_route
from raylaunch.output import formats
from raylaunch.output.names import CALIBRATION, site_file
from raylaunch.output.netcdf import write_netcdf
from raylaunch.output.sweep_tables import tables_of
from raylaunch.planning.calibrating.fitted import Calibration
from raylaunch.plot.page import Figure
from raylaunch.plot.route_figure import MOST_TRANSMITTERS
from raylaunch.scene.city import City

_DPI = 250


def write_result(result: xr.Dataset, city: City | None, folder: Path) -> None:
    """The data files and the figures, each named after the solver."""
    solver = result.attrs["solver"]
    write_netcdf(result, folder / f"{solver}.nc")
    formats.write_csv(result, folder / f"{solver}.csv")
    if solver in ("coverage", "network") and result.attrs["crs"] != "local":
        formats.write_kmz(result, folder / f"{solver}.kmz")
    _OWN_FILES[solver](result, city, folder)


def write_figure(figure: Figure, stem: Path) -> None:
    """It is laid out once. `savefig` would do that for each file, and draw each twice."""
    figure.set_dpi(_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(stem.with_suffix(".png"), dpi=_DPI, pil_kwargs={"compress_level": 3})
    figure.savefig(stem.with_suffix(".pdf"), dpi=_DPI)


def _of_coverage(result: xr.Dataset, city: City | None, folder: Path) -> None:
    formats.write_geotiff(result, folder / "coverage.tif")
    write_figure(plot.coverage(result, city), folder / "coverage")


def _of_sweep(result: xr.Dataset, _city: City | None, folder: Path) -> None:
    for stem, table in tables_of(result).items():
        formats.write_table(table, folder / f"sweep_{stem}.csv")
    write_figure(plot.pdfs(result), folder / "sweep_pdfs")
    write_figure(plot.spreads(result), folder / "sweep_spreads")


def _of_paths(result: xr.Dataset, city: City | None, folder: Path) -> None:
    receivers = channel.statistics(result).assign(indoor=result["indoor"])
    formats.write_table(receivers, folder / "paths_receivers.csv")
    write_figure(plot.paths(result, city), folder / "paths")
    if is_route(result):
        if result.sizes.get("tx", 1) > MOST_TRANSMITTERS:
            result = channel.select(result, transmitter=result["tx"].data[:MOST_TRANSMITTERS])
        write_figure(plot.route(result), folder / "paths_route")


def _of_network(result: xr.Dataset, city: City | None, folder: Path) -> None:
    formats.write_geotiff(result.drop_dims("site"), folder / "network.tif")
    of_cells = [name for name, it in result.items() if {"site", "x"} <= set(it.dims)]
    for number, name in enumerate(result["site"].to_numpy()):
        own = result[of_cells].isel(site=number)
        formats.write_geotiff(own.assign_attrs(site=name), folder / site_file(number, name))
    formats.write_table(
        result[["served_fraction", "rays"]].drop_vars("spatial_ref", errors="ignore"),
        folder / "network_sites.csv",
    )
    write_figure(plot.network(result, city), folder / "network")


def _of_advice(result: xr.Dataset, _city: City | None, folder: Path) -> None:
    write_figure(plot.advice(result), folder / "advice")


def _of_comparison(result: xr.Dataset, city: City | None, folder: Path) -> None:
    formats.write_samples(result, folder / "compare_samples.csv")
    if "offset_db" in result:
        formats.write_table(result[["offset_db"]], folder / "compare_offsets.csv")
    if "fitted" in result.attrs:
        fitted = [name for name, it in result.items() if it.dims == ("parameter",)]
        formats.write_table(result[fitted], folder / "compare_parameters.csv")
        (folder / CALIBRATION).write_text(Calibration.of(result).model_dump_json(), "utf-8")
    write_figure(plot.residuals(result, city), folder / "compare")


_OWN_FILES = {
    "coverage": _of_coverage,
    "sweep": _of_sweep,
    "paths": _of_paths,
    "network": _of_network,
    "advice": _of_advice,
    "compare": _of_comparison,
}
