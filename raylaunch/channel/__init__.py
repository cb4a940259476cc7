"""Responses, profiles and statistics from a dataset of paths.

Whatever is computed from stored paths alone belongs here. Nothing here traces rays.
See docs/reference/channels.md.
"""

from raylaunch.channel.clustering import clusters
from raylaunch.channel.dispersion import angle_profile, delay_profile, statistics
from raylaunch.channel.responses import doppler, frequency_response, impulse_response, taps
from raylaunch.channel.selection import select

__all__ = [
    "angle_profile",
    "clusters",
    "delay_profile",
    "doppler",
    "frequency_response",
    "impulse_response",
    "select",
    "statistics",
    "taps",
]
