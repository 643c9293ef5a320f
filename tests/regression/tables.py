"""Seeded tables, and their likelihood by SciPy alone."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

LAWS = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
}


def table(seed=0, rows=150, unit=1.0, censored=0.3):
    rng = np.random.default_rng(seed)
    x, group = rng.normal(3, 1, rows), rng.permutation(np.resize(["a", "b", "c"], rows))
    life = unit * rng.weibull(1.6, rows) * np.exp(0.5 * x - 0.7 * (group == "b") + 0.3 * (group == "c"))
    end = np.quantile(life, 1 - censored)
    return pd.DataFrame({"time": np.minimum(life, end), "status": 1 * (life <= end), "x": x, "group": group})


def columns(frame):
    return np.c_[frame.x, frame.group == "b", frame.group == "c"]


def log_tails(law, model, eta, t):
    """log f and log S."""
    if model == "aft":
        return law.logpdf(t / np.exp(eta)) - eta, law.logsf(t / np.exp(eta))
    if model == "ph":
        return eta + law.logpdf(t) + np.expm1(eta) * law.logsf(t), np.exp(eta) * law.logsf(t)
    whole = np.logaddexp(law.logsf(t), eta + law.logcdf(t))
    return eta + law.logpdf(t) - 2 * whole, law.logsf(t) - whole


def misfit(family, model, values, X, left, right, weights=1.0, entry=0.0):
    law, eta = LAWS[family](*values[:2]), X @ values[2:]
    with np.errstate(all="ignore"):
        (f, low), (_, high), (_, first) = (log_tails(law, model, eta, np.asarray(t)) for t in (left, right, entry))
        each = np.where(left == right, f, low + np.log(-np.expm1(high - low))) - first
    return np.nan_to_num(-np.sum(weights * each), nan=1e300)


def estimates(reg):
    return np.array([*reg.params.values(), *reg.coefficients.values()])


def bounds(frame):
    return frame.time.values, np.where(frame.status == 1, frame.time, np.inf)


def least(function, start, steps):
    """The minimum near `start`. The columns of `steps` span the directions to search."""
    with np.errstate(all="ignore"):
        return optimize.minimize(lambda u: function(start + steps @ u), np.zeros(steps.shape[1]), tol=1e-7).fun
