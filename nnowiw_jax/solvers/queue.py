"""The batch driver: a few lanes work through a long queue of jobs, inside one compiled loop.

Under a plain `vmap` every lane waits for the slowest. Here a lane that finishes writes its result
and takes the next job, so the work is the sum of the steps and not lanes × the most steps.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .protocol import Job, Objective, Solver


class Carry(NamedTuple):
    """Where a queue stands."""

    index_: Any
    """Each lane's job."""
    waiting: Any
    """The next job."""
    job: Job
    state: Any
    results: Any
    """A row for each job, and a last one to which the lanes that have not finished write."""


def taken(jobs: Job, index: Any, count: Array | int) -> Job:
    """The lanes' jobs. Idle lanes repeat the last one, which is known to be harmless."""
    if isinstance(jobs.start, np.ndarray):
        return jax.tree.map(lambda x: x[..., np.minimum(index, count - 1)], jobs)
    index = jnp.minimum(index, count - 1)
    return jax.tree.map(lambda x: x.at[..., index].get(mode="promise_in_bounds"), jobs)


def _widths(solver: Solver, state: object) -> list[int]:
    """How many numbers each array of a result has for one lane."""
    return [math.prod(x.shape[:-1]) for x in jax.tree.leaves(solver.result(state))]


def started(solver: Solver, jobs: Job, count: Array | int, lanes: int) -> Carry:
    """The queue before its first step, in the jobs' own kind of array."""
    xp = jobs.start.__array_namespace__()
    state = solver.init(job := taken(jobs, index := xp.arange(lanes), count))
    results = xp.zeros((jobs.start.shape[-1] + 1, sum(_widths(solver, state))), jobs.start.dtype)
    return Carry(index, xp.asarray(lanes), job, state, results)


def advanced(
    solver: Solver, objective: Objective, jobs: Job, count: Array | int, max_steps: Array | int, carry: Carry
) -> Carry:
    """The queue after one step of every lane."""
    index, waiting, job, state, results = carry
    state = solver.step(state, job, objective, max_steps)
    done = lax.optimization_barrier(state.done & (index < count))
    rows = jnp.concatenate([x.reshape(-1, len(index)) for x in jax.tree.leaves(solver.result(state))])
    results = results.at[jnp.where(done, index, len(results) - 1)].set(rows.T, mode="promise_in_bounds")
    index = lax.optimization_barrier(jnp.where(done, waiting + jnp.cumsum(done) - 1, index))
    job = lax.optimization_barrier(taken(jobs, index, count))
    state = jax.tree.map(lambda new, old: jnp.where(state.done, new, old), solver.init(job), state)
    return Carry(index, waiting + done.sum(), job, state, results)


def finished(solver: Solver, state: object, results: Any) -> Any:
    """The solver's results, (..., jobs) each. `state` is any, and gives their shapes."""
    leaves, tree = jax.tree.flatten(solver.result(state))
    ends = itertools.accumulate(_widths(solver, state), initial=0)
    parts = (results[:-1, begin:end].T for begin, end in itertools.pairwise(ends))
    return jax.tree.unflatten(tree, (part.reshape(*x.shape[:-1], -1) for part, x in zip(parts, leaves, strict=True)))


def run_queue(
    solver: Solver, objective: Objective, jobs: Job, count: Array | int, max_steps: Array | int, lanes: int
) -> Any:
    """The solver's results for the first `count` of `jobs`."""
    jobs = jax.tree.map(jnp.asarray, jobs)
    advance = functools.partial(advanced, solver, objective, jobs, count, max_steps)
    last = lax.while_loop(lambda carry: carry.index_.min() < count, advance, started(solver, jobs, count, lanes))
    return finished(solver, last.state, last.results)
