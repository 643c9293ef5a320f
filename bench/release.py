"""Warm batches and confidence limits of this checkout against those of an earlier commit, in turns."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .measure import table, target

RELEASE, TURNS = os.environ.get("NNOWIW_RELEASE", "0699c08"), 9
ROOT = Path(__file__).parents[1]
FITS = ("weibull", "field", "lognormal", "nnowiw", "gwppa")
MOST = {f"batch {method}": 1.05 for method in ("mle", "lse", "wlse")}
MOST |= {f"{call} {fit}": 2.0 for fit in FITS for call in ("confint", "band")} | {"confint nnowiw": 1.2}
SCRIPT = """
import json, sys, time, numpy as np, nnowiw_jax as nw
truth = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
samples = [nw.Distribution("nnowiw", **truth).sample((1000, size), seed=size) for size in (20, 50, 100, 200)]
field = nw.Sample.right_censored([20, 37, 46, 63, 63, 80], [1, 1, 1, 1, 1, 0], weights=[1, 1, 1, 1, 1, 2000])
data = {"field": field, "gwppa": nw.dataset("windshield_service")}
for line in sys.stdin:
    call, name = json.loads(line)[0].split()
    if call != "batch":
        fit = nw.fit(data.get(name, samples[2][0]), "weibull" if name == "field" else name)
    begin = time.perf_counter()
    if call == "batch":
        [nw.fit_many(x, "nnowiw", name, start=truth) for x in samples]
    else:
        fit.confint() if call == "confint" else fit.band("quantile", np.linspace(0.05, 0.95, 10))
    print([time.perf_counter() - begin], flush=True)
"""


@contextlib.contextmanager
def workers_at(release: str, script: str) -> Iterator[list[subprocess.Popen]]:
    """Two processes that run a script: one on an earlier commit's package, and one on this checkout's."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", release, "nnowiw_jax"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        yield [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", script], cwd=at, **pipes))
            for at in (folder, ROOT)
        ]


def asked(worker: subprocess.Popen, *task: object) -> list:
    """The seconds that a task took, and what it found."""
    print(json.dumps(task), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    with workers_at(RELEASE, SCRIPT) as workers:
        times = np.array([[[asked(worker, task)[0] for worker in workers] for _ in range(TURNS)] for task in MOST])
    rows = list(zip(MOST, *np.median(times, axis=1).T, strict=True))
    table(["Task", f"{RELEASE}, s", "Now, s"], [[task, f"{old:.3f}", f"{new:.3f}"] for task, old, new in rows])
    for task, old, new in rows:
        target(f"{task}: now / {RELEASE}", new / old, most=MOST[task])
