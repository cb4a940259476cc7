"""A map: a city's shape, its place on Earth and its materials."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from pyproj import CRS

from raylaunch import checks, map_file
from raylaunch.materials import Material
from raylaunch_maps.geometry import Geometry


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """What `load_map` returns. It never changes; methods return a new one.

    Attributes:
        crs: The CRS of x and y, always in metres. None for plain metres.
        materials: One for each of `geometry.surfaces.types`.
        notes: What was assumed, repaired or left out when the sources were read.
    """

    geometry: Geometry
    crs: CRS | None
    materials: tuple[Material, ...]
    notes: tuple[str, ...] = ()

    @property
    def bounds(self) -> checks.Bounds:
        """(xmin, ymin, xmax, ymax) of everything in the sources."""
        return self.geometry.bounds

    @property
    def cube(self) -> float:
        """The side of a cube of the grid, in metres."""
        return float(self.geometry.grid.cube)

    def surface_height(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Height of the topmost solid surface above the ground, with the shape of x and y."""
        top, ground = self.geometry.levels(x, y)
        return (top - ground).round(4)[()]  # float32 holds no more

    def with_scattering(
        self, coefficient: float, lobe: str = "lambertian", alpha: float = 4.0, **options: Any
    ) -> "City":
        """The same map with this scattering on every material. `options` are `Material`'s."""
        changes = {"scattering": coefficient, "lobe": lobe, "alpha": alpha, **options}
        return replace(self, materials=tuple(replace(old, **changes) for old in self.materials))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `load_map` opens."""
        stored = map_file.StoredMap(
            self.geometry.surfaces, self.cube, self.crs, self.materials, self.notes
        )
        map_file.write(Path(path), stored)

    def describe(self) -> str:
        """A summary for people."""
        west, south, east, north = self.bounds
        geometry, surfaces = self.geometry, self.geometry.surfaces
        lines = [
            f"CRS: {self.crs.name if self.crs else 'none, plain metres'}",
            f"Bounds: {west:.1f}, {south:.1f}, {east:.1f}, {north:.1f}"
            f" ({east - west:.0f} m × {north - south:.0f} m)",
            f"Shape: {len(surfaces.corners):,} facets, " f"{len(geometry.edges.table):,} diffracting edges",
            f"Grid: {self.cube:.3g} m cubes, {geometry.nbytes / 2**20:.1f} MiB",
        ]
        for kind, material in zip(surfaces.types, self.materials, strict=True):
            made_of = (
                material.itu_name or f"εr {material.permittivity:g}, {material.conductivity:g} S/m"
            )
            depth = f"{material.thickness:g} m slab" if material.thickness else "half-space"
            name = kind.name if kind.name == kind.role else f"{kind.name} ({kind.role})"
            lines.append(f"Surface {name}: {made_of}, {depth}, S = {material.scattering:g}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"<City\n{self.describe()}>"
