"""Limits of any quantity, against closed forms and against extremes over the likelihood region that SciPy finds."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import nnowiw_jax as nw
from tests.inference.test_limits import BATTERIES, CENSORED, DROP, X, weibull_loglik

RNG = np.random.default_rng(11)
Y = 9 * RNG.weibull(2.5, 30)
TABLE = {"dose": (DOSE := RNG.uniform(0, 2, 60)), "time": np.exp(2 + 0.6 * DOSE + 0.5 * RNG.normal(size=60))}


def extremes(loglik, function, best):
    """The least and the greatest of a function where the log-likelihood is within the cutoff of its value at `best`."""
    inside, size = {"type": "ineq", "fun": lambda v: loglik(v) - loglik(best) + DROP}, abs(function(best))
    options = {"constraints": inside, "method": "SLSQP", "options": {"ftol": 1e-12, "maxiter": 300}}
    bounds = [(x - 0.9, x + 0.9) for x in best]
    found = []
    for sign in (1, -1):
        with np.errstate(all="ignore"):
            end = optimize.minimize(
                lambda v, s=sign: s * np.arcsinh(function(v) / size), best, bounds=bounds, **options
            )
        assert inside["fun"](end.x) == pytest.approx(0, abs=1e-6)
        found.append(function(end.x))
    return found


def weibull(v):
    return stats.weibull_min(np.exp(v[0]), scale=np.exp(v[1]))


def logs(fit):
    return np.log(list(fit.params.values()))


def area(d, low, high):
    return integrate.quad(d.sf, low, high, epsabs=0, epsrel=1e-12)[0]


QUANTITIES = {
    "mean": lambda d: d.mean(),
    "median": lambda d: d.median(),
    "conditional_sf(30, 12)": lambda d: d.sf(30) / d.sf(12),
    "restricted_mean(20)": lambda d: area(d, 0, 20),
    "cumhazard(8)": lambda d: -d.logsf(8),
    "logsf(x=8)": lambda d: d.logsf(8),
    "std": lambda d: d.std(),
    "var": lambda d: d.var(),
    "moment(-0.5)": lambda d: d.kwds["scale"] ** -0.5 * special.gamma(1 - 0.5 / d.args[0]),
    "moment(3, central=True)": lambda d: d.stats("s") * d.std() ** 3,
    "mean_residual_life(12)": lambda d: area(d, 12, np.inf) / d.sf(12),
    "pdf(9)": lambda d: d.pdf(9),
    "logcdf(9)": lambda d: d.logcdf(9),
}


@pytest.mark.slow
@pytest.mark.parametrize("text", QUANTITIES)
def test_a_named_quantity_has_the_extremes_of_the_region(text):
    fit, peer = nw.fit(CENSORED, "weibull"), QUANTITIES[text]
    limits = fit.confint(of={"it": text})
    wanted = extremes(lambda v: weibull_loglik(CENSORED, *np.exp(v)), lambda v: peer(weibull(v)), logs(fit))
    assert limits["it"] == pytest.approx(wanted, rel=1e-5) and limits.notes == []
    assert limits.estimates["it"] == pytest.approx(peer(weibull(logs(fit))), rel=1e-8)


@pytest.mark.parametrize("method", ["profile", "wald", "bootstrap"])
def test_text_a_function_and_a_band_agree(method):
    fit, how = nw.fit(X, "weibull"), {"method": method, "replications": 99}
    of = {"text": "sf(10)", "function": lambda d: d.sf(10), "k": lambda d: d.params["shape"], "none": "cdf(0)"}
    limits, band = fit.confint(of=of, **how), fit.band("sf", 10, **how)
    assert limits["text"] == limits["function"] == pytest.approx((band.lower, band.upper))
    assert limits["k"] == pytest.approx(fit.confint(**how)["shape"]) and limits["none"] == (0, 0)


def test_an_exponential_mean_by_every_method():
    fit = nw.fit(X, "exponential")
    for method in ("profile", "wald", "bootstrap"):
        limits = fit.confint(method=method, of=["rate", "mean"], replications=199)
        assert limits["mean"] == pytest.approx(1 / np.array(limits["rate"][::-1]), rel=1e-6)


def test_a_function_follows_the_variables_that_it_reads():
    fit, factor = nw.fit(X, "weibull"), [1e-12]

    def scaled(d):
        return factor[0] * d.params["shape"] ** 2

    for factor[0] in (1e-12, -3e9):
        wanted = sorted(factor[0] * np.square(fit.confint()["shape"]))
        assert fit.confint(of=scaled)["scaled"] == pytest.approx(wanted, rel=1e-5, abs=0)


def test_a_function_may_have_its_extreme_inside_the_region_or_close_to_zero():
    fit = nw.fit(X, "weibull")
    (low, high), shape = fit.confint()["shape"], fit.params["shape"]
    limits = fit.confint(
        of={"bowl": lambda d: 1 + (d.params["shape"] - shape - 0.1) ** 2, "tail": lambda d: 2 * d.sf(150)}
    )
    assert limits["bowl"] == pytest.approx((1, 1 + max(abs(low - shape - 0.1), high - shape - 0.1) ** 2), rel=1e-5)
    band = fit.band("sf", 150)
    assert band.lower < 1e-7 * band.estimate
    assert limits["tail"] == pytest.approx((2 * band.lower, 2 * band.upper), rel=1e-3, abs=0)


@pytest.mark.parametrize("shape", [pytest.param(0.9, marks=pytest.mark.slow), 1.25])
def test_a_mean_that_is_infinite_in_the_region_has_an_open_limit(shape):
    x = stats.fisk.ppf((np.arange(20) + 0.5) / 20, shape)
    fit = nw.fit(x, "loglogistic")
    limits = fit.confint(of=["mean", "shape"])
    assert limits["shape"][0] < 1 and limits["mean"][1] == np.inf and limits.open["mean"] == (False, True)
    assert np.isinf(limits.estimates["mean"]) == (shape < 1) and "infinite" in limits.notes[0]

    def misfit(b):
        return -stats.fisk.logpdf(x, b, scale=limits["mean"][0] * np.sinc(1 / b)).sum()

    assert optimize.minimize_scalar(misfit, bounds=(1.001, 4)).fun + fit.loglik == pytest.approx(DROP, abs=1e-5)
    assert shape < 1 or fit.confint(method="wald", of="mean")["mean"][1] == np.inf


def test_a_mean_that_is_infinite_all_over_a_regular_region():
    limits = nw.fit(stats.fisk.ppf((np.arange(80) + 0.5) / 80, 0.6), "loglogistic").confint(of=["mean", "shape"])
    assert limits["shape"][1] < 1 and limits["mean"] == (np.inf, np.inf) and "both of its limits" in limits.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "opened"), [(1.46, False), (1.42, True)])
def test_a_mean_is_open_only_if_the_region_reaches_the_heavy_tail(shape, opened):
    fit = nw.fit(stats.fisk.ppf((np.arange(20) + 0.5) / 20, shape), "loglogistic")
    limits = fit.confint(of={"shape": "shape", "mean": "mean", "twice": lambda d: 2 * d.mean()})
    assert abs(limits["shape"][0] - 1) < 0.05 and (limits["shape"][0] < 1) == opened == limits.open["mean"][1]
    assert limits["twice"] == pytest.approx(2 * np.array(limits["mean"]), rel=1e-4)


def test_fixed_bounded_and_interval_fits():
    mean = special.gamma(1 + 1 / 1.5)
    limits = nw.fit(X, "weibull", fixed={"shape": 1.5}, bounds={"scale": (20, 99)}).confint(of=["scale", "mean"])
    assert limits["scale"][0] == pytest.approx(20)
    assert limits["mean"] == pytest.approx(mean * np.array(limits["scale"]), rel=1e-5)
    assert nw.fit(X, "weibull", fixed={"shape": 1.5, "scale": 2}).confint(of="mean")["mean"] == pytest.approx(
        [2 * mean] * 2
    )
    both, upper = (nw.fit(data, "weibull").confint(of="mean") for data in (BATTERIES, BATTERIES.right))
    assert both["mean"][0].at_upper == pytest.approx(upper["mean"][0])


def cure_loglik(sample, v):
    d, cured = weibull(v[1:]), special.expit(v[0])
    each = np.where(np.isinf(sample.right), cured + (1 - cured) * d.sf(sample.left), (1 - cured) * d.pdf(sample.left))
    return np.log(each).sum()


@pytest.mark.slow
def test_a_cure_model():
    life = np.where(np.arange(80) % 3, 5 * np.random.default_rng(1).weibull(2, 80), np.inf)
    fit = nw.fit(sample := nw.Sample.right_censored(np.minimum(life, 15), life < 15), "cure:weibull")
    of = {"area": "restricted_mean(10)", "mean": "mean", "q": "quantile(0.6)", "half": lambda d: d.quantile(0.6) / 2}
    limits, best = fit.confint(of=of), [special.logit(fit.params["cured"]), *logs(fit)[1:]]

    def restricted(v):
        return 10 * special.expit(v[0]) + special.expit(-v[0]) * area(weibull(v[1:]), 0, 10)

    assert limits["area"] == pytest.approx(extremes(lambda v: cure_loglik(sample, v), restricted, best), rel=1e-5)
    assert limits["mean"] == (np.inf, np.inf) and limits["q"][1] == limits["half"][1] == np.inf
    assert limits["half"][0] == pytest.approx(limits["q"][0] / 2, rel=1e-3)


def mixed(v):
    return (
        special.expit(v[0]),
        stats.lognorm(np.exp(v[2]), scale=np.exp(v[1])),
        stats.lognorm(np.exp(v[4]), scale=np.exp(v[3])),
    )


def mixed_loglik(x, v):
    share, first, second = mixed(v)
    return np.log(share * first.pdf(x) + (1 - share) * second.pdf(x)).sum()


@pytest.mark.slow
def test_a_mixture():
    rng = np.random.default_rng(2)
    fit = nw.fit(x := np.exp(np.r_[rng.normal(0, 0.2, 40), rng.normal(3, 0.4, 60)]), "mixture:lognormal+lognormal")
    share, *rest = fit.params.values()
    best = [special.logit(share), rest[0], np.log(rest[1]), rest[2], np.log(rest[3])]

    def mean(v):
        return mixed(v)[0] * mixed(v)[1].mean() + (1 - mixed(v)[0]) * mixed(v)[2].mean()

    assert fit.confint(of="mean")["mean"] == pytest.approx(extremes(lambda v: mixed_loglik(x, v), mean, best), rel=1e-5)


@pytest.mark.slow
def test_a_users_family_with_a_bounded_support():
    power = nw.Family.from_cdf("power", lambda x, a: x**a, support=(0, 1), a=nw.positive)
    limits = nw.fit(np.random.default_rng(3).uniform(size=25) ** 0.5, power).confint(
        of=["a", "mean", "restricted_mean(2)"]
    )
    wanted = [a / (1 + a) for a in limits["a"]]
    assert limits["mean"] == pytest.approx(wanted, rel=1e-6)
    assert limits["restricted_mean(2)"] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_a_threshold():
    x = 10 + 5 * np.random.default_rng(4).weibull(3.5, 300)
    fit = nw.fit(x, "shifted:weibull")

    def peer(v):
        return stats.weibull_min(np.exp(v[1]), v[0], np.exp(v[2]))

    wanted = extremes(
        lambda v: np.fmax(peer(v).logpdf(x).sum(), -1e4),
        lambda v: peer(v).mean(),
        [fit.params["shift"], *logs(fit)[1:]],
    )
    assert fit.confint(of="mean")["mean"] == pytest.approx(wanted, rel=1e-5)


def regression_loglik(v):
    return stats.lognorm.logpdf(TABLE["time"], np.exp(v[1]), scale=np.exp(v[0] + v[2] * TABLE["dose"])).sum()


@pytest.mark.slow
def test_a_regression_at_one_row_and_at_several():
    reg = nw.regress(TABLE, "dose", "lognormal")
    best = [reg.params["mu"], np.log(reg.params["sigma"]), reg.coefficients["dose"]]
    of = {"median": "median", "ratio": lambda a, b: a.median() / b.median(), "slope": "dose"}
    limits = reg.confint(of=of, given=[{"dose": 1.5}, {"dose": 0.5}])
    assert list(limits) == ["median, dose = 1.5", "median, dose = 0.5", "ratio", "slope"]
    assert limits["ratio"] == pytest.approx(np.exp(limits["slope"]), rel=1e-6)
    wanted = extremes(regression_loglik, lambda v: np.exp(v[0] + 0.5 * v[2]), best)
    assert limits["median, dose = 0.5"] == pytest.approx(wanted, rel=1e-5)
    assert np.exp(reg.confint(of="mu", given={"dose": 0.5})["mu"]) == pytest.approx(wanted, rel=1e-5)
    assert "extrapolation" in reg.confint(of="median", given={"dose": 9}, method="wald").notes[0]
    with pytest.raises(nw.InputError, match="Give values of 'dose' as given"):
        reg.confint(of="mean")


@pytest.mark.slow
def test_a_regression_that_leaves_its_family():
    reg = nw.regress({"time": TABLE["time"], "dose": DOSE - 1}, "dose", "lognormal", "ph")

    def base(v):
        return stats.lognorm(np.exp(v[1]), scale=np.exp(v[0]))

    def loglik(v):
        eta, d = v[2] * (DOSE - 1), base(v)
        return np.sum(eta + d.logpdf(TABLE["time"]) + np.expm1(eta) * d.logsf(TABLE["time"]))

    def restricted(v):
        return integrate.quad(lambda t: base(v).sf(t) ** np.exp(0.5 * v[2]), 0, 20, epsrel=1e-12)[0]

    wanted = extremes(loglik, restricted, [reg.params["mu"], np.log(reg.params["sigma"]), reg.coefficients["dose"]])
    assert reg.confint(of={"it": "restricted_mean(20)"}, given={"dose": 0.5})["it"] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.slow
def test_stress_strength_of_two_exponentials():
    fits = [nw.fit(x, "exponential") for x in (X, Y)]
    rates, sizes = np.array([1 / X.mean(), 1 / Y.mean()]), np.array([len(X), len(Y)])

    def loglik(v):
        return sizes @ v - np.exp(v) @ (sizes / rates)

    limits = nw.confint(fits, of={"R": nw.stress_strength})
    assert limits["R"] == pytest.approx(extremes(loglik, lambda v: special.expit(v[1] - v[0]), np.log(rates)), rel=1e-6)
    wald = special.expit(np.log(rates[1] / rates[0]) + stats.norm.ppf([0.025, 0.975]) * np.sqrt(np.sum(1 / sizes)))
    assert nw.confint(fits, method="wald", of=nw.stress_strength)["stress_strength"] == pytest.approx(wald)
    # The ratio of the means is F-distributed. Resamples that shared their draws would give far narrower limits.
    pivot = stats.f(2 * len(X), 2 * len(Y)).ppf([0.025, 0.975]) * rates[1] / rates[0]
    drawn = nw.confint(fits, method="bootstrap", of={"R": nw.stress_strength}, replications=4000)["R"]
    assert drawn == pytest.approx(pivot / (1 + pivot), abs=0.01)


@pytest.mark.slow
def test_independent_fits_of_different_families_and_kinds():
    fits = [nw.fit(CENSORED, "weibull", fixed={"shape": 1.2}), nw.fit(1e-3 * Y, "lognormal")]
    limits = nw.confint(fits, of={"gap": lambda a, b: jnp.log(a.median() / b.median()), "sigma": "sigma_2"})

    def loglik(v):
        return (
            weibull_loglik(CENSORED, 1.2, np.exp(v[0])) + stats.norm.logpdf(np.log(1e-3 * Y), v[1], np.exp(v[2])).sum()
        )

    best = [np.log(fits[0].params["scale"]), fits[1].params["mu"], np.log(fits[1].params["sigma"])]
    assert limits["gap"] == pytest.approx(
        extremes(loglik, lambda v: v[0] + np.log(np.log(2)) / 1.2 - v[1], best), rel=1e-6
    )
    assert limits["sigma"] == pytest.approx(fits[1].confint()["sigma"], rel=1e-6)
    paired = nw.confint([nw.fit(BATTERIES, "weibull"), nw.fit(Y, "weibull")], method="wald", of=nw.stress_strength)
    wanted = nw.stress_strength(nw.fit(BATTERIES.right, "weibull").distribution, nw.fit(Y, "weibull").distribution)
    assert paired.estimates["stress_strength"].at_upper == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize(
    ("of", "message"),
    [
        ("maen", "Did you mean 'mean'"),
        ("quantile(10)", "is 10, but must be a probability"),
        ("sf", r"must be written sf\(x\)"),
        ("sf(-1)", "must be a time"),
        ("__import__('os').getcwd()", "neither a parameter's name nor one method"),
        ("mean + 1", "give a function"),
        ({"a": 3}, "not a name with text or a function"),
        ({}, "must map names"),
        (lambda d: np.log(d.mean()), "jax.numpy"),
        (lambda d: d.skewness() + 1, "uses skewness"),
        (lambda d: d.params["k"] + 1, "asks for 'k'"),
        (lambda d: d.sf(jnp.array([1.0, 2.0])), "one number"),
        (nw.stress_strength, "function of one distribution"),
    ],
)
def test_a_bad_quantity_is_refused(of, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit(X, "weibull").confint(of=of)


def test_several_fits_need_a_function_of_all():
    fits = [nw.fit(X, "weibull"), nw.fit(Y, "weibull")]
    with pytest.raises(nw.InputError, match="function of 2 distributions"):
        nw.confint(fits, of="mean")
    with pytest.raises(nw.InputError, match="list of results"):
        nw.confint([fits[0], X])
