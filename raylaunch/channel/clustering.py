"""Clusters of paths that are close in delay and in both directions."""

import numpy as np
import xarray as xr
from scipy.cluster.vq import vq
from scipy.spatial.distance import pdist, squareform

from raylaunch.channel.dispersion import spreads
from raylaunch.channel.selection import derived, powers
from raylaunch.inputs import checks
from raylaunch.results.path_dataset import by_receiver, ends_of
from raylaunch_maps.basics.surfaces import Floats, Integers

_ROUNDS = 100


def clusters(
    paths: xr.Dataset,
    count: int | None = None,
    *,
    radius: float = 0.25,
    delay_weight: float = 5.0,
) -> xr.Dataset:
    """Group each receiver's paths by power-weighted k-means on the multipath component distance.

    Two paths' distance is the root of the summed squares of: half the chord between their
    directions, at each end; and `delay_weight` · Δτ · στ / (the span of the delays)².

    Args:
        count: Clusters for each receiver. By default as many as `radius` gives.
        radius: The strongest path that is farther than this from all seeds is the next seed.
            Clusters whose centres end up nearer than this are merged.

    Returns:
        The statistics over `cluster`, in the order of receiver and falling power, and
        `cluster_of_path`.
    """
    most = None if count is None else checks.whole("count", count, 1)
    reach = checks.positive("radius", radius)
    weight = checks.number("delay_weight", delay_weight, 0)
    groups, directions = by_receiver(paths), np.hstack(ends_of(paths)) / 2
    power, delays = powers(paths) + np.finfo(float).tiny, paths["delay_ns"].to_numpy()
    labels, owners = np.zeros(len(power), np.int64), list[int]()
    for receiver, rows in zip(paths["rx"].to_numpy(), groups, strict=True):
        if not len(rows):
            continue
        shares, own = power[rows] / power[rows].sum(), delays[rows]
        spread = np.sqrt(shares @ (own - shares @ own) ** 2)
        scale = weight * spread / max(np.ptp(own), 1e-9) ** 2
        traits = np.column_stack([directions[rows], scale * (own - own.min())])
        found = _refined(traits, shares, _seeds(traits, shares, most, reach))
        found = found if most else _merged(traits, shares, found, reach)
        labels[rows] = len(owners) + found
        owners += [receiver] * (found.max() + 1)
    columns = {"receiver": np.array(owners, int), **spreads(paths, labels, len(owners))}
    variables = {name: ("cluster", values) for name, values in columns.items()}
    variables["cluster_of_path"] = ("path", labels)
    return derived(paths, variables, cluster=np.arange(len(owners)))


def _seeds(traits: Floats, shares: Floats, count: int | None, radius: float) -> Floats:
    seeds, distances, claims = list[Floats](), np.full(len(traits), np.inf), shares
    while claims.any() and len(seeds) != count:
        seeds.append(traits[claims.argmax()])
        distances = np.minimum(distances, np.linalg.norm(traits - seeds[-1], axis=1))
        claims = shares * (distances**2 if count else distances > radius)
    return np.array(seeds)


def _refined(traits: Floats, shares: Floats, centres: Floats) -> Integers:
    labels = np.full(len(traits), -1)
    for _ in range(_ROUNDS):
        before, labels = labels, np.unique(vq(traits, centres)[0], return_inverse=True)[1]
        totals = np.bincount(labels, shares)
        if (labels == before).all():
            break
        centres = np.column_stack([np.bincount(labels, shares * it) / totals for it in traits.T])
    return np.argsort(np.argsort(-totals, kind="stable"))[labels]


def _merged(traits: Floats, shares: Floats, labels: Integers, radius: float) -> Integers:
    """A seed at a cluster's rim leaves its far side to another seed."""
    while labels.any():
        sums = np.column_stack([np.bincount(labels, shares * it) for it in traits.T])
        centres = sums / np.bincount(labels, shares)[:, None]
        apart = squareform(pdist(centres)) + np.diag(np.full(len(centres), np.inf))
        if apart.min() >= radius:
            break
        weaker = max(np.unravel_index(apart.argmin(), apart.shape))
        labels = _refined(traits, shares, np.delete(centres, weaker, axis=0))
    return labels
