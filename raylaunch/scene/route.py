"""A receiver that moves, as a user states it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from raylaunch.inputs import checks, typed_values
from raylaunch_maps.basics.errors import InputError, choices

Z_MEANINGS = ("height", "altitude", "ignore")


@dataclass(frozen=True, eq=False)
class Route:
    """A line or a timed track, which `paths` takes as its receivers. See docs/reference/routes.md.

    Attributes:
        source: A GPX, GeoJSON or CSV file; rows of (x, y, height); a table with such columns, and
            perhaps `time`; or a Shapely line.
        step: Metres between the receivers. With neither this nor `interval`, each point is one.
        interval: Seconds between the receivers.
        speed: Metres a second, or text such as "50 km/h", for a line that has no times.
        z: What the source's z or elevation is: "height" above the ground, "altitude" as the map's
            z, or "ignore".
        z_offset: Metres that are added to it, such as from a GPS's datum to the map's.
        track: The name of one track among several, or its number from 0.
        turn_antenna: Count the receiving antenna's bearing from the direction of travel.
    """

    source: Any = field(repr=False)
    _: KW_ONLY
    step: float | None = None
    interval: float | None = None
    speed: Any = None
    z: str | None = None
    z_offset: float = 0.0
    track: int | str | None = None
    turn_antenna: bool = False

    def __post_init__(self) -> None:
        if self.step is not None and self.interval is not None:
            raise InputError("Give a route a step in metres or an interval in seconds, not both.")
        readers = {
            "step": typed_values.metres,
            "interval": typed_values.seconds,
            "speed": typed_values.speed,
        }
        for name, read in readers.items():
            if (value := getattr(self, name)) is not None:
                checks.settle(self, **{name: checks.positive(name, read(value))})
        if self.z is not None and self.z not in Z_MEANINGS:
            raise InputError(f"z cannot be {self.z!r}. {choices(str(self.z), Z_MEANINGS)}")
        if checks.number("z_offset", self.z_offset) and self.z in (None, "ignore"):
            raise InputError('z_offset needs z="height" or z="altitude" (--z).')
        checks.switch("turn_antenna", self.turn_antenna)
