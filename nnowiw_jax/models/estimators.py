"""The estimators, one record each.

The engine, `objective`, `estimator`, the standard errors, the reports and the command's help all read
these. Each is its criterion for a batch, whose values may be NumPy's or traced by JAX.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..errors import InputError, advised, choice
from ..numerics.types import Bools, Floats
from . import terms
from .batch import Batch, namespace
from .criterion import Criterion, Table, Term, distinct_times, probabilities
from .ranks import adjusted_ranks, midpoints

Takes = Literal["any", "right-censored", "progressive", "exact"]
Sandwich = Callable[[Floats], Floats | float]
_MOST_MOMENTS, _MOST_RANKS = 6, 10**7
_CLOSE = 0.02
"""A fit is close if it leaves this share of the distance of a constant. Among some 40,000 simulated samples, most of
them small or clustered, no minimum that was only local left under 0.04."""
_CONSTANT_IN_A_TAIL = math.log(2) - 0.5
"""A one-tailed Anderson–Darling distance of the constant ½, for each unit."""
ESTIMATORS: dict[str, Estimator] = {}


@dataclass(frozen=True, eq=False)
class Estimator:
    """A method of estimation."""

    name: str
    title: str
    takes: Takes
    """The hardest data that it applies to."""
    sandwich: Sandwich | None
    """For a distance: F → -∂²term/∂logit F ∂position. None says that the criterion behaves as a log-likelihood."""
    build: Callable[[Batch], Criterion]
    equations: bool = False
    """Whether its rows are equations, of which a fit takes as many as it has free parameters."""

    @property
    def ranks(self) -> bool:
        """Whether it puts the values in order."""
        return self.takes != "any" and not self.equations

    @property
    def is_distance(self) -> bool:
        """Whether it is a distance from the empirical cdf, which has one table."""
        return self.sandwich not in (None, _no_formula)

    def has_errors(self, *, censored: bool) -> bool:
        """Whether its fits have standard errors."""
        return self.sandwich is None or not (censored or self.sandwich is _no_formula)

    def taking(self, criterion: Criterion, count: int) -> Criterion:
        """The criterion for a fit with `count` free parameters."""
        if not self.equations:
            return criterion
        if count > _MOST_MOMENTS:
            raise InputError(f"{self.name} can estimate {_MOST_MOMENTS} parameters at most. Fix some, or use mle.")
        return criterion._replace(
            tables=[t._replace(columns=[x[..., : max(count, 1)] for x in t.columns]) for t in criterion.tables]
        )

    def underdetermined(self, criterion: Criterion, count: int) -> Bools:
        """(samples,): where a distance looks at the cdf at fewer times than there are free parameters."""
        if not self.is_distance:
            return np.zeros(1, bool)
        return (distinct_times(criterion.tables[0]) if criterion.times is None else criterion.times) < count

    def __reduce__(self) -> tuple[Callable[[str], Estimator], tuple[str]]:
        return named, (self.name,)

    def criterion(self, batch: Batch) -> Criterion:
        """What it minimises for a batch, if it applies to such data. For traced data, the caller sees to that."""
        if self.takes == "any" or namespace(batch.low) is not np:
            return self.build(batch)
        exact = self.takes == "exact" or (self.takes == "progressive" and not batch.withdrawn_at_failures)
        if not batch.right_censored_at_most or (exact and batch.high is not None):
            censored = "censored" if exact else "left- or interval-censored"
            kind = "truncated" if batch.window else censored
            why = f"{self.name} does not apply to {kind} data, since it needs each value's rank."
            raise InputError(advised(why, "Use mle, lse or wlse.")) if batch.right_censored_at_most else _use_mle(why)
        if np.any(batch.weights % 1):
            raise _use_mle(f"{self.name} ranks the units, so its weights must be whole counts.")
        return self.build(batch)


def _use_mle(why: str) -> InputError:
    return InputError(advised(why, "Use mle."))


def named(method: str) -> Estimator:
    """The estimator that a user calls `method`."""
    return ESTIMATORS[choice("method", method, ESTIMATORS)]


def _estimator(
    title: str, takes: Takes, *, sandwich: Sandwich | None, equations: bool = False
) -> Callable[[Callable[[Batch], Criterion]], Estimator]:
    return lambda build: ESTIMATORS.setdefault(
        build.__name__, Estimator(build.__name__, title, takes, sandwich, build, equations)
    )


def _of_squares(F: Floats) -> Floats:
    return 2 * F * (1 - F)


def _span(positions: Floats, failures: Floats) -> Floats:
    """1, unless so few units fail that the gaps in F would be under the solver's tolerances.

    The last failure is passed over, since a fit goes through one that lies far above the rest.
    """
    xp = namespace(failures)
    own = xp.where(failures > 0, positions, 0.0)
    last = own.max(-1, keepdims=True)
    top = xp.where(own < last, own, 0.0).max(-1, keepdims=True)
    top = xp.where(top > 0, top, last)
    return xp.where((top > 0) & (top < 0.25), 4 * top, 1.0)


def _squares(table: Table, target: Floats, scale: Floats | float, offset: Floats | float = 0.0) -> Criterion:
    """The criterion for a table of squared gaps from the `target`."""
    weight = table.columns[0]
    total = weight.sum(-1, keepdims=True)
    mean = (weight * target).sum(-1, keepdims=True) / namespace(total).where(total > 0, total, 1.0)
    return Criterion([table], scale, offset, close_fit=_CLOSE * (weight * (target - mean) ** 2).sum(-1))


def _one_tailed(term: Term, batch: Batch, offset_per_unit: float) -> Criterion:
    y, counts, _ = batch.ordered()
    units, table = counts.sum(-1), Table(term, [2 * counts, y, midpoints(counts)])
    return Criterion(
        [table], offset=offset_per_unit * units, close_fit=(_CLOSE * _CONSTANT_IN_A_TAIL - offset_per_unit) * units
    )


@_estimator("maximum likelihood", "any", sandwich=None)
def mle(batch: Batch) -> Criterion:
    """-Σ log f(x), with a probability in place of f for a censored value, and each divided by its window's."""
    xp = namespace(batch.low)
    if batch.high is None and batch.window is None and batch.causes is None:
        total = xp.einsum("...i,...i", batch.low, batch.weights)
        return Criterion(
            [Table(terms.exact, [batch.weights, batch.low])], offset=total + batch.centre * batch.weights.sum(-1)
        )
    low, high, weights = batch.low, batch.low if batch.high is None else batch.high, batch.weights
    width = high - low if batch.width is None else batch.width
    if batch.window is None:
        return probabilities(batch, low, high, weights, width)
    (first, last), size = batch.window, low.shape[-1]
    cut = (low < first) | (high > last)
    low, high = xp.where(low < first, first, low), xp.where(high > last, last, high)
    width = xp.where(cut, high - low, width)
    # Each row enters a second time, as its window, with the opposite weight.
    low, high, width = (xp.concatenate(x, -1) for x in ((low, first), (high, last), (width, last - first)))
    found = probabilities(batch, low, high, xp.concatenate([weights, -weights], -1), width)
    return found._replace(tables=[t if t.rows is None else t._replace(rows=t.rows % size) for t in found.tables])


