"""Rays from an end and from the scatterers that it lights, which fill its tree of subpaths.

A leg runs from one scatterer to the next, by reflections and one wedge at most. Its rays carry both
polarisations, and their mean power.
"""

import math
from typing import NamedTuple

from raylaunch_kernels.diffuse.launching import (
    draw_cone,
    draw_from_end,
    draw_from_scatterer,
    gain_towards,
    span_of,
)
from raylaunch_kernels.diffuse.sampling import number_of
from raylaunch_kernels.diffuse.scatterers import (
    NO_NORMAL,
    SIDE,
    Lattice,
    faces,
    is_rough,
    nearest,
    scatterer_in,
    voxel_at,
)
from raylaunch_kernels.diffuse.strips import WIDTH, hit_and_edges
from raylaunch_kernels.diffuse.subpaths import (
    FULL,
    NODES,
    ROOT,
    Subpaths,
    add_to,
    as_vector,
    child_of,
    scattered_by,
)
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.routes import DIFFRACTION, REFLECTION, SCATTERING
from raylaunch_kernels.exact.world import HIGH
from raylaunch_kernels.geometry.edges import (
    AXIS,
    EDGE_STANDOFF,
    FACE,
    LEAST_SKEW_SINE,
    OPENNESS,
    OUTWARD,
    START,
    Edges,
    angle_about,
    is_crest,
)
from raylaunch_kernels.geometry.grid import (
    NO_FACET,
    SURFACE,
    Hit,
    facing_normal,
    stop_short,
)
from raylaunch_kernels.numerics.jit import (
    HALF,
    ONE,
    PI,
    TINY,
    TWO,
    ZERO,
    entry,
    f32,
    i32,
    shared,
    u64,
)
from raylaunch_kernels.numerics.randomness import (
    GOLDEN,
    mix,
    sequence,
    uniform,
)
from raylaunch_kernels.numerics.sines import cos, sin
from raylaunch_kernels.numerics.vectors import (
    UP,
    Array,
    Field,
    Vector,
    along,
    clamp,
    component,
    cross,
    dot,
    field_from,
    minus,
    norm,
    polarisation_basis,
    power_of,
    scaled,
    squared,
    unit,
    vector_at,
    with_gain,
)
from raylaunch_kernels.physics.medium import (
    Absorption,
    albedo_at,
    foliage_between,
    has_media,
    is_medium,
    medium_at,
    next_stretch,
    surviving,
)
from raylaunch_kernels.physics.reflection import fresnel, reflect, specular_share, transmit
from raylaunch_kernels.physics.utd import Wedge, combined, edge_basis, terms_of
from raylaunch_kernels.transport.bouncing import LEVEL
from raylaunch_kernels.transport.exploring import MOST_CROSSINGS, is_passable
from raylaunch_kernels.transport.rays import Rules
from raylaunch_kernels.transport.strips import passing

_FURTHEST = f32(1e5)  # metres of one straight stretch
_RANGE = f32(1000)  # metres; a leg that no connection could replace fades out by twice this
_STEP_IN_CLUTTER, _MOST_STEPS = f32(6) * SIDE, f32(8)
_METRES_PER_CONE, _MOST_CONES = f32(25), 6  # an edge sends more rays, the further it is
_LEAST_POWER = f32(1e-7)  # of what a leg's reflections leave
_LATER_RAYS = 0.5  # of a generation, over those of the one before
_LEVELLING = 0.4  # a voxel launches rays as its power to 1 minus this, so that shadows get some
_AT_TOP, _UNDER_TOP = 10.0, 4.0  # times more rays from the top of a wall, fading over these metres
# How a leg has run so far. A connection could replace any but the last kind.
BARE, MIRRORED, OVER_CREST, MIRRORED_OVER_CREST, WINDING = range(5)


class Town(NamedTuple):
    """What the walks know of the city, in float32."""

    lattice: Lattice
    edges: Edges
    patches: Array
    patch_of: Array
    absorption: Absorption
    rules: Rules


class _Leg(NamedTuple):
    """What a ray keeps from its launch."""

    flux: float
    worth: float  # over the flux
    cosine: float
    span: float  # the greatest of the legs before
    rays: float  # of the scatterer that launched it


class _Ray(NamedTuple):
    origin: Vector
    direction: Vector
    fields: tuple[Field, Field]  # for each polarisation that was launched
    node: int
    course: int
    length: float
    depth: float


@shared
def _power(ray: _Ray) -> float:
    return HALF * (power_of(ray.fields[0]) + power_of(ray.fields[1]))


@shared
def _advanced(ray: _Ray, distance: float, density: float) -> _Ray:
    origin, depth = along(ray.origin, ray.direction, distance), ray.depth + density * distance
    return _Ray(
        origin, ray.direction, ray.fields, ray.node, ray.course, ray.length + distance, depth
    )


