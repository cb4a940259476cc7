"""One ray's life: specular bounces, scored on the way, leaving events for the next generation."""

from typing import NamedTuple

from raylaunch_kernels.bouncing import meet_surface
from raylaunch_kernels.edges import light_passed_edges
from raylaunch_kernels.events import Events
from raylaunch_kernels.grid import NO_FACET, Hit, distance_to_plane, first_hit
from raylaunch_kernels.jit import FAR, TWO, ZERO, per_index
from raylaunch_kernels.medium import has_foliage, next_stretch
from raylaunch_kernels.randomness import mix
from raylaunch_kernels.rays import (
    DIRECT,
    ELEMENT,
    Buffer,
    advanced,
    load,
    with_foliage,
    with_history,
)
from raylaunch_kernels.scene import Scene
from raylaunch_kernels.scoring import NO_WORTH, score, span_among_receivers
from raylaunch_kernels.tallies import Receivers, Tallies
from raylaunch_kernels.vectors import Array, power_of


class Generation(NamedTuple):
    """The rays of one pass. Ray i leaves its events in rows i and size + i."""

    rays: Buffer
    size: int
    key: int
    worth: Array  # per ray, the two sums of `scoring.Worth`


@per_index
def follow(
    index: int,
    scene: Scene,
    receivers: Receivers,
    generation: Generation,
    events: Events,
    tallies: Tallies,
) -> None:
    """Carry one ray through the city, scoring each leg, until it escapes or is spent."""
    ray, key, rules = load(generation.rays, index), mix(generation.key, index), scene.rules
    surface_row, edge_row = index, generation.size + index
    events.weights[surface_row] = events.weights[edge_row] = ZERO
    worth, legs, known = NO_WORTH, 0, generation.rays.integers[index, ELEMENT]
    while power_of(ray.field) > ZERO:
        # What the antenna lights directly, cell or edge, is computed exactly in other passes.
        launched = ray.history.mechanism != DIRECT
        may_bounce = ray.history.bounces < rules.reflections
        may_diffract = launched and ray.history.diffractions < rules.diffractions
        may_branch = may_bounce or may_diffract or (rules.transmission and not launched)
        enter, leave = span_among_receivers(receivers, ray)
        if not (may_branch or enter < leave):
            break
        border = reach = FAR if may_branch else leave
        if has_foliage(scene.canopy):
            border, leafy = next_stretch(scene.canopy, ray.origin, ray.direction, reach)
            ray = with_history(ray, with_foliage(ray.history, ray.history.foliage, leafy))
        # A little further, so that the next stretch cannot start behind a wall.
        if legs == 0 and known != NO_FACET:
            hit = Hit(distance_to_plane(scene.grid, known, ray.origin, ray.direction), known)
        else:
            hit = first_hit(scene.grid, ray.origin, ray.direction, border + TWO * scene.grid.skin)
        end = hit.distance if hit.facet != NO_FACET else border
        span = (enter, min(leave, end))
        if launched and span[0] < span[1]:
            worth = score(scene, receivers, tallies, ray, span, worth)
        if may_diffract:
            light_passed_edges(scene.grid, scene.edges, events, edge_row, ray, end, rules, key)
        legs += 1
        if hit.facet != NO_FACET and (may_bounce or rules.transmission):
            ray = meet_surface(scene, events, surface_row, ray, hit, mix(key, -1 - legs))
        elif hit.facet == NO_FACET and border < reach:
            ray = advanced(ray, border)
        else:
            break
    generation.worth[index, 0], generation.worth[index, 1] = worth
