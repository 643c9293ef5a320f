"""The modified FGM copula C = uv + theta·φ(u)·ψ(v), for a user's two functions."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..errors import InputError
from ..families.custom import written
from ..families.domain import between
from ..numerics.kernels import Kernel
from .forms import Form, perturbed, within

Function = Callable[[Array], ArrayLike]
NAME = "mfgm"
_NEAR = np.geomspace(1e-15, 1e-4, 500)
_GRID = np.concatenate([[0.0], _NEAR, np.linspace(1e-4, 1 - 1e-4, 60001)[1:-1], 1 - _NEAR[::-1], [1.0]])


def _with_slope(function: Function, u: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda u: written.elementwise(written.scalar(function, {}), [u]), (u,), (jnp.ones_like(u),))


def _slopes(name: str, function: Function) -> tuple[float, float]:
    """The steepest rise and fall of a function that is continuous, 0 at both ends, and of bounded slope."""
    written.check_traces(written.scalar(function, {}), 1, f"{name} cannot be called as {name}(u)")
    value, slope = Kernel(functools.partial(_with_slope, function)).elementwise(_GRID)
    for i in np.flatnonzero(~np.isfinite(value + slope)[1:-1])[:1] + 1:
        raise InputError(f"{name} or its slope is not finite at u = {_GRID[i]:.6g}. It must be, between 0 and 1.")
    if not (size := np.abs(value[1:-1]).max()):
        raise InputError(f"{name} is 0 everywhere, which leaves no dependence.")
    for end, nearest, near in ((0, 1, 300), (-1, -2, -301)):
        if abs(there := value[nearest] if np.isnan(value[end]) else value[end]) > 1e-7 * size:
            raise InputError(
                f"{name}({_GRID[end]:g}) is {there:.4g}, but must be 0, or the margins would not be uniform. "
                "Multiplying it by u*(1 - u) makes it so."
            )
        growing = abs(slope[nearest]) > 1.01 * abs(slope[near]) + 1e-9 * size
        if np.isinf(slope[end]) or (np.isnan(slope[end]) and growing):
            raise InputError(
                f"The slope of {name} is unbounded at u = {_GRID[end]:g}, so some rectangles get negative mass for any "
                "theta ≠ 0. Near each end it must fall to 0 at least as fast as a straight line."
            )
    chords, limits = np.diff(value[1:-1]), np.fmax(np.abs(slope[1:-2]), np.abs(slope[2:-1])) * np.diff(_GRID[1:-1])
    for i in np.flatnonzero(np.abs(chords) > 2 * limits + 1e-7 * size)[:1] + 1:
        raise InputError(f"{name} jumps near u = {_GRID[i]:.4g}. It must be continuous.")
    return float(np.nanmax(slope)), float(-np.nanmin(slope))


# Compiled kernels are kept for each Form object, so the same functions must give the same object.
@functools.lru_cache(maxsize=32)
def general(phi: Function, psi: Function) -> Form:
    """The form, with the range of theta in which the density 1 + theta·φ′(u)·ψ′(v) is nowhere negative."""
    products = np.outer(_slopes("phi", phi), _slopes("psi", psi))
    low, high = -1 / products.diagonal().max(), 1 / products[::-1].diagonal().max()

    def factors(side: int, u: Array, rest: Array, theta: Array) -> list[Array]:
        value, slope = _with_slope((phi, psi)[side], jnp.clip(u, 1e-100, 1 - 2.0**-53))
        return [x if side else theta * x for x in (jnp.where(u * rest > 0, value, 0.0), slope)]

    def check(theta: float) -> None:
        within(NAME, "theta", theta, low * (1 + 1e-9), high * (1 + 1e-9), given=" with this phi and psi")

    return dataclasses.replace(perturbed(NAME, factors, check, theta=between(low, high)), made_by=(general, (phi, psi)))
