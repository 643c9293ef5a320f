"""Limits on field data with few failures, and for families that have no easy reference."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import nnowiw_jax as nw
from nnowiw_jax.inference.profile import contour
from tests.inference.nested import reference_for
from tests.inference.test_limits import DROP, nnowiw_logpdf
from tests.inference.test_sweep import drawn

rc = nw.Sample.right_censored
FIELD = rc([20, 37, 46, 63, 63, 80], [1, 1, 1, 1, 1, 0], weights=[1, 1, 1, 1, 1, 2000])


def three_in(survivors):
    return rc([11, 35, 80, 100], [1, 1, 1, 0], weights=[1, 1, 1, survivors])


def test_five_failures_in_two_thousand():
    band = nw.fit(FIELD, "weibull").band("quantile", [0.01, 0.1, 0.5])
    assert band.lower == pytest.approx([107.9916, 232.6018, 412.2802], rel=1e-6)
    assert band.upper == pytest.approx([1374.686, 72099.35, 1945211], rel=1e-6) and band.notes == []


def test_a_maximum_far_from_the_data_has_converged():
    fit = nw.fit(three_in(100_000), "lognormal")
    assert fit.status == "converged"
    assert [*fit.params.values(), fit.stderr["mu"]] == pytest.approx([24.878, 5.0523, 11.34], rel=2e-4)
    for family in ("weibull", "loglogistic", "gamma"):
        fit = nw.fit(three_in(1_000_000), family)
        assert (fit.status, fit.params["shape"]) == ("converged", pytest.approx(0.86201, rel=1e-5))
        assert all(fit.stderr.values())


def test_a_limit_beyond_the_fits_edge_is_not_open():
    limits = nw.fit(rc([50, 1000], [1, 0], weights=[1, 1000]), "weibull").confint()
    assert limits["shape"][0] == pytest.approx(0.0190584, rel=1e-5) and not any(map(any, limits.open.values()))


def test_a_maximum_and_a_limit_beyond_float64_are_given_by_their_logarithms():
    x, survivors = np.array([1e-30, 1e-9, 1e30]), 10**6
    fit = nw.fit(rc(x, [1, 1, 0], weights=[1, 1, survivors]), "weibull")
    y = np.log(x / x[-1])
    shape = optimize.brentq(
        lambda c: 2 / c + y[:2].sum() - 2 * (np.exp(c * y) @ y) / (np.exp(c * y[:2]).sum() + survivors), 1e-4, 1
    )
    assert (fit.status, fit.params["shape"], fit.params["scale"]) == ("converged", pytest.approx(shape), np.inf)
    assert fit.distribution.cdf(1e30) == pytest.approx(2 / survivors, rel=1e-4)
    limits = fit.confint()
    assert limits.open["scale"] == (False, False) and "upper limit of scale is outside the range" in limits.notes[-1]


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_tight_data_have_converged(family):
    x = 1e9 * np.exp(2e-6 * stats.norm.ppf((np.arange(20) + 0.5) / 20))
    fit = nw.fit(x, family)
    assert fit.status == "converged" and fit.distribution.cdf(x[[2, 17]]) == pytest.approx([0.125, 0.875], abs=0.04)


def test_a_power_law_has_its_own_limits_though_the_scale_is_beyond_float64():
    """The fit runs off to a scale of about exp(-1e8), and a unit so far from the data would cost them their digits."""
    sample, time = drawn("weibull", 44)
    fit, text = nw.fit(sample, "weibull"), f"conditional_sf({2 * time}, {time})"
    assert "scale → 0" in fit.notes[0] and not any("a unit nearer" in note for note in fit.notes)
    with np.errstate(all="ignore"):
        reference = reference_for("weibull", sample, time)
        misfits = [reference.profile("conditional_sf", time, special.logit(x)) for x in fit.confint(of=text)[text]]
    assert np.array(misfits) + fit.loglik == pytest.approx(DROP, abs=1e-4)


def test_rare_failures_put_burrs_pareto_limit_beyond_the_usual_starts():
    x, survivors = np.array([11.0, 35.0]), 10**6
    sample = rc([*x, 100], [1, 1, 0], weights=[1, 1, survivors])
    index = 2 / (np.log(x / x[0]).sum() + survivors * np.log(100 / x[0]))
    pareto = 2 * np.log(index) - np.log(x).sum() - 2
    assert nw.fit(sample, "burr12").loglik == pytest.approx(pareto, abs=1e-4)
    assert nw.fit_many([sample], "burr12").loglik == pytest.approx([pareto], abs=1e-4)


@pytest.mark.slow
def test_a_shape_is_open_just_where_the_familys_limit_lies_in_the_region():
    """As q goes to ∓∞, the generalized gamma becomes Pareto's law or a power function: log X is then exponential."""
    y = np.random.default_rng(3).normal(size=(12, 15))
    fits = nw.fit_many(np.exp(y), "generalized_gamma")
    distances = np.array([y - y.min(1, keepdims=True), y.max(1, keepdims=True) - y])
    inside = fits.loglik + 15 * (np.log(distances.mean(-1)) + 1) + y.sum(1) < DROP
    limits = fits.confint()
    assert 0 < inside.mean() < 1 and np.array_equal(limits.open["q"], inside)
    assert np.array_equal(limits.open["sigma"][0], inside.any(0))


