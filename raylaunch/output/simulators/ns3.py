"""Paths as the traces of ns-3's quasi-deterministic (Q-D) channel models."""

import itertools
import re
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from raylaunch.inputs import checks
from raylaunch.inputs.files import check_new, staged
from raylaunch.output.formats import write_table
from raylaunch.output.simulators.links import Links, links_of, origin_of, receiver_places, warn
from raylaunch_maps.basics.errors import InputError
from raylaunch_maps.basics.surfaces import Floats, Integers

_SETTINGS, _NODES = Path("Input/paraCfgCurrent.txt"), Path("Input/nodes.csv")
_POSITIONS = Path("Output/Ns3/NodesPosition/NodesPosition.csv")
_TRACES = Path("Output/Ns3/QdFiles")
_STANDING = 1.0  # seconds for which the channels of receivers that do not move hold by default
_EVEN = 0.01  # of a step, by which a route's times may miss even ones
_MOST_STEPS = 10_000_000
_MOST_FILLED = 200  # nodes; past it, files for all their pairs would be too many
_COUNTABLE = 65_535  # paths in a step, and steps: NIST's reader counts both in 16 bits
_DECIMALS = 3  # of a node's place


class _Ticks(NamedTuple):
    step: float
    times: Floats


class _Timing(NamedTuple):
    rows: Integers  # [receiving node, step]: the receiver that stands for it then
    step_ns: int


