"""A copula at given parameters."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..data.arrays import floats, indexed, plain, refuse
from ..errors import InputError, unknown_name, whole_number
from ..numerics.kernels import Kernel
from ..numerics.roots import increasing_root
from ..numerics.types import Floats
from ..results import Plottable
from .forms import Form, Logs, form_of
from .general import NAME, Function, general

_SMALLEST_LOG = -1e4
"""Stands for log 0, so that each formula takes its limit there."""


def cdf(form: Form, logs: Logs, *values: Array) -> Array:
    """C."""
    if form.log_cdf:
        return jnp.exp(form.log_cdf(logs, *values))
    return jnp.maximum(jnp.exp(logs[0] + logs[1]) + form.excess(*logs, *values), 0.0)


def excess(form: Form, logs: Logs, *values: Array) -> Array:
    """C - uv."""
    return form.excess(*logs, *values)


def logpdf(form: Form, logs: Logs, *values: Array) -> Array:
    """log c."""
    return form.logpdf(logs, *values)


def _partner(form: Form, logs: Logs, *values: Array) -> Array:
    """The v at which the conditional cdf ∂C/∂u has the value exp(logs[1])."""

    def miss(z: Array) -> Array:
        v = jax.nn.sigmoid(z)
        slope = jax.jvp(lambda a: form.excess(a, jax.nn.log_sigmoid(z), *values), (logs[0],), (jnp.exp(-logs[0]),))[1]
        return v + slope - jnp.exp(logs[1])

    return jax.nn.sigmoid(increasing_root(miss, logs[1] - jnp.log(-jnp.expm1(logs[1]))))


@functools.lru_cache(maxsize=64)
def _kernel(function: Callable[..., Array], form: Form, dim: int) -> Kernel:
    return Kernel(
        lambda *args: function(form, args[:dim], *args[dim:]), "copula", function.__name__, form.identity, dim
    )


def evaluate(function: Callable[..., Array], copula: Copula, logs: Sequence[Floats]) -> Floats:
    """One of the functions above, at the logarithms of the uniforms."""
    columns = (np.maximum(log, _SMALLEST_LOG) for log in logs)
    return _kernel(function, form_in(copula), len(logs)).elementwise(*columns, *copula.params.values())


@dataclass(frozen=True, eq=False, repr=False)
class Copula(Plottable):
    """The joint distribution of uniform variables. Points `u` have the shape (..., dim). Get one from `copula`."""

    _form: Form
    params: dict[str, float]
    dim: int

    @property
    def name(self) -> str:
        """The copula's name."""
        return self._form.name

    def __repr__(self) -> str:
        return f"copula({self.name!r}, {', '.join(f'{k}={v!r}' for k, v in self.params.items())}, dim={self.dim})"

    def _logs(self, u: ArrayLike) -> list[Floats]:
        points = floats(u, "u")
        self._form.check_dim(points.shape[-1] if points.ndim else 1)
        refuse(
            ~((points >= 0) & (points <= 1)),
            indexed("u", points.shape),
            lambda i: f"is {points.flat[i]:g}, but must lie between 0 and 1.",
        )
        with np.errstate(divide="ignore"):
            return list(np.moveaxis(np.log(points), -1, 0))

    def cdf(self, u: ArrayLike) -> float | Floats:
        """C(u)."""
        return plain(evaluate(cdf, self, self._logs(u)))

    def logpdf(self, u: ArrayLike) -> float | Floats:
        """The log density."""
        return plain(evaluate(logpdf, self, self._logs(u)))

    def pdf(self, u: ArrayLike) -> float | Floats:
        """The density."""
        with np.errstate(over="ignore"):
            return plain(np.exp(self.logpdf(u)))

    def sample(self, size: int, seed: int = 0) -> Floats:
        """`size` random points, as (size, dim). The same `seed` gives the same points."""
        size, generator = whole_number("size", size, 0), np.random.default_rng(whole_number("seed", seed, 0))
        waits = generator.exponential(size=(size, self.dim))
        if not self._form.log_cdf:
            return np.stack([np.exp(-waits[:, 0]), evaluate(_partner, self, list(-waits.T))], axis=-1)
        # Clayton's variables share a gamma frailty, drawn as its logarithm, since a small shape underflows.
        theta = self.params["theta"]
        frailty = np.log(generator.gamma(1 + 1 / theta, size=(size, 1))) - theta * generator.exponential(size=(size, 1))
        return np.exp(-np.logaddexp(0, np.log(waits) - frailty) / theta)

    def spearman_rho(self) -> float:
        """Spearman's rank correlation of any two of the variables, 12·∬ (C - uv)."""
        # The tanh-sinh rule on each side of the diagonal, where strong dependence puts a ridge.
        t = np.arange(-56, 57) / 16
        z = np.pi * np.sinh(t)
        log, weights = -np.logaddexp(0, -z), np.pi * np.cosh(t) / (64 * np.cosh(z / 2) ** 2)
        outer, inner = log[:, None], log[:, None] + log
        both = evaluate(excess, self, [outer, inner]) + evaluate(excess, self, [inner, outer])
        return float(12 * (weights * np.exp(log)) @ both @ weights)

    def kendall_tau(self) -> float:
        """Kendall's rank correlation of any two of the variables."""
        return self._form.tau(*self.params.values()) if self._form.tau else 2 / 3 * self.spearman_rho()


def form_in(copula: Copula) -> Form:
    """A copula's formulas."""
    return copula._form  # noqa: SLF001  (the way in)


def copula(
    name: str, /, *, dim: int = 2, phi: Function | None = None, psi: Function | None = None, **params: float
) -> Copula:
    """A copula at given parameters.

    Args:
        name: "fgm", "mfgm", "mfgm2", "mfgm3", "renyi", "amh" or "clayton".
        dim: How many variables it joins. Only "clayton" takes more than 2.
        phi: For "mfgm", which is uv + theta·phi(u)·psi(v): a function, written with `jax.numpy`, that is 0 at 0 and 1.
        psi: Another; by default `phi`.
        **params: One number for each of its parameters.
    """
    own = str(name).strip().lower() == NAME
    if (phi is not None or psi is not None) and not own:
        raise InputError(f"Only the copula {NAME!r} takes phi and psi.")
    form = form_of(name) if phi is None else general(phi, phi if psi is None else psi)
    for key in params.keys() - set(form.domains):
        raise unknown_name(f"parameter of {form.name}:", key, form.domains)
    if any(key not in params or np.ndim(params[key]) for key in form.domains):
        raise InputError(f"{form.name} needs one number for each of: {', '.join(form.domains)}.")
    values = {key: float(floats(params[key], key)) for key in form.domains}
    form.check(*values.values())
    form.check_dim(whole_number("dim", dim, 2))
    return Copula(form, values, dim)
