"""The range of any quantity over a box of parameters."""

import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue

WEIBULL = nw.Distribution("weibull", shape=nw.Interval(1, 5), scale=nw.Interval(2, 3))
LEAST_GAMMA = 0.8856031944108887
"""The least value of Γ on the positive numbers."""


def test_the_envelope_of_a_distribution():
    box = {"eta": (2.3, 2.8), "zeta": (1.1, 1.6), "k": (1.5, 2), "n": (1.8, 2.3)}
    d = nw.Distribution("nnowiw", **{name: nw.Interval(*ends) for name, ends in box.items()})
    grid = nw.Distribution(
        "nnowiw",
        **dict(zip(box, np.reshape(np.meshgrid(*(np.linspace(*e, 9) for e in box.values())), (4, -1, 1)), strict=True)),
    )
    for name, x in [("cdf", [0.8, 1.5, 3]), ("quantile", [0.1, 0.9]), ("pdf", [1.3, 1.6])]:
        found, values = d.envelope(name, x), getattr(grid, name)(x)
        assert found.exact == (name != "pdf") and np.all(found.upper >= values.max(0) - 1e-12)
        np.testing.assert_allclose(
            [found.lower, found.upper], [values.min(0), values.max(0)], rtol=1e-12 if found.exact else 1e-3
        )
    # The Weibull density at x is greatest for scale = x, inside the box.
    assert nw.Distribution("weibull", shape=2, scale=nw.Interval(1, 9)).envelope("pdf", 3).upper == pytest.approx(
        2 / (3 * np.e)
    )
    peak = -optimize.minimize_scalar(lambda c: -stats.gamma.ppf(0.9, c), bounds=(1, 2)).fun
    assert nw.Distribution("gamma", shape=nw.Interval(1, 2), rate=1).envelope("quantile", 0.9).upper == pytest.approx(
        peak, rel=1e-4
    )


@pytest.mark.parametrize(
    ("quantity", "least", "greatest"),
    [
        ("mean", 2 * LEAST_GAMMA, 3),
        ("shape", 1, 5),
        ("pdf(2.5)", np.exp(-1.25) / 2, 2 / np.e),
        ("logsf(30)", -(15.0**5), -10),
        ("sf(7)", np.exp(-(3.5**5)), np.exp(-7 / 3)),
        ("skewness", stats.weibull_min(5).stats("s"), 2),
        ("entropy('shannon')", stats.weibull_min(5, scale=2).entropy(), 1 + np.log(3)),
        (lambda d: d.std() / d.mean(), np.sqrt(special.gamma(1.4) / special.gamma(1.2) ** 2 - 1), 1),
        (lambda d: jnp.minimum(d.params["shape"], 2 * d.params["scale"] - d.params["shape"]), -1, 3),
    ],
)
def test_closed_forms(quantity, least, greatest):
    found = WEIBULL.envelope(quantity)
    assert (found.lower, found.upper) == pytest.approx((least, greatest), rel=1e-7, abs=0)


def test_an_argument_may_be_an_array_or_an_interval():
    d = nw.Distribution("exponential", rate=nw.Interval(0.5, 4))
    assert d.envelope("pdf", [[0.1, 1, 3]]).upper == pytest.approx(
        np.array([[4 / np.exp(0.4), 1 / np.e, 0.5 / np.exp(1.5)]])
    )
    found = d.envelope("restricted_mean", nw.Interval(1, 2))
    assert (found.lower, found.upper) == pytest.approx((-np.expm1(-4) / 4, -2 * np.expm1(-1)))
    assert d.envelope("pdf", nw.Interval(1, np.inf)).upper == pytest.approx(1 / np.e)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_does_not_matter(unit):
    d = nw.Distribution("weibull", shape=nw.Interval(1, 5), scale=nw.Interval(2 * unit, 3 * unit))
    assert d.envelope("mean").lower / unit == pytest.approx(2 * LEAST_GAMMA, rel=1e-8)


def test_what_diverges_is_infinite_and_what_is_undefined_is_said():
    d = nw.Distribution("lomax", shape=nw.Interval(0.5, 5), scale=2)
    found = d.envelope("mean")
    assert (found.lower, found.upper) == pytest.approx((0.5, np.inf))
    with pytest.warns(nw.AccuracyWarning, match="in a part of the box"):
        assert d.envelope("skewness").lower == pytest.approx(stats.lomax(5).stats("s"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sf"], r"must be written sf\(x\)"),
        (["mean", 3], "takes no x"),
        (["men"], "Did you mean 'mean'"),
        (["__import__('os').getcwd()"], "neither a parameter's name nor one method"),
        ([lambda d: np.log(d.mean())], "jax.numpy"),
        ([{"a": "mean"}], "one quantity"),
        (["quantile", 2], "probability"),
    ],
)
def test_a_bad_quantity_is_refused(arguments, message):
    with pytest.raises(nw.InputError, match=message):
        WEIBULL.envelope(*arguments)


FAMILIES = [
    *catalogue.families, "shifted:weibull", "cure:lognormal", "mixture:weibull+lognormal", "competing:weibull+gamma",
]  # fmt: skip
IN_CI = ("nnowiw", "shifted:weibull", "mixture:weibull+lognormal")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.swept if name in IN_CI else pytest.mark.sweep) for name in FAMILIES]
)
def test_a_random_search_of_the_box_finds_nothing_outside(name):
    formula, rng = catalogue.formula(name), np.random.default_rng(len(name))
    for _ in range(3):
        centre, half = rng.uniform(-0.3, 1.2, p := len(formula.domains)), rng.uniform(0.05, 0.8, p)
        low, high = formula.values(centre - half), formula.values(centre + half)
        d = nw.Distribution(
            name, **{key: nw.Interval(*x) for key, *x in zip(formula.parameters, low, high, strict=True)}
        )
        points = low + (high - low) * rng.uniform(-0.2, 1.2, (1500, p)).clip(0, 1)
        inside = nw.Distribution(name, **dict(zip(formula.parameters, points.T, strict=True)))
        x = float(np.median(inside.quantile(0.1)))
        asked = {
            "pdf": [x],
            "hazard": [2 * x],
            "sf": [5 * x],
            "quantile": [0.05],
            "restricted_mean": [3 * x],
            "mean": [],
        }
        for method, arguments in asked.items():
            with warnings.catch_warnings(action="ignore", category=nw.AccuracyWarning):
                found, values = d.envelope(method, *arguments), getattr(inside, method)(*arguments)
            assert found.lower <= np.nanmin(values) * (1 + 1e-7), (method, d)
            assert found.upper >= np.nanmax(values) * (1 - 1e-7), (method, d)
