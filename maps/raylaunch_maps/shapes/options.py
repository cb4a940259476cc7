"""What the user says about a map's sources. `raylaunch.load_map` documents each."""

from dataclasses import dataclass
from pathlib import Path

from raylaunch_maps.basics.surfaces import Bounds
from raylaunch_maps.shapes.footprints import FootprintOptions

UP_AXES = ("y", "z")
RASTER_KINDS = ("surface", "heights", "terrain")


@dataclass(frozen=True)
class MapOptions(FootprintOptions):
    terrain: tuple[str, ...] = ()
    crop: Bounds | None = None
    unit: float | None = None
    height_unit: float | None = None
    terrain_unit: float | None = None
    up: str | None = None
    raster: str | None = None
    trees: bool = True
    overpass_url: str | None = None
    cache: Path | None = None
