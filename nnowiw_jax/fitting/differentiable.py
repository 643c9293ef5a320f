"""The estimation methods as pure JAX functions, for a caller's own optimiser."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..errors import choice
from ..families import catalogue
from ..families.family import Family, Params
from ..numerics.logspace import log1mexp


def _ranks(x: Array) -> tuple[Array, Array, int]:
    """The sorted values, their ranks from 1, and their number."""
    m = x.shape[-1]
    return jnp.sort(x), jnp.arange(1, m + 1, dtype=x.dtype), m


def _mle(family: Family, params: Params, x: Array) -> Array:
    return -jnp.sum(family.logpdf(x, params))


def _lse(family: Family, params: Params, x: Array) -> Array:
    x, i, m = _ranks(x)
    return jnp.sum((family.cdf(x, params) - i / (m + 1)) ** 2)


def _wlse(family: Family, params: Params, x: Array) -> Array:
    x, i, m = _ranks(x)
    weights = (m + 1.0) ** 2 * (m + 2.0) / (i * (m - i + 1))
    return jnp.sum(weights * (family.cdf(x, params) - i / (m + 1)) ** 2)


def _mps(family: Family, params: Params, x: Array) -> Array:
    x = jnp.sort(x)
    logcdf, logsf, tied = family.logcdf(x, params), family.logsf(x, params), x[1:] == x[:-1]
    spacings = logcdf[1:] + logsf[:-1] + log1mexp(jnp.where(tied, 1.0, jnp.diff(logcdf - logsf)))
    return -(logcdf[0] + jnp.sum(jnp.where(tied, family.logpdf(x[1:], params), spacings)) + logsf[-1])


def _cvm(family: Family, params: Params, x: Array) -> Array:
    x, i, m = _ranks(x)
    return 1 / (12 * m) + jnp.sum((family.cdf(x, params) - (2 * i - 1) / (2 * m)) ** 2)


def _ad(family: Family, params: Params, x: Array) -> Array:
    x, i, m = _ranks(x)
    return -m - jnp.sum((2 * i - 1) * (family.logcdf(x, params) + family.logsf(x, params)[::-1])) / m


_OBJECTIVES = {"mle": _mle, "lse": _lse, "wlse": _wlse, "mps": _mps, "cvm": _cvm, "ad": _ad}


def lifetimes(x: ArrayLike) -> Array:
    """x as a floating-point array."""
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)


def objective(family: str | Family, method: str = "mle") -> Callable[[Params, ArrayLike], Array]:
    """The function (params, x) → the scalar that `method` minimises, for exact lifetimes x (m,) in any order."""
    found, formula = catalogue.family(family), _OBJECTIVES[choice("method", method, _OBJECTIVES)]

    def loss(params: Params, x: ArrayLike) -> Array:
        return formula(found, params, lifetimes(x))

    return loss
