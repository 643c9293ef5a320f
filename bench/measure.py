"""Timing, peak memory and reporting."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Timing(NamedTuple):
    seconds: float
    cores: float
    """CPU time over wall time."""
    result: Any


def timed(work: Callable[[], Any], repeats: int = 1) -> Timing:
    """The median of `repeats` calls."""
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        wall = time.perf_counter() - wall
        runs.append((wall, (time.process_time() - cpu) / wall))
    return Timing(*statistics.median_low(runs), result)


class Process(NamedTuple):
    seconds: float
    gigabytes: float
    """Peak resident memory."""
    output: str


# A child's peak counts the memory of the process that forked it, so a small one stands between.
_WATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def process(*args: str, **environment: str) -> Process:
    """Run Python with `args` in a new process."""
    command = [sys.executable, "-c", _WATCH, sys.executable, *args]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return Process(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, output)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def target(what: str, value: float, *, least: float | None = None, most: float | None = None) -> None:
    """Print a figure beside its target."""
    met = value >= least if least is not None else value <= most
    wanted = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(f"- {what}: {value:.4g} (target {wanted}: {'met' if met else 'MISSED'})", flush=True)


def machine() -> str:
    """The hardware and the versions."""
    import jax

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(": ")[1] for line in lines if "model name" in line]
    return (
        f"{models[0] if models else platform.processor()}, {os.cpu_count()} cores; "
        f"device {jax.devices()[0].device_kind}; Python {platform.python_version()}, JAX {jax.__version__}"
    )


def groundbeef() -> np.ndarray:
    """fitdistrplus's 254 serving sizes, which do not ship with this project; else a stand-in of that size."""
    path = Path(os.environ.get("NNOWIW_SHARED", Path(__file__).parents[2] / "shared"), "data", "groundbeef.csv")
    if path.is_file():
        return np.loadtxt(path, skiprows=1)
    print("- groundbeef.csv was not found, so this uses 254 simulated values like it.")
    return np.ceil(83 * np.random.default_rng(0).weibull(2.2, 254))
