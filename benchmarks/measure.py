"""Timing whole processes."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

# A child's peak starts at the size of its parent, so a small process in between starts it.
_LAUNCHER = """
import json, os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps([time.perf_counter() - started, peak]))
sys.exit(os.waitstatus_to_exitcode(status))
"""

_TRIES, _MOST_STOLEN = 3, 0.03

Command = Sequence[object]


class Measurement(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def flowdip(*arguments: object) -> list[object]:
    return [Path(sys.executable).with_name("flowdip"), *arguments]


def measure(command: Command, output: Path | None = None, **environment: str) -> Measurement:
    """One run, from the start of the process to its end, with no earlier output to replace."""
    if output:
        remove(output)
    os.sync()
    # As after an ordinary install: with compiled bytecode, and BLAS choosing its own kernels.
    unset = ("PYTHONDONTWRITEBYTECODE", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {k: v for k, v in os.environ.items() if k not in unset} | environment
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    return Measurement(*json.loads(subprocess.check_output(launch, env=environment)))


def remove(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def undisturbed(trial: Callable[[], Measurement]) -> Measurement:
    """Tried again while the host of a virtual machine keeps its cores away, up to a few times."""
    tries = []
    for _ in range(_TRIES):
        before, result = _stolen_seconds(), trial()
        tries.append(((_stolen_seconds() - before) / result.seconds, result))
        if tries[-1][0] <= _MOST_STOLEN:
            break
    return min(tries)[1]


def _stolen_seconds() -> float:
    return float(getattr(psutil.cpu_times(), "steal", 0))


def median(runs: Sequence[Measurement]) -> Measurement:
    """The median time, and the highest peak."""
    return Measurement(
        statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs)
    )


def print_row(*cells: object, is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print("|" + "---|" * len(cells))
