"""The table of diffracting edges, and angles about an edge."""

from typing import NamedTuple

from raylaunch_kernels.numerics.jit import ONE, PI, ZERO, f32, shared
from raylaunch_kernels.numerics.sines import atan2
from raylaunch_kernels.numerics.vectors import Array, Vector, cross, dot, mirrored, vector_at

WIDEST_STRIP = 1.0  # metres; cubes list the edges within this distance
LEAST_SKEW_SINE = f32(0.02)  # UTD does not hold for rays that run along an edge
EDGE_STANDOFF = f32(3)  # skins; clear of the faces, which reach one skin past the edge
UPRIGHT = f32(0.9)  # the z of the axis of an edge that is more a corner than a crest
CREST_LEAN = f32(0.1)  # the least z of a crest's OUTWARD
ON_FACE = f32(0.02)  # metres

# Columns of Edges.table. FACE lies in the first face and OUTWARD halves the open angle, both at
# right angles to AXIS.
START, AXIS, OUTWARD, FACE = 0, 3, 6, 9
# RADIUS is 0 for a wedge. A limb, which stands for a few degrees of a round wall, has that wall's.
LENGTH, OPENNESS, RADIUS, EDGE_COLUMNS = 12, 13, 14, 15


class Edges(NamedTuple):
    table: Array
    surfaces: Array  # of the first and the second face
    starts: Array  # per cube, into numbers
    numbers: Array
    lines: Array  # of the edges in those lists, in the form of `simd.passed_lines`


@shared
def angle_about(edges: Edges, edge: int, direction: Vector) -> float:
    """Radians anticlockwise about the edge from its first face; inside the wedge, out of range."""
    outward = vector_at(edges.table, edge, OUTWARD)
    sideways = cross(vector_at(edges.table, edge, AXIS), outward)
    half: float = f32(0.5) * PI * edges.table[edge, OPENNESS]
    return half + atan2(dot(direction, sideways), dot(direction, outward))


@shared
def is_crest(edges: Edges, edge: int) -> bool:
    """Whether paths go over this edge, rather than around or under it."""
    return (
        abs(edges.table[edge, AXIS + 2]) < UPRIGHT and edges.table[edge, OUTWARD + 2] > CREST_LEAN
    )


@shared
def casts_shadow(edges: Edges, edge: int, direction: Vector) -> bool:
    """Whether both faces of an edge lie on one side of a ray that touches it."""
    across, first = (
        cross(vector_at(edges.table, edge, AXIS), direction),
        vector_at(edges.table, edge, FACE),
    )
    return (
        dot(across, first) * dot(across, mirrored(first, vector_at(edges.table, edge, OUTWARD)))
        <= ZERO
    )


@shared
def grazes_limb(edges: Edges, edge: int, direction: Vector) -> bool:
    """As `casts_shadow`, in fewer registers."""
    outward = vector_at(edges.table, edge, OUTWARD)
    rise, most = dot(direction, outward), dot(vector_at(edges.table, edge, FACE), outward)
    cosine = dot(direction, vector_at(edges.table, edge, AXIS))
    return rise * rise <= most * most * (ONE - cosine * cosine)


@shared
def is_limb(edges: Edges, edge: int) -> bool:
    return bool(edges.table[edge, RADIUS] > ZERO)
