"""Speed at equal accuracy, and the raw rate, beside Sionna RT's specular map of a city.

Accuracy is the share of the wholly outdoor cells above −130 dB that lie within 1 dB of a converged
map. The raw rate is for an even launch with no guide. With --scattering, the map is the Étoile
with S = 0.4 on every surface, three bounces, no diffraction and 4 m cells.
"""

import sys

import numpy as np

from accuracy import Floats, share, verdict
from cities import SPECULAR, Bench, sionna_parser

TARGETS, RAW_TARGET = {"etoile": 600, "florence": 200, "san_francisco": 200}, 1.5
ROUGH, ROUGH_TARGET = {"cell": 4.0, "scattering": 0.4}, 300
LADDER = np.round(1e4 * 1.12 ** np.arange(-20, 60), -2)
SEEDS, RAW_RAYS = (1, 2, 3), 5e7


def raw_rate(bench: Bench, their_time: float) -> bool:
    rate = RAW_RAYS / bench.map(rays=RAW_RAYS, guided=False, **SPECULAR).seconds
    ratio = rate * their_time / bench.options.sionna_rays
    text = f"Raw rate: {rate / 1e6:.2f} million rays a second, {ratio:.2f} times"
    return verdict(ratio >= RAW_TARGET, text, f"{RAW_TARGET}")


def main() -> bool:
    parser = sionna_parser(__doc__, sionna_rays=1e9)
    parser.add_argument("--scattering", action="store_true", help="rough walls, on the Étoile")
    parser.add_argument("--converged-rays", type=float, default=3e7)
    options = parser.parse_args()
    if options.scattering and options.scene.stem != "etoile":
        parser.error("--scattering has a target only for etoile.xml")
    bench = Bench(options, **ROUGH) if options.scattering else Bench(options)
    target = ROUGH_TARGET if options.scattering else TARGETS[bench.name]
    mechanisms = SPECULAR | {"scattering": options.scattering}
    truth = bench.truth(rays=options.converged_rays, **mechanisms)
    judged = (truth.gain > -130) & (truth.outdoor_fraction == 1)

    def accuracy(gain: Floats) -> float:
        return share(abs(gain - truth.gain) < 1, judged)

    gain, their_time = bench.sionnas(diffraction=False)
    wanted = accuracy(gain)
    print(f"It has {wanted:.2%} of {judged.sum():,} cells within 1 dB.")
    good = options.scattering or raw_rate(bench, their_time)
    for rays in LADDER:
        runs = []
        for seed in SEEDS:
            found = bench.map(rays=rays, seed=seed, **mechanisms)
            runs.append((accuracy(found.gain), found.seconds))
            if runs[-1][0] < wanted:
                break
        else:
            worst, our_time = min(runs)[0], float(np.median([seconds for _, seconds in runs]))
            print(f"raylaunch, {rays:.2e} rays: {our_time:.3f} s, {worst:.2%} for the worst seed")
            ratio = their_time / our_time
            text = f"Speed at equal accuracy: {ratio:.0f} times"
            return verdict(ratio >= target, text, f"{target}") and good
    print("Sionna RT's accuracy was not reached.")
    return False


if __name__ == "__main__":
    sys.exit(not main())
