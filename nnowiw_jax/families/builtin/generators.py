"""The generators. Each is its formula for F in terms of G; S = 1 - G is `~G`, and w = -log S."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.numpy import log

from ...numerics import vectorised
from ...numerics.logspace import log1p_deficit, log_exprel, log_softplus, negligible
from ..domain import Domain, between, positive, real
from ..formula import Map, Transform, Written
from ..links import LogGamma, LogitBeta, Poisson, log_gamma_guide, log_gamma_quantile, roughly
from ..probability import Cloglog, Probability

GENERATORS: dict[str, Transform] = {}


def _generator(
    *, inverse: Map | None = None, guide: Map | None = None, wide_basins_over: tuple[str, ...] = (), **domains: Domain
) -> Callable[[Map], Transform]:
    def define(law: Map) -> Transform:
        name, written = law.__name__, Written(text := law.__doc__ or "", tuple(domains))
        found = Transform(name, domains, name, law, inverse, guide, text, None, written, wide_basins_over)
        return GENERATORS.setdefault(name, found)

    return define


def _odd_slope(w: Array) -> Array:
    """The derivative of log(G·w) in log w, which is 1 + w/(exp(w) - 1)."""
    w = jnp.clip(w, 1e-9, 50.0)
    return 1 + w / jnp.expm1(w)


@jax.custom_jvp
def _odd_root(level: Array) -> Array:
    """The log w with log(w·(1 - exp(-w))) = level = log g.

    The start is within 5% everywhere, so three of Halley's steps reach full precision. Beyond the
    limits, w is √g or g to within rounding.
    """
    g = jnp.exp(jnp.clip(level, -80.0, 4.0))

    def step(_: int, w: Array) -> Array:
        G = -vectorised.expm1(-w)
        miss, slope = w * G - g, G + w * (1 - G)
        return w - miss / (slope - miss / slope * (1 - G) * (1 - w / 2))

    w = lax.fori_loop(0, 3, step, jnp.sqrt(g * g + g / (1 + g * g / 2)))
    return jnp.where(level < -80, level / 2, jnp.where(level > 4, level, jnp.log(w)))


@_odd_root.defjvp
def _odd_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    t = _odd_root(*primals)
    return t, tangents[0] / _odd_slope(jnp.exp(jnp.clip(t, -25.0, 5.0)))


@_generator(
    eta=positive,
    zeta=positive,
    inverse=lambda F, eta, zeta: Cloglog(_odd_root((F.cloglog - log(eta)) / zeta)),
    wide_basins_over=("inverse_weibull",),
)
def new_odd_weibull(G: Probability, eta: Array, zeta: Array) -> Probability:
    """F = 1 - exp(-eta·(G·w)^zeta)"""
    return Cloglog(log(eta) + zeta * (G.logcdf + G.cloglog))


def _poisson_inverse(F: Probability, a: Array) -> Probability:
    def part(P: Probability, a: Array) -> Array:
        """log(log(1 + P·(exp(a) - 1))/a)"""
        level = P.logcdf + log_exprel(a)
        u = a * jnp.exp(jnp.minimum(level, 40.0))
        near = jnp.abs(u) < 0.5
        series = level + jnp.log1p(-log1p_deficit(jnp.where(near, u, 0.0)))
        direct = jnp.logaddexp(P.logsf, P.logcdf + a) / jnp.where(near, 1.0, a)
        return jnp.where(near, series, log(jnp.where(near, 1.0, direct)))

    return Probability(part(F, -a) - part(~F, a))


@_generator(
    a=real,
    b=positive,
    c=positive,
    inverse=lambda F, a, b, c: Probability((_poisson_inverse(F, a) ** (1 / b)).cloglog / c),
)
def gwp(G: Probability, a: Array, b: Array, c: Array) -> Probability:
    """F = (1 - exp(-a·Q))/(1 - exp(-a)), Q = (1 - exp(-(G/S)^c))^b"""
    return Poisson(Cloglog(c * G.logit) ** b, a)


def _beta_guide(F: Probability, a: Array, b: Array) -> Probability:
    (mean_a, variance_a), (mean_b, variance_b) = log_gamma_guide(a), log_gamma_guide(b)
    return Probability(roughly(F, mean_a - mean_b, variance_a + variance_b))


@_generator(a=positive, b=positive, guide=_beta_guide)
def beta(G: Probability, a: Array, b: Array) -> Probability:
    """F = I_G(a, b)"""
    return LogitBeta(G.logit, a, b)


@_generator(a=positive, b=positive, inverse=lambda F, a, b: (~((~F) ** (1 / b))) ** (1 / a))
def kumaraswamy(G: Probability, a: Array, b: Array) -> Probability:
    """F = 1 - (1 - G^a)^b"""
    return ~((~(G**a)) ** b)


@_generator(a=positive, inverse=lambda F, a: F ** (1 / a))
def exponentiated(G: Probability, a: Array) -> Probability:
    """F = G^a"""
    return G**a


@_generator(a=positive, b=positive, inverse=lambda F, a, b: ~((~(F ** (1 / b))) ** (1 / a)))
def exponentiated_generalized(G: Probability, a: Array, b: Array) -> Probability:
    """F = (1 - S^a)^b"""
    return (~((~G) ** a)) ** b


@_generator(a=positive, guide=lambda F, a: Cloglog(log_gamma_quantile(F, a)))
def gamma(G: Probability, a: Array) -> Probability:
    """F = P(a, w)"""
    return LogGamma(G.cloglog, a)


@_generator(a=positive, b=positive, guide=lambda F, a, b: Cloglog(log_gamma_quantile(F, a) - log(b)))
def log_gamma(G: Probability, a: Array, b: Array) -> Probability:
    """F = P(a, b·w)"""
    return LogGamma(log(b) + G.cloglog, a)


@_generator(a=positive, b=positive, inverse=lambda F, a, b: Cloglog(log_softplus(F.cloglog - log(a / b)) - log(b)))
def gompertz(G: Probability, a: Array, b: Array) -> Probability:
    """F = 1 - exp((a/b)·(1 - S^-b))"""
    return Cloglog(log(a) - log(b) + Cloglog(log(b) + G.cloglog).logit)


@_generator(a=positive, inverse=lambda F, a: Probability(F.logit / a))
def odd_loglogistic(G: Probability, a: Array) -> Probability:
    """F = G^a/(G^a + S^a)"""
    return Probability(a * G.logit)


def _log_sum(first: Array, factor: Array, second: Array) -> Array:
    """log(exp(first) + factor·exp(second)), with finite derivatives at factor = 0."""
    zero, gap = factor == 0, second - first
    at_zero = first + jnp.log1p(factor * jnp.exp(jnp.where(gap < negligible(gap), gap, negligible(gap))))
    second = second + log(jnp.where(zero, 1.0, factor))
    larger = jnp.where(first > second, first, second)
    return jnp.where(zero, at_zero, larger + jnp.log1p(jnp.exp(jnp.where(first > second, second, first) - larger)))


def _transmuted_inverse(F: Probability, lam: Array) -> Probability:
    # The quadratic's discriminant is (1 + lam)²·S + (1 - lam)²·F, built on whichever factor is at least 1.
    large, small = (jnp.where(lam > 0, x, z) for x, z in ((F.logsf, F.logcdf), (F.logcdf, F.logsf)))
    size = jnp.where(lam > 0, lam, -lam)
    root, zero = _log_sum(large + 2 * jnp.log1p(size), (1 - size) ** 2, small) / 2, jnp.zeros_like(lam)
    return Probability(F.logit + _log_sum(root, 1 - lam, zero) - _log_sum(root, 1 + lam, zero))


@_generator(lam=between(-1, 1), inverse=_transmuted_inverse)
def transmuted(G: Probability, lam: Array) -> Probability:
    """F = (1 + lam)·G - lam·G²"""
    return Probability(G.logit + _log_sum(G.logcdf, 1 + lam, G.logsf) - _log_sum(G.logsf, 1 - lam, G.logcdf))


@_generator(a=positive, inverse=lambda F, a: ~((~(F ** (1 / a))) ** 0.5))
def topp_leone(G: Probability, a: Array) -> Probability:
    """F = (1 - S²)^a"""
    return (~((~G) ** 2.0)) ** a


@_generator()
def burr_hatke(G: Probability) -> Probability:
    """F = 1 - S/(1 + w)"""
    t = G.cloglog
    return Cloglog(t + jnp.log(2 - log1p_deficit(jnp.exp(jnp.where(t < 2 * negligible(t), t, 2 * negligible(t))))))


@_generator(a=positive, inverse=lambda F, a: Probability(F.logit + log(a)))
def marshall_olkin(G: Probability, a: Array) -> Probability:
    """F = G/(G + a·S)"""
    return Probability(G.logit - log(a))


@_generator(a=positive, b=positive, inverse=lambda F, a, b: Probability((F.cloglog - log(a)) / b))
def odd_weibull(G: Probability, a: Array, b: Array) -> Probability:
    """F = 1 - exp(-a·(G/S)^b)"""
    return Cloglog(log(a) + b * G.logit)


@_generator(a=positive, inverse=lambda F, a: _poisson_inverse(F, -log(a)))
def alpha_power(G: Probability, a: Array) -> Probability:
    """F = (a^G - 1)/(a - 1)"""
    return Poisson(G, -log(a))
