"""What leaves the transmitter: rays on a warped lattice, and the exact light on each edge."""

import math
from typing import NamedTuple

from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    LEAST_SKEW_SINE,
    OUTWARD,
    START,
    grazes_limb,
    is_crest,
    is_limb,
)
from raylaunch_kernels.geometry.grid import NO_FACET, OPEN_SKY, shelter_of
from raylaunch_kernels.geometry.panorama import first_in_view
from raylaunch_kernels.numerics.instructions import floor
from raylaunch_kernels.numerics.jit import (
    FAR,
    HALF,
    ONE,
    TAU,
    ZERO,
    f32,
    i32,
    per_index,
    shared,
    u32,
)
from raylaunch_kernels.numerics.randomness import (
    GOLDEN,
    Systematic,
    mix,
    pick,
    point_number,
    sequence,
    uniform,
)
from raylaunch_kernels.numerics.sines import sine_of_turn
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    cross,
    minus,
    norm,
    scaled,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.medium import foliage_between, has_media
from raylaunch_kernels.physics.pattern import Source, radiated
from raylaunch_kernels.transport.events import Events, clear_rows
from raylaunch_kernels.transport.grazing import gain_at_event
from raylaunch_kernels.transport.origins import Origins, note_antenna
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
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.strips import light_edge
from raylaunch_kernels.transport.tallies import departure_of
from raylaunch_kernels.transport.terms.crests import (
    NO_ROW,
    Light,
    light_at,
    light_in,
    onto_crest,
    put_light,
)
from raylaunch_kernels.transport.terms.direct import sees

KNOTS = 16  # on a piece of a crest, at most
_KNOT_SPACING, _KNOT_ANGLE = f32(0.5), f32(0.01)  # metres; radians, as the antenna sees them
_UNLIT, _STRAIGHT, _MARCHED = range(3)


class Pieces(NamedTuple):
    """Stretches of edges, in metres along them."""

    edges: Array
    starts: Array
    lengths: Array


class Lighting(NamedTuple):
    """The tables of `crests.Light` for the knots and for a wave's points, and how each is lit."""

    knots: Array
    points: Array
    ways: Array


@shared
def emitted(source: Source, direction: Vector, power: float, distance: float) -> Ray:
    """The ray that leaves the antenna in this direction, held at `distance` from it."""
    field = with_gain(radiated(source, direction, direction), power)
    roofs = i32(OVER_ROOFS if source.open_sky else OFF_ROOFS)
    history = History(
        departure_of(direction), i32(0), i32(0), i32(DIRECT), roofs, ZERO, ZERO, ZERO, ZERO
    )
    origin = along(source.position, direction, distance)
    return Ray(origin, direction, field, distance, distance, ZERO, ZERO, history)


@per_index
def launch_from_antenna(
    index: int,
    scene: Scene,
    source: Source,
    bands: Array,
    sample: Systematic,
    rays: Buffer,
    origins: Origins,
    first_bin: int,
) -> None:
    """Bins are sectors of azimuth, each cut at the sines of elevation in `bands`.

    The first leg is the direct path's, so a ray that can meet nothing is not launched.
    """
    number, across, share = pick(sample, index)
    note_antenna(origins, index, first_bin + number, share, sample)
    in_sector = u32(len(bands) - 1)
    sector, band = u32(number) // in_sector, i32(u32(number) % in_sector)
    width = f32(in_sector) / f32(len(sample.totals))
    turn = width * (f32(sector) + sequence(sample.key, point_number(sample, index), GOLDEN))
    depth = bands[band + 1] - bands[band]
    z = bands[band] + across * depth
    flat = math.sqrt(max(ONE - z * z, ZERO))
    direction = (flat * sine_of_turn(turn), flat * sine_of_turn(turn + f32(0.25)), z)
    hit = first_in_view(source.panorama, scene.grid, source.position, direction, FAR)
    if hit.facet == NO_FACET and not (scene.rules.scattering and has_media(scene.media)):
        store_nothing(rays, index)
        return
    store(rays, index, emitted(source, direction, TAU * width * depth * share, ZERO))
    if not has_media(scene.media):
        rays.integers[index, ELEMENT] = hit.facet


