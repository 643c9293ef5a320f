"""The mode, deviations, order statistics and stress–strength reliability, against closed forms and SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import nnowiw_jax as nw

D = nw.Distribution


def test_the_mode():
    shape = np.array([0.5, 1, 1.01, 2, 300])
    expected = 3e8 * np.maximum(1 - 1 / shape, 0) ** (1 / shape)
    assert D("weibull", shape=shape, scale=3e8).mode() == pytest.approx(expected, rel=1e-6)
    found = D("weibull", shape=nw.Interval(2, 3), scale=1).mode()
    assert [found.at_lower, found.at_upper] == pytest.approx([0.5**0.5, (2 / 3) ** (1 / 3)], rel=1e-8)
    assert D("shifted:weibull", shift=2, shape=[0.8, 2], scale=1).mode() == pytest.approx([2, 2 + 0.5**0.5])
    assert D("cure:weibull", cured=0.9, shape=2, scale=1).mode() == pytest.approx(0.5**0.5)


def test_a_mode_far_in_the_tail():
    sigma = np.array([1e-4, 1, 8, 20])
    assert D("lognormal", mu=0, sigma=sigma).mode() == pytest.approx(np.exp(-(sigma**2)), rel=1e-6, abs=0)


def test_the_mode_of_a_mixture_is_its_tallest_peak_however_light():
    rng = np.random.default_rng(0)
    weight, shape, scale = 10 ** rng.uniform(-5, -0.3, 40), 10 ** rng.uniform(1, 7, 40), rng.uniform(0.1, 3, 40)
    found = D("mixture:weibull+weibull", weight_1=weight, shape_1=shape, scale_1=scale, shape_2=2, scale_2=1).mode()
    for x, w, k, s in zip(found, weight, shape, scale, strict=True):

        def depth(x, w=w, k=k, s=s):
            power = np.exp(min(k * np.log(x / s), 50))
            return -w * k / x * power * np.exp(-power) - (1 - w) * 2 * x * np.exp(-x * x)

        narrow = optimize.minimize_scalar(lambda t, k=k, s=s: depth(s * np.exp(t / k)), bounds=(-2, 2))
        assert depth(x) <= min(narrow.fun, optimize.minimize_scalar(depth, bounds=(0.6, 0.8)).fun) * (1 - 1e-8)


def test_a_pole_is_the_mode():
    tall = {"weight_1": 0.5, "scale_1": 1, "shape_2": 50, "scale_2": 3}
    found = D("mixture:weibull+weibull", shape_1=[0.5, 0.999, 1], **tall).mode()
    assert found == pytest.approx([0, 0, 3], rel=1e-3, abs=0)
    inside = D("mixture:(shifted:weibull)+weibull", shift_1=2, shape_1=[0.5, 1], **tall | {"shape_2": 1.5})
    assert inside.mode() == pytest.approx([2, 2], rel=1e-12)


def test_the_mode_of_a_family_of_ones_own():
    def cdf(x, a, b):
        return -jnp.expm1(b * jnp.log1p(-(x**a)))

    family = nw.Family.from_cdf("kumaraswamy_on_1", cdf, support=(0, 1), a=nw.positive, b=nw.positive)
    found = D(family, a=[2, 0.9, 3, 1, 2], b=[5, 2, 0.9, 2, 1]).mode()
    assert found == pytest.approx([1 / 3, 0, 1, 0, 1], rel=1e-7, abs=0)


def test_cured_units_are_never_inactive_and_exceed_no_cured_one():
    x = np.array([2, 30, 40, 1e6])
    mixed = D("mixture:(cure:exponential)+exponential", weight_1=0.5, cured_1=0.3, rate_1=1, rate_2=1)
    assert mixed.mean_inactivity_time(x) == pytest.approx(x / -np.expm1(-x) - 1, rel=1e-8)
    slow = D("cure:exponential", cured=np.array([0.2, 0.999]), rate=0.5)
    cured = slow.params["cured"]
    assert nw.stress_strength(slow, mixed) == pytest.approx(0.85 * (cured + (1 - cured) * 2 / 3), rel=1e-8)
    assert nw.stress_strength(mixed, slow) == pytest.approx((1 - cured) * (0.15 + 0.85 / 3), rel=1e-8)


@pytest.mark.parametrize(
    "family", ["cure:exponential", "mixture:(cure:exponential)+exponential", "cure:(mixture:exponential+exponential)"]
)
def test_the_units_that_fail_have_finite_moments_where_the_cdf_rounds_to_its_ceiling(family):
    rng = np.random.default_rng(0)
    cured, weight, rate = special.expit(rng.normal(0, 4, 50)), rng.uniform(0.05, 0.95, 50), rng.lognormal(0, 5, 50)
    given = {"cured": cured, "weight": weight, "rate": rate}
    d = D(family, **{name: given[name.split("_")[0]] for name in nw.family(family).parameters})
    failing = 1 - cured * (weight if family.startswith("mixture") else 1)
    t = np.array([[2], [30], [35], [40], [1e6]])
    assert d.mean_inactivity_time(t / rate) * rate == pytest.approx((t / -np.expm1(-t) - 1) * np.ones(50), rel=1e-8)
    assert d.incomplete_moment(1, t / rate) * rate == pytest.approx(failing * special.gammainc(2, t), rel=1e-8)
    assert d.incomplete_moment(2, np.inf) * rate**2 == pytest.approx(2 * failing, rel=1e-8)
    assert np.all(d.mean_residual_life(t / rate) == np.inf)


def test_a_heavy_tail_that_the_ceiling_hides_gets_a_warning():
    d = D("cure:lomax", cured=0.3, shape=0.5, scale=1)
    assert d.incomplete_moment(1, 9999) == pytest.approx(0.7 * (100 + 0.01 - 2), rel=1e-8)
    with pytest.warns(nw.AccuracyWarning, match="only about"):
        assert d.incomplete_moment(1, 1e18) == pytest.approx(0.7e9, rel=1e-4)
    with pytest.warns(nw.AccuracyWarning, match="so it is NaN"):
        assert np.isnan(d.incomplete_moment(1, 1e40))


def test_deviations_inactivity_and_the_tail():
    d, p, x = D("exponential", rate=2e-6), np.array([0, 0.3, 1 - 1e-9]), np.array([1.0, 4e5, 1e8])
    assert [d.mean_deviation(), d.mean_deviation("median")] == pytest.approx([1e6 / np.e, 5e5 * np.log(2)], rel=1e-8)
    assert d.tvar(p) == pytest.approx(5e5 * (1 - np.log1p(-p)), rel=1e-8)
    assert d.mean_inactivity_time(x) == pytest.approx(x / -np.expm1(-2e-6 * x) - 5e5, rel=1e-8)
    heavy = D("lomax", shape=0.9, scale=1)
    assert [heavy.tvar(0.5), heavy.mean_deviation("median"), d.tvar(1), d.mean_inactivity_time(0)] == [np.inf] * 3 + [0]


def test_an_order_statistic():
    d = D("exponential", rate=nw.Interval(1, 2)).order_statistic(3, 10)
    assert d.mean().at_upper == pytest.approx((1 / 10 + 1 / 9 + 1 / 8) / 2, rel=1e-8)
    assert d.at_lower.cdf(0.4) == pytest.approx(stats.binom.sf(2, 10, -np.expm1(-0.4)))


def test_stress_and_strength():
    stress, scales = D("weibull", shape=2, scale=1), np.array([1e-5, 0.7, 30])
    assert nw.stress_strength(D("weibull", shape=2, scale=scales), stress) == pytest.approx(
        scales**2 / (1 + scales**2), rel=1e-8
    )
    narrow = stats.weibull_min(400, scale=0.8)
    expected = integrate.quad(lambda x: narrow.pdf(x) * np.exp(-x * x), 0.7, 0.82, points=[0.8])[0]
    assert nw.stress_strength(stress, D("weibull", shape=400, scale=0.8)) == pytest.approx(expected, rel=1e-8)
    both = nw.stress_strength(D("exponential", rate=nw.Interval(1, 2)), D("exponential", rate=3))
    assert [both.at_lower, both.at_upper] == pytest.approx([3 / 4, 3 / 5])


def test_the_lorenz_plot_and_a_neutrosophic_number(tmp_path):
    rate = nw.Interval.neutrosophic(2, 0.5, (0, 0.2))
    p, curve = D("exponential", rate=rate).plot("lorenz", path=tmp_path / "a.png").lines[1].get_data()
    assert rate == nw.Interval(2, 2.1) and curve[:-1] == pytest.approx(p[:-1] + (1 - p[:-1]) * np.log1p(-p[:-1]))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_restricted_mean_and_conditional_survival(unit):
    x = unit * np.array([0, 1e-6, 0.5, 3, 1e4, np.inf])
    shapes = np.array([[0.5], [1.0], [2.5]])
    lomax = nw.Distribution("lomax", shape=shapes, scale=unit)
    with np.errstate(invalid="ignore"):
        areas = np.where(shapes == 1, np.log1p(x / unit), np.expm1((1 - shapes) * np.log1p(x / unit)) / (1 - shapes))
    assert lomax.restricted_mean(x) == pytest.approx(unit * areas, rel=1e-8, abs=0)
    wanted = np.minimum((4 / (1 + x / unit)) ** shapes, 1)
    assert lomax.conditional_sf(x, 3 * unit) == pytest.approx(wanted, rel=1e-12, abs=0)
    cured = nw.Distribution("cure:exponential", cured=0.3, rate=1 / unit)
    assert cured.restricted_mean(x[:5]) == pytest.approx(
        0.3 * x[:5] - 0.7 * unit * np.expm1(-x[:5] / unit), rel=1e-8, abs=0
    )


def test_conditional_survival_where_both_tails_underflow():
    d = nw.Distribution("weibull", shape=2, scale=nw.Interval(1, 2))
    found = d.conditional_sf(100.01, 100)
    assert [found.at_lower, found.at_upper] == pytest.approx(np.exp(-2.0001 / np.array([1, 4])))
    assert nw.Distribution("shifted:exponential", shift=5, rate=1).restricted_mean([2, 6]) == pytest.approx(
        [2, 6 - np.exp(-1)]
    )
    with pytest.raises(nw.InputError, match="0 or more"):
        d.restricted_mean(-1)


def test_a_mean_is_not_infinite_for_rounding_alone():
    d = nw.Distribution("shifted:weibull", shift=10, shape=2, scale=10).order_statistic(1, 5)
    assert d.mean() == pytest.approx(10 + 10 / 5**0.5 * np.pi**0.5 / 2)
