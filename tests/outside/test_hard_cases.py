"""Spikes and composite families on public data."""

import jax.numpy as jnp
import numpy as np
import pytest

import nnowiw_jax as nw
from tests.optimisation.test_spikes import MAKEHAM
from tests.outside import reference

pytestmark = reference.needed


def family(name, cdf):
    return nw.Family.from_cdf(name, cdf, **dict.fromkeys(cdf.__code__.co_varnames[1:], nw.positive))


@pytest.mark.slow
def test_the_weibull_beats_the_additive_weibull_on_the_glass_fibres(tmp_path):
    additive = family("additive", lambda x, a, b, c, d: 1 - jnp.exp(-((a * x) ** b) - (c * x) ** d))
    found = nw.paper(
        reference.column("glass_fibres.csv"), additive, tmp_path, families=["weibull"], sizes=[30], replications=5
    )
    assert [(fit.family, round(fit.aic, 2)) for fit in found["comparison"].fits] == [
        ("weibull", 34.41),
        ("additive", 35.47),
    ]
    assert (
        found["fit"].loglik == pytest.approx(-13.733, abs=1e-3)
        and "ranks 2nd of 2" in (tmp_path / "paper.tex").read_text()
    )
    test = nw.likelihood_ratio(found["comparison"]["weibull"], found["fit"])
    assert test.statistic == pytest.approx(34.41 - 4 - 2 * 13.733, abs=0.01) and any(
        "interior" in n for n in test.notes
    )


@pytest.mark.slow
def test_a_point_on_its_way_to_a_spike_is_not_the_answer():
    fit = nw.fit(reference.column("wheaton_river.csv"), MAKEHAM)
    assert "spike on the value 64" in fit.notes[0] and fit.loglik < -252 and fit.optima[1].loglik > -249.1


@pytest.mark.slow
def test_a_threshold_on_the_ball_bearings():
    threshold = family("threshold", lambda x, k, s, m: 1 - jnp.exp(-(((x - m) / s) ** k)))
    fit = nw.fit(reference.column("ball_bearings.csv"), threshold)
    assert [*fit.params.values(), fit.loglik] == pytest.approx([1.5955, 63.911, 14.866, -112.850], rel=5e-5)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e7])
@pytest.mark.parametrize(
    ("data", "family", "misfit"),
    [
        ("glass_fibres", "mixture:weibull+weibull", 9.13418),
        ("wheaton_river", "mixture:weibull+weibull", 245.96741),
        ("aarset", "competing:weibull+weibull", 206.09628),
        ("melanoma", "cure:weibull", 562.63310),
        ("melanoma", "cure:lognormal", 562.36759),
        ("ball_bearings", "shifted:weibull", 112.85002),
        ("carbon_fibres", "shifted:weibull", 141.42200),
        ("repair_times", "shifted:lognormal", 99.25111),
    ],
)
@pytest.mark.slow
def test_composite_families(data, family, misfit, unit):
    x = unit * reference.column(f"{data}.csv")
    failed = reference.column("melanoma.csv", "status") == 1 if data == "melanoma" else np.ones(len(x), bool)
    fit = nw.fit(nw.Sample.right_censored(x, failed), family)
    assert (fit.status, -fit.loglik - failed.sum() * np.log(unit)) == ("converged", pytest.approx(misfit, abs=1e-5))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("rtad", [7.2485845, 1.6395577]),
        ("ltad", [5.5096279, 1.6583714]),
        ("percentile", [5.4168585, 1.6335870]),
        ("moments", [5.4023773, 1.6338384]),
    ],
)
def test_more_estimators(method, expected):
    fit = nw.fit(reference.column("glass_fibres.csv"), "weibull", method)
    assert (fit.status, list(fit.params.values())) == ("converged", pytest.approx(expected, rel=1e-6))
