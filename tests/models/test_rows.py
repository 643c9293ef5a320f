"""Each row's term keeps its place, on NumPy and under JAX."""

import jax
import numpy as np
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.families.catalogue import formula
from nnowiw_jax.inference.influence import scores
from nnowiw_jax.models.batch import Batch
from nnowiw_jax.models.estimators import mle
from nnowiw_jax.models.family import FamilyModel
from nnowiw_jax.models.rows import row_terms

WEIBULL = formula("weibull")
LEFT, RIGHT = np.array([3, 0, 2, 4, 1.5, 6]), np.array([np.inf, 2.5, 2, 5, 1.5, np.inf])
COUNTS = np.array([2.0, 1, 3, 1, 1, 4])


def expected(left, right, shape, scale, entry=0.0):
    """Minus one unit's log-likelihood, with the density of log X."""
    d = stats.weibull_min(shape, scale=scale)
    mass = np.where(left == right, d.pdf(left + (left == 0)) * left, d.cdf(right) - d.cdf(np.maximum(left, entry)))
    return -np.log(mass / d.sf(entry))


def test_terms_keep_the_order_of_rows_of_every_kind(x64):
    entry = np.array([1, 0.5, 0, 2, 1, 0])
    criterion = mle.criterion(Batch.of([nw.Sample.censored(LEFT, RIGHT, COUNTS, (entry, None))], centred=False))

    def terms(values):
        return row_terms(WEIBULL, criterion, list(values), 6)[0]

    for way in (terms, jax.jit(terms)):
        np.testing.assert_allclose(way(np.array([1.7, 4.0])), COUNTS * expected(LEFT, RIGHT, 1.7, 4.0, entry))


def test_scores_have_an_axis_of_samples():
    left, right, weights = (np.stack([x, x[::-1]]) for x in (LEFT, RIGHT, COUNTS))
    weights[1, 2], theta = 0, np.log([[1.7, 4.0], [0.8, 3.0]])
    with np.errstate(divide="ignore"):
        found = scores(FamilyModel(WEIBULL, Batch.of_logs(np.log(left), np.log(right), weights, centred=False)), theta)
    for i, step in enumerate(1e-6 * np.eye(2)):
        up, down = (expected(left, right, *np.exp(theta + h).T[..., None]) for h in (step, -step))
        np.testing.assert_allclose(found[..., i], (up - down) / 2e-6 * (weights > 0), atol=1e-7)
