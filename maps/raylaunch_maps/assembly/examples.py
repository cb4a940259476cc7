"""Generated cities, in plain metres, with the origin in the middle of a street.

The three streets have the sizes of Table 3.2 in Hong (2018). The depth of the buildings and the
angle of the fork are not given there, and are assumptions.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import shapely
from shapely import affinity

from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import Surfaces
from raylaunch_maps.shapes.extrusion import extrude

PREFIX = "example:"


def _strip(length: float, width: float) -> shapely.Polygon:
    return shapely.box(-length / 2, -width / 2, length / 2, width / 2)


def _level(blocks: shapely.Geometry, height: float) -> Surfaces:
    if blocks.is_empty:
        raise InputError("With these sizes the streets leave no room for buildings.")
    polygons = shapely.get_parts(blocks)
    return extrude(polygons, np.full(len(polygons), height))


def straight_street(
    length: float = 80, width: float = 20, height: float = 20, depth: float = 15
) -> Surfaces:
    """A street along x between two blocks."""
    return _level(_strip(length, width + 2 * depth) - _strip(2 * length, width), height)


def forked_road(
    length: float = 80,
    width: float = 20,
    side_length: float = 40,
    side_width: float = 12,
    height: float = 25,
    depth: float = 15,
    angle: float = 60,
) -> Surfaces:
    """A street along x, and a side street that leaves it to the north, `angle` degrees from x."""
    if not 10 <= angle <= 170:
        raise InputError(f"The angle of the fork must be from 10 to 170 degrees, not {angle:g}.")
    end = width / 2 / math.sin(math.radians(angle)) + side_length

    def branch(reach: float, breadth: float) -> shapely.Geometry:
        turned = affinity.rotate(shapely.box(0, -breadth / 2, reach, breadth / 2), angle, (0, 0))
        return turned & shapely.box(-1e6, 0, 1e6, 1e6)

    land = _strip(length, width + 2 * depth) | branch(end, side_width + 2 * depth)
    return _level(land - _strip(1e6, width) - branch(1e5, side_width), height)


def crossroad(
    length: float = 40,
    width: float = 20,
    side_length: float = 40,
    side_width: float = 12,
    height: float = 22,
) -> Surfaces:
    """A wide street along x and a narrow one along y, between four blocks."""
    streets = _strip(2 * length, width) | _strip(side_width, 2 * side_length)
    return _level(_strip(length, side_length) - streets, height)


def leaning_towers(
    lean: float = 15, gap: float = 100, side: float = 35, height: float = 114
) -> Surfaces:
    """Two towers that lean towards each other over an avenue along y, `gap` wide at their feet."""
    slope = math.tan(math.radians(lean))
    if lean >= 45 or height * slope >= gap / 2:
        raise InputError(f"At a lean of {lean:g} degrees the towers would meet or fall. Lower it.")
    upright = _level(_strip(gap + 2 * side, side) - _strip(gap, 2 * side), height)
    corners = upright.corners.copy()
    corners[..., 0] -= np.sign(corners[..., 0]) * slope * corners[..., 2]
    return replace(upright, corners=corners, covers=None)


def district(
    blocks: float = 6, block: float = 56, width: float = 14, height: float = 20, seed: float = 1
) -> Surfaces:
    """Blocks of uneven houses around courtyards, cut by an avenue and a square."""
    if blocks != int(blocks) or blocks % 2 or blocks > 300:
        raise InputError(f"blocks must be an even whole number up to 300, not {blocks:g}.")
    random = np.random.default_rng(int(seed))
    avenue = affinity.rotate(_strip(1e6, 1.6 * width), 31, (0, 0))
    open_ground = avenue | shapely.Point(0, 0).buffer(0.55 * block, quad_segs=3)
    corners = (np.arange(blocks) - blocks / 2) * (block + width) + width / 2
    houses = []
    for west in corners:
        for south in corners:
            land = shapely.box(west, south, west + block, south + block) - open_ground
            built = land - land.buffer(-0.22 * block, join_style="mitre")
            xs, ys = (
                np.r_[0, np.add([0.34, 0.66], random.uniform(-0.06, 0.06, 2)), 1] * block
                for _ in "xy"
            )
            x, y = west + xs[:, None], south + ys
            lots = shapely.box(x[:-1], y[:-1], x[1:], y[1:]).ravel()
            houses += [part for part in shapely.get_parts(lots & np.array(built)) if part.area > 4]
    heights = np.round(height * random.uniform(0.7, 1.3, len(houses)), 1)
    return extrude(np.array(houses), heights)


EXAMPLES: dict[str, Callable[..., Surfaces]] = {
    "straight-street": straight_street,
    "forked-road": forked_road,
    "crossroad": crossroad,
    "leaning-towers": leaning_towers,
    "district": district,
}


def generate(source: str) -> Surfaces:
    """The city named by "example:NAME" or "example:NAME?size=value&size=value"."""
    name, _, query = source.removeprefix(PREFIX).partition("?")
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. {choices(name, EXAMPLES)}")
    known, sizes = inspect.signature(EXAMPLES[name]).parameters, {}
    for key, text in parse_qsl(query, keep_blank_values=True):
        if key not in known:
            raise InputError(f"The example {name} has no size {key!r}. {choices(key, known)}")
        try:
            sizes[key] = float(text)
        except ValueError:
            sizes[key] = math.nan
        if not (0 < sizes[key] < 1e5 or (key in ("seed", "lean") and 0 <= sizes[key] < math.inf)):
            raise InputError(f"The example's {key} must be a positive number, not {text!r}.")
    return EXAMPLES[name](**sizes)
