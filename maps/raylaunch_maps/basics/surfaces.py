"""What every reader makes: convex planar facets, in float64 map coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Role = Literal["ground", "wall", "roof"]
Bounds = tuple[float, float, float, float]  # west, south, east, north

_FLATNESS = 2e-4  # metres; meshes store float32, so their flat walls are not quite flat


@dataclass(frozen=True)
class SurfaceType:
    """A group of facets that share a material."""

    name: str
    role: Role
    stated: dict[str, Any] | None = field(default=None, hash=False)  # the source's own material


GROUND = SurfaceType("ground", "ground")


@dataclass(frozen=True)
class Surfaces:
    corners: Floats  # [facet, 4, 3]; a triangle repeats a corner
    type_numbers: Integers  # per facet, into `types`
    types: tuple[SurfaceType, ...]
    # Per facet, whether the space under it is indoors. None asks for it to be worked out.
    covers: NDArray[np.bool_] | None = None
    # The type number of a level ground that has no facets because it has no end, and its z.
    endless_ground: int | None = None
    ground_level: float = 0.0
    extent: Bounds | None = None  # what the sources cover, if the facets do not tell

    @property
    def is_ground(self) -> NDArray[np.bool_]:
        return np.array([kind.role == "ground" for kind in self.types], bool)[self.type_numbers]

    def only(self, kept: NDArray[np.bool_]) -> "Surfaces":
        covers = None if self.covers is None else self.covers[kept]
        return replace(
            self, corners=self.corners[kept], type_numbers=self.type_numbers[kept], covers=covers
        )


def join_surfaces(parts: Sequence[Surfaces]) -> Surfaces:
    """All their facets, with the types that are in use. One part may bring an endless ground."""
    types: dict[SurfaceType, int] = {}
    numbers, endless, level = [], None, 0.0
    for part in parts:
        if part.endless_ground is not None:
            endless = types.setdefault(part.types[part.endless_ground], len(types))
            level = part.ground_level
        renumbered = np.zeros(len(part.types), np.int64)
        for old in np.unique(part.type_numbers):
            renumbered[old] = types.setdefault(part.types[old], len(types))
        numbers.append(renumbered[part.type_numbers])
    known = [part.covers for part in parts if part.covers is not None]
    return Surfaces(
        np.concatenate([part.corners for part in parts]),
        np.concatenate(numbers),
        tuple(types),
        np.concatenate(known) if len(known) == len(parts) else None,
        endless,
        level,
    )


def plan_bounds(points: Floats) -> Bounds:
    plan = points.reshape(-1, points.shape[-1])
    (west, east), (south, north) = ((float(v.min()), float(v.max())) for v in plan.T[:2])
    return west, south, east, north


def grown(bounds: Bounds, margin: float) -> Bounds:
    return bounds[0] - margin, bounds[1] - margin, bounds[2] + margin, bounds[3] + margin


def common_bounds(first: Bounds, second: Bounds) -> Bounds | None:
    west, south = max(first[0], second[0]), max(first[1], second[1])
    east, north = min(first[2], second[2]), min(first[3], second[3])
    return (west, south, east, north) if west < east and south < north else None


def row_numbers(rows: NDArray[Any]) -> Integers:
    """One number for each distinct row. `np.unique` along an axis is several times slower."""
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return numbers


def area_vectors(corners: Floats) -> Floats:
    """Each facet's normal, scaled by its area."""
    return 0.5 * np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])


def are_upright(corners: Floats, limit: float = 0.2) -> NDArray[np.bool_]:
    """Whether the z of each facet's normal is under the limit, which by default makes it a wall."""
    areas = area_vectors(corners)
    return np.abs(areas[:, 2]) < limit * np.linalg.norm(areas, axis=1)


def level_quad(bounds: Bounds, z: float) -> Floats:
    west, south, east, north = bounds
    return np.array([[[west, south, z], [east, south, z], [east, north, z], [west, north, z]]])


def named_surfaces(corners: Floats, words: NDArray[Any], role: Role | None = None) -> Surfaces:
    """Facets with their source's word for their material, or "". By default, slope is role."""
    roofs = ~are_upright(corners) if role is None else np.full(len(corners), role == "roof")
    numbers = {word: number for number, word in enumerate(sorted(set(words)))}
    roles: tuple[Role, Role] = ("wall", "roof")
    types = tuple(
        SurfaceType(word, role, {"word": word}) if word else SurfaceType(role, role)
        for word in numbers
        for role in roles
    )
    type_numbers = 2 * np.fromiter(map(numbers.get, words), np.int64, len(words)) + roofs
    return Surfaces(corners, type_numbers, types, roofs)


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

    ends = row_numbers(turned[:, [0, 2]].reshape(-1, 3))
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
