"""Profile likelihoods by nested SciPy searches, which share nothing with the package.

Each family is log X = location + Z, where Z has only shapes. Its functions take z and the shapes' logarithms.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, special


def log1mexp(x):
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def from_cumhazard(log_h, log_rate):
    return log_rate - np.exp(log_h), np.where(log_h < -30, log_h, log1mexp(-np.exp(log_h))), -np.exp(log_h)


def log_softplus(t):
    return np.where(t < -30, t, np.log(np.logaddexp(0, t)))


def log_expm1_exp(t):
    return np.where(t < -30, t, np.exp(t) + log1mexp(-np.exp(t)))


def log_gammainc(a, z):
    """log P(a, exp(z)), by its series where that underflows."""
    plain, x = special.gammainc(a, np.exp(z)), np.exp(z)
    return np.where(plain > 1e-280, np.log(plain), a * z - x - special.gammaln(a + 1) - np.log1p(-x / (a + 1)))


def gamma_logs(z, s):
    a = np.exp(s)
    low = np.where(z < -40, a * z - special.gammaln(a + 1), np.log(special.gammainc(a, np.exp(z))))
    return (
        a * z - np.exp(z) - special.gammaln(a),
        low,
        np.where((low < -0.7) | (z < -40), log1mexp(low), np.log(special.gammaincc(a, np.exp(z)))),
    )


def gamma_quantile(logit, s):
    a, p = np.exp(s), special.expit(-np.abs(logit))
    tiny = (special.log_expit(logit) + special.gammaln(a + 1)) / a
    return np.where(
        tiny < -40, tiny, np.log(np.where(logit < 0, special.gammaincinv(a, p), special.gammainccinv(a, p)))
    )


class Law(NamedTuple):
    logs: object
    """(z, *shapes) → log f, log F and log S."""
    quantile: object
    """(the logit of a probability, *shapes) → z."""
    shapes: tuple
    location: tuple
    """Its parameter's name, and that as a function of the location."""
    log_mean: object
    """(*shapes) → log E[exp(Z)]."""
    log_share: object = None
    """(z, *shapes) → log(E[exp(Z)·1(Z < z)]/E[exp(Z)]), where SciPy has it."""


def burr_log_mean(c, k):
    excess = np.exp(k) - np.exp(-c)
    return np.where(excess > 0, k + special.betaln(np.abs(excess), 1 + np.exp(-c)), np.inf)


LAWS = {
    "weibull": Law(
        lambda z, s: from_cumhazard(np.exp(s) * z, s + np.exp(s) * z),
        lambda logit, s: log_softplus(logit) / np.exp(s),
        ("shape",),
        ("scale", np.log),
        lambda s: special.gammaln(1 + np.exp(-s)),
        lambda z, s: log_gammainc(1 + np.exp(-s), np.exp(s) * z),
    ),
    "lognormal": Law(
        lambda z, s: (
            -((w := z / np.exp(s)) ** 2) / 2 - s - np.log(2 * np.pi) / 2,
            special.log_ndtr(w),
            special.log_ndtr(-w),
        ),
        lambda logit, s: -np.sign(logit) * special.ndtri_exp(special.log_expit(-np.abs(logit))) * np.exp(s),
        ("sigma",),
        ("mu", float),
        lambda s: np.exp(2 * s) / 2,
        lambda z, s: special.log_ndtr(z / np.exp(s) - np.exp(s)),
    ),
    "loglogistic": Law(
        lambda z, s: (s + (F := special.log_expit(np.exp(s) * z)) + (S := special.log_expit(-np.exp(s) * z)), F, S),
        lambda logit, s: logit / np.exp(s),
        ("shape",),
        ("scale", np.log),
        lambda s: burr_log_mean(s, 0 * s),
    ),
    "gamma": Law(
        gamma_logs,
        gamma_quantile,
        ("shape",),
        ("rate", lambda rate: -np.log(rate)),
        lambda s: s,
        lambda z, s: log_gammainc(1 + np.exp(s), z),
    ),
    "burr12": Law(
        lambda z, c, k: from_cumhazard(k + log_softplus(np.exp(c) * z), k + c + special.log_expit(np.exp(c) * z)),
        lambda logit, c, k: log_expm1_exp(log_softplus(logit) - k) / np.exp(c),
        ("c", "k"),
        ("scale", np.log),
        burr_log_mean,
    ),
}