def test_a_ridge_ends_at_the_users_bound():
    """Lomax's scale follows its shape towards the exponential limit, but only as far as the shape may go."""
    x = stats.weibull_min.ppf((np.arange(20) + 0.5) / 20, 1.2)
    assert nw.fit(x, "lomax").confint().open["scale"][1]
    fit = nw.fit(x, "lomax", bounds={"shape": (0.1, 1e5)})
    scale = fit.confint()["scale"][1]
    assert fit.loglik - stats.lomax.logpdf(x, 1e5, scale=scale).sum() == pytest.approx(DROP, abs=1e-3)


def test_a_limit_that_cannot_be_confirmed_is_missing_with_a_note(monkeypatch):
    monkeypatch.setattr(contour, "SETTLED", -np.inf)  # No fit settles.
    band = nw.fit(FIELD, "weibull").band("quantile", 0.5)
    assert np.isnan([band.lower, band.upper]).all() and "2 of the limits could not be confirmed" in band.notes[0]


def nnowiw_logs(x, eta, zeta, k, n):
    a = k * x**-n
    w = np.where(a > 0.7, -np.log1p(-np.exp(-a)), -np.log(-np.expm1(-a)))
    log_h = np.log(eta) + zeta * np.where(a > 40, -2 * a, np.log(w) - a)
    rate = np.log(a) + np.log(zeta * n / x * np.where(a > 40, 2, 1 + 1 / (np.expm1(a) * w)))
    return log_h + rate - np.exp(log_h), -np.exp(log_h)


@np.errstate(all="ignore")  # In the branches that are not taken.
def gwppa_logs(x, a, b, c, beta):
    log_odds = np.log(np.expm1(beta * np.log1p(x)))
    t = c * log_odds
    log_q = np.where(t < -30, t, np.log(-np.expm1(-np.exp(t))))
    Q, rest = np.exp(b * log_q), -np.expm1(b * np.where(t > 0, np.log1p(-np.exp(-np.exp(t))), log_q))
    slope = np.log(b * c * beta / (1 + x)) + (b - 1) * log_q + t - np.exp(t) + beta * np.log1p(x) - log_odds
    return slope - a * Q - np.log(special.exprel(-a)), np.log(np.expm1(a * rest) / np.expm1(a))


def walked(fit, x, logs, to_values, seed):
    """Points of the likelihood region: a population that moves along its own differences, pressed ever outwards."""
    rng, inverse = (
        np.random.default_rng(seed),
        [np.arcsinh if fit.family == "gwppa" else np.log, np.log, np.log, np.log],
    )
    near = [o.params for o in fit.optima if o.loglik > fit.loglik - DROP]
    near += [nw.fit(x, fit.family, bounds=dict.fromkeys(fit.params, (1 / b, b))).params for b in (1e2, 1e3, 1e6)]
    u = np.clip([[f(v) for f, v in zip(inverse, p.values(), strict=True)] for p in near], -300, 300)
    u, seen = u[rng.integers(len(u), size=300)], []
    for step in range(400):
        reach = 10 ** rng.uniform(-2, 0, (300, 1))
        tried = u + reach * (u[rng.permutation(300)] - u[rng.permutation(300)] + 0.1 * rng.normal(size=u.shape))
        # Beyond these, the closed forms here round.
        inside = (logs(x[:, None], *to_values(tried))[0].sum(0) > fit.loglik - DROP) & (np.abs(tried) < 18).all(1)
        u = np.where(inside[:, None], tried, u)
        seen += [tried[inside]] * (step > 20)
    return to_values(np.concatenate(seen))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["nnowiw", "gwppa"])
