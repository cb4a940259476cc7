"""Another checkout of raylaunch, which makes maps on request in a warm process of its own."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import raylaunch as rl
from accuracy import Cells
from cities import Scene


class Earlier:
    """Has the maps of a `Scene`. They are timed in the other process, which idles between them."""

    def __init__(self, process: "subprocess.Popen[str]", output: Path) -> None:
        self.process, self.output = process, output
        self._wait()

    def map(self, **tracing: Any) -> Cells:
        return self._ask("map", tracing)

    def truth(self, **tracing: Any) -> Cells:
        return self._ask("truth", tracing)

    def _ask(self, method: str, tracing: dict[str, Any]) -> Cells:
        print(json.dumps([method, tracing]), file=self.process.stdin, flush=True)
        self._wait()
        return Cells.load(self.output)

    def _wait(self) -> None:
        if not (self.process.stdout and self.process.stdout.readline()):
            sys.exit(f"The earlier checkout stopped with the status {self.process.wait()}.")


def checkout_path(text: str) -> Path:
    if not Path(text, "raylaunch", "__init__.py").exists():
        raise argparse.ArgumentTypeError(f"{text} is no checkout of raylaunch")
    return Path(text).resolve()


@contextmanager
def started(checkout: Path, scene: Path, device: str) -> Iterator[Earlier]:
    roots = checkout, checkout / "maps", checkout / "kernels", Path(__file__).parent
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, roots))}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "map.npz")
        command = [sys.executable, "-P", __file__, checkout, scene, device, output]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
            try:
                yield Earlier(process, output)
            finally:
                process.terminate()


def serve(checkout: str, path: str, device: str, output: str) -> None:
    """Answers with an empty line once it is warm, and after each map."""
    if Path(rl.__file__).parents[1] != Path(checkout):
        sys.exit(f"Python imported {rl.__file__}, which is not in {checkout}.")
    answers = sys.stdout
    with redirect_stdout(sys.stderr):
        scene = Scene(Path(path), device)
        print(file=answers, flush=True)
        for line in sys.stdin:
            method, tracing = json.loads(line)
            getattr(scene, method)(**tracing).save(Path(output))
            print(file=answers, flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
