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

from ..numerics.vectorised import kept, together
from .protocol import Job, Objective, Solver

_FEW_LANES = 128
"""Among so many lanes, comparing all pairs is quicker than bisection."""


class Carry(NamedTuple):
    """Where a queue stands."""

    index_: Any
    """Each lane's job."""
    waiting: Any
    """The next job."""
    job: Job
    state: Any
    results: Any
    """A row for each job, in the order in which they finish: its number, and then its result. A step writes a row
    for every lane, and the next overwrites those of the lanes that had not finished."""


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
    results = xp.zeros((jobs.start.shape[-1] + lanes, 1 + sum(_widths(solver, state))), jobs.start.dtype)
    return Carry(index, xp.asarray(lanes), job, state, results)


def advanced(
    solver: Solver, objective: Objective, jobs: Job, count: Array | int, max_steps: Array | int, carry: Carry
) -> Carry:
    """The queue after one step of every lane."""
    index, waiting, job, state, results = carry
    state = solver.step(state, job, objective, max_steps)
    done = lax.optimization_barrier(state.done & (index < count))
    lanes, so_far = len(index), kept(jnp.cumsum(done))
    # Appending the finished lanes is one copy, where XLA's CPU backend would scatter them one by one.
    method = "compare_all" if lanes <= _FEW_LANES else "scan_unrolled"
    finishers = kept(jnp.searchsorted(so_far, jnp.arange(lanes), side="right", method=method).astype(jnp.uint32))
    numbers = (row for x in jax.tree.leaves(solver.result(state)) for row in x.reshape(-1, lanes))
    rows = kept(kept(together([index.astype(results.dtype), *numbers])).T.at[finishers].get(mode="clip"))
    results = lax.dynamic_update_slice_in_dim(results, rows, waiting - lanes, 0)
    index = lax.optimization_barrier(jnp.where(done, waiting + so_far - 1, index))
    job = lax.optimization_barrier(taken(jobs, index, count))
    state = jax.tree.map(lambda new, old: jnp.where(state.done, new, old), solver.init(job), state)
    return Carry(index, waiting + so_far[-1], job, state, results)


def finished(solver: Solver, state: object, results: Any, count: Array | int) -> Any:
    """The solver's results, (..., jobs) each, of which the first `count` are set. `state` is any, for their shapes."""
    leaves, tree = jax.tree.flatten(solver.result(state))
    xp, jobs = results.__array_namespace__(), len(results) - leaves[0].shape[-1]
    places = xp.arange(jobs)
    order = xp.argsort(xp.where(places < count, results[:jobs, 0].astype(int), places))
    results = results[order, 1:].T
    ends = itertools.accumulate(_widths(solver, state), initial=0)
    parts = (results[begin:end] for begin, end in itertools.pairwise(ends))
    return jax.tree.unflatten(tree, (part.reshape(*x.shape[:-1], -1) for part, x in zip(parts, leaves, strict=True)))


def run_queue(
    solver: Solver, objective: Objective, jobs: Job, count: Array | int, max_steps: Array | int, lanes: int
) -> Any:
    """The solver's results for the first `count` of `jobs`."""
    jobs = jax.tree.map(jnp.asarray, jobs)
    advance = functools.partial(advanced, solver, objective, jobs, count, max_steps)
    last = lax.while_loop(lambda carry: carry.index_.min() < count, advance, started(solver, jobs, count, lanes))
    return finished(solver, last.state, last.results, count)
