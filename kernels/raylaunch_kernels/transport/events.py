"""Events: the places where a ray leaves power for the next generation to launch.

Each ray keeps one event at surfaces and one at edges, by reservoir sampling. The field is stored
per unit of the event's weight, so that the total weight of the row makes up for those left out.
"""

from typing import NamedTuple

from raylaunch_kernels.geometry.grid import cube_on_axis
from raylaunch_kernels.numerics.jit import ONE, ZERO, f32, shared, u64
from raylaunch_kernels.numerics.randomness import mix, uniform
from raylaunch_kernels.numerics.vectors import Array, Vector, clamp, power_of, with_gain
from raylaunch_kernels.transport.rays import ELEMENT, Buffer, Ray, carrying, store

_LEAST_WEIGHT, _MOST_WEIGHT = f32(1e-4), f32(4)


class Events(NamedTuple):
    """The events of one generation."""

    buffer: Buffer
    weights: Array  # per row, the total of all that were offered; 0 if none was
    powers: Array  # per row, of the stored field
    sites: Array  # per row
    importance: Array  # per site, the rays deserved per unit of power; 0 if not yet known
    site_size: float


@shared
def edge_element(edge: int) -> int:
    """The ELEMENT of an event at an edge, and back; a facet's is its own number."""
    return -1 - edge


@shared
def hashed_place(point: Vector, size: float, kind: int, places: int) -> int:
    """A hash, below the power of two `places`, of the cube that holds a point and of a kind."""
    x, y = cube_on_axis(point[0], size), cube_on_axis(point[1], size)
    z = cube_on_axis(point[2] + ONE, size)  # so that a ground at z = 0 is not on a border
    code = mix(mix(u64(0), (x * 65537 + y) * 4099 + z), kind)
    return int(code >> u64(33)) & (places - 1)


@shared
def with_facing(kind: int, facing: Vector) -> int:
    lean = f32(0.3)
    for axis in range(3):
        kind = 3 * kind + (facing[axis] > lean) + (facing[axis] > -lean)
    return kind


@shared
def site_of(events: Events, point: Vector, facing: Vector, kind: int) -> int:
    """A site is a neighbourhood, the way it faces, and a kind of event."""
    return hashed_place(point, events.site_size, with_facing(kind, facing), len(events.importance))


@shared
def bid(events: Events, row: int, event: Ray, site: int, key: int) -> float:
    """The event's weight if it wins `row`, with a chance in proportion to that weight, or 0."""
    power = power_of(event.field)
    if not power > f32(1e-33):
        return ZERO
    importance = events.importance[site]
    weight = clamp(power * importance, _LEAST_WEIGHT, _MOST_WEIGHT) if importance > ZERO else ONE
    before = events.weights[row]
    events.weights[row] = before + weight
    return weight if uniform(key, int(before * f32(2**20))) * (before + weight) <= weight else ZERO


@shared
def keep(events: Events, row: int, event: Ray, element: int, site: int, weight: float) -> None:
    store(events.buffer, row, carrying(event, with_gain(event.field, ONE / weight)))
    events.buffer.integers[row, ELEMENT] = element
    events.sites[row], events.powers[row] = site, power_of(event.field) / weight


@shared
def offer(events: Events, row: int, event: Ray, element: int, site: int, key: int) -> None:
    weight = bid(events, row, event, site, key)
    if weight > ZERO:
        keep(events, row, event, element, site, weight)
