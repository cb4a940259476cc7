"""What a solver needs from a device."""

from typing import Any, Literal, Protocol, TypeVar

from raylaunch_kernels.tallies import Tallies
from raylaunch_kernels.vectors import Array

Bundle = TypeVar("Bundle")
Pass = Literal[
    "launch_from_antenna",
    "light_from_antenna",
    "launch_from_events",
    "follow",
    "probe_sight",
    "tally_direct",
    "tally_rooftops",
    "explore",
]


class Backend(Protocol):
    """Runs a pass over many indices, on arrays that stay on its device."""

    name: str  # "cpu" or "cuda"
    description: str
    xp: Any  # NumPy or CuPy
    wave: int  # the most rays to take from the antenna in one pass

    def free_memory(self) -> int:
        """Bytes."""

    def lanes(self, tally_bytes: int) -> int:
        """How many copies of tallies of this size to keep."""

    def to_host(self, array: Array) -> Array: ...

    def run(self, name: Pass, count: int, *arguments: Any, tallies: Tallies | None = None) -> None:
        """Call the pass for each index. The arrays of `tallies` have one row for each lane."""


def map_arrays(function: Any, bundle: Bundle) -> Bundle:
    """Apply a function to every array in a nest of named tuples."""
    if isinstance(bundle, tuple) and hasattr(bundle, "_fields"):
        return type(bundle)(*(map_arrays(function, item) for item in bundle))
    return function(bundle) if getattr(bundle, "ndim", 0) else bundle
