"""Bayes methods in a study, beside the conjugate posterior of each replication."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw

PLAN = {"progressive": [2, 0, 0, 3, 0, 1]}
ASKED = {"prior": {"rate": "gamma(2, 3)"}, "intervals": ["wald", "hpd", "equal"], "quantities": {"R": "sf(1)"}}


def study(methods=("bayes:linex(0.5)", "mle", "bayes"), **options):
    return nw.simulate("exponential", {"rate": 0.5}, [12], 40, methods, **ASKED | {"censoring": PLAN} | options)


def test_each_replication_has_its_conjugate_posterior():
    found, samples = study(), nw.draw(nw.Distribution("exponential", rate=0.5), 12, 40, censoring=PLAN)
    b = 3 + (samples.left * samples.weights).sum(-1)
    mean, linex = (found.estimates[None, 12, method] for method in ("bayes", "bayes:linex(0.5)"))
    assert mean.params["rate"] == pytest.approx(8 / b, 3e-3)
    assert mean.quantities["R"] == pytest.approx((b / (b + 1)) ** 8, 3e-3)
    assert linex.params["rate"] == pytest.approx(16 * np.log1p(0.5 / b), 3e-3)
    lower, upper = mean.limits["equal"]["rate"]
    assert np.array([lower, upper]) == pytest.approx(np.array(stats.gamma(8, scale=1 / b).interval(0.95)), 0.02)
    rows = {(row["method"], row["interval"]): row for row in found.intervals if row["parameter"] == "rate"}
    assert rows["bayes", "equal"]["coverage"] == pytest.approx(np.mean((lower <= 0.5) & (upper >= 0.5)))
    assert rows["bayes", "hpd"]["mean_length"] < rows["bayes", "equal"]["mean_length"]
    assert {key for key in rows if "mle" in key or "wald" in key} == {("mle", "wald")}
    assert set(mean.status) == {"converged"} and "lower_hpd_R" in found.estimates.to_csv()


def test_a_replication_does_not_depend_on_its_chunk_or_on_other_methods(tmp_path):
    whole = study().estimates[None, 12, "bayes"]
    for _ in range(2):
        alone = study(["bayes"], intervals=["hpd"], chunk_size=7, checkpoint=tmp_path).estimates[None, 12, "bayes"]
        assert alone.params["rate"] == pytest.approx(whole.params["rate"], 1e-10)
        assert np.array(alone.limits["hpd"]["R"]) == pytest.approx(np.array(whole.limits["hpd"]["R"]), 1e-10)
    with pytest.raises(nw.InputError, match="prior was"):
        study(["bayes"], intervals=["hpd"], checkpoint=tmp_path, prior="gamma(2, 4)")


@pytest.mark.slow
def test_a_users_prior_goes_to_a_cluster_and_an_edit_to_it_shows(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        found = study(prior=lambda rate: jnp.log(rate) - 3 * rate, client=client, checkpoint=tmp_path)
    assert [row["mean"] for row in found.rows] == pytest.approx([row["mean"] for row in study().rows], 1e-3)
    with pytest.raises(nw.InputError, match="the prior for exponential has changed"):
        study(prior=lambda rate: jnp.log(rate) - 4 * rate, checkpoint=tmp_path)


def test_a_conflict_is_counted():
    assert any(
        "In 40 of the 40 posteriors, the prior and the data conflict" in x for x in study(prior="gamma(50, 1)").notes
    )


def test_infinite_estimates_are_not_called_a_few_runaways():
    """No posterior's rate is over 200, so E[exp(200 θ)] is infinite in every replication."""
    found = study(["bayes", "bayes:linex(-200)"], intervals=None, quantities=None)
    assert [row["rmse"] == np.inf for row in found.rows] == [False, True]
    assert "Some estimates of rate are infinite, and so is the RMSE in 1 of 2 rows." in " ".join(found.notes)
    assert "The ranks at size 12 rest on infinite estimates." in found.notes
    assert "runaway" not in str(found) and "no more than Monte Carlo error" not in " ".join(found.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": None}, "needs a prior"),
        ({"methods": ["mle"]}, "only for the Bayes methods"),
        ({"methods": ["mle"], "prior": None}, "'hpd' needs a posterior"),
        ({"methods": ["bayes"]}, "'wald' needs a fit"),
        ({"methods": ["mle", "bayes:linex"]}, "The loss"),
        ({"methods": ["mle", "bayes", "Bayes:squared"]}, "twice"),
    ],
)
def test_what_cannot_be_answered_is_refused(options, message):
    with pytest.raises(nw.InputError, match=message):
        study(**options)
