"""The two-ray law on a long diffuse leg.

A leg and its twin off the ground are drawn apart, so their phases cannot cancel. Each takes the
factor that a map gives to both: see `transport.grazing`.
"""

from raylaunch_kernels.diffuse.legs import Laid
from raylaunch_kernels.diffuse.roofs import long_share
from raylaunch_kernels.exact.routes import (
    CREST,
    DIFFRACTION,
    TERMINAL,
    Routes,
    heading,
    next_anchor,
    route_at,
)
from raylaunch_kernels.exact.world import World
from raylaunch_kernels.geometry.edges import is_crest
from raylaunch_kernels.numerics.jit import ZERO, entry, f32, shared
from raylaunch_kernels.numerics.vectors import Array
from raylaunch_kernels.physics.medium import is_medium
from raylaunch_kernels.physics.two_rays import blurs_of, echoes_of, fringe, presence, twin_of
from raylaunch_kernels.transport.bouncing import LEVEL


@shared
def _has_twin(world: World, route: Routes, vertex: int, at_end: bool) -> bool:
    if route.kinds[vertex] == DIFFRACTION:
        return not is_crest(world.edges, route.elements[vertex])
    return bool(at_end and route.kinds[vertex] != CREST)


@shared
def _gains(
    world: World, ground: int, route: Routes, ends: tuple[bool, bool]
) -> tuple[float, float]:
    """On a leg's vertical and horizontal power. `ends` tell which are an antenna or a wall."""
    vertical, horizontal, anchor, rules = 1.0, 1.0, 0, world.rules
    while anchor == 0 or route.kinds[anchor] != TERMINAL:
        end, length = next_anchor(route, anchor), heading(world, route, anchor)[1]
        share = long_share(length)
        lit = _has_twin(world, route, anchor, ends[0]) and _has_twin(world, route, end, ends[1])
        if lit and share > 0:
            heights = f32(abs(route.points[anchor, 2])), f32(abs(route.points[end, 2]))
            twin = twin_of(rules.earth, rules.wavenumber, f32(length), *heights, (ZERO, ZERO))
            echoes, blurs = echoes_of(world.materials, ground, twin), blurs_of(twin)
            share *= presence(twin.detour)
            vertical *= 1 + share * (fringe(echoes[0], blurs[0]) - 1)
            horizontal *= 1 + share * (fringe(echoes[1], blurs[1]) - 1)
        anchor = end
    return vertical, horizontal


@shared
def _is_wall(leg: Array) -> bool:
    return not is_medium(leg.facet) and abs(leg.normal[2]) < LEVEL


@entry
def dim_by_twins(world: World, ground: int, laid: Laid) -> None:
    """Scale the `gains` of all legs. `ground` is the surface of the plane z = 0."""
    for path in laid.paths:
        for row in range(path.first, path.last):
            before = row == path.first or _is_wall(laid.legs[row - 1])
            after = row == path.last - 1 or _is_wall(laid.legs[row])
            ends = (after, before) if laid.legs[row].backwards else (before, after)
            vertical, horizontal = _gains(world, ground, route_at(laid.routes, row), ends)
            laid.legs[row].gains[0] *= vertical
            laid.legs[row].gains[1] *= horizontal
