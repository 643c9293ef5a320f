"""Paired draws as data, and the range of a fit over all the values inside intervals."""

import itertools
import json

import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw

BATTERIES = nw.dataset("batteries")


def intervals(seed, size, width=0.5, unit=1.0):
    rng = np.random.default_rng(seed)
    low = 5 * unit * rng.weibull(1.5, size)
    return nw.Interval(low, low * rng.uniform(1, 1 + width, size))


def inside(sample, count, seed=0):
    """Random values in the intervals, of which most are at an end."""
    shares = np.random.default_rng(seed).uniform(-2, 3, (count, len(sample))).clip(0, 1)
    return sample.left + shares * (sample.right - sample.left)


def test_paired_draws_go_back_in():
    drawn = nw.Distribution("weibull", shape=nw.Interval(1, 4), scale=nw.Interval(2, 3)).sample(40, seed=1)
    assert 0 < np.sum(drawn.at_lower > drawn.at_upper) < 40
    fit, described, sample = nw.fit(drawn, "weibull"), nw.describe(drawn), nw.Sample(drawn)
    for side in ("at_lower", "at_upper"):
        x = getattr(drawn, side)
        assert getattr(fit.params["shape"], side) == pytest.approx(stats.weibull_min.fit(x, floc=0)[0], rel=1e-4)
        assert getattr(described.mean, side) == pytest.approx(x.mean())
    assert sample.values == drawn and np.array_equal([sample.left, sample.right], [drawn.lower, drawn.upper])
    assert nw.fit(list(drawn), "weibull").params == fit.params
    assert nw.fit_many([drawn, drawn[:30]], "weibull").params["shape"][1, 0] == pytest.approx(
        fit.at_upper.params["shape"]
    )
    assert nw.compare(drawn, ["weibull"]).best.loglik == fit.loglik
    ordered = nw.Interval(drawn.lower, drawn.upper)
    assert nw.fit(drawn, "weibull", reading="censored").params == nw.fit(ordered, "weibull", reading="censored").params
    spans = [nw.fit(data, "weibull", reading="envelope") for data in (drawn, ordered)]
    assert spans[0].aic.upper == pytest.approx(spans[1].aic.upper) and spans[0].aic.at_lower == fit.aic.at_lower


def test_a_reversed_interval_of_a_users_is_still_refused(tmp_path):
    (path := tmp_path / "data.csv").write_text("lower,upper\n1,2\n4,3\n")
    for make in (
        lambda: nw.read(path),
        lambda: nw.Sample.censored([1, 4], [2, 3]),
        lambda: nw.Interval([1, 4], [2, 3]),
    ):
        with pytest.raises(nw.InputError, match="reversed"):
            make()


@pytest.mark.parametrize("seed", range(3))
def test_the_envelope_agrees_with_brute_force_over_the_corners(seed):
    rng = np.random.default_rng(seed)
    low = 5 * rng.weibull(1.5, 9)
    high = low * rng.uniform(1, 1.5, 9)
    found = nw.fit(nw.Interval(low, high), "weibull", reading="envelope")
    corners = nw.fit_many(np.where(list(itertools.product([False, True], repeat=9)), high, low), "weibull").params
    ranges = [(found.params[name], corners[name]) for name in corners]
    ranges += [
        (found.quantiles[p], corners["scale"] * (-np.log1p(-p)) ** (1 / corners["shape"])) for p in (0.1, 0.5, 0.9)
    ]
    for attained, values in ranges:
        # An extreme may lie inside the box, and then goes a little beyond every corner.
        assert values.min() * 0.97 < attained.lower <= values.min() * (1 + 1e-7)
        assert values.max() * (1 - 1e-7) <= attained.upper < values.max() * 1.03
    assert found.reading == "envelope" and found.params["shape"].upper > 1.05 * max(
        s.params["shape"] for s in (found.at_lower, found.at_upper)
    )


def test_the_envelope_finds_an_extreme_inside_the_intervals():
    found = nw.fit(nw.Interval([1, 2, 9], [1.2, 6, 10]), "lognormal", reading="envelope")
    assert found.params["sigma"].lower == pytest.approx(np.log([1.2, (1.2 * 9) ** 0.5, 9]).std(), rel=1e-6)


