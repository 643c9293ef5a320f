"""A copula at given parameters."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..data.arrays import Floats, floats, indexed, plain, refuse
from ..errors import InputError, choice, unknown_name, whole_number
from ..numerics.kernels import Kernel
from ..numerics.roots import increasing_root
from ..results import Plottable
from .forms import FORMS, Form, Logs

_SMALLEST_LOG = -1e4
"""Stands for log 0, so that each formula takes its limit there."""


def _cdf(form: Form, logs: Logs, *values: Array) -> Array:
    if form.log_cdf:
        return jnp.exp(form.log_cdf(logs, *values))
    return jnp.exp(logs[0] + logs[1]) + form.excess(*logs, *values)


def _excess(form: Form, logs: Logs, *values: Array) -> Array:
    return form.excess(*logs, *values)


def _logpdf(form: Form, logs: Logs, *values: Array) -> Array:
    return form.logpdf(logs, *values)


def _partner(form: Form, logs: Logs, *values: Array) -> Array:
    """The v at which the conditional cdf ∂C/∂u has the value exp(logs[1])."""

    def miss(z: Array) -> Array:
        v = jax.nn.sigmoid(z)
        slope = jax.jvp(lambda a: form.excess(a, jax.nn.log_sigmoid(z), *values), (logs[0],), (jnp.exp(-logs[0]),))[1]
        return v + slope - jnp.exp(logs[1])

    return jax.nn.sigmoid(increasing_root(miss, logs[1] - jnp.log(-jnp.expm1(logs[1]))))


@functools.cache
def _kernel(function: Callable[..., Array], form: Form, dim: int) -> Kernel:
    return Kernel(lambda *args: function(form, args[:dim], *args[dim:]), "copula", function.__name__, form.name, dim)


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

    def _at(self, function: Callable[..., Array], logs: Sequence[Floats]) -> Floats:
        columns = (np.maximum(log, _SMALLEST_LOG) for log in logs)
        return _kernel(function, self._form, len(logs)).elementwise(*columns, *self.params.values())

    def _check_dim(self, dim: int) -> None:
        if dim < 2 or (dim > 2 and not self._form.log_cdf):
            raise InputError(
                f"{self.name} joins {'2 or more' if self._form.log_cdf else 'exactly 2'} variables, not {dim}."
            )

    def _logs(self, u: ArrayLike) -> list[Floats]:
        points = floats(u, "u")
        self._check_dim(points.shape[-1] if points.ndim else 1)
        refuse(
            ~((points >= 0) & (points <= 1)),
            indexed("u", points.shape),
            lambda i: f"is {points.flat[i]:g}, but must lie between 0 and 1.",
        )
        with np.errstate(divide="ignore"):
            return list(np.moveaxis(np.log(points), -1, 0))

    def _cdf_at(self, logs: Sequence[Floats]) -> Floats:
        return np.maximum(self._at(_cdf, logs), 0.0)

    def _logpdf_at(self, logs: Sequence[Floats]) -> Floats:
        return self._at(_logpdf, logs)

    def _excess_at(self, logs: Sequence[Floats]) -> Floats:
        return self._at(_excess, logs)

    def cdf(self, u: ArrayLike) -> Any:
        """C(u)."""
        return plain(self._cdf_at(self._logs(u)))

    def logpdf(self, u: ArrayLike) -> Any:
        """The log density."""
        return plain(self._logpdf_at(self._logs(u)))

    def pdf(self, u: ArrayLike) -> Any:
        """The density."""
        with np.errstate(over="ignore"):
            return plain(np.exp(self.logpdf(u)))

    def sample(self, size: int, seed: int = 0) -> Floats:
        """Random points (size, dim)."""
        size, generator = whole_number("size", size, 0), np.random.default_rng(whole_number("seed", seed, 0))
        waits = generator.exponential(size=(size, self.dim))
        if not self._form.log_cdf:
            return np.stack([np.exp(-waits[:, 0]), self._at(_partner, list(-waits.T))], axis=-1)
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
        return float(
            12 * (weights * np.exp(log)) @ (self._excess_at([outer, inner]) + self._excess_at([inner, outer])) @ weights
        )

    def kendall_tau(self) -> float:
        """Kendall's rank correlation of any two of the variables."""
        return self._form.tau(*self.params.values()) if self._form.tau else 2 / 3 * self.spearman_rho()


def form_of(name: str) -> Form:
    """The formulas of the copula called `name`."""
    return FORMS[choice("copula", name, FORMS)]


def copula(name: str, /, *, dim: int = 2, **params: float) -> Copula:
    """The copula "fgm", "mfgm2", "mfgm3", "renyi", "amh" or "clayton"; the last in any dimension `dim`."""
    form = form_of(name)
    for key in params.keys() - set(form.parameters):
        raise unknown_name(f"parameter of {form.name}:", key, form.parameters)
    if any(key not in params or np.ndim(params[key]) for key in form.parameters):
        raise InputError(f"{form.name} needs one number for each of: {', '.join(form.parameters)}.")
    values = {key: float(floats(params[key], key)) for key in form.parameters}
    form.check(*values.values())
    found = Copula(form, values, whole_number("dim", dim, 2))
    found._check_dim(dim)
    return found
