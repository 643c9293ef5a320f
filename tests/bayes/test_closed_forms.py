"""Posteriors beside conjugate ones, and beside sums over a grid with SciPy's densities."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import nnowiw_jax as nw

RNG = np.random.default_rng(0)
X = RNG.exponential(2.0, 30)
COUNTS, ENTRY = RNG.integers(1, 5, 30), X * RNG.random(30)
# Each sample, with its failures and its time at risk.
EXPONENTIAL = {
    "exact": (X, 30, X.sum()),
    "one value": (X[:1], 1, X[0]),
    "ties": ([2.0] * 5, 5, 10.0),
    "many": (np.tile(X, 334), 10020, 334 * X.sum()),
    "censored": (nw.Sample.right_censored(np.minimum(X, 1), X < 1), np.sum(X < 1), np.minimum(X, 1).sum()),
    "no failure": (nw.Sample.right_censored(X, X < 0), 0, X.sum()),
    "counts": (nw.Sample(X, weights=COUNTS), COUNTS.sum(), X @ COUNTS),
    "truncated": (nw.Sample(X, truncation=(ENTRY, np.inf)), 30, np.sum(X - ENTRY)),
}


def shortest(d, level=0.95):
    below = optimize.minimize_scalar(
        lambda p: d.ppf(p + level) - d.ppf(p), bounds=(0, 1 - level), options={"xatol": 1e-9}
    )
    return d.ppf([below.x, below.x + level])


@pytest.mark.parametrize("name", EXPONENTIAL)
def test_a_rate_under_a_gamma_prior(name):
    data, failures, time = EXPONENTIAL[name]
    found, a, b = nw.posterior(data, "exponential", {"rate": "gamma(2, 3)"}), 2 + failures, 3 + time
    exact = stats.gamma(a, scale=1 / b)
    near = {"abs": 0.02 * exact.std()}
    assert (found.status, found.notes) == ("converged", [])
    assert found.estimate()["rate"] == pytest.approx(a / b, **near)
    assert abs(found.mean["rate"] - a / b) < 6 * found.mc_error["rate"]
    assert found.sd["rate"] == pytest.approx(exact.std(), rel=0.02)
    assert found.estimate("absolute")["rate"] == pytest.approx(exact.median(), **near)
    for c in (0.5, -0.5, 1e-12):
        assert found.estimate(f"linex({c})")["rate"] == pytest.approx(a * np.log1p(c / b) / c, **near)
    entropy = np.exp(2 * (special.gammaln(a) - special.gammaln(a - 0.5))) / b
    assert found.estimate("entropy(0.5)")["rate"] == pytest.approx(entropy, **near)
    assert found.interval(0.95, "equal")["rate"] == pytest.approx(exact.interval(0.95), abs=0.05 * exact.std())
    assert found.interval()["rate"] == pytest.approx(shortest(exact), abs=0.1 * exact.std())
    assert found.log_evidence == pytest.approx(2 * np.log(3) + special.gammaln(a) - a * np.log(b), abs=0.01)
    assert found.estimate(of={"R": "sf(2)"})["R"] == pytest.approx((b / (b + 2)) ** a, abs=0.002)
    band = found.band("sf", [0, 1, 2], 0.9)
    assert band.upper == pytest.approx(np.exp(-exact.ppf(0.05) * np.arange(3)), abs=0.01)


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=20), st.floats(0.3, 100), st.floats(1e-3, 1e3))
def test_any_conjugate_mean_and_evidence(x, shape, rate):
    found, a, b = nw.posterior(x, "exponential", f"gamma({shape}, {rate})"), shape + len(x), rate + sum(x)
    assert found.status == "converged" and found.mean["rate"] == pytest.approx(a / b, abs=0.03 * a**0.5 / b)
    exact = shape * np.log(rate) - special.gammaln(shape) + special.gammaln(a) - a * np.log(b)
    assert found.log_evidence == pytest.approx(exact, abs=0.02)


@pytest.mark.slow
def test_an_accelerators_layout_gives_the_same_posterior(monkeypatch):
    data = EXPONENTIAL["censored"][0]
    usual = nw.posterior(data, "exponential", "gamma(2, 3)")
    monkeypatch.setattr("nnowiw_jax.numerics.devices.platform", lambda: "gpu")
    assert nw.posterior(data, "exponential", "gamma(2, 3)").mean == pytest.approx(usual.mean, 1e-8)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_unit_changes_nothing(unit):
    found = nw.posterior(X * unit, "exponential", {"rate": f"gamma(2, {3 * unit})"})
    plain = nw.posterior(X, "exponential", {"rate": "gamma(2, 3)"})
    assert (found.status, found.notes) == ("converged", [])
    assert [found.mean["rate"] * unit, found.sd["rate"] * unit] == pytest.approx(
        [plain.mean["rate"], plain.sd["rate"]], 2e-3
    )
    assert found.log_evidence == pytest.approx(plain.log_evidence - 30 * np.log(unit), abs=0.01)


def test_draws_follow_the_posterior_and_do_not_repeat_a_few_points():
    draws = nw.posterior(X, "exponential", "gamma(2, 3)").draws(4000)["rate"]
    assert stats.kstest(draws, stats.gamma(32, scale=1 / (3 + X.sum())).cdf).pvalue > 0.1
    assert len(np.unique(draws)) > 3500 and abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "bounds", "density"),
    [
        ("inverse_gamma(3, 1)", None, stats.invgamma(3).pdf),
        ("lognormal(-1, 0.3)", None, stats.lognorm(0.3, scale=np.exp(-1)).pdf),
        ("normal(0, 0.5)", None, stats.halfnorm(scale=0.5).pdf),
        ("uniform(0.2, 0.4)", None, stats.uniform(0.2, 0.2).pdf),
        ("flat", (0.2, 0.4), stats.uniform(0.2, 0.2).pdf),
        ("log_flat", (0.2, 0.4), stats.loguniform(0.2, 0.4).pdf),
        ("beta(2, 3)", (0.2, 1.0), stats.beta(2, 3, 0.2, 0.8).pdf),
        ("gamma(1, rate=2)", (0.5, None), stats.expon(0.5, 0.5).pdf),
        (lambda rate: -2 * rate + 7, None, stats.expon(0, 0.5).pdf),
        (lambda p: jnp.where(abs(p["rate"] - 0.3) < 0.1, 0.0, -jnp.inf), None, stats.uniform(0.2, 0.2).pdf),
        (type("Own", (), {"log_prob": lambda _, x: -2 * x})(), (0.5, None), stats.expon(0.5, 0.5).pdf),
    ],
)
def test_every_kind_of_prior(prior, bounds, density):
    spec = prior if callable(prior) else {"rate": prior}
    found = nw.posterior(X, "exponential", spec, bounds=bounds and {"rate": bounds})
    rate = (np.arange(200_000) + 0.5) * 1e-5
    mass = density(rate) * rate**30 * np.exp(-rate * X.sum()) * 1e-5
    assert found.status == "converged"
    assert found.mean["rate"] == pytest.approx(mass @ rate / mass.sum(), abs=0.06 * found.sd["rate"])
    assert found.log_evidence == pytest.approx(np.log(mass.sum()), abs=0.05)


def on_grid(axes, log_density):
    """The means, standard deviations and log integral, by the midpoint rule."""
    cells = [np.linspace(*ends, 2 * count + 1)[1::2] for *ends, count in axes]
    points = np.meshgrid(*cells, indexing="ij")
    with np.errstate(all="ignore"):
        logs = np.nan_to_num(log_density(*(x[..., None] for x in points)), nan=-np.inf)
    weights = special.softmax(logs)
    means = np.array([np.sum(weights * x) for x in points])
    sds = np.sqrt([np.sum(weights * (x - mean) ** 2) for x, mean in zip(points, means, strict=True)])
    return means, sds, special.logsumexp(logs) + sum(np.log(x[1] - x[0]) for x in cells)


def assert_agrees(found, names, reference):
    means, sds, log_evidence = reference
    assert found.status == "converged"
    assert (np.array([found.mean[name] for name in names]) - means) / sds == pytest.approx(0, abs=0.06)
    assert [found.sd[name] for name in names] == pytest.approx(sds, rel=0.05)
    assert found.log_evidence == pytest.approx(log_evidence, abs=0.05)


GAMMA = stats.gamma(2).logpdf


@pytest.mark.slow
def test_every_kind_of_censoring_with_truncation():
    left, right = np.array([0, 1, 1.5, 2, 3, 0.7]), np.array([1, 2, 1.5, np.inf, 3, 4.0])
    counts, entry = np.array([2, 3, 1, 4, 1, 2]), np.array([0, 0.5, 1, 1, 2, 0])

    def log_density(shape, scale):
        d = stats.weibull_min(shape, scale=scale)
        rows = np.where(left == right, d.logpdf(left), np.log(d.sf(left) - d.sf(right))) - d.logsf(entry)
        return rows @ counts + (GAMMA(shape) + GAMMA(scale))[..., 0]

    found = nw.posterior(nw.Sample.censored(left, right, counts, (entry, np.inf)), "weibull", "gamma(2, 1)")
    assert_agrees(found, ["shape", "scale"], on_grid([(0, 6, 300), (0, 14, 700)], log_density))


@pytest.mark.slow
def test_a_threshold_beside_a_fixed_shape():
    def log_density(shift, scale):
        rows = stats.weibull_min.logpdf(X + 1, 1.5, shift, scale)
        return rows.sum(-1) + (stats.uniform(0, 5).logpdf(shift) + GAMMA(scale))[..., 0]

    found = nw.posterior(
        X + 1, "shifted:weibull", {"shift": "uniform(0, 5)", "scale": "gamma(2, 1)"}, fixed={"shape": 1.5}
    )
    assert_agrees(found, ["shift", "scale"], on_grid([(0, 1 + X.min(), 300), (1, 7, 200)], log_density))
    assert (found.mean["shape"], found.sd["shape"], found.interval()["shape"]) == (1.5, 0, (1.5, 1.5))


@pytest.mark.slow
def test_like_components_are_ordered_whichever_prior_each_has():
    def log_density(weight, first, second):
        rows = np.log(
            weight * stats.expon.pdf(X, scale=1 / first) + (1 - weight) * stats.expon.pdf(X, scale=1 / second)
        )
        priors = [
            stats.beta(2, 4).logpdf(w) + stats.gamma(4, scale=0.1).logpdf(a) + stats.gamma(4, scale=0.25).logpdf(b)
            for w, a, b in ((weight, first, second), (1 - weight, second, first))
        ]
        return rows.sum(-1) + (np.logaddexp(*priors) + np.log(np.heaviside(first - second, 0.5)))[..., 0]

    prior = {"weight_1": "beta(2, 4)", "rate_1": "gamma(4, 10)", "rate_2": "gamma(4, 4)"}
    found = nw.posterior(X, "mixture:exponential+exponential", prior)
    assert_agrees(found, list(prior), on_grid([(0, 1, 25), (0, 4, 100), (0, 1.2, 30)], log_density))
    assert np.all(found.draws(500)["rate_1"] >= found.draws(500)["rate_2"])


@pytest.mark.slow
def test_two_modes_are_found_and_weighed():
    # The prior has two narrow peaks, and the data lie nearer to the lower.
    def log_prior(rate, xp=jnp):
        return xp.logaddexp(-((xp.log(rate) - 1) ** 2) / 0.002, -((xp.log(rate) + 1) ** 2) / 0.002 - 5) - xp.log(rate)

    found = nw.posterior(X[:2], "exponential", lambda rate: log_prior(rate))
    whole = on_grid([(0, 4, 8000)], lambda rate: log_prior(rate, np)[..., 0])[2]
    reference = on_grid(
        [(0, 4, 8000)], lambda rate: (log_prior(rate, np) + 2 * np.log(rate) - rate * X[:2].sum() - whole)[..., 0]
    )
    assert_agrees(found, ["rate"], reference)
    assert any("2 modes" in note for note in found.notes)