@shared
def _note(
    town: Town,
    end: Subpaths,
    leg: _Leg,
    ray: _Ray,
    facet: int,
    normal: Vector,
    size: float,
    brdf: float,
) -> None:
    """Add a ray to its voxel's node. `size` is 1 on a surface, and metres in a medium."""
    flux = leg.flux * size * _power(ray) * surviving(town.absorption, ray.length, ray.depth)
    span, cosine = ZERO, abs(faces(normal, ray.direction))
    if ray.course == WINDING:
        flux *= clamp(TWO - ray.length / _RANGE, ZERO, ONE)
    else:
        span = span_of(ray.length, leg.cosine * cosine, ray.course & MIRRORED != 0)
    if not flux * brdf > f32(1e-36):
        return
    voxel = voxel_at(town.lattice, ray.origin, normal, facet)
    node = end.nodes[child_of(end, ray.node, SCATTERING, voxel)]
    node.facet, node.rays_before = facet, leg.rays
    node.hits += ONE
    node.flux += flux
    node.worth += flux * leg.worth
    node.brdf += flux * brdf
    node.depth += flux * ray.depth
    node.span += flux * max(span, leg.span)
    add_to(node.point, along(ray.origin, normal, f32(0.1)), flux)
    add_to(node.direction, ray.direction, flux)


@shared
def _fly(town: Town, end: Subpaths, leg: _Leg, ray: _Ray, distance: float, key: int) -> _Ray:
    """Take a ray so far, through whatever foliage and clutter there is."""
    media, left = town.lattice.media, distance
    while has_media(media) and left > ZERO:
        stretch, density = next_stretch(media, ray.origin, ray.direction, left)
        stretch = min(max(stretch, f32(1e-6) * ray.length), left)
        if density > ZERO and albedo_at(media, density) > ZERO:
            step = max(SIDE if density == ONE else _STEP_IN_CLUTTER, stretch / _MOST_STEPS)
            brdf = albedo_at(media, density) * density * town.absorption.foliage_per_metre
            place = step * uniform(key, -1)
            while place < stretch:
                inside = _advanced(ray, place, density)
                _note(
                    town, end, leg, inside, medium_at(density), NO_NORMAL, step, brdf / f32(4 * PI)
                )
                place += step
        ray, left = _advanced(ray, stretch, density), left - stretch
    return _advanced(ray, left, ZERO)


@shared
def _land(town: Town, end: Subpaths, leg: _Leg, ray: _Ray, facet: int, key: int) -> _Ray:
    """Note what a facet scatters, and return the ray that goes on, which may have no power."""
    grid, materials, direction = town.lattice.grid, town.lattice.materials, ray.direction
    normal, surface = facing_normal(grid, facet, direction), grid.labels[facet, SURFACE]
    cosine, (first, second) = -dot(normal, direction), ray.fields
    smooth = specular_share(materials, surface, cosine)
    if is_rough(town.lattice, facet):
        one, other = fresnel(materials, surface, cosine)
        brdf = max((ONE - smooth) * HALF * (squared(one) + squared(other)) / PI, f32(1e-12))
        _note(town, end, leg, ray, facet, normal, ONE, brdf)
    reflects = end.nodes[ray.node].bounces + 2 <= town.rules.reflections and smooth > ZERO
    origin, node, course = ray.origin, ray.node, ray.course
    passable = town.rules.transmission != 0 and is_passable(grid, materials, facet)
    odds = TWO if passable and reflects else ONE
    if passable and not (reflects and uniform(key, -2) < HALF):
        origin = along(origin, direction, grid.skin / max(cosine, f32(0.05)))
        first = transmit(materials, surface, normal, direction, first)
        second = transmit(materials, surface, normal, direction, second)
    elif reflects:
        origin = along(origin, direction, stop_short(grid, ray.length, cosine) - ray.length)
        first = reflect(materials, surface, normal, direction, first)[1]
        direction, second = reflect(materials, surface, normal, direction, second)
        node, odds = child_of(end, node, REFLECTION, town.patch_of[facet]), odds * smooth
        course = MIRRORED if course <= MIRRORED and end.nodes[node].scatterers == 0 else WINDING
    else:
        odds = ZERO
    fields = with_gain(first, odds), with_gain(second, odds)
    onward = _Ray(origin, direction, fields, node, i32(course), ray.length, ray.depth)
    if course == MIRRORED and node != ray.node:  # an image of the end
        image, flux = end.nodes[node], leg.flux * _power(onward)
        image.flux += flux
        image.worth += flux * leg.worth
        image.brdf += flux * _power(onward)
    return onward


