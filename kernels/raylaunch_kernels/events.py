"""Events: the places where a ray leaves power for the next generation to launch.

Each ray keeps one event at surfaces and one at edges, by reservoir sampling. An event's integer
rate says how many rays it deserves, and its field is stored per unit of rate, so a ray launched
from it needs only the spacing of the comb that picked it.
"""

from typing import NamedTuple

from raylaunch_kernels.grid import cube_on_axis
from raylaunch_kernels.jit import ONE, ZERO, f32, shared, u64
from raylaunch_kernels.randomness import mix, uniform
from raylaunch_kernels.rays import ELEMENT, SITE, Buffer, Ray, store
from raylaunch_kernels.vectors import Array, Vector, clamp, power_of, with_gain

RATE_OF_ONE_RAY = 1 << 16
_MOST_RAYS = f32(256)


class Events(NamedTuple):
    """The events of one generation, and what decides their rates."""

    buffer: Buffer
    rates: Array
    importance: Array  # per site, the rays deserved per unit of power; 0 if not yet known
    site_size: float


@shared
def edge_element(edge: int) -> int:
    """The ELEMENT of an event at an edge, and back; a facet's is its own number."""
    return -1 - edge


@shared
def site_of(events: Events, point: Vector, facing: Vector, kind: int) -> int:
    """A hash of the neighbourhood, the way it faces and the kind of event."""
    lean = f32(0.3)
    for axis in range(3):
        kind = 3 * kind + (facing[axis] > lean) + (facing[axis] > -lean)
    size = events.site_size
    # The offset keeps a ground at z = 0 from straddling two layers of sites.
    x, y, z = (
        cube_on_axis(point[0], size),
        cube_on_axis(point[1], size),
        cube_on_axis(point[2] + ONE, size),
    )
    code = ((x * 65537 + y) * 4099 + z) * 1021 + kind
    return int(mix(u64(0), code) >> u64(33)) & (len(events.importance) - 1)


@shared
def offer(events: Events, row: int, event: Ray, element: int, site: int, key: int) -> None:
    """Let `event` take the place of the one in `row`, with a chance in proportion to its rate."""
    power = power_of(event.field)
    if not power > f32(1e-34):
        return
    importance = events.importance[site]
    rays = clamp(power * importance, ZERO, _MOST_RAYS) if importance > ZERO else ONE
    rate = int(rays * f32(RATE_OF_ONE_RAY)) + 1
    total = events.rates[row] + rate
    events.rates[row] = total
    if uniform(key, total) * f32(total) <= f32(rate):
        field = with_gain(event.field, f32(RATE_OF_ONE_RAY) / f32(rate))
        kept = Ray(
            event.origin,
            event.direction,
            field,
            event.length,
            event.radius,
            ZERO,
            ZERO,
            event.history,
        )
        store(events.buffer, row, kept)
        events.buffer.integers[row, ELEMENT] = element
        events.buffer.integers[row, SITE] = site
