"""Expectations over a standard logistic variable z, which is the logit of a cdf. The same code runs on NumPy and JAX.

The rule is the trapezium rule in t, where z = 2·sinh t. The integrand is factor·exp(power), with a
bounded factor, so that nothing overflows. Whether the integral exists is not left to the rule: it is
read from how fast `power` grows against the weight exp(-|z|), at probes out to |z| = 1e60.
"""

import functools
import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .types import Bools, Floats, Tensor

_PROBES = np.array([2, 4, 8, 12, 16, 24, 32, 64, 128, 256, 512, 1e3, 1e4, 1e6, 1e10, 1e20, 1e40, 1e60])
_DEEP = 1e20
"""From here on, only a tail's leading term is left."""
_ROUNDINGS = 1e3
"""A change in the integrand's power of fewer roundings than this is no evidence of growth."""
Logits = TypeVar("Logits", bound=Tensor)


class Estimate(NamedTuple):
    """An integral as factor·exp(power)."""

    power: Any
    factor: Any
    error: Any
    """Relative to the integral of the integrand's size."""


class Rule(NamedTuple):
    """`density` nodes for each unit of t, out to |t| = `reach`."""

    density: int
    reach: float = 12


@functools.cache
def nodes(rule: Rule) -> Floats:
    """The rule's z, and then the lower and the upper probes."""
    last = round(rule.reach * rule.density)
    return np.concatenate([2 * np.sinh(np.arange(-last, last + 1) / rule.density), -_PROBES, _PROBES])


@functools.cache
def short_rule(density: int = 8, each_side: int = 36) -> tuple[Floats, Floats]:
    """The nodes and weights of a rule that is enough for a smooth integrand with light tails."""
    z = 2 * np.sinh(np.arange(0.5 - each_side, each_side) / density)
    return z, np.sqrt(z * z + 4) / density / (2 + 2 * np.cosh(z))


@functools.cache
def long_rule() -> tuple[Floats, Floats]:
    """The nodes and log weights of a rule for any tail that falls, out to |z| = 60,000."""
    z = 2 * np.sinh(np.arange(-87.5, 88) / 8)
    return z, np.log(np.sqrt(z * z + 4) / 8) - np.logaddexp(0, z) - np.logaddexp(0, -z)


def restricted(logaddexp: Callable[..., Logits], z: Logits, limit: Logits, side: int) -> Logits:
    """The logits that z becomes within the part below (side -1) or above (1) the logit `limit`."""
    log_mass = -logaddexp(0.0, side * limit)
    outer = log_mass - logaddexp(0.0, side * z)
    inner = logaddexp(-logaddexp(0.0, -side * limit), log_mass - logaddexp(0.0, -side * z))
    return side * (inner - outer)  # type: ignore[return-value]


def _tail(xp: ModuleType, power: Tensor, factor: Tensor) -> tuple[Tensor, Bools]:
    """From one side's probes: the sign with which the integral diverges, or 0; and whether that is in doubt."""
    usable = xp.cumsum(~xp.isfinite(power), axis=-1) == 0
    count = usable.sum(-1, keepdims=True)
    last = xp.maximum(count + xp.arange(-3, 0), 0)
    z, top = (
        xp.asarray(_PROBES.clip(max=np.finfo(power.dtype).max), power.dtype)[last],
        xp.take_along_axis(power, last, -1),
    )
    rises, eps = xp.diff(top, axis=-1), float(np.finfo(power.dtype).eps)
    slopes = xp.where(xp.abs(rises) > _ROUNDINGS * eps * (1 + xp.abs(top[..., 1:])), rises, 0.0) / xp.diff(z, axis=-1)
    before, slope = slopes[..., 0], slopes[..., 1]
    deep, steep = z[..., 0] >= _DEEP, slope >= 1 - 1e4 * eps
    # A slope that is still growing so far out passes 1 in the end.
    growing = (slope > 0) & (slope > before * (1 + xp.where(deep, 1e5 * eps, 1e-2)))
    # So far out, a power that outgrows z is positive, and many times what it was at the probe before. Anything less
    # is rounding about a constant, or a bounded integrand that is still coming up from 0.
    vast = top[..., 2] > 1 + 2 * xp.abs(top[..., 1])
    growing &= vast | ~deep
    diverges = xp.where(deep, vast & (steep | growing), steep & (slope > before * (1 - 1e-3)))
    diverges = xp.where(count[..., 0] < 3, (power == xp.inf).any(-1), diverges)
    sign = xp.where(xp.take_along_axis(factor, last, -1)[..., -1] < 0, -1.0, 1.0)
    return xp.where(diverges, sign, 0.0), growing & ~diverges


