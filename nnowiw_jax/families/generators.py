"""The generators. Each is its formula for F in terms of G; S = 1 - G is `~G`, and w = -log S."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.numpy import log

from .domain import Domain, positive
from .generator import Generator, Map
from .probability import Cloglog, Probability

GENERATORS: dict[str, Generator] = {}


def _generator(
    *, inverse: Map | None = None, guide: Map | None = None, **domains: Domain
) -> Callable[[Map], Generator]:
    def define(law: Map) -> Generator:
        GENERATORS[law.__name__] = Generator(law.__name__, domains, law, inverse, guide, law.__name__)
        return GENERATORS[law.__name__]

    return define


def _odd_slope(w: Array) -> Array:
    """The derivative of log(G·w) in log w, which is 1 + w/(exp(w) - 1)."""
    w = jnp.clip(w, 1e-9, 50.0)
    return 1 + w / jnp.expm1(w)


@jax.custom_jvp
def _odd_root(level: Array) -> Array:
    """The log w with log(w·(1 - exp(-w))) = level.

    The left side is concave in log w with a slope from 1 to 2, so Newton's method converges from
    below, and five steps reach full precision everywhere.
    """

    def step(_: int, t: Array) -> Array:
        return t - (Cloglog(t).logcdf + t - level) / _odd_slope(jnp.exp(t))

    return lax.fori_loop(0, 5, step, jnp.maximum(level, level / 2))


@_odd_root.defjvp
def _odd_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    t = _odd_root(*primals)
    return t, tangents[0] / _odd_slope(jnp.exp(jnp.clip(t, -25.0, 5.0)))


@_generator(
    eta=positive,
    zeta=positive,
    inverse=lambda F, eta, zeta: Cloglog(_odd_root((F.cloglog - log(eta)) / zeta)),
)
def new_odd_weibull(G: Probability, eta: Array, zeta: Array) -> Probability:
    """F = 1 - exp(-eta·(G·w)^zeta)"""
    return Cloglog(log(eta) + zeta * (G.logcdf + G.cloglog))
