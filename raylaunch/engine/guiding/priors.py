"""Where the antenna's rays go before anything has been learnt.

A few receivers far away are a target that a pilot could miss, so they get a share by geometry.
"""

from typing import Any

import numpy as np

from raylaunch_kernels.geometry.edges import AXIS, LENGTH, RADIUS, START
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import f32, i32
from raylaunch_kernels.numerics.vectors import Array, Vector
from raylaunch_kernels.transport.aiming import Target
from raylaunch_kernels.transport.antenna import Pieces
from raylaunch_maps.basics.plan import spread
from raylaunch_maps.grid.geometry import as_vector

_COARSE = (256, 64)  # sectors and bands of the sky
_FINER = ((12_000, (4, 2)), (3000, (2, 1)), (0, (1, 1)))  # from this many rays in a wave
EVEN_SECTORS = 1024  # of a launch without a guide
_AIMED = 0.3
_FEW_SECTORS = 1 / 32  # of all
_PIECE, _MOST_PIECES = 8.0, 100_000  # metres, and how many before they grow longer
_MARGIN = 0.04  # radians, as the antenna sees it, around small receivers in the first pilot


def target_of(receivers: Receivers) -> Target:
    low, high = np.array([receivers.low, receivers.high])
    return Target(as_vector((low + high) / 2), f32(np.linalg.norm(high - low) / 2))


def enlarged(xp: Any, receivers: Receivers, antenna: Vector) -> Receivers | None:
    """One large cell around the receivers, in which every ray counts, if they are few."""
    low, high = np.array([receivers.low, receivers.high])
    margin = 1 + _MARGIN * np.linalg.norm((low + high) / 2 - antenna)
    if (high - low)[:2].min() > 4 * margin:
        return None
    one = xp.ones(1, np.float32)
    return receivers._replace(
        low=as_vector(low - margin),
        high=as_vector(high + margin),
        size=as_vector(high - low + 2 * margin),
        counts=(i32(1), i32(1), i32(1)),
        sloping=i32(0),
        outdoor=one,
        chained=0 * one,
        importance=xp.asarray([[1e30, 0, 0]], np.float32),
        beam_shape=(i32(0), i32(0), i32(0)),
        has_spectra=i32(0),
        largest_share=f32(1),
    )


def sky_bins(rays: int) -> tuple[int, int]:
    """As many sectors and bands as a wave of this many rays can teach."""
    finer = next(factors for least, factors in _FINER if rays >= least)
    return _COARSE[0] * finer[0], _COARSE[1] * finer[1]


def elevation_bands(receivers: Receivers, antenna: Vector, count: int) -> Array:
    """Sines of elevation that crowd towards the horizon, where far receivers are."""
    *plan, rise = abs(np.array([receivers.low, receivers.high], float) - antenna).max(axis=0)
    scale = np.clip(0.5 * rise / np.hypot(*plan), 5e-4, 0.5)
    bands = scale * np.sinh(np.arcsinh(1 / scale) * np.linspace(-1, 1, count + 1))
    return np.clip(bands, -1, 1).astype(np.float32)


def sky_shares(receivers: Receivers, antenna: Vector, bands: Array, bins: tuple[int, int]) -> Array:
    """Per bin of the sky: more where it faces the receivers, or their image in the plane z = 0."""
    east, north, up = np.linspace(receivers.low, receivers.high, 12).T
    points = np.stack(np.meshgrid(east, north, np.r_[up, -up]), axis=-1).reshape(-1, 3)
    x, y, z = (points - antenna).T
    sectors = np.floor(np.arctan2(x, y) / (2 * np.pi) * _COARSE[0]).astype(int) % _COARSE[0]
    sines = z / np.maximum(np.sqrt(x * x + y * y + z * z), 1e-9)
    facing, finer = np.zeros(_COARSE), np.floor_divide(bins, _COARSE)
    facing[sectors, np.searchsorted(bands[1:-1], sines) // finer[1]] = 1
    if facing.sum() > 100:  # so wide a target is found anyway
        facing[:] = 1
    shares = (1 - _AIMED) / facing.size + _AIMED * facing / facing.sum()
    return shares.repeat(finer[0], axis=0).repeat(finer[1], axis=1).ravel()


def towards_curves(shares: Array, table: Array, antenna: Vector, bins: tuple[int, int]) -> Array:
    """The sky's shares, with more in the sectors of round walls if those are few.

    A post takes a few of the rays, and spreads them over all the cells.
    """
    x, y = (table[table[:, RADIUS] > 0, START : START + 2] - antenna[:2]).T
    sectors = np.unique(np.floor(np.arctan2(x, y) / (2 * np.pi) * bins[0]).astype(int) % bins[0])
    if not 0 < len(sectors) <= bins[0] * _FEW_SECTORS:
        return shares
    facing = np.zeros(bins)
    facing[sectors] = shares.sum() / (len(sectors) * bins[1])
    return (1 - _AIMED) * shares + _AIMED * facing.ravel()


def edge_pieces(table: Array, antenna: Vector, target: Target) -> tuple[Pieces, Array]:
    """The edges in short pieces, with shares: more for those whose cone meets the receivers."""
    lengths = table[:, LENGTH].astype(float)
    counts = np.ceil(lengths / max(_PIECE, lengths.sum() / _MOST_PIECES)).astype(int)
    edge, place = spread(counts)
    length, axis = (lengths / counts)[edge], table[edge, AXIS : AXIS + 3]
    start = place * length
    middle = table[edge, START : START + 3] + axis * (start + length / 2)[:, None]
    legs = np.array([middle - antenna, target.centre - middle])
    before, after = distances = np.linalg.norm(legs, axis=2) + 1e-3
    skew_in, skew_out = (legs * axis).sum(axis=2) / distances
    meets = abs(skew_in - skew_out) < target.radius / after + length * (1 / before + 1 / after) / 2
    shares = length / (before + length + 10)
    if meets.any():
        shares = (1 - _AIMED) * shares / shares.sum() + _AIMED * shares * meets / shares[
            meets
        ].sum()
    return Pieces(
        edge.astype(np.int32), start.astype(np.float32), length.astype(np.float32)
    ), shares
