"""Events: the points where a ray leaves power for the next generation to launch.

Each ray has a few rows for its events. When they are full, reservoir sampling picks which stay.
A field is stored per unit of its event's weight, so that the row's total weight makes up for the
events that were left out.
"""

from typing import NamedTuple

from raylaunch_kernels.numerics.atomics import accumulate
from raylaunch_kernels.numerics.jit import ONE, ZERO, f32, f64, shared, u32
from raylaunch_kernels.numerics.randomness import uniform
from raylaunch_kernels.numerics.vectors import Array, with_gain
from raylaunch_kernels.transport.rays import ELEMENT, Buffer, Ray, carrying, store
from raylaunch_kernels.transport.zones import FLUX, Zones, planned_rays, weighted_power

ROWS_PER_RAY = 3
_LEAST_POWER = f32(1e-33)
# An event's weight is the number of rays that it is likely to get, between these two limits.
_LEAST_WEIGHT, _MOST_WEIGHT = f32(0.1), f32(8)


class Events(NamedTuple):
    """The events of one generation. Ray i has the rows from i · ROWS_PER_RAY on."""

    buffer: Buffer
    weights: Array  # per row, the total of all that were offered; 0 if none was
    powers: Array  # per row, the `weighted_power` of the stored field
    numbers: Array  # per row, the zone
    zones: Zones


@shared
def edge_element(edge: int) -> int:
    """The ELEMENT of an event at an edge, and back; a facet's is its own number."""
    return -1 - edge


@shared
def clear_rows(events: Events, owner: int) -> None:
    for offset in range(ROWS_PER_RAY):
        events.weights[u32(owner * ROWS_PER_RAY + offset)] = ZERO


@shared
def _lightest_row(events: Events, owner: int) -> int:
    lightest = first = u32(owner * ROWS_PER_RAY)
    for offset in range(1, ROWS_PER_RAY):
        if events.weights[u32(first + offset)] < events.weights[lightest]:
            lightest = u32(first + offset)
    return lightest


@shared
def offer(events: Events, owner: int, event: Ray, element: int, zone: int, key: int) -> None:
    """Keep an event in one of its ray's rows, with a chance that follows its weight."""
    zones, zone = events.zones, u32(zone)
    power, flux = weighted_power(zones, event), zones.windows[zone, FLUX]
    if not power > _LEAST_POWER:
        return
    accumulate(zones.arrived, zone, f64(power), 1)
    weight = min(planned_rays(zones, zone) * (power / flux), _MOST_WEIGHT) if flux > ZERO else ONE
    if not uniform(key, 0) * _LEAST_WEIGHT < weight:  # Russian roulette, before any is stored
        return
    row, raised = _lightest_row(events, owner), max(weight, _LEAST_WEIGHT)
    events.weights[row] += raised
    if uniform(key, 1) * events.weights[row] <= raised:
        store(events.buffer, row, carrying(event, with_gain(event.field, ONE / weight)))
        events.buffer.integers[row, ELEMENT] = element
        events.numbers[row], events.powers[row] = zone, power / weight
