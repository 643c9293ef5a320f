"""`draw`, and each plan against a test that is run unit by unit."""

import functools

import jax
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.inference import streams

from .units import run_test

WEIBULL, SIZE, REMOVALS = nw.Distribution("weibull", shape=1.5, scale=2), 12, [2, 0, 1, 0, 2, 1]
PLANS = [
    {"type1": 1.5},
    {"type2": 0.5},
    {"type1": 1.5, "type2": 0.5},
    {"type2": 0.5, "not_before": 1.5},
    {"type1": 1.5, "at_least": 0.5},
    {"type1": 1.4, "type2": 0.6, "at_least": 0.4},
    {"type1": 1.8, "type2": 0.5, "not_before": 1.3},
    {"type1": 1.8, "type2": 0.6, "not_before": 1.3, "at_least": 0.5},
    {"progressive": REMOVALS},
    {"progressive": REMOVALS, "type1": 1.6},
    {"progressive": REMOVALS, "type1": 1.2, "at_least": 0.6},
    {"progressive": REMOVALS, "not_before": 2.5},
    {"progressive": REMOVALS, "adaptive": 0.9},
    {"progressive": [3, 3, 1, 0, 0], "adaptive": 0.6, "type1": 1.8},
    {"progressive": REMOVALS, "first_failure": 3},
    {"progressive": REMOVALS, "first_failure": 2, "adaptive": 0.6, "type1": 1, "at_least": 0.5},
    {"progressive": REMOVALS, "first_failure": 2, "not_before": 1.5},
    {"inspections": [0.8, 1.5, 2.5]},
    {"inspections": [0.8, 1.5, 2.5], "withdrawn": [0.3, 0.5, 1]},
    {"inspections": [0.8, 1.5, 2.5], "withdrawn": 0.25},
]
DOSE = np.linspace(-1, 1, SIZE)


def label(plan):
    return ",".join(plan)


def figures(left, right, weights, dose):
    """What tells one plan's samples from another's, for each sample."""
    failed, time = np.isfinite(right), np.where(np.isfinite(right), right, left)
    held, withdrawn = np.where(weights > 0, time, np.nan), weights * ~failed
    columns = [weights * failed, weights * left, withdrawn * left, withdrawn * (time < 1), weights * failed * dose]
    columns.append(withdrawn * dose * left)
    return np.round([*(x.sum(-1) for x in columns), np.nanmax(held, -1), np.nanmin(held, -1)], 9)


@pytest.mark.parametrize("slope", [0, 0.8], ids=["alike", "covariates"])
@pytest.mark.parametrize("plan", PLANS, ids=label)
def test_a_plan_against_a_test_run_unit_by_unit(plan, slope):
    units, rng, more = SIZE * plan.get("first_failure", 1), np.random.default_rng(1), {}
    if slope:
        more = {"covariates": {"dose": DOSE}, "coefficients": {"dose": slope}}
        if "first_failure" in plan:
            with pytest.raises(nw.InputError, match="takes no covariates"):
                nw.draw(WEIBULL, SIZE, 1, plan, **more)
            return
    dose = DOSE if slope else np.zeros(units)
    tests = [sorted(run_test(2 * rng.weibull(1.5, units) * np.exp(slope * dose), plan, rng)) for _ in range(2000)]
    _, left, right = np.moveaxis(tests, -1, 0)
    drawn = nw.draw(WEIBULL, SIZE, 6000, plan, **more)
    assert np.all(drawn.weights.sum(-1) == units)
    found = figures(drawn.left, drawn.right, drawn.weights, drawn.covariates.get("dose", 0))
    for own, wanted in zip(found, figures(left, right, np.ones(units), dose), strict=True):
        assert stats.ks_2samp(own, wanted, method="asymp").pvalue > 1e-4
        assert abs(own.mean() - wanted.mean()) <= 4 * np.hypot(stats.sem(own), stats.sem(wanted)) + 1e-9


