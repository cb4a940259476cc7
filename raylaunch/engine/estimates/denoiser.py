"""The order of the steps that denoise a map, and how far each may go."""

import numpy as np

from raylaunch.engine.estimates.errors import Layers
from raylaunch.engine.setting import Setting
from raylaunch.results.statistics import DB_PER_RELATIVE_ERROR
from raylaunch_kernels.estimation.denoising import (
    RELATIVE,
    Step,
    judge_trial,
    link_cells,
    share_with_neighbours,
)
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.transport.tallies import MOMENTS

_STRIDES = (1, 2, 4)  # cells
_ENOUGH = f32((0.2 / DB_PER_RELATIVE_ERROR) ** 2)  # a relative variance that needs no denoising
# Flows stop where noise explains less than the first share of a trial's changes, and are free
# where it explains more than the second.
_BLURS, _SAFE = 0.25, 0.75


class Denoiser:
    """Finds once which cells no wall parts, and then serves any number of updates."""

    def __init__(self, setting: Setting, layers: Layers) -> None:
        self._backend, self._receivers, self._layers = setting.backend, setting.receivers, layers
        self._cells = cells = len(setting.receivers.outdoor)
        self._links = setting.backend.xp.empty(cells, np.uint8)
        setting.backend.run(link_cells, cells, setting.scene.grid, setting.receivers, self._links)

    def run(self, levels: Array, moments: Array | None) -> Array:
        """Denoise the diffuse rows of a table of levels in place, and any moments of those rows.

        Returns the share of each cell's variance that is left.
        """
        xp, own = self._backend.xp, levels[self._cells :]
        nothing, free = xp.zeros((0, MOMENTS)), xp.ones(self._cells, np.float32)
        moments = nothing if moments is None else moments
        spare, spare_moments = xp.zeros_like(own), xp.zeros_like(moments)
        before = own[:, RELATIVE] + np.float32(0.01)
        for stride in map(i32, _STRIDES):
            trial = Step(self._links, stride, _ENOUGH, free, own, spare, nothing, nothing)
            rules = (self._links, stride, _ENOUGH, self._freedom(trial, levels))
            self._take(Step(*rules, own, spare, moments, spare_moments))
            self._take(Step(*rules, spare, own, spare_moments, moments))
        return xp.minimum((own[:, RELATIVE] + np.float32(0.01)) / before, 1) ** 2

    def _take(self, step: Step) -> None:
        self._backend.run(share_with_neighbours, self._cells, self._receivers, step)

    def _freedom(self, trial: Step, levels: Array) -> Array:
        xp = self._backend.xp
        found = xp.empty((2, self._cells), np.float32)
        self._take(trial)
        self._backend.run(judge_trial, self._cells, self._receivers, trial, levels, found)
        change, noise = (self._layers.around(it, 2 + int(trial.stride)) for it in found)
        explained = noise / xp.maximum(change, np.float32(1e-20))
        return xp.clip((explained - _BLURS) / (_SAFE - _BLURS), 0, 1)