def integrate(xp: ModuleType, rule: Rule, power: Any, factor: Any, endless: Any = False) -> Estimate:
    """E[factor·exp(power)] from their values (..., nodes) at `nodes(rule)`.

    NaN marks a node out of reach, and `endless` those at which an infinite power is no overflow.
    """
    power, factor = xp.broadcast_arrays(power, xp.asarray(factor, power.dtype))
    density, probes = rule.density, len(_PROBES)
    count = len(nodes(rule)) - 2 * probes
    (low, low_doubt), (high, high_doubt) = (
        _tail(xp, power[..., i : i + probes], factor[..., i : i + probes]) for i in (count, count + probes)
    )
    z, outer = np.split(nodes(rule), [count])
    log_weights = 0.5 * np.log(z * z + 4) - math.log(density) - np.logaddexp(0, z) - np.logaddexp(0, -z)
    logs, factor = power[..., :count] + xp.asarray(log_weights, power.dtype), factor[..., :count]
    usable = (logs < xp.inf) & xp.isfinite(factor)
    logs = xp.where(usable, logs, -xp.inf)
    largest = logs.max(-1, keepdims=True)
    largest = xp.where(xp.isfinite(largest), largest, 0.0)
    terms = xp.where(usable, factor, 0.0) * xp.exp(logs - largest)
    total, size = terms.sum(-1), xp.abs(terms).sum(-1)
    # The rule on every other node is far less accurate, so its distance is a safe estimate.
    error = xp.abs(total - 2 * terms[..., ::2].sum(-1))
    lost = xp.roll(~usable, 1, -1) | xp.roll(~usable, -1, -1) | (xp.arange(count) % (count - 1) == 0)
    error += density * xp.where(lost, xp.abs(terms), 0.0).sum(-1)
    # The integrand may rise again beyond the last node.
    beyond = np.flatnonzero((np.abs(outer) > z[-1]) & (np.abs(outer) < _DEEP))
    heights = power[..., count + beyond] + xp.asarray((np.log(np.abs(outer)) - np.abs(outer))[beyond], power.dtype)
    error += xp.exp(xp.minimum(xp.where(heights < xp.inf, heights, -xp.inf).max(-1) - largest[..., 0], 50.0))
    error /= xp.where(size > 0, size, 1.0)
    error = xp.where(usable[..., count // 2], xp.where(low_doubt | high_doubt, xp.maximum(error, 1e-6), error), xp.inf)
    high = xp.where((endless & (power == xp.inf)).any(-1), 1.0, high)
    diverges = (low != 0) | (high != 0)
    sign = xp.where(low * high < 0, xp.nan, xp.sign(low + high))
    return Estimate(
        xp.where(diverges, xp.inf, largest[..., 0]), xp.where(diverges, sign, total), xp.where(diverges, 0.0, error)
    )


def summed(xp: ModuleType, parts: Sequence[tuple[Any, Estimate]]) -> Estimate:
    """Σ weight·integral."""
    if len(parts) == 1:
        return parts[0][1]
    powers = [xp.where(weight > 0, part.power, -xp.inf) for weight, part in parts]
    top = functools.reduce(xp.maximum, powers)
    unit = xp.where(xp.isfinite(top), top, 0.0)
    total = size = error = 0.0
    for (weight, part), power in zip(parts, powers, strict=True):
        share = xp.where(
            top == xp.inf, xp.where(power == top, 1.0, 0.0), weight * xp.exp(xp.minimum(power - unit, 0.0))
        )
        term = xp.where(share > 0, share * part.factor, 0.0)
        total, size, error = (
            total + term,
            size + xp.abs(term),
            error + xp.where(share > 0, xp.abs(term) * part.error, 0.0),
        )
    return Estimate(top, total, error / xp.where(size > 0, size, 1.0))


@functools.cache
def fourier_rule(density: int) -> tuple[Floats, NDArray[np.complex128]]:
    """Nodes u and complex weights with ∫₀^∞ g(u)·exp(iu) du ≈ Σ weight·g(u), however slowly g falls.

    This is Ooura and Mori's rule: its nodes close in on the zeros of the sine and the cosine.
    """
    h, scale = 1 / density, math.pi * density
    alpha = 0.25 / math.sqrt(1 + scale * math.log1p(scale) / (4 * math.pi))
    k = np.arange(-10 * density, 6 * density)
    t = np.concatenate([k * h, (k - 0.5) * h])
    inner, slope = 2 * t - alpha * np.expm1(-t) + 0.25 * np.expm1(t), 2 + alpha * np.exp(-t) + 0.25 * np.exp(t)
    with np.errstate(all="ignore"):
        beyond = np.where(t == 0, 1 / slope, t / np.expm1(inner))  # φ(t) - t
        phi = np.where(t == 0, beyond, -t / np.expm1(-inner))
        rate = np.where(t == 0, 0.5 + (alpha - 0.25) / (2 * slope**2), phi / t * (1 - beyond * slope))
    is_sine = np.arange(len(t)) < len(k)
    wave = np.where(
        t > 0,
        (-1.0) ** np.tile(k, 2) * np.sin(scale * beyond),
        np.where(is_sine, np.sin(scale * phi), np.cos(scale * phi)),
    )
    weights = math.pi * rate * wave * np.where(is_sine, 1j, 1)
    kept = np.abs(weights) > 1e-20
    return scale * phi[kept], weights[kept]