LOGNORMAL = {
    "mean": lambda y: np.exp(y.mean(-1) + y.var(-1) / 2),
    "sigma": lambda y: y.std(-1),
    "quantile(0.05)": lambda y: np.exp(y.mean(-1) + stats.norm.ppf(0.05) * y.std(-1)),
    "loglik": lambda y: -y.shape[-1] * (np.log(2 * np.pi * y.var(-1)) + 1) / 2 - y.sum(-1),
}
"""Of the fit to the values with the logarithms y."""


def closed_form_range(figure, data):
    """By L-BFGS-B from many starts, and among the corners that pull the sample apart at some value."""
    low, high = np.log([data.lower, data.upper])
    middle, rng = (low + high) / 2, np.random.default_rng(0)
    starts = np.vstack([np.where(middle > middle[:, None], high, low), rng.uniform(low, high, (5, len(low)))])
    found = []
    for sign in (1, -1):
        size, best = abs(figure(middle)), np.argsort(sign * figure(starts))
        ends = [
            optimize.minimize(lambda y: sign * figure(y) / size, y, bounds=np.c_[low, high], tol=1e-13).fun  # noqa: B023
            for y in starts[[*best[:5], -1, -2]]
        ]
        found.append(sign * min(ends) * size)
    return found


@pytest.mark.parametrize(
    ("size", "width", "unit"),
    [
        (25, 1.0, 1.0),
        *(pytest.param(*case, marks=[pytest.mark.slow, pytest.mark.sweep])
          for case in itertools.product([3, 6, 12, 40, 120], [0.05, 0.7, 2.0], [1e-9, 1e7])),
    ],
)  # fmt: skip
def test_ranges_against_the_lognormals_closed_forms(size, width, unit):
    data = intervals(size, size, width, unit)
    found = nw.fit(data, "lognormal", reading="envelope").envelope(list(LOGNORMAL))
    for name, figure in LOGNORMAL.items():
        span, (least, greatest) = found[name], closed_form_range(figure, data)
        slack = 1e-4 * (greatest - least)
        if data.lower.max() <= data.upper.min():
            assert "can all be equal" in " ".join(found.notes)
        else:
            assert span.lower <= least + slack and span.upper >= greatest - slack, name
        for value, sample in zip((span.lower, span.upper), found.attained_by[name], strict=True):
            assert np.all((data.lower <= sample.values) & (sample.values <= data.upper))
            assert value in (0, np.inf) or value == pytest.approx(figure(np.log(sample.values)), rel=1e-6)


def test_the_criteria_have_ranges_and_keep_their_endpoints():
    fit, pair = nw.fit(BATTERIES, "exponential", reading="envelope"), nw.fit(BATTERIES, "exponential")
    least, greatest = (-23 * (1 + np.log(x.mean())) for x in (BATTERIES.right, BATTERIES.left))
    assert (fit.loglik.lower, fit.loglik.upper) == pytest.approx((least, greatest))
    assert fit.envelope({"fit": "bic"})["fit"].upper == pytest.approx(np.log(23) - 2 * least)
    wider = nw.fit(BATTERIES, "weibull", reading="envelope")
    assert wider.aic.lower < wider.aic.at_lower - 0.5 and wider.aic.upper > wider.aic.at_upper + 0.5
    assert fit.aic == pair.aic and nw.load(wider.to_dict()).aic.lower == wider.aic.lower
    with pytest.raises(nw.InputError, match="does not hold"):
        nw.load(wider.to_dict()).envelope("mean")


def test_the_units_of_a_count_move_apart():
    counted = nw.Sample(nw.Interval([1, 2.5, 5], [2, 4.5, 6]), [300, 401, 300])
    spreads = [np.log(np.repeat([1, 2.5, 4.5, 6], [300, k, 401 - k, 300])).std() for k in range(402)]
    assert nw.fit(counted, "lognormal", reading="envelope").params["sigma"].upper == pytest.approx(
        max(spreads), rel=1e-4
    )


