"""On a first run, the passes of the launched rays are compiled beside those of the exact terms."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from raylaunch.engine.estimates.sums import new_tallies
from raylaunch.engine.guiding.guide import Guide
from raylaunch.engine.jobs import Job
from raylaunch.engine.setting import Setting
from raylaunch.engine.waves import Launcher, Wave
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.backends.second_compiler import Rehearsal, compiling_beside, would_help
from raylaunch_kernels.transport.antenna import march_to_crests
from raylaunch_kernels.transport.following import follow

_RAYS = 16  # in the wave that is rehearsed


def is_first_run(backend: Backend) -> bool:
    """And whether a second process could help with it."""
    return would_help(backend, follow)


def compiling_ahead(setting: Setting, job: Job) -> AbstractContextManager[None]:
    """To learn the types of their arguments, a small wave is run with every pass left out."""
    if not setting.launches:
        return nullcontext()
    setting = replace(setting, backend=(rehearsal := Rehearsal()))
    launcher = Launcher(setting, Guide(setting, _RAYS))
    tallies = new_tallies(rehearsal, len(setting.receivers.outdoor), job, setting.branches)
    launcher.run(Wave((0,), 0, 1, _RAYS, _RAYS * setting.branches, 1, True), tallies)
    launcher.guide.learn(0)
    # Nearly all of this one is the march, which the exact terms compile anyway.
    rehearsal.signatures.pop(march_to_crests, None)
    return compiling_beside(rehearsal.signatures)
