"""A fit as a differentiable function of its data, by the implicit function theorem.

At an optimum the objective's gradient g(theta, y) is 0, so d theta = -H⁻¹·(∂g/∂y)·dy. Nothing is
differentiated through the solver's steps.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..errors import InputError
from ..families.family import Family
from ..numerics.kernels import Floats, Kernel
from ..solvers.newton import Newton
from ..solvers.protocol import Job
from ..solvers.queue import run_queue
from . import engine, starts, terms
from .batch import Batch
from .chart import Chart, Frame
from .methods import METHODS
from .problem import Problem, coordinate, per_sample
from .pure import lifetimes
from .terms import Table


def _tables(method: str, y: Array, weights: Array) -> list[Table]:
    """A method's tables for one exact sample (m,). Only mle takes weights."""
    if method == "mle":
        return [Table(terms.exact, [weights, y])]
    y, one = jnp.sort(y), jnp.ones_like(y[:1])
    if method == "mps":
        tied = y[1:] == y[:-1]
        return [
            Table(terms.exact, [tied.astype(y.dtype), y[1:]]),
            Table(terms.between, [(~tied).astype(y.dtype), y[:-1], jnp.where(tied, y[1:] + 1e-3, y[1:])]),
            Table(terms.below, [one, y[:1]]),
            Table(terms.above, [one, y[-1:]]),
        ]
    ((term, (weight, _, position)),) = METHODS[method](
        Batch.of_logs(np.arange(len(y), dtype=float)[None], centred=False)
    ).tables
    return [Table(term, [jnp.asarray(weight, y.dtype), y, jnp.asarray(position, y.dtype)])]


def _attached(family: Family, method: str, theta: Array, y: Array, weights: Array, free: Array) -> Array:
    """The optimum theta (p,), unchanged, with its derivatives in y."""

    def total(theta: Array) -> Array:
        parts = []
        for term, (weight, *columns) in _tables(method, y, weights):
            values = [jnp.broadcast_to(v, weight.shape) for v in family._constrain(list(theta))]
            parts.append(jnp.sum(weight * term(family, values, *columns)))
        return functools.reduce(jnp.add, parts)

    def solve(linear: Callable[[Array], Array], right: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(jnp.zeros_like(right)), right)

    return lax.custom_root(lambda t: jnp.where(free, jax.grad(total)(t), t - theta), theta, lambda _, t: t, solve)


def _optimum(problem: Problem, y: Array, centre: Array, start: Any) -> Array:
    """theta for the centred sample y, by the engine's own solver, all in JAX."""
    chart, p = problem.chart, len(problem.family.parameters)
    frame = Frame(1.35 * jnp.std(y), jnp.zeros_like(centre))
    if start is None:
        standard = Batch.of_logs(np.array([[-1.0, 1.0]]), centred=problem.centred)
        with jax.ensure_compile_time_eval():
            points = jnp.asarray(starts.candidates(problem, standard, starts.start_count(problem))[0].T, y.dtype)
    else:
        points = jnp.stack(chart.encode(chart.in_unit(list(jnp.asarray(start, y.dtype)), -centre), frame))[:, None]
    count, tables = points.shape[1], _tables(problem.method, y, jnp.ones_like(y))
    lower, upper = (jnp.asarray(np.repeat(limit, count, 0).T, y.dtype) for limit in problem.box(1))
    each = functools.partial(jnp.full, count)
    job = Job(points, lower, upper, engine.Arguments(each(0), Frame(*map(each, frame)), each(1.0, y.dtype), ()))
    data = [jnp.stack(table.columns)[None] for table in tables]
    objective = engine.objective(chart, [table.term for table in tables], data, jnp.ones(len(tables), int))
    ends = run_queue(Newton(), objective, job, count, 300, min(count, 16))
    best = jnp.argmin(ends.value)
    theta = jnp.stack(chart.decode(list(ends.x[:, best]), frame))
    return jnp.where(jnp.isfinite(ends.value[best]) & (frame.spread > 0) | (p == 1), theta, jnp.nan)


def estimator(
    family: str | Family, method: str = "mle", *, start: Mapping[str, float] | None = None
) -> Callable[[ArrayLike], dict[str, Array]]:
    """The pure function from exact lifetimes x (m,) to the estimates, for `jit`, `vmap` and `grad`.

    It follows the dtype of x, and searches from many points unless there is a `start`. It gives NaN
    where it finds no fit. Its derivatives mean something only where `fit` says "converged".
    """
    problem = Problem.checked(family, method, "newton", None, None, 0)
    found, first = problem.family, None
    if start is not None:
        found._check_names(start, "start")
        values = per_sample(found, start, "start", ())
        first = np.array([coordinate(domain, values[name]) for name, domain in found._domains.items()])

    @jax.jit
    def solve(x: ArrayLike) -> dict[str, Array]:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            y = jnp.log(lifetimes(x))
            if y.ndim != 1:
                raise InputError(f"An estimator takes one sample (m,), but x has the shape {y.shape}. Use jax.vmap.")
            problem.check_size(len(y))
            centre = lax.stop_gradient(y.mean() if problem.centred else jnp.zeros((), y.dtype))
            theta = _optimum(problem, lax.stop_gradient(y - centre), centre, first)
            theta = _attached(found, problem.method, theta, y - centre, jnp.ones_like(y), jnp.asarray(problem.free))
            return dict(
                zip(found.parameters, found._constrain(problem.chart.in_unit(list(theta), centre)), strict=True)
            )

    return solve


@functools.lru_cache(maxsize=64)
def _slopes(family: Family, method: str) -> Kernel:
    def one(theta: Array, y: Array, weights: Array, free: Array, centre: Array) -> Array:
        def both(y: Array) -> Array:
            moved = _attached(family, method, theta, y, weights, free)
            return jnp.stack([moved, jnp.stack(Chart(family, False).in_unit(list(moved), centre))])

        return jax.jacrev(both)(y)

    return Kernel(jax.vmap(one, (0, 0, None, None, 0)), "slopes", family._identity, method)


def data_slopes(problem: Problem, batch: Batch, theta: Floats) -> Floats:
    """(samples, 2, p, rows): the derivatives of theta, and of theta in the user's unit, in each log x."""
    if problem.method != "mle" and np.any(batch.weights != 1):
        raise InputError(f"With counts, {problem.method} has no derivative in a row's value. Use mle.")
    scaling = problem.family._scaling
    if scaling and scaling.power and not problem.free[scaling.scale] and problem.free[scaling.power]:
        # Such a parameter is held in the user's unit, so the work must be done there.
        theta = Chart(problem.family, False).locate(theta, Frame(1.0, batch.centre), 0.0).theta
        batch = batch.recentred(0.0)
    return _slopes(problem.family, problem.method)(
        theta, batch.low, np.array(batch.weights), problem.free, batch.centre
    )
