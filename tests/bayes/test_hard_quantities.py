"""Quantities that are infinite, or have a pole or a far mode, over part of a posterior."""

import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import nnowiw_jax as nw

RATE = stats.gamma(5, scale=1 / 7)
"""The posterior of `rate_posterior`."""
LOMAX = {"shape": "gamma(2, 1)"}


def rate_posterior(**options):
    return nw.posterior([1.0, 2.0, 3.0], "exponential", "gamma(2, 1)", **options)


def lomax_data(size, share):
    """With the scale 1, these give the shape a gamma posterior that has this share under 1."""
    return np.full(size, np.expm1((stats.gamma(size + 2).ppf(share) - 1) / size))


def shortest(quantile, level=0.95):
    below = (1 - level) * special.expit(np.linspace(-14, 14, 20_001))
    best = below[np.argmin(quantile(below + level) - quantile(below))]
    return np.array([quantile(best), quantile(best + level)])


def within_errors(limits, name, wanted):
    """Beside the stated errors there is the smoothing's own, which the manual puts at 1% of the length."""
    allowed = 4 * np.array(limits.mc_error[name]) + 0.01 * np.ptp(wanted)
    return np.all(abs(np.array(limits[name]) - wanted) < allowed) and np.all(allowed < 0.2 * np.ptp(wanted))


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.0025, 0.01, 0.02])
def test_the_shortest_interval_of_what_is_sometimes_infinite(share):
    """A Lomax mean, 1/(shape - 1), whose shape has a gamma posterior with that share under 1."""
    data, total = lomax_data(10, share), stats.gamma(12).ppf(share)
    wanted = shortest(lambda p: 1 / np.maximum(stats.gamma(12, scale=1 / total).isf(p) - 1, 1e-300))
    for seed in range(3):
        found = nw.posterior(data, "lomax", LOMAX, fixed={"scale": 1}, accuracy=3e-4, seed=seed)
        assert within_errors(found.interval(of="mean"), "mean", wanted)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.02, 0.04])
def test_the_shortest_interval_beside_a_small_far_mode(share):
    cut = RATE.isf(share)
    limits = rate_posterior(accuracy=1e-4).interval(
        of={"q": lambda d: d.params["rate"] + jnp.where(d.params["rate"] > cut, 10, 0)}
    )
    assert within_errors(limits, "q", shortest(lambda p: RATE.ppf(p) + np.where(p > 1 - share, 10, 0)))


@pytest.mark.slow
def test_limits_allow_for_a_few_points_without_a_value():
    def lacking(share):
        cut = RATE.isf(share)
        return {"q": lambda d: jnp.where(d.params["rate"] < cut, d.params["rate"], jnp.nan)}

    found = rate_posterior()
    assert within_errors(found.interval(0.95, "equal", lacking(0.001)), "q", np.array(RATE.interval(0.95)))
    many = found.interval(0.95, "equal", lacking(0.02))
    assert np.isnan(many["q"]).all() and "is missing" in many.notes[0]


@pytest.mark.parametrize("level", [0.9999, 0.999999])
def test_a_shortest_interval_that_begins_at_the_first_point_has_an_error(level):
    limits = rate_posterior().interval(level)
    assert abs(limits["rate"][0] - shortest(RATE.ppf, level)[0]) < 2 * limits.mc_error["rate"][0]


@pytest.mark.slow
@pytest.mark.parametrize(("size", "share"), [(10, 0.05), (10, 1e-3), (100, 1e-4), (2000, 1e-3), (2000, 1e-5)])
def test_a_pole_at_the_end_of_the_prior_makes_a_mean_infinite(size, share):
    """The density is positive at the shape 1, so E[1/(shape - 1)] diverges, though only as a logarithm."""
    for seed in range(4):
        found = nw.posterior(
            lomax_data(size, share), "lomax", LOMAX, fixed={"scale": 1}, bounds={"shape": (1, None)}, seed=seed
        )
        with pytest.warns(nw.AccuracyWarning, match="does not exist|cannot be computed"):
            assert not np.isfinite(found.estimate(of="mean")["mean"])


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "low", "power"), [("flat", 1.1, 0), ("beta(2, 1)", 1, 1)])
def test_a_pole_that_the_prior_avoids_leaves_a_finite_mean(prior, low, power):
    data, shape = lomax_data(10, 0.01), np.linspace(low, 9, 200_001)[1:]
    density = stats.gamma(11, scale=1 / np.log1p(data).sum()).pdf(shape) * (shape - 1) ** power
    found = nw.posterior(data, "lomax", prior, fixed={"scale": 1}, bounds={"shape": (low, 9)}, accuracy=0.002)
    with warnings.catch_warnings(action="error"):
        assert found.estimate(of="mean")["mean"] == pytest.approx(np.average(1 / (shape - 1), weights=density), 0.01)


@pytest.mark.parametrize("c", [1e-18, -1e-15, 1e-9])
def test_a_tiny_linex_constant_gives_the_mean(c):
    found = rate_posterior()
    estimate = found.estimate(f"linex({c})")
    assert estimate["rate"] == pytest.approx(5 / 7, 3e-3)
    assert estimate.mc_error["rate"] == pytest.approx(found.mc_error["rate"], 1e-3)
