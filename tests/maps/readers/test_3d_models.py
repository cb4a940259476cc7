"""Meshes and CityJSON."""

import json

import numpy as np
import pytest
import shapely
import trimesh

import raylaunch as rl
from surveys import cut_off, load, notes, prism, turned_block, walls_of, write_raster

BOX = shapely.box(10, 20, 40, 35)
TO_Y_UP = trimesh.transformations.rotation_matrix(-np.pi / 2, [1, 0, 0])


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl", "ascii.stl", "glb"])
def test_a_mesh_keeps_its_leaning_walls(tmp_path, suffix):
    mesh, path = prism(BOX, 20, lean=20 * np.tan(np.radians(5))), tmp_path / f"a.{suffix}"
    if suffix == "glb":
        mesh.apply_transform(TO_Y_UP)
    mesh.export(path, **{"file_type": "stl_ascii"} if "ascii" in suffix else {})
    city = load(path, None)
    tilts = np.degrees(np.arcsin(np.abs(walls_of(city)[0][:, 2])))
    assert np.sort(tilts)[[0, -1]] == pytest.approx([0, 5], abs=1e-3)
    assert city.surface_height([25, 25, 500], [30, 10, 0]).tolist() == [20, 0, 0]
    assert city.geometry.indoors([(25, 30, 3), (41, 30, 3)]).tolist() == [True, False]
    assert not city.notes
    with pytest.raises(rl.InputError, match="cut off"):
        load(cut_off(path, 0.77))


@pytest.mark.parametrize(("name", "turn"), [("a.obj", TO_Y_UP), ("a.glb", np.eye(4))])
def test_the_unusual_axis_is_found_and_reported(tmp_path, name, turn):
    prism(turned_block(), 18).apply_transform(turn).export(tmp_path / name)
    city = load(tmp_path / name)
    assert city.surface_height([14, 14], [8, -12]).tolist() == [18, 0]
    assert "is up" in notes(city)


@pytest.mark.parametrize("tilt", [0, 0.1])
def test_a_meshs_own_ground_is_found(tmp_path, tilt):
    corners = [(x, y, 5 + tilt * x) for x in (-50, 90) for y in (-50, 90)]
    ground = trimesh.Trimesh(corners, [(0, 2, 1), (1, 2, 3)])
    (prism(BOX, 30, 5) + ground).apply_scale(100).export(tmp_path / "a.stl")
    city = load(tmp_path / "a.stl", unit="cm")
    assert city.ground_height([0, 60], 0) == pytest.approx([5, 5 + 60 * tilt])
    assert city.surface_height(20, 30) == pytest.approx(25 - 20 * tilt)


def test_a_meshs_materials_are_taken_by_name(tmp_path):
    text = "v 0 0 0\nv 9 0 0\nv 9 0 9\nv 0 0 9\nv 0 9 9\nusemtl Glass.001\nf 1 2 3 4\n"
    (tmp_path / "a.obj").write_text(text + "usemtl paint\nf 1 4 5\n", "utf-16")
    city = load(tmp_path / "a.obj")
    named = {
        k.name: m.itu_name
        for k, m in zip(city.geometry.surfaces.types, city.materials, strict=True)
    }
    assert named == {"ground": "medium_dry_ground", "Glass.001": "glass", "paint": "concrete"}
    assert "'paint'" in notes(city)


def house(path, sequence=False):
    """A gabled house at z = 3, with a coarser shape too, and a bench."""
    plan = [(0, 0), (20, 0), (20, 10), (0, 10)]
    vertices = [(x, y, z) for z in (3, 9) for x, y in plan] + [(0, 5, 13), (20, 5, 13)]
    faces = [[0, 3, 2, 1], [0, 1, 5, 4], [2, 3, 7, 6], [1, 2, 6, 9, 5], [3, 0, 4, 8, 7]]
    faces += [[4, 5, 9, 8], [6, 7, 8, 9]]
    flat = {"type": "MultiSurface", "lod": "1.2", "boundaries": [[[4, 5, 6, 7]]]}
    solid = {"type": "Solid", "lod": "2.2", "boundaries": [[[face] for face in faces]]}
    content = {
        "CityObjects": {
            "a": {"type": "Building", "children": ["b"], "attributes": {"Facade": "Brick"}},
            "b": {"type": "BuildingPart", "parents": ["a"], "geometry": [solid, flat]},
            "c": {"type": "CityFurniture", "geometry": [flat]},
        },
        "vertices": (np.array(vertices) * 1000).tolist(),
    }
    head = {
        "type": "CityJSON",
        "transform": {"scale": [0.001] * 3, "translate": [85_000, 446_000, 0]},
        "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/7415"},
    }
    lines = [head | {"CityObjects": {}, "vertices": []}, content] if sequence else [head | content]
    path.write_text("\n".join(map(json.dumps, lines)))
    return path


@pytest.mark.parametrize("name", ["a.json", "a.city.jsonl"])
def test_cityjson_has_its_sloped_roof_once(tmp_path, name):
    path = house(tmp_path / name, name.endswith("l"))
    city = load(path, None, material_field="facade")
    heights = city.surface_height(85_010, 446_000 + np.array([1, 4, 9, 11]))
    assert heights == pytest.approx([6.8, 9.2, 6.8, 0])
    assert (city.crs.to_epsg(), city.ground_height(85_000, 445_000)) == (28992, 3)
    assert len(city.geometry.edges.table) == 11
    assert [material.itu_name for material in city.materials[1:]] == ["brick"] * 2
    assert "1 objects of the type CityFurniture were left out" in notes(city)
    with pytest.raises(rl.InputError, match="cut off"):
        load(cut_off(path), None)


def test_a_house_over_the_terrain_gets_walls_down_to_it(tmp_path):
    bounds = (84_950, 445_950, 85_050, 446_050)
    terrain = write_raster(tmp_path / "a.tif", lambda x, y: 1.5 + 0 * x, 5, bounds, crs=28992)
    city = load(house(tmp_path / "a.json"), None, terrain=terrain)
    assert walls_of(city)[1].sum() == pytest.approx(60 * 7.5 + 40)


def test_a_raised_level_ground_is_stored(tmp_path):
    load(house(tmp_path / "a.json"), None).save(tmp_path / "a.rlmap")
    assert load(tmp_path / "a.rlmap", None).ground_height(85_000, 445_000) == 3
