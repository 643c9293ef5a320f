"""One warm Weibull fit on groundbeef, with standard errors where the package gives them."""

import warnings

from lifelines import WeibullFitter
from scipy import stats
from surpyval import Weibull

import nnowiw_jax as nw

from . import peers
from .measure import groundbeef, table, target, timed

FITDISTRPLUS = """
suppressMessages(library(fitdistrplus)); x <- as.vector(x); fit <- fitdist(x, "weibull")
seconds <- median(replicate(11, system.time(for (i in 1:20) fitdist(x, "weibull"))[["elapsed"]] / 20))
cat(format(c(seconds, 1, fit$estimate), digits = 15))
"""


def main() -> None:
    x = groundbeef()
    fitters = {
        "nnowiw-jax": lambda: nw.fit(x, "weibull").params.values(),
        "SciPy": lambda: stats.weibull_min.fit(x, floc=0)[::2],
        "lifelines": lambda: ((fit := WeibullFitter().fit(x)).rho_, fit.lambda_),
        "SurPyval": lambda: Weibull.fit(x).params[::-1],
    }
    found = {}
    with warnings.catch_warnings(action="ignore"):
        for name, fitter in fitters.items():
            fitter()
            timing = timed(fitter, 101)
            found[name] = [timing.seconds, timing.cores, *timing.result]
    if in_r := peers.rscript(FITDISTRPLUS, x):
        found["fitdistrplus"] = in_r
    else:
        print("- fitdistrplus is skipped: it is missing (Debian's r-cran-fitdistrplus).")
    rows = [
        [name, f"{1e3 * seconds:.2f}", f"{cores:.1f}", f"{stats.weibull_min.logpdf(x, shape, scale=scale).sum():.6f}"]
        for name, (seconds, cores, shape, scale) in found.items()
    ]
    table(["Package", "Milliseconds", "Cores", "Log-likelihood"], rows)
    for name in list(found)[1:]:
        target(f"{name} / ours", found[name][0] / found["nnowiw-jax"][0], least=1)
