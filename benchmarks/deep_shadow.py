"""Every default mechanism on the Étoile, beside Sionna RT's map with one diffraction.

The targets: a value in 99.5% of the outdoor cells, in no more than Sionna RT's time; and 7
diffractions for at most 4 times the cost of 1. default_map.py judges how right the values are.
"""

import sys

import numpy as np

from accuracy import share, verdict
from cities import Bench, sionna_parser


def main() -> bool:
    bench = Bench(sionna_parser(__doc__, sionna_rays=1e8).parse_args())
    gain, their_time = bench.sionnas(diffraction=True)
    ours = bench.map()
    filled, ratio = share(ours.reached, ours.outdoor), ours.seconds / their_time
    print(f"raylaunch: {ours.cost}")
    theirs = share(np.isfinite(gain), ours.outdoor)
    print(f"Of {ours.outdoor.sum():,} outdoor cells, Sionna RT fills {theirs:.2%}.")
    good = verdict(filled >= 0.995, f"raylaunch fills {filled:.2%}", "99.5%")
    good &= verdict(ratio <= 1, f"Time over Sionna RT's: {ratio:.2f}", "at most 1")
    for scattering in (True, False):
        one, seven = (
            bench.map(rays=5e5, diffractions=n, scattering=scattering).seconds for n in (1, 7)
        )
        text = f"7 diffractions over 1, scattering={scattering}: {seven / one:.2f}"
        good &= verdict(seven / one <= 4, text, "at most 4")
    return good


if __name__ == "__main__":
    sys.exit(not main())
