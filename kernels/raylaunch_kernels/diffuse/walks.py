"""Rays from an end and from the scatterers that it lights, which fill its tree of subpaths."""

import math

from raylaunch_kernels.diffuse.cones import light_edge
from raylaunch_kernels.diffuse.launching import (
    draw_from_end,
    draw_from_scatterer,
    gain_towards,
)
from raylaunch_kernels.diffuse.rays import (
    BARE,
    FURTHEST,
    LEAST_POWER,
    Launch,
    Ray,
    Town,
    fly,
    land,
    mean_power,
    past_edge,
)
from raylaunch_kernels.diffuse.sampling import number_of
from raylaunch_kernels.diffuse.scatterers import (
    faces,
    scatterer_in,
)
from raylaunch_kernels.diffuse.strips import hit_and_edges
from raylaunch_kernels.diffuse.subpaths import (
    FULL,
    NODES,
    ROOT,
    Subpaths,
    as_vector,
    scattered_by,
)
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.routes import SCATTERING
from raylaunch_kernels.exact.world import HIGH
from raylaunch_kernels.geometry.edges import casts_shadow
from raylaunch_kernels.geometry.grid import (
    NO_FACET,
)
from raylaunch_kernels.numerics.jit import (
    HALF,
    ONE,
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
    mix,
)
from raylaunch_kernels.numerics.vectors import (
    UP,
    Array,
    Vector,
    along,
    field_from,
    polarisation_basis,
    unit,
)
from raylaunch_kernels.physics.medium import (
    is_medium,
)
from raylaunch_kernels.transport.bouncing import LEVEL
from raylaunch_kernels.transport.exploring import MOST_CROSSINGS
from raylaunch_kernels.transport.rays import softens_shadows

# The rays of a generation over those of the one before. Past _MANY_RAYS, an end's own light is
# smooth, and the noise is in what its scatterers light.
_LATER_RAYS, _MORE_RAYS, _MANY_RAYS = 0.5, 1.25, 200_000
_LEVELLING = 0.4  # a voxel launches rays as its power to 1 minus this, so that shadows get some
# A wall's top launches more by this times the root of the end's rays, fading over these metres.
_AT_TOP, _UNDER_TOP = 0.3, 2.0


@shared
def _follow(town: Town, end: Subpaths, leg: Launch, ray: Ray, key: int, passed: Array) -> None:
    lights, dims = end.nodes[ray.node].edges < town.rules.diffractions, softens_shadows(town.rules)
    near = passed[0, : passed.shape[1] * (lights or dims)]
    for step in range(town.rules.reflections + MOST_CROSSINGS):
        grid, own = town.lattice.grid, mix(key, step)
        hit, count = hit_and_edges(grid, town.edges, ray.origin, ray.direction, FURTHEST, near)
        stop = ray.length + hit.distance
        for edge in near[: count * lights]:
            light_edge(town, end, leg, ray, edge, near[: count * dims], mix(own, edge), passed[1:])
        for edge in near[: count * dims]:
            if casts_shadow(town.edges, edge, ray.direction):
                ray = past_edge(town, end, leg, ray, edge, stop, mix(own, edge))
        ray = fly(town, end, leg, ray, stop - ray.length, own)
        if hit.facet == NO_FACET:
            break
        ray = land(town, end, leg, ray, hit.facet, own)
        if not mean_power(ray) > LEAST_POWER:
            break


@shared
def _launched(origin: Vector, direction: Vector, row: int) -> Ray:
    (up, across), one, none = polarisation_basis(direction), complex(ONE, ZERO), complex(ZERO, ZERO)
    fields = field_from(one, up, none, across), field_from(none, up, one, across)
    return Ray(origin, direction, fields, i32(row), i32(BARE), ZERO, ZERO, ZERO)


@shared
def _from_end(end: Subpaths, number: int) -> tuple[Launch, Ray]:
    direction, density = draw_from_end(end.nodes[ROOT].key, number)
    worth = HALF + HALF * gain_towards(end.gains, direction)
    leg = Launch(ONE / (f32(end.rays) * density), worth, ONE, ZERO, ZERO)
    return leg, _launched(as_float32(end.point), direction, ROOT)


@shared
def _from_voxel(town: Town, end: Subpaths, row: int, number: int) -> tuple[Launch, Ray]:
    node, lattice = end.nodes[row], town.lattice
    chosen = i32(mix(node.key, number) >> u64(40))
    origin, normal, facet, _ = scatterer_in(lattice, end.voxels[node.element].key, chosen)
    if facet == NO_FACET:
        return Launch(ZERO, ZERO, ZERO, ZERO, ZERO), _launched(origin, UP, row)
    arriving = unit(as_vector(node.direction))
    direction, density, lobe = draw_from_scatterer(
        lattice, facet, normal, arriving, node.key, number
    )
    cosine, worth = faces(normal, direction), node.brdf * lobe * node.worth / node.flux
    leg = Launch(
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
            nearness = math.exp((node.point[2] - patch[HIGH + 2]) / _UNDER_TOP)
            size *= 1 + _AT_TOP * math.sqrt(end.rays) * nearness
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
    scratch for `hit_and_edges`, with one row more than a leg may have wedges.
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
        rays *= _MORE_RAYS if first == ROOT and rays > _MANY_RAYS else _LATER_RAYS
        first, last = last, end.counts[NODES]
        for row in range(first, last):
            _average(end, row)
