"""The names of the files in an output folder. See docs/reference/formats.md."""

import re
from pathlib import Path

REPORT, COMPARE_PAGE = "report.html", "compare.html"
CALIBRATION = "calibration.json"
REPORT_MARK = "<!DOCTYPE html>\n<!-- raylaunch report -->"  # how one of ours starts

FIT_TABLES = ("fits", "parameters", "verdicts", "laws", "baselines")
FIT_FIGURES = ("fits_eaod", "fits_eaoa", "fits_ring", "laws")
FIT_FILES = (
    "sweep_fits.txt",
    *(f"sweep_{stem}.csv" for stem in FIT_TABLES),
    *(f"sweep_{stem}.{end}" for stem in FIT_FIGURES for end in ("png", "pdf")),
)
_OF_SWEEP = ("pdfs", "azimuths", "relative", "delays", "classes")
# Beside NAME.nc and NAME.csv: the stems of the figures, and the other files.
_WRITTEN = {
    "coverage": (["coverage"], ["coverage.tif", "coverage.kmz"]),
    "sweep": (
        ["sweep_pdfs", "sweep_spreads"],
        [*(f"sweep_{it}.csv" for it in _OF_SWEEP), *FIT_FILES],
    ),
    "paths": (["paths", "paths_route"], ["paths_receivers.csv"]),
    "network": (["network"], ["network.tif", "network.kmz", "network_sites.csv"]),
    "advice": (["advice"], []),
    "compare": (
        ["compare"],
        [
            "compare_samples.csv",
            "compare_offsets.csv",
            "compare_parameters.csv",
            CALIBRATION,
            COMPARE_PAGE,
        ],
    ),
}
_LONGEST = 40


def files_of(analysis: str, folder: Path, sites: list[str] | None = None) -> list[Path]:
    """All that it may write. Without `sites`, any file that is there and is named as a site's."""
    figures, others = _WRITTEN[analysis]
    names = [f"{analysis}.nc", f"{analysis}.csv", *others]
    names += [f"{stem}.{end}" for stem in figures for end in ("png", "pdf")]
    if sites is None:
        names += sorted(path.name for path in folder.glob(f"{analysis}_site_[0-9]*.tif"))
    names += [site_file(number, name) for number, name in enumerate(sites or ())]
    return [folder / name for name in names]


def site_file(number: int, name: str) -> str:
    """Letters and digits alone are kept, and the number keeps the files apart."""
    plain = re.sub(r"[^\w-]+", "_", name)[:_LONGEST].strip("_")
    return f"network_site_{number}_{plain}.tif"
