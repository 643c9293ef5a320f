"""`fit_many` from the truth, on 1,000 samples each of size 20, 50, 100 and 200, warm and in float64."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import nnowiw_jax as nw

from . import peers
from .measure import Timing, table, target, timed

SIZES, COUNT = (20, 50, 100, 200), 1000
TRUTH = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
START = np.log(list(TRUTH.values()))
SUBSAMPLE = 100
"""Samples of each size from which SciPy's time for lse and wlse is estimated."""


def draw(family: str, truth: dict[str, float]) -> list[np.ndarray]:
    return [nw.Distribution(family, **truth).sample((COUNT, size), seed=size) for size in SIZES]


def warm(fits: list[Any], samples: list[np.ndarray]) -> tuple[Timing, float]:
    """The time of all four batches, and how much longer their first run took."""

    def work() -> np.ndarray:
        return np.array([fit(x) for fit, x in zip(fits, samples, strict=True)])

    first, later = timed(work), timed(work, 5)
    return later, first.seconds - later.seconds


def ours(family: Any, method: str, truth: dict[str, float], samples: list[np.ndarray]) -> tuple[Timing, float]:
    return warm([lambda x: nw.fit_many(x, family, method, start=truth).objective] * len(SIZES), samples)


def optimistix(model: Any, method: str, start: np.ndarray, samples: list[np.ndarray]) -> tuple[Timing, float]:
    return warm([peers.optimistix_batch(model, method, size, start) for size in SIZES], samples)


def as_good(own: np.ndarray, other: np.ndarray, method: str) -> float:
    """The percentage of samples on which `own` is within 0.01 of `other`'s log-likelihood, or 0.1% of its distance."""
    own, other = own[:, : other.shape[1]], np.nan_to_num(other, nan=np.inf)
    return 100 * float(np.mean(own <= other + (0.01 if method == "mle" else 1e-3 * other)))


def row(name: str, timing: Timing, compiling: float | None, own: Timing, method: str) -> list[str]:
    return [
        name,
        f"{timing.seconds:.3g}",
        "" if compiling is None else f"{compiling:.1f}",
        f"{timing.cores:.1f}",
        f"{timing.seconds / own.seconds:.3g}",
        "" if timing is own else f"{as_good(own.result, timing.result, method):.1f}%",
    ]


HEADER = ["Solver", "Seconds", "Compile, s", "Cores", "Time / ours", "Ours as good"]


def plot(seconds: dict[str, float]) -> None:
    """Writes build/speed.svg, the figure of docs/performance.md."""
    ax = Figure(figsize=(6.5, 2.3), layout="constrained").subplots()
    names = sorted(seconds, key=seconds.get, reverse=True)
    bars = ax.barh(
        names, [seconds[name] for name in names], color=["#999999"] * (len(names) - 1) + ["#0072B2"], log=True
    )
    ax.bar_label(bars, fmt="%.3g s", padding=3)
    ax.set(
        xlabel="Seconds for 4,000 NNOWIW fits (log scale)", xlim=(min(seconds.values()) / 3, max(seconds.values()) * 3)
    )
    ax.spines[["top", "right"]].set_visible(False)
    Path("build").mkdir(exist_ok=True)
    ax.figure.savefig("build/speed.svg", metadata={"Date": None})


def compare(method: str, samples: list[np.ndarray]) -> Timing:
    own, compiling = ours("nnowiw", method, TRUTH, samples)
    batched, batched_compiling = optimistix(peers.nnowiw, method, START, samples)
    count = COUNT if method == "mle" else SUBSAMPLE
    loop = timed(lambda: np.array([peers.scipy_loop(peers.nnowiw, method, x[:count], START) for x in samples]))
    loop = loop._replace(seconds=loop.seconds * COUNT / count)
    rows = [
        row(f"nnowiw-jax, {method}", own, compiling, own, method),
        row("Optimistix BFGS, jit(vmap)", batched, batched_compiling, own, method),
        row("SciPy BFGS loop" + ("" if count == COUNT else f" (from {count} of each size)"), loop, None, own, method),
    ]
    in_r = [peers.rscript(peers.R_OPTIM % ", ".join(map(str, START)), x) for x in samples] if method == "mle" else []
    if in_r and all(in_r):
        r = Timing(sum(found[0] for found in in_r), 1.0, np.array([found[1:] for found in in_r]))
        rows.append(row("R optim BFGS loop", r, None, own, method))
    table(HEADER, rows)
    if method == "mle":
        plot({name: float(seconds) for name, seconds, *_ in rows})
    target(f"{method}: Optimistix / ours", batched.seconds / own.seconds, least=12 if method == "mle" else 2)
    if method == "mle":
        target("mle: SciPy / ours", loop.seconds / own.seconds, least=200)
        target(
            "mle: % within 0.01 of SciPy's log-likelihood, or better",
            as_good(own.result, loop.result, method),
            least=97,
        )
        if all(in_r):
            target("mle: R / ours", r.seconds / own.seconds, least=80)
        else:
            print("- R is skipped: Rscript is missing (Debian's r-base-core).")
    return own


def floor(own: Timing, samples: list[np.ndarray]) -> None:
    """Our time against that of the exp and log calls that our own steps need, and nothing else."""
    fits = [nw.fit_many(x, start=TRUTH) for x in samples]
    evaluations = sum(int((fit.steps + 1).sum()) * x.shape[1] for fit, x in zip(fits, samples, strict=True))

    @jax.jit
    def calls(x: jax.Array) -> jax.Array:
        # One evaluation of the density is three exps and three logs.
        return jax.lax.fori_loop(0, 6000, lambda _, v: jnp.log(1 + jnp.exp(-v)), x)

    with jax.enable_x64():
        x = jnp.linspace(0.1, 1, 1024)
        calls(x).block_until_ready()
        alone = timed(lambda: calls(x).block_until_ready(), 5)
    each = alone.seconds * alone.cores / (2000 * 1024)
    least = each * evaluations / own.cores
    print(
        f"- steps for a fit: {np.mean([fit.steps for fit in fits]):.1f}; "
        f"XLA's exp and log calls take {each * 1e9:.0f} ns an observation"
    )
    print(f"- the floor on {own.cores:.1f} cores is {least:.3f} s, and ours is {own.seconds / least:.1f}× that")


def main() -> None:
    samples = draw("nnowiw", TRUTH)
    timings = {method: compare(method, samples) for method in ("mle", "lse", "wlse")}
    floor(timings["mle"], samples)
