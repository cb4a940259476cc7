"""Every default mechanism on the Étoile, beside Sionna RT's map with one diffraction.

The targets: a value in 99.5% of the outdoor cells and an error under 1 dB in 90%, in no more than
Sionna RT's time; and 7 diffractions for at most 4 times the cost of 1.
"""

import sys

import numpy as np

from cities import Bench


def main() -> bool:
    bench = Bench(__doc__, sionna_rays=1e8)
    gain, their_time = bench.sionnas(diffraction=True)
    result, our_time = bench.ours()
    outdoor = result["outdoor_fraction"].to_numpy() > 0
    theirs, ours = (np.isfinite(one)[outdoor] for one in (gain, result["path_gain_db"].to_numpy()))
    converged = np.mean(result["path_gain_error_db"].to_numpy()[outdoor] < 1)
    print(f"raylaunch, {result.attrs['rays']:.1e} rays: {our_time:.1f} s")
    print(f"Time over Sionna RT's: {our_time / their_time:.2f} (target 1)")
    print(f"Of {outdoor.sum():,} outdoor cells:")
    print(f"  Sionna RT fills {theirs.sum():,} ({theirs.mean():.2%})")
    print(f"  raylaunch fills {ours.sum():,} ({ours.mean():.2%}), {converged:.1%} within 1 dB")

    costs = []
    for scattering in (True, False):
        one, seven = (
            bench.ours(rays=5e5, diffractions=n, scattering=scattering)[1] for n in (1, 7)
        )
        costs.append(seven / one)
        print(f"7 diffractions over 1, scattering={scattering}: {costs[-1]:.2f} (target 4)")
    return bool(
        ours.mean() >= 0.995 and converged >= 0.9 and our_time <= their_time and max(costs) <= 4
    )


if __name__ == "__main__":
    sys.exit(not main())
