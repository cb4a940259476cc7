"""A converged map for the tests of short runs. It takes minutes, so it is stored.

When the physics changes, run this file to make it anew.
"""

from pathlib import Path

import raylaunch as rl

STORED = Path(__file__).with_suffix(".nc")
MAST = rl.Transmitter(x=0, y=0, height=10, frequency=2.4e9)
SPREADS = (("delay", "ns"), ("eaoa", "deg"), ("aod", "deg"))


def district_map(**tracing):
    city = rl.load_map("example:district?blocks=4")
    return rl.coverage(city, MAST, rl.Tracing(reflections=3, **tracing), 4)


if __name__ == "__main__":
    # It is not denoised, as a blur that it shared with the short runs would not show.
    result = district_map(rays=25_000_000, seed=77, denoise=False)
    names = ["outdoor_fraction", "path_gain_db", "path_gain_error_db"]
    names += [f"{kind}_spread_{it}{unit}" for kind, unit in SPREADS for it in ("", "error_")]
    kept = result[names].drop_attrs().astype("float32")
    kept.to_netcdf(STORED, encoding={name: {"zlib": True} for name in names})
