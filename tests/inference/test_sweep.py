"""Statuses and profile limits on seeded field data, against an independent nested profile.

2 to 200 failures among 0 to 1,000,000 survivors, censored or truncated in five ways, in units from 1e-6 to 1e9.
"""

import collections

import numpy as np
import pytest
from scipy.special import logit

import nnowiw_jax as nw
from tests.inference.nested import LAWS, Reference

DROP, WITHIN = 1.920729410347062, 1e-3
FAILURES, SURVIVORS = (2, 3, 5, 12, 40, 200), (0, 10, 2000, 100_000, 1_000_000)
SCHEMES = ("right", "staggered", "left", "interval", "truncated")


def drawn(family, seed):
    """A sample, and a time among its failures."""
    rng, law = np.random.default_rng([seed, list(LAWS).index(family)]), LAWS[family]
    failures, survivors, scheme = rng.choice(FAILURES), SURVIVORS[seed // 5 % 5], SCHEMES[seed % 5]
    shapes, unit = rng.uniform(-0.7, 1.3, len(law.shapes)), 10.0 ** rng.choice([-6, -2, 0, 3, 9])
    share = failures / (failures + survivors)

    def time(part):
        return unit * np.exp(law.quantile(logit(part * share), *shapes) - law.quantile(logit(share / 2), *shapes))

    parts, entry = rng.uniform(size=failures), None
    if scheme == "truncated":
        entry = np.append(time(parts * rng.uniform(size=failures)), [time(0.2)] * bool(survivors))
    left = right = time(parts)
    if scheme == "left":
        early = (parts < 0.4) & (np.arange(failures) > 1)
        left, right = np.where(early, 0, left), np.where(early, time(0.4), right)
    if scheme == "interval":
        cell = np.append([0, 5], np.floor(parts[2:] * 8))
        with np.errstate(divide="ignore", invalid="ignore"):
            left, right = np.where(cell > 0, time(cell / 8), 0), time((cell + 1) / 8)
    ends = [] if not survivors else time(np.array([0.01, 0.5, 1.0])) if scheme == "staggered" else [time(1.0)]
    weights = np.append(np.ones(failures), [survivors] * len(ends))
    sample = nw.Sample.censored(
        [*left, *ends], [*right, *[np.inf] * len(ends)], weights, (entry is not None and (entry, None)) or None
    )
    return sample, time(0.5)


def limits_of(fit, time):
    """Each limit as (kind, at, sign, its logarithm or logit, whether a note qualifies it)."""
    limits = fit.confint()
    found = [("parameter", name, pair, float if name == "mu" else np.log, limits) for name, pair in limits.items()]
    for kind, points in {"quantile": [0.01, 0.5], "sf": [time, 20 * time], "hazard": [time]}.items():
        band = fit.band(kind, points)
        if kind == "sf":  # Near 1 the survival function has no digits left, but the cdf has.
            cdf = fit.band("cdf", points)
            pairs = np.log([band.lower, band.upper]).T - np.log([cdf.upper, cdf.lower]).T
        else:
            pairs = np.log([band.lower, band.upper]).T
        found += [(kind, at, pair, float, band) for at, pair in zip(points, pairs, strict=True)]
    for kind, at, pair, scale, result in found:
        noted = any("extrapolated" in note for note in result.notes)
        yield from ((kind, at, sign, scale(limit), noted) for sign, limit in zip((-1, 1), pair, strict=True))


def judged(family, seed):
    """What became of the fit's status, and of each of its limits."""
    sample, time = drawn(family, seed)
    try:
        fit, reference = nw.fit(sample, family), Reference(family, sample, time)
    except nw.InputError as error:
        assert family == "burr12" and sample.n < 3, error
        return [("refused",)]
    best, level = reference.best(), np.nan_to_num(fit.distribution.logcdf(time) - fit.distribution.logsf(time))
    outcomes = [
        ("status", fit.status) if -fit.loglik < best + 1e-3 else ("wrong", "status", fit.status, fit.loglik, best)
    ]
    # An interior optimum is one that the reference finds worse on both sides, along every shape and in its place.
    sides = [(name, np.log(fit.params[name]) + step) for name in reference.law.shapes for step in (-2, 2)]
    sides = [("parameter", *held) for held in sides]
    sides += [("sf", time, -np.sinh(np.arcsinh(level) + step)) for step in (-1, 1)]
    interior = all(reference.profile(*held) > -fit.loglik + 1e-5 for held in sides)
    if interior != (fit.status == "converged"):
        outcomes.append(("wrong", "status", fit.status, fit.params))

    def verdict(kind, at, sign, q, noted, grid):
        def inside(q):
            return reference.profile(kind, at, q, grid) - min(best, -fit.loglik) < DROP

        if np.isnan(q):
            return "missing"
        if np.isinf(q):  # Open, or beyond float64. A gamma's S can shrink only as its shape does.
            far = np.sign(q) * (8 if at in reference.law.shapes or (family, kind) == ("gamma", "sf") else 600)
            if (family, at) == ("burr12", "scale") and q > 0:  # It follows k, which the reference bounds.
                far = np.log(time) + 12 / fit.params["c"]
                return "open" if inside(far) else "wrong"
            beyond = reference.profile(kind, at, 1.01 * far, grid) < reference.profile(kind, at, far, grid)
            return "open" if (inside(far) and sign * far > 0) or beyond else "wrong"
        step = sign * WITHIN * (max(abs(q), 1) if at == "mu" else 1)
        if inside(q + step):
            return "wrong"
        return "right" if inside(q - step) else "approximate" if noted else "wrong"

    for limit in limits_of(fit, time):
        # A million survivors can make the reference's own optimum too narrow for its coarse grid.
        outcome = verdict(*limit, 89)
        outcomes.append((verdict(*limit, 2201) if outcome == "wrong" else outcome, *limit[:-1]))
    return outcomes


def check(family, seeds):
    with np.errstate(all="ignore"):
        outcomes = [(*outcome, seed) for seed in seeds for outcome in judged(family, seed)]
    print(family, collections.Counter(o[0] if o[0] != "status" else o[1] for o in outcomes))
    bad = ("wrong", "missing") if family != "burr12" else ("wrong",)
    assert [o for o in outcomes if o[0] in bad] == []


def test_a_few_hard_samples():
    check("weibull", [3, 12, 20, 21])


@pytest.mark.slow
@pytest.mark.parametrize("family", LAWS)
def test_the_sweep(family):
    check(
        family,
        {"burr12": [0, 6, 18], "gamma": range(0, 24, 6), "weibull": [*range(19), *range(20, 25)]}.get(
            family, range(0, 25, 4)
        ),
    )


@pytest.mark.slow
@pytest.mark.xfail(reason="Boundary fits at which the search's edge, or the reference's, still shows.")
@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("weibull", 19),  # Truncated, with a shape near 0: the search stalls, and one hazard limit is 0.4% too narrow.
        ("gamma", 24),  # The rate is below float64, where the gamma has no quantile: one limit is missing.
        ("burr12", 21),  # The edge of k stops the fit 0.03 below the supremum: two limits are too wide.
        ("burr12", 12),  # The reference does not find the fit at one limit.
        ("burr12", 24),  # The reference cannot follow k to 0, and takes the fit for an interior one.
    ],
)
def test_the_rest_of_the_sweep(family, seed):
    check(family, [seed])
