"""What the passes of one job read, on the device."""

from dataclasses import dataclass

from raylaunch.engine.guiding.zones import ZoneLayout
from raylaunch.scene.settings import Tracing
from raylaunch_kernels.backends.backend import Backend
from raylaunch_kernels.geometry.receivers import Receivers
from raylaunch_kernels.physics.pattern import Source
from raylaunch_kernels.transport.scene import Scene

_CELLS_PER_EDGE = 20


@dataclass(frozen=True)
class Setting:
    backend: Backend
    scene: Scene
    source: Source
    receivers: Receivers
    layout: ZoneLayout
    tracing: Tracing
    pooling: bool  # a sweep, which has distributions over its whole region

    @property
    def diffracts(self) -> bool:
        return bool(self.scene.rules.diffractions and len(self.scene.edges.table))

    @property
    def launches(self) -> bool:
        """Whether there is more to find than the exact terms."""
        return bool(self.scene.rules.reflections or self.diffracts or self.scene.rules.transmission)

    @property
    def is_open_country(self) -> bool:
        """Whether the cells lie on hills with hardly an edge, so that no route is narrow."""
        few = _CELLS_PER_EDGE * len(self.scene.edges.table) < len(self.receivers.outdoor)
        return bool(self.receivers.sloping and few and self.scene.rules.diffractions)

    @property
    def branches(self) -> bool:
        """Whether rays leave events that launch more rays."""
        return self.diffracts or bool(self.scene.rules.scattering)

    @property
    def has_narrow_routes(self) -> bool:
        """Whether rays can turn at anything but a level ground, so that a few may miss a route."""
        grid = self.scene.grid
        return self.diffracts or bool(
            self.scene.rules.reflections and len(grid.facets) > grid.loose
        )
