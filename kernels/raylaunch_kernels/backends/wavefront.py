"""The steps of `transport.follow` as passes of their own, each over the rays that need it.

On a GPU every thread of a pass then does like work, and in few registers.
"""

from typing import NamedTuple

from raylaunch_kernels.geometry.grid import Hit
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.numerics.jit import ZERO, f32, per_index, shared
from raylaunch_kernels.numerics.randomness import mix
from raylaunch_kernels.numerics.vectors import Array, power_of
from raylaunch_kernels.transport.events import Events
from raylaunch_kernels.transport.following import (
    Generation,
    find_leg,
    goes_on,
    in_foliage,
    may_diffract,
    past_leg,
    scored_span,
)
from raylaunch_kernels.transport.rays import ELEMENT, Ray, load, store
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.scoring import Worth, score_cells
from raylaunch_kernels.transport.strips import light_passed_edges
from raylaunch_kernels.transport.tallies import Tallies

SCORES, LIGHTS, TURNS = 1, 2, 4  # bits of Legs.needs


class Legs(NamedTuple):
    """Per ray, its present leg."""

    lengths: Array
    facets: Array
    leafy: Array
    needs: Array


@shared
def _on_leg(generation: Generation, legs: Legs, row: int) -> Ray:
    return in_foliage(load(generation.rays, row), f32(legs.leafy[row]))


@per_index
def trace_leg(
    index: int, rows: Array, scene: Scene, receivers: Receivers, generation: Generation, legs: Legs
) -> None:
    row = rows[index]
    ray, legs.needs[row] = load(generation.rays, row), 0
    if power_of(ray.field) > ZERO:
        hit, legs.leafy[row] = find_leg(
            scene, receivers, ray, generation.rays.integers[row, ELEMENT]
        )
        legs.lengths[row], legs.facets[row] = hit
        enter, leave = scored_span(receivers, ray, hit.distance)
        needs = SCORES * (enter < leave) + LIGHTS * may_diffract(scene.rules, ray)
        legs.needs[row] = needs + TURNS * goes_on(scene.rules, ray, hit)


@per_index
def score_leg(
    index: int,
    rows: Array,
    scene: Scene,
    receivers: Receivers,
    generation: Generation,
    legs: Legs,
    tallies: Tallies,
) -> None:
    row, sums = rows[index], generation.worth
    ray, worth = _on_leg(generation, legs, row), Worth(sums[row, 0], sums[row, 1])
    span = scored_span(receivers, ray, legs.lengths[row])
    sums[row, 0], sums[row, 1] = score_cells(scene, receivers, tallies, ray, span, worth, False)


@per_index
def light_leg(
    index: int, rows: Array, scene: Scene, generation: Generation, legs: Legs, events: Events
) -> None:
    row = rows[index]
    ray, key, own = _on_leg(generation, legs, row), mix(generation.key, row), generation.size + row
    light_passed_edges(
        scene.grid, scene.edges, events, own, ray, legs.lengths[row], scene.rules, key
    )


@per_index
def turn_leg(
    index: int,
    rows: Array,
    scene: Scene,
    generation: Generation,
    legs: Legs,
    events: Events,
    leg: int,
) -> None:
    row = rows[index]
    hit, key = Hit(legs.lengths[row], legs.facets[row]), mix(generation.key, row)
    store(
        generation.rays,
        row,
        past_leg(scene, events, row, _on_leg(generation, legs, row), hit, key, leg),
    )
