"""Priors in a user's own code: an object with a `log_prob`, or one function of all the parameters."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....errors import InputError
from ....families.domain import Domain
from ....numerics.kernels import standard_settings
from ....numerics.types import Floats
from .margins import LEVELS, Margin, Numbers, check_share, coordinates

USERS = "a user's"
"""How a result begins to state a prior that is in code."""
FUNCTION = f"{USERS} function of all the parameters"
_SCAN = np.sinh(np.linspace(-1, 1, 2**16 + 1) * math.asinh(80.0))
"""The coordinates at which a density is first looked at: closest near 0, and out to where float32 still holds them."""
_NODES = 2**14
"""Those of the midpoint rule that integrates it, over where it matters."""
_NEGLIGIBLE = 40.0
"""A density so far below its peak, in logarithms, adds nothing to its integral."""
_LEAST_FALL = 1e-3
"""A proper prior's log density falls by more than this over the last hundredth of the scan, on each side."""
_HALVINGS = 45
"""They find an end of the support to rounding."""


@dataclass(frozen=True)
class Written:
    """A user's log density. It is known by the program that it traces to now, since what it reads may change."""

    digest: str
    function: Callable[..., Array] = field(compare=False)

    @staticmethod
    def of(function: Callable[..., object], count: int) -> Written:
        """From a function of so many numbers. Its errors are predicates, for the caller to place."""

        def scalar(*values: Array) -> Array:
            if (found := jnp.asarray(function(*values))).size != 1:
                raise InputError("must give one number, the log density.")
            return found.reshape(()).astype(values[0].dtype)

        try:
            with standard_settings():
                text = jax.jit(scalar).lower(*np.ones(count)).as_text()
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                "cannot be traced by JAX. Write it with jax.numpy in place of NumPy, SciPy or math, and with "
                "jnp.where in place of an if on a value."
            ) from error
        except KeyError as error:
            raise InputError(f"asks for {error}, which is not there. Check the names of the parameters.") from error
        return Written(hashlib.sha256(text.encode()).hexdigest(), scalar)

    def __call__(self, domain: Domain, t: Array, numbers: Numbers) -> Array:
        """As the form of one parameter's prior."""
        return self.function(domain.constrain(t))


def joint_density(function: Callable[..., object], names: Sequence[str]) -> Written:
    """A function of a dict of the parameters, or of some of them as arguments by name."""
    try:
        taken = inspect.signature(function).parameters.values()
    except ValueError:  # It has no signature to read.
        taken = {}.values()
    wanted = [own.name for own in taken if own.default is own.empty and own.kind != own.VAR_KEYWORD]
    if len(wanted) <= 1 and not set(wanted) & set(names) and not any(own.kind == own.VAR_KEYWORD for own in taken):
        return Written.of(lambda *values: function(dict(zip(names, values, strict=True))), len(names))
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"takes {unknown[0]}, which is none of the parameters {', '.join(names)}.")
    passed = [own.name for own in taken] if all(own.kind != own.VAR_KEYWORD for own in taken) else names

    def by_name(*values: Array) -> object:
        return function(**{name: x for name, x in zip(names, values, strict=True) if name in passed})

    return Written.of(by_name, len(names))


def _end(margin: Margin, inside: float, outside: float) -> float:
    """Where the support ends, between two coordinates."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if margin.at(np.array(middle)) > -np.inf else (inside, middle)
    return inside


def _integrated(margin: Margin, scan: Floats, density: Floats) -> tuple[float, Floats]:
    """The logarithm of the integral of a proper density, and its quantiles."""
    matters = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
    ends = np.clip(scan.take([matters[0] - 1, matters[-1] + 1], mode="clip"), margin.numbers.first, margin.numbers.last)
    cuts = np.sinh(np.linspace(math.asinh(ends[0]), math.asinh(ends[1]), _NODES + 1))
    fine = margin.at((cuts[1:] + cuts[:-1]) / 2)
    total = np.concatenate([[0.0], np.cumsum(np.exp(fine - fine.max()) * np.diff(cuts))])
    return fine.max() + math.log(total[-1]), np.interp(LEVELS * total[-1], total, cuts)


def own_margin(prior: Any, domain: Domain, low: float, high: float) -> Margin:
    """The prior of an object with a `log_prob`, between bounds. Its support and its integral are found numerically."""
    dtype = getattr(prior, "dtype", None)  # TensorFlow Probability takes only its own.
    form = Written.of(lambda x: prior.log_prob(x if dtype is None else x.astype(dtype)), 1)
    first, last = coordinates(domain, np.array([low, high]))
    found = Margin(f"{USERS} {type(prior).__name__}", form, domain, Numbers(first=first, last=last), None)
    scan = np.union1d(_SCAN, np.linspace(max(first, _SCAN[0]), min(last, _SCAN[-1]), _NODES))
    density = np.nan_to_num(found.at(scan), neginf=-np.inf, posinf=-np.inf)
    if not (inside := np.flatnonzero(density > -np.inf)).size:
        check_share(0.0, domain)
    # A density that has fallen to nothing by its last finite value has only overflowed there.
    ended = density[inside[[0, -1]]] > density.max() - _NEGLIGIBLE
    if ended[0] and inside[0] > 0:
        first = _end(found, scan[inside[0]], scan[inside[0] - 1])
    if ended[1] and inside[-1] < len(scan) - 1:
        last = _end(found, scan[inside[-1]], scan[inside[-1] + 1])
    found = dataclasses.replace(found, numbers=Numbers(first=first, last=last))
    step = len(scan) // 100
    if any(density[end] > density[within] - _LEAST_FALL > -np.inf for end, within in ((0, step), (-1, -step))):
        return found
    log_total, quantiles = _integrated(found, scan, density)
    if dtype is not None and (low, high) == (domain.low, domain.high):  # It is a library's, and so is normalised.
        check_share(math.exp(min(log_total, 0.0)), domain)
    return dataclasses.replace(found, numbers=found.numbers._replace(constant=-log_total), quantiles=quantiles)
