"""A map as the objects and the materials of a DeepMIMO scenario."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from raylaunch.scene.city import City
from raylaunch_maps.basics.surfaces import Floats, Integers, grown, level_quad
from raylaunch_maps.shapes.terrain import SKIRT


class Scene(NamedTuple):
    vertices: Floats
    objects: list[dict[str, Any]]
    materials: dict[str, dict[str, Any]]

    def counts(self) -> dict[str, int]:
        faces = [face for it in self.objects for face in it["face_vertex_idxs"]]
        return {
            "num_scenes": 1,
            "n_objects": len(self.objects),
            "n_vertices": len(self.vertices),
            "n_faces": len(faces),
            "n_triangular_faces": sum(len(face) - 2 for face in faces),
        }


def scene_of(city: City | None, origin: Floats, frequency: float) -> Scene:
    """DeepMIMO wants all of the ground as one object. Facets that touch make one building."""
    if city is None:
        return Scene(np.zeros((0, 3)), [], {})
    surfaces = city.geometry.surfaces
    corners, kinds, is_ground = surfaces.corners, surfaces.type_numbers, surfaces.is_ground
    if surfaces.endless_ground is not None:
        level = level_quad(grown(city.bounds, SKIRT), surfaces.ground_level).reshape(1, 4, 3)
        corners = np.concatenate([corners, level])
        kinds, is_ground = np.append(kinds, surfaces.endless_ground), np.append(is_ground, True)
    points = (corners - origin).reshape(-1, 3).round(4)
    vertices, numbers = np.unique(points, axis=0, return_inverse=True)
    faces = numbers.reshape(-1, 4)
    owners = np.where(is_ground, -1, _bodies(faces[~is_ground], len(vertices))[faces[:, 0]])
    objects: dict[int, dict[str, Any]] = {}
    for owner, face, kind in zip(owners.tolist(), faces.tolist(), kinds.tolist(), strict=True):
        if len(outline := list(dict.fromkeys(face))) < 3:
            continue
        if owner not in objects:
            objects[owner] = _empty_object(len(objects), owner < 0)
        objects[owner]["face_vertex_idxs"].append(outline)
        objects[owner]["face_material_idxs"].append(kind)
    return Scene(vertices, list(objects.values()), _materials(city, frequency))


def _bodies(faces: Integers, count: int) -> Integers:
    """For each vertex, a number that it shares with all that these faces join it to."""
    sides = faces[:, :-1].ravel(), faces[:, 1:].ravel()
    graph = coo_array((np.ones(len(sides[0]), bool), sides), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def _empty_object(number: int, is_ground: bool) -> dict[str, Any]:
    return {
        "name": "terrain" if is_ground else f"building_{number}",
        "label": "terrain" if is_ground else "buildings",
        "id": number,
        "face_vertex_idxs": [],
        "face_material_idxs": [],
    }


def _materials(city: City, frequency: float) -> dict[str, dict[str, Any]]:
    """Their names differ, because the reader would merge equal ones and number them anew."""
    materials = {}
    kinds = city.geometry.surfaces.types
    for number, (kind, material) in enumerate(zip(kinds, city.materials, strict=True)):
        permittivity, conductivity = material.at(frequency)
        lobe = "lambertian" if material.lobe == "lambertian" else "directive"
        materials[f"material_{number}"] = {
            "id": number,
            "name": f"{kind.role} {number}: {material.itu_name or kind.name}",
            "permittivity": permittivity,
            "conductivity": conductivity,
            "scattering_model": lobe if material.scattering else "none",
            "scattering_coefficient": material.scattering,
            "cross_polarization_coefficient": material.cross_polarization,
            "alpha_r": material.alpha,
            "alpha_i": material.alpha,
            "lambda_param": material.forward_share if material.lobe == "backscatter" else 1.0,
            "roughness": material.roughness,
            "thickness": material.thickness or 0.0,
        }
    return materials
