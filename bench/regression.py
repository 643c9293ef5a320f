"""A censored Weibull regression on 20 covariates, from a frame to the standard errors, each in a process of its own."""

import json
import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from . import peers
from .measure import process, table, target, timed

SURVREG = """
library(survival)
d <- data.frame(x); names(d)[1:2] <- c("time", "status")
once <- function() survreg(Surv(time, status) ~ ., d, dist = "weibull")
fit <- once()
cat(format(c(median(replicate(5, system.time(once())[["elapsed"]])), fit$loglik[2]), digits = 15))
"""


def frame(rows: int, covariates: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    columns = {f"x{i}": rng.normal(size=rows) for i in range(covariates)}
    life = 100 * rng.weibull(1.5, rows) * np.exp(sum(rng.normal(0, covariates**-0.5) * x for x in columns.values()))
    end = rng.uniform(0, 400, rows)
    return pd.DataFrame({"time": np.minimum(life, end), "status": 1 * (life <= end), **columns}, copy=False)


def fitter(name: str, data: pd.DataFrame) -> Callable[[], float]:
    """A function that fits, and gives the log-likelihood."""
    if name == "lifelines":
        from lifelines import WeibullAFTFitter

        return lambda: WeibullAFTFitter().fit(data, "time", "status").log_likelihood_
    import nnowiw_jax as nw

    return lambda: nw.regress(data, " + ".join(data.columns[2:])).loglik


def one(name: str, rows: int, covariates: int) -> None:
    warnings.simplefilter("ignore")
    work = fitter(name, frame(rows, covariates))
    first, warm = timed(work), timed(work, 5 if name == "nnowiw-jax" else 1)
    print(json.dumps([first.seconds, warm.seconds, warm.cores, warm.result]))


def main() -> None:
    runs = {}
    cases = [("nnowiw-jax", 10**k, 20) for k in (4, 5, 6)] + [("nnowiw-jax", 10**5, 200), ("lifelines", 10**5, 20)]
    for case in cases:
        done = process("-m", "bench.regression", *map(str, case))
        runs[case] = (*json.loads(done.output), done.gigabytes)
    if in_r := peers.rscript(SURVREG, frame(10**5, 20).to_numpy()):
        runs["survreg", 10**5, 20] = (np.nan, in_r[0], 1.0, in_r[1], np.nan)
    table(
        ["Package", "Rows", "Covariates", "First call, s", "Warm, s", "Cores", "Log-likelihood", "Peak GB"],
        [
            [name, f"{rows:,}", count, f"{a:.3g}", f"{b:.3g}", f"{c:.1f}", f"{d:.4f}", f"{e:.2f}"]
            for (name, rows, count), (a, b, c, d, e) in runs.items()
        ],
    )
    own, large = runs["nnowiw-jax", 10**5, 20], runs["nnowiw-jax", 10**6, 20]
    target("lifelines / ours", runs["lifelines", 10**5, 20][1] / own[1], least=10)
    if in_r:
        target("survreg / ours", in_r[0] / own[1], least=1)
    else:
        print("- R is skipped: it needs Debian's r-base-core and r-cran-survival.")
    target("time, 1e6 / 1e5", large[1] / own[1], most=10)
    target("peak memory at 1e6, GB", large[4], most=2)


if __name__ == "__main__":
    one(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
