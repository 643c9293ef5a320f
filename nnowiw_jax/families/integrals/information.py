"""The expected Fisher information of one unit, E[score·scoreᵀ], under a censoring plan."""

from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ...errors import InputError, choice
from ...numerics.autodiff.gradients import no_derivative, undefined
from ..formula import Formula
from ..pure.arguments import in_range, is_traced, of_one_dtype
from ..pure.between import Span, log_between, log_density
from . import expectations, integrands

Plan = Mapping[str, ArrayLike | Sequence[float]] | None
_MUST = {
    "type1": "one positive time",
    "type2": "the share that has failed when the test stops: one number, above 0 and at most 1",
    "inspections": "a list of positive, finite times, in rising order",
}
_UNCENTRED = 30
"""A mean score of so many times √eps standard deviations is not the quadrature's error."""


def _allowed(name: str, x: Array) -> Array:
    """Whether an entry of a plan is as it must be. Equal inspections are one."""
    xp = x.__array_namespace__()
    if name == "inspections":
        return xp.all((x > 0) & (x < np.inf)) & xp.all(x[1:] >= x[:-1])
    return (x > 0) & (x <= 1) if name == "type2" else x > 0


def checked_plan(censoring: Plan) -> dict[str, Array]:
    """A user's plan, whose numbers may be traced. Those are checked when they are known, and give NaN."""
    if censoring is None:
        return {}
    if not isinstance(censoring, Mapping):
        raise InputError(
            "censoring must be {'type1': time}, {'type2': share} or {'inspections': times}, "
            f"but is {censoring!r}."
        )
    plan = {}
    for key, given in censoring.items():
        name = choice("censoring plan for the information", key, _MUST)
        refusal = InputError(f"In censoring, {name} must be {_MUST[name]}, but is {given!r}.")
        try:
            x = plan[name] = jnp.asarray(given)
        except (TypeError, ValueError):
            raise refusal from None
        if x.ndim != (1 if name == "inspections" else 0) or not x.size:
            raise refusal
        if not is_traced(given) and not _allowed(name, np.asarray(given)):  # type: ignore[arg-type]
            raise refusal
    if "inspections" in plan and len(plan) > 1:
        raise InputError(f"In censoring, {' and '.join(plan)} do not combine. A hybrid is type1 with type2.")
    return plan


def _scored(log_term: Callable[..., Array], units: Array, values: Sequence[Array]) -> tuple[Array, Array]:
    """An elementwise log_term(*values), and (p + 1, p + 1, ...): v·vᵀ for v = (1, its score in those `units`)."""
    found, pull_back = jax.vjp(log_term, *values)
    v = jnp.stack([jnp.ones_like(found), *(u * s for u, s in zip(units, pull_back(jnp.ones_like(found)), strict=True))])
    return found, v[:, None] * v[None]


def _of_cells(formula: Formula, values: Sequence[Array], units: Array, left: Array, right: Array) -> Array:
    """What the units bring of which it is seen only that they fail between left and right (cells,)."""
    span, each = Span.of(left, right), [jnp.broadcast_to(v, left.shape) for v in values]
    log_mass, products = _scored(lambda *own: log_between(formula, span, own), units, each)
    return (jnp.exp(log_mass)[None, None] * products).sum(-1)


def _of_failures(formula: Formula, values: Sequence[Array], units: Array, end: Array) -> Array:
    """What the units bring whose failures are seen, up to the time `end`."""

    def integrand(at: integrands.Point, *own: Array) -> integrands.Parts:
        _, products = _scored(lambda *v: log_density(formula, jnp.asarray(at.y), *v), units, own)
        return integrands.of_values(jnp, jnp.where(jnp.isfinite(at.logpdf()), products, jnp.nan))

    return expectations.value(expectations.expect(formula, values, integrand, *values, within=(0 * units[0], end)))


def _censored_at(formula: Formula, values: Sequence[Array], units: Array, end: Array) -> Array:
    """What a test brings that stops at `end`. If that is ∞, its survivors are the units that never fail."""
    endless = end == jnp.inf
    stop = jnp.where(endless, 1.0, end)[None]
    survivors = jnp.where(endless, 0.0, _of_cells(formula, values, units, stop, jnp.full_like(stop, jnp.inf)))
    if formula.ceiling:
        log_cured, products = _scored(lambda *own: expectations.log_cured(formula, own), units, values)
        survivors = jnp.where(endless, jnp.exp(log_cured) * products, survivors)
    return survivors + _of_failures(formula, values, units, end)


def _of_one(formula: Formula, plan: Mapping[str, Array], *values: Array) -> Array:
    """(p, p), for scalar values."""
    # Scores are taken in the logarithms of positive parameters, so that their size does not depend on the unit of time.
    domains, one = formula.domains.values(), jnp.ones_like(values[0])
    units = lax.stop_gradient(jnp.stack([v if d.positive else one for d, v in zip(domains, values, strict=True)]))
    if "inspections" in plan:
        times = plan["inspections"]
        same = jnp.pad(times[1:] == times[:-1], 1)
        times = no_derivative(same[1:] | same[:-1], times)  # The empty cell between them opens only one way.
        found = _of_cells(
            formula, values, units, jnp.pad(times, (1, 0)), jnp.pad(times, (0, 1), constant_values=np.inf)
        )
    else:
        end = plan.get("type1", jnp.full_like(one, jnp.inf))
        if "type2" in plan:  # In a large test, the share has failed by its quantile.
            stops = plan["type2"] < 1
            share = jnp.where(stops, plan["type2"], 0.5)
            y = formula.log_quantile(jnp.log(share) - jnp.log1p(-share), *values)
            stops &= y < jnp.log(end)
            end = jnp.where(stops, jnp.exp(jnp.where(stops, y, 0.0)), end)
        found = _censored_at(formula, values, units, end)
    # A score whose mean is not 0 is that of a parameter that moves a jump in the density, and has no information.
    mean, information = lax.stop_gradient(found[0, 1:]), found[1:, 1:]
    noise = _UNCENTRED * float(jnp.finfo(one.dtype).eps) ** 0.5
    irregular = ~(jnp.abs(mean) <= noise * jnp.sqrt(jnp.diagonal(lax.stop_gradient(information))))
    return undefined(irregular[:, None] | irregular[None], information / units[:, None] / units[None])


def information(formula: Formula, values: Sequence[ArrayLike], censoring: Plan) -> Array:
    """See `Family.information`."""
    plan, p = checked_plan(censoring), len(values)
    arrays = of_one_dtype(*values, *plan.values())
    return _information(formula, jnp.broadcast_arrays(*arrays[:p]), dict(zip(plan, arrays[p:], strict=True)))


@jax.jit(static_argnums=0)
def _information(formula: Formula, values: list[Array], plan: dict[str, Array]) -> Array:
    sound = jnp.array(True)
    for name, x in plan.items():
        sound &= _allowed(name, x)
    valid = in_range(formula, values) & sound
    values = [no_derivative(~valid, x) for x in values]
    plan = {name: no_derivative(~sound, x) for name, x in plan.items()}
    found = jnp.vectorize(
        lambda *own: _of_one(formula, plan, *own), signature=",".join(["()"] * len(values)) + "->(p,p)"
    )
    return undefined(~valid[..., None, None], found(*values))
