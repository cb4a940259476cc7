"""All that the kernels know of the city and of what may happen in it."""

from typing import NamedTuple

from raylaunch_kernels.geometry.edges import Edges
from raylaunch_kernels.geometry.grid import Grid
from raylaunch_kernels.geometry.profiles import Crests
from raylaunch_kernels.physics.medium import Absorption
from raylaunch_kernels.physics.reflection import Materials
from raylaunch_kernels.transport.rays import Rules


class Scene(NamedTuple):
    grid: Grid
    edges: Edges
    crests: Crests
    canopy: Grid  # the skin of the foliage; what it covers is foliage
    materials: Materials
    absorption: Absorption
    rules: Rules
