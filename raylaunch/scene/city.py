"""A map: a city's shape, its place on Earth and its materials."""

import base64
import html
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS

from raylaunch.inputs import checks
from raylaunch.materials import Material
from raylaunch.scene import map_file
from raylaunch.scene.media import Clutter, Foliage
from raylaunch.scene.settings import Tracing
from raylaunch.scene.surface_materials import DEFAULTS
from raylaunch_maps.assembly.cropping import cropped_surfaces
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.frame import in_map
from raylaunch_maps.basics.projection import onto_map
from raylaunch_maps.grid.canopy import Woods, checked_woods, woods_within
from raylaunch_maps.grid.geometry import Geometry, build_geometry

CREDIT = "Map data ©"  # how a line of the summary that credits a source starts
_FURTHEST_WOOD = 10_000.0  # metres


def credits_in(description: str) -> list[str]:
    return [line for line in description.splitlines() if line.startswith(CREDIT)]


def shapes_on_map(shapes: Any, crs: CRS | None) -> Any:
    """A user's shapes, which may be in the CRS that the map's has replaced."""
    return shapely.transform(shapes, lambda x, y: onto_map(x, y, crs), interleaved=False)


def _kinds(geometry: Geometry) -> list[tuple[str, str]]:
    return [(kind.name, kind.role) for kind in geometry.surfaces.types]


