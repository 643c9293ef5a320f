"""One right-censored Weibull fit at 1e4, 1e5 and 1e6 observations, each size in a process of its own."""

import json
import sys
import warnings

import numpy as np

from .measure import process, table, target, timed


def fitter(name: str, time: np.ndarray, event: np.ndarray) -> object:
    """A function that fits from the raw arrays, and gives (shape, scale)."""
    if name == "lifelines":
        from lifelines import WeibullFitter

        return lambda: [(fit := WeibullFitter().fit(time, event)).rho_, fit.lambda_]
    if name == "SurPyval":
        from surpyval import Weibull

        return lambda: list(Weibull.fit(time, c=1 - event.astype(int)).params[::-1])
    import nnowiw_jax as nw

    return lambda: list(nw.fit(nw.Sample.right_censored(time, event), "weibull").params.values())


def one(name: str, size: int) -> None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    life, end = 100 * rng.weibull(1.5, size), rng.uniform(0, 300, size)
    time, event = np.minimum(life, end), life <= end
    work = fitter(name, time, event)
    first, warm = timed(work), timed(work, 5 if name == "nnowiw-jax" else 1)
    shape, scale = warm.result
    loglik = np.sum(event * (np.log(shape / time) + shape * np.log(time / scale)) - (time / scale) ** shape)
    print(json.dumps([first.seconds, warm.seconds, warm.cores, loglik]))


def main() -> None:
    runs = {}
    for name, size in [*(("nnowiw-jax", 10**k) for k in (4, 5, 6)), ("lifelines", 10**6), ("SurPyval", 10**6)]:
        done = process("-m", "bench.scale", name, str(size))
        runs[name, size] = (*json.loads(done.output), done.gigabytes)
    table(
        ["Package", "Size", "First call, s", "Warm, s", "Cores", "Log-likelihood", "Peak GB"],
        [
            [name, f"{size:,}", f"{a:.3g}", f"{b:.3g}", f"{c:.1f}", f"{d:.4f}", f"{e:.2f}"]
            for (name, size), (a, b, c, d, e) in runs.items()
        ],
    )
    small, middle, large = (runs["nnowiw-jax", 10**k] for k in (4, 5, 6))
    target("time, 1e5 / 1e4", middle[1] / small[1], most=10)
    target("time, 1e6 / 1e5", large[1] / middle[1], most=10)
    target("memory, 1e6 / 1e5", large[4] / middle[4], most=10)
    target("peak memory at 1e6, GB", large[4], most=2)
    for peer in ("lifelines", "SurPyval"):
        target(f"{peer} / ours at 1e6", runs[peer, 10**6][1] / large[1], least=1)


if __name__ == "__main__":
    one(sys.argv[1], int(sys.argv[2]))
