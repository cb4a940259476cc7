"""What a command prints of its result."""

import numpy as np
import xarray as xr

from raylaunch.results import STATUSES

_COLUMNS = {
    "tx_height": "height m",
    "path_gain_db": "gain dB",
    "eaod_spread_deg": "EAoD spread deg",
    "eaoa_spread_deg": "EAoA spread deg",
    "delay_spread_ns": "delay spread ns",
}


def summary(result: xr.Dataset) -> str:
    if result.attrs["solver"] == "sweep":
        table = result[list(_COLUMNS)[1:]].to_dataframe().reset_index().rename(columns=_COLUMNS)
        return str(table.to_string(index=False, float_format="{:.2f}".format))
    if result.attrs["solver"] == "paths":
        return (
            f"{result.sizes['path']:,} paths reach {len(np.unique(result['receiver'])):,} of "
            f"{result.sizes['rx']:,} receivers. Indoors: {int(result['indoor'].sum()):,}."
        )
    counts = dict(
        zip(
            STATUSES,
            np.bincount(result["status"].to_numpy().ravel(), minlength=len(STATUSES)),
            strict=True,
        )
    )
    outdoor = counts["converged"] + counts["not_converged"] + counts["not_reached"]
    if not outdoor:
        return "Every cell is indoors."
    return (
        f"{outdoor:,} outdoor cells: {1 - counts['not_reached'] / outdoor:.1%} reached, "
        f"{counts['converged'] / outdoor:.1%} converged, from {result.attrs['rays']:,} rays."
    )
