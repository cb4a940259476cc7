"""Channels between arrays, and what they can carry.

Ports, wavefronts, correlation and capacity belong here. All are computed from stored paths.
See docs/reference/channels.md.
"""

from raylaunch.mimo.export import to_sionna
from raylaunch.mimo.metrics import capacity, correlation, relative_gain
from raylaunch.mimo.ports import links

__all__ = ["capacity", "correlation", "links", "relative_gain", "to_sionna"]
