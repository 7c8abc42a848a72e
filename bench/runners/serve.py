"""A Python contender's side of the conversation that serve.ts describes."""

import importlib
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

FOLDER = Path(sys.argv[1])
JOB = json.loads((FOLDER / "job.json").read_text())
# Longer than a tick of the clock that counts other threads' time.
REST_SECONDS = 0.01


def build(peer: str) -> Any:
    """What the workload's file in that peer's folder makes of the parameters."""
    sys.path.insert(0, str(Path(__file__).parent.parent / "peers" / peer))
    given = SimpleNamespace(**JOB["parameters"], threads=JOB["threads"])
    return importlib.import_module(JOB["workload"]).build(given)


def rest() -> None:
    """Waits until this process's thread pools have stopped spinning."""
    while True:
        before = time.process_time()
        time.sleep(REST_SECONDS)
        if time.process_time() - before < 0.1 * REST_SECONDS:
            return


def serve(
    write: Callable[[str, np.ndarray], object],
    read: Callable[[str], np.ndarray],
    step: Callable[[], object],
    finish: Callable[[], object] = lambda: None,
) -> None:
    def load(_: str) -> None:
        for field, dtype in JOB["inputs"].items():
            write(field, np.fromfile(FOLDER / "inputs" / field, dtype))

    def run(steps: str) -> None:
        for _ in range(int(steps)):
            step()

    commands: dict[str, Callable[[str], None]] = {
        "load": load,
        "run": run,
        "save": lambda path: np.ascontiguousarray(read(JOB["result"])).tofile(path),
        "rest": lambda _: rest(),
    }
    for line in sys.stdin:
        command, _, argument = line.rstrip("\n").partition(" ")
        began = time.perf_counter()
        commands[command](argument)
        finish()
        print("@", time.perf_counter() - began, flush=True)
