"""Censoring plans, against closed forms."""

import json
import re

import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw
from nnowiw_jax.inference import resampling
from nnowiw_jax.inference.streams import Streams


def study(censoring, **options):
    options = {"methods": ["mle"], "replications": 8000} | options
    return nw.simulate("exponential", {"rate": 2}, censoring=censoring, **options)


@pytest.mark.parametrize(("plan", "size", "m"), [({"type2": 0.4}, 20, 8), ({"progressive": [5, 0, 0, 2, 0, 7]}, 20, 6)])
def test_the_exponentials_bias_with_m_failures(plan, size, m):
    (row,) = study(plan, sizes=[size]).rows
    assert abs(row["bias"] - 2 / (m - 1)) < 3 * row["bias_se"] < 0.05


@pytest.mark.parametrize(
    ("plan", "information"),
    [
        ({"type1": 0.3}, 1 - np.exp(-0.6)),
        ({"type1": 0.3, "type2": 0.2}, 0.2),
        ({"type1": 0.05, "type2": 0.2}, 1 - np.exp(-0.1)),
        ({"inspections": [0.5, 1]}, (1 + np.exp(-1)) * np.exp(-1) / (1 - np.exp(-1))),
    ],
)
def test_each_plan_keeps_its_share_of_the_information(plan, information):
    (row,) = study(plan, sizes=[1000], replications=2000).rows
    assert row["rmse"] == pytest.approx(2 / np.sqrt(1000 * information), rel=0.05)


def test_a_plan_from_a_file_or_the_command_resumes(run, tmp_path):
    expected = study({"progressive": [2, 0, 3], "type1": 1}, methods=["mle", "lse"], replications=50)
    (tmp_path / "a.toml").write_text(
        'family = "exponential"\ntruth.rate = 2\ncensoring = {type1 = 1, progressive = [2, 0, 3]}'
    )
    options = (
        "--replications",
        50,
        "--methods",
        "mle,lse",
        "--json",
        "--checkpoint",
        tmp_path / "work",
        "--chunk-size",
        20,
    )
    for more in ((), ("--censoring", "type1=1,progressive=2:0:3")):
        found = nw.load(json.loads(run("simulate", tmp_path / "a.toml", *options, *more)[1]))
        assert [row["rmse"] for row in found.rows] == pytest.approx([row["rmse"] for row in expected.rows])
        assert found.settings["sizes"] == [8] and "removals 2, 0, 3" in found.to_markdown()


@pytest.mark.parametrize(
    ("plan", "options", "cause"),
    [
        ({"type3": 1}, {}, "Did you mean"),
        ({"type2": 30}, {}, "share that has failed"),
        ({"inspections": [2, 1]}, {}, "rising order"),
        ({"type2": 0.5, "progressive": [1]}, {}, "do not combine"),
        ({"progressive": [1, 2]}, {"sizes": [9]}, "is for 5 units"),
        ({"progressive": [1, 2]}, {"sizes": (20, 50, 100, 200)}, "is for 5 units"),
        ({"inspections": [1]}, {"methods": ["lse"]}, r"use one of mle\."),
        ({"type1": 1}, {"methods": ["mps"]}, "use one of mle, lse, wlse"),
    ],
)
def test_a_wrong_plan_is_refused(plan, options, cause):
    with pytest.raises(nw.InputError, match=cause):
        study(plan, **options)