@_estimator("least squares", "right-censored", sandwich=_of_squares)
def lse(batch: Batch) -> Criterion:
    """Σ (F(x_(i)) - i/(m+1))², over the failures."""
    y, counts, failed = batch.ordered()
    m, (before, step) = counts.sum(-1, keepdims=True), adjusted_ranks(counts, failed)
    positions = (before + step * (counts + 1) / 2) / (m + 1)
    within_ties = (failed * (step / (m + 1)) ** 2 * counts * (counts**2 - 1) / 12).sum(-1)
    scale = 12 / _span(positions, counts * failed) ** 2
    return _squares(
        Table(terms.squared_gap, [scale * counts * failed, y, positions]), positions, scale[..., 0], within_ties
    )


@_estimator("weighted least squares", "right-censored", sandwich=_of_squares)
def wlse(batch: Batch) -> Criterion:
    """Σ (m+1)²(m+2)/(i(m-i+1))·(F(x_(i)) - i/(m+1))², over the failures."""
    y, counts, failed = batch.ordered()
    m, (before, step) = counts.sum(-1, keepdims=True), adjusted_ranks(counts, failed)
    # Over a row's ranks, `up` is Σ 1/i and `down` is Σ 1/(m+1-i).
    with np.errstate(divide="ignore"):  # A last row of no weight has the rank m + 1, and is mended with the ties.
        up, down = 1 / (before + step), 1 / (m + 1 - before - step)
    xp, tied = namespace(counts), counts != 1
    if xp is not np or tied.any():
        digamma = importlib.import_module("scipy.special" if xp is np else "jax.scipy.special").digamma
        first, last = before / step + 1, (m + 1 - before) / step
        up = xp.where(tied, (digamma(first + counts) - digamma(first)) / step, up)
        down = xp.where(tied, (digamma(last) - digamma(last - counts)) / step, down)
    positions = down / xp.where(counts > 0, up + down, 1.0)
    scale = 2 / _span(positions, counts * failed)
    within_ties = ((failed & tied) * (m + 2) * ((m + 1) * up * positions - counts)).sum(-1)
    table = Table(terms.squared_gap, [scale * (m + 1) * (up + down) * failed, y, positions])
    return _squares(table, positions, (scale / (m + 2))[..., 0], within_ties)


