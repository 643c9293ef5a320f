"""Families and generators from a user's cdf."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...errors import InputError
from ...numerics import careful
from ...numerics.careful import Value
from ...numerics.kernels import Kernel, standard_promotion, standard_settings
from ...numerics.types import Floats
from ..domain import Domain
from ..formula import Formula, Transform
from ..links import LogGamma, LogitBeta, Plain
from ..probability import Cloglog, Probability
from .symmetry import find_scaling

_SLACK = 1e-7


def _views(F: Probability) -> list[Array]:
    return [F.cdf, F.logcdf, F.loglog, F.sf, F.logsf, F.cloglog]


def _value(*views: Array) -> Value:
    """A probability, from its `_views`, with both its tails."""
    F, S = (Value(value, log, Value(-log, loglog).negated()) for value, log, loglog in (views[:3], views[3:]))
    return dataclasses.replace(F, complement=S)


def _linked(link: Callable[..., Probability], value: Array, *shapes: Value) -> Value:
    """link(value, *shapes). If it is the whole cdf, or its complement, the link's own density serves."""
    args = value, *(shape.value for shape in shapes)
    F = _value(*_views(link(*args)))
    if F.complement and not any(shape.varies for shape in shapes):
        F.origin, F.complement.origin = (link, args), (lambda *args: ~link(*args), args)
    return F


# JAX's and TFP's incomplete functions lack, or get wrong, the second derivatives in the shapes.
_SPECIAL: careful.Rules = {
    "logistic": lambda z: _linked(Probability, z.value),
    "igamma": lambda a, x: _linked(LogGamma, x.log(), a),
    "igammac": lambda a, x: _linked(LogGamma, x.log(), a).rest(),
    "regularized_incomplete_beta": lambda a, b, u: _linked(LogitBeta, u.log() - u.rest().log(), a, b),
}


def _callable(
    name: str, cdf: Callable[..., ArrayLike], domains: Mapping[str, Domain], variable: str
) -> Callable[..., Array]:
    """`cdf` as a function of positional arguments, once it is known that JAX can trace it."""
    if not isinstance(name, str) or not name.strip() or ":" in name or "," in name:
        raise InputError(f"A name must be text without ':' or ',', but is {name!r}.")
    for parameter, domain in domains.items():
        if not isinstance(domain, Domain):
            raise InputError(
                f"In {name}, the range of {parameter} is {domain!r}. Use nw.positive, nw.real or nw.between(lo, hi)."
            )
    try:
        by_name = set(domains) <= {
            p.name for p in inspect.signature(cdf).parameters.values() if p.kind != p.POSITIONAL_ONLY
        }
    except (TypeError, ValueError):
        by_name = False

    def scalar(x: Array, *values: Array) -> Array:
        with standard_promotion():
            found = cdf(x, **dict(zip(domains, values, strict=True))) if by_name else cdf(x, *values)
            found = jnp.asarray(found, x.dtype)
            return found.reshape(()) if found.ndim else found

    def rewritten(*args: Array) -> Array:
        return careful.evaluate(scalar, *map(Value, args), special=_SPECIAL).value

    try:
        with standard_settings():
            point = (1.0,) * (1 + len(domains))
            jax.eval_shape(lambda *args: jax.jvp(rewritten, args, args), *map(np.float64, point))
    except Exception as error:
        traced = isinstance(error, jax.errors.JAXTypeError)
        advice = " Write it with jax.numpy in place of math or numpy, and jnp.where in place of if." if traced else ""
        raise InputError(
            f"The cdf of {name} cannot be called as cdf({', '.join([variable, *domains])}): "
            f"{type(error).__name__}: {str(error).splitlines()[0].rstrip('.') if str(error) else ''}.{advice}"
        ) from error
    return scalar


def _best_link(F: Value) -> tuple[Callable[..., Probability], tuple[Array, ...]]:
    """The scale that keeps most of a probability's digits, and its arguments."""
    if F.origin:
        return F.origin
    if (S := F.rest()).exponent is not None:
        return Cloglog, (S.exponent.negated().log(),)
    if F.exponent is not None:
        return lambda value: ~Cloglog(value), (F.exponent.negated().log(),)
    return (Probability, (F.log() - S.log(),)) if F.refined else (Plain, (F.value,))


