"""A study's intervals and quantities, against exact theory and against single fits."""

import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw

INTERVALS = ["wald", "profile", "bootstrap", "bootstrap_t", "percentile"]
RATE, LEVEL, RESAMPLES = 2.0, 0.9, 39
Z, RANKS = stats.norm.ppf(0.95), np.array([2, 38])


def factors(interval, m):
    """(draws, 2): the limits over the estimate. With m failures, m × rate / estimate is gamma, whatever the plan."""
    if interval == "wald":
        return np.exp([[-Z / np.sqrt(m), Z / np.sqrt(m)]])
    if interval == "profile":
        roots = (optimize.brentq(lambda r: m * (r - 1 - np.log(r)) - Z**2 / 2, *span) for span in ((0.01, 1), (1, 20)))
        return np.array([[*roots]])
    ratios = np.sort(m / np.random.default_rng(0).gamma(m, size=(100_000, RESAMPLES)))
    if interval == "bootstrap_t":  # The error of the log rate is constant.
        return 1 / ratios[:, RANKS[::-1] - 1]
    if interval == "percentile":
        return ratios[:, RANKS - 1]
    bias = stats.norm.ppf(np.clip(np.mean(ratios < 1, axis=1), 0.1, 0.9))
    ranks = np.round(stats.norm.cdf(2 * bias[:, None] + [-Z, Z]) * (RESAMPLES + 1)).astype(int)
    return np.take_along_axis(ratios, np.clip(ranks, 1, RESAMPLES) - 1, 1)


@pytest.mark.parametrize(
    ("plan", "size", "m", "replications"),
    [
        (0, 6, 6, 6000),
        ({"progressive": [2, 0, 1, 0, 0, 3, 0, 1], "adaptive": 0.2, "first_failure": 2}, 15, 8, 3000),
        *(
            pytest.param(*case, 100_000, marks=[pytest.mark.slow, pytest.mark.sweep])
            for case in [(0, 3, 3), (0, 40, 40), ({"type2": 0.25}, 20, 5), ({"progressive": [4, 0, 0, 1]}, 9, 4)]
        ),
    ],
)
def test_the_exponentials_exact_coverage_and_length(plan, size, m, replications):
    how = {"intervals": INTERVALS, "level": LEVEL, "resamples": RESAMPLES, "censoring": plan}
    quantities = {"median": "median", "R": "sf(0.3)"}
    study = nw.simulate("exponential", {"rate": RATE}, [size], replications, ["mle"], quantities=quantities, **how)
    rows = {(row["parameter"], row["interval"]): row for row in study.intervals}
    for interval in INTERVALS:
        row, (low, high) = rows["rate", interval], factors(interval, m).T
        below, above = stats.gamma(m).sf(m * high).mean(), stats.gamma(m).cdf(m * low).mean()
        lengths = (high - low) * RATE * m / np.random.default_rng(1).gamma(m, size=100_000)
        wanted = {"coverage": 1 - below - above, "below": below, "above": above, "median_length": np.median(lengths)}
        for key, x in (wanted | {"mean_length": (high - low).mean() * RATE * m / (m - 1)}).items():
            assert abs(row[key] - x) < 4.5 * row[f"{key}_se"], (interval, key)
        assert row["coverage_se"] == pytest.approx(
            np.sqrt(row["coverage"] * (1 - row["coverage"]) / replications), rel=1e-3
        )
        assert (row["open"], row["missing"], row["included"]) == (0, 0, replications)
        # The median falls with the rate, so it is missed on the other side.
        assert rows["median", interval]["below"] == pytest.approx(row["above"], abs=0.003)
    assert abs(rows["rate", "bootstrap_t"]["coverage"] - LEVEL) < 4 * rows["rate", "bootstrap_t"]["coverage_se"]
    for interval in ("profile", "percentile"):  # These do not depend on the scale.
        assert rows["R", interval]["above"] == pytest.approx(rows["rate", interval]["below"], abs=1e-3)
    rate, median, _ = study.rows
    assert rate["coverage"] == rows["rate", "wald"]["coverage"] == median["coverage"]
    assert median["truth"] == pytest.approx(np.log(2) / RATE) and abs(median["bias"]) < 4 * median["bias_se"]
    assert abs(median["mse"] - median["truth"] ** 2 / m) < 4 * median["mse_se"]


def test_monte_carlo_errors_match_the_scatter_between_seeds():
    how = {"intervals": ["bootstrap_t"], "resamples": 19, "level": 0.8}
    rows = [nw.simulate("exponential", {"rate": 1}, [10], 200, ["mle"], seed, **how).intervals[0] for seed in range(80)]
    for key in ("coverage", "below", "mean_length", "median_length"):
        scatter = np.std([row[key] for row in rows], ddof=1)
        assert np.mean([row[f"{key}_se"] for row in rows]) == pytest.approx(scatter, rel=0.25), key


