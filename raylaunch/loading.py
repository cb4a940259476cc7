"""`load_map`: from whatever the user names to a City."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from pyproj import CRS

from raylaunch import checks, map_file
from raylaunch.city import City
from raylaunch.surface_materials import MaterialChoice, assign_materials
from raylaunch_maps import examples, projection
from raylaunch_maps.errors import InputError, InputWarning, check_readable
from raylaunch_maps.footprints import FootprintOptions, read_footprints, read_outlines
from raylaunch_maps.geometry import build_geometry
from raylaunch_maps.heights import OF_FOLIAGE
from raylaunch_maps.surfaces import Surfaces

Source = str | PathLike[str]


def load_map(
    source: Source | Iterable[Source],
    crs: Any = None,
    height_field: str | None = None,
    terrain: Source | None = None,
    material: MaterialChoice = None,
    *,
    default_height: float | None = None,
    layer: str | None = None,
    cube: float | None = None,
    foliage: Source | None = None,
    foliage_height: float | None = None,
) -> City:
    """Read a city.

    Args:
        source: Footprint files, Sionna scenes, one saved map, or "example:NAME" with optional
            sizes, as in "example:straight-street?width=30&height=25".
        crs: The map's CRS, or "local" for plain metres. A source that states no CRS is taken to
            be in it, and one that states another is moved into it. If it does not give true
            metres, the map is projected to its UTM zone.
        height_field: The footprints' field of heights. By default, one with a usual name.
        terrain: Terrain files are not read yet, and are refused.
        material: A `Material` or an ITU name for everything, or a mapping to those from "wall",
            "roof", "ground", "building", the names of a scene's materials, or "all" for the rest.
        default_height: Metres, for footprints with no usable height. By default the median of
            the others. Either way a warning gives their number.
        layer: The layer of the buildings, in a file with several.
        cube: The side of the grid's cubes in metres. It changes the speed, not the result.
        foliage: A vector file with the outlines of woods and crowns, and a `height` field.
        foliage_height: Metres, for those outlines that have no usable height.
    """
    if terrain is not None:
        raise InputError(
            "Terrain files are not supported yet. Leave out terrain= (--terrain) for a level "
            "ground, or load a Sionna scene that holds its terrain as a mesh."
        )
    if cube is not None:
        cube = checks.positive("cube", cube)
    if default_height is not None:
        default_height = checks.positive("default_height", default_height)
    if foliage_height is not None:
        if foliage is None:
            raise InputError("foliage_height needs a file of outlines in foliage= (--foliage).")
        foliage_height = checks.positive("foliage_height", foliage_height)
    names = source_names(source)
    kind = _common_kind(names)
    options = FootprintOptions(crs, height_field, default_height, layer)
    if kind != "footprints" and options != FootprintOptions(crs):
        raise InputError(
            f"height_field, default_height and layer are for footprints, and {names[0]} is {kind}. "
            "Leave them out."
        )
    if kind == "a saved map":
        city, known = _saved(Path(names[0]), crs, material, cube)
    else:
        surfaces, map_crs, notes = _read(kind, names, options)
        materials, assumed = assign_materials(surfaces.types, material)
        city, known = (
            City(build_geometry(surfaces, cube), map_crs, materials, (*notes, *assumed)),
            0,
        )
    if foliage is not None:
        city = _planted(city, Path(foliage), foliage_height)
    for note in city.notes[known:]:
        warnings.warn(note, InputWarning, stacklevel=2)
    return city


def _saved(path: Path, crs: Any, material: MaterialChoice, cube: float | None) -> tuple[City, int]:
    """The map, and the number of its notes, which were given when it was made."""
    stored = map_file.read(path)
    if crs is not None and projection.parse_crs(crs) != stored.crs:
        raise InputError(f"{path} is a saved map and keeps its own CRS. Leave out crs= (--crs).")
    materials, _ = assign_materials(stored.surfaces.types, material, stored.materials)
    geometry = build_geometry(stored.surfaces, cube or stored.cube).with_woods(stored.woods)
    return City(geometry, stored.crs, materials, stored.notes, stored.foliage), len(stored.notes)


def _planted(city: City, path: Path, height: float | None) -> City:
    check_readable(path)
    options = FootprintOptions(city.crs or "local", default_height=height, wording=OF_FOLIAGE)
    outlines, heights, crs, notes = read_outlines([path], options)
    if crs is not None and city.crs is not None:
        outlines = projection.reproject(outlines, crs, city.crs)
    return replace(city.with_foliage(outlines, heights), notes=(*city.notes, *notes))


def source_names(source: Source | Iterable[Source]) -> list[str]:
    try:
        names = [
            fspath(item) for item in ([source] if isinstance(source, str | PathLike) else source)
        ]
    except TypeError:
        raise InputError(
            f"A map's source must be a file name or a list of them, not {source!r}."
        ) from None
    if not names:
        raise InputError("The list of map files is empty. Name at least one.")
    return names


def _common_kind(names: list[str]) -> str:
    kinds = {_kind(name) for name in names}
    if len(names) > 1 and kinds not in ({"footprints"}, {"a Sionna scene"}):
        raise InputError(
            f"These sources cannot be joined: they are {' and '.join(sorted(kinds))}. "
            "Give several footprint files, or several Sionna scenes, or one source of another kind."
        )
    return kinds.pop()


def _kind(name: str) -> str:
    if name.startswith(examples.PREFIX):
        return "an example"
    path = Path(name)
    check_readable(path)
    if map_file.is_map_file(path):
        return "a saved map"
    return "a Sionna scene" if path.suffix.lower() == ".xml" else "footprints"


def _read(
    kind: str, names: list[str], options: FootprintOptions
) -> tuple[Surfaces, CRS | None, list[str]]:
    paths = [Path(name) for name in names]
    if kind == "footprints":
        return read_footprints(paths, options)
    crs = projection.parse_crs(options.crs)
    if crs is not None and not projection.in_metres(crs):
        raise InputError(f"{names[0]} is in metres, and {crs.name} is not. Leave out crs= (--crs).")
    if kind == "an example":
        return examples.generate(names[0]), crs, []
    from raylaunch_maps.mitsuba import read_scenes  # trimesh takes half a second to import

    surfaces, notes = read_scenes(paths)
    return surfaces, crs, notes
