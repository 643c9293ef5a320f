"""The models of the two source papers, under the names that they use."""

import math

import jax.numpy as jnp
from jax import Array

from ...numerics.logspace import log1p_deficit, log_exprel, negligible, softplus
from ..derived.composition import composed, renamed, with_constants
from ..domain import between, positive
from ..formula import Formula, Transform
from ..probability import Cloglog, Probability
from . import generators as g
from .baselines import baseline, exponential, inverse_weibull, lomax, one_scale


def _lomax_log_quantile(F: Probability, shape: Array, scale: Array) -> Array:
    return lomax.log_quantile(F.logit, shape, scale)


@baseline(
    a=positive,
    b=positive,
    scale=positive,
    inverse=lambda F, a, b, scale: _lomax_log_quantile(F, a * b, scale),
    scaling=one_scale(3),
)
def prhrpa(y: Array, a: Array, b: Array, scale: Array) -> Probability:
    """S = (1 + x/scale)^-(a·b)"""
    return lomax.law(y, a * b, scale)


@baseline(
    lam=between(-1, math.inf),
    shape=positive,
    scale=positive,
    guide=lambda F, lam, shape, scale: _lomax_log_quantile(F, shape, scale) + jnp.log1p(1 / (1 + lam)),
    scaling=one_scale(3),
)
def slgmpa(y: Array, lam: Array, shape: Array, scale: Array) -> Probability:
    """F = ((1 + lam)·G(x) - G((1 + lam)·x))/lam, with G the Lomax cdf"""
    log_u = y - jnp.log(scale)
    r = jnp.exp(-softplus(-log_u))
    # S = S_G·(1 + (1 - (1 + lam·r)^-shape)/lam), written so that lam = 0 is no special case.
    ratio = shape * r * (1 - log1p_deficit(lam * r))
    cumhazard = shape * softplus(log_u) - jnp.log1p(ratio * jnp.exp(log_exprel(-lam * ratio)))
    # Near 0 that difference cancels, since F is of second order in u = x/scale; its series does not.
    near = log_u + jnp.log((shape + 2) * (2 + lam)) < -7
    u = jnp.exp(jnp.where(near, log_u, -negligible(y)))
    term = sum_of_powers = series = jnp.ones_like(u)
    for j in range(3, 7):
        term, sum_of_powers = -term * u * (shape + j - 1) / j, 1 + (1 + lam) * sum_of_powers
        series += term * sum_of_powers
    log_cdf = 2 * log_u + jnp.log((1 + lam) * shape * (shape + 1) / 2 * series)
    small = log_cdf + jnp.log1p(-log1p_deficit(-jnp.exp(jnp.where(near, log_cdf, -1.0))))
    return Cloglog(jnp.where(near, small, jnp.log(jnp.where(near, 1.0, cumhazard))))


_unit_lomax = with_constants(lomax, "lomax with scale 1", scale=1)
_NEUTROSOPHIC = {
    "nbeiw": g.beta,
    "nkuiw": g.kumaraswamy,
    "negiw": g.exponentiated_generalized,
    "nlgamiw": g.log_gamma,
    "ngoiw": g.gompertz,
}

ALIASES: tuple[Formula, ...] = (
    renamed(composed(g.new_odd_weibull, inverse_weibull), "nnowiw"),
    *(
        renamed(composed(generator, inverse_weibull), name, a="eta", b="zeta")
        for name, generator in _NEUTROSOPHIC.items()
    ),
    renamed(inverse_weibull, "niw"),
    renamed(composed(g.gwp, _unit_lomax), "gwppa", shape="beta"),
    renamed(composed(g.gwp, exponential), "gwpexp"),
    renamed(lomax, "pa"),
    renamed(composed(g.exponentiated, lomax), "exppa"),
    renamed(composed(g.gamma, lomax), "gampa"),
    renamed(composed(g.odd_loglogistic, lomax), "ollpa"),
    renamed(composed(g.beta, lomax), "betapa"),
    renamed(composed(g.kumaraswamy, lomax), "kumypa"),
    renamed(composed(g.transmuted, composed(g.topp_leone, lomax)), "ttlpa"),
    renamed(composed(g.odd_loglogistic, _unit_lomax), "rollpa"),
    renamed(composed(g.transmuted, composed(g.topp_leone, _unit_lomax)), "rttlpa"),
    renamed(composed(g.burr_hatke, lomax), "rbhpa"),
    prhrpa,
    slgmpa,
)

SUB_MODELS: tuple[Transform, ...] = (
    with_constants(g.gwp, "simi_gwp", a=1),
    with_constants(g.gwp, "simi_wp", a=1, b=1),
    with_constants(g.gwp, "simi_pge", a=1, c=1),
    with_constants(g.gwp, "simi_pbx", a=1, c=2),
    with_constants(g.gwp, "quasi_rp", a=1, b=1, c=2),
    with_constants(g.gwp, "rp", b=1, c=2),
    with_constants(g.gwp, "bxp", c=2),
    with_constants(g.gwp, "simi_pe", a=1, b=1, c=1),
    with_constants(g.gwp, "wp", b=1),
    with_constants(g.gwp, "gp", b=1, c=1),
)
