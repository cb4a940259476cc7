"""Progress bars on standard error, with the time that is left, and a notice of compiling."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import Progress, ProgressColumn, Task
from rich.text import Text

from raylaunch.engine.clock import COMPILING
from raylaunch_kernels.numerics import compiling

Report = Callable[[float], None]  # takes the estimated share of the time that has passed

NOTICE = "Compiling the kernels, which can take a minute. Later runs load them from disk."
_log = logging.getLogger("raylaunch")


class _Notice:
    """Given once in a process: to the log if that is shown, and else above the first bar."""

    def __init__(self) -> None:
        self.has_compiled = self._given = False
        self.console: Console | None = None

    def __call__(self) -> None:
        self.has_compiled = True
        if self._given:
            return
        if _log.isEnabledFor(logging.INFO):
            self._given = True
            _log.info(NOTICE)
        elif self.console:
            self._given = True
            self.console.print(NOTICE, highlight=False, soft_wrap=True)


_notice = _Notice()
compiling.watchers.append(_notice)


class Forecast:
    """A `Report` that tells the time left. The shares that it is given may fall as well as rise."""

    def __init__(
        self, clock: Callable[[], float] = time.monotonic, draw: Report = lambda _: None
    ) -> None:
        self._clock, self._draw, self._start = clock, draw, clock()
        self._reported, self._compiled = False, COMPILING.seconds
        self._free = 0.0  # the share that an earlier run did, which has cost this one no time
        self._end: float | None = None
        self.furthest = 0.0

    def __call__(self, done: float) -> None:
        now, done = self._clock(), min(float(done), 1.0)
        if done == 1:
            self._end = now
        elif done > self._free:
            worked = max(now - self._start - (COMPILING.seconds - self._compiled), 0)
            self._end = now + worked * (1 - done) / (done - self._free)
        self._reported = True
        self._advance(done)

    def resume_at(self, done: float) -> None:
        """Once there is a report, all further work is this run's own, and this does nothing."""
        if not self._reported:
            self._free = max(self._free, done)
            self._advance(done)

    @property
    def elapsed(self) -> float:
        return self._clock() - self._start

    @property
    def left(self) -> float | None:
        """Seconds, which count down between reports. None until some work has been timed."""
        return None if self._end is None else max(self._end - self._clock(), 0.0)

    def __str__(self) -> str:
        left, elapsed = self.left, _as_clock(int(self.elapsed))
        if _notice.has_compiled and COMPILING.is_going_on:
            return f"{elapsed} elapsed, compiling"
        ahead = "-:--:--" if left is None else _as_clock(math.ceil(left))
        return f"{elapsed} elapsed, {ahead} left"

    def _advance(self, done: float) -> None:
        self.furthest = max(self.furthest, done)
        self._draw(self.furthest)


def _as_clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


class _Times(ProgressColumn):
    def __init__(self, forecast: Forecast) -> None:
        super().__init__()
        self._forecast = forecast

    def render(self, task: Task) -> Text:
        return Text(str(self._forecast), "progress.remaining")


@contextmanager
def progress_bar(
    title: str, shown: bool, clock: Callable[[], float] = time.monotonic
) -> Iterator[Report]:
    """Yields a function that takes the share of the time that has passed. The bar never falls."""
    if not shown:
        yield lambda _: None
        return
    forecast = Forecast(clock, lambda done: bars.update(task, completed=done))
    columns = (*Progress.get_default_columns()[:-1], _Times(forecast))
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        task = bars.add_task(title, total=1)
        outer, _notice.console = _notice.console, bars.console
        try:
            yield forecast
        finally:
            _notice.console = outer


@dataclass(frozen=True)
class _Part:
    whole: Report
    number: int
    parts: int
    beside: dict[int, float]  # the share done of each part that runs now

    def __call__(self, done: float) -> None:
        self.whole(self.of_whole(done))

    def of_whole(self, done: float) -> float:
        self.beside[self.number] = min(done, 1)
        return (min(self.beside) + sum(self.beside.values())) / self.parts


def part_of(
    report: Report, number: int, parts: int, beside: dict[int, float] | None = None
) -> Report:
    """Reports on one of several equal parts of the work, from the moment that it begins.

    If nothing has been reported by then, the parts before it were done by an earlier run. Parts
    that run side by side get the same `beside`, which is empty at first.
    """
    part = _Part(report, number, parts, {} if beside is None else beside)
    resume_at(part, 0.0)
    return part


def resume_at(report: Report, done: float) -> None:
    """Say, before the first report, that an earlier run did this share, so it took no time."""
    if isinstance(report, _Part):
        resume_at(report.whole, report.of_whole(done))
    elif isinstance(report, Forecast):
        report.resume_at(done)