@_estimator("maximum product of spacings", "progressive", sandwich=None)
def mps(batch: Batch) -> Criterion:
    """-Σ log(F(x_(i)) - F(x_(i-1))) over all m + 1 spacings, with the density in place of a spacing of 0.

    Each unit that is withdrawn at a failure adds -log S.
    """
    y, counts, failed = batch.ordered()
    xp, end = namespace(y), np.full((len(y), 1), np.inf)
    if batch.high is not None or namespace(counts) is not np:
        latest = xp.maximum.accumulate(xp.where(failed & (counts > 0), np.arange(1, y.shape[1] + 1), 0), axis=1)
        before = xp.take_along_axis(xp.hstack([-end, y]), xp.pad(latest, ((0, 0), (1, 0))), 1)
        low = xp.hstack([xp.where(failed, before[:, :-1], y), before[:, -1:], y])
        high = xp.hstack([xp.where(failed, y, np.inf), end, y])
        weights = xp.hstack(
            [xp.where(failed, counts > 0, counts), np.ones((len(y), 1)), failed * xp.maximum(counts - 1, 0)]
        )
        return probabilities(batch, low, high, weights, high - low)
    ties = y.shape[1] if np.any(counts != 1) else 0
    low, high = xp.hstack([-end, y, y[:, :ties]]), xp.hstack([y, end, y[:, :ties]])
    weights = np.hstack([np.ones((len(y), y.shape[1] + 1)), np.broadcast_to(counts - 1, y.shape)[:, :ties]])
    return probabilities(batch, low, high, weights, high - low)


@_estimator("minimum Cramér–von Mises distance", "exact", sandwich=_of_squares)
def cvm(batch: Batch) -> Criterion:
    """1/(12m) + Σ (F(x_(i)) - (2i-1)/(2m))²."""
    y, counts, _ = batch.ordered()
    positions, offset = midpoints(counts), (counts**3).sum(-1) / (12 * counts.sum(-1) ** 2)
    return _squares(Table(terms.squared_gap, [12 * counts, y, positions]), positions, 12.0, offset)


@_estimator("minimum Anderson–Darling distance", "exact", sandwich=lambda _: 1.0)
def ad(batch: Batch) -> Criterion:
    """-m - (1/m)·Σ (2i-1)·(log F(x_(i)) + log S(x_(m+1-i)))."""
    y, counts, _ = batch.ordered()
    return Criterion([Table(terms.both_tails, [2 * counts, y, midpoints(counts)])], offset=-counts.sum(-1))


@_estimator("minimum right-tail Anderson–Darling distance", "exact", sandwich=lambda F: F)
def rtad(batch: Batch) -> Criterion:
    """m/2 - 2·Σ F(x_(i)) - (1/m)·Σ (2(m-i)+1)·log S(x_(i))."""
    return _one_tailed(terms.upper_tail, batch, 0.5)


@_estimator("minimum left-tail Anderson–Darling distance", "exact", sandwich=lambda F: 1 - F)
def ltad(batch: Batch) -> Criterion:
    """-3m/2 + 2·Σ F(x_(i)) - (1/m)·Σ (2i-1)·log F(x_(i))."""
    return _one_tailed(terms.lower_tail, batch, -1.5)


def _no_formula(F: Floats) -> float:
    return np.nan


def _mean_and_sd(x: Floats, counts: Floats) -> tuple[Floats, Floats]:
    share = counts / counts.sum(-1, keepdims=True)
    mean = (share * x).sum(-1, keepdims=True)
    sd = (share * (x - mean) ** 2).sum(-1, keepdims=True) ** 0.5
    return mean, sd + mean * (sd == 0)


@_estimator("least squares of percentiles", "exact", sandwich=_no_formula)
def percentile(batch: Batch) -> Criterion:
    """Σ (x_(i) - Q(i/(m+1)))²."""
    y, counts, _ = batch.ordered()
    if (m := int(counts.sum(-1).max())) > _MOST_RANKS or np.ptp(counts.sum(-1)):
        raise _use_mle(f"percentile takes samples of one size, with {_MOST_RANKS:,} units at most.")
    if np.any(counts != 1):
        y = np.array(
            [np.repeat(row, own.astype(int)) for row, own in zip(y, np.broadcast_to(counts, y.shape), strict=True)]
        )
    xp, rank = namespace(y), np.arange(1.0, m + 1)
    # A fit passes through a largest value that dwarfs the rest, so those set the scale of its residuals.
    rest = ((x := xp.exp(y))[:, : max(m - 1, 1)] ** 2).mean(-1, keepdims=True) ** 0.5
    weight = xp.minimum(_mean_and_sd(x, np.ones(m))[1], rest) ** -2
    table = Table(terms.quantile_gap, [weight * np.ones(m), x, np.log(rank / rank[::-1])])
    return _squares(table, x, weight[:, 0] * xp.exp(-2 * batch.centre))


@_estimator("the method of moments", "exact", sandwich=_no_formula, equations=True)
def moments(batch: Batch) -> Criterion:
    """Matches the first p raw moments: about the mean and in standard deviations, which has the same root."""
    xp, r, units = namespace(batch.low), np.arange(1.0, _MOST_MOMENTS + 1), batch.weights.sum(-1, keepdims=True)
    mean, sd = _mean_and_sd(x := xp.exp(batch.low), batch.weights)
    own = xp.stack([(batch.weights / units * ((x - mean) / sd) ** int(order)).sum(-1) for order in r], -1)
    columns = [units * np.ones(len(r)), r, mean + 0 * r, sd + 0 * r, xp.asinh(own)]
    return Criterion([Table(terms.moment_gap, columns)], units[..., 0])
