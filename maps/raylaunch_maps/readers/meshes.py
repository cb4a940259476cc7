"""A mesh of a city, which states neither its ground, nor for certain which way is up."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from raylaunch_maps.errors import InputError
from raylaunch_maps.frame import Frame, overlap
from raylaunch_maps.geometry import levels_among
from raylaunch_maps.limits import check_extent, check_facets
from raylaunch_maps.readers.triangles import read_triangles
from raylaunch_maps.solids import Solids, bodies_of, cropped, patches_of
from raylaunch_maps.surfaces import (
    Floats,
    are_upright,
    area_vectors,
    named_surfaces,
    pair_triangles,
    plan_bounds,
)

_TOUCH = 0.02  # metres
_WIDE = 0.25  # of a mesh's box in plan, the least that its ground covers
_SAMPLES = 100  # along each side of that box


def read_mesh(path: Path, frame: Frame, up: str | None) -> tuple[Solids, Floats]:
    """Its buildings, and the corners of its ground, if it has one."""
    parts = read_triangles(path)
    triangles = np.concatenate([mesh for _, mesh in parts])
    check_facets(len(triangles), path)
    usual = "y" if path.suffix.lower() in (".glb", ".gltf") else "z"
    if up is None and (up := _up_axis(triangles, usual)) != usual:
        frame.report.notes.append(
            f"{path}: by its shape {up} is up, where {usual} is usual. up= (--up) sets the axis."
        )
    if up == "y":
        triangles = triangles[..., [0, 2, 1]] * [1, -1, 1]
    placing = frame.admit(path, None, triangles[0, 0, :2], degrees=False, optional=True)
    x, y = placing.points(triangles[..., 0], triangles[..., 1])
    triangles = np.stack([x, y, triangles[..., 2] * frame.z_unit(path, placing)], axis=-1)
    bounds = plan_bounds(triangles)
    if frame.window is None:
        check_extent(bounds[:2], bounds[2:], f"{path}, in the unit of unit= (--unit) or metres,")
    else:
        overlap(str(path), bounds, "the crop", frame.window)

    part = np.repeat(np.arange(len(parts)), [len(mesh) for _, mesh in parts])
    corners, origin = pair_triangles(triangles, part)
    if not len(corners):
        raise InputError(f"{path} has no triangle with an area. Export it again.")
    ground = _find_ground(corners)
    words = np.array([name for name, _ in parts], object)[part[origin]]
    surfaces = replace(named_surfaces(corners[~ground], words[~ground]), covers=None)
    body = bodies_of(surfaces.corners) if (~ground).any() else surfaces.type_numbers
    frame.report.facts.append(
        f"{path}: {len(triangles):,} triangles with {up} up, in {len(np.unique(body)):,} bodies "
        f"and {'a' if ground.any() else 'no'} ground"
    )
    return cropped(Solids(str(path), surfaces, body), frame.window), corners[ground]


def _up_axis(triangles: Floats, usual: str) -> str:
    """The first of these that tells: a city is flat, stands at 0, and has upright walls."""
    low, spans = triangles.min(axis=(0, 1)), np.ptp(triangles, axis=(0, 1))
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    sizes = np.linalg.norm(normals, axis=1)

    def squareness(axis: int) -> float:
        along = np.abs(normals[:, axis])
        return float(sizes[(along < 0.02 * sizes) | (along > 0.999 * sizes)].sum() / sizes.sum())

    own, other, name = (1, 2, "z") if usual == "y" else (2, 1, "y")
    if not sizes.any():
        return usual
    for axis, found in ((own, usual), (other, name)):
        rest = np.delete(spans, axis).min()
        if rest > 200 and spans[axis] < rest / 3:
            return found
    gain, at_zero = squareness(other) - squareness(own), np.abs(low) < _TOUCH
    if at_zero[own] != at_zero[other]:
        return name if at_zero[other] and gain > -0.05 else usual
    return name if usual == "y" and gain > 0.2 else usual


def _find_ground(corners: Floats) -> NDArray[np.bool_]:
    """A wide and fairly level sheet, partly in the open, that the rest stands on."""
    level = np.flatnonzero(~are_upright(corners, 0.5))
    ground = np.zeros(len(corners), bool)
    if not len(level):
        return ground
    west, south, east, north = plan_bounds(corners)
    areas, middles = area_vectors(corners), corners.mean(axis=1)
    sizes, patch = np.linalg.norm(areas, axis=1), patches_of(corners[level])
    plan = np.bincount(patch, np.abs(areas[level, 2]))
    places = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    x, y = np.meshgrid(west + places * (east - west), south + places * (north - south))
    points = np.concatenate([np.column_stack([x.ravel(), y.ravel()]), middles[:, :2]])
    for wide in np.flatnonzero(plan > _WIDE * (east - west) * (north - south)):
        sheet = np.zeros(len(corners), bool)
        sheet[level[patch == wide]] = True
        top, z = levels_among(corners, sheet, points)
        mean = np.average(middles[sheet, 2], weights=sizes[sheet])
        rise = middles[:, 2] - np.nan_to_num(z[x.size :], nan=mean)
        bare = (top - z < _TOUCH)[: x.size].sum() > 0.1 * np.isfinite(z[: x.size]).sum()
        if bare and (rise * sizes)[~sheet].sum() >= 0:
            ground |= sheet
    return ground
