"""What leaves the transmitter: rays on a warped lattice, and the exact light on each edge."""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    LEAST_SKEW_SINE,
    OUTWARD,
    START,
    is_crest,
)
from raylaunch_kernels.geometry.grid import NO_FACET, OPEN_SKY, shelter_of
from raylaunch_kernels.geometry.panorama import first_in_view
from raylaunch_kernels.numerics.jit import FAR, ONE, TAU, ZERO, f32, i32, per_index, shared, u32
from raylaunch_kernels.numerics.randomness import GOLDEN, Comb, mix, pick, sequence, tooth_number
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    cross,
    minus,
    norm,
    scaled,
    sine_of_turn,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.medium import foliage_between, has_foliage
from raylaunch_kernels.physics.pattern import Source, radiated
from raylaunch_kernels.transport.direct import sees
from raylaunch_kernels.transport.events import Events
from raylaunch_kernels.transport.rays import (
    DIRECT,
    ELEMENT,
    OFF_ROOFS,
    OVER_ROOFS,
    Buffer,
    History,
    Ray,
    carrying,
    store,
    store_nothing,
    with_foliage,
    with_history,
)
from raylaunch_kernels.transport.rooftops import over_profile, profile_to
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.strips import light_edge
from raylaunch_kernels.transport.tallies import departure_of


class Draw(NamedTuple):
    """A systematic sample from bins with integer rates."""

    comb: Comb
    totals: Array  # the running total of the rates
    picked: Array  # out: the bin of each sample


class Pieces(NamedTuple):
    """Stretches of edges, in metres along them."""

    edges: Array
    starts: Array
    lengths: Array


@shared
def emitted(source: Source, direction: Vector, power: float, distance: float) -> Ray:
    """The ray that leaves the antenna in this direction, held at `distance` from it."""
    field = with_gain(radiated(source, direction, direction), power)
    roofs = i32(OVER_ROOFS if source.open_sky else OFF_ROOFS)
    history = History(departure_of(direction), i32(0), i32(0), i32(DIRECT), roofs, ZERO, ZERO)
    origin = along(source.position, direction, distance)
    return Ray(origin, direction, field, distance, distance, ZERO, ZERO, history)


@per_index
def launch_from_antenna(
    index: int, scene: Scene, source: Source, bands: Array, draw: Draw, rays: Buffer
) -> None:
    """Bins are sectors of azimuth, each cut at the sines of elevation in `bands`.

    The first leg is the direct path's, so a ray that meets nothing is not launched.
    """
    number, across, share = pick(draw.comb, index, draw.totals)
    draw.picked[index] = number
    in_sector = u32(len(bands) - 1)
    sector, band = u32(number) // in_sector, i32(u32(number) % in_sector)
    width = f32(in_sector) / f32(len(draw.totals))
    turn = width * (f32(sector) + sequence(draw.comb.key, tooth_number(draw.comb, index), GOLDEN))
    depth = bands[band + 1] - bands[band]
    z = bands[band] + across * depth
    flat = math.sqrt(max(ONE - z * z, ZERO))
    direction = (flat * sine_of_turn(turn), flat * sine_of_turn(turn + f32(0.25)), z)
    hit = first_in_view(source.panorama, scene.grid, source.position, direction, FAR)
    if hit.facet == NO_FACET:
        store_nothing(rays, index)
        return
    store(rays, index, emitted(source, direction, TAU * width * depth * share, ZERO))
    if not has_foliage(scene.canopy):
        rays.integers[index, ELEMENT] = hit.facet


@per_index
def light_from_antenna(
    index: int,
    scratch: Array,
    scene: Scene,
    source: Source,
    pieces: Pieces,
    draw: Draw,
    events: Events,
    first_row: int,
) -> None:
    """Take a point on an edge, and make it an event if the antenna or the chain lights it."""
    piece, across, share = pick(draw.comb, index, draw.totals)
    draw.picked[index] = piece
    edge = u32(pieces.edges[piece])
    row, table = u32(first_row + index), scene.edges.table
    events.weights[row] = ZERO
    place = pieces.starts[piece] + across * pieces.lengths[piece]
    stretch = pieces.lengths[piece] * share
    point = along(vector_at(table, edge, START), vector_at(table, edge, AXIS), place)
    path = minus(point, source.position)
    distance = norm(path)
    beside = along(point, vector_at(table, edge, OUTWARD), EDGE_STANDOFF * scene.grid.skin)
    if sees(scene, source, beside):
        arriving = emitted(
            source, scaled(path, ONE / distance), ONE / (distance * distance), distance
        )
        foliage = foliage_between(scene.canopy, source.position, point)
        arriving = with_history(arriving, with_foliage(arriving.history, foliage, ZERO))
    else:
        if not (source.open_sky and is_crest(scene.edges, edge)):
            return
        if shelter_of(scene.grid, beside) != OPEN_SKY:
            return
        profile = profile_to(scene, source, point, True, scratch)
        allowed = profile.needed < scene.rules.diffractions and (
            profile.needed > 0 or profile.merged
        )
        if not allowed:
            return
        arriving = over_profile(scene, source, point, profile, scratch)

    if norm(cross(vector_at(table, edge, AXIS), arriving.direction)) <= LEAST_SKEW_SINE:
        return
    arriving = carrying(arriving, with_gain(arriving.field, stretch))
    light_edge(scene.edges, scene.rules, events, row, edge, arriving, mix(draw.comb.key, index))
