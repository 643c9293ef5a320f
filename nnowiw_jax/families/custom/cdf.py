"""Families and generators from a user's cdf."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...errors import InputError
from ...numerics import careful
from ...numerics.careful import Value
from ...numerics.kernels import standard_settings
from ...numerics.types import Floats
from .. import accuracy
from ..derived.support import confined
from ..domain import Domain, real
from ..formula import Formula, Transform, Written
from ..probability import Probability
from . import in_logs, in_parts, known, written
from .limits import ENDLESS, ZERO, Declared, Limits, carriers, declared
from .symmetry import find_scaling
from .validity import GRID, Examined, spread_over

_DEEP = 120.0
"""A tail that keeps its digits down to this logit has not been through a subtraction."""
Sound = tuple[bool, bool]


def traced(
    name: str, kind: str, function: Callable[..., ArrayLike], domains: Mapping[str, Domain], variable: str
) -> written.Scalar:
    """The user's `kind` of function, once it is known that JAX can trace it."""
    written.check_declaration(name, domains)
    scalar = written.scalar(function, domains)
    written.check_traces(
        lambda *args: careful.evaluate(scalar, *map(Value, args), special=known.RULES).value,
        1 + len(domains),
        f"The {kind} of {name} cannot be called as {kind}({', '.join([variable, *domains])})",
    )
    if variable == "x" and not domains:
        raise InputError(f"{name} has no parameters. Give each with its range, as in a=nw.positive.")
    return scalar


def _sound_tails(formula: Formula, y: Floats) -> Sound | None:
    """Which tails keep their digits as far as `_DEEP`, at the points y (DRAWS, ...); None if both do."""
    logit, error = accuracy.errors(formula, written.trial_values(formula.domains), np.nan_to_num(y))
    sound = np.ones((2, len(y)), bool)
    for i, used in enumerate(np.isfinite(y)):
        z, good = logit[i, used], error[i, used] < accuracy.TOLERATED / 100
        centre = int(np.argmin(np.where(good, np.abs(z), np.inf)))
        for side, outwards in enumerate((slice(centre, None, -1), slice(centre, None))):
            if not (run := good[outwards]).all():
                sound[side, i] = np.abs(z[outwards][: run.argmin()]).max(initial=0.0) >= _DEEP
    return None if sound.all() else (bool(sound[0].mean() > 0.5), bool(sound[1].mean() > 0.5))


def _holds_arrays(function: written.Scalar, count: int) -> bool:
    """Whether it goes through an array, such as a sum over components. Splitting stops at one."""
    with standard_settings(), contextlib.suppress(AttributeError):
        eqns = jax.make_jaxpr(function)(*[np.float64(1.0)] * (1 + count)).jaxpr.eqns
        return any(getattr(v.aval, "shape", ()) for eqn in eqns for v in eqn.outvars)
    return False


def _points(low: Floats | float, high: Floats | float) -> Floats:
    """Values of y across a support, but not so near an end that y itself has too few digits."""
    with np.errstate(divide="ignore"):
        y, ends = np.log(spread_over(low, high))[:, ::2], np.log(np.array([low, high]))
    return np.where(
        np.all([np.abs(y - end) > 1e-5 * np.nan_to_num(np.abs(end), posinf=0.0) for end in ends], 0), y, np.nan
    )


def formula_from_cdf(
    name: str, cdf: Callable[..., ArrayLike], domains: Mapping[str, Domain], support: Declared
) -> Formula:
    """The family with this cdf, after checking that it is one."""
    function, trials = traced(name, "cdf", cdf, domains, "x"), written.trial_values(domains)
    examined, limits = Examined(name, function, domains, "x"), declared(name, support, domains)
    examined.check(*(limits.at(trials) if limits else (0.0, np.inf)), declared=limits is not None)
    if limits is None and (shown := examined.shown_support()) != (ZERO, ENDLESS):
        limits = declared(name, lambda *values: [end.of(*values) for end in shown], domains)

    in_log_space = in_logs.law_of(function, domains, lambda y: careful.exp(Value(y)), 1)
    source = Written(function, tuple(domains), "cdf", limits[:2] if limits else ())
    plain = within(Formula(name, domains, None, in_log_space, written=source), limits)
    sound, scaling = (
        _sound_tails(plain, _points(*(limits.at(trials) if limits else (0.0, np.inf)))),
        find_scaling(plain),
    )
    if sound is None or _holds_arrays(function, len(domains)):
        return dataclasses.replace(plain, scaling=scaling)

    def law(y: Array, *values: Array) -> Probability:
        make = functools.partial(in_parts.lifetime, limits.inner if limits else ())
        return in_parts.probability(function, make, [y], values, lambda *a: in_log_space(*a).logit, [y, *values], sound)

    return within(Formula(name, domains, None, law, scaling=scaling, written=source), limits)


def within(formula: Formula, limits: Limits | None) -> Formula:
    """The formula on a user's support."""
    return confined(formula, limits.ends, carriers(limits, formula.domains)) if limits else formula


def transform_from_cdf(name: str, cdf: Callable[..., ArrayLike], domains: Mapping[str, Domain]) -> Transform:
    """The generator with this cdf on (0, 1), after checking that it is one."""
    function = traced(name, "cdf", cdf, domains, "u")
    source = Written(function, tuple(domains))
    Examined(name, function, domains, "u").check(0.0, 1.0, declared=True)

    from_views = in_logs.law_of(function, domains, known.of_views, 6)

    def plain(G: Probability, *values: Array) -> Probability:
        return from_views(*known.views(G), *values)

    # It is examined over a logistic G, with one parameter to spare in case it has none.
    trial = Formula(name, {**domains, "": real}, None, lambda y, *values: plain(Probability(y), *values[:-1]))
    if (sound := _sound_tails(trial, np.tile(GRID[::2], (written.DRAWS, 1)))) is None:
        return Transform(name, domains, None, plain, written=source)

    def law(G: Probability, *values: Array) -> Probability:
        return in_parts.probability(
            function, lambda cdf, sf, *_: in_parts.of_tails(cdf, sf), [G.cdf, G.sf], values,
            lambda *a: from_views(*a).logit, [*known.views(G), *values], sound,
        )  # fmt: skip

    return Transform(name, domains, None, law, written=source)
