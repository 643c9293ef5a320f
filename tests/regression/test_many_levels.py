"""The profile limits of many coefficients, which come from gradients alone."""

import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw
from nnowiw_jax.optimisation.wide import solving
from tests.sweeps import swept


def table_of(levels, rows, seed=0):
    rng = np.random.default_rng(seed)
    level, dose = np.arange(rows) % levels, rng.normal(size=rows)
    life, end = rng.weibull(1.5, rows) * np.exp(rng.normal(0, 0.5, levels))[level], rng.exponential(4, rows)
    labels = [f"L{i:02}" for i in level]
    return {"time": np.minimum(life, end), "failed": life < end, "batch": labels, "dose": dose}, level


@pytest.mark.slow
def test_an_exponentials_time_ratios_have_the_limits_of_a_binomial(monkeypatch):
    table, level = table_of(20, 300)
    fit, arrived, quickly = nw.regress(table, "batch", "exponential"), [], solving.secant.minimised
    monkeypatch.setattr(solving.secant, "minimised", lambda *a: (arrived.append(quickly(*a)), arrived[-1])[1])
    limits, (failures, time) = fit.confint(), (np.bincount(level, table[key]) for key in ("failed", "time"))
    assert np.concatenate([ended.arrived for ended in arrived]).mean() > 0.9
    for i in range(1, 20):
        # Given their sum, the two levels' failures are binomial, and the other levels play no part.
        def loglik(beta, i=i):
            own = time[i] * np.exp(-beta)
            return stats.binom.logpmf(failures[i], failures[i] + failures[0], own / (own + time[0]))

        best = np.log(time[i] / failures[i] * failures[0] / time[0])
        cutoff = loglik(best) - stats.chi2.ppf(0.95, 1) / 2
        ends = [optimize.brentq(lambda b, cutoff=cutoff: loglik(b) - cutoff, best, best + far) for far in (-9, 9)]
        assert limits[f"batch[T.L{i:02}]"] == pytest.approx(ends, abs=2e-5)


@pytest.mark.parametrize(
    ("family", "rows", "options"),
    swept(
        ("weibull", 80, {"fixed": {"dose": 0.1}, "bounds": {"batch[T.L03]": (-0.2, 0.2)}}),
        ("weibull", 30_000, {}),
        ("weibull", 400, {"model": "ph", "parameters": {"shape": "batch"}}),
        ("lognormal", 60, {}),
        ("lognormal", 200, {"model": "ph"}),
        ("loglogistic", 200, {"model": "po"}),
        every=6,
    ),
)
def test_they_are_newtons(monkeypatch, family, rows, options):
    fit = nw.regress(table_of(20, rows, seed=rows)[0], "batch + dose", family, **options)
    found = fit.confint()
    monkeypatch.setattr(solving, "_by_secants", lambda *_: None)
    np.testing.assert_allclose(list(found.values()), list(fit.confint().values()), 1e-4, 1e-4)
