"""On a first run, a second process compiles the later passes while this one does the first."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from raylaunch.engine.effort import Progress
from raylaunch.engine.estimates.cells import CellEstimate
from raylaunch.engine.estimates.sums import new_tallies
from raylaunch.engine.guiding.guide import Guide
from raylaunch.engine.jobs import Job
from raylaunch.engine.setting import Setting
from raylaunch.engine.waves import Launcher, Wave
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.backends.second_compiler import Rehearsal, compiling_beside, would_help
from raylaunch_kernels.estimation import denoising
from raylaunch_kernels.transport.antenna import march_to_crests
from raylaunch_kernels.transport.following import follow
from raylaunch_kernels.transport.tallies import MOMENTS

_RAYS = 16  # in the wave that is rehearsed


def is_first_run(backend: Backend) -> bool:
    """And whether a second process could help with it."""
    return would_help(backend, follow)


def compiling_ahead(setting: Setting, job: Job) -> AbstractContextManager[None]:
    """To learn the types of their arguments, a small batch is run with every pass left out."""
    if not setting.launches:
        return nullcontext()
    setting, count = (
        replace(setting, backend=(rehearsal := Rehearsal())),
        len(setting.receivers.outdoor),
    )
    tallies = new_tallies(rehearsal, count, job, setting.branches)
    exact = new_tallies(rehearsal, count, job, None).moments.reshape(-1, MOMENTS)
    cells = CellEstimate(
        setting, exact, np.zeros(count, np.float32), *np.zeros((2, count), np.float32)
    )
    with np.errstate(all="ignore"):  # no pass has filled the tables
        cells.set_importance(Progress())
        cells.add(tallies.moments, 1, 1.0)
        cells.final(Progress())
    launcher = Launcher(setting, Guide(setting, _RAYS))
    launcher.run(Wave((0,), 0, 1, _RAYS, _RAYS * setting.branches, 1, True), tallies)
    launcher.guide.learn(0)
    # That leaves the two processes about equal work. The exact terms compile the march anyway.
    return compiling_beside(
        {
            body: types
            for body, types in rehearsal.signatures.items()
            if body is not march_to_crests and body.__module__ != denoising.__name__
        }
    )
