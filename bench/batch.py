"""`fit_many` from the truth, on 1,000 samples each of size 20, 50, 100 and 200, warm and in float64."""

from typing import Any

import numpy as np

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
    target(f"{method}: Optimistix / ours", batched.seconds / own.seconds, least=4 if method == "mle" else 2)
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


def main() -> None:
    samples = draw("nnowiw", TRUTH)
    for method in ("mle", "lse", "wlse"):
        compare(method, samples)
