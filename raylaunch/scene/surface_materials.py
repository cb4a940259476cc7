"""Which material each surface of a map gets: the user's, the source's, or a default."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from raylaunch.materials import ITU_MATERIALS, Material, named_material
from raylaunch_maps.basics.errors import InputError, choices
from raylaunch_maps.basics.surfaces import SurfaceType

MaterialChoice = Material | str | Mapping[str, Material | str] | None


class Named(NamedTuple):
    """A material by its name, with options. It scatters as the default does, unless they say."""

    name: str
    options: Mapping[str, Any]


DEFAULTS = {
    "wall": Material.itu("concrete", scattering=0.4),
    "roof": Material.itu("concrete", scattering=0.4),
    "ground": Material.itu("medium_dry_ground", scattering=0.2),
}
# For the words of OpenStreetMap, Overture and modellers, the ITU material that is most alike.
_ALIKE = {
    "concrete": "cement cement_block reinforced_concrete plaster stucco eternit gravel",
    "brick": "bricks clay tile tiles roof_tiles masonry adobe mud",
    "marble": "stone granite limestone sandstone slate",
    "metal": "steel aluminium aluminum copper zinc tin iron metal_sheet metal_plates",
    "glass": "mirror solar_panels",
    "wood": "timber timber_framing thatch",
    "asphalt_concrete": "asphalt bitumen tar_paper",
}
_WORDS = {word: name for name, words in _ALIKE.items() for word in words.split()}
_WORDS |= {name: name for name in ITU_MATERIALS}
_ROLE_NAMES = {
    "wall": ("wall", "walls", "building", "buildings"),
    "roof": ("roof", "roofs", "building", "buildings"),
    "ground": ("ground",),
}


def assign_materials(
    types: Sequence[SurfaceType], choice: MaterialChoice, current: Sequence[Material] | None = None
) -> tuple[tuple[Material, ...], list[str]]:
    """A material for each type of surface, and notes. A role in `choice` beats a name."""
    if isinstance(choice, Mapping):
        known = [name for kind in types for name in _names(kind)]
        for name in choice:
            if name not in known:
                shown = dict.fromkeys(name for kind in types for name in (kind.role, kind.name))
                raise InputError(f"The map has no surface {name!r}. {choices(str(name), shown)}")
    materials: list[Material] = []
    notes: list[str] = []
    unknown: dict[str, None] = {}
    for number, kind in enumerate(types):
        chosen: Any = choice
        if isinstance(choice, Mapping):
            chosen = next((choice[name] for name in _names(kind) if name in choice), None)
        if chosen is not None:
            materials.append(_as_material(chosen, kind))
        elif current is not None:
            materials.append(current[number])
        elif kind.stated is None:
            materials.append(DEFAULTS[kind.role])
        elif "word" not in kind.stated:
            materials.append(_from_sionna(kind.name, kind.stated, notes))
        elif alike := _alike(kind.name):
            materials.append(_as_material(alike, kind))
        else:
            materials.append(DEFAULTS[kind.role])
            unknown[repr(kind.name)] = None
    if unknown:
        notes.append(
            f"No ITU material is like {', '.join(list(unknown)[:8])}{', …' * (len(unknown) > 8)}, "
            "so the default stands in. material= (--material NAME=brick) sets another."
        )
    return tuple(materials), list(dict.fromkeys(notes))


def _alike(word: str) -> str | None:
    """As in "Roof tiles", "brick;glass", or Blender's "itu_glass.001"."""
    key = re.sub(r"[ -]", "_", word.lower().split(";")[0].strip())
    return _WORDS.get(re.sub(r"^(mat_)?(itu_)?|\.\d+$", "", key))


def _names(kind: SurfaceType) -> tuple[str, ...]:
    return *_ROLE_NAMES[kind.role], kind.name, "all"


def _as_material(chosen: Any, kind: SurfaceType) -> Material:
    if isinstance(chosen, str):
        chosen = Named(chosen, {})
    if isinstance(chosen, Named):
        default: dict[str, Any] = {"scattering": DEFAULTS[kind.role].scattering}
        return named_material(chosen.name, **default | dict(chosen.options))
    if not isinstance(chosen, Material):
        raise InputError(f"A material must be a Material or an ITU name, not {chosen!r}.")
    return chosen


def _from_sionna(name: str, stated: Mapping[str, Any], notes: list[str]) -> Material:
    try:
        if "itu" in stated:
            base = Material.itu(stated["itu"])
        elif "thickness" in stated:
            base = Material(stated.get("relative_permittivity", 1), stated.get("conductivity", 0))
        else:
            raise InputError("it is not a radio material.")
        alpha = stated.get("alpha_r", 1)
        if stated.get("alpha_i", alpha) != alpha:
            notes.append(f"The material {name!r} takes alpha_r for both halves of its lobe.")
        return replace(
            base,
            thickness=stated["thickness"],
            scattering=stated.get("scattering_coefficient", 0),
            lobe=stated.get("scattering_pattern", "lambertian").removesuffix("ing"),
            alpha=alpha,
            forward_share=stated.get("lambda_", 1),
            cross_polarization=stated.get("xpd_coefficient", 0),
        )
    except InputError as error:
        raise InputError(
            f"The scene's material {name!r} cannot be used: {error} "
            f"Mend it in the scene, or replace it with material= (--material {name}=concrete)."
        ) from error
