"""Narrow components: passed over where they sit on a chance cluster, and kept where they are real."""

import numpy as np
import pytest

import nnowiw_jax as nw

TWO, TEN = "mixture:weibull+weibull", [289, 326, 341, 593, 721, 723, 926, 999, 1035, 1431]
SIZES = (8, 10, 15, 25, 50, 100, 500)


def is_spurious(result):
    return any("maximum is spurious" in note for note in result.notes)


def shapes(result):
    return np.array([result.params["shape_1"], result.params["shape_2"]])


@pytest.mark.slow
def test_two_of_ten_values_make_no_component():
    fit, fits = nw.fit(TEN, TWO), nw.fit_many([TEN], TWO)
    assert any("near 722" in note and "spurious" in note for note in fit.notes) and shapes(fit).max() < 50
    assert fits.loglik[0] == pytest.approx(fit.loglik) and nw.compare(TEN, [TWO, "weibull"]).best.family == "weibull"


@pytest.mark.slow
def test_a_small_lead_of_a_mixture_is_doubted():
    x = np.random.default_rng([1, 25]).weibull(2, (40, 25))
    lead = nw.fit_many(x, "weibull").aic - nw.fit_many(x, TWO).aic
    slight, clear = x[np.argmin(np.abs(lead - 2.5))], np.append(x[0], 50 + x[1])
    assert ["by chance, so" in " ".join(nw.compare(own, [TWO, "weibull"]).notes) for own in (slight, clear)] == [1, 0]


@pytest.mark.slow
def test_a_start_that_leads_to_one_says_so():
    start = {"weight_1": 0.8, "shape_1": 2, "scale_1": 800, "shape_2": 800, "scale_2": 722.5}
    assert is_spurious(nw.fit(TEN, TWO, start=start)) and is_spurious(nw.fit_many([TEN], TWO, start=start))


def found_share(size, share, shape, scale):
    """Of 40 samples with such a component beside a Weibull of shape 2, those in which the fit has it."""
    rng, count = np.random.default_rng(size), max(round(size * share), 2)
    x = np.c_[scale * rng.weibull(shape, (40, count)), rng.weibull(2, (40, size - count))]
    fits = nw.fit_many(x, TWO)
    near = np.abs(np.log([fits.params["scale_1"], fits.params["scale_2"]]) - np.log(scale)) < 0.1
    return np.mean((near & (shapes(fits) > 7)).any(0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "size", [pytest.param(size, marks=pytest.mark.swept if size == 10 else pytest.mark.sweep) for size in SIZES]
)
def test_both_errors(size):
    x = np.random.default_rng([1, size]).weibull(2, (200, size))
    fits = nw.fit_many(x, TWO)
    lead = nw.fit_many(x, "weibull").aic - fits.aic
    narrow = np.flatnonzero((shapes(fits).max(0) > 50) & (lead > 0))
    false = sum(not is_spurious(fits[i]) for i in narrow) / len(x)
    among, apart, early = (found_share(size, *own) for own in ((0.2, 60, 1.0), (0.5, 12, 4.0), (0.25, 25, 0.03)))
    print(f"{size}: false {false:.1%}; found among the others {among:.0%}, apart {apart:.0%}, early {early:.0%}")
    print(f"The mixture leads in {np.mean(lead > 0):.0%}, and by over 6 in {np.mean(lead > 6):.0%}")
    assert false <= 0.05 and min(apart, early) >= (0.95 if size >= 50 else 0.8 if size >= 15 else 0.5)
    assert among >= (0.95 if size >= 100 else 0.75 if size >= 50 else 0.1)
    assert size < 500 or found_share(size, 0.05, 150, 0.6) >= 0.9


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("size", [12, 20, 60])
def test_a_regression_has_the_same_rule(size):
    false = 0
    for seed in range(16):
        rng = np.random.default_rng([size, seed])
        z = rng.normal(size=size) if seed % 2 else np.arange(size) % 2
        reg = nw.regress({"time": rng.weibull(2, size) * np.exp(0.7 * z), "z": z}, "z", TWO)
        false += reg.status == "converged" and shapes(reg).max() > 50 and not is_spurious(reg)
    print(f"{size}: {false} of 16 false")
    assert false <= 2


@pytest.mark.slow
def test_a_regression_keeps_a_real_narrow_component():
    rng = np.random.default_rng(0)
    z, life = rng.normal(size=300), np.append(rng.weibull(80, 45), rng.weibull(2, 255))
    reg = nw.regress({"time": life * np.exp(0.7 * z), "z": z}, "z", TWO)
    assert reg.status == "converged" and 50 < shapes(reg).max() < 130
    assert reg.coefficients["z"] == pytest.approx(0.7, abs=0.01)
