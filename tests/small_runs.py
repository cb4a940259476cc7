"""A whole small coverage map, sweep and set of paths. As a program: small_runs.py DEVICE FOLDER."""

import sys
import threading
from pathlib import Path

import raylaunch as rl


def small_runs(device, rays=64):
    city = rl.load_map("example:crossroad")
    transmitter = rl.Transmitter(x=3, y=1, height=8, frequency=2.4e9)
    tracing = rl.Tracing(rays=rays, reflections=2, diffractions=2, device=device)
    return {
        "coverage": rl.coverage(city, transmitter, tracing, cell=10),
        "sweep": rl.sweep(city, transmitter, tracing, region=rl.Region(receivers=30), angle_bin=10),
        "paths": rl.paths(city, transmitter, [(25, 4, 1.5), (-3, 30, 2)], tracing),
    }


def _alive_after_a_wait(thread, is_alive=threading.Thread.is_alive):
    thread.join(0.01)
    return is_alive(thread)


if __name__ == "__main__":
    # The simulator polls its threads without a pause, which starves the one that is compiling.
    threading.Thread.is_alive = _alive_after_a_wait
    for name, result in small_runs(sys.argv[1]).items():
        rl.save(result, Path(sys.argv[2], f"{name}.nc"))
