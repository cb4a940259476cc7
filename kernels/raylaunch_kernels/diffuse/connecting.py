"""Connecting: a source of each end, with a leg between them that is straight or over the roofs."""

from raylaunch_kernels.diffuse.launching import gain_towards
from raylaunch_kernels.diffuse.merging import End, lobe_of
from raylaunch_kernels.diffuse.sampling import FADE, number_of, weight_of
from raylaunch_kernels.diffuse.scatterers import Lattice, faces
from raylaunch_kernels.diffuse.selection import (
    escape,
    in_float64,
    normal_of,
    skyline_of,
    tempered,
)
from raylaunch_kernels.exact.fields import as_float32
from raylaunch_kernels.exact.routes import REFLECTION, SCATTERING
from raylaunch_kernels.exact.world import HIGH, LOW, World
from raylaunch_kernels.geometry.grid import PLANE, height_above
from raylaunch_kernels.numerics.jit import entry, shared
from raylaunch_kernels.numerics.randomness import scramble
from raylaunch_kernels.numerics.vectors import (
    Array,
    Vector,
    along,
    dot,
    minus,
    unit,
)

NEAR = 5.0  # metres, under which a source counts as no nearer to the other end
_ASIDE = 0.15  # the weight of what a source sends elsewhere than towards the other end


@shared
def _start_of(end: End, source: Array) -> Vector:
    """An image has about the skyline of its end."""
    return in_float64(source.point) if source.kind == SCATTERING else end.subpaths.point


@shared
def _intensity(lattice: Lattice, end: End, source: Array, way: Vector) -> float:
    """A guess, in W/sr."""
    if source.kind == SCATTERING:
        cosine = faces(normal_of(lattice, source), way)
        lobe = lobe_of(lattice, source, as_float32(way)) * (cosine > -0.1)
        return float(source.worth * source.brdf * max(cosine, 0.03) * lobe)
    if source.kind == REFLECTION:
        return float(source.worth * source.brdf)
    return 0.5 + 0.5 * gain_towards(end.subpaths.gains, as_float32(way))


@entry
def rank_sources(world: World, lattice: Lattice, end: End, target: Vector, ranks: Array) -> None:
    """Give each source its size and its random number, in the two rows of `ranks`."""
    sky = skyline_of(world, lattice)
    for row in range(len(end.kept.sources)):
        source = end.kept.sources[row]
        start, size = _start_of(end, source), 0.0
        east, north, rise = path = minus(target, start)
        if faces(normal_of(lattice, source), unit((east, north, 0.0))) > -0.1:
            power, way = escape(sky, start, (east / 2, north / 2, max(rise / 2, 0.0)))
            size = _intensity(lattice, end, source, way) * tempered(power)
        if source.kind == SCATTERING:
            size += _ASIDE * source.worth * source.brdf * tempered(end.kept.openness[row])
        ranks[0, row], ranks[1, row] = size / (dot(path, path) + NEAR**2), number_of(source.key, 1)


@shared
def _may_mirror(world: World, image: Array, point: Vector) -> bool:
    """Whether, in plan, the way from a point to an image meets that image's last wall."""
    patch, place = image.element, in_float64(image.point)
    if image.kind != REFLECTION or abs(world.patches[patch, 2]) > 0.5:
        return True
    before = height_above(world.patches, patch, PLANE, point)
    after = height_above(world.patches, patch, PLANE, place)
    (x, y, _), box = (
        along(point, minus(place, point), before / (before - after)),
        world.patches[patch],
    )
    inside = box[LOW] - 1 < x < box[HIGH] + 1 and box[LOW + 1] - 1 < y < box[HIGH + 1] + 1
    return bool(before * after < 0 and inside)


@shared
def _may_lead(world: World, lattice: Lattice, source: Array, other: Array) -> bool:
    point = in_float64(other.point)
    east, north, _ = minus(point, in_float64(source.point))
    ahead = faces(normal_of(lattice, source), unit((east, north, 0.0))) > -0.5
    return ahead and _may_mirror(world, source, point)


@entry
def connect(
    world: World,
    lattice: Lattice,
    ends: tuple[End, End],
    ranks: tuple[Array, Array],
    scale: float,
    pairs: Array,
) -> int:
    """Draw pairs of sources, each at `scale` times both sizes. Returns their number."""
    sizes, numbers, count = ranks[1][0], ranks[1][1], 0
    for one in range(len(ends[0].kept.sources)):
        size, own = scale * ranks[0][0, one], ranks[0][1, one]
        for two in range(len(sizes)):
            number = own + numbers[two] - (own + numbers[two] >= 1)  # uniform, and symmetric
            if number >= (1 + FADE) * size * sizes[two] or count == len(pairs):
                continue
            first, second = ends[0].kept.sources[one], ends[1].kept.sources[two]
            if first.kind != SCATTERING and second.kind != SCATTERING:
                continue
            if first.bounces + second.bounces > world.rules.reflections:
                continue
            if first.edges + second.edges > world.rules.diffractions:
                continue
            if _may_lead(world, lattice, first, second) and _may_lead(
                world, lattice, second, first
            ):
                weight, pair, count = weight_of(size * sizes[two], number), pairs[count], count + 1
                pair.key, pair.first, pair.second = scramble(~(first.key + second.key)), one, two
                pair.weight = weight * first.flux * second.flux
                pair.guess = weight * first.worth * first.brdf * second.worth * second.brdf
    return count
