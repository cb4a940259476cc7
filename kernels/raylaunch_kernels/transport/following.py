"""One ray's life: specular bounces, scored on the way, leaving events for the next generation.

A leg has four steps. `follow` takes one ray through them all, which suits a CPU. `wavefront.py`
takes all rays through one.
"""

from typing import NamedTuple

from raylaunch_kernels.geometry.grid import NO_FACET, Hit, distance_to_plane, first_hit
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import FAR, TWO, ZERO, i32, per_index, shared
from raylaunch_kernels.numerics.randomness import mix
from raylaunch_kernels.numerics.vectors import Array, power_of
from raylaunch_kernels.physics.medium import has_foliage, next_stretch
from raylaunch_kernels.transport.bouncing import meet_surface
from raylaunch_kernels.transport.events import Events
from raylaunch_kernels.transport.rays import (
    DIRECT,
    ELEMENT,
    Buffer,
    Ray,
    Rules,
    advanced,
    load,
    with_foliage,
    with_history,
)
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.scoring import NO_WORTH, score, span_among_receivers
from raylaunch_kernels.transport.strips import light_passed_edges
from raylaunch_kernels.transport.tallies import Tallies

AT_FOLIAGE = -2  # in place of a facet: the leg ends at a border of foliage, and the ray goes on


class Generation(NamedTuple):
    """The rays of one pass. Ray i leaves its events in rows i and size + i."""

    rays: Buffer
    size: int
    key: int
    worth: Array  # per ray, the two sums of `scoring.Worth`


@shared
def is_launched(ray: Ray) -> bool:
    """What the antenna lights directly, cell or edge, is computed exactly in other passes."""
    return ray.history.mechanism != DIRECT


@shared
def may_diffract(rules: Rules, ray: Ray) -> bool:
    return is_launched(ray) and ray.history.diffractions < rules.diffractions


@shared
def in_foliage(ray: Ray, leafy: float) -> Ray:
    return with_history(ray, with_foliage(ray.history, ray.history.foliage, leafy))


@shared
def find_leg(scene: Scene, receivers: Receivers, ray: Ray, known: int) -> tuple[Hit, float]:
    """Its end, and 1 if it runs through foliage. A leg that can change nothing has no length."""
    rules, leafy = scene.rules, ZERO
    if known != NO_FACET:
        return Hit(distance_to_plane(scene.grid, known, ray.origin, ray.direction), known), leafy
    border = reach = FAR
    may_bounce = ray.history.bounces < rules.reflections
    if not (
        may_bounce or may_diffract(rules, ray) or (rules.transmission and not is_launched(ray))
    ):
        enter, reach = span_among_receivers(receivers, ray, FAR)
        if not enter < reach:
            return Hit(ZERO, i32(NO_FACET)), leafy
        border = reach
    if has_foliage(scene.canopy):
        border, leafy = next_stretch(scene.canopy, ray.origin, ray.direction, reach)
    # A little further, so that the next stretch cannot start behind a wall.
    hit = first_hit(scene.grid, ray.origin, ray.direction, border + TWO * scene.grid.skin)
    if hit.facet == NO_FACET:
        hit = Hit(border, i32(AT_FOLIAGE if border < reach else NO_FACET))
    return hit, leafy


@shared
def scored_span(receivers: Receivers, ray: Ray, end: float) -> tuple[float, float]:
    if not is_launched(ray):
        return ZERO, ZERO
    return span_among_receivers(receivers, ray, end)


@shared
def goes_on(rules: Rules, ray: Ray, hit: Hit) -> bool:
    turns = ray.history.bounces < rules.reflections or rules.transmission != 0
    return hit.facet == AT_FOLIAGE or (hit.facet != NO_FACET and turns)


@shared
def past_leg(scene: Scene, events: Events, row: int, ray: Ray, hit: Hit, key: int, leg: int) -> Ray:
    if hit.facet == AT_FOLIAGE:
        return advanced(ray, hit.distance)
    return meet_surface(scene, events, row, ray, hit, mix(key, -2 - leg))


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
    edge_row, known = generation.size + index, generation.rays.integers[index, ELEMENT]
    events.weights[index] = events.weights[edge_row] = ZERO
    worth, leg = NO_WORTH, 0
    while power_of(ray.field) > ZERO:
        hit, leafy = find_leg(scene, receivers, ray, known)
        ray, known = in_foliage(ray, leafy), i32(NO_FACET)
        span = scored_span(receivers, ray, hit.distance)
        if span[0] < span[1]:
            worth = score(scene, receivers, tallies, ray, span, worth)
        if may_diffract(rules, ray):
            light_passed_edges(
                scene.grid, scene.edges, events, edge_row, ray, hit.distance, rules, key
            )
        if not goes_on(rules, ray, hit):
            break
        ray, leg = past_leg(scene, events, index, ray, hit, key, leg), leg + 1
    generation.worth[index, 0], generation.worth[index, 1] = worth