class Reference:
    """The likelihood of one sample. Locations and shapes may be arrays."""

    def __init__(self, family, sample, anchor):
        entry = sample.truncation[0] if sample.truncation else np.zeros(len(sample))
        distinct, rows = np.unique([sample.left, sample.right, entry], axis=1, return_inverse=True)
        with np.errstate(divide="ignore"):
            self.low, self.high, entry = np.log(distinct)
        self.law, self.entry = LAWS[family], entry if sample.truncation else None
        self.weights, self.anchor = np.bincount(rows.ravel(), sample.weights), np.log(anchor)

    def misfit(self, location, *shapes):
        location, *shapes = (np.asarray(x)[..., None] for x in (location, *shapes))
        f, F, S = self.law.logs(self.low - location, *shapes)
        each = np.where(self.low == self.high, f - self.low, S)
        if (closed := (self.low < self.high) & np.isfinite(self.high)).any():
            F, S, (_, F_high, S_high) = (
                F[..., closed],
                S[..., closed],
                self.law.logs(self.high[closed] - location, *shapes),
            )
            between = np.where(F_high < -0.7, F_high + log1mexp(F - F_high), S + log1mexp(S_high - S))
            each[..., closed] = np.where(np.isinf(self.low[closed]), F_high, between)
        if self.entry is not None:
            seen = self.law.logs(self.entry - location, *shapes)[2]
            each = np.where(
                seen * self.weights.sum() > -1e10, each - seen, np.nan
            )  # Beyond that, the difference is rounding.
        return np.nan_to_num(-(each @ self.weights), nan=1e300, posinf=1e300, neginf=1e300)

    def through(self, log_time, logit, *shapes):
        """The misfit of the member whose cdf has this logit at this time."""
        return self.misfit(log_time - self.law.quantile(logit, *shapes), *shapes)

    def solving(self, time, miss, *shapes):
        """The misfit of the member with miss(z) = 0, where z = log time - location, and the miss rises with z."""
        low, high = (np.full(np.broadcast(*shapes).shape, end) for end in (-24.0, 24.0))
        for _ in range(52):  # Bisection in asinh z.
            above = ~((found := miss(np.sinh(middle := (low + high) / 2))) < 0)
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.where(np.abs(found) < 1e-5, self.misfit(np.log(time) - np.sinh(middle), *shapes), 1e300)

    def with_hazard(self, time, log_hazard, *shapes):
        def miss(z):
            f, _, S = self.law.logs(z, *shapes)
            return np.where(S < -1e8, np.inf, f - S - np.log(time) - log_hazard)

        return self.solving(time, miss, *shapes)

    def with_conditional_sf(self, time, logit, *shapes):
        """For S(2·time)/S(time)."""

        def miss(z):
            S, later = (self.law.logs(z + step, *shapes)[2] for step in (0, np.log(2)))
            return np.where(S < -1e8, np.inf, np.log(np.expm1(S - later)) + logit)

        return self.solving(time, miss, *shapes)

    def with_restricted_mean(self, time, logit, *shapes):
        """For the restricted mean's share of the time."""

        def miss(z):
            (_, F, S), early = (
                self.law.logs(z, *shapes),
                self.law.log_mean(*shapes) + self.law.log_share(z, *shapes) - z,
            )
            lost = F + log1mexp(early - F)  # Far down the lower tail this difference is only rounding.
            return np.where(F < -1e4, -np.inf, lost - np.logaddexp(S, early) + logit)

        return self.solving(time, miss, *shapes)

    def with_tail(self, heavy):
        """The least misfit of the members whose mean is infinite, or of the others. The last shape sets the tail."""

        def misfit(*s):
            *first, beyond, level = s
            return self.through(
                self.anchor, np.sinh(level), *first, -sum(first) + (-1 if heavy else 1) * np.abs(beyond)
            )

        return least(misfit, 1 + len(self.law.shapes))

    def best(self):
        """The least misfit."""
        return least(lambda *s: self.through(self.anchor, np.sinh(s[-1]), *s[:-1]), 1 + len(self.law.shapes))

    def profile(self, kind, at, q, grid=89):
        """The least misfit with a quantity held at q, on the scale of its logarithm or logit."""
        names, location = self.law.shapes, self.law.location[0]
        if at in names:
            i = names.index(at)
            return least(lambda *s: self.through(self.anchor, np.sinh(s[-1]), *s[:i], q, *s[i:-1]), len(names), grid)
        held = {
            "parameter": lambda *s: self.misfit(-q if location == "rate" else q, *s),
            "quantile": lambda *s: self.through(q, special.logit(at), *s),
            "sf": lambda *s: self.through(np.log(at), -q, *s),
            "hazard": lambda *s: self.with_hazard(at, q, *s),
            "mean": lambda *s: self.misfit(q - self.law.log_mean(*s), *s),
            "conditional_sf": lambda *s: self.with_conditional_sf(at, q, *s),
            "restricted_mean": lambda *s: self.with_restricted_mean(at, q, *s),
        }
        return least(held[kind], len(names), grid)


