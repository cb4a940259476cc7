"""CityJSON's buildings, bridges, ground and trees."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from raylaunch_maps.canopy import TALLEST_TREE, Woods
from raylaunch_maps.errors import InputError
from raylaunch_maps.footprints import materials_in
from raylaunch_maps.frame import Frame, overlap
from raylaunch_maps.limits import check_extent, check_facets
from raylaunch_maps.options import MapOptions
from raylaunch_maps.plan import plan_triangles, polygon_parts, repaired
from raylaunch_maps.readers.cityjson_objects import CityObject, read_objects
from raylaunch_maps.solids import Solids, cropped
from raylaunch_maps.surfaces import (
    Floats,
    Integers,
    are_upright,
    named_surfaces,
    pair_triangles,
    plan_bounds,
)

_USES = dict.fromkeys(("Building", "BuildingPart", "BuildingInstallation"), "building")
_USES |= dict.fromkeys(("BuildingConstructiveElement", "OtherConstruction"), "building")
_USES |= dict.fromkeys(("Bridge", "BridgePart", "BridgeInstallation"), "bridge")
_USES |= dict.fromkeys(("BridgeConstructiveElement", "BridgeConstructionElement"), "bridge")
_USES |= dict.fromkeys(("GenericCityObject",), "bridge")  # it may or may not reach the ground
_USES |= dict.fromkeys(("TINRelief", "LandUse", "PlantCover", "WaterBody", "Waterway"), "ground")
_USES |= dict.fromkeys(("Road", "Railway", "TransportSquare"), "ground")
_USES |= {"SolitaryVegetationObject": "tree"}


def read_cityjson(
    path: Path, frame: Frame, options: MapOptions
) -> tuple[list[Solids], Floats, Woods]:
    """Its solids, the corners of its ground if it has one, and its trees."""
    stated, everything = read_objects(path)
    objects = _usable(everything, str(path), frame)
    rings = [ring for item in objects for polygon in item.polygons for ring in polygon]
    check_facets(sum(map(len, rings)) // 2, path)
    points = np.concatenate(rings)
    bounds = plan_bounds(points)
    degrees = max(np.abs(bounds)) <= 360 and np.ptp(points[:, :2], axis=0).max() < 0.5
    placing = frame.admit(path, stated, np.median(points[:, :2], axis=0), degrees)
    points[:, 0], points[:, 1] = placing.points(points[:, 0], points[:, 1])
    points[:, 2] *= frame.z_unit(path, placing)
    bounds = plan_bounds(points)
    if frame.window is None:
        check_extent(bounds[:2], bounds[2:], path)
    else:
        overlap(str(path), bounds, "the crop", frame.window)

    polygons = [polygon for item in objects for polygon in item.polygons]
    ring_of = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    polygon_of = np.repeat(np.arange(len(polygons)), [len(polygon) for polygon in polygons])
    triangles, polygon = _triangulated(points, ring_of, polygon_of, str(path), frame)
    owner = np.repeat(np.arange(len(objects)), [len(item.polygons) for item in objects])[polygon]
    corners, origin = pair_triangles(triangles, owner)
    owner = owner[origin]
    use = np.array([_USES[item.kind] for item in objects])[owner]
    family = np.unique([item.family for item in objects], return_inverse=True)[1][owner]

    fields = {key for item in objects for key in item.attributes}
    table = {key: np.fromiter((o.attributes.get(key) for o in objects), object) for key in fields}
    words = materials_in(table, len(objects), options.material_field, str(path))
    words = words[owner, (~are_upright(corners)).astype(int)]
    solids = []
    for name in ("building", "bridge"):
        own = use == name
        surfaces = replace(named_surfaces(corners[own], words[own]), covers=None)
        part = Solids(str(path), surfaces, family[own], stands=name == "building")
        solids.append(cropped(part, frame.window))
    ground = corners[(use == "ground") & ~are_upright(corners)]
    return solids, ground, _trees(corners[use == "tree"], owner[use == "tree"])


def _usable(objects: list[CityObject], source: str, frame: Frame) -> list[CityObject]:
    usable, left_out = [], Counter[str]()
    for item in objects:
        polygons = [
            [ring for ring in rings if len(ring) > 2]
            for rings in item.polygons
            if rings and len(rings[0]) > 2
        ]
        flat = _USES.get(item.kind) != "ground" and float(item.lod or 0) < 1
        if item.kind not in _USES:
            left_out[f"objects of the type {item.kind} were left out"] += bool(polygons)
        elif polygons and not flat:
            usable.append(item._replace(polygons=polygons))
        elif not item.has_children:
            left_out[f"objects of the type {item.kind} have no 3D shape, and were left out"] += 1
    if not usable:
        raise InputError(f"{source} holds no buildings or ground with a shape of LoD 1 or finer.")
    for text, count in left_out.items():
        frame.report.count(source, count, text)
    kinds = Counter(f"{item.kind} at LoD {item.lod}" for item in usable)
    frame.report.facts.append(
        f"{source}: {', '.join(f'{n:,} {kind}' for kind, n in kinds.items())}"
    )
    return usable


def _triangulated(
    points: Floats, ring_of: Integers, polygon_of: Integers, source: str, frame: Frame
) -> tuple[Floats, Integers]:
    """Triangles, and the polygon of each. A polygon is cut as seen along the axis that it faces."""
    firsts = np.searchsorted(ring_of, np.arange(len(polygon_of)))
    local = points - points[firsts][ring_of]
    turns = np.cross(local, np.roll(local, -1, axis=0))  # 0 from one ring's end to the next ring
    outer = np.searchsorted(polygon_of, np.arange(polygon_of[-1] + 1))
    facing = np.abs(np.add.reduceat(turns, firsts)[outer]).argmax(axis=1)
    axes = (facing[:, None] + [1, 2, 3]) % 3
    seen = np.take_along_axis(points, axes[polygon_of[ring_of]], axis=1)
    shapes = shapely.polygons(shapely.linearrings(seen, indices=ring_of), indices=polygon_of)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = repaired(shapes[broken])
    frame.report.count(source, broken.sum(), "broken polygons were repaired")
    parts, polygon = polygon_parts(shapes)
    triangles, part = plan_triangles(parts, include_z=True)
    polygon = polygon[part]
    triangles = np.take_along_axis(triangles, np.argsort(axes)[polygon, None], axis=2)
    whole = np.isfinite(triangles).all(axis=(1, 2))
    return triangles[whole], polygon[whole]


def _trees(corners: Floats, owner: Integers) -> Woods:
    """Each as its outline from above, with a crown over the lowest quarter of its height."""
    trees = [corners[owner == number].reshape(-1, 3) for number in np.unique(owner)]
    outlines = np.array([shapely.multipoints(tree[:, :2]).convex_hull for tree in trees], object)
    tops = np.array([np.ptp(tree[:, 2]) for tree in trees])
    kept = (shapely.area(outlines) > 0) & (tops > 0) & (tops < TALLEST_TREE)
    return Woods(outlines[kept], tops[kept] / 4, tops[kept])
