"""The patches that an edge sees most of, which may reflect a wave between it and another edge."""

from raylaunch_kernels.exact.edge_views import inset
from raylaunch_kernels.exact.fermat import Segment, segment_of
from raylaunch_kernels.exact.world import TOUCH, World, obstacle, outside_wedge
from raylaunch_kernels.geometry.edges import OUTWARD
from raylaunch_kernels.geometry.grid import NO_FACET
from raylaunch_kernels.numerics.jit import entry, shared
from raylaunch_kernels.numerics.vectors import Array, Vector, along, vector_at

NO_PATCH = -1
STANDOFF = 3e-3  # metres off an edge, so that a leg may run along its face
_GOLDEN = (5**0.5 - 1) / 2


@shared
def beside(world: World, edge: int, segment: Segment, place: float) -> Vector:
    point = along(segment.start, segment.axis, inset(segment, place))
    return along(point, vector_at(world.edges.table, edge, OUTWARD), STANDOFF)


@entry
def find_mirrors(world: World, edges: Array, directions: Array, met: Array, mirrors: Array) -> None:
    """For each edge, the patches that most rays from it meet. `met` has room for one to a ray."""
    for row in range(len(edges)):
        edge, segment, count = edges[row], segment_of(world, edges[row]), 0
        for ray in range(len(directions)):
            origin = beside(world, edge, segment, segment.length * (ray * _GOLDEN**3 % 1))
            direction = vector_at(directions, ray, 0)
            if outside_wedge(world, edge, along(origin, direction, 1.0)) > TOUCH:
                facet = obstacle(world.grid, origin, direction, 1e9).facet
                if facet != NO_FACET:
                    met[count], count = world.patch_of[facet], count + 1
        for rank in range(mirrors.shape[1]):
            best, most = NO_PATCH, 0
            for one in range(count):
                votes = 0
                for other in range(one, count if met[one] != NO_PATCH else 0):
                    votes += met[other] == met[one]
                if votes > most:
                    best, most = met[one], votes
            mirrors[row, rank] = best
            for one in range(count):
                met[one] = NO_PATCH if met[one] == best else met[one]