@shared
def _caught(town: Town, ray: _Ray, edge: int) -> _Ray:
    """A ray that passes an edge, moved onto it. It has no power if it comes from the wedge."""
    edges, grid, table = town.edges, town.lattice.grid, town.edges.table
    axis, (distance, place, _) = (
        vector_at(table, edge, AXIS),
        passing(edges, edge, ray.origin, ray.direction),
    )
    point = along(vector_at(table, edge, START), axis, place)
    direction = unit(minus(point, along(ray.origin, ray.direction, -ray.length)))
    angle, sine = angle_about(edges, edge, scaled(direction, -ONE)), norm(cross(axis, direction))
    lit = ZERO < angle < PI * table[edge, OPENNESS] and sine > LEAST_SKEW_SINE
    gain = ONE / (WIDTH * sine) if lit else ZERO
    return _Ray(
        along(point, vector_at(table, edge, OUTWARD), EDGE_STANDOFF * grid.skin),
        direction,
        (with_gain(ray.fields[0], gain), with_gain(ray.fields[1], gain)),
        ray.node,
        ray.course,
        ray.length + distance,
        ray.depth + foliage_between(town.lattice.media, ray.origin, point),
    )


@shared
def _leave_edge(
    town: Town, end: Subpaths, ray: _Ray, edge: int, cones: int, u: float
) -> tuple[_Ray, Hit]:
    """One of so many rays on the Keller cone of a ray that the edge has caught."""
    edges, table, wavenumber = town.edges, town.edges.table, town.rules.wavenumber
    axis, face, origin = vector_at(table, edge, AXIS), vector_at(table, edge, FACE), ray.origin
    cosine, source = dot(axis, ray.direction), angle_about(edges, edge, scaled(ray.direction, -ONE))
    sine, surfaces = math.sqrt(ONE - cosine * cosine), edges.surfaces[edge]
    wedge = Wedge(table[edge, OPENNESS], source, cosine, sine, surfaces[0], surfaces[1])
    angle, density = draw_cone(wedge, u)
    radial = along(scaled(face, cos(angle)), cross(axis, face), sin(angle))
    direction = along(scaled(axis, cosine), radial, sine)
    hit = nearest(town.lattice.grid, origin, direction, _FURTHEST)
    if density == ZERO or (hit.facet == NO_FACET and not has_media(town.lattice.media)):
        dark = with_gain(ray.fields[0], ZERO)
        return _Ray(origin, direction, (dark, dark), ray.node, ray.course, ZERO, ZERO), hit
    span = ray.length * hit.distance / (ray.length + hit.distance)
    terms, gain = terms_of(wedge, angle, wavenumber, span)[0], ONE / (f32(cones) * density)
    before, later, fields = edge_basis(axis, ray.direction), edge_basis(axis, direction), ray.fields
    for _ in range(2):
        incident = (component(fields[0], before[0]), component(fields[0], before[1]))
        jones = combined(town.lattice.materials, wedge, angle, terms, incident, wavenumber)
        fields = fields[1], with_gain(field_from(jones[0], later[0], jones[1], later[1]), gain)
    onward = cross(axis, ray.direction)[2] * cross(axis, direction)[2] > ZERO
    shadowed = abs(angle - source) > PI
    over = ray.course <= MIRRORED and onward and shadowed and is_crest(edges, edge)
    node = child_of(end, ray.node, DIFFRACTION, edge)
    course = ray.course | OVER_CREST if over else WINDING
    return _Ray(origin, direction, fields, node, i32(course), ray.length, ray.depth), hit


@shared
def _light_edge(town: Town, end: Subpaths, leg: _Leg, ray: _Ray, edge: int, key: int) -> None:
    ray = _caught(town, ray, edge)
    cones = min(1 + int(ray.length / _METRES_PER_CONE), _MOST_CONES)
    for cone in range(cones if _power(ray) > ZERO else 0):
        bent, hit = _leave_edge(town, end, ray, edge, cones, sequence(key, cone, GOLDEN))
        least = _LEAST_POWER * _power(bent)
        for step in range(town.rules.reflections + MOST_CROSSINGS):
            if not _power(bent) > least:
                break
            if step:
                hit = nearest(town.lattice.grid, bent.origin, bent.direction, _FURTHEST)
            own = mix(mix(key, cone), step)
            bent = _fly(town, end, leg, bent, hit.distance, own)
            if hit.facet == NO_FACET:
                break
            bent = _land(town, end, leg, bent, hit.facet, own)


