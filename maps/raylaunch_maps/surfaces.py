"""What every reader makes: convex planar facets, in float64 map coordinates."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Role = Literal["ground", "wall", "roof"]

_FLATNESS = 2e-4  # metres; meshes store float32, so their flat walls are not quite flat


@dataclass(frozen=True)
class SurfaceType:
    """A group of facets that share a material."""

    name: str
    role: Role
    stated: dict[str, Any] | None = field(default=None, hash=False)  # the source's own material


@dataclass(frozen=True)
class Surfaces:
    corners: Floats  # [facet, 4, 3]; a triangle repeats its last corner
    type_numbers: Integers  # per facet, into `types`
    types: tuple[SurfaceType, ...]
    # Per facet, whether the space under it is indoors. None asks for it to be worked out.
    covers: NDArray[np.bool_] | None = None
    # The type number of a level ground at z = 0 that has no facets because it has no end.
    endless_ground: int | None = None

    @property
    def is_ground(self) -> NDArray[np.bool_]:
        return np.array([kind.role == "ground" for kind in self.types])[self.type_numbers]


def area_vectors(corners: Floats) -> Floats:
    """Each facet's normal, scaled by its area."""
    return 0.5 * np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])


def pair_triangles(triangles: Floats, groups: Integers) -> tuple[Floats, Integers]:
    """Join triangles of one group across their longest sides, where that gives a flat convex quad.

    Returns the facets' corners, and the index of a triangle that each came from. Triangles with no
    area are left out.
    """
    sides = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    twice_area = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    source = np.flatnonzero(
        np.linalg.norm(twice_area, axis=1) > 1e-7 * sides.max(axis=1, initial=0)
    )
    # Turn each triangle so that its longest side runs from corner 2 to corner 0.
    order = (sides[source].argmax(axis=1)[:, None] + [1, 2, 0]) % 3
    turned = triangles[source[:, None], order]
    normal = twice_area[source] / np.linalg.norm(twice_area[source], axis=1, keepdims=True)

    _, ends = np.unique(turned[:, [0, 2]].reshape(-1, 3), axis=0, return_inverse=True)
    key = np.column_stack([np.sort(ends.reshape(-1, 2), axis=1), groups[source]])
    ranked = np.lexsort(key.T)
    same = (key[ranked[1:]] == key[ranked[:-1]]).all(axis=1)
    same[1:] &= ~same[:-1]  # where three meet, one pair at the most
    first, second = ranked[:-1][same], ranked[1:][same]

    quads = np.concatenate([turned[first], turned[second, 1:2]], axis=1)
    edges = np.roll(quads, -1, axis=1) - quads
    turns = np.einsum("qcx,qx->qc", np.cross(edges, np.roll(edges, -1, axis=1)), normal[first])
    flat = np.abs(np.einsum("qx,qx->q", edges[:, 3], normal[first])) < _FLATNESS
    joined = flat & (turns > 0).all(axis=1)

    alone = np.ones(len(source), bool)
    alone[first[joined]] = alone[second[joined]] = False
    corners = np.concatenate([quads[joined], turned[alone][:, [0, 1, 2, 2]]])
    return corners, np.concatenate([source[first[joined]], source[alone]])
