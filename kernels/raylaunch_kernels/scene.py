"""All that the kernels know of the city and of what may happen in it."""

from typing import NamedTuple

from raylaunch_kernels.edges import Edges
from raylaunch_kernels.grid import Grid
from raylaunch_kernels.medium import Absorption
from raylaunch_kernels.profiles import Crests
from raylaunch_kernels.rays import Rules
from raylaunch_kernels.reflection import Materials


class Scene(NamedTuple):
    grid: Grid
    edges: Edges
    crests: Crests
    canopy: Grid  # the skin of the foliage; what it covers is foliage
    materials: Materials
    absorption: Absorption
    rules: Rules
