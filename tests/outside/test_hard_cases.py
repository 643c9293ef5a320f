"""Spikes on public data."""

import jax.numpy as jnp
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
        and "ranks 2 of 2" in (tmp_path / "paper.tex").read_text()
    )
    test = nw.likelihood_ratio(found["comparison"]["weibull"], found["fit"])
    assert test.statistic == pytest.approx(34.41 - 4 - 2 * 13.733, abs=0.01) and any(
        "interior" in n for n in test.notes
    )


def test_a_point_on_its_way_to_a_spike_is_not_the_answer():
    fit = nw.fit(reference.column("wheaton_river.csv"), MAKEHAM)
    assert "spike on the value 64" in fit.notes[0] and fit.loglik < -252 and fit.optima[1].loglik > -249.1


def test_a_threshold_on_the_ball_bearings():
    threshold = family("threshold", lambda x, k, s, m: 1 - jnp.exp(-(((x - m) / s) ** k)))
    fit = nw.fit(reference.column("ball_bearings.csv"), threshold)
    assert [*fit.params.values(), fit.loglik] == pytest.approx([1.5955, 63.911, 14.866, -112.850], rel=5e-5)
