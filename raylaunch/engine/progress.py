"""Progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn


@contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the part of the work that is done. The bar never goes back."""
    if not shown:
        yield lambda _: None
        return
    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        task = bars.add_task(title, total=1)
        yield lambda done: bars.update(task, completed=max(done, bars.tasks[0].completed))


def part_of(report: Callable[[float], None], number: int, parts: int) -> Callable[[float], None]:
    """Reports on one of several equal parts of the work."""
    return lambda done: report((number + done) / parts)
