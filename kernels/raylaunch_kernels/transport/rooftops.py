"""The rooftop chain: the path over the crests in the vertical plane, without noise.

It is tallied in cells that the antenna does not see, and it lights the crests that it does not
see, from which rays carry it down into the street. Launched rays leave these paths to it: see
`rays.OVER_ROOFS`. One real wedge alone is left to the launched rays, whose UTD knows its material.
"""

import math

from raylaunch_kernels.geometry.grid import INDOORS, OPEN_SKY, shelter_of
from raylaunch_kernels.geometry.profiles import HULL, STATE, Profile, S, Z, find_profile
from raylaunch_kernels.geometry.receivers import Receivers, point_in_cell
from raylaunch_kernels.numerics.jit import (
    HALF,
    ONE,
    TAU,
    TWO,
    ZERO,
    f32,
    i32,
    per_index,
    shared,
    u64,
)
from raylaunch_kernels.numerics.randomness import GOLDEN, PLASTIC_1, PLASTIC_2, fraction
from raylaunch_kernels.numerics.vectors import (
    UP,
    Array,
    Vector,
    along,
    dot,
    minus,
    norm,
    power_of,
    unit,
    with_gain,
)
from raylaunch_kernels.physics.knife_edges import knife_edge_gain
from raylaunch_kernels.physics.medium import foliage_between, surviving
from raylaunch_kernels.physics.pattern import Source, radiated
from raylaunch_kernels.transport.direct import CENTRE, Sight, lattice_point, sees
from raylaunch_kernels.transport.rays import CHAINED, DIFFRACTED, DIRECT, OVER_ROOFS, History, Ray
from raylaunch_kernels.transport.scene import Scene
from raylaunch_kernels.transport.tallies import (
    Tallies,
    add_to_cell,
    add_to_pool,
    angles_of,
    departure_of,
)

_MOST_POINTS, _MOST_TRIES = f32(16), 800


@shared
def profile_to(
    scene: Scene, source: Source, point: Vector, on_crest: bool, scratch: Array
) -> Profile:
    wavelength = TAU / scene.rules.wavenumber
    return find_profile(scene.crests, source.position, point, on_crest, wavelength, scratch)


@shared
def over_profile(
    scene: Scene, source: Source, point: Vector, profile: Profile, scratch: Array
) -> Ray:
    """The wave as it arrives at the profile's end, with its power density as its power."""
    start, last = source.position, profile.edges + 1
    path, corner, leg, departure = minus(point, start), start, UP, UP
    length = foliage = ZERO
    for row in range(1, last + 1):
        if scratch[row, STATE] == HULL:
            x, y, _ = along(start, path, scratch[row, S] / scratch[last, S])
            crest = (x, y, f32(scratch[row, Z]))
            leg = minus(crest, corner)
            departure = leg if length == ZERO else departure
            foliage += foliage_between(scene.canopy, corner, crest)
            length, corner = length + norm(leg), crest
    direction = unit(leg)
    field = radiated(source, unit(departure), direction)
    field = with_gain(field, knife_edge_gain(scratch, profile.edges, scene.rules.wavenumber))
    mechanism, needed = i32(DIFFRACTED if profile.needed else DIRECT), i32(profile.needed)
    history = History(
        departure_of(unit(departure)),
        i32(0),
        needed,
        mechanism,
        i32(OVER_ROOFS | CHAINED),
        foliage,
        ZERO,
    )
    return Ray(point, direction, field, length, norm(leg), ZERO, ZERO, history)


@shared
def _points_wanted(receivers: Receivers, cell: int, lit_share: float) -> int:
    """One for each square of 2 m that is outdoors, and more where the shadow ends in the cell."""
    across = max(receivers.size[0], receivers.size[1]) / TWO
    whole = min(across * across, _MOST_POINTS) * receivers.outdoor[cell]
    return i32(math.ceil(max(whole, f32(8) if lit_share > ZERO else ONE)))


@shared
def _centred_term(sample: int, step: int) -> float:
    return fraction(u64(sample) * step + (u64(1) << u64(63))) - HALF


@shared
def _sample_point(receivers: Receivers, cell: int, sight: Sight, sample: int, count: int) -> Vector:
    """A lattice fills a cell that is wholly outdoors. In others a sequence starts at the centre."""
    offset = lattice_point(sample, count, sight.depth)
    if receivers.outdoor[cell] < ONE:
        rise = sight.depth * _centred_term(sample, GOLDEN)
        offset = (_centred_term(sample, PLASTIC_1), _centred_term(sample, PLASTIC_2), rise)
    return point_in_cell(receivers, cell, offset)


@per_index
def tally_rooftops(
    cell: int,
    scratch: Array,
    scene: Scene,
    source: Source,
    receivers: Receivers,
    sight: Sight,
    tallies: Tallies,
) -> None:
    """Add the chain's power to a cell, and note the share of the cell that the chain stands for."""
    receivers.chained[cell] = ZERO
    if receivers.outdoor[cell] == ZERO or sight.lit_share[cell] == ONE or not source.open_sky:
        return
    count = tries = outdoors = _points_wanted(receivers, cell, sight.lit_share[cell])
    if receivers.outdoor[cell] < ONE:
        tries = outdoors = i32(0)
        while outdoors < count and tries < _MOST_TRIES:
            point = _sample_point(receivers, cell, sight, tries, count)
            tries, outdoors = (
                i32(tries + 1),
                i32(outdoors + (shelter_of(scene.grid, point) != INDOORS)),
            )
    weight, chained = receivers.outdoor[cell] / f32(max(outdoors, 1)), 0
    centre = point_in_cell(receivers, cell, CENTRE)
    for sample in range(tries):
        point = _sample_point(receivers, cell, sight, sample, count)
        if shelter_of(scene.grid, point) != OPEN_SKY or sees(scene, source, point):
            continue
        profile = profile_to(scene, source, point, False, scratch)
        if profile.needed == 0 or (profile.needed == 1 and profile.wedge and not profile.merged):
            continue
        # The share does not depend on the order limit, so raising that only ever adds power.
        chained, receivers.last_crests[cell] = chained + 1, profile.last
        if profile.needed > scene.rules.diffractions:
            continue
        ray = over_profile(scene, source, point, profile, scratch)
        density = weight * power_of(ray.field)
        density *= surviving(scene.absorption, ray.length, ray.history.foliage)
        angles = angles_of(ray.history.departure, ray.direction)
        # The last leg ends at the cell's centre, as every other path's does.
        length = ray.length + dot(minus(centre, point), ray.direction)
        add_to_cell(tallies, cell, DIFFRACTED, density, length, angles)
        if len(tallies.angles):
            inside = density * receivers.shares[cell % len(receivers.shares)]
            add_to_pool(tallies, DIFFRACTED, inside, ray.length, angles)
    receivers.chained[cell] = f32(chained) / f32(max(outdoors, 1))
