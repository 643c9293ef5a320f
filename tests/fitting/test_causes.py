"""Competing risks with recorded causes, against SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import nnowiw_jax as nw
from nnowiw_jax.fitting.estimated import basis_of
from nnowiw_jax.report.plots.incidence import aalen_johansen

pytestmark = pytest.mark.slow
TWO, CAUSES = "competing:weibull+weibull", ["Wear", "Crack"]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)


def units(seed=0, size=120, unit=1.0):
    rng = np.random.default_rng(seed)
    times = np.array([70 * rng.weibull(3, size), 110 * rng.weibull(1.2, size), rng.uniform(30, 200, size)])
    return pd.DataFrame({"time": unit * times.min(0), "status": np.array([*CAUSES, "censored"])[times.argmin(0)]})


def laws(values):
    return [stats.weibull_min(shape, scale=scale) for shape, scale in np.reshape(values, (2, 2))]


def loglik(values, data):
    first, second = laws(values)
    left, right, mode = data.left.values, data.right.values, data["mode"].values

    def density(t):
        return (mode != "Crack") * first.pdf(t) * second.sf(t) + (mode != "Wear") * second.pdf(t) * first.sf(t)

    width, share = np.where(np.isinf(right), 0, right - left), (NODES[:, None] + 1) / 2
    with np.errstate(all="ignore"):
        between = WEIGHTS @ (density(left + width * share**4) * 2 * share**3) * width
        each = np.where(np.isinf(right), first.sf(left) * second.sf(left), np.where(width == 0, density(left), between))
    return data["count"] @ np.log(each / (first.sf(data.entry) * second.sf(data.entry)))


def awkward(seed):
    """Every kind of censoring, counts, late entry and unknown causes, at some size and in some unit."""
    rng, data = np.random.default_rng(seed), units(seed, (25, 200, 2000)[seed % 3], (1, 1e-7, 1e8, 30)[seed % 4])
    failed, size = data.status != "censored", len(data)
    kind = rng.integers(0, 4, size) * failed * (seed % 2)
    left, right = data.time * np.choose(kind, [1, 0, 0.6, 0.999]), data.time * np.choose(kind, [1, 1.2, 1.5, 1.001])
    mode = data.status.where(failed, "").mask(failed & (rng.random(size) < 0.2 * (seed % 4 > 1)), "Unknown")
    entry = left * rng.uniform(0, 0.5, size) * (seed % 3 == 1)
    columns = {"mode": mode, "count": rng.integers(1, 4, size), "entry": entry}
    return pd.DataFrame({"left": left, "right": right.where(failed, np.inf), **columns})


@pytest.mark.parametrize("seed", [0, 2, 3, *(pytest.param(x, marks=pytest.mark.sweep) for x in (1, 4, 5, 6, 7))])
@pytest.mark.swept
def test_any_censoring_gives_scipys_maximum(seed):
    data = awkward(seed)
    fit = nw.fit(data, TWO, reading="censored", causes=CAUSES)
    values = np.array([*fit.params.values()])
    best = optimize.minimize(lambda u: -loglik(values * np.exp(u / 10), data), np.zeros(4), tol=1e-3)
    assert fit.status == "converged" and [loglik(values, data), -best.fun] == pytest.approx([fit.loglik] * 2, abs=1e-4)
    assert any("which is unknown" in note for note in fit.notes) == (seed % 4 > 1)


def test_with_all_causes_known_it_is_a_fit_to_each():
    data = units()
    fit = nw.fit(data, "competing:lognormal+weibull", causes=CAUSES)
    wear, crack = (
        nw.fit({"time": data.time, "failed": data.status == cause}, family)
        for cause, family in zip(CAUSES, ("lognormal", "weibull"), strict=True)
    )
    assert fit.loglik == pytest.approx(wear.loglik + crack.loglik)
    assert [*fit.stderr.values()] == pytest.approx([*wear.stderr.values(), *crack.stderr.values()], rel=1e-5)
    limits = [np.array([*own.confint().values()]) for own in (fit, wear, crack)]
    assert limits[0] == pytest.approx(np.r_[*limits[1:]], rel=1e-4)
    resampled = np.array([*fit.confint(method="bootstrap", replications=300).values()])
    assert resampled == pytest.approx(limits[0], rel=0.15)


def test_causes_identify_two_exponentials_and_keep_their_order():
    data = units()
    for causes in (CAUSES, CAUSES[::-1]):
        fit = nw.fit(data, "competing:exponential+exponential", causes=causes)
        rates = [np.sum(data.status == cause) / data.time.sum() for cause in causes]
        assert fit.status == "converged" and [*fit.params.values()] == pytest.approx(rates)
        assert [*fit.incidence(np.inf).values()] == pytest.approx(rates / np.sum(rates))


@pytest.mark.parametrize("unit", [1e-8, 1e9])
def test_the_incidence_is_scipys_integral_and_survives_saving(unit):
    fit, times = nw.fit(units(unit=unit), TWO, causes=CAUSES), unit * np.array([0, 1e-4, 20, 70, 300])
    pair = laws([*fit.params.values()])
    for own in (fit, nw.load(json.loads(json.dumps(fit.to_dict()))), pickle.loads(pickle.dumps(fit))):
        for cause, (f, other) in zip(CAUSES, (pair, pair[::-1]), strict=True):
            right = [integrate.quad(lambda t, f=f, g=other: f.pdf(t) * g.sf(t), 0, x, epsabs=0)[0] for x in times]
            assert own.incidence(times)[cause] == pytest.approx(right, rel=1e-7, abs=0)
        assert "Cumulative incidence" in str(own) and len(own.plot("incidence").lines) >= 2


def test_the_data_s_own_incidence_is_the_share_that_failed_where_none_is_censored():
    data = units().query("status != 'censored'").round(-1).query("time > 0")
    times, steps = aalen_johansen(basis_of(nw.fit(data, TWO, causes=CAUSES)).sample, 2)
    shares = [[np.mean((data.time <= t) & (data.status == cause)) for t in times] for cause in CAUSES]
    assert steps == pytest.approx(np.array(shares))


def test_fixed_a_ratio_test_and_interval_data():
    data = units()
    full, held = (nw.fit(data, TWO, causes=CAUSES, fixed=fixed) for fixed in (None, {"shape_2": 1}))
    assert held.params["scale_2"] == pytest.approx(data.time.sum() / np.sum(data.status == "Crack"))
    assert nw.likelihood_ratio(held, full).statistic == pytest.approx(2 * (full.loglik - held.loglik))
    with pytest.raises(nw.InputError, match="same"):
        nw.likelihood_ratio(nw.fit(nw.read(data, failure=CAUSES), "weibull"), full)
    failures = data.query("status != 'censored'")
    both = nw.fit({"lower": failures.time, "upper": 2 * failures.time, "mode": failures.status}, TWO, causes=CAUSES)
    assert both.at_upper.params["scale_2"] == pytest.approx(2 * both.at_lower.params["scale_2"])
    assert both.at_upper.incidence(80)["Wear"] == pytest.approx(
        nw.fit(failures, TWO, causes=CAUSES).incidence(40)["Wear"]
    )


def test_numeric_codes_are_never_taken_from_the_wrong_column():
    data, family = units(), "competing:exponential+exponential"
    code, right = data.status.map({"censored": 0, "Wear": 1, "Crack": 2}), nw.fit(data, family, causes=CAUSES).params
    failed, sex = np.sign(code), np.arange(120) % 2 + 1
    for columns, causes in [
        ({"status": failed, "type": (code - 1).where(code > 0)}, [0, 1]),
        ({"status": failed + 1, "etype": code}, [1, 2]),
        ({"sex": sex, "cause": data.status}, [1, 2]),
    ]:
        with pytest.raises(nw.InputError, match="'cause', and no other"):
            nw.fit({"time": data.time, **columns}, family, causes=causes)
    assert nw.fit({"time": data.time, "status": failed + 1, "cause": code}, family, causes=[1, 2]).params == right
    fit = nw.fit({"time": data.time, "status": code, "sex": sex}, family, causes=[1, 2])
    assert fit.params == right and any("taken from 'status'" in note for note in fit.notes)


def test_the_readers_advice_can_be_followed():
    data = units().assign(time=lambda x: x.time.where(x.index != 3))
    with pytest.raises(nw.InputError, match="give such options to nw"):
        nw.fit(data, TWO, causes=CAUSES)
    fit = nw.fit(nw.read(data, missing="drop", failure=CAUSES), TWO, causes=CAUSES)
    assert fit.n == 119 and any("Left out 1 row" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("data", "family", "causes", "words"),
    [
        (units(), TWO, ["Wear", "Rust"], "'Rust'"),
        (units(), TWO, ["Wear"], "2"),
        (units(), TWO, ["Wear", "wear"], "differ"),
        (units(), TWO, "Wear", "a list"),
        (units(), "mixture:weibull+weibull", CAUSES, "competing"),
        ([1.0, 2.0, 3.0, 5.0, 8.0], TWO, CAUSES, "record none"),
    ],
)
def test_refusals(data, family, causes, words):
    with pytest.raises(nw.InputError, match=words):
        nw.fit(data, family, causes=causes)


def test_sensitivity_follows_the_recorded_causes():
    data = units()
    found = nw.fit(data, TWO, causes=CAUSES).influence().sensitivity
    way = np.random.default_rng(0).normal(size=len(data))
    up, down = (nw.fit(data.assign(time=data.time + h * way), TWO, causes=CAUSES).params for h in (1e-4, -1e-4))
    for name, slopes in found.items():
        assert slopes @ way == pytest.approx((up[name] - down[name]) / 2e-4, rel=1e-4)
