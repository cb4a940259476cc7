"""Everything that a run leaves in its output folder."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from raylaunch import channel, plot
from raylaunch.city import City
from raylaunch.output import formats


def write_result(result: xr.Dataset, city: City, folder: Path) -> None:
    """The data files and the figures, each named after the solver."""
    solver = result.attrs["solver"]
    formats.write_netcdf(result, folder / f"{solver}.nc")
    formats.write_csv(result, folder / f"{solver}.csv")
    if solver == "coverage":
        formats.write_geotiff(result, folder / "coverage.tif")
        write_figure(plot.coverage(result, city), folder / "coverage")
    elif solver == "paths":
        receivers = channel.statistics(result).assign(indoor=result["indoor"])
        formats.write_table(receivers, folder / "paths_receivers.csv")
        write_figure(plot.paths(result, city), folder / "paths")
    else:
        pdfs = result[["eaod_pdf"]].rename(eaod_deg="elevation_deg")
        pdfs["eaoa_pdf"] = result["eaoa_pdf"].rename(eaoa_deg="elevation_deg")
        formats.write_table(pdfs, folder / "sweep_pdfs.csv")
        formats.write_table(result[["delay_profile"]], folder / "sweep_delays.csv")
        write_figure(plot.pdfs(result), folder / "sweep_pdfs")
        write_figure(plot.spreads(result), folder / "sweep_spreads")


def write_figure(figure: Figure, stem: Path) -> None:
    for suffix in (".png", ".pdf"):
        figure.savefig(stem.with_suffix(suffix), dpi=250)
