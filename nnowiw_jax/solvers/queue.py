"""The batch driver: a few lanes work through a long queue of jobs, inside one compiled loop.

Under a plain `vmap` every lane waits for the slowest. Here a lane that finishes writes its result
and takes the next job, so the work is the sum of the steps and not lanes × the most steps.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .protocol import Job, Objective, Solver


def run_queue(
    solver: Solver, objective: Objective, jobs: Job, count: Array | int, max_steps: Array | int, lanes: int
) -> Any:
    """The solver's results, (..., jobs) each, for the first `count` of `jobs`."""
    capacity = jobs.start.shape[-1]

    def take(index: Array) -> Job:
        # Idle lanes repeat the last job, which is known to be harmless.
        index = jnp.minimum(index, count - 1)
        return jax.tree.map(lambda x: x.at[..., index].get(mode="promise_in_bounds"), jobs)

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        index, waiting, job, state, results = carry
        state = solver.step(state, job, objective, max_steps)
        done = lax.optimization_barrier(state.done & (index < count))
        rows = jnp.concatenate([x.reshape(-1, lanes) for x in jax.tree.leaves(solver.result(state))])
        results = results.at[jnp.where(done, index, capacity)].set(rows.T, mode="promise_in_bounds")
        index = lax.optimization_barrier(jnp.where(done, waiting + jnp.cumsum(done) - 1, index))
        job = lax.optimization_barrier(take(index))
        state = jax.tree.map(lambda new, old: jnp.where(state.done, new, old), solver.init(job), state)
        return index, waiting + done.sum(), job, state, results

    index = jnp.arange(lanes)
    job = take(index)
    state = solver.init(job)
    leaves, tree = jax.tree.flatten(solver.result(state))
    widths = [math.prod(x.shape[:-1]) for x in leaves]
    results = jnp.zeros((capacity + 1, sum(widths)), jobs.start.dtype)
    *_, results = lax.while_loop(lambda c: c[0].min() < count, advance, (index, lanes, job, state, results))
    parts = jnp.split(results[:capacity].T, np.cumsum(widths)[:-1])
    return jax.tree.unflatten(
        tree, (part.reshape(*x.shape[:-1], capacity) for part, x in zip(parts, leaves, strict=True))
    )
