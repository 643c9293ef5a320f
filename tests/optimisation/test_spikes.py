"""Likelihoods that rise without limit on one observation."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw

X = nw.dataset("batteries").left
MAKEHAM = nw.Family.from_cdf(
    "makeham",
    lambda x, c, a, b: 1 - jnp.exp(-c * x - a / b * (jnp.exp(b * x) - 1)),
    c=nw.positive,
    a=nw.positive,
    b=nw.positive,
)
# Its hazard falls, so the only rising hazard that helps is a spike on the largest value.
FALLING = stats.weibull_min.ppf((np.arange(40) + 0.5) / 40, 0.7, scale=9)


@pytest.mark.slow
def test_the_best_interior_maximum_is_the_answer():
    found = nw.compare(X, ["gwp:weibull", "weibull"])
    fit = found["gwp:weibull"]
    assert fit.status == "converged" and "spike on the value 73.48" in fit.notes[0] and all(fit.stderr.values())
    assert fit.optima[0].params == fit.params and fit.optima[1].loglik > fit.loglik + 5
    assert fit.loglik == max(optimum.loglik for optimum in fit.optima if optimum.status == "converged")
    assert found.best.family == "weibull" and any("best interior maximum" in note for note in found.notes)
    assert nw.fit_many([X, X[::-1]], "gwp:weibull").loglik == pytest.approx([fit.loglik] * 2)


def test_a_finite_supremum_is_no_spike():
    fit = nw.fit(nw.dataset("windshield_failure"), "gwppa")
    assert fit.status == "boundary" and "spike" not in " ".join(fit.notes)


def test_a_threshold_has_its_interior_maximum():
    x = stats.weibull_min.ppf((np.arange(25) + 0.5) / 25, 1.8, loc=20, scale=50)
    ranges = dict.fromkeys("ksm", nw.positive)
    fit = nw.fit(x, nw.Family.from_cdf("threshold", lambda x, k, s, m: 1 - jnp.exp(-(((x - m) / s) ** k)), **ranges))
    peer = optimize.minimize(
        lambda v: stats.weibull_min.nnlf(v[[0, 2, 1]], x), [1.8, 50, 20], method="Nelder-Mead", tol=1e-9
    )
    assert fit.status == "converged" and list(fit.params.values()) == pytest.approx(peer.x, rel=1e-5)


@pytest.mark.slow
def test_a_family_on_its_way_to_a_spike_and_with_no_maximum_has_no_rank():
    found = nw.compare(FALLING, [MAKEHAM, "exponential", "lomax"])
    for comparison in (found, nw.load(found.to_dict())):
        assert comparison.fits[-1].family == "makeham" and np.isnan(comparison.weights["makeham"])
        assert "no rank" in repr(comparison) and comparison.to_csv().splitlines()[-1].startswith(",makeham")
    fit = found["makeham"]
    assert f"spike on the value {FALLING.max():.6g}" in fit.notes[0] and "No interior maximum" in fit.notes[0]
    assert fit.loglik == pytest.approx(found["exponential"].loglik, abs=1e-3)
    assert max(optimum.loglik for optimum in fit.optima) > fit.loglik + 1
    with pytest.raises(nw.InputError, match="only a spike"):
        nw.likelihood_ratio(found["exponential"], fit)


@pytest.mark.slow
@pytest.mark.parametrize("truncation", [None, (1e-3, None)])
def test_the_advice_on_a_spike_works_for_censored_data(truncation):
    failed = np.arange(40) % 8 != 3
    note = nw.fit(sample := nw.Sample.right_censored(FALLING, failed, truncation=truncation), MAKEHAM).notes[0]
    assert ("(lse, wlse)" in note) == (truncation is None) and "ad" not in note.split() and "rounded from" in note
    for method in ("lse", "wlse") if truncation is None else ():
        assert "spike" not in " ".join(nw.fit(sample, MAKEHAM, method).notes)
    rounded = nw.Sample.censored(FALLING - 0.005, np.where(failed, FALLING + 0.005, np.inf), truncation=truncation)
    assert np.isfinite((fit := nw.fit(rounded, MAKEHAM)).loglik) and "spike" not in " ".join(fit.notes)
