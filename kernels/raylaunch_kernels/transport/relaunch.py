"""The next generation: a systematic sample of the events, and a ray from each that is drawn."""

from raylaunch_kernels.geometry.edges import is_limb
from raylaunch_kernels.numerics.hoisting import afresh
from raylaunch_kernels.numerics.jit import ZERO, i32, per_index, u32
from raylaunch_kernels.numerics.randomness import (
    GOLDEN,
    PLASTIC_1,
    PLASTIC_2,
    Systematic,
    mix,
    pick,
    sequence,
)
from raylaunch_kernels.numerics.vectors import Array, with_gain
from raylaunch_kernels.transport.aiming import BINS, Aimed, Aims
from raylaunch_kernels.transport.cones import leave_edge, leave_limb
from raylaunch_kernels.transport.events import Events, edge_element
from raylaunch_kernels.transport.origins import Origins
from raylaunch_kernels.transport.rays import ELEMENT, Buffer, carrying, load, store
from raylaunch_kernels.transport.scattering import scatter
from raylaunch_kernels.transport.scene import Scene


@per_index
def launch_from_events(
    index: int,
    scene: Scene,
    events: Events,
    rows: Array,
    sample: Systematic,
    aims: Aims,
    rays: Buffer,
    origins: Origins,
) -> None:
    """The bins of `sample` are these `rows` of the events.

    They are in the order of their zones, so the low-discrepancy sequences spread the rays of each
    zone evenly over its table, and neighbouring rays meet the same cubes and cells.
    """
    number, _, share = pick(sample, index)
    row, key = u32(rows[number]), sample.key
    held, gain, zone = load(events.buffer, row), events.weights[row] * share, events.numbers[row]
    event = carrying(held, with_gain(held.field, gain))
    element, table = events.buffer.integers[row, ELEMENT], aims.numbers[u32(zone)]
    if element >= 0:
        point = (sequence(key, index, PLASTIC_1), sequence(key, index, PLASTIC_2))
        ray, aimed = scatter(scene, aims, table, event, element, point, mix(key, index))
    elif is_limb(scene.edges, edge_element(element)):
        turn = sequence(key, index, GOLDEN)
        ray, aimed = (
            leave_limb(scene, aims, event, edge_element(element), turn),
            Aimed(i32(0), ZERO),
        )
    else:
        turn = sequence(key, index, GOLDEN)
        ray, aimed = leave_edge(scene, aims, table, afresh(event), edge_element(element), turn)
    store(rays, index, ray)
    origins.zones[index], origins.powers[index] = zone, events.powers[row] * gain
    origins.bins[index], origins.chances[index] = table * BINS + aimed.bin, aimed.chance
