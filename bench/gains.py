"""Warm batches, studies and limits of this checkout against those of 7003716, in turns."""

import os
import statistics
import subprocess

import numpy as np

from .families import names
from .measure import table, target
from .release import asked, workers_at

RELEASE = "7003716"
SCRIPT = """
import functools, json, sys, time, numpy as np, jax, nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.numerics import devices

WEIBULL = {"shape": 1.5, "scale": 10.0}
life, end = (nw.Distribution("weibull", shape=1.5, scale=s).sample((20_000, 100), seed=s) for s in (10, 20))
x, event = np.minimum(life, end), life < end


def study():
    nw.simulate("weibull", WEIBULL, [100], 20_000, ["mle"], censoring=0.25, progress=False)


def batch():
    nw.fit_many(x, "weibull", event=event)


@functools.cache
def samples(name, count):
    formula = catalogue.formula(name)
    truth = formula.named(formula.values(np.linspace(0.7, 0.3, len(formula.domains))))
    return nw.Distribution(name, **truth).sample((count, 50), seed=1)


def search(name, count, options={}):
    return nw.fit_many(samples(name, count), name, **options).loglik.tolist()


@functools.cache
def regression(levels):
    rng = np.random.default_rng(0)
    level = np.arange(30 * levels) % levels
    life, end = rng.weibull(1.5, len(level)) * rng.lognormal(0, 0.5, levels)[level], rng.exponential(4, len(level))
    return nw.regress({"time": np.minimum(life, end), "failed": life < end, "level": level}, "C(level)")


def limits(levels):
    return list(regression(levels).confint().values())


def outside(work, threads):
    call, mapped, spans = jax.stages.Compiled.__call__, devices.mapped, []

    def timed(*args):
        begin = time.perf_counter()
        found = jax.block_until_ready(call(*args))
        spans.append((begin, time.perf_counter()))
        return found

    jax.stages.Compiled.__call__, devices.mapped = timed, lambda f, items, most: mapped(f, items, min(most, threads))
    begin = reached = time.perf_counter()
    globals()[work]()
    whole, inside = time.perf_counter() - begin, 0.0
    jax.stages.Compiled.__call__, devices.mapped = call, mapped
    for first, last in sorted(spans):
        inside, reached = inside + max(last - max(first, reached), 0), max(reached, last)
    return 1 - inside / whole


for line in sys.stdin:
    work, *args = json.loads(line)
    begin = time.perf_counter()
    found = globals()[work](*args)
    print(json.dumps([time.perf_counter() - begin, found]), flush=True)
"""
LIMITED = (
    ("weibull", 20_000, {"fixed": {"shape": 2}}),
    ("weibull", 20_000, {"fixed": {"scale": 1.4}}),
    ("weibull", 20_000, {"bounds": {"shape": (0.1, 50), "scale": (0.01, 100)}}),
    ("lognormal", 20_000, {"fixed": {"sigma": 1.4}}),
    ("gamma", 2000, {"fixed": {"rate": 1.4}}),
    ("gamma", 2000, {"bounds": {"rate": (0.01, 100)}}),
    ("burr12", 500, {"fixed": {"c": 2}}),
    ("burr12", 500, {"fixed": {"scale": 1.4}}),
    ("nnowiw", 200, {"fixed": {"n": 1.4}}),
    ("nnowiw", 200, {"fixed": {"k": 1.5}}),
    ("nnowiw", 200, {"bounds": {"n": (1e-12, 1e12)}}),
)
SEARCHED = {3: 200, 4: 40}
"""The samples of a search, by the number of parameters."""


def in_turns(*tasks: tuple, turns: int) -> tuple[np.ndarray, list]:
    """The median seconds of each worker's task, after a first call; and what they found."""
    found = [asked(*task)[1] for task in tasks]
    return np.median([[asked(*task)[0] for task in tasks] for _ in range(turns)], axis=0), found


def large(old: subprocess.Popen, new: subprocess.Popen) -> None:
    for work in ("study", "batch"):
        (before, after), _ = in_turns((old, work), (new, work), turns=9)
        print(f"- a censored Weibull {work} of 20,000 × 100: {before:.3f} s at {RELEASE}, and {after:.3f} s now")
        target(f"{work}: {RELEASE} / now", before / after, least=2)
        for threads, how in ((os.cpu_count(), "as it runs"), (1, "with no overlap")):
            shares = [statistics.median(asked(w, "outside", work, threads)[1] for _ in range(5)) for w in (old, new)]
            target(f"{work}: % outside compiled code, {how} ({shares[0]:.0%} before)", 100 * shares[1], most=15)


def limited(new: subprocess.Popen) -> None:
    for name, count, options in LIMITED:
        (free, held), _ = in_turns((new, "search", name, count), (new, "search", name, count, options), turns=3)
        target(f"{name} with {options} / free", held / free, most=2)


def searches(old: subprocess.Popen, new: subprocess.Popen) -> None:
    rows = []
    for name, size in names().items():
        if size > 2:
            task = "search", name, SEARCHED[size]
            (before, after), (was, now) = in_turns((old, *task), (new, *task), turns=3)
            good = np.isnan(was) | (np.array(now) > np.array(was) - 0.01)
            rows.append((before / after, name, good.mean()))
    table(["Family", f"{RELEASE} / now", "As good"], [[n, f"{r:.2f}", f"{good:.1%}"] for r, n, good in sorted(rows)])
    target("the full search, in the median", statistics.median(row[0] for row in rows), least=1.5)


def levels(old: subprocess.Popen, new: subprocess.Popen) -> None:
    for worker in (old, new):
        asked(worker, "limits", 20)
    (before, was), (after, now) = (asked(worker, "limits", 100) for worker in (old, new))
    print(f"- 100 levels of 30 rows: {before:.1f} s, and now {after:.2f} s")
    print(f"- their limits differ by {np.abs(np.subtract(was, now)).max():.1g} at most")
    target(f"100 levels: {RELEASE} / now", before / after, least=10)


def main() -> None:
    with workers_at(RELEASE, SCRIPT) as (old, new):
        large(old, new)
        limited(new)
        levels(old, new)
        searches(old, new)
