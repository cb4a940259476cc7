"""Speed at equal accuracy: Sionna RT's time over ours, for the specular map of the Étoile.

Accuracy is the share of the wholly outdoor cells above −130 dB that lie within 1 dB of a converged
map. The target is 100 times.
"""

import sys

import numpy as np

from etoile import Etoile
from raylaunch_maps.surfaces import Floats

TARGET = 100
SPECULAR = {"reflections": 3, "diffractions": 0, "scattering": False}
LADDER = (2e5, 3e5, 4e5, 5e5, 7e5, 1e6, 1.5e6, 2e6, 3e6, 5e6, 1e7)
SEEDS = (1, 2, 3)


def main() -> bool:
    etoile = Etoile(__doc__, sionna_rays=1e9)
    converged, _ = etoile.ours(rays=3e7, seed=0, **SPECULAR)
    truth = converged["path_gain_db"].to_numpy()
    judged = (truth > -130) & (converged["outdoor_fraction"].to_numpy() == 1)

    def accuracy(gain: Floats) -> float:
        return float(np.mean(abs(gain - truth)[judged] < 1))

    gain, their_time = etoile.sionnas(diffraction=False)
    wanted = accuracy(gain)
    print(f"It has {wanted:.2%} of {judged.sum():,} cells within 1 dB.")
    for rays in LADDER:
        runs = [etoile.ours(rays=rays, seed=seed, **SPECULAR) for seed in SEEDS]
        share = min(accuracy(result["path_gain_db"].to_numpy()) for result, _ in runs)
        our_time = float(np.median([seconds for _, seconds in runs]))
        print(f"raylaunch, {rays:.1e} rays: {our_time:.2f} s, {share:.2%} for the worst seed")
        if share >= wanted:
            print(f"Speed at equal accuracy: {their_time / our_time:.0f} times (target {TARGET})")
            return their_time / our_time >= TARGET
    print("Sionna RT's accuracy was not reached.")
    return False


if __name__ == "__main__":
    sys.exit(not main())
