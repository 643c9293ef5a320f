"""A model written here, against the protocol alone, gets the search, the status, the errors and the limits."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.diagnosis.diagnose import diagnosed
from nnowiw_jax.diagnosis.findings import Held, Ridge
from nnowiw_jax.families.space import Space
from nnowiw_jax.inference.limits.answers import confint
from nnowiw_jax.inference.limits.request import Request
from nnowiw_jax.inference.limits.solutions import Solutions
from nnowiw_jax.models.chart import EDGE, Chart
from nnowiw_jax.models.criterion import Criterion, Table
from nnowiw_jax.models.model import Peaks
from nnowiw_jax.optimisation.options import Options
from nnowiw_jax.optimisation.problem import posed
from nnowiw_jax.optimisation.search import solve_each

SPACE = Space("line", {"a": nw.real, "b": nw.real}, None)
X = np.linspace(-1, 2, 30)
Y = 0.5 + 2 * X + np.random.default_rng(0).normal(size=30)


def half_square(space, values, x, y):
    return (y - values[0] - values[1] * x) ** 2 / 2


class Plain(Chart):
    decode = encode = in_unit = lambda self, u, *_: list(u)


@dataclass
class Line:
    """y = a + b·x, with errors of variance 1."""

    x: np.ndarray
    space, weights, censored, box_scale = SPACE, np.ones(30), False, np.ones(1)
    clusters = None
    peaks = lambda *_: Peaks(np.ones((1, 1)), np.zeros((1, 1)), np.zeros((2, 1, 1)))
    __len__ = lambda self: 1
    __getitem__ = lambda self, index: self
    chart = lambda self, limited: Plain(SPACE, (False,), (EDGE, EDGE), (), ())
    frame = lambda self, limited: np.zeros((1, 1))
    starts = lambda self, limited, points, *_: points
    criterion = lambda self, estimator: Criterion([Table(half_square, [self.weights, self.x[None], Y[None]])])
    in_range = lambda self, theta: self
    unmoved = lambda self: self
    relabelled = lambda self, limited, theta, user: user
    spurious = lambda self, theta, fixed: np.full(theta.shape[:-1], np.nan)
    redundancies = lambda self, fixed, theta: []
    unsound = lambda self, values: np.zeros(values.shape[:-1], bool)


def solved(x, **options):
    return diagnosed(solve_each(posed(Options.checked(SPACE, **options), Line(x)), {})[0], lambda _: [])


def test_a_new_model_gets_estimates_errors_and_limits():
    solution, design = solved(X), np.stack([np.ones(30), X], axis=1)
    estimates, errors = np.linalg.lstsq(design, Y)[0], np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert solution.status == "converged"
    assert [*solution.params[0], *solution.stderr[0]] == pytest.approx([*estimates, *errors])
    limits = confint(Solutions.single(solution), Request.checked(0.95, "profile", 9, 0, None))
    assert limits["b"] == pytest.approx(estimates[1] + errors[1] * stats.norm.ppf([0.025, 0.975]), rel=1e-6)


def test_findings_are_typed():
    assert solved(X, fixed={"a": 0}).findings == (Held(["a"]),)
    flat = solved(np.zeros(30))
    assert flat.status == "unidentified" and flat.findings[0] == Ridge(("b",), None)
