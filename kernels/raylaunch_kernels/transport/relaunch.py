"""The next generation: a ray from the event under each tooth of a comb."""

from typing import NamedTuple

from raylaunch_kernels.geometry.grid import facing_normal
from raylaunch_kernels.numerics.jit import TWO, per_index
from raylaunch_kernels.numerics.randomness import GOLDEN, PLASTIC_1, PLASTIC_2, mix, pick, sequence
from raylaunch_kernels.numerics.vectors import Array, power_of, with_gain
from raylaunch_kernels.transport.aiming import SECTORS, Aims, Target
from raylaunch_kernels.transport.antenna import Draw
from raylaunch_kernels.transport.cones import leave_edge
from raylaunch_kernels.transport.events import Events, edge_element, hashed_place, with_facing
from raylaunch_kernels.transport.rays import ELEMENT, Buffer, carrying, load, store
from raylaunch_kernels.transport.scattering import scatter
from raylaunch_kernels.transport.scene import Scene


class Births(NamedTuple):
    """For each new ray, what the guide needs to know of its launch."""

    sites: Array
    powers: Array  # the share of its event that it took
    places: Array  # into `Aims.numbers`
    bins: Array  # of its direction, within a table
    chances: Array  # of that bin


@per_index
def launch_from_events(
    index: int,
    scene: Scene,
    events: Events,
    rows: Array,
    draw: Draw,
    aims: Aims,
    target: Target,
    rays: Buffer,
    births: Births,
) -> None:
    """The bins of `draw` are these `rows` of the events."""
    number, _, share = pick(draw.comb, index, draw.totals)
    draw.picked[index] = row = rows[number]
    held, key = load(events.buffer, row), draw.comb.key
    event = carrying(held, with_gain(held.field, events.weights[row] * share))
    element = events.buffer.integers[row, ELEMENT]
    kind = int(element)  # each edge has tables of its own; a rough surface has one for each facing
    if element >= 0:
        kind = with_facing(0, facing_normal(scene.grid, element, event.direction))
    place = hashed_place(event.origin, TWO * events.site_size, kind, len(aims.numbers))
    table = aims.numbers[place]
    if element >= 0:
        point = (sequence(key, index, PLASTIC_1), sequence(key, index, PLASTIC_2))
        ray, aimed = scatter(scene, aims, table, event, element, point, mix(key, index), target)
    else:
        edge, turn = edge_element(element), sequence(key, index, GOLDEN)
        ray, aimed = leave_edge(scene, aims, table, event, edge, turn, target)
    store(rays, index, ray)
    births.sites[index] = events.sites[row]
    births.powers[index] = power_of(event.field)
    births.places[index] = place
    births.bins[index] = aimed.group * SECTORS + aimed.sector
    births.chances[index] = aimed.chance