def test_a_progressive_sample_has_its_spacings_and_its_own_bootstrap():
    times, removed = np.array([0.2, 0.9, 1.3, 2.8, 4.1, 6.5]), np.array([3, 0, 2, 0, 0, 4])
    sample = nw.Sample.progressive(times, removed)

    def spacings(p):
        F = stats.weibull_min.cdf(times, p[0], scale=p[1])
        return -np.log(np.diff(F, prepend=0, append=1)).sum() - removed @ np.log1p(-F)

    peer = optimize.minimize(spacings, [1, 8], method="Nelder-Mead", tol=1e-10)
    assert list(nw.fit(sample, "weibull", "mps").params.values()) == pytest.approx(peer.x, rel=1e-5)
    # Under the plan, 6 × the rate over its estimate is exactly gamma.
    fit, pivot = nw.fit(sample, "exponential"), stats.gamma(6)
    shares = stats.norm.cdf(2 * stats.norm.ppf(pivot.sf(6)) + np.array([-1.28155, 1.28155]))
    found = fit.confint(0.8, "bootstrap", replications=6000)["rate"]
    assert found == pytest.approx(6 * fit.params["rate"] / pivot.isf(shares), rel=0.04)


def test_the_resamples_of_a_cure_model_follow_the_plan_until_only_the_cured_are_left():
    times, removed = -np.log1p(-(np.arange(12) + 0.5) / 12), [2, *[0] * 10, 10]
    fit = nw.fit(nw.Sample.progressive(times, removed), "cure:exponential", fixed={"cured": 0.5})
    drawn = resampling.from_model(fit._basis.solution, Streams(0, np.arange(4000))).batch
    failures = (drawn.weights * (drawn.low == drawn.high)).sum(-1)
    assert np.isfinite(drawn.low).all() and np.all(np.sort(drawn.weights)[..., -2:] == [2, 10])
    # Of 24 units, k can fail. One does, and then 2 of the other 23 are withdrawn.
    k, gone = np.arange(1, 25)[:, None], np.arange(3)
    chances = stats.binom.pmf(k, 24, 0.5) * stats.hypergeom.pmf(gone, 23, k - 1, 2)
    assert failures.mean() == pytest.approx((chances * np.minimum(k - gone, 12)).sum(), abs=0.1)
    assert 0 < min(fit.test_fit(99).values()) <= 1


def test_ranks_and_their_cautions():
    found = study(0, sizes=[10, 30], methods=["cvm", "mps", "ad"], replications=4000)
    for size in (10, 30):
        sums = sum(
            stats.rankdata([abs(row[key]) for row in found.rows if row["size"] == size]) for key in ("bias", "mse")
        )
        assert list(found.ranks[size].values()) == list(stats.rankdata(sums))
    assert found.ranks["overall"]["cvm"] == 3 and nw.load(found.to_dict()).ranks == found.ranks
    close = study(0, sizes=[30], methods=["cvm", "ad"], replications=50)
    assert any("Monte Carlo error: cvm and ad" in note for note in close.notes)


def test_a_batch_takes_events_and_counts():
    rng = np.random.default_rng(0)
    x, event, counts = rng.weibull(2, (3, 30)), rng.random((3, 30)) < 0.7, rng.integers(0, 4, (3, 30))
    counts[2] = 0
    for method in ("mle", "wlse"):
        many = nw.fit_many(np.where(counts > 0, x, np.nan)[:2], "weibull", method, event=event[:2], weights=counts[:2])
        for i in range(2):
            one = nw.fit(nw.Sample.right_censored(x[i], event[i], counts[i]), "weibull", method)
            assert [many.params["shape"][i], many.loglik[i]] == pytest.approx([one.params["shape"], one.loglik])
    assert list(nw.fit_many(x, "weibull", weights=counts).status) == ["converged", "converged", "failed"]
    assert list(nw.fit_many(x, "weibull", event=[[1], [0], [1]]).status) == ["converged", "failed", "converged"]


@pytest.mark.slow
def test_a_study_from_the_truth_says_how_often_the_search_does_better():
    truth = {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}
    (note,) = (n for n in nw.simulate("nnowiw", truth, [50], 20_000, ["mle"]).notes if "local estimator" in n)
    checked, better = map(int, re.findall(r"\d+", note))
    assert checked >= 30 and stats.binomtest(better, checked, 0.16).pvalue > 0.01 and better