def save_ns3(
    paths: xr.Dataset,
    folder: str | PathLike[str],
    *,
    keep_antennas: bool | None = None,
    max_paths: int | None = None,
    time_step: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write paths as a scenario for ns-3's ray-traced channel models, qd-channel and NIST's.

    Each transmitter is a node. So is each receiver, and a route is one node that moves.

    Args:
        folder: The scenario's. It gets the folders Input and Output.
        keep_antennas: Put the gains of the paths' own antennas in. By default the export is
            between isotropic, vertical antennas, as ns-3 adds its own.
        max_paths: Keep only so many of each link's strongest paths, with a warning. By default all.
        time_step: Seconds for which each channel holds. By default a route's own step, which must
            then be even, or 1 for receivers that stand still.
        overwrite: Replace a scenario that the folder holds.
    """
    folder = Path(folder)
    check_new(earlier := scenario_files(folder), overwrite)
    links = links_of(paths, keep_antennas, max_paths)
    timing = _timing(links[0].paths, time_step)
    senders, takers = _node_numbers(len(links), len(timing.rows))
    nodes, steps = _nodes(links, timing, senders + takers), timing.rows.shape[1]
    _warn_of_limits(links, steps, folder)
    with ExitStack() as stack:
        inputs, positions, traces = (
            stack.enter_context(staged(folder / it, earlier if it == _TRACES else ()))
            for it in (_SETTINGS.parent, _POSITIONS.parent, _TRACES)
        )
        for sender, one in zip(senders, links, strict=True):
            columns = _columns(one)
            bounds = np.searchsorted(one.receivers, np.arange(one.paths.sizes["rx"] + 1))
            for taker, rows in zip(takers, timing.rows, strict=True):
                parts = [columns[:, bounds[row] : bounds[row + 1]] for row in rows]
                _write_link(traces, sender, taker, parts)
        for start, end in _untraced(senders, takers):
            _write(traces / _name(start, end), "0\n" * steps)
        first = np.column_stack([nodes[axis][:, 0] for axis in "xyz"])
        _write(positions / _POSITIONS.name, "".join(_line(it, _DECIMALS) for it in first))
        write_table(nodes, inputs / _NODES.name)
        _write(inputs / _SETTINGS.name, _settings(links, timing))


def scenario_files(folder: Path) -> list[Path]:
    """Those that are there. The reader takes every file among the traces for one."""
    named = [folder / it for it in (_SETTINGS, _NODES, _POSITIONS)]
    return [*filter(Path.exists, named), *sorted((folder / _TRACES).glob("Tx*Rx*.txt"))]


def check_times(times: Floats | None, time_step: float | None) -> None:
    """Refuse what `save_ns3` would, for a route with these times or for receivers with none."""
    if time_step is not None:
        checks.number("time_step", time_step, 1e-9, 1e9, "s")
    if times is None or len(times) == 1:
        return
    times = np.sort(times) - times.min()
    if not _are_at(_ticks(times, time_step), times) and time_step is None:
        gaps = np.diff(times)
        raise InputError(
            f"ns-3 needs even steps in time, and this route's last from {gaps.min():g} to "
            f"{gaps.max():g} s. Trace it with an interval (--interval), which makes them even if "
            "the route has no gap. Or let each tick take the nearest step, with time_step in "
            "[paths.export] or save_ns3, or with `raylaunch export --time-step` on stored paths."
        )


def times_of(paths: xr.Dataset) -> Floats | None:
    return paths["rx_time"].to_numpy() if "rx_time" in paths else None


def _ticks(times: Floats, time_step: float | None) -> _Ticks:
    """Even ones, over `times` that rise from 0."""
    step = float(time_step or times[-1] / (len(times) - 1))
    if step < 1e-9 or times[-1] / step > _MOST_STEPS:
        raise InputError(f"Steps of {step:g} s are too many or too short. Give a longer time_step.")
    return _Ticks(step, step * np.arange(int(times[-1] / step + 0.5) + 1, dtype=float))


def _are_at(ticks: _Ticks, times: Floats) -> bool:
    return len(ticks.times) == len(times) and abs(ticks.times - times).max() <= _EVEN * ticks.step


def _timing(paths: xr.Dataset, time_step: float | None) -> _Timing:
    check_times(times := times_of(paths), time_step)
    if times is None or len(times) == 1:
        return _Timing(np.arange(paths.sizes["rx"])[:, None], round(1e9 * (time_step or _STANDING)))
    rows = np.argsort(times, kind="stable")
    times = times[rows] - times.min()
    ticks = _ticks(times, time_step)
    if not _are_at(ticks, times):
        nearest = np.searchsorted(times[:-1] + np.diff(times) / 2, ticks.times)
        warn(
            f"Each tick of {ticks.step:g} s takes the route's nearest step, which is up to "
            f"{np.abs(times[nearest] - ticks.times).max():.3g} s away. That leaves out "
            f"{len(times) - len(np.unique(nearest)):,} of its {len(times):,} steps."
        )
        rows = rows[nearest]
    return _Timing(rows[None], round(1e9 * ticks.step))


def _node_numbers(senders: int, takers: int) -> tuple[list[int], list[int]]:
    """The transmitters get the numbers whose files come first by name: 0, 10, 11, 1, 2 and so on.

    Of a link's two files, qd-channel keeps the first by name. It gives that one's departures to the
    node that asks first, so every link must have the same end there.
    """
    by_name = sorted(range(senders + takers), key=lambda node: _name(node, 0))
    return sorted(by_name[:senders]), sorted(by_name[senders:])


def _name(sender: int, taker: int) -> str:
    return f"Tx{sender}Rx{taker}.txt"


def _nodes(links: list[Links], timing: _Timing, numbers: list[int]) -> xr.Dataset:
    """Over `node` and `time`. qd-channel knows a node by its first place, so no two share one."""
    paths, steps = links[0].paths, timing.rows.shape[1]
    masts = np.array([[it.place] * steps for it in links])
    places = np.concatenate([masts, receiver_places(paths)[timing.rows]]) - origin_of(links)
    places, seen = places.round(_DECIMALS), set()
    for track in places:
        while tuple(track[0]) in seen:
            track[:, 2] = (track[:, 2] + 10.0**-_DECIMALS).round(_DECIMALS)
        seen.add(tuple(track[0]))
    names = ["route"] if steps > 1 else paths["rx_name"].to_numpy()[timing.rows[:, 0]].tolist()
    roles = ["transmitter"] * len(links) + ["receiver"] * len(names)
    return xr.Dataset(
        {
            "role": ("node", np.array(roles, object)),
            "name": ("node", np.array([*(it.name for it in links), *names], object)),
            **{axis: (("node", "time"), places[..., n]) for n, axis in enumerate("xyz")},
        },
        {"node": numbers, "time": timing.step_ns * np.arange(steps) / 1e9},
    ).sortby("node")


def _columns(links: Links) -> Floats:
    """[line of a step, path]: delay, gain, phase, and two angles at each end.

    The readers turn each path by the carrier over its delay, so the phase is without that. NIST's
    holds delays in float32, and the phase makes up for that rounding.
    """
    delays = (1e-9 * links.column("delay_ns")).astype(np.float32).astype(float)
    own = links.fields * np.exp(2j * np.pi * links.paths.attrs["frequency"] * delays)
    gains, phases = 20 * np.log10(np.abs(own)), np.angle(own) % (2 * np.pi)
    return np.array([delays, gains, phases, *links.angles("aod"), *links.angles("aoa")])


def _write_link(folder: Path, sender: int, taker: int, steps: list[Floats]) -> None:
    """Both directions. The readers take a step's first path for its earliest."""
    with (
        (folder / _name(sender, taker)).open("w", encoding="ascii", newline="\n") as there,
        (folder / _name(taker, sender)).open("w", encoding="ascii", newline="\n") as back,
    ):
        for columns in steps:
            lines = [f"{columns.shape[1]}\n"]
            if columns.size:
                delays, *others = columns[:, np.argsort(columns[0], kind="stable")]
                lines.append(",".join(f"{it:.11e}" for it in delays.tolist()) + "\n")
                lines += [_line(it, 5) for it in others]
            there.writelines(lines)
            back.writelines([*lines[:4], *lines[6:], *lines[4:6]])


def _line(values: Floats, decimals: int) -> str:
    return ",".join(f"{it:.{decimals}f}" for it in values.tolist()) + "\n"


def _write(path: Path, text: str) -> None:
    path.write_text(text, "ascii", newline="\n")


def _untraced(senders: list[int], takers: list[int]) -> list[tuple[int, int]]:
    """The pairs of like nodes that get a file with no path, as a reader stops at a missing one."""
    if len(senders) == len(takers) == 1:
        return []
    text = "Links between two transmitters, or between two receivers, were not traced."
    if len(senders) + len(takers) > _MOST_FILLED:
        warn(f"{text} With over {_MOST_FILLED} nodes they get no file, so ns-3 must not use them.")
        return []
    warn(f"{text} Their files hold no path, so those nodes do not hear each other in ns-3.")
    return [pair for like in (senders, takers) for pair in itertools.permutations(like, 2)]


def _settings(links: list[Links], timing: _Timing) -> str:
    takers, steps = timing.rows.shape
    x, y, _ = origin_of(links)
    values = {
        "ParameterName": "ParameterValue",
        "numberOfNodes": len(links) + takers,
        "numberOfTimeDivisions": steps,
        "totalTimeDuration": steps * timing.step_ns / 1e9,
        "carrierFrequency": float(links[0].paths.attrs["frequency"]),
        "mapOrigin": f"[{x + 0:.0f},{y + 0:.0f},0]",
    }
    return "".join(f"{name}\t{value}\n" for name, value in values.items())


def _warn_of_limits(links: list[Links], steps: int, folder: Path) -> None:
    most = max(int(np.bincount(it.receivers).max(initial=0)) for it in links)
    if max(most, steps) > _COUNTABLE:
        warn(
            f"The traces have {steps:,} steps of up to {most:,} paths. qd-channel reads them, but "
            f"NIST's reader counts only to {_COUNTABLE:,}. Give max_paths, or a longer time_step."
        )
    if found := re.search(r"Tx|Rx|\.txt", str(folder)):
        warn(
            f"qd-channel looks for the nodes' numbers in a trace's whole path, and would trip on "
            f"the {found[0]!r} in {folder}. Move the scenario to a path without it."
        )
