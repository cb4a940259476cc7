"""The buildings that a scan shows, as blocks with planar roofs; and the heights of known ones."""

import numpy as np
import shapely
from rasterio import features

from raylaunch_maps.basics.heightfield import HeightField
from raylaunch_maps.basics.plan import Polygons, cut_into_plots, polygon_parts
from raylaunch_maps.basics.surfaces import Floats, Integers
from raylaunch_maps.fitting.cover import LOWEST as LOWEST_BUILDING
from raylaunch_maps.fitting.cover import Roofs
from raylaunch_maps.fitting.planes import HIGHEST, LOWEST, Labels
from raylaunch_maps.fitting.scan import BUILDING, UNKNOWN, Scan
from raylaunch_maps.fitting.walls import straight_plan
from raylaunch_maps.shapes.extrusion import Blocks, flat_roofs, grounded_blocks, roof_z
from raylaunch_maps.shapes.terrain import Terrain

_OVERSHOOT = 2.0  # metres by which a plane may pass the heights of its cells, at the least


def cells_of(outlines: Polygons, field: HeightField) -> Labels:
    """Per cell, 1 + the number of the outline that holds its centre, or 0. A smaller one wins."""
    numbers = np.zeros(field.z.shape, np.int32)
    if len(order := np.argsort(-shapely.area(outlines))):
        shapes = zip(outlines[order], order + 1, strict=True)
        features.rasterize(shapes, out=numbers, transform=field.transform)
    return numbers


def fitted_blocks(scan: Scan, roofs: Roofs, terrain: Terrain) -> Blocks:
    field = scan.surface
    outlines, partings = straight_plan(roofs, field.dy / field.dx, scan.from_points)
    plots, plot, _ = cut_into_plots(polygon_parts(outlines)[0], partings)
    faces = shapely.transform(plots[np.unique(plot)], lambda xy: xy * field.dx + field.bounds[:2])
    label = _labels_of(faces, roofs.labels, field)
    faces, regions = faces[label > 0], roofs.regions[label[label > 0]]
    slopes = regions[:, 1:3] / [field.dx, field.dy]
    planes = np.column_stack([regions[:, 0] - slopes @ field.bounds[:2], slopes])

    faces, planes = _levelled_off(faces, planes, regions[:, [LOWEST, HIGHEST]], terrain, field.cell)
    return grounded_blocks(faces, planes, terrain.under(faces)[0])


def _levelled_off(
    faces: Polygons, planes: Floats, spans: Floats, terrain: Terrain, cell: float
) -> tuple[Polygons, Floats]:
    """Make a roof level where its plane would run far past the heights that were measured on it."""
    corners, face = shapely.get_coordinates(faces, return_index=True)
    z, room = roof_z(planes[face], corners), max(_OVERSHOOT, 1.5 * cell)
    wild = (z < spans[face, 0] - room) | (z > spans[face, 1] + room)
    wild = np.bincount(face, wild | (z < terrain.at(*corners.T))) > 0
    wild &= planes[:, 1:].any(axis=1)
    middles = shapely.get_coordinates(shapely.centroid(faces[wild]))
    steepness = np.hypot(*planes[wild, 1:].T)[:, None]
    uphill = planes[wild, 1:] / steepness
    limits = (spans[wild] - roof_z(planes[wild], middles)[:, None]) / steepness
    far = np.abs(limits).max(axis=1, initial=0)[:, None] + shapely.length(faces[wild])[:, None]
    cuts, across = np.hstack([-far, limits, far]), far * uphill[:, ::-1] * [-1, 1]
    parts = [(faces[~wild], planes[~wild])]
    for band, roofs in enumerate((flat_roofs(spans[:, 0]), planes, flat_roofs(spans[:, 1]))):
        low, high = (middles + uphill * cuts[:, end, None] for end in (band, band + 1))
        strips = np.stack([low - across, high - across, high + across, low + across], axis=1)
        pieces, owner = polygon_parts(faces[wild] & shapely.polygons(strips))
        parts.append((pieces, roofs[wild][owner]))
    faces, planes = map(np.concatenate, zip(*parts, strict=True))
    return faces, planes


def _labels_of(faces: Polygons, labels: Labels, field: HeightField) -> Integers:
    """The label of most of each face's cells. A sliver takes the nearest one."""
    numbers, count = cells_of(faces, field), int(labels.max()) + 1
    both = (numbers > 0) & (labels > 0)
    pairs, votes = np.unique(numbers[both] * np.int64(count) + labels[both], return_counts=True)
    face, label = np.divmod(pairs[np.argsort(votes, kind="stable")], count)
    chosen = np.zeros(len(faces), np.int64)
    chosen[face - 1] = label
    slivers = np.flatnonzero(chosen == 0)
    points = shapely.get_coordinates(shapely.point_on_surface(faces[slivers]))
    columns, rows = ((points - field.bounds[:2]) // [field.dx, field.dy]).astype(int).T
    for j, i in sorted(np.ndindex(7, 7), key=lambda step: -np.hypot(step[0] - 3, step[1] - 3)):
        there = np.ravel_multi_index((rows + j - 3, columns + i - 3), labels.shape, "clip")
        chosen[slivers] = np.where(labels.flat[there], labels.flat[there], chosen[slivers])
    return chosen


def measured_heights(scan: Scan, outlines: Polygons, terrain: Terrain) -> Floats:
    """The median height of the roof in each outline, or NaN where the scan shows none."""
    numbers = cells_of(outlines, scan.surface)
    rows, columns = np.nonzero((numbers > 0) & np.isin(scan.kinds, (BUILDING, UNKNOWN)))
    owner, z = numbers[rows, columns] - 1, scan.surface.z[rows, columns]
    rise = z - terrain.under(outlines)[1][owner]
    roofed = (z - terrain.on(scan.surface)[rows, columns] > LOWEST_BUILDING / 2) & (rise > 0)
    owner, rise = owner[roofed], rise[roofed]
    counts = np.bincount(owner, minlength=len(outlines))
    seen = (counts > 0) & (counts >= 0.1 * np.bincount(numbers.ravel(), None, len(counts) + 1)[1:])
    heights = np.full(len(outlines), np.nan)
    heights[seen] = rise[np.lexsort((rise, owner))[(np.cumsum(counts) - (counts + 1) // 2)[seen]]]
    return heights