@pytest.mark.swept
@pytest.mark.parametrize(
    "case", ["batteries", 15, *(pytest.param(x, marks=pytest.mark.sweep) for x in ("windshield_service", 60, 200))]
)
def test_no_point_of_the_region_lies_outside_the_limits(family, case):
    truth = dict(zip(nw.family(family).parameters, [2.3, 1.1, 1.5, 1.8], strict=True))
    x = nw.dataset(case).left if isinstance(case, str) else nw.Distribution(family, **truth).sample(case, seed=case)
    fit, logs, times = (
        nw.fit(x, family),
        {"nnowiw": nnowiw_logs, "gwppa": gwppa_logs}[family],
        np.quantile(x, [0.1, 0.8]),
    )
    with np.errstate(all="ignore"):
        assert nnowiw_logs(x, 2, 1.5, 1, 1)[0] == pytest.approx(nnowiw_logpdf(x, 2, 1.5, 1, 1))
        values = walked(
            fit, x, logs, lambda u: [(np.sinh if family == "gwppa" else np.exp)(u[:, 0]), *np.exp(u.T[1:])], 0
        )
    d = nw.Distribution(family, **dict(zip(fit.params, values, strict=True)))
    bands = [fit.band("sf", times), fit.band("hazard", times), fit.band("quantile", [0.05, 0.5])]
    limits = np.hstack([np.transpose(list(fit.confint().values())), *([b.lower, b.upper] for b in bands)])
    found = np.vstack([values, d.sf(times[:, None]), d.hazard(times[:, None]), d.quantile([[0.05], [0.5]])])
    assert len(found[0]) > 1000 and not np.isnan(limits).any()
    low, high = np.nanmin(found, axis=1), np.nanmax(found, axis=1)
    names = [*fit.params, *(f"{band.function} {at:.3g}" for band in bands for at in band.at)]
    outside = (low < limits[0] - 1e-4 * np.abs(low)) | (high > limits[1] + 1e-4 * np.abs(high))
    assert [(names[i], low[i], high[i], *limits[:, i]) for i in np.flatnonzero(outside)] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 7])
def test_a_limit_on_a_branch_that_few_starts_lead_to(seed):
    x, fit = nw.dataset("batteries").left, nw.fit(nw.dataset("batteries").left, "gwppa", seed=seed)
    band = fit.band("quantile", [0.05, 0.5])
    # The second is on a branch at the edge, where b → 0 and c → ∞.
    for side, values in enumerate([(2.4925, 2.4422, 2.0578, 0.2513), (3.3123, 0.03729, 100.0, 0.15855)]):
        assert gwppa_logs(x, *values)[0].sum() > fit.loglik - DROP
        median = optimize.brentq(lambda t, v=values: gwppa_logs(t, *v)[1] - np.log(0.5), 10, 30)
        assert median < band.upper[1] if side else band.lower[1] < median


@pytest.mark.slow
def test_a_mean_whose_limit_lies_on_the_border_of_the_heavy_tails():
    """NNOWIW has no mean for zeta < 1, though its integrand shows that only at astronomical times."""
    fit = nw.fit(x := nw.dataset("batteries").left)
    border = nw.fit(x, fixed={"zeta": 1.00001})
    level = stats.chi2.cdf(2 * (DROP - fit.loglik + border.loglik), 1)
    assert fit.confint(of="mean")["mean"] == pytest.approx(
        (border.confint(level, of="mean")["mean"][0], np.inf), rel=1e-5
    )
    limits = nw.fit_many(nw.Distribution("nnowiw", eta=2.3, zeta=1.1, k=1.5, n=1.8).sample((6, 50))).confint(
        of=["mean", "zeta"]
    )
    assert np.isfinite(limits["mean"][0]).all() and np.array_equal(limits.open["mean"][1], limits["zeta"][0] < 1)


@pytest.mark.slow
@pytest.mark.parametrize("mu", [310, -1000])
def test_a_scale_held_beyond_the_edge_leaves_the_other_limits_right(mu):
    x = np.arange(1.0, 11)
    best, cutoff = np.sqrt(np.mean((np.log(x) - mu) ** 2)), stats.chi2.ppf(0.95, 1) / len(x)
    ends = [best * optimize.brentq(lambda r: 2 * np.log(r) + r**-2 - 1 - cutoff, 1, far) for far in (0.1, 10)]
    assert nw.fit(x, "lognormal", fixed={"mu": mu}).confint()["sigma"] == pytest.approx(ends, 1e-4)
    narrow = nw.fit(x, "lognormal", bounds={"mu": (mu - 1e-3, mu + 1e-3)})
    assert narrow.confint()["sigma"] == pytest.approx(ends, 1e-4)