@pytest.mark.parametrize("plan", PLANS, ids=label)
def test_data_follow_their_own_plan_and_seldom_another(plan):
    rng, units, taken = np.random.default_rng(2), SIZE * plan.get("first_failure", 1), []
    for _ in range(40):
        _, left, right = np.transpose(run_test(2 * rng.weibull(1.5, units), plan, rng))
        (sample := nw.Sample.censored(left, right)).following(plan)
        for other in ({"type1": 1.7}, {"progressive": [0, 3, 0, 2, 1, 0]}, {"inspections": [0.8, 1.6, 2.5]}):
            try:
                taken.append(sample.following(other))
            except nw.InputError as error:
                assert "do not follow this plan" in str(error)
    assert len(taken) <= 4
    for own in nw.draw(WEIBULL, SIZE, 20, plan):
        own.following(plan)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"type1": 5}, "at the time 4 it censors 0 units, but the data have 2"),
        ({"type1": 2.5}, "stops at 2.5, but they have a failure at 3"),
        ({"type2": 0.8}, "waits for more than their 3 failures"),
        ({"progressive": [0, 0, 1]}, "is for 4 units, but they have 5"),
        ({"inspections": [1, 4]}, "row 1 does not lie between two inspections"),
        (0.2, "need none"),
    ],
)
def test_data_that_a_plan_could_not_leave_are_refused(plan, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.Sample.right_censored([1, 2, 3, 4, 4], [1, 1, 1, 0, 0]).following(plan)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
@pytest.mark.parametrize(
    "plan", [{"type1": 1.0}, {"type2": 0.5, "not_before": 0.8}, {"inspections": [0.5, 1.0]}], ids=label
)
def test_a_bootstrap_repeats_the_test_that_the_data_name(plan, unit):
    rng = np.random.default_rng(3)

    def rate(left, right):
        if "inspections" not in plan:
            return np.sum(left == right) / left.sum()
        # Equal intervals make each unit's outcome geometric.
        failed = np.isfinite(right)
        return -np.log1p(-failed.sum() / (np.where(failed, right, left).sum() / 0.5)) / 0.5

    def sample(true):
        return np.transpose(run_test(rng.exponential(1 / true, 16), plan, rng))[1:]

    left, right = sample(1.0)
    wanted = np.quantile([rate(*sample(rate(left, right))) for _ in range(3000)], [0.1, 0.9])
    scaled = {key: x if key == "type2" else np.multiply(x, unit).tolist() for key, x in plan.items()}
    fit = nw.fit(nw.Sample.censored(left * unit, right * unit).following(scaled), "exponential")
    assert np.multiply(fit.confint(0.8, "percentile", replications=3999)["rate"], unit) == pytest.approx(
        wanted, rel=0.05
    )
    assert "followed the sample's plan" in fit.test_fit(19).notes[-1]


def test_a_plan_that_censored_no_unit_may_censor_the_resamples(run, tmp_path):
    x = nw.dataset("batteries").left
    assert list(nw.fit(nw.Sample(x).following({"type1": 1.01 * x.max()}), "weibull").test_fit(39)) == ["ks"]
    (tmp_path / "a.csv").write_text("time,event\n" + "".join(f"{min(t, 30)},{int(t < 30)}\n" for t in x))
    command = "test-fit", tmp_path / "a.csv", "--family", "weibull", "--replications", 19, "--censoring"
    assert "followed the sample's plan" in run(*command, "type1=30", "--json")[1]
    assert "do not follow this plan" in run(*command, "type1=40")[2]


@pytest.mark.parametrize("plan", [0, 0.3, *PLANS[7::4]], ids=str)
def test_draw_gives_a_studys_samples(plan):
    truth = {"shape": nw.Interval(1.5, 3), "scale": 2}
    study = nw.simulate("weibull", truth, [SIZE], 30, ["mle"], seed=5, start="data", censoring=plan, chunk_size=7)
    samples = nw.draw(nw.Distribution("weibull", **truth), SIZE, 40, censoring=plan, seed=5)
    fits = nw.fit_many(samples, "weibull")
    for side, endpoint in enumerate(("lower", "upper")):
        np.testing.assert_allclose(fits.loglik[side, :30], study.estimates[endpoint, SIZE, "mle"].loglik, 1e-7, 1e-6)
    assert (
        len(samples.at_upper) == 40
        and len(samples[:, :5].at_lower) == 5
        and samples[1, 3].n == samples.weights[1, 3].sum()
    )
    assert nw.fit(samples.at_upper[3], "weibull").loglik == pytest.approx(fits.loglik[1, 3])


@pytest.mark.parametrize(("family", "model"), [("weibull", "aft"), ("shifted:weibull", "aft"), ("cure:weibull", "ph")])
@pytest.mark.parametrize("share", [0.05, 0.6])
def test_random_censoring_does_not_depend_on_the_covariates(family, model, share):
    d = nw.Distribution(family, **{name: 0.5 if name == "cured" else 1.5 for name in nw.family(family).parameters})
    how = {"covariates": lambda rng, size: {"g": rng.random(size) < 0.3}, "coefficients": {"g": 1.0}, "model": model}
    samples, whole = nw.draw(d, 200, 300, share, **how), nw.draw(d, 200, 300, {"type1": 1e9}, **how)
    censored, group = np.isinf(samples.right), samples.covariates["g"] == 1
    assert censored[np.isfinite(whole.right)].mean() == pytest.approx(share, abs=0.008)
    # Failures censor the censoring times, whose distribution must be the same in both groups.
    times = (stats.CensoredData.right_censored(samples.left[own], ~censored[own]) for own in (group, ~group))
    assert stats.logrank(*times).pvalue > 0.001


def test_first_failure_data_are_entered_in_groups():
    times, plan = [1.1, 2, 2.5, 3.3, 4, 5.2], {"progressive": REMOVALS, "first_failure": 3}
    fit = nw.fit(nw.Sample.progressive(times, REMOVALS, first_failure=3).following(plan), "exponential")
    assert fit.params["rate"] == pytest.approx(6 / (3 * np.dot(times, np.add(REMOVALS, 1))))
    with pytest.raises(nw.InputError, match="first_failure=3"):
        nw.Sample.progressive(times, REMOVALS).following(plan)


def test_draws_from_a_fit_are_in_the_unit_of_its_data():
    fit, plan = nw.fit(nw.dataset("batteries").left * 1e6, "weibull"), {"type1": 3e7, "at_least": 0.5}
    found, wanted = (nw.draw(d, 9, 50, plan) for d in (fit.distribution, nw.Distribution("weibull", **fit.params)))
    np.testing.assert_allclose([found.left, found.right], [wanted.left, wanted.right], rtol=1e-10)
    assert np.any(found.left == 3e7)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"type1": 1, "not_before": 2}, r"not_before \(2\) is above type1"),
        ({"type2": 0.3, "at_least": 0.5}, r"at_least \(0.5\) is above type2"),
        ({"not_before": 2}, "does not make a plan"),
        ({"progressive": REMOVALS, "at_least": 0.5}, "Give type1 or type2"),
        ({"type1": 1, "adaptive": 2}, "Give progressive"),
        ({"type1": 1, "withdrawn": [0.5]}, "Give inspections"),
        ({"progressive": REMOVALS, "first_failure": 2.5}, "number of units in a group"),
        ({"inspections": [1, 2], "withdrawn": [0.1, 0.1, 0.1]}, "3 shares for 2 inspections"),
        ({"inspections": [1, 2], "withdrawn": [1.5, 1]}, "shares from 0 to 1"),
        ({"progressive": [1, 1]}, "is for 4 units"),
    ],
)
def test_a_plan_that_contradicts_itself_is_refused(plan, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.draw(WEIBULL, SIZE, 5, plan)


@pytest.mark.parametrize("seed", [0, 7, 2**40 + 5])
def test_the_random_numbers_are_jaxs_own(seed):
    with jax.enable_x64(), jax.threefry_partitionable(True):
        key = functools.reduce(jax.random.fold_in, (6, 2**31 + 1), jax.random.key(seed, impl="threefry2x32"))
        expected = [float(jax.random.logistic(jax.random.fold_in(key, place))) for place in range(5)]
    assert streams.logits(seed, 6, np.array([2**31 + 1]), 5)[0].tolist() == expected
