"""Many regressions and a study of bootstrap limits, warm, beside loops in R; and how such a study grows."""

import sys

import numpy as np

import nnowiw_jax as nw

from . import peers
from .measure import process, table, target, timed

REGRESSIONS, ROWS = 2000, 200
REPLICATIONS, RESAMPLES, SIZES, TIMED_IN_R = 1000, 199, (20, 50), 20
TRUTH = {"shape": 2.0, "scale": 9.0}
SURVREG = f"""
library(survival)
tables <- split(setNames(data.frame(x), c("time", "status", "a", "b", "c")), rep(1:{REGRESSIONS}, each = {ROWS}))
one <- function(d) {{
  fit <- survreg(Surv(time, status) ~ a + b + c, d, dist = "weibull")
  c(fit$loglik[2], sqrt(diag(vcov(fit)))[2])
}}
seconds <- system.time(found <- sapply(tables, one))[["elapsed"]]
cat(format(c(seconds, t(found)), digits = 15))
"""
BOOTSTRAPS = {
    "boot and survreg": f"""
library(survival); library(boot)
estimate <- function(x) {{ fit <- survreg(Surv(x) ~ 1); c(1 / fit$scale, exp(coef(fit))) }}
resample <- function(x, p) rweibull(length(x), p[1], p[2])
one <- function(x) {{
  found <- boot(x, estimate, {RESAMPLES}, sim = "parametric", ran.gen = resample, mle = estimate(x))
  apply(found$t, 2, quantile, c(0.025, 0.975), type = 6)
}}
cat(system.time(apply(x, 1, one))[["elapsed"]])
""",
    "fitdistrplus": f"""
suppressMessages(library(fitdistrplus))
one <- function(x) bootdist(fitdist(unname(x), "weibull"), niter = {RESAMPLES})$CI
cat(system.time(apply(x, 1, one))[["elapsed"]])
""",
}


def regressions() -> None:
    rng, shape = np.random.default_rng(0), (REGRESSIONS, ROWS)
    covariates = {"a": rng.normal(size=shape), "b": 1.0 * (rng.random(shape) < 0.5), "c": rng.uniform(20, 80, shape)}
    predictor = 0.5 * covariates["a"] - 0.4 * covariates["b"] + 0.01 * (covariates["c"] - 50)
    life, end = 100 * rng.weibull(1.5, shape) * np.exp(predictor), rng.uniform(0, 300, shape)
    times, event = np.minimum(life, end), life <= end

    def ours() -> nw.Regressions:
        return nw.regress_many(times, covariates, "weibull", event=event)

    first, warm = timed(ours), timed(ours, 5)
    rows = [["nnowiw-jax", f"{first.seconds:.3g}", f"{warm.seconds:.3g}", f"{warm.cores:.1f}"]]
    in_r = peers.rscript(SURVREG, np.stack([times, event, *covariates.values()], -1).reshape(-1, 5))
    rows += [["A loop of survreg", "", f"{in_r[0]:.3g}", "1.0"]] if in_r else []
    table([f"{REGRESSIONS:,} regressions, {1 - event.mean():.0%} censored", "First call, s", "Warm, s", "Cores"], rows)
    if not in_r:
        print("- R is skipped: it needs Debian's r-base-core and r-cran-survival.")
        return
    loglik, error = np.reshape(in_r[1:], (2, -1))
    print(f"- The log-likelihood is below survreg's by at most {max((loglik - warm.result.loglik).max(), 0):.1g}.")
    print(f"- The standard errors differ by at most the share {np.abs(warm.result.stderr['a'] / error - 1).max():.1g}.")
    target("survreg / ours", in_r[0] / warm.seconds, least=10)


def study(replications: int, size: int = SIZES[-1]) -> nw.Study:
    return nw.simulate(
        "weibull", TRUTH, [size], replications, ["mle"], intervals=["percentile"], resamples=RESAMPLES, progress=False
    )


def bootstrap_limits(size: int) -> None:
    first, warm = timed(lambda: study(REPLICATIONS, size)), timed(lambda: study(REPLICATIONS, size), 7)
    samples = nw.draw(nw.Distribution("weibull", **TRUTH), size, TIMED_IN_R).left
    found = {name: peers.rscript(program, samples) for name, program in BOOTSTRAPS.items()}
    in_r = {name: x[0] * REPLICATIONS / TIMED_IN_R for name, x in found.items() if x}
    rows = [["nnowiw-jax", f"{first.seconds:.3g}", f"{warm.seconds:.3g}", f"{warm.cores:.1f}"]]
    rows += [[f"{name}, from {TIMED_IN_R} replications", "", f"{seconds:.0f}", "1.0"] for name, seconds in in_r.items()]
    table([f"{REPLICATIONS:,} × {RESAMPLES} resamples of {size}", "First call, s", "Warm, s", "Cores"], rows)
    for name in BOOTSTRAPS:
        if name in in_r:
            target(f"{name} / ours", in_r[name] / warm.seconds, least=200)
        else:
            print(f"- {name} is skipped: it needs Debian's r-base-core, r-cran-boot and r-cran-fitdistrplus.")


def growth() -> None:
    runs = {count: process("-m", "bench.analyses", str(count)) for count in (REPLICATIONS, 10 * REPLICATIONS)}
    rows = [[f"{count:,}", f"{float(run.output):.3g}", f"{run.gigabytes:.2f}"] for count, run in runs.items()]
    table(["Replications", "Warm, s", "Peak GB"], rows)
    small, large = runs.values()
    print(f"- Ten times the replications take {float(large.output) / float(small.output):.1f} times as long.")
    target("peak memory, GB", large.gigabytes, most=2)


def main() -> None:
    regressions()
    for size in SIZES:
        bootstrap_limits(size)
    growth()


if __name__ == "__main__":
    study(REPLICATIONS)
    print(timed(lambda: study(int(sys.argv[1])), 3).seconds)
