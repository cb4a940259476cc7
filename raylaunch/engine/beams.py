"""Antennas at one place that share a run: which can, and the tables with which they do."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylaunch.antennas import Antenna
from raylaunch.antennas.arrays import fields_of
from raylaunch.antennas.directions import direction_grid

MOST_IN_A_RUN = 128
_ALIKE = 0.97  # of one antenna's power at its peak, the share in the other's polarisation
_MOST_CROSSED = 0.01  # of an antenna's power, the share that the traced polarisation may lack
_FLOOR = 1e-4  # of the traced gain's peak, so that no weight is out of bounds


class Beams(NamedTuple):
    """The antennas of one run. Of each server's, a cell cares only for the strongest."""

    antennas: tuple[Antenna, ...]
    servers: tuple[int, ...]  # the first antenna of each, and then the number of antennas

    @property
    def beamwidth(self) -> float:
        return min(antenna.beamwidth for antenna in self.antennas)


class Tables(NamedTuple):
    traced: NDArray[np.float32]  # as `Source.pattern`
    ratios: NDArray[np.float32]  # [elevation, bearing, antenna]: see `Receivers.beams`


def _at_peaks(fields: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """From [direction, antenna, 2], each antenna's unit Jones vector where it is strongest."""
    powers, each = np.vecdot(fields, fields).real, np.arange(fields.shape[1])
    peaks = powers.argmax(axis=0)
    return fields[peaks, each] / np.sqrt(powers[peaks, each])[:, None]


def _common(fields: NDArray[np.complex64]) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """Per direction, the polarisation that the antennas most share; and their fields in it."""
    usual = _at_peaks(fields[:, :1])[0]
    coherence, jones = fields.mT @ fields.conj(), np.broadcast_to(usual, (len(fields), 2))
    for _ in range(3):  # the power method, which also keeps the phase smooth
        jones = (coherence @ jones[..., None])[..., 0]
        size = np.linalg.norm(jones, axis=1, keepdims=True)
        jones = np.where(size > 1e-18, jones / np.maximum(size, np.float32(1e-18)), usual)
    return jones, (fields @ jones.conj()[..., None])[..., 0]


def sharing_runs(antennas: Sequence[Antenna]) -> list[list[int]]:
    """Their numbers in groups. A run traces one polarisation, so unlike ones get their own."""
    if len(antennas) == 1:
        return [[0]]
    directions = direction_grid(min(5, *(it.beamwidth / 2 for it in antennas))).reshape(-1, 3)
    fields, areas = fields_of(antennas, directions), np.hypot(*directions.T[:2])
    peaks, waiting, groups = _at_peaks(fields), np.arange(len(antennas)), []
    while len(waiting):
        alike = np.abs(np.vecdot(peaks[waiting[0]], peaks[waiting])) ** 2 > _ALIKE
        group = waiting[alike][:MOST_IN_A_RUN]
        while len(group) > 1:
            own = fields[:, group]
            kept = areas @ np.abs(_common(own)[1]) ** 2 / (areas @ np.vecdot(own, own).real)
            if kept.min() >= 1 - _MOST_CROSSED:
                break
            group = np.delete(group, kept.argmin())
        groups.append(group.tolist())
        waiting = np.setdiff1d(waiting, group)
    return groups


@lru_cache(2)
def tables_of(beams: Beams) -> Tables:
    width = beams.beamwidth
    directions = direction_grid(1 if width >= 10 else 0.5 if width >= 4 else 0.25)
    fields = fields_of(beams.antennas, directions.reshape(-1, 3))
    jones, along = _common(fields)
    gains = np.vecdot(fields, fields).real
    # A field that changes its sign at a null keeps it, so that the null stays deep between nodes.
    along *= np.exp(-1j * np.angle(along[gains.argmax(axis=0), np.arange(gains.shape[1])]))
    is_real = np.abs(along.imag).max(axis=0) < 1e-3 * np.abs(along.real).max(axis=0)
    sizes = np.sqrt(gains)
    sizes = np.where(is_real, np.copysign(sizes, along.real), sizes)
    mean = gains.mean(axis=1, keepdims=True)
    traced = np.sqrt(mean + np.float32(_FLOOR) * mean.max())
    shape = (*directions.shape[:2], -1)
    return Tables(
        np.ascontiguousarray((traced * jones).reshape(shape), np.complex64).view(np.float32),
        np.ascontiguousarray((sizes / traced).reshape(shape), np.float32),
    )
