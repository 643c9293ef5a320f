"""The solvers and the queue on problems with known answers, and no statistics."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from nnowiw_jax.numerics.kernels import Kernel
from nnowiw_jax.solvers.eigen import eigh
from nnowiw_jax.solvers.first_order import FirstOrder, named
from nnowiw_jax.solvers.newton import Newton
from nnowiw_jax.solvers.protocol import Job
from nnowiw_jax.solvers.queue import run_queue


def rosenbrock(x, a):
    return (a - x[0]) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2


def saddle(x, a):
    return (x[0] ** 2 - a) ** 2 + x[1] ** 2


@functools.cache
def kernel(function, solver):
    def objective(x, a, *, hessian):
        parts = (function, jax.grad(function), jax.hessian(function))
        return tuple((jax.vmap(f, -1, -1) if x.ndim == 2 else f)(x, a) for f in parts)

    return Kernel(lambda job, steps: run_queue(solver, objective, job, len(job.args), steps, 4))


def solve(function, solver, a, start=(0.0, 0.0), lower=(-9.0, -9.0), upper=(9.0, 9.0), steps=3000):
    job = Job(*(np.tile(np.array(x)[:, None], len(a)) for x in (start, lower, upper)), a)
    return kernel(function, solver)(job, np.int64(steps))


A = np.linspace(-1.5, 2, 21)
SOLVERS = [(Newton(), 1e-9), (named("lbfgs"), 1e-4), (named("adam"), 1e-2)]


@pytest.mark.parametrize(("solver", "error"), SOLVERS)
def test_every_job_in_a_queue_gets_its_own_answer(solver, error):
    np.testing.assert_allclose(solve(rosenbrock, solver, A)[0], [A, A**2], atol=error)


@pytest.mark.parametrize(("solver", "error"), SOLVERS)
def test_bounds_and_fixed_coordinates_hold(solver, error):
    x = solve(rosenbrock, solver, A, upper=(0.5, 9.0))[0]
    np.testing.assert_allclose(x, [np.minimum(A, 0.5), np.minimum(A, 0.5) ** 2], atol=error)
    x = solve(rosenbrock, solver, A, lower=(0.7, -9.0), upper=(0.7, 9.0))[0]
    assert (x[0] == 0.7).all()
    np.testing.assert_allclose(x[1], 0.49, atol=error)


def test_newton_leaves_an_exact_saddle():
    np.testing.assert_allclose(np.abs(solve(saddle, Newton(), A + 2).x[0]), np.sqrt(A + 2), atol=1e-9)


def test_a_bad_lane_harms_no_other():
    spoilt = np.where(np.arange(21) % 5 == 0, np.nan, A)
    clean, mixed = solve(rosenbrock, Newton(), A), solve(rosenbrock, Newton(), spoilt)
    assert np.isinf(mixed.value[::5]).all()
    np.testing.assert_array_equal(mixed.x[:, ~np.isnan(spoilt)], clean.x[:, ~np.isnan(spoilt)])


def test_an_optax_solve_is_optaxs_own_iteration(x64):
    transformation, x = optax.sgd(1e-3, momentum=0.5), jnp.zeros(2)
    state = transformation.init(x)
    for _ in range(7):
        updates, state = transformation.update(jax.grad(rosenbrock)(x, A[0]), state)
        x = optax.apply_updates(x, updates)
    np.testing.assert_allclose(solve(rosenbrock, FirstOrder(transformation), A, steps=7)[0][:, 0], x, rtol=1e-12)


@pytest.mark.parametrize("p", [1, 2, 3, 4, 7])
def test_eigenvalues_match_lapack(p):
    rng = np.random.default_rng(p)
    basis = np.linalg.qr(rng.normal(size=(200, p, p)))[0]
    matrix = np.einsum(
        "wij,wj,wkj->ikw", basis, rng.choice([-1, 1], (200, p)) * 10 ** rng.uniform(-8, 3, (200, p)), basis
    )
    values, vectors = Kernel(eigh)(matrix)
    np.testing.assert_allclose(np.sort(values.T), np.linalg.eigvalsh(matrix.transpose(2, 0, 1)), atol=1e-10)
    np.testing.assert_allclose(np.einsum("ijw,jw,kjw->ikw", vectors, values, vectors), matrix, atol=1e-8)
