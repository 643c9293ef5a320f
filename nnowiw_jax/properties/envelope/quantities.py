"""A quantity as a function of arrays of parameters: by `Distribution`'s own methods, or by tracing a user's own."""

import inspect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...data.interval import Value
from ...errors import InputError
from ...families.formula import Formula
from ...numerics.kernels import Kernel, standard_settings
from ...numerics.types import Floats
from ..asking import Function, Mention, parsed, placed, scalar, takes, tracing_explained
from ..basics import Member, of_member
from ..measures import Measures
from ..traced import DENSITIES, TracedDistribution, in_range

METHODS = (
    "mean", "median", "var", "std", "moment", "skewness", "kurtosis", "bowley", "moors", "mode", "gini",
    "mean_deviation", "entropy", "quantile", "pdf", "cdf", "sf", "logpdf", "logcdf", "logsf", "hazard", "cumhazard",
    "conditional_sf", "mean_residual_life", "mean_inactivity_time", "restricted_mean", "tvar", "incomplete_moment",
    "pwm", "lorenz", "bonferroni", "mgf",
)  # fmt: skip
_IN_LOGS = {"pdf": "logpdf", "cdf": "logcdf", "sf": "logsf"}
_BLOCK = 16
"""The points in one call of a kernel, each of which may hold integrals."""
Evaluate = Callable[[Sequence[Floats]], Floats]
"""From the parameters, and then any argument x, all of one shape, to values of that shape."""


class Quantity(NamedTuple):
    """What is to get an envelope."""

    name: str
    """That of the method or the parameter; or "quantity"."""
    values: Evaluate
    searched: Evaluate
    """A rising function of the values, which does not underflow."""


def _distribution(formula: Formula, values: Sequence[Floats]) -> Measures:
    return of_member(Measures, Member(formula, [v[None] for v in values], np.zeros((1, *values[0].shape))), {})


def _method(formula: Formula, mention: Mention, has_x: bool) -> Quantity:
    (name, arguments, keywords), p = mention, len(formula.domains)
    signature = inspect.signature(getattr(Measures, name))
    wanted = [key for key, own in signature.parameters.items() if own.default is own.empty][1:]
    if has_x and (arguments or len(wanted) != 1):
        raise InputError("takes no x beside it. Leave that out.")
    try:
        signature.bind(None, *[0.0] * has_x, *(arguments or ()), **keywords)
        if not all(isinstance(x, int | float | str) for x in (*(arguments or ()), *keywords.values())):
            raise TypeError
    except TypeError:
        each = ", with a number for each" if wanted else ""
        raise InputError(f"must be written {name}({', '.join(wanted)}){each}.") from None

    def by(method: str) -> Evaluate:
        return lambda columns: getattr(_distribution(formula, columns[:p]), method)(
            *columns[p:], *(arguments or ()), **keywords
        )

    return Quantity(name, by(name), by(_IN_LOGS.get(name, name)))


def _traced(formula: Formula, function: Function) -> Evaluate:
    def at_density(density: int) -> Callable[..., Array]:
        def one(*values: Array) -> Array:
            params, theta = dict(zip(formula.parameters, values, strict=True)), formula.unconstrain(values)
            d = TracedDistribution(formula, theta, values, jnp.zeros_like(values[0]), params, density)
            return scalar(function(in_range(d)))

        return jax.vmap(one)

    if not takes(function, 1):
        raise InputError("must be a function of one distribution.")
    with tracing_explained(), standard_settings():
        jax.eval_shape(at_density(DENSITIES[0]), *np.ones((len(formula.domains), 1)))
    first, finer = (Kernel(at_density(density)) for density in DENSITIES)

    def evaluate(columns: Sequence[Floats]) -> Floats:
        found = first.elementwise(*columns, block=_BLOCK)
        if (missed := np.isnan(found)).any():
            found[missed] = finer.elementwise(*(x[missed] for x in columns), block=_BLOCK)
        return found

    return evaluate


def quantity_of(formula: Formula, spec: str | Function, x: Value | None) -> Quantity:
    """What a user asks of a family."""
    if not (isinstance(spec, str) or callable(spec)):
        raise InputError(
            f"envelope takes one quantity, such as 'mean', 'sf(365)' or lambda d: d.std() / d.mean(), but got {spec!r}."
        )
    with placed(spec.strip() if isinstance(spec, str) else "function", spec):
        if isinstance(spec, str):
            text = spec if x is None else spec.lower()
            if (mention := parsed(text, formula.parameters if x is None else (), METHODS)).arguments is not None:
                return _method(formula, mention, x is not None)
            place = formula.parameters.index(mention.name)
            return Quantity(mention.name, lambda columns: columns[place], lambda columns: columns[place])
        if x is not None:
            raise InputError("takes no x beside it. Put that inside the function.")
        return Quantity("quantity", evaluate := _traced(formula, spec), evaluate)