class GuessedHeights(NamedTuple):
    """How to build a map again, with another height for the buildings that state none."""

    height: float
    read: Callable[[float], Geometry]
    crops: tuple[checks.Bounds, ...] = ()  # since it was read


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """What `load_map` returns. It never changes; methods return a new one.

    Attributes:
        crs: The CRS of x and y, always in metres. None for plain metres.
        materials: One for each of `geometry.surfaces.types`.
        notes: What was assumed, repaired or left out when the sources were read.
        foliage: The loss in the map's foliage, if it has any.
        summary: What was read from each source, and the credit that its data asks for.
        clutter: What stands in the streets, or None for bare ones.
    """

    geometry: Geometry
    crs: CRS | None
    materials: tuple[Material, ...]
    notes: tuple[str, ...] = ()
    foliage: Foliage = field(default_factory=Foliage)
    summary: tuple[str, ...] = ()
    clutter: Clutter | None = None
    _guessed: GuessedHeights | None = None
    # Gives a map's PNG. `raylaunch/__init__.py` sets it, because `plot` lies above this package.
    _picture: ClassVar[Callable[["City"], bytes]]

    @property
    def bounds(self) -> checks.Bounds:
        """(xmin, ymin, xmax, ymax) of everything in the sources, or of the crop."""
        return self.geometry.bounds

    @property
    def cube(self) -> float:
        """The side of a cube of the grid, in metres."""
        return float(self.geometry.grid.cube)

    def surface_height(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Height of the topmost solid surface above the ground, with the shape of x and y."""
        top, ground = self.geometry.levels(*onto_map(x, y, self.crs))
        return (top - ground).round(4)[()]  # float32 holds no more

    def ground_height(self, x: ArrayLike, y: ArrayLike) -> Any:
        """z of the ground, with the shape of x and y. NaN past the end of a sloping one."""
        return self.geometry.levels(*onto_map(x, y, self.crs))[1].round(4)[()]

    def crop(self, area: checks.Bounds) -> "City":
        """The part in (west, south, east, north), in the map's CRS or in degrees.

        Buildings that reach into it stay whole.
        """
        window = in_map(checks.bounds("area", area), self.crs)
        geometry = build_geometry(cropped_surfaces(self.geometry.surfaces, window), self.cube)
        woods = woods_within(self.geometry.woods, window)
        summary = (
            *self.summary,
            "Cropped to x {0:.0f} to {2:.0f}, y {1:.0f} to {3:.0f}".format(*window),
        )
        guessed = self._guessed and self._guessed._replace(crops=(*self._guessed.crops, window))
        return replace(self, geometry=geometry.with_woods(woods), summary=summary, _guessed=guessed)

    def with_scattering(
        self, coefficient: float, lobe: str = "lambertian", alpha: float = 4.0, **options: Any
    ) -> "City":
        """The same map with this scattering on every material. `options` are `Material`'s."""
        changes = {"scattering": coefficient, "lobe": lobe, "alpha": alpha, **options}
        return replace(self, materials=tuple(replace(old, **changes) for old in self.materials))

    def with_foliage(
        self, outlines: Any, height: ArrayLike, base: ArrayLike = 0.0, model: Foliage | None = None
    ) -> "City":
        """The same map with this foliage added.

        Args:
            outlines: A shapely polygon, or several, in the map's CRS.
            height: Of the canopy's top in metres above the ground: one, or one for each outline.
            base: The same for its underside.
            model: The loss in all of the map's foliage. By default it stays as it is.
        """
        if not isinstance(model, Foliage | None):
            raise InputError(f"model must be a raylaunch.Foliage, not {model!r}.")
        woods = checked_woods(outlines, base, height)
        woods = woods._replace(outlines=shapes_on_map(woods.outlines, self.crs))
        if not shapely.dwithin(shapely.box(*self.bounds), woods.outlines, _FURTHEST_WOOD).all():
            raise InputError(
                f"Some foliage lies over {_FURTHEST_WOOD / 1000:g} km from the map, which covers "
                f"{tuple(round(side) for side in self.bounds)}. Check its CRS, and crop it."
            )
        pairs = zip(self.geometry.woods, woods, strict=True)
        geometry = self.geometry.with_woods(Woods._make(map(np.concatenate, pairs)))
        return replace(self, geometry=geometry, foliage=model or self.foliage)

    def with_clutter(self, clutter: Clutter | None) -> "City":
        """The same map with this clutter in its streets, or with none."""
        if not isinstance(clutter, Clutter | None):
            raise InputError(f"clutter must be a raylaunch.Clutter or None, not {clutter!r}.")
        return replace(self, clutter=clutter)

    @property
    def is_rough(self) -> bool:
        """Whether any of its surfaces scatters."""
        return any(material.scattering or material.roughness for material in self.materials)

    def clutter_in(self, tracing: Tracing) -> Clutter | None:
        """The clutter that a run with these settings counts."""
        usual = tracing.scattering and tracing.most_reflections and tracing.diffractions
        counts = usual and self.is_rough if tracing.clutter is None else tracing.clutter
        return self.clutter if counts else None

    @property
    def default_height(self) -> float | None:
        """Metres, of the buildings whose sources state none. A saved map does not know it."""
        return self._guessed and self._guessed.height

    def with_default_height(self, height: float) -> "City":
        """The same map, read again from its sources, with another `default_height`."""
        if self._guessed is None:
            raise InputError(
                "This map has no buildings of a default height, or it was saved and has forgotten "
                "which they are. Load it from its sources."
            )
        guessed = self._guessed._replace(height=checks.positive("height", height))
        geometry = guessed.read(guessed.height)
        for window in guessed.crops:
            geometry = build_geometry(cropped_surfaces(geometry.surfaces, window), self.cube)
        made_of = dict(zip(_kinds(self.geometry), self.materials, strict=True))
        materials = tuple(made_of.get(it, DEFAULTS[it[1]]) for it in _kinds(geometry))
        geometry = geometry.with_woods(self.geometry.woods)
        return replace(self, geometry=geometry, materials=materials, _guessed=guessed)

    def with_credit(self, text: str) -> "City":
        """The same map with this credit for its data, which pictures and reports then show."""
        line = " ".join(text.split()).removeprefix("Map data ").removeprefix("©").strip()
        return replace(self, summary=tuple(dict.fromkeys((*self.summary, f"{CREDIT} {line}"))))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `load_map` opens."""
        stored = map_file.StoredMap(
            self.geometry.surfaces,
            self.cube,
            self.crs,
            self.materials,
            self.notes,
            self.geometry.woods,
            self.foliage,
            self.summary,
            self.clutter,
        )
        map_file.write(Path(path), stored)

    def export(
        self, path: str | PathLike[str], *, frequency: float | None = None
    ) -> tuple[float, float]:
        """Write glTF (.glb or .gltf) or a Sionna scene (.xml), without the foliage and the clutter.

        Sionna refuses an ITU material outside its range. With the `frequency` in hertz at which the
        scene will be used, such materials are written as their constants there.

        Returns the x and y on this map of the model's origin.
        """
        from raylaunch.scene.export import MapParts, export  # trimesh is slow to import

        parts = MapParts(self.geometry, self.crs, self.materials, self.summary)
        return export(parts, Path(path), frequency)

    def describe(self) -> str:
        """A summary for people."""
        west, south, east, north = self.bounds
        geometry, surfaces = self.geometry, self.geometry.surfaces
        lines = [
            *self.summary,
            f"CRS: {self.crs.name if self.crs else 'none, plain metres'}",
            f"Bounds: {west:.1f}, {south:.1f}, {east:.1f}, {north:.1f}"
            f" ({east - west:.0f} m × {north - south:.0f} m)",
            f"Shape: {len(surfaces.corners):,} facets, "
            f"{len(geometry.edges.table):,} diffracting edges"
            + (f", {curves:,} curved surfaces" if (curves := len(geometry.curves.depths)) else ""),
            f"Grid: {self.cube:.3g} m cubes, memory {geometry.nbytes / 2**20:.1f} MiB",
        ]
        for kind, material in zip(surfaces.types, self.materials, strict=True):
            made_of = (
                material.itu_name or f"εr {material.permittivity:g}, {material.conductivity:g} S/m"
            )
            depth = f"{material.thickness:g} m slab" if material.thickness else "half-space"
            name = kind.name if kind.name == kind.role else f"{kind.name} ({kind.role})"
            lines.append(f"Surface {name}: {made_of}, {depth}, S = {material.scattering:g}")
        if count := len(geometry.woods.outlines):
            area = shapely.area(shapely.disjoint_subset_union_all(geometry.woods.outlines))
            lines.append(f"Foliage: {count:,} outlines, {area:,.0f} m², {self.foliage}")
        if self.clutter:
            lines.append(f"Streets: {self.clutter}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        """For Jupyter: its picture and its summary."""
        image = base64.b64encode(City._picture(self)).decode()
        text = html.escape(self.describe())
        return f'<img alt="The map" src="data:image/png;base64,{image}"><pre>{text}</pre>'

    def __repr__(self) -> str:
        return f"<City\n{self.describe()}>"
