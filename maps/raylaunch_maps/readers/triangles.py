"""The triangles in an OBJ, PLY, STL or glTF file."""

import io
import re
from pathlib import Path

import numpy as np
import trimesh

from raylaunch_maps.errors import InputError
from raylaunch_maps.limits import check_facets, check_memory
from raylaunch_maps.readers.kinds import encoding_of, head_of
from raylaunch_maps.readers.ply import read_header
from raylaunch_maps.surfaces import Floats

_STL_HEADER, _STL_FACET = 84, 50  # bytes
_GROWTH = 20  # bytes of memory for each of a file, while it is parsed
_SMALL = 1 << 20  # bytes; a scene has thousands of such files
_UNNAMED = re.compile(r"|none|\(null\)|(default|material)[\W_\d]*(material)?", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BAD_LINE = re.compile(
    rf"^(v(?!( +{_NUMBER}){{3}}( |$))|f(?!( +-?\d+[-\d/]*){{3,}} *$))( .*)?$", re.MULTILINE
)


def read_triangles(path: Path, kind: str | None = None) -> list[tuple[str, Floats]]:
    """For each object, the name of its material or "", and [triangle, 3, 3] in place."""
    kind = kind or path.suffix.lower()[1:]
    if (size := path.stat().st_size) > _SMALL:
        check_memory(_GROWTH * size, f"Reading {path}", "Take a smaller model.")
    try:
        parts = {"ply": _ply, "obj": _obj, "stl": _stl}.get(kind, _gltf)(path)
    except InputError:
        raise
    except Exception as error:  # the parsers raise whatever the damage leads to
        raise InputError(
            f"{path} cannot be read as a mesh ({error}). It may be cut off; export it again."
        ) from error
    parts = [("" if _UNNAMED.fullmatch(name) else name, mesh) for name, mesh in parts if len(mesh)]
    if not parts or not all(np.isfinite(mesh).all() for _, mesh in parts):
        raise InputError(
            f"{path} has no faces, or corners that are not numbers. It may be cut off; "
            "export it again."
        )
    return parts


def _ply(path: Path) -> list[tuple[str, Floats]]:
    """The parser alone: a whole Trimesh for each of a scene's thousands is slow."""
    stated = read_header(path).counts.get("face", 0)
    check_facets(stated, path)
    with path.open("rb") as file:
        loaded = trimesh.exchange.ply.load_ply(file, skip_materials=True, fix_texture=False)
    if len(loaded["faces"]) < stated:
        raise EOFError(f"it holds {len(loaded['faces']):,} of its {stated:,} faces")
    faces = trimesh.geometry.triangulate_quads(loaded["faces"])
    return [("", np.asarray(loaded["vertices"], float)[faces].reshape(-1, 3, 3))]


def _text(path: Path) -> str:
    text = path.read_bytes().decode(encoding_of(path), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\t", " ").replace("\xa0", " ")


def _stl(path: Path) -> list[tuple[str, Floats]]:
    with path.open("rb") as file:
        stated = int.from_bytes(file.read(_STL_HEADER)[-4:], "little")
    if path.stat().st_size == _STL_HEADER + stated * _STL_FACET:
        return [("", np.array(trimesh.load_mesh(path, "stl", process=False).triangles))]
    if "vertex" not in head_of(path).lower():
        raise EOFError(f"its size does not fit the {stated:,} facets that it states")
    text = _text(path).lower()
    mesh = trimesh.load_mesh(io.BytesIO(text.encode()), "stl", process=False)
    if "endsolid" not in text[-500:] or 3 * len(mesh.faces) != text.count("vertex "):
        raise EOFError("it has no end, or a facet that is not whole")
    return [("", np.array(mesh.triangles))]


def _obj(path: Path) -> list[tuple[str, Floats]]:
    text = re.sub(r"^ +| *#.*", "", _text(path).replace("\\\n", " "), flags=re.MULTILINE)
    if bad := _BAD_LINE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        raise ValueError(f"line {line}, {bad[0][:60]!r}, needs three numbers with decimal points")
    # A library made of the names in use, as the file's own may be missing and has no radio data.
    used = dict.fromkeys(re.findall(r"^usemtl +(.*\S)", text, re.MULTILINE))
    library = {"library": "".join(f"newmtl {name}\n" for name in used)}
    text = "mtllib library\n" * bool(used) + re.sub(r"^mtllib.*", "", text, flags=re.MULTILINE)
    scene = trimesh.load_scene(io.BytesIO(text.encode()), "obj", library, process=False)
    return _placed(scene)


def _gltf(path: Path) -> list[tuple[str, Floats]]:
    with path.open("rb") as file:
        if b"KHR_draco_mesh_compression" in file.read(1 << 24):
            raise InputError(f"{path} is compressed with Draco. Export it without compression.")
    return _placed(trimesh.load_scene(path, process=False))


def _placed(scene: trimesh.Scene) -> list[tuple[str, Floats]]:
    nodes = [scene.graph[node] for node in scene.graph.nodes_geometry]
    meshes = [(matrix, scene.geometry[name]) for matrix, name in nodes]
    meshes = [(matrix, mesh) for matrix, mesh in meshes if isinstance(mesh, trimesh.Trimesh)]
    check_facets(sum(len(mesh.faces) for _, mesh in meshes))
    return [
        (
            getattr(getattr(mesh.visual, "material", None), "name", None) or "",
            trimesh.transform_points(mesh.vertices, matrix)[mesh.faces],
        )
        for matrix, mesh in meshes
    ]
