"""One ray's life: specular bounces, scored on the way, leaving events for the next generation."""

from typing import NamedTuple

from raylaunch_kernels.edges import Edges, light_passed_edges
from raylaunch_kernels.events import Events, offer, site_of
from raylaunch_kernels.grid import (
    NO_FACET,
    SURFACE,
    Grid,
    Hit,
    facing_normal,
    first_hit,
    stop_short,
)
from raylaunch_kernels.jit import FAR, ONE, ZERO, shared
from raylaunch_kernels.randomness import mix
from raylaunch_kernels.rays import (
    DIRECT,
    REFLECTED,
    Buffer,
    Ray,
    Rules,
    after,
    load,
    transition_gain,
)
from raylaunch_kernels.reflection import Materials, reflect, scattered_share
from raylaunch_kernels.scoring import NO_WORTH, score, span_among_receivers
from raylaunch_kernels.tallies import Receivers, Tallies
from raylaunch_kernels.vectors import Array, along, dot, power_of, with_gain


class Scene(NamedTuple):
    grid: Grid
    edges: Edges
    materials: Materials
    rules: Rules


class Generation(NamedTuple):
    """The rays of one pass. Ray i leaves its events in rows i and count + i."""

    rays: Buffer
    count: int
    key: int
    worth: Array  # per ray, the two sums of `scoring.Worth`


@shared
def bounce(scene: Scene, events: Events, row: int, ray: Ray, hit: Hit, key: int) -> Ray:
    """The specular ray off a facet. The scattered share is offered as an event."""
    normal = facing_normal(scene.grid, hit.facet, ray.direction)
    surface = scene.grid.labels[hit.facet, SURFACE]
    distance = stop_short(scene.grid, hit.distance, -dot(normal, ray.direction))
    point, length = along(ray.origin, ray.direction, distance), ray.length + distance
    direction, field = reflect(scene.materials, surface, normal, ray.direction, ray.field)
    history = after(ray.history, REFLECTED, 1, 0)
    diffuse = scattered_share(scene.materials, surface)
    if scene.rules.scattering and diffuse > ZERO:
        scattered = with_gain(field, diffuse * transition_gain(ray, distance))
        event = Ray(point, direction, scattered, length, ZERO, ZERO, ZERO, history)
        kind = min(scene.rules.reflections - history.bounces, 2)
        offer(events, row, event, hit.facet, site_of(events, point, normal, kind), key)
    field = with_gain(field, ONE - diffuse)
    radius = ray.radius + distance
    return Ray(point, direction, field, length, radius, ray.nearness, ray.edge_radius, history)


@shared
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
    surface_row, edge_row = index, generation.count + index
    events.weights[surface_row] = events.weights[edge_row] = ZERO
    worth = NO_WORTH
    while power_of(ray.field) > ZERO:
        # What the antenna lights directly, cell or edge, is computed exactly in other passes.
        launched = ray.history.mechanism != DIRECT
        may_bounce = ray.history.bounces < rules.reflections
        may_diffract = launched and ray.history.diffractions < rules.diffractions
        enter, leave = span_among_receivers(receivers, ray)
        if not (may_bounce or may_diffract or enter < leave):
            break
        reach = FAR if may_bounce or may_diffract else leave
        hit = first_hit(scene.grid, ray.origin, ray.direction, reach)
        if launched and enter < min(leave, hit.distance):
            worth = score(receivers, tallies, ray, (enter, min(leave, hit.distance)), worth)
        if may_diffract:
            light_passed_edges(
                scene.grid, scene.edges, events, edge_row, ray, hit.distance, rules, key
            )
        if hit.facet == NO_FACET or not may_bounce:
            break
        ray = bounce(scene, events, surface_row, ray, hit, mix(key, 0))
    generation.worth[index, 0], generation.worth[index, 1] = worth