class BurrReference(Reference):
    """Near its Pareto limit, Burr's location is a threshold just below the first failure, and no hazard depends on it.

    So the location is searched, as a `place` that says how far up the tail that failure lies, and k is solved for.
    """

    def location(self, log_c, place):
        found = self.high.min() - np.sinh(place) / np.exp(log_c)
        return np.where(np.abs(found) < 1e5, found, np.nan)  # From further away the times differ only by rounding.

    def with_k(self, kind, at, q, log_c, place):
        """The misfit of the member whose k makes the quantity q."""
        c, location = np.exp(log_c), self.location(log_c, place)

        def log_cumhazard(log_time):
            return log_softplus(c * (log_time - location))

        if kind == "hazard":
            log_k = q + np.log(at) - log_c - special.log_expit(c * (np.log(at) - location))
        elif kind == "conditional_sf":
            early, late = log_cumhazard(np.log(at)), log_cumhazard(np.log(2 * at))
            log_k = log_softplus(-q) - late - log1mexp(early - late)
        elif kind == "sf":
            log_k = log_softplus(-q) - log_cumhazard(np.log(at))
        else:
            log_k = log_softplus(special.logit(at)) - log_cumhazard(q)
        return self.misfit(location, log_c, log_k)

    def at_level(self, log_c, place, level):
        return self.with_k("sf", np.exp(self.anchor), np.sinh(level), log_c, place)

    def best(self):
        return min(super().best(), least(self.at_level, 3, 23))

    def profile(self, kind, at, q, grid=89):
        if kind in ("hazard", "conditional_sf", "sf", "quantile"):
            return least(lambda *s: self.with_k(kind, at, q, *s), 2, grid)
        found = super().profile(kind, at, q, grid)
        if at == "c":
            return min(found, least(lambda *s: self.at_level(q, *s), 2, grid))
        if at == "k":
            return min(found, least(lambda log_c, place: self.misfit(self.location(log_c, place), log_c, q), 2, grid))
        return found


def reference_for(family, sample, anchor):
    return (BurrReference if family == "burr12" else Reference)(family, sample, anchor)


def least(function, count, grid=89, reach=22.0):
    """A function's minimum over a box: a grid for all but the last argument, and along that, grids that close in."""

    def along_last(*first):
        first = [np.asarray(x)[..., None] for x in first]
        centre, width = np.zeros(np.broadcast(0, *first).shape or 1), reach
        for size in (grid, *[17] * 7):
            points = np.clip(centre + np.linspace(-width, width, size), -reach, reach)
            values = function(*first, points)
            centre, width = np.take_along_axis(points, values.argmin(-1)[..., None], -1), 2 * width / (size - 1)
        return values.min(-1)

    def refined(start):
        around = max(start - 1, -reach), min(start + 1, reach)
        return float(
            optimize.minimize_scalar(lambda x: float(along_last(x)), bounds=around, options={"xatol": 1e-6}).fun
        )

    with np.errstate(all="ignore"):
        if count == 1:
            return float(along_last())
        coarse = np.array(list(itertools.product(np.linspace(-reach, reach, 45), repeat=count - 1)))
        values = along_last(*coarse.T)
        if count == 2:  # A narrow valley can look worse on the grid than a plateau does.
            padded = np.pad(values, 1, constant_values=np.inf)
            dips = np.flatnonzero(values < np.minimum(padded[:-2], padded[2:]) - 1e-3)
            return min(refined(coarse[i, 0]) for i in {values.argmin(), *dips[values[dips].argsort()[:2]]})
        start = coarse[values.argmin()]
        simplex = {"initial_simplex": np.vstack([start, start - np.diag(np.copysign(0.5, start))]), "fatol": 1e-8}
        bounds = [(-reach, reach)] * len(start)
        return optimize.minimize(
            lambda x: float(along_last(*x)), start, method="Nelder-Mead", bounds=bounds, options=simplex
        ).fun