def test_values_that_can_all_be_equal_leave_ranges_open():
    fit = nw.fit(nw.Interval([1, 2, 3], [4, 5, 6]), "weibull", reading="envelope")
    assert "can all be equal" in " ".join(fit.notes) and fit.params["shape"].upper == -fit.aic.lower == np.inf
    assert fit.params["scale"].upper < 6 and nw.load(fit.to_dict()).loglik.upper == np.inf


def test_the_mistakes_of_a_first_use_are_answered():
    with pytest.raises(nw.InputError, match='reading="envelope"'):
        nw.fit(BATTERIES, "exponential").envelope("mean")
    fit = nw.fit(BATTERIES, "exponential", reading="envelope")
    assert fit.envelope("AIC")["AIC"].lower == pytest.approx(fit.aic.lower)
    with pytest.raises(nw.InputError, match="loglik"):
        fit.envelope("likelihood")
    with pytest.raises(nw.InputError, match=r"^source is JSON text.*json\.loads"):
        nw.load(fit.to_json())


def test_a_comparison_says_whether_its_ranking_holds(run):
    clear = nw.compare(BATTERIES, ["exponential", "lognormal"], reading="envelope")
    y = np.log(inside(BATTERIES, 2000))
    behind = 2 * (LOGNORMAL["loglik"](y) + 23 * (1 + np.log(np.exp(y).mean(-1)))) - 2
    least, greatest = closed_form_range(
        lambda y: 2 * (LOGNORMAL["loglik"](y) + 23 * (1 + np.log(np.exp(y).mean(-1)))) - 2, BATTERIES.values
    )
    lead = clear.leads["exponential"]
    assert (lead.lower, lead.upper) == pytest.approx((least, greatest), rel=1e-4) and lead.lower < behind.min()
    assert clear.holds and "The ranking holds" in clear.notes[1]
    assert clear["lognormal"].aic.upper > clear["exponential"].aic.lower  # Though their own ranges overlap.
    code, out, _ = run("compare", "batteries", "--families", "weibull,lognormal", "--reading", "envelope", "--json")
    assert code == 0 and json.loads(out)["holds"] is False and "weibull is ahead by up to" in out
    assert nw.compare(BATTERIES, ["weibull", "lognormal"]).holds is None


SWEPT = [
    ("nnowiw", {}), ("weibull", {"method": "wlse"}), ("weibull", {"fixed": {"scale": 6}}),
    ("weibull", {"bounds": {"shape": (1.5, None)}}), ("weibull", {"method": "mps"}), ("gamma", {}), ("lomax", {}),
    ("gompertz", {}), ("burr12", {}), ("gwppa", {}), ("shifted:lognormal", {}), ("exponentiated:weibull", {}),
    ("competing:exponential+weibull", {}), ("lindley", {}), ("inverse_gaussian", {"method": "cvm"}),
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [pytest.param(*x, marks=pytest.mark.swept if i < 3 else pytest.mark.sweep) for i, x in enumerate(SWEPT)],
)
def test_a_random_search_of_the_intervals_finds_nothing_outside(family, options):
    for size, width in [(14, 0.3), (60, 0.8)]:
        sample = nw.Sample(intervals(size, size, width))
        fit = nw.fit(sample, family, reading="envelope", **options)
        ranges, many = fit.envelope(["sf(4)", "hazard(2)", "ks"]), nw.fit_many(inside(sample, 400), family, **options)
        d, held = many.distribution, many.status != "failed"
        spans = fit.loglik, fit.quantiles[0.9], *ranges.values()
        figures = many.loglik, d.quantile(0.9), d.sf(4), d.hazard(2), many.gof["ks"]
        found = [(span, x[held]) for span, x in zip(spans, figures, strict=True)]
        regular = many.status == "converged"
        found += [(fit.params[name], x[regular]) for name, x in many.params.items() if regular.any()]
        for span, values in found:
            slack = 1e-4 * np.ptp(values) + 1e-9 * np.abs(values).min()
            assert span.lower <= np.min(values) + slack and span.upper >= np.max(values) - slack
