"""Paths for the tests of the exports."""

import warnings
from functools import cache

import raylaunch as rl
from scenes import mast

POINTS = [(30, 4, 1.5), (15, 15, 1.5), (-3, 35, 2.5)]  # the second is indoors
TRACING = rl.Tracing(rays=5000, reflections=2, diffractions=1)


@cache
def crossroad():
    return rl.load_map("example:crossroad")


def traced(transmitters, receivers):
    with warnings.catch_warnings(action="ignore", category=rl.InputWarning):
        return rl.paths(crossroad(), transmitters, receivers, TRACING, diffuse_paths=20)


@cache
def of_two_masts():
    return traced({"=west": mast(x=-30, height=6), "middle": mast()}, POINTS)


@cache
def of_one_mast():
    return rl.channel.select(of_two_masts(), transmitter="middle")


@cache
def of_a_route():
    return traced(mast(), rl.Route([(10, 3, 1.5), (12, 4, 2)], speed=10, interval=0.05))
