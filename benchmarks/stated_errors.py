"""Whether a map's stated errors hold at every budget, against a converged map with another seed.

The targets: at most 1% of the "converged" cells are over 3 dB off, and at most 3% of all cells lie
beyond three joint errors. A cell that was not reached, or that states no error, lies beyond them.
The delay spread has the same targets, with 20% of the spread in the place of 1 dB.
"""

import sys

import numpy as np

from accuracy import Cells, Floats, Mask, share, verdict
from cities import Scene, converged, truth_parser

BUDGETS = (1e4, 3e4, 1e5, 3e5, 1e6, 3e6)
ROUNDING = 0.01  # in dB or ns, by which two exact values may differ


def errors_hold(
    name: str, off: Floats, joint: Floats, far: Floats | float, trusted: Mask, judged: Mask
) -> bool:
    wrong = share(off > far, trusted & judged)
    beyond = share(~(off <= 3 * joint + ROUNDING), judged)
    text = f"  {name}: {share(trusted, judged):.1%} converged, of which {wrong:.2%} are far off"
    good = verdict(wrong <= 0.01, text, "at most 1%")
    text = f"  {name}: {beyond:.2%} beyond three joint errors"
    return good & verdict(beyond <= 0.03, text, "at most 3%")


def judge(found: Cells, truth: Cells) -> bool:
    judged = truth.reached
    print(f"{found.cost}: {share(found.reached, judged):.2%} reached")
    off, joint = abs(found.gain - truth.gain), np.hypot(found.gain_error, truth.gain_error)
    good = errors_hold("Gain", off, joint, 3, found.converged, judged)
    off, joint = abs(found.spread - truth.spread), np.hypot(found.spread_error, truth.spread_error)
    far, trusted = 0.6 * truth.spread + ROUNDING, found.spread_error <= 0.2 * found.spread
    return good & errors_hold("Delay spread", off, joint, far, trusted, judged)


def main() -> bool:
    parser = truth_parser(__doc__)
    parser.add_argument("--rays", type=float, nargs="+", default=BUDGETS, help="the budgets")
    options = parser.parse_args()
    scene = Scene(options.scene, options.device)
    truth = converged(scene.truth, scene.name, options.converged_rays, options.keep)
    met = [judge(scene.map(rays=rays), truth) for rays in options.rays]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
