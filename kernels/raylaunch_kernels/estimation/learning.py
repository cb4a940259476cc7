"""From the credits to the guide's next plan: weight windows, and tables of directions.

The sum of the cells' relative variances is least when each zone and each bin gets rays in
proportion to the root of the noise that a fixed number of rays would make there (Neyman's
allocation). One that has had few rays leans on the larger group that it belongs to.
"""

import math

from raylaunch_kernels.estimation.credit import NOISE, POWER, RAYS, SHARES, ZONE_SUMS, Credits
from raylaunch_kernels.numerics.jit import ONE, ZERO, f32, per_index, shared, u32
from raylaunch_kernels.numerics.vectors import Array, rounded
from raylaunch_kernels.transport.aiming import BINS
from raylaunch_kernels.transport.zones import (
    EXPLORING,
    FED,
    FLUX,
    NEEDED,
    Zones,
    exploring_share,
)

_PRIOR_RAYS = f32(4)  # a zone's place counts as this many of its own rays
_FAINTEST = f32(0.02)  # of its place's power; a fainter zone is planned as if it had that much
_PRIOR_HITS, _MOST_TRUST = f32(24), f32(0.85)  # the same for a table, and the limit of its share
_LEAST_POWER = f32(1e-35)


@shared
def _sums_of(credits: Credits, zone: int) -> tuple[float, float, float, float]:
    """Its rays, their power, the root of their noise times their count, and their shares."""
    sums, first = credits.zones, u32(zone * ZONE_SUMS)
    rays = rounded(sums[first + RAYS])
    root = math.sqrt(rounded(sums[first + NOISE]) * rays)
    return rays, rounded(sums[first + POWER]), root, rounded(sums[first + SHARES])


@per_index
def set_windows(
    place: int, firsts: Array, credits: Credits, weight: float, zones: Zones, totals: Array
) -> None:
    """`firsts` has each place's first zone, and `weight` is that of all waves in the credits.

    `totals` gets the place's sums of the columns of the windows, as far as power really arrives.
    """
    own, windows = range(u32(firsts[place]), u32(firsts[place + 1])), zones.windows
    flux = launched = root = shares = ZERO
    for zone in own:
        flux += rounded(credits.flux[zone]) / weight
    if not flux > _LEAST_POWER:
        return
    for zone in own:
        _, power, own_root, own_shares = _sums_of(credits, zone)
        launched, root, shares = launched + power, root + own_root, shares + own_shares
    exploring = exploring_share(flux)
    totals[place, NEEDED] = totals[place, EXPLORING] = totals[place, FED] = ZERO
    totals[place, FLUX] = ONE
    for zone in own:
        arriving = rounded(credits.flux[zone]) / weight
        planned = max(arriving, _FAINTEST * flux)
        rays, power, own_root, own_shares = _sums_of(credits, zone)
        trust = rays / (rays + _PRIOR_RAYS)
        # Each sum is scaled from the power that its rays had to the power that is planned for.
        of_zone = min(planned / power, f32(1e4)) if power > _LEAST_POWER else ZERO
        of_place = min(planned / launched, f32(1e4)) if launched > _LEAST_POWER else ZERO
        needed = trust * (own_root * of_zone) ** 2 + (ONE - trust) * (root * of_place) ** 2
        windows[zone, FLUX], windows[zone, NEEDED] = planned, math.sqrt(needed)
        windows[zone, EXPLORING] = exploring * math.sqrt(planned / flux)
        windows[zone, FED] = trust * own_shares * of_zone + (ONE - trust) * shares * of_place
        for column in (NEEDED, EXPLORING, FED):
            totals[place, column] += windows[zone, column] * (arriving / planned)


@per_index
def set_table(index: int, first: int, parents: Array, credits: Credits, tables: Array) -> None:
    """A table is a blend of what its own rays have shown, and of its parent."""
    table, total = u32(first + index), ZERO
    start, parent = table * BINS, u32(parents[table])
    before = here = rounded(credits.noise[start])
    for number in range(BINS):
        after = rounded(credits.noise[u32(start + min(number + 1, BINS - 1))])
        total += math.sqrt(here + f32(0.1) * (before + after))
        tables[table, number + 1], before, here = total, here, after
    hits = rounded(credits.hits[table])
    trust = _MOST_TRUST * (hits / (hits + _PRIOR_HITS) if parent else ONE) if total > ZERO else ZERO
    scale = trust / total if total > ZERO else ZERO
    for number in range(1, BINS):
        own = tables[table, number]
        tables[table, number] = scale * own + (ONE - trust) * tables[parent, number]
    tables[table, BINS] = ONE
