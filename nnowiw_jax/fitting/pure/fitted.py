"""What a pure fit reports, as differentiable functions of the solver's coordinates and the data."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...families import pointwise
from ...families.derived.ordering import ordered
from ...inference.implicit import traced_objective
from ...models.estimators import mle
from ...numerics.autodiff.gradients import undefined
from ...optimisation.covariance import score_variance
from ...optimisation.search.traced import TracedProblem
from .rows import Rows

_MARGIN = 5.0
"""As a logarithm: room for the factors beside a parameter's square in a Hessian."""


class Fitted(NamedTuple):
    """One sample's functions of the solver's coordinates u (p,)."""

    problem: TracedProblem
    rows: Rows

    def theta(self, u: Array) -> list[Array]:
        """The unconstrained parameters, for the centred data."""
        return self.problem.chart.decode(list(u), list(self.problem.frame[:, 0]))

    def within_range(self, u: Array) -> Array:
        """Whether the dtype holds the squares of the positive parameters and of their inverses, as a Hessian must."""
        positive = np.array([domain.positive for domain in self.problem.space.domains.values()])
        return ((jnp.abs(jnp.stack(self.theta(u))) < np.log(jnp.finfo(u.dtype).max) / 2 - _MARGIN) | ~positive).all()

    def loglik(self, u: Array) -> Array:
        """The log-likelihood, whatever the estimator."""
        formula, centre = self.problem.model.space, self.problem.model.batch.centre[0]
        return self.rows.loglik(formula, formula.constrain(self.theta(u)), centre)

    def loss(self, u: Array) -> Array:
        """What the solver minimised, on the scale of a log-likelihood."""
        if self.problem.estimator is mle:
            return -self.loglik(u)
        formula, unscaled = self.problem.model.space, self.problem.criterion._replace(scale=1.0, offset=0.0)
        return traced_objective(formula, unscaled, formula.constrain(self.theta(u)))

    def params(self, u: Array) -> Array:
        """(p,): in the user's unit, with like components in order."""
        problem, formula, theta = self.problem, self.problem.model.space, self.theta(u)
        both = [lax.stop_gradient(theta), problem.chart.in_unit(theta, list(problem.frame[:, 0]))]
        limited = [i for i, name in enumerate(formula.parameters) if name in problem.limited]
        values = formula.constrain(ordered(formula, both, pointwise.log_medians, limited)[1])  # type: ignore[arg-type]
        for i in limited:  # The way through the coordinates has rounded them.
            name, value = formula.parameters[i], values[i]
            if name in problem.fixed:
                values[i] = jnp.asarray(problem.fixed[name][0])
            else:
                low, high = problem.bounds[name]
                values[i] = jnp.where(value < low, low, jnp.where(value > high, high, value))
        return jnp.stack(values)

    def covariance(self, u: Array) -> Array:
        """That of `params`, as `optimisation.covariance` has it."""
        problem, formula = self.problem, self.problem.model.space
        free, sandwich = np.outer(problem.free, problem.free), problem.estimator.sandwich
        if sandwich and (self.rows.censored or np.isnan(sandwich(np.array(0.5)))):  # No formula is known.
            return undefined(jnp.array(True), jnp.outer(u, u))
        inner = jnp.linalg.inv(jnp.where(free, jax.hessian(self.loss)(u), np.eye(len(u)))) * free
        if sandwich:
            weight, y, *_ = problem.criterion.tables[0].columns

            def logit(u: Array) -> Array:
                return formula.law(*jnp.broadcast_arrays(y, *formula.constrain(self.theta(u)))).logit

            slopes = jnp.nan_to_num(jax.jacfwd(logit)(u), posinf=0.0, neginf=0.0).swapaxes(1, 2)
            (middle,) = score_variance(sandwich, weight, logit(u), slopes, problem.model.weights.sum(-1))  # type: ignore[arg-type]
            inner = inner @ middle @ inner
        jacobian = jax.jacfwd(self.params)(u)
        return jacobian @ inner @ jacobian.T
