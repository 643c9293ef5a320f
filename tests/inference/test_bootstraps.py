"""Percentile and bootstrap-t limits, against plain loops; and a batch's bootstrap against its single fits'."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw

KINDS = ("bootstrap", "bootstrap_t", "percentile")


def test_a_lognormals_bootstrap_t_limits_are_the_exact_ones():
    y = np.random.default_rng(0).normal(3, 2, 8)
    fit = nw.fit(np.exp(y), "lognormal")
    found = fit.confint(0.9, "bootstrap_t", replications=19999)
    student = stats.t(7, y.mean(), stats.sem(y)).interval(0.9)
    assert found["mu"] == pytest.approx(student, abs=0.02 * np.ptp(student))
    assert found["sigma"] == pytest.approx(np.sqrt(8 * y.var() / stats.chi2(7).isf([0.05, 0.95])), rel=0.02)
    median = fit.confint(0.9, "bootstrap_t", of="median", replications=19999)["median"]
    assert np.log(median) == pytest.approx(found["mu"])
    percentiles = fit.confint(0.9, "percentile", replications=19999)["sigma"]
    assert percentiles == pytest.approx(y.std() * np.sqrt(stats.chi2(7).ppf([0.05, 0.95]) / 8), rel=0.02)


def test_resampled_units_against_a_plain_loop():
    rng = np.random.default_rng(1)
    time, failed = rng.exponential(size=30), rng.random(30) < 0.7
    fit, units = nw.fit(nw.Sample.right_censored(time, failed), "exponential"), rng.integers(30, size=(40000, 30))
    failures = failed[units].sum(-1)
    rates, rate = failures / time[units].sum(-1), fit.params["rate"]
    pivots = np.quantile(np.log(rates / rate) * np.sqrt(failures), [0.9, 0.1])
    wanted = {
        "percentile": np.quantile(rates, [0.1, 0.9]),
        "bootstrap_t": rate * np.exp(-pivots / np.sqrt(failed.sum())),
    }
    for kind, limits in wanted.items():
        assert fit.confint(0.8, kind, replications=7999)["rate"] == pytest.approx(limits, rel=0.015)


def test_two_independent_exponentials_have_fishers_limits():
    x, y = np.random.default_rng(2).exponential(size=(2, 6))
    fits, of = [nw.fit(own, "exponential") for own in (x, y)], lambda a, b: jnp.log(a.params["rate"] / b.params["rate"])
    found = nw.confint(fits, 0.9, "bootstrap_t", of={"ratio": of}, replications=9999)["ratio"]
    assert found == pytest.approx(np.log(y.sum() / x.sum() * stats.f(12, 12).ppf([0.05, 0.95])), abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_gives_each_sample_the_limits_of_its_own_fit(kind):
    d, rng = nw.Distribution("weibull", shape=1.5, scale=2), np.random.default_rng(3)
    samples = [nw.Sample(rng.weibull(2, n)) for n in (9, 12, 12, 9)] + [nw.Sample([1, 2, 4], [1.5, 2, 1])]
    samples += [*nw.draw(d, 12, 2, {"type1": 2}), *nw.draw(d, 12, 2, 0.3)]
    fits = nw.fit_many(samples, "weibull", fixed={"shape": np.linspace(1, 2, 9)})
    found = fits.confint(0.9, kind, of=["scale", "sf(1)"], replications=59, seed=4)
    assert np.isnan(found["scale"][0]).tolist() == [i == 4 for i in range(9)] and "whole counts" in str(found.notes)
    for i in (0, 2, 3, 5, 6, 7, 8):
        for name, limits in fits[i].confint(0.9, kind, of=["scale", "sf(1)"], replications=59, seed=4).items():
            assert [x[i] for x in found[name]] == pytest.approx(limits, rel=1e-5)


def test_what_a_bootstrap_cannot_give_is_said():
    x = nw.dataset("batteries").left
    with pytest.raises(nw.InputError, match="Bootstrap-t limits need standard errors"):
        nw.fit(x, "weibull", "percentile").confint(method="bootstrap_t")
    fit = nw.fit(x, "weibull")
    assert "Take 39 at the very least" in fit.confint(0.95, "percentile", replications=38).notes[0]
    assert not fit.confint(0.95, "percentile", replications=39).notes
