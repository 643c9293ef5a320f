"""Tempered sequential Monte Carlo, for a posterior that no mixture has fitted (Del Moral, Doucet and Jasra, 2006).

BlackJAX takes particles from the last proposal, made wider, to the posterior. At each temperature they move by
Metropolis steps along the difference of two others, of any length, which needs no tuning (ter Braak, 2006). Each block
is a run of its own, so their scatter is an honest error.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....numerics import devices
from ....numerics.kernels import Kernel
from ....numerics.types import Floats
from .proposal import BLOCKS, Mixture, Whitened, drawn
from .target import Given, Shape, Target

_WIDER = 1.5
_KEPT = 0.6
"""Each temperature is as far from the last as leaves this share of the effective size."""
_MOVES = 16
_SHORTEST = 0.01
"""A step's length is spread evenly in logarithms, from this share of a difference to the whole."""
_MOST_TEMPERATURES = 60
_HOPELESS = -1e12
"""Stands for the logarithm of 0, which cannot be multiplied by a temperature of 0."""


def _moved(key: Array, state: Any, log_density: Callable[[Array], Array], others: Array) -> Any:
    from blackjax.mcmc import random_walk

    def step(key: Array, _: Array) -> Array:
        a, b, length = jax.random.uniform(key, (3,))
        return _SHORTEST**length * (others[(a * len(others)).astype(int)] - others[(b * len(others)).astype(int)])

    return random_walk.build_additive_step()(key, state, log_density, step)


@functools.lru_cache(maxsize=32)
def _kernel(shape: Shape) -> Kernel:
    from blackjax.mcmc import random_walk
    from blackjax.smc import adaptive_tempered, resampling

    free = np.array([i for i, form in enumerate(shape.density.forms) if form])

    def run(key: Array, particles: Array, start: Whitened, held: Array, given: Given) -> tuple[Array, Array]:
        def log_start(x: Array) -> Array:
            return start.log_density(x[:, None])[0]  # type: ignore[arg-type]

        def log_ratio(x: Array) -> Array:
            return jnp.fmax(shape(list(held.at[free].set(x)), given)[0] - log_start(x), _HOPELESS)

        step = adaptive_tempered.build_kernel(
            log_start, log_ratio, _moved, random_walk.init, resampling.systematic, _KEPT
        )

        def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            count, state, total = carry
            state, info = step(jax.random.fold_in(key, count), state, _MOVES, {"others": state.particles[None]})
            return count + 1, state, total + info.log_likelihood_increment

        def going(carry: tuple[Any, ...]) -> Array:
            return (carry[1].tempering_param < 1) & (carry[0] < _MOST_TEMPERATURES)

        _, state, total = lax.while_loop(going, advance, (0, adaptive_tempered.init(particles), 0.0))
        # One more step moves the particles at the last temperature, and leaves their weights equal.
        _, state, _ = advance((_MOST_TEMPERATURES, state, total))
        return state.particles, jnp.where(state.tempering_param >= 1, total, -jnp.inf)

    return Kernel(run)


def tempered(
    target: Target, sample: int, mixture: Mixture, turn: Floats, count: int, stage: int
) -> tuple[Floats, Floats]:
    """One sample's particles (d, count), and their log weights. `mixture` and `turn` have that sample alone."""
    start, seed = mixture._replace(factors=_WIDER * mixture.factors), target.problem.seed
    blocks, given = np.split(drawn(start, turn, count, seed, stage)[0].T, BLOCKS), target.given(np.array([sample]))
    given = given._replace(place=given.place[0], frame=given.frame[0], box_scale=given.box_scale[0])
    keys = np.random.default_rng([seed, stage]).integers(2**32, size=(BLOCKS, 2), dtype=np.uint32)

    def run(block: int) -> tuple[Floats, Floats]:
        with jax.default_prng_impl("threefry2x32"):
            own = keys[block], blocks[block], Whitened.of(start.pick(0)), target.box[0, sample], given
            return _kernel(target.shape)(*own)

    particles, totals = zip(*devices.mapped(run, range(BLOCKS), devices.cores()), strict=True)
    log_weights = np.nan_to_num(totals, nan=-math.inf, neginf=-math.inf) + target.offset[sample]
    return np.concatenate(particles).T, np.repeat(log_weights, count // BLOCKS)
