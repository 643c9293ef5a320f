"""The estimators as pure JAX functions: their objectives, and the estimates as functions of the data."""

import math
from collections.abc import Callable, Mapping
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..data.given import Data, as_sample
from ..errors import InputError
from ..families import pointwise
from ..families.derived.ordering import ordered
from ..families.family import Family, formula_of, wrapped
from ..families.functions import Params, arguments
from ..inference.implicit import attached, traced_batch, traced_criterion, traced_objective
from ..models import estimators
from ..models.batch import Batch
from ..models.chart import WIDE_EDGE, Located
from ..models.family import FamilyModel
from ..models.family_chart import coordinates_at, parameters_at
from ..numerics.kernels import standard_promotion
from ..numerics.types import Floats
from ..optimisation import matching, starts
from ..optimisation.descent import descend, judge
from ..optimisation.options import Options
from ..optimisation.problem import Problem, coordinate, posed
from ..optimisation.spikes import with_spikes
from ..optimisation.status import FAILED
from .refusals import check_curable

_STEPS = 300
"""The most steps from each start. A fit that needs more is crawling towards an edge."""


def objective(family: str | Family, method: str = "mle") -> Callable[[Params, ArrayLike], Array]:
    """The pure function (params, x) → the scalar that an estimator minimises, for exact lifetimes x (m,) in any order.

    Args:
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
    """
    formula, chosen = formula_of(family), estimators.named(method)

    @standard_promotion()
    def loss(params: Params, x: ArrayLike) -> Array:
        x, _, valid = arguments(formula, jnp.atleast_1d(jnp.asarray(x)), params)
        values = [jnp.asarray(params[name], x.dtype) for name in formula.parameters]
        values = [jnp.broadcast_to(v, x.shape).reshape(-1, x.shape[-1]) if v.ndim else v for v in values]
        y = jnp.where(x > 0, jnp.log(jnp.where(x > 0, x, 1.0)), -2 * math.log(float(jnp.finfo(x.dtype).max)))
        found = traced_objective(formula, traced_criterion(chosen, len(values), y.reshape(-1, x.shape[-1])), values)
        if not chosen.sandwich:  # At 0 the density is a limit, which may be 0 or ∞.
            least = -lax.stop_gradient(wrapped(formula).logpdf(x.min(), params).sum())
            found = jnp.where((x.min() <= 0) & jnp.isinf(least), least, found)
        return jnp.where(valid.all(), found, jnp.nan)

    return loss


def log_likelihood(data: Data, family: str | Family) -> Callable[[Params], Array]:
    """The pure function from parameters to the log-likelihood, for `jit`, `grad` and `vmap`.

    It follows the parameters' dtype and shape, and gives NaN where they are outside their range.

    Args:
        data: Exact or censored lifetimes, with any counts and truncation.
        family: A name or a `Family`.
    """
    sample, formula = as_sample(data), formula_of(family)
    if sample.kind == "interval":
        raise InputError(
            "Interval data have a likelihood for each bound: pass sample.left or sample.right. If each lifetime lies "
            "somewhere in its interval, pass nw.Sample.censored(sample.left, sample.right)."
        )
    criterion = estimators.mle.criterion(Batch.of([sample], centred=False))

    @standard_promotion()
    def loglik(params: Params) -> Array:
        _, values, valid = arguments(formula, 1.0, params)
        each = jnp.vectorize(lambda *own: -traced_objective(formula, criterion, own))
        return jnp.where(valid, each(*values), jnp.nan)

    return loglik


class _TracedProblem(Problem[FamilyModel]):
    """A problem whose data JAX traces. No parameter is fixed or bounded."""

    def box(self) -> Floats:
        unboxed = np.isin(range(len(self.free)), self.chart.soft_edged)
        half_width = jnp.where(unboxed, WIDE_EDGE, self.box_scale[:, None] * self.chart.box_edges)
        return cast(Floats, jnp.stack([-half_width, half_width]))

    def locate(self, u: Floats, direction: Floats | float = 0.0) -> Located:
        frame = self.frame[..., None]
        both, slopes = jax.jvp(lambda u: parameters_at(self.chart, u, frame), (u,), (jnp.zeros_like(u) + direction,))
        return Located(*both, *slopes)


def _optimum(problem: _TracedProblem, start: Floats | None) -> Array:
    """theta (p,) at the end that `fit` would choose, from a search or from `start`; NaN where `fit` would fail."""
    y = problem.model.batch.low
    if start is None:
        points = starts.candidates(problem, starts.start_count(problem, thorough=not starts.wide_basins(problem)))
    else:
        points = coordinates_at(problem.chart, start, problem.frame[..., None])
    ends = judge(problem, descend(problem, points.astype(y.dtype), _STEPS))
    best = (with_spikes(problem, ends) if start is None else ends).best()
    failed = (best.status == FAILED) | ~jnp.isnan(best.spike)
    if problem.free_count > 1:  # Equal values have no spread to estimate.
        failed |= y.min() == y.max()
    if problem.estimator.equations:
        failed |= ~matching.solved(best)
    (theta,) = ordered(problem.model.space, [list(best.theta[0])], pointwise.log_medians)
    return jnp.where(failed, jnp.nan, jnp.stack(theta))


def estimator(
    family: str | Family, method: str = "mle", *, start: Mapping[str, float] | None = None
) -> Callable[[ArrayLike], dict[str, Array]]:
    """The pure function from exact lifetimes x (m,) to the estimates, for `jit`, `vmap` and `grad`.

    It chooses among optima as `fit` does, passing over spikes and spurious components. It follows the dtype of x,
    and gives NaN where it finds no fit. Its derivatives mean something only where `fit` says "converged".

    Args:
        family: A name or a `Family`.
        method: The estimator, such as "mle" or "wlse".
        start: A value for every parameter, from which to fit locally. Without it there is a search from many points.
    """
    formula = formula_of(family)
    options = Options.checked(formula, method)
    check_curable(posed(options, FamilyModel.of_logs(formula, np.array([[-1.0, 1.0]]))))  # As for any exact data.
    given, first = options.per_sample(start, "start"), None
    if start is not None:
        formula.check_names(start, "start")
        first = np.array([[[coordinate(domain, given[name]) for name, domain in formula.domains.items()]]])

    @jax.jit
    @standard_promotion()
    def solve(x: ArrayLike) -> dict[str, Array]:
        if (y := jnp.log(jnp.asarray(x))).ndim != 1:
            raise InputError(f"An estimator takes one sample (m,), but x has the shape {y.shape}. Use jax.vmap.")
        options.check_size(len(y))
        batch = traced_batch(lax.stop_gradient(y)[None], centred=formula.scaling is not None)
        problem = _TracedProblem(formula, options.estimator, model=FamilyModel(formula, batch))
        criterion = traced_criterion(options.estimator, options.free_count, y[None] - batch.centre)
        theta = attached(formula, criterion, _optimum(problem, first), jnp.asarray(options.free))
        user = problem.chart.in_unit(list(theta), list(problem.frame[:, 0]))
        return dict(zip(formula.parameters, formula.constrain(user), strict=True))

    return solve