@shared
def _on_piece(scene: Scene, pieces: Pieces, piece: int, across: float) -> tuple[Vector, Vector]:
    """A point of a piece, and one just outside it."""
    table, edge = scene.edges.table, u32(pieces.edges[piece])
    place = pieces.starts[piece] + across * pieces.lengths[piece]
    point = along(vector_at(table, edge, START), vector_at(table, edge, AXIS), place)
    return point, along(point, vector_at(table, edge, OUTWARD), EDGE_STANDOFF * scene.grid.skin)


@shared
def _light_on_piece(
    scene: Scene,
    source: Source,
    pieces: Pieces,
    piece: int,
    across: float,
    point: Vector,
    lights: Array,
    scratch: Array,
) -> Light:
    """That of the nearest of the piece's knots, for which a row of `lights` remembers it."""
    length = pieces.lengths[piece]
    knots = min(f32(math.ceil(length / _KNOT_SPACING)), f32(KNOTS))
    knot = min(floor(across * knots), knots - ONE)
    row = piece * KNOTS + i32(knot)
    if length > knots * max(_KNOT_SPACING, _KNOT_ANGLE * norm(minus(point, source.position))):
        row = NO_ROW
    else:
        point = _on_piece(scene, pieces, piece, (knot + HALF) / knots)[0]
    return light_at(scene, source, point, lights, row, scratch)


@per_index
def march_to_crests(
    index: int,
    scratch: Array,
    scene: Scene,
    source: Source,
    pieces: Pieces,
    sample: Systematic,
    lighting: Lighting,
) -> None:
    """Find what lights a point on an edge. The march needs many registers, so it has this pass."""
    piece, across, _ = pick(sample, index)
    point, beside = _on_piece(scene, pieces, piece, across)
    seen = sees(scene, source, beside)
    lighting.ways[index] = _STRAIGHT if seen else _UNLIT
    if source.open_sky and is_crest(scene.edges, u32(pieces.edges[piece])):
        if seen or shelter_of(scene.grid, beside) == OPEN_SKY:
            light = _light_on_piece(
                scene, source, pieces, piece, across, point, lighting.knots, scratch
            )
            if uniform(mix(sample.key, index), 3) < (light.if_seen if seen else light.if_hidden):
                lighting.ways[index] = (
                    _MARCHED if light.bends < f32(scene.rules.diffractions) else _UNLIT
                )
                put_light(lighting.points, index, light)


@per_index
def light_from_antenna(
    index: int,
    scene: Scene,
    source: Source,
    pieces: Pieces,
    sample: Systematic,
    lighting: Lighting,
    events: Events,
    origins: Origins,
    first_owner: int,
    first_bin: int,
) -> None:
    """Make a point on an edge an event, if the antenna or the chain lights it."""
    piece, across, share = pick(sample, index)
    edge, owner = u32(pieces.edges[piece]), first_owner + index
    note_antenna(origins, owner, first_bin + piece, share, sample)
    clear_rows(events, owner)
    if lighting.ways[index] == _UNLIT:
        return
    point, gain = _on_piece(scene, pieces, piece, across)[0], pieces.lengths[piece] * share
    if lighting.ways[index] == _MARCHED:
        arriving = onto_crest(light_in(lighting.points, index), source, point)
    else:
        path = minus(point, source.position)
        distance = norm(path)
        arriving = emitted(
            source, scaled(path, ONE / distance), ONE / (distance * distance), distance
        )
        foliage = foliage_between(scene.media, source.position, point)
        arriving = with_history(arriving, with_foliage(arriving.history, foliage, ZERO))
        gain *= gain_at_event(scene, arriving, not is_crest(scene.edges, edge))
    if is_limb(scene.edges, edge) and not grazes_limb(scene.edges, edge, arriving.direction):
        return
    if norm(cross(vector_at(scene.edges.table, edge, AXIS), arriving.direction)) > LEAST_SKEW_SINE:
        arriving = carrying(arriving, with_gain(arriving.field, gain))
        light_edge(scene, events, owner, edge, arriving, mix(sample.key, index))
