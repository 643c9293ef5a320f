"""The incomplete gamma and beta functions in log space, with correct derivatives of every order.

The libraries' versions underflow in the tails that fits reach, and lack or get wrong the second
derivatives in the shapes. Here the smaller tail is its density times an integral of a falling,
log-concave function, by a fixed Gauss–Legendre rule. That is smooth in every argument, and costs
the same for shapes of 1e-8 and 1e8.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .logspace import horner, negligible, node_sum, softplus

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_RAISE = 4
"""A small first shape gives the integrand two scales, so a recurrence first raises it by this much."""
_ORDERS = np.arange(1.0, 17.0)
_ZETAS = [np.euler_gamma, math.pi**2 / 12, 1.2020569031595942 / 3, math.pi**4 / 360, 1.03692775514337 / 5]
"""-log Γ(1 + a)/a, as a series in -a."""
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]
_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


def _stirling_error(a: Array) -> Array:
    """log Γ(a) - ((a - ½)·log a - a + ½·log 2π), from elementary functions, which compile far faster."""
    small = a < 12
    s = jnp.where(small, a, 1.0)
    z = jnp.where(small, s + 12, a)
    series = horner(1 / (z * z), _STIRLING) / z
    # (s + 1)(s + 2)…(s + 11), in pairs from both ends.
    pairs = horner(s * (s + 12), np.poly([-11, -20, -27, -32, -35])[::-1].tolist()) * (s + 6)
    shift = (s + 11.5) * jnp.log(s + 12) - (s + 0.5) * jnp.log(s) - 12 - jnp.log(pairs)
    return series + jnp.where(small, shift, 0.0)


def log_gamma_density(t: Array, a: Array) -> Array:
    """a·t - exp(t) - log Γ(a), the log density of log W for W ~ Gamma(a), without its large terms."""
    d = t - jnp.log(a)
    return a * (d - jnp.expm1(d)) + (0.5 * jnp.log(a) - _HALF_LOG_TAU - _stirling_error(a))


def logit_beta_density(z: Array, a: Array, b: Array) -> Array:
    """a·log U + b·log(1 - U) - log B(a, b) at logit U = z, without its large terms."""
    errors = _stirling_error(a + b) - _stirling_error(a) - _stirling_error(b)
    constant = a * jnp.log1p(b / a) + b * jnp.log1p(a / b) + 0.5 * jnp.log(a * b / (a + b)) - _HALF_LOG_TAU
    return (constant + errors) - a * softplus(-z) - b * softplus(z)


def _integral(exponent: Callable[..., Array], slope: Array, curvature: Array, *args: Array) -> Array:
    """∫₀^∞ exp(exponent(v, *args)) dv, for a concave exponent like -slope·v - curvature·v²/2 near 0."""
    depth = negligible(slope)
    slope, curvature, *held = lax.stop_gradient((slope, curvature, *args))

    def refine(_: int, end: Array) -> Array:
        value, change = jax.jvp(lambda v: exponent(v, *held), (end,), (end,))
        return end * jnp.exp(jnp.log(-depth / value) * value / change)

    guess = 2 * depth / (slope + jnp.hypot(slope, jnp.sqrt(2 * depth * curvature)))
    end = lax.stop_gradient(lax.fori_loop(0, 3, refine, guess))
    rule = (_NODES + 1) / 2, _WEIGHTS / 2
    return end * node_sum(
        lambda node, weight, end, *x: weight * jnp.exp(exponent(node * end, *x)), rule, jnp.array(True), end, *args
    )


def _raised(a: Array, growth: Callable[[int], Array], integral: Array) -> Array:
    """The lower tail over its density at the shape a, from the same ratio at a + _RAISE."""
    for j in reversed(range(_RAISE)):
        integral = (1 + growth(j) * integral) / (a + j)
    return integral


class _GammaTail:
    """The parts of `gamma_tail` before and after its integral, of exp(sign·shape·v - x·expm1(sign·v))."""

    def __init__(self, t: Array, a: Array) -> None:
        t, self.a = jnp.broadcast_arrays(t, a)
        capped = jnp.where(t < 2 * negligible(t), t, 2 * negligible(t))
        self.x, self.beyond = jnp.exp(capped), t - capped
        self.lower = self.x < a + 1
        self.sign, self.shape = jnp.where(self.lower, -1.0, 1.0).astype(t.dtype), jnp.where(self.lower, a + _RAISE, a)
        self.slope = self.sign * (self.x - self.shape)

    def log_ratio(self, integral: Array) -> Array:
        x = jnp.where(self.lower, self.x, 0.0)  # Above, its powers would overflow and spoil the derivatives.
        return jnp.log(jnp.where(self.lower, _raised(self.a, lambda _: x, integral), integral)) - self.beyond


@jax.jit
def gamma_tail(t: Array, a: Array) -> tuple[Array, Array]:
    """One tail of W ~ Gamma(a) at log W = t, as log(tail/density of log W), and whether it is the lower."""
    g = _GammaTail(t, a)
    integral = _integral(lambda v, s, c, x: s * c * v - x * jnp.expm1(s * v), g.slope, g.x, g.sign, g.shape, g.x)
    return g.log_ratio(integral), g.lower


@jax.jit
def log_gamma_cdf_of_small_shape(t: Array, a: Array, needed: Array) -> Array:
    """log P(a, x) at log x = t, for a below 1e-3 and x below 1.01. It keeps the digits of 1 - P, which is about a."""
    t, a = jnp.broadcast_arrays(t, a)
    terms = _ORDERS, np.cumprod(-1 / _ORDERS)
    series = node_sum(lambda k, factor, t, a: factor * jnp.exp(k * t) / (a + k), terms, needed, t, a)
    return a * (t + horner(-a, _ZETAS)) + jnp.log1p(a * series)


def _curve(d: Array) -> Array:
    """(exp(d) - 1 - d)/d², smoothly through d = 0."""
    near = jnp.abs(d) < 0.3
    far = jnp.where(near, 1.0, d)
    series = horner(jnp.where(near, d, 0.0), [1 / math.factorial(k) for k in range(2, 14)])
    return jnp.where(near, series, (jnp.expm1(far) - far) / (far * far))


def prentice_density(w: Array, q: Array) -> Array:
    """The log density of log(q²·W)/q for W ~ Gamma(1/q²), which at q = 0 is the normal's."""
    near = jnp.abs(q) < 0.28
    series = q * q * horner(q**4, _STIRLING)
    error = jnp.where(near, series, _stirling_error(1 / jnp.where(near, 1.0, q * q)))
    return -w * w * _curve(q * w) - _HALF_LOG_TAU - error


