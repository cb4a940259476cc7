"""Generated scans and meshes of known shapes."""

import warnings

import laspy
import numpy as np
import pyproj
import rasterio
import shapely
import trimesh
from shapely import affinity

import raylaunch as rl


def load(source, crs="local", **options):
    """Tests read the notes from the city."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.InputWarning)
        return rl.load_map(source, crs, **options)


def notes(city):
    return " ".join(city.notes)


def turned_block(angle=31.0, length=40, width=22):
    return affinity.rotate(shapely.box(-length / 2, -width / 2, length / 2, width / 2), angle)


def surface_of(outline, roof, ground=lambda x, y: 0 * x):
    """z as a function of x and y."""
    return lambda x, y: np.where(
        shapely.contains_xy(outline, x, y), roof(x, y) if callable(roof) else roof, ground(x, y)
    )


def airborne(surface, density=6, noise=0.05, half=60, seed=0):
    """Points from above, with none on walls."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-half, half, (2, int(density * (2 * half) ** 2)))
    return np.column_stack([x, y, surface(x, y)]) + random.normal(0, noise, (len(x), 3))


def with_tree(points, x, y, radius, height, seed=99):
    """Most pulses over the crown end within it."""
    random, points = np.random.default_rng(seed), points.copy()
    depth = radius**2 - (points[:, 0] - x) ** 2 - (points[:, 1] - y) ** 2
    hit = (depth > 0) & (random.random(len(points)) < 0.8)
    points[hit, 2] += height - radius + np.sqrt(depth[hit]) * random.triangular(-1, 1, 1, hit.sum())
    return points


def write_las(path, points, classes=None, crs=None):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = np.median(points, axis=0).round(), [0.001] * 3
    if crs:
        header.add_crs(pyproj.CRS(crs))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = points.T
    if classes is not None:
        cloud.classification = classes
    cloud.write(path)
    return path


def write_raster(path, surface, pixel=1.0, bounds=(-60, -60, 60, 60), dtype="float32", **options):
    west, south, east, north = bounds
    x, y = np.meshgrid(
        np.arange(west + pixel / 2, east, pixel), np.arange(north - pixel / 2, south, -pixel)
    )
    options["transform"] = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(path, "w", "GTiff", *x.shape[::-1], 1, dtype=dtype, **options) as raster:
        raster.write(surface(x, y).astype(dtype), 1)
    return path


def prism(outline, top, base=0.0, lean=0.0):
    """A closed mesh on a convex outline. Its top is moved along x by `lean`."""
    plan = np.array(outline.exterior.coords)
    levels = [np.column_stack([plan, np.full(len(plan), z)]) for z in (base, top)]
    return trimesh.convex.convex_hull(np.concatenate([levels[0], levels[1] + [lean, 0, 0]]))


def walls_of(city):
    """The unit normals of the walls, and their areas."""
    surfaces = city.geometry.surfaces
    corners = surfaces.corners[[surfaces.types[n].role == "wall" for n in surfaces.type_numbers]]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
    areas = np.linalg.norm(normals, axis=1)
    return normals / areas[:, None], areas


def degrees_off_square(city, angle):
    """By how much each wall is turned from those of a block at this angle."""
    normals, _ = walls_of(city)
    return np.abs((np.degrees(np.arctan2(normals[:, 1], normals[:, 0])) - angle + 45) % 90 - 45)


def cut_off(path, share=0.6):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    return path
