"""The baseline families. Each gives F, and if it can its inverse, in terms of y = log x."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.numpy import exp, log

from ...numerics.logspace import log1p_deficit, log_softplus, negligible
from ..domain import Domain, positive, real
from ..formula import Formula, Written
from ..links import LogGamma, Prentice, Probit, Wald, log_gamma_quantile, roughly
from ..probability import Cloglog, Probability
from ..scaling import Scaling


def baseline(
    *,
    inverse: Callable[..., Array] | None = None,
    guide: Callable[..., Array] | None = None,
    scaling: Scaling | None = None,
    **domains: Domain,
) -> Callable[[Callable[..., Probability]], Formula]:
    """A decorator that makes a Formula of a law, whose docstring is its formula."""

    def define(law: Callable[..., Probability]) -> Formula:
        name, written = law.__name__, Written(text := law.__doc__ or "", tuple(domains))
        return Formula(name, domains, name, law, inverse, guide, text, scaling, written=written)

    return define


# For laws of (x/scale)^shape, with the parameters in that order.
_SHAPE_SCALE = Scaling(size=2, scale=-1, on_rescale=lambda c, shape, scale: (shape, scale + c), power=-2)


@baseline(
    k=positive,
    n=positive,
    inverse=lambda F, k, n: (log(k) - F.loglog) / n,
    scaling=Scaling(size=2, scale=-2, on_rescale=lambda c, k, n: (k + exp(n) * c, n), power=-1),
)
def inverse_weibull(y: Array, k: Array, n: Array) -> Probability:
    """F = exp(-k·x^-n)"""
    return ~Cloglog(log(k) - n * y)


@baseline(
    shape=positive, scale=positive, inverse=lambda F, shape, scale: log(scale) + F.cloglog / shape, scaling=_SHAPE_SCALE
)
def weibull(y: Array, shape: Array, scale: Array) -> Probability:
    """S = exp(-(x/scale)^shape)"""
    return Cloglog(shape * y - shape * log(scale))


def one_scale(size: int, sign: int = 1) -> Scaling:
    """For laws whose last parameter is a scale, or with `sign` -1 a rate."""
    return Scaling(size, -1, lambda c, *theta: (*theta[:-1], theta[-1] + sign * c))


@baseline(rate=positive, inverse=lambda F, rate: F.cloglog - log(rate), scaling=one_scale(1, -1))
def exponential(y: Array, rate: Array) -> Probability:
    """S = exp(-rate·x)"""
    return Cloglog(y + log(rate))


@baseline(
    shape=positive,
    scale=positive,
    inverse=lambda F, shape, scale: log(scale) + Cloglog(F.cloglog - log(shape)).logit,
    scaling=one_scale(2),
)
def lomax(y: Array, shape: Array, scale: Array) -> Probability:
    """S = (1 + x/scale)^-shape"""
    return Cloglog(log(shape) + log_softplus(y - log(scale)))


@baseline(
    shape=positive,
    rate=positive,
    guide=lambda F, shape, rate: log_gamma_quantile(F, shape) - log(rate),
    scaling=one_scale(2, -1),
)
def gamma(y: Array, shape: Array, rate: Array) -> Probability:
    """F = P(shape, rate·x)"""
    return LogGamma(y + log(rate), shape)


@baseline(
    mu=Domain(-math.inf, math.inf, linear=True),
    sigma=positive,
    guide=lambda F, mu, sigma: roughly(F, mu, sigma * sigma),
    scaling=Scaling(size=2, scale=-2, on_rescale=lambda c, mu, sigma: (mu + c, sigma), power=-1, power_sign=1),
)
def lognormal(y: Array, mu: Array, sigma: Array) -> Probability:
    """F = Φ((log x - mu)/sigma)"""
    return Probit((y - mu) / sigma)


@baseline(
    shape=positive, scale=positive, inverse=lambda F, shape, scale: log(scale) + F.logit / shape, scaling=_SHAPE_SCALE
)
def loglogistic(y: Array, shape: Array, scale: Array) -> Probability:
    """F = 1/(1 + (x/scale)^-shape)"""
    return Probability(shape * y - shape * log(scale))


@baseline(scale=positive, inverse=lambda F, scale: log(scale) + (F.cloglog + math.log(2)) / 2, scaling=one_scale(1))
def rayleigh(y: Array, scale: Array) -> Probability:
    """S = exp(-x²/(2·scale²))"""
    return Cloglog(2 * (y - log(scale)) - math.log(2))


@baseline(
    shape=positive,
    scale=positive,
    inverse=lambda F, shape, scale: log(scale) + log_softplus(F.cloglog - log(shape)),
    scaling=one_scale(2),
)
def gompertz(y: Array, shape: Array, scale: Array) -> Probability:
    """S = exp(-shape·(exp(x/scale) - 1))"""
    return Cloglog(log(shape) + Cloglog(y - log(scale)).logit)


@baseline(
    c=positive,
    k=positive,
    scale=positive,
    inverse=lambda F, c, k, scale: log(scale) + Cloglog(F.cloglog - log(k)).logit / c,
    scaling=Scaling(size=3, scale=-1, on_rescale=lambda shift, c, k, scale: (c, k, scale + shift), power=-3),
)
def burr12(y: Array, c: Array, k: Array, scale: Array) -> Probability:
    """S = (1 + (x/scale)^c)^-k"""
    return Cloglog(log(k) + log_softplus(c * (y - log(scale))))


@baseline(theta=positive, guide=lambda F, theta: F.cloglog - log(theta))
def lindley(y: Array, theta: Array) -> Probability:
    """S = (1 + theta·x/(1 + theta))·exp(-theta·x)"""
    log_u = y - jnp.log1p(1 / theta)
    u = exp(jnp.where(log_u < negligible(y), log_u, negligible(y)))
    return Cloglog(log_u + log(theta + log1p_deficit(u)))


@baseline(lam=positive, beta=positive, inverse=lambda F, lam, beta: log_softplus(F.cloglog - log(lam)) / beta)
def chen(y: Array, lam: Array, beta: Array) -> Probability:
    """S = exp(-lam·(exp(x^beta) - 1))"""
    return Cloglog(log(lam) + Cloglog(beta * y).logit)


@baseline(
    mean=positive,
    shape=positive,
    scaling=Scaling(size=2, scale=-2, on_rescale=lambda c, mean, shape: (mean + c, shape + c), others=(-1,)),
)
def inverse_gaussian(y: Array, mean: Array, shape: Array) -> Probability:
    """f = √(shape/(2π·x³))·exp(-shape·(x - mean)²/(2·mean²·x))"""
    return Wald(y - log(mean), shape / mean)


def _prentice_guide(F: Probability, mu: Array, sigma: Array, q: Array) -> Array:
    half = q * q / 2
    return mu + sigma * roughly(F, -q * (1 + log1p_deficit(half)) / 2, 1 / (1 + half) + q * q)


@baseline(
    mu=Domain(-math.inf, math.inf, linear=True),
    sigma=positive,
    q=real,
    guide=_prentice_guide,
    scaling=Scaling(size=3, scale=-3, on_rescale=lambda c, mu, *rest: (mu + c, *rest), power=-2, power_sign=1),
)
def generalized_gamma(y: Array, mu: Array, sigma: Array, q: Array) -> Probability:
    """F = P(1/q², exp(q·(log x - mu)/sigma)/q²) if q > 0, 1 minus that if q < 0, and lognormal at q = 0"""
    return Prentice((y - mu) / sigma, q)


@baseline(
    shape=positive,
    scale=positive,
    guide=lambda F, shape, scale: log(scale) + 2 * jnp.arcsinh(roughly(F, 0 * shape, shape * shape) / 2),
    scaling=one_scale(2),
)
def birnbaum_saunders(y: Array, shape: Array, scale: Array) -> Probability:
    """F = Φ((√(x/scale) - √(scale/x))/shape)"""
    half = (y - log(scale)) / 2
    return Probit((jnp.expm1(half) - jnp.expm1(-half)) / shape)


BASELINES = tuple(found for found in globals().values() if isinstance(found, Formula))
