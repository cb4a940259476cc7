"""The time that a solver needs for a share of right cells, found in few runs.

The logit of the share is nearly a straight line over the logarithm of the effort.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from accuracy import Cells, within_1_db

FEWEST_RAYS = 100
SHORTEST_STEP, LONGEST_STEP = 1.3, 10.0  # factors of rays
USUAL_SLOPE = 0.8  # of the logit over the logarithm of the rays, until two runs give their own
PAST, NEAR = 0.08, 0.2  # in logits: how far past the goal a step aims, and what is close to it


class Run(NamedTuple):
    rays: int
    seconds: float
    share: float


class Time(NamedTuple):
    seconds: float
    bound: Literal["", "over", "under"] = ""  # where the true time lies, if no runs bracket it

    def __str__(self) -> str:
        return f"{self.bound} {self.seconds:.2f} s".strip()


def logit(share: float) -> float:
    share = min(max(share, 1e-4), 1 - 1e-4)
    return math.log(share / (1 - share))


class Search:
    """Keeps its runs, so that a second goal needs few more."""

    def __init__(
        self, name: str, make: Callable[..., Cells], truth: Cells, rays: float, most_seconds: float
    ) -> None:
        self.name, self.make, self.truth = name, make, truth
        self.first_rays, self.most_seconds = rays, most_seconds
        self.runs: list[Run] = []

    def time_to(self, goal: float) -> Time:
        if not self.runs:
            self._run(self.first_rays)
        while True:
            above = min((run for run in self.runs if run.share >= goal), default=None)
            fewer = [run for run in self.runs if above is None or run.rays < above.rays]
            below = max(fewer, default=None)
            if below and above:
                low, high = (logit(run.share) - logit(goal) for run in (below, above))
                part = low / (low - high) if low < high else 1.0
                if above.rays <= 3 * below.rays or min(-low, high) <= NEAR:
                    return Time(below.seconds * (above.seconds / below.seconds) ** part)
                self._run(below.rays * (above.rays / below.rays) ** min(max(part, 0.1), 0.9))
            elif above:
                if above.rays <= FEWEST_RAYS:
                    return Time(above.seconds, "under")
                self._run(max(above.rays / self._step(sorted(self.runs)[:2], goal), FEWEST_RAYS))
            elif below:
                # The time grows no faster than the rays, so this keeps a run within its limit.
                room = self.most_seconds / below.seconds
                if room < SHORTEST_STEP:
                    return Time(below.seconds, "over")
                self._run(below.rays * min(self._step(sorted(self.runs)[:-3:-1], goal), room))

    @staticmethod
    def _step(runs: list[Run], goal: float) -> float:
        """The factor of rays that takes the first of these runs just past the goal."""
        near, far, slope = runs[0], runs[-1], USUAL_SLOPE
        if near.rays != far.rays:
            slope = (logit(near.share) - logit(far.share)) / math.log(near.rays / far.rays)
        length = (abs(logit(goal) - logit(near.share)) + PAST) / max(slope, 0.1)
        return min(max(math.exp(length), SHORTEST_STEP), LONGEST_STEP)

    def _run(self, rays: float) -> None:
        found, truth = self.make(rays=round(rays)), self.truth
        self.runs.append(Run(round(rays), found.seconds, within_1_db(found, truth)))
        wholly = within_1_db(found, truth, truth.outdoor_fraction == 1)
        caveat = "; the converged map's own noise counts here" if 4 * rays > truth.rays else ""
        print(
            f"  {self.name}, {found.cost}: {self.runs[-1].share:.2%} within 1 dB "
            f"({wholly:.2%} of the wholly outdoor cells){caveat}",
            flush=True,
        )