@jax.jit
def prentice_tail(w: Array, q: Array, near: Array, t: Array, a: Array) -> tuple[Array, Array]:
    """`gamma_tail(t, a)`; or where q is `near` 0, log(tail/density) of that variable, for the tail on the side of w.

    One integral serves both, since a batch of fits mostly holds both.
    """
    g = _GammaTail(t, a)
    w, q = jnp.where(w < 0, -w, w), jnp.where(w < 0, -q, q)
    beyond = jnp.where(q * w > 2 * negligible(w), q * w - 2 * negligible(w), 0.0)
    w -= beyond / jnp.where(beyond > 0, q, 1.0)
    own = w + q * w * w * _curve(q * w), jnp.exp(q * w), q
    slope, curvature, q = (jnp.where(near, x, y) for x, y in zip(own, (g.slope, g.x, g.sign), strict=True))
    integral = _integral(lambda v, s, c, q: -s * v - c * v * v * _curve(q * v), slope, curvature, slope, curvature, q)
    return jnp.where(near, jnp.log(integral) - beyond, g.log_ratio(integral)), g.lower


@jax.jit
def beta_tail(z: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """One tail of U ~ Beta(a, b) at logit U = z, as log(tail/density of logit U), and whether it is the lower."""
    z, a, b = jnp.broadcast_arrays(z, a, b)
    lower = z < jnp.log((a + 1) / (b + 1))
    z, a, b = jnp.where(lower, z, -z), jnp.where(lower, a, b), jnp.where(lower, b, a)
    u, rest = jnp.exp(-softplus(-z)), jnp.exp(-softplus(z))
    # The exponent has two equal forms; the one built on the smaller of u and 1 - u does not cancel.
    sign, shape, small = (jnp.where(z < 0, p, q).astype(z.dtype) for p, q in ((-1.0, 1.0), (a + _RAISE, b), (u, rest)))
    total = a + b + _RAISE
    integral = _integral(
        lambda v, s, c, p, n: s * c * v - n * jnp.log1p(p * jnp.expm1(s * v)),
        (a + _RAISE) * rest - b * u,
        total * u * rest,
        *(sign, shape, small, total),
    )
    return jnp.log(_raised(a, lambda j: u * (a + b + j), integral)), lower