@pytest.mark.parametrize("plan", [0, 0.3, {"type1": 2.5}, {"inspections": [1, 2, 3], "withdrawn": 0.2}], ids=str)
def test_a_replications_limits_do_not_depend_on_its_chunk(plan):
    how = {"intervals": ["bootstrap_t", "percentile"], "resamples": 600, "censoring": plan, "quantities": ["median"]}
    whole, cut = (
        nw.simulate("weibull", {"shape": nw.Interval(1, 2), "scale": 2}, [25], 5, ["mle"], **how, **more).estimates
        for more in ({}, {"chunk_size": 1})
    )
    for key, own in whole.items():
        for interval, limits in own.limits.items():
            np.testing.assert_allclose([*limits.values()], [*cut[key].limits[interval].values()], rtol=1e-6)


CROSSED = [
    ("weibull", {"shape": 0.6, "scale": 1e-9}, {"censoring": 0.4, "bounds": {"shape": (0.5, 0.8)}}),
    ("gamma", {"shape": 3, "rate": 1e-9}, {"fixed": {"shape": 3}}),
    ("lognormal", {"mu": 1, "sigma": 2}, {"censoring": {"inspections": [1, 3, 9], "withdrawn": 0.3}}),
    ("loglogistic", {"shape": 3, "scale": 5}, {"censoring": {"type2": 0.4, "not_before": 4}}),
    ("cure:exponential", {"cured": 0.3, "rate": 1}, {"censoring": {"type1": 4}}),
    ("shifted:weibull", {"shift": 2, "shape": 3, "scale": 5}, {}),
    ("mixture:weibull+weibull", {"weight_1": 0.4, "shape_1": 4, "scale_1": 1, "shape_2": 5, "scale_2": 6}, {}),
    ("nnowiw", {"eta": 2.3, "zeta": 1.1, "k": 1.5, "n": 1.8}, {"fixed": {"eta": 2.3, "zeta": 1.1}}),
    ("gwppa", None, {"censoring": {"progressive": [1] * 20, "adaptive": 1}}),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth", "options"),
    [
        pytest.param(*case, id=case[0], marks=pytest.mark.sweep if i else pytest.mark.swept)
        for i, case in enumerate(CROSSED)
    ],
)
def test_a_studys_limits_are_those_of_its_samples(family, truth, options):
    truth, of = truth or dict.fromkeys(nw.family(family).parameters, 1.5), {"B10": "quantile(0.1)"}
    how = {"quantities": of, "intervals": ["wald", "profile", "percentile"], "resamples": 399, "level": 0.8}
    study = nw.simulate(family, truth, [40], 24, ["mle"], start="data", **how, **options)
    found, true = study.estimates[None, 40, "mle"], nw.Distribution(family, **truth).quantile(0.1)
    samples = nw.draw(nw.Distribution(family, **truth), 40, 24, options.get("censoring", 0))
    for i in np.flatnonzero(found.status == "converged")[:4]:
        fit = nw.fit(samples[i], family, fixed=options.get("fixed"), bounds=options.get("bounds"))
        assert found.quantities["B10"][i] == pytest.approx(fit.distribution.quantile(0.1), rel=1e-4)
        for interval, own in found.limits.items():
            wanted = fit.confint(0.8, interval, of=of, replications=399)["B10"]
            room = 0.25 if interval == "percentile" else 0.005  # Its resamples are others.
            assert [x[i] for x in own["B10"]] == pytest.approx(wanted, abs=room * np.ptp(wanted)), interval
    for row in (row for row in study.intervals if row["parameter"] == "B10"):
        lower, upper = found.limits[row["interval"]]["B10"]
        assert row["truth"] == pytest.approx(true, rel=1e-10) and row["missing"] == np.isnan(lower + upper).sum()
        if row["included"]:
            assert row["coverage"] * row["included"] == pytest.approx(np.sum((lower <= true) & (true <= upper)))


@pytest.mark.slow
def test_open_and_missing_limits_are_counted():
    how = {"censoring": {"type1": 0.2}, "intervals": ["profile", "percentile"], "resamples": 39}
    study = nw.simulate("exponential", {"rate": 1}, [5], 300, ["mle"], **how)
    none = np.isinf(nw.draw(nw.Distribution("exponential", rate=1), 5, 300, {"type1": 0.2}).right).all(-1).sum()
    assert [(row["missing"], row["included"]) for row in study.intervals] == [(none, 300 - none)] * 2
    assert "Counted as misses" in str(study.notes) and "resamples could not be fitted" in str(study.notes)
    study = nw.simulate("lomax", {"shape": 4, "scale": 1}, [15], 40, ["mle"], intervals=["profile"])
    row, upper = study.intervals[0], study.estimates[None, 15, "mle"].limits["profile"]["shape"][1]
    assert row["open"] == np.isinf(upper).sum() > 20 and row["mean_length"] == row["median_length"] == np.inf
    assert nw.load(study.to_dict()).intervals[0]["mean_length"] == np.inf and "are open" in str(study.notes)


def test_a_far_tail_is_judged_before_it_is_rounded():
    study = nw.simulate("exponential", {"rate": 1}, [8], 500, ["mle"], quantities=["sf(1e-30)"], intervals=["wald"])
    rate, tail = study.intervals
    assert tail["truth"] == 1 and tail["coverage"] == rate["coverage"] < 0.98
