"""Profile limits of a batch, against a loop of `fit(...).confint()` at 7003716, on the same samples of 50; warm."""

import numpy as np

from .measure import table, target
from .release import asked, workers_at

RELEASE, TURNS = "7003716", 15
CASES = {"weibull": (2000, 100), "nnowiw": (200, 10)}
"""How many samples, and how many times as fast the batch is to be."""
SAME = 1e-3
"""Limits whose logarithms differ by less, relative to their size, are the same."""
SCRIPT = """
import json, sys, time, numpy as np, nnowiw_jax as nw
truths = {"weibull": {"shape": 1.5, "scale": 10.0}, "nnowiw": {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}}
for line in sys.stdin:
    work, family, count = json.loads(line)
    x = nw.Distribution(family, **truths[family]).sample((count, 50), seed=0)
    begin = time.perf_counter()
    if work == "loop":
        found = [list(nw.fit(row, family).confint().values()) for row in x]
    elif work == "batch":
        found = np.moveaxis(list(nw.fit_many(x, family).confint().values()), -1, 0).tolist()
    else:
        found = nw.fit_many(x, family, start=truths[family] if work == "local" else None).status.size
    print(json.dumps([time.perf_counter() - begin, found]), flush=True)
"""


def compared(old: np.ndarray, new: np.ndarray) -> list[str]:
    """How many of the new limits are the same as the old, wider and narrower; and how many of each are missing."""
    with np.errstate(all="ignore"):
        before, after = (np.log(x) * [-1, 1] for x in (old, new))
        same = (before == after) | (np.abs(after - before) < SAME * np.maximum(np.abs(before).clip(max=1e3), 1))
    counts = same, ~same & (after > before), ~same & (after < before)
    return [*(f"{x.sum():,}" for x in counts), f"{np.isnan(old).sum()}, {np.isnan(new).sum()}"]


def main() -> None:
    rows, ratios = [], {}
    with workers_at(RELEASE, SCRIPT) as (old, new):
        for family, (count, least) in CASES.items():
            asked(old, "loop", family, 3)
            first, _ = asked(new, "batch", family, count)
            loop, before = asked(old, "loop", family, count)
            batch, after = sorted(asked(new, "batch", family, count) for _ in range(3))[1]
            figures = [f"{loop:.1f}", f"{batch:.2f}", f"{first:.1f}", *compared(np.array(before), np.array(after))]
            rows.append([family, f"{count:,}", *figures])
            ratios[f"{family}: the loop / the batch"] = {"value": loop / batch, "least": least}
        for task in (("search", "weibull", 20_000), ("local", "nnowiw", 4000), ("search", "nnowiw", 1000)):
            times = [[asked(worker, *task)[0] for worker in (old, new)] for _ in range(TURNS)]
            before, after = np.median(times, axis=0)
            ratios[f"point estimates, {task[1]}, {task[0]}: now / {RELEASE}"] = {"value": after / before, "most": 1}
    header = ["Family", "Samples", "Loop, s", "Batch, s", "First call, s", "Same", "Wider", "Narrower", "Missing"]
    table(header, rows)
    for what, figure in ratios.items():
        target(what, **figure)
