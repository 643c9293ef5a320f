"""The warm NNOWIW batch of this checkout against that of an earlier commit, in turns."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .measure import table, target

RELEASE, TURNS = os.environ.get("NNOWIW_RELEASE", "0699c08"), 21
ROOT = Path(__file__).parents[1]
METHODS = ("mle", "lse", "wlse")
SCRIPT = """
import sys, time, nnowiw_jax as nw
truth = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
samples = [nw.Distribution("nnowiw", **truth).sample((1000, size), seed=size) for size in (20, 50, 100, 200)]
for method in sys.stdin:
    begin = time.perf_counter()
    [nw.fit_many(x, "nnowiw", method, start=truth) for x in samples]
    print(time.perf_counter() - begin, flush=True)
"""


def seconds(worker: subprocess.Popen, method: str) -> float:
    print(method, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", RELEASE, "nnowiw_jax"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", SCRIPT], cwd=at, **pipes))
            for at in (folder, ROOT)
        ]
        times = np.array(
            [[[seconds(worker, method) for worker in workers] for _ in range(TURNS)] for method in METHODS]
        )
    rows = list(zip(METHODS, *np.median(times, axis=1).T, strict=True))
    table(["Method", f"{RELEASE}, s", "Now, s"], [[method, f"{old:.3f}", f"{new:.3f}"] for method, old, new in rows])
    for method, old, new in rows:
        target(f"{method}: now / {RELEASE}", new / old, most=1.05)
