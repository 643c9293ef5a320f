"""Goodness-of-fit statistics, for a batch of samples at their parameters."""

import numpy as np

from ..families.pointwise import evaluate, log_ends, log_mass, logits_at
from ..models.batch import Batch
from ..models.family import FamilyModel
from ..models.ranks import midpoints
from ..numerics.types import Floats
from . import empirical
from .findings import Caveat

STATISTICS = ("ks", "cvm", "ad", "cvm_star", "ad_star")
KEYS = ("ks", "ks_p", *STATISTICS[1:])
_ON_END = 1e-5
"""As a share of the spread of log x."""


def _distances(logcdf: Floats, logsf: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Cramér–von Mises and Anderson–Darling, for ordered rows."""
    m, position = counts.sum(-1), midpoints(counts)
    cvm = (counts * (np.exp(logcdf) - position) ** 2).sum(-1) + (counts**3).sum(-1) / (12 * m * m)
    return cvm, -m - 2 * (counts * (position * logcdf + (1 - position) * logsf)).sum(-1)


def _of_exact(logit: Floats, counts: Floats) -> dict[str, Floats]:
    from scipy.special import log_ndtr, ndtri_exp

    order = np.argsort(logit)
    logit, counts = (np.take_along_axis(np.broadcast_to(x, order.shape), order, -1) for x in (logit, counts))
    shared, m = np.log1p(np.exp(-np.abs(logit))), counts.sum(-1, keepdims=True)
    logcdf, logsf = np.minimum(logit, 0) - shared, -np.maximum(logit, 0) - shared
    ks = (np.abs(np.exp(logcdf) - midpoints(counts)) + counts / (2 * m)).max(-1)
    # Chen and Balakrishnan: standardise the normal scores, and judge them as a normal sample.
    scores = np.sign(logit) * -ndtri_exp(np.minimum(logcdf, logsf))
    scores -= (counts * scores).sum(-1, keepdims=True) / m
    scores /= np.sqrt((counts * scores**2).sum(-1, keepdims=True) / (m - 1))
    small = log_ndtr(-np.abs(scores))
    large = np.log1p(-np.exp(small))
    cvm, ad = _distances(np.where(scores < 0, small, large), np.where(scores < 0, large, small), counts)
    m = m[:, 0]
    found = ks, *_distances(logcdf, logsf, counts), cvm * (1 + 0.5 / m), ad * (1 + 0.75 / m + 2.25 / m**2)
    return dict(zip(STATISTICS, found, strict=True))


def _on_ends(model: FamilyModel, values: Floats, logit: Floats) -> Floats:
    """The logits, infinite for a value at which a parameter has put an end of the support.

    A search stops just short of that value. Anderson–Darling's statistic would measure how far short.
    """
    support, batch = model.space.support, model.batch
    if support is None or not any(support.carriers):
        return logit
    ends = evaluate(log_ends, model.space, list(values.T[..., None]))
    for carrier, end, infinite in zip(support.carriers, ends, (-np.inf, np.inf), strict=True):
        on_end = np.abs(batch.low - end) < _ON_END * np.minimum(batch.spread, 1.0)[:, None]
        logit = np.where(on_end & (batch.weights > 0), infinite, logit) if carrier else logit
    return logit


def statistics(model: FamilyModel, values: Floats) -> dict[str, Floats]:
    """Each statistic that is defined for the data, (samples,) each."""
    formula, batch = model.space, model.batch
    with np.errstate(all="ignore"):
        if batch.high is None:
            logit = _on_ends(model, values, logits_at(formula, values, batch.low))
            if batch.window is not None:
                first, last = (logits_at(formula, values, limit) for limit in batch.window)
                logit = log_mass(first, logit) - log_mass(logit, last)
            return _of_exact(logit, batch.weights)
        if (steps := empirical.estimate(batch)) is None:
            return {}
        # The estimate is known only at the ends of its steps.
        before, after = (1 / (1 + np.exp(-logits_at(formula, values, y))) for y in (steps.low, steps.high))
        return {"ks": np.maximum(np.abs(before - steps.before), np.abs(after - steps.cdf)).max(-1)}


def kolmogorov_sf(d: float, n: int) -> float:
    """P(D ≥ d) for n values. Importing scipy.stats takes longer than a fit, so small samples do without it."""
    from scipy.special import factorial, smirnov

    if n > 140:
        from scipy.stats import kstwo

        return float(kstwo.sf(d, n))
    if d >= 0.5 or n * d * d > 4:  # The two sides cannot both be so far off, or hardly.
        return float(min(1.0, 2 * smirnov(n, d)))
    # Durbin's matrix.
    k = int(n * d) + 1
    h, steps = k - n * d, np.arange(1, 2 * k)
    gaps = steps[:, None] - steps + 1
    matrix = (gaps >= 0).astype(float)
    matrix[:, 0] -= h**steps
    matrix[-1] -= h ** steps[::-1]
    matrix[-1, 0] += max(2 * h - 1, 0) ** len(steps)
    power = np.linalg.matrix_power(matrix / factorial(np.maximum(gaps, 0)), n)
    return float(np.clip(1 - power[k - 1, k - 1] * np.prod(np.arange(1, n + 1) / n), 0, 1))


def table(model: FamilyModel, values: Floats, *, p_values: bool = True) -> Floats:
    """(samples, keys): the statistics of `KEYS`, with NaN for what does not apply, and for values that are missing."""
    batch, found = model.batch, np.full((len(values), len(KEYS)), np.nan)
    rows = np.flatnonzero(np.isfinite(values).all(-1))
    # Turnbull's estimate takes one sample at a time.
    together = batch.high is None or batch.right_censored_at_most
    for some in ([rows] if together else rows[:, None]) if rows.size else ():
        for key, x in statistics(model if len(some) == len(values) else model[some], values[some]).items():
            found[some, KEYS.index(key)] = x
    if p_values and batch.high is None:
        whole = np.flatnonzero(~np.isnan(found[:, 0]) & ~np.any(batch.weights % 1, axis=-1))
        found[whole, 1] = [kolmogorov_sf(d, int(n)) for d, n in zip(found[whole, 0], batch.units[whole], strict=True)]
    return found


def summary(model: FamilyModel, values: Floats) -> dict[str, float | None]:
    """The `gof` of a single fit, with None for what does not apply."""
    return {key: None if np.isnan(x) else x for key, x in zip(KEYS, table(model, values)[0].tolist(), strict=True)}


def caveats(batch: Batch, fitted: bool) -> list[Caveat]:
    """How to read the statistics."""
    if batch.high is not None:
        return [Caveat.CENSORED if batch.window is None else Caveat.NEITHER]
    return [Caveat.TRUNCATED] * (batch.window is not None) + [Caveat.OPTIMISTIC] * fitted
