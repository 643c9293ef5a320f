"""What a posterior says of itself, and what it refuses."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import nnowiw_jax as nw
from nnowiw_jax.inference.posterior.points import sampling

X = np.random.default_rng(1).weibull(1.5, 40)
PRIOR = {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (None, r"needs a prior.*prior=\{'shape': 'gamma"),
        ({"shape": "flat"}, "no prior for scale.*For example"),
        (PRIOR | {"rate": "flat"}, "Unknown parameter"),
        (PRIOR | {"scale": "uniform(-1, 5)"}, "outside the range.*positive.*For example"),
        (PRIOR | {"scale": "normal(-9, 1)"}, "outside the range"),
        (PRIOR | {"scale": "beta(2, 2)"}, "bounded range"),
        (PRIOR | {"scale": "uniform(3, 1)"}, "empty"),
        (PRIOR | {"scale": "gamma(2)"}, r"gamma\(shape, rate\)"),
        (PRIOR | {"scale": "gamma(2, scale=1)"}, r"gamma\(shape, rate\)"),
        (PRIOR | {"scale": "gamma(2, 0)"}, "rate = 0"),
        (PRIOR | {"scale": "gamma(2, 1e999)"}, "rate = inf"),
        (PRIOR | {"scale": "gamma(2, exit())"}, "plain numbers"),
        (PRIOR | {"scale": stats.gamma(2)}, "log_prob"),
        (lambda p: np.log(p["shape"]), "jax.numpy"),
        (lambda p: p["rate"], "asks for 'rate'"),
        (["flat", "flat"], "map names"),
    ],
)
def test_a_bad_prior_is_refused(prior, message):
    with pytest.raises(nw.InputError, match=message):
        nw.posterior(X, "weibull", prior)


@pytest.mark.parametrize("loss", ["linex", "linex(0)", "linex(q=1)", "entropy(1, 2)", "quadratic", "exit()", 2])
def test_a_bad_loss_is_refused(loss):
    with pytest.raises(nw.InputError, match=r"'linex\(0.5\)'"):
        nw.posterior(X, "exponential", "gamma(2, 1)").estimate(loss)


def test_a_prior_for_another_unit_conflicts():
    for unit in (1e-4, 1e4):
        assert said(nw.posterior(X * unit, "exponential", "gamma(4, 4)"), "conflict, most of all for rate")
    assert not nw.posterior(X, "exponential", "gamma(0.001, 0.001)").notes


def test_a_sample_has_the_same_posterior_in_any_batch():
    samples = [X[:7], nw.Sample.right_censored(X, X < 1), X, X[:9]]
    batch = nw.posterior_many(samples, "exponential", "gamma(2, 1)")
    for i, sample in enumerate(samples):
        alone = nw.posterior(sample, "exponential", "gamma(2, 1)")
        assert [batch.mean["rate"][i], batch.log_evidence[i]] == pytest.approx(
            [alone.mean["rate"], alone.log_evidence], 1e-9
        )
        assert batch[i].interval()["rate"] == pytest.approx(alone.interval()["rate"], 1e-9)


def test_each_bound_of_interval_data_has_its_posterior():
    data = nw.dataset("batteries")
    found = pickle.loads(pickle.dumps(nw.posterior(data, "exponential", "gamma(2, 1)")))
    exact = [25 / (1 + x.sum()) for x in (data.left, data.right)]
    rate, draws = found.estimate("linex(1e-9)")["rate"], found.draws()["rate"]
    assert [rate.at_lower, rate.at_upper] == pytest.approx(exact, 2e-3)
    assert draws.at_upper.mean() == pytest.approx(exact[1], 0.02)


def test_a_sample_that_is_no_lifetimes_harms_no_other():
    samples = np.array([X, np.where(X > 1, -1, X)])
    with pytest.raises(nw.InputError, match=r"samples\[1, "):
        nw.posterior_many(samples, "exponential", "gamma(2, 1)")
    found = nw.posterior_many(samples, "exponential", "gamma(2, 1)", invalid="fail")
    assert found.status.tolist() == ["converged", "unreliable"] and said(found, "1 of the 2 samples have no posterior")
    assert found.estimate("linex(1)")["rate"] == pytest.approx(
        [42 * np.log1p(1 / (1 + X.sum())), np.nan], 2e-3, nan_ok=True
    )


@pytest.mark.slow
def test_an_infinite_expectation_is_said_to_be():
    found = nw.posterior(X[:2], "exponential", "gamma(0.5, 1)")  # The posterior is gamma(2.5, b).
    b = 1 + X[:2].sum()
    with pytest.warns(nw.AccuracyWarning, match="does not exist"):
        assert found.estimate(f"linex({-1.2 * b})")["rate"] == np.inf
    with pytest.warns(nw.AccuracyWarning, match="does not exist"):
        assert found.estimate("entropy(3)")["rate"] == 0
    with pytest.warns(nw.AccuracyWarning, match="do not reach"):
        found.estimate(f"linex({-0.97 * b})")
    with pytest.warns(nw.AccuracyWarning, match="does not exist"):
        assert found.estimate(of="moment(3)")["moment(3)"] == np.inf
    assert found.estimate(of="median")["median"] == pytest.approx(np.log(2) * b / 1.5, 0.01)


@pytest.mark.slow
def test_a_parameter_may_have_no_mean_or_no_variance():
    for shape, mean, sd in ((0.5, np.inf, np.inf), (1.8, 1 / 0.8, np.inf)):
        # Survivors at next to no time leave the prior as it is.
        found = nw.posterior(
            nw.Sample.right_censored([1e-9], [0]),
            "weibull",
            {"scale": f"inverse_gamma({shape}, 1)"},
            fixed={"shape": 1},
        )
        assert (found.mean["scale"], found.sd["scale"]) == pytest.approx((mean, sd), 0.03)
        assert said(found, "does not exist")
        assert found.estimate("absolute")["scale"] == pytest.approx(stats.invgamma(shape).median(), 0.02)


@pytest.mark.slow
def test_a_finite_mean_that_no_point_reaches_is_not_called_infinite():
    silent = nw.Sample.right_censored([1e-300], [0])
    found = nw.posterior(silent, "exponential", "lognormal(0, 20)")
    assert found.status == "unreliable" and said(found, "mean of rate rests on a tail") and not said(found, "not exist")


@pytest.mark.slow
def test_an_improper_prior_has_no_evidence():
    for prior in ("log_flat", lambda rate: -jnp.log(rate)):
        found = nw.posterior(X, "exponential", prior)
        assert (found.status, found.log_evidence) == ("converged", None) and said(found, "no evidence")
        assert found.mean["rate"] == pytest.approx(40 / X.sum(), 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "family", "prior"),
    [
        (nw.Sample.right_censored(X, X < 0), "exponential", "log_flat"),
        (X[:1], "weibull", "log_flat"),
        pytest.param(X, "nkuiw", "flat", marks=pytest.mark.sweep),
        pytest.param(X, "nkuiw", "log_flat", marks=pytest.mark.sweep),
        pytest.param(X, "mixture:exponential+exponential", "flat", marks=pytest.mark.sweep),
        (
            X,
            nw.Family.from_cdf("product", lambda x, a, b: -jnp.expm1(-a * b * x), a=nw.positive, b=nw.positive),
            "flat",
        ),
    ],
)
def test_an_improper_posterior_has_no_figures(data, family, prior):
    found = nw.posterior(data, family, prior)
    assert found.status == "unreliable" and said(found, "is improper")
    assert np.isnan([*found.mean.values()]).all() and said(found.interval(), "is improper")


@pytest.mark.slow
def test_a_remote_tail_is_left_out_and_said_to_be():
    # As the shape goes to 0 the likelihood stops falling in the scale, but only after 100 powers of ten.
    found = nw.posterior(X, "weibull", "flat")
    assert found.status == "converged" and said(found, "strictly improper along scale")
    assert found.mean == pytest.approx(nw.fit(X, "weibull").params, 0.05)


@pytest.mark.slow
def test_an_improper_posterior_has_no_conflict():
    found = nw.posterior(3 * X[:30], "weibull", lambda p: 0.0)
    assert said(found, "improper") and not said(found, "conflict")


@pytest.mark.slow
def test_a_plot_has_no_density_beyond_the_first_failure():
    found = nw.posterior(2 + X, "shifted:weibull", {"shift": "flat"}, fixed={"shape": 0.8, "scale": 1})
    x, density = found.plot("marginal").lines[0].get_data()
    assert not density[x > 2 + X.min()].any() and np.trapezoid(density, x) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_tempering_reaches_what_importance_sampling_has_missed(monkeypatch):
    stages = (sampling.Stage(2**8, 0, "explore"), sampling.Stage(2**13, 4, "temper"))
    monkeypatch.setattr(sampling, "_STAGES", stages)
    found, b = nw.posterior(X, "exponential", "gamma(2, 1)", accuracy=0.05), 1 + X.sum()
    assert found.status == "converged" and found.effective_size > 2**12
    assert found.mean["rate"] == pytest.approx(42 / b, abs=0.05 * found.sd["rate"])
    assert found.sd["rate"] == pytest.approx(42**0.5 / b, 0.04)
    assert found.log_evidence == pytest.approx(special.gammaln(42) - 42 * np.log(b), abs=0.05)


def test_a_missed_accuracy_is_unreliable(monkeypatch):
    monkeypatch.setattr(sampling, "_STAGES", sampling._STAGES[:1])
    monkeypatch.setattr(sampling, "_MOST_POINTS", 0)
    found = nw.posterior(X[:3], "exponential", "gamma(2, 1)", accuracy=1e-4)
    assert found.status == "unreliable" and said(found, "did not reach the accuracy")
    assert found.mean["rate"] == pytest.approx(5 / (1 + X[:3].sum()), 0.01)


@pytest.mark.slow
def test_a_prior_from_tensorflow_probability_and_draws_for_arviz():
    from tensorflow_probability.substrates.jax import distributions

    named = nw.posterior(X, "exponential", "gamma(2, 3)")
    found = nw.posterior(X, "exponential", {"rate": distributions.Gamma(2.0, 3.0)})
    assert [found.mean["rate"], found.log_evidence] == pytest.approx([named.mean["rate"], named.log_evidence], 1e-3)
    with pytest.raises(nw.InputError, match="outside the range"):
        nw.posterior(X, "exponential", {"rate": distributions.Normal(-9.0, 1.0)})
    batch = nw.posterior_many([X, 2 * X], "exponential", "gamma(2, 3)").to_arviz()
    assert batch.posterior["rate"].mean(["chain", "draw"]).values == pytest.approx(
        42 / (3 + X.sum() * np.array([1, 2])), 0.01
    )


def test_the_command(run, tmp_path):
    (path := tmp_path / "x.csv").write_text("time\n" + "\n".join(map(str, X)))
    options = "--family", "exponential", "--prior", "rate=gamma(2, 3)"
    code, _, _ = run(
        "posterior", path, *options, "--loss", "linex(1)", "--of", "R=sf(1)", "--output", tmp_path / "p.json"
    )
    parts, b = nw.load(tmp_path / "p.json").parts, 3 + X.sum()
    assert code == 0 and parts["linex(1)"]["rate"] == pytest.approx(42 * np.log1p(1 / b), 2e-3)
    assert parts["quantities"]["R"] == pytest.approx((b / (b + 1)) ** 42, 2e-3)
    code, _, error = run("posterior", path, *options[:2])
    assert code == 2 and "--prior 'rate=gamma(2, 1)'" in error


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("second", ["beta(1, 1)", "beta(5, 1)"])
def test_data_that_say_nothing_have_an_evidence_of_1_under_several_weights(second):
    prior = {"weight_1": "beta(1, 1)", "weight_2": second} | {f"rate_{i}": "gamma(1, 1)" for i in (1, 2, 3)}
    silent = nw.Sample.right_censored([1e-9], [0])
    found = nw.posterior(silent, "mixture:exponential+exponential+exponential", prior)
    assert found.log_evidence == pytest.approx(0, abs=0.06)


@pytest.mark.slow
def test_a_mean_that_one_point_swells_is_infinite():
    # Under this prior the logarithm of the scale has tails like a t's.
    assert nw.posterior(X[:3], "weibull", "log_flat").mean["scale"] == np.inf


@pytest.mark.slow
def test_a_cauchy_posterior_has_no_mean():
    found = nw.posterior([1.0, 2.0], "lognormal", {"mu": "flat", "sigma": "log_flat"})
    assert [*found.mean.values(), *found.sd.values()] == pytest.approx([np.nan, np.inf, np.inf, np.inf], nan_ok=True)
    assert found.estimate("absolute")["mu"] == pytest.approx(np.log(2) / 2, abs=0.03)


@pytest.mark.slow
def test_a_density_that_rises_up_to_a_bound_is_proper():
    silent = nw.Sample.right_censored([1e-20], [0])
    for prior, bounds in (("flat", {"rate": (None, 1e5)}), (lambda rate: jnp.where(rate < 1e5, 0.0, -jnp.inf), None)):
        found = nw.posterior(silent, "exponential", prior, bounds=bounds)
        assert (found.status, found.mean["rate"]) == ("converged", pytest.approx(5e4, 0.03))


@pytest.mark.slow
@pytest.mark.sweep
def test_a_bounded_component_keeps_its_number():
    prior = {"weight_1": "beta(1, 1)", "rate_1": "flat", "rate_2": "gamma(2, 1)"}
    data, bounds = [0.1, 0.4, 0.6, 1, 7, 9, 20, 30], {"rate_1": (0.01, 0.2)}
    draws = nw.posterior(data, "mixture:exponential+exponential", prior, bounds=bounds).draws()["rate_1"]
    assert 0.01 < draws.min() < draws.max() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_heavy_tail_gets_the_points_that_its_variance_needs(seed):
    found = nw.posterior(np.arange(1.0, 9), "weibull", "gamma(0.001, 0.001)", seed=seed)
    # From a grid of 1,500 × 4,000 cells.
    assert found.mean["scale"] == pytest.approx(5.289, abs=0.04)
    assert found.sd["scale"] == pytest.approx(1.386, 0.06) or said(found, "deviation of scale rests on a tail")


def test_a_limit_beyond_the_points_has_an_infinite_error():
    found = nw.posterior(X, "exponential", "gamma(2, 1)", accuracy=1).interval(1 - 1e-15, "equal")
    assert found.mc_error["rate"] == (np.inf, np.inf) and said(found, "beyond what the points show")
