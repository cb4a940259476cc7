"""The laws against antenna height that Hong (2018, §3.3) fitted for three streets."""

import math
import warnings
from dataclasses import dataclass

from raylaunch.inputs import checks
from raylaunch.models.distributions import DoubleExponential
from raylaunch_maps.basics.errors import InputError, InputWarning, choices

BUILDING_HEIGHTS = {"straight-street": 20.0, "forked-road": 25.0, "crossroad": 22.0}
_TOP = math.inf

# Pieces of (up to this height, slope, intercept). Rates are per radian. His angles are negative
# upwards, so his first rate is the one above the horizon. Two slopes of (3.10) are printed with the
# wrong sign: only these meet the other piece, and follow his Table 3.3.
_LAWS: dict[str, dict[str, tuple[tuple[float, float, float], ...]]] = {
    "straight-street": {
        "eaod_above": ((_TOP, 0.38, 3.30),),
        "eaod_below": ((_TOP, -0.37, 11.24),),
        "eaoa_above": ((_TOP, -0.15, 5.26),),
        "eaoa_below": ((_TOP, 0.18, 2.20),),
        "eaod_spread_deg": ((10, 0.1, 9.4), (_TOP, -0.11, 11.5)),
        "eaoa_spread_deg": ((10, 0.383, 23.07), (_TOP, -0.4625, 31.525)),
        "delay_spread_ns": ((8, -2.905, 53.74), (12, 0, 30.5), (_TOP, 2.3667, 2.1)),
    },
    "forked-road": {
        "eaod_above": ((12.5, 0, 7.64), (_TOP, 0.14, 5.89)),
        "eaod_below": ((12.5, -0.07, 8.43), (_TOP, 0, 7.58)),
        "eaoa_above": ((12.5, -0.06, 4.87), (_TOP, 0, 4.13)),
        "eaoa_below": ((12.5, 0, 3.80), (_TOP, 0.06, 3.01)),
        "eaod_spread_deg": ((12.5, 0.0824, 9.2706), (_TOP, -0.1273, 11.8909)),
        "eaoa_spread_deg": ((12.5, 0.2412, 22.6853), (_TOP, -0.2, 28.2)),
        "delay_spread_ns": ((12.5, -0.5647, 32.5588), (_TOP, 0.4364, 20.0455)),
    },
    "crossroad": {
        "eaod_above": ((11, -2.95, 52.22), (_TOP, 0, 19.80)),
        "eaod_below": ((11, 0, 20.72), (_TOP, 1.90, -0.15)),
        "eaoa_above": ((_TOP, -0.17, 5.15),),
        "eaoa_below": ((11, 0, 2.76), (_TOP, 0.15, 1.08)),
        "eaod_spread_deg": ((_TOP, 0, 4.05),),
        "eaoa_spread_deg": ((11, 0.9857, 17.7571), (_TOP, -0.9, 23)),
        "delay_spread_ns": ((11, -0.3571, 18.4286), (_TOP, 0.3, 11.2)),
    },
}


@dataclass(frozen=True)
class HongStreet:
    """Of "straight-street", "forked-road" or "crossroad", for an antenna up to the roofs.

    The laws were fitted from 4 to 18 m, at 2.4 GHz and without the direct path.
    """

    street: str

    def __post_init__(self) -> None:
        if self.street not in _LAWS:
            raise InputError(
                f"Hong has no street {self.street!r}. {choices(str(self.street), _LAWS)}"
            )

    def _law(self, name: str, height: float) -> float:
        top = BUILDING_HEIGHTS[self.street]
        checks.number(f"The height for Hong's {self.street}", height, 0, top, "m")
        _, slope, intercept = next(it for it in _LAWS[self.street][name] if height <= it[0])
        return slope * height + intercept

    def _elevation(self, angle: str, height: float) -> DoubleExponential:
        rates = (self._law(f"{angle}_{side}", height) for side in ("below", "above"))
        return DoubleExponential(*map(math.radians, rates))

    def eaod(self, height: float) -> DoubleExponential:
        return self._elevation("eaod", height)

    def eaoa(self, height: float) -> DoubleExponential:
        return self._elevation("eaoa", height)

    def eaod_spread_deg(self, height: float) -> float:
        return self._law("eaod_spread_deg", height)

    def eaoa_spread_deg(self, height: float) -> float:
        spread = self._law("eaoa_spread_deg", height)
        if self.street == "crossroad":
            message = "Hong's (3.18) jumps from 28.6° to 13.1° at 11 m, so one piece is misprinted."
            warnings.warn(message, InputWarning, stacklevel=2)
        return spread

    def delay_spread_ns(self, height: float) -> float:
        return self._law("delay_spread_ns", height)
