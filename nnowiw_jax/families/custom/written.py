"""A user's function, made into one that the package can call."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...errors import InputError
from ...numerics.kernels import standard_promotion, standard_settings
from ...numerics.types import Floats
from ..domain import Domain

Scalar = Callable[..., Array]
"""From scalars, x and then the parameters in order, to a scalar."""
DRAWS = 12


def names_of(function: Callable[..., object]) -> list[str]:
    """The arguments that can be given by name."""
    try:
        return [p.name for p in inspect.signature(function).parameters.values() if p.kind != p.POSITIONAL_ONLY]
    except (TypeError, ValueError):
        return []


def check_declaration(name: str, domains: Mapping[str, Domain]) -> None:
    """Refuse a name or a range that cannot be one."""
    if not isinstance(name, str) or not name.strip() or ":" in name or "," in name:
        raise InputError(f"A name must be text without ':' or ',', but is {name!r}.")
    for parameter, domain in domains.items():
        if not isinstance(domain, Domain):
            raise InputError(
                f"In {name}, the range of {parameter} is {domain!r}. Use nw.positive, nw.real or nw.between(lo, hi)."
            )


def check_traces(function: Callable[..., Any], count: int, what: str) -> None:
    """Refuse a function of `count` scalars that JAX cannot differentiate. `what` opens the message."""
    try:
        with standard_settings():
            jax.eval_shape(lambda *args: jax.jvp(function, args, args), *[np.float64(1.0)] * count)
    except Exception as error:
        said = str(error).splitlines()[0].rstrip(".") if str(error) else ""
        if isinstance(error, TypeError) and ("xor" in said or "for ^" in said):
            raise InputError(f"{what}: it uses ^, which is no power in Python. Write ** in its place.") from error
        traced = isinstance(error, jax.errors.JAXTypeError)
        advice = " Write it with jax.numpy in place of math or numpy, and jnp.where in place of if." if traced else ""
        raise InputError(f"{what}: {type(error).__name__}: {said}.{advice}") from error


def scalar(function: Callable[..., ArrayLike], domains: Mapping[str, Domain]) -> Scalar:
    """The function with positional arguments."""
    by_name = set(domains) <= set(names_of(function))

    def call(x: Array, *values: Array) -> Array:
        with standard_promotion():
            found = function(x, **dict(zip(domains, values, strict=True))) if by_name else function(x, *values)
            found = jnp.asarray(found, x.dtype)
            return found.reshape(()) if found.ndim else found

    return call


def elementwise(function: Callable[..., Any], args: Sequence[Array]) -> Any:
    """A function of scalars, over arrays. That keeps a sum over a mixture's components from summing over the data."""
    args = jnp.broadcast_arrays(*args)
    for _ in args[0].shape:
        function = jax.vmap(function)
    with jax.numpy_dtype_promotion("standard"):
        return function(*args)


def trial_values(domains: Mapping[str, Domain]) -> list[Floats]:
    """The ordinary values (DRAWS, 1) of each parameter at which a formula is examined."""
    theta = np.random.default_rng(0).uniform(-1.2, 1.2, (len(domains), DRAWS, 1))
    return [domain.constrain(u) for domain, u in zip(domains.values(), theta, strict=True)]


def at_trial(domains: Mapping[str, Domain], index: int) -> str:
    """One of those sets of values, to open a clause."""
    where = ", ".join(f"{p} = {v[index, 0]:.4g}" for p, v in zip(domains, trial_values(domains), strict=True))
    return f"with {where}, " if where else ""