def _probability(
    cdf: Callable[..., Array],
    domains: Mapping[str, Domain],
    make: Callable[..., Value],
    known: list[Array],
    values: Sequence[Array],
) -> Probability:
    """The scalar `cdf` at make(*known), elementwise."""
    links: list[Callable[..., Probability]] = []

    def one(*args: Array) -> tuple[Array, ...]:
        with jax.numpy_dtype_promotion("standard"):
            given = zip(domains.values(), args[len(known) :], strict=True)
            parameters = (Value(v, jnp.log(v) if d.low >= 0 and not d.contains(0.0) else None) for d, v in given)
            link, found = _best_link(careful.evaluate(cdf, make(*args[: len(known)]), *parameters, special=_SPECIAL))
            links.append(link)
            return found

    # Mapping the scalar form keeps a sum over a mixture's components from summing over the data too.
    args, mapped = jnp.broadcast_arrays(*known, *values), one
    for _ in args[0].shape:
        mapped = jax.vmap(mapped)
    found = mapped(*args)
    return links[0](*found)


def _flaw(points: Floats, F: Floats, variable: str) -> str | None:
    """Why the values F at rising `points` are no cdf."""
    known = np.flatnonzero(np.isfinite(F))  # A formula may overflow far out in its tails.
    if len(known) < 2:
        return "it is not a number anywhere"
    if (gaps := np.flatnonzero(np.diff(known) > 1)).size and 1e-3 < F[known[gaps[0]]] < 1 - 1e-3:
        return f"it is not a number at {variable} = {points[known[gaps[0]] + 1]:.4g}"
    points, F = points[known], F[known]
    if (outside := np.flatnonzero((F < -_SLACK) | (F > 1 + _SLACK))).size:
        i = outside[np.argmin(np.abs(np.log(points[outside])))]
        return f"it is {F[i]:.6g} at {variable} = {points[i]:.4g}, outside [0, 1]"
    if (np.maximum.accumulate(F) - F).max() > _SLACK:
        i = int(np.argmin(np.diff(F)))
        hint = " (is it the survival function?)" if F[0] > F[-1] + 0.5 else ""
        return (
            f"it falls, from {F[i]:.6g} at {variable} = {points[i]:.4g} to {F[i + 1]:.6g} at {points[i + 1]:.4g}{hint}"
        )
    # A tail that is still on its way at the end of float64's range is heavy, not defective.
    if F[-1] < 1 - 1e-4 and 1 - F[-1] > 0.999 * (1 - F[-min(len(F), 12)]):
        return f"it does not reach 1, but levels off at {F[-1]:.6g}"
    if F[0] > 1e-4 and F[0] > 0.999 * F[min(len(F) - 1, 11)]:
        return f"it does not start from 0, but from {F[0]:.6g}"
    return None


def _check(name: str, cdf: Callable[..., Array], domains: Mapping[str, Domain], points: Floats, variable: str) -> None:
    theta = np.random.default_rng(0).uniform(-1.2, 1.2, (len(domains), 12))
    values = [domain.constrain(u) for domain, u in zip(domains.values(), theta, strict=True)]
    curves = Kernel(jnp.vectorize(cdf)).elementwise(points[None], *(v[:, None] for v in values))
    for index, F in enumerate(curves):
        if flaw := _flaw(points, F, variable):
            where = ", ".join(f"{p} = {v[index]:.4g}" for p, v in zip(domains, values, strict=True))
            raise InputError(
                f"{name} is not a cdf: {f'with {where}, ' if where else ''}{flaw}. Correct the formula, or narrow "
                "a parameter's range with nw.between(lo, hi)."
            )


def formula_from_cdf(name: str, cdf: Callable[..., ArrayLike], domains: Mapping[str, Domain]) -> Formula:
    """The family with this cdf, after checking that it is one."""
    function = _callable(name, cdf, domains, "x")
    if not domains:
        raise InputError(f"{name} has no parameters. Give each with its range, as in a=nw.positive.")
    _check(name, function, domains, np.exp(np.sinh(np.linspace(-7.2, 7.2, 801))), "x")

    def law(y: Array, *values: Array) -> Probability:
        return _probability(function, domains, lambda y: careful.exp(Value(y)), [y], values)

    formula = Formula(name, domains, None, law)
    return dataclasses.replace(formula, scaling=find_scaling(formula))


def transform_from_cdf(name: str, cdf: Callable[..., ArrayLike], domains: Mapping[str, Domain]) -> Transform:
    """The generator with this cdf on (0, 1), after checking that it is one."""
    function = _callable(name, cdf, domains, "u")
    logits = np.sinh(np.linspace(-7.2, 4.25, 601))
    _check(name, function, domains, 1 / (1 + np.exp(-logits)), "u")

    def law(G: Probability, *values: Array) -> Probability:
        return _probability(function, domains, _value, _views(G), values)

    return Transform(name, domains, None, law)
