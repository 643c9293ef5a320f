"""A sample as the pure functions take it: arrays that JAX may trace."""

from __future__ import annotations

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ...data.arrays import check_events, floats
from ...data.interval import Interval
from ...data.sample import Sample
from ...errors import InputError
from ...families.formula import Formula
from ...families.pure.arguments import is_traced, of_one_dtype
from ...families.pure.likelihood import Kinds, row_terms
from ...models import terms
from ...models.batch import Batch
from ...models.criterion import Term
from ...models.estimators import Estimator, mle, percentile
from ...numerics.autodiff.gradients import no_derivative, undefined

_EXACT = Kinds(right_censored=False, other=False, two_sided=False)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Rows:
    """Arrays of one shape (..., m) and dtype."""

    left: Array
    right: Array
    weights: Array | None
    entry: Array | None
    kinds: Kinds = dataclasses.field(metadata={"static": True})

    @staticmethod
    def checked(
        estimator: Estimator, x: ArrayLike, event: ArrayLike | None, right: ArrayLike | None,
        weights: ArrayLike | None, entry: ArrayLike | None,
    ) -> Rows:  # fmt: skip
        """From a user's arguments, if the estimator takes such data."""
        if isinstance(x, Sample | Interval):
            raise InputError(
                f"A pure function takes arrays, but x is a nw.{type(x).__name__}. For a Sample s, give s.left, "
                "right=s.right, weights=s.weights, and if it is truncated on the left, entry=s.truncation[0]."
            )
        if event is not None and right is not None:
            raise InputError("Give event or right, not both. With right, a unit that is still running has right=inf.")
        beside = {"event": event, "right": right, "weights": weights, "entry": entry}
        given = {name: value for name, value in beside.items() if value is not None}
        time, *others = of_one_dtype(x, *given.values())
        time, arrays = jnp.atleast_1d(time), {}
        for name, value in zip(given, others, strict=True):
            try:
                arrays[name] = jnp.broadcast_to(value, time.shape)
            except ValueError:
                raise InputError(
                    f"{name} has the shape {value.shape}, which does not broadcast against x, {time.shape}."
                ) from None
        kinds, upper = _EXACT, arrays.get("right", time)
        if right is not None and right is not x:
            kinds = Kinds.of(x, right)._replace(exact=True)
        if event is not None:
            if not is_traced(event):
                check_events(floats(event, "event"))
            kinds = Kinds(right_censored=is_traced(event) or not np.all(event), other=False, two_sided=False)
            upper = jnp.where(arrays["event"] == 1, time, jnp.where(arrays["event"] == 0, jnp.inf, jnp.nan))
        rows = Rows(time, upper, arrays.get("weights"), arrays.get("entry"), kinds)
        rows.check(estimator, intervals=kinds.other and not is_traced((x, right)))
        return rows

    def check(self, estimator: Estimator, *, intervals: bool) -> None:
        """Refuse the kinds of data that `fit` would. Where only the values can tell, `applies` does."""
        high = np.array([[0.0, 1.0 if intervals else np.inf]]) if self.censored else None
        window = None if self.entry is None else (np.full((1, 2), -1.0), np.full((1, 2), np.inf))
        estimator.criterion(Batch.of_logs(np.zeros((1, 2)), high, None, window, centred=False))
        if self.weights is not None and estimator is percentile:
            raise InputError("percentile needs a row for each unit, so as a pure function it takes no weights.")

    @property
    def censored(self) -> bool:
        """Whether any row may be."""
        return self.kinds != _EXACT

    @property
    def blank(self) -> Array:
        """The rows from 0 to ∞, which say nothing."""
        return (self.left == 0) & (self.right == jnp.inf)

    @property
    def used(self) -> Array:
        """The rows that say something. Any other may hold anything."""
        return ~self.blank if self.weights is None else ~self.blank & (self.weights != 0)

    @property
    def sound(self) -> Array:
        """The rows that `Sample` would take."""
        left, right = self.left, self.right
        found = (left >= 0) & (left <= right) & (right > 0) & (left < jnp.inf)
        if self.weights is not None:
            found &= (self.weights >= 0) & (self.weights < jnp.inf)
        if self.entry is not None:
            found &= jnp.where(left == right, left >= self.entry, right > self.entry)
        return found

    def applies(self, estimator: Estimator) -> Array:
        """(...): whether a sample's values are such as the estimator takes."""
        found = self.sound
        if estimator.takes != "any":
            found &= (self.left == self.right) | (self.right == jnp.inf)
            if self.weights is not None:
                found &= self.weights % 1 == 0
        whole = (found | ~self.used).all(-1) & self.used.any(-1)
        if estimator.takes == "progressive" and self.censored:
            whole &= self.batch(centred=False).withdrawals_at_failures.reshape(whole.shape)
        return whole

    def absent(self, estimator: Estimator) -> tuple[Term, ...]:
        """The likelihood's terms of which there are known to be no rows."""
        return () if estimator is not mle or self.kinds.other else (terms.below, terms.between)

    def batch(self, *, centred: bool) -> Batch:
        """The samples on one leading axis. A row that is not used gives way to one that is, with no weight."""
        rows, size = self, self.left.shape[-1]
        weights: Array | np.ndarray = np.ones(size)
        if self.weights is not None or self.censored:
            weights = jnp.where(self.used, 1.0 if self.weights is None else self.weights, 0.0).reshape(-1, size)
            first = self.used.argmax(-1, keepdims=True)
            rows = jax.tree.map(lambda x: jnp.where(self.used, x, jnp.take_along_axis(x, first, -1)), self)

        def log(x: Array) -> Array:
            finite = (x > 0) & (x < jnp.inf)
            ends = jnp.where(x > 0, jnp.inf, -jnp.inf).astype(x.dtype)
            return jnp.where(finite, jnp.log(jnp.where(finite, x, 1.0)), ends).reshape(-1, size)

        low, high = log(rows.left), log(rows.right) if self.censored else None
        if high is not None:  # An exact row's value is its left bound, and takes all of its derivative.
            high = jnp.where(high == low, low, high)
        window = None if rows.entry is None else (log(rows.entry), jnp.full_like(low, jnp.inf))
        found = Batch.of_logs(*lax.stop_gradient((low, high)), weights, window, centred=centred)  # type: ignore[arg-type]
        # These only choose a unit and the solver's coordinates, on which no estimate depends.
        frame = lax.stop_gradient({key: getattr(found, key) for key in ("centre", "spread", "levels", "middle")})
        centre = frame["centre"][:, None]
        bounds = jax.tree.map(lambda y: y - centre, {"low": low, "high": high, "window": window})
        return dataclasses.replace(found, **frame, **bounds)

    def without_kinks(self, estimator: Estimator) -> Rows:
        """The same rows, with NaN derivatives in what a ranking estimator has none: counts, and tied failures."""
        if estimator.takes == "any":
            return self
        weights = None if self.weights is None else no_derivative(jnp.array(True), self.weights)
        if not estimator.ranks:
            return dataclasses.replace(self, weights=weights)
        times = lax.stop_gradient(jnp.where(self.used & (self.left == self.right), self.left, jnp.nan))
        order = jnp.argsort(times)
        same = jnp.diff(jnp.take_along_axis(times, order, -1), prepend=jnp.nan, append=jnp.nan) == 0
        tied = jnp.take_along_axis(same[..., 1:] | same[..., :-1], jnp.argsort(order), -1)
        return dataclasses.replace(self, left=no_derivative(tied, self.left), weights=weights)

    def loglik(
        self, formula: Formula, given: list[Array], log_unit: Array | float = 0.0, *, raw: bool = False
    ) -> Array:
        """The sum of the weighted terms. See `row_terms` for the arguments."""
        # A row of no weight counts only for the derivative in that weight, and then only if it has a likelihood.
        blank, spoilt = self.blank, ~self.used & ~self.sound
        left, right = (jnp.where(blank | spoilt, 1.0, x) for x in (self.left, self.right))
        entry = None if self.entry is None else jnp.where(blank | spoilt, 0.0, self.entry)
        found = jnp.where(blank, 0.0, row_terms(formula, self.kinds, left, right, entry, given, log_unit, raw=raw))
        if self.weights is None:
            return found.sum()
        skipped = spoilt | ((self.weights == 0) & ~jnp.isfinite(found))
        weights = no_derivative(skipped, jnp.broadcast_to(self.weights, skipped.shape))
        return (undefined(weights < 0, weights) * jnp.where(skipped, 0.0, found)).sum()
