"""Speed at equal accuracy, and the raw rate, beside Sionna RT's specular map of a city.

Accuracy is the share of the wholly outdoor cells above −130 dB that lie within 1 dB of a converged
map. The raw rate is for an even launch with no guide.
"""

import sys

import numpy as np

from cities import SPECULAR, Bench
from raylaunch_maps.basics.surfaces import Floats

TARGETS, RAW_TARGET = {"etoile": 600, "florence": 200, "san_francisco": 200}, 1.5
LADDER = np.round(1e4 * 1.12 ** np.arange(60), -3)
SEEDS, RAW_RAYS = (1, 2, 3), 5e7


def main() -> bool:
    bench = Bench(__doc__, sionna_rays=1e9)
    converged, _ = bench.ours(rays=3e7, seed=0, **SPECULAR)
    truth = converged["path_gain_db"].to_numpy()
    judged = (truth > -130) & (converged["outdoor_fraction"].to_numpy() == 1)

    def accuracy(gain: Floats) -> float:
        return float(np.mean(abs(gain - truth)[judged] < 1))

    gain, their_time = bench.sionnas(diffraction=False)
    wanted, target = accuracy(gain), TARGETS[bench.name]
    print(f"It has {wanted:.2%} of {judged.sum():,} cells within 1 dB.")
    rate = RAW_RAYS / bench.ours(rays=RAW_RAYS, guided=False, **SPECULAR)[1]
    raw = rate * their_time / bench.options.sionna_rays
    print(
        f"Raw rate: {rate / 1e6:.2f} million rays a second, {raw:.2f} times (target {RAW_TARGET})"
    )
    for rays in LADDER:
        runs = []
        for seed in SEEDS:
            result, seconds = bench.ours(rays=rays, seed=seed, **SPECULAR)
            runs.append((accuracy(result["path_gain_db"].to_numpy()), seconds))
            if runs[-1][0] < wanted:
                break
        else:
            share, our_time = min(runs)[0], float(np.median([seconds for _, seconds in runs]))
            print(f"raylaunch, {rays:.2e} rays: {our_time:.3f} s, {share:.2%} for the worst seed")
            print(f"Speed at equal accuracy: {their_time / our_time:.0f} times (target {target})")
            return their_time / our_time >= target and raw >= RAW_TARGET
    print("Sionna RT's accuracy was not reached.")
    return False


if __name__ == "__main__":
    sys.exit(not main())
