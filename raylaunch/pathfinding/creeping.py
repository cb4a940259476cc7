"""The wave that creeps round an upright curve into its shadow, and what it adds just outside.

The coefficient is that of the kernels' `physics.fock`. On the lit side, the reflection of ray
optics is a path of its own, so this one has only the rest.
"""

import numpy as np
from scipy.special import modfresnelm

from raylaunch.pathfinding.exploration import Visibility
from raylaunch.pathfinding.mirrors import NO_MIRROR, Mirrors
from raylaunch.pathfinding.path_sets import PathSet, empty_routes, rows_of, with_fields
from raylaunch.pathfinding.tapers import cylinders_for
from raylaunch_kernels.exact import creeping
from raylaunch_kernels.exact.creeping import LIT_DEPTH, MOST_BEND, Grazed, Sightings
from raylaunch_kernels.exact.routes import CREST, REFLECTION, Routes
from raylaunch_kernels.exact.smooth import Smooth
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.grid import SURFACE
from raylaunch_kernels.numerics.jit import i32
from raylaunch_kernels.physics.fock import pekeris
from raylaunch_kernels.physics.reflection import LOSS, PERMITTIVITY
from raylaunch_kernels.transport.scene import Scene
from raylaunch_maps.basics.surfaces import Floats, row_numbers

_MOST_MIRRORS = 2  # between one end and the wall
_FADING = 0.35  # the last share of the way to either limit, over which the field fades


def sightings_from(world: World, mirrors: Mirrors, visibility: Visibility) -> Sightings:
    """Each wall directly and by a level ground, and by the flat mirrors that led rays to it."""
    depth = min(int(world.rules.reflections), _MOST_MIRRORS)
    tree = visibility.down_to(depth + 1)
    walls = np.array([*range(len(mirrors.probes)), *(it.curve for it in mirrors.tapers)], np.int64)
    nodes = np.flatnonzero(np.isin(mirrors.curves[tree.patches], walls) & (tree.depths > 0))
    nodes = nodes[mirrors.curves_met(tree)[nodes] == 1]
    chains = np.vstack(
        [mirrors.chains(tree, nodes, depth + 1), mirrors.nearest_chains(walls, depth + 1)]
    )
    last = np.arange(len(chains)), (chains != NO_MIRROR).sum(axis=1) - 1
    curves, chains[last] = mirrors.curves[chains[last]], NO_MIRROR
    ways = np.column_stack([chains, curves])[curves >= 0]
    ways = ways[np.unique(row_numbers(ways), return_index=True)[1]]
    x, y, z = point = tree.images[0]
    images, chains = np.tile(point, (len(ways), 1)), np.ascontiguousarray(ways[:, :-1])
    for patches in chains.T[:depth]:
        planes = world.patches[patches, :4] * (patches != NO_MIRROR)[:, None]
        images -= 2 * (np.vecdot(images, planes[:, :3]) - planes[:, 3])[:, None] * planes[:, :3]
    starts = np.searchsorted(ways[:, -1], np.arange(len(mirrors.smooth.steps) + 1))
    return Sightings((x, y, z), starts, chains, images)


def creeping_paths(
    world: World, scene: Scene, mirrors: Mirrors, ends: tuple[Sightings, Sightings], direct: bool
) -> PathSet | None:
    """`direct` tells whether the direct path is among the others."""
    world = world._replace(rules=world.rules._replace(transmission=i32(0)))
    searches = [(mirrors.smooth, *ends)]
    for taper in mirrors.tapers:
        searches += cylinders_for(taper, mirrors.smooth, *ends)
    found = [_grazed(world, *search) for search in searches]
    shapes = np.concatenate([it.shapes for it in found])
    if not len(shapes):
        return None
    routes = Routes._make(map(np.concatenate, zip(*(it.routes for it in found), strict=True)))
    crests = routes.kinds == CREST
    routes.elements[crests] += 1 + len(world.edges.table)  # apart from those of roofs' edges
    rows = world.materials.properties[world.grid.labels[routes.facets[crests], SURFACE]]
    permittivity = rows[:, PERMITTIVITY].astype(float) + 1j * rows[:, LOSS].astype(float)
    fields = _fields(shapes, permittivity, float(world.rules.wavenumber))
    if not direct:
        shapes[~(routes.kinds == REFLECTION).any(axis=1), creeping.STRAIGHT] = 0
    fields += shapes[:, creeping.STRAIGHT, None]
    waves, lengths = with_fields(world, scene, routes).waves, shapes[:, creeping.LENGTH]
    # The wall is soft to the vertical polarisation, and hard to the horizontal.
    factors = (fields[:, :, None] + fields[:, None]) / 2 * (waves.lengths / lengths)[:, None, None]
    return PathSet(routes, waves._replace(jones=waves.jones * factors, lengths=lengths.copy()))


def _grazed(world: World, smooth: Smooth, sent: Sightings, received: Sightings) -> Grazed:
    room = 16
    while True:
        shapes = np.zeros((room + 1, creeping.SHAPE_COLUMNS))
        grazed = Grazed(empty_routes(room + 1, 2 * _MOST_MIRRORS + 3), shapes)
        if (count := creeping.match_limbs(world, smooth, sent, received, grazed)) <= room:
            return rows_of(grazed, slice(count))
        room = count


def _fields(shapes: Floats, permittivity: Floats, wavenumber: float) -> Floats:
    """[path, soft or hard]: the field over that of free space at the same length."""
    near, far, arc, bend, radius, length, _ = shapes.T[..., None]
    wavenumber_in_plan = wavenumber * (near + arc + far) / length
    scale, span = np.cbrt(wavenumber_in_plan * radius / 2), near * far / (near + far)
    lit, bend = bend < 0, np.copysign(np.maximum(abs(bend), 1e-9), bend)
    angle = np.where(lit, 2 * np.sin(bend / 2), bend)
    depth, root = scale * angle, abs(angle) * np.sqrt(wavenumber_in_plan * span / 2)
    transition = 2j * root * np.exp(1j * root**2) * modfresnelm(root)[0]
    impedance = scale * np.sqrt(permittivity - 1)[:, None]
    impedance = impedance / np.column_stack([np.ones(len(permittivity)), permittivity])
    penumbra = pekeris(depth.clip(-LIT_DEPTH), -1j * impedance)
    penumbra = -np.exp(-0.25j * np.pi) * (penumbra - transition / (2 * np.sqrt(np.pi) * depth))

    shadow = penumbra * scale * np.sqrt(2 * (near + arc + far) / (wavenumber_in_plan * near * far))
    mirror = (abs(depth) / 2 - impedance) / (abs(depth) / 2 + impedance)
    echo = penumbra * np.sqrt(4 / abs(depth)) * np.exp(-1j * depth**3 / 12) - mirror
    echo /= np.sqrt(1 + 4 * span / (radius * abs(angle)))
    reach = np.maximum(abs(bend) / MOST_BEND, -depth / LIT_DEPTH)
    return np.asarray(np.where(lit, echo, shadow) * np.clip((1 - reach) / _FADING, 0, 1))