@shared
def _follow(town: Town, end: Subpaths, leg: _Leg, ray: _Ray, key: int, passed: Array) -> None:
    passed = passed[: len(passed) * (end.nodes[ray.node].edges < town.rules.diffractions)]
    for step in range(town.rules.reflections + MOST_CROSSINGS):
        grid, own = town.lattice.grid, mix(key, step)
        hit, count = hit_and_edges(grid, town.edges, ray.origin, ray.direction, _FURTHEST, passed)
        for edge in passed[:count]:
            _light_edge(town, end, leg, ray, edge, mix(own, edge))
        ray = _fly(town, end, leg, ray, hit.distance, own)
        if hit.facet == NO_FACET:
            break
        ray = _land(town, end, leg, ray, hit.facet, own)
        if not _power(ray) > _LEAST_POWER:
            break


@shared
def _launched(origin: Vector, direction: Vector, row: int) -> _Ray:
    (up, across), one, none = polarisation_basis(direction), complex(ONE, ZERO), complex(ZERO, ZERO)
    fields = field_from(one, up, none, across), field_from(none, up, one, across)
    return _Ray(origin, direction, fields, i32(row), i32(BARE), ZERO, ZERO)


@shared
def _from_end(end: Subpaths, number: int) -> tuple[_Leg, _Ray]:
    direction, density = draw_from_end(end.nodes[ROOT].key, number)
    worth = HALF + HALF * gain_towards(end.gains, direction)
    leg = _Leg(ONE / (f32(end.rays) * density), worth, ONE, ZERO, ZERO)
    return leg, _launched(as_float32(end.point), direction, ROOT)


@shared
def _from_voxel(town: Town, end: Subpaths, row: int, number: int) -> tuple[_Leg, _Ray]:
    node, lattice = end.nodes[row], town.lattice
    chosen = i32(mix(node.key, number) >> u64(40))
    origin, normal, facet, _ = scatterer_in(lattice, end.voxels[node.element].key, chosen)
    if facet == NO_FACET:
        return _Leg(ZERO, ZERO, ZERO, ZERO, ZERO), _launched(origin, UP, row)
    arriving = unit(as_vector(node.direction))
    direction, density, lobe = draw_from_scatterer(
        lattice, facet, normal, arriving, node.key, number
    )
    cosine, worth = faces(normal, direction), node.brdf * lobe * node.worth / node.flux
    leg = _Leg(
        node.flux * cosine / max(node.rays * density, TINY), worth, cosine, node.span, node.rays
    )
    return leg, _launched(along(origin, normal, TWO * lattice.grid.skin), direction, row)


@shared
def _size(town: Town, end: Subpaths, row: int) -> float:
    """To which the number of a node's rays is in proportion. The tops of walls see furthest."""
    node = end.nodes[row]
    if node.kind != SCATTERING or node.bounces >= town.rules.reflections:
        return 1.0 * (row == ROOT)
    size = scattered_by(node) / (end.voxels[node.element].scattered + 1e-38) ** _LEVELLING
    if not is_medium(node.facet):
        patch = town.patches[town.patch_of[node.facet]]
        if abs(patch[2]) < LEVEL:
            size *= 1 + _AT_TOP * math.exp((node.point[2] - patch[HIGH + 2]) / _UNDER_TOP)
    return float(size)


@shared
def _average(end: Subpaths, row: int) -> None:
    node = end.nodes[row]
    if node.flux > ZERO:
        node.brdf, node.depth = node.brdf / node.flux, node.depth / node.flux
        node.span /= node.flux
        for axis in range(3):
            node.point[axis] /= node.flux
            node.direction[axis] /= node.flux
    if node.kind == SCATTERING:
        end.voxels[node.element].scattered += scattered_by(node)


@entry
def trace(town: Town, end: Subpaths, passed: Array) -> None:
    """Fill an end's tree, of which only the root is there, one generation after the other.

    The two ends meet in the middle of a path, so each scatters at most half as often. `passed` is
    scratch for `hit_and_edges`.
    """
    first, last, rays = ROOT, ROOT + 1, 1.0 * end.rays
    for _ in range(town.rules.reflections // 2 + 1):
        total = 1e-300
        for row in range(first, last):
            end.nodes[row].rays = _size(town, end, row)
            total += end.nodes[row].rays
        for row in range(first, last):
            node = end.nodes[row]
            node.rays *= rays / total
            for number in range(math.ceil(node.rays - number_of(node.key, -3))):
                if row == ROOT:
                    leg, ray = _from_end(end, number)
                else:
                    leg, ray = _from_voxel(town, end, row, number)
                if leg.flux > ZERO and not end.counts[FULL]:
                    _follow(town, end, leg, ray, mix(node.key, number), passed)
        first, last, rays = last, end.counts[NODES], rays * _LATER_RAYS
        for row in range(first, last):
            _average(end, row)
