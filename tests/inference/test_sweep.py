"""Statuses and profile limits on seeded field data, through the batch, against an independent nested profile.

2 to 200 failures among 0 to 1,000,000 survivors, censored or truncated in five ways, in units from 1e-6 to 1e9.
"""

import collections

import numpy as np
import pytest
from scipy.special import logit

import nnowiw_jax as nw
from tests.inference.nested import LAWS, reference_for

DROP, WITHIN, ON_CONTOUR = 1.920729410347062, 1e-3, 1e-5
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


def limits_of(fits, time):
    """For each fit, each limit as (kind, at, sign, its logarithm or logit, whether a note qualifies it)."""
    limits = fits.confint()
    found = [("parameter", name, pair if name == "mu" else np.log(pair), limits) for name, pair in limits.items()]
    for kind, points in {"quantile": [0.01, 0.5], "sf": [time, 20 * time], "hazard": [time]}.items():
        band = fits.band(kind, points)
        pairs = np.log([band.lower, band.upper])
        if kind == "sf":  # Near 1 the survival function has no digits left, but the cdf has.
            cdf = fits.band("cdf", points)
            pairs -= np.log([cdf.upper, cdf.lower])
        found += [(kind, at, pairs[..., i], band) for i, at in enumerate(points)]
    quantities = {"mean": ("mean", np.log), "conditional_sf": (f"conditional_sf({2 * time}, {time})", logit)}
    if LAWS[fits.family].log_share:
        quantities["restricted_mean"] = f"restricted_mean({time})", lambda x: logit(np.divide(x, time))
    for kind, (text, scale) in quantities.items():
        limits = fits.confint(of=text)
        found.append((kind, time, scale(limits[text]), limits))
    return [
        [
            (kind, at, sign, float(pair[side][i]), any("extrapolated" in note for note in result.notes))
            for kind, at, pair, result in found
            for side, sign in enumerate((-1, 1))
        ]
        for i in range(len(fits))
    ]


def judged_status(reference, best, fit, time):
    level = np.nan_to_num(fit.distribution.logcdf(time) - fit.distribution.logsf(time))
    # An interior optimum is one that the reference finds worse on both sides, along every shape and in its place.
    sides = [(name, np.log(fit.params[name]) + step) for name in reference.law.shapes for step in (-2, 2)]
    sides = [("parameter", *held) for held in sides]
    sides += [("sf", time, -np.sinh(np.arcsinh(level) + step)) for step in (-1, 1)]
    interior = all(reference.profile(*held) > -fit.loglik + 1e-5 for held in sides)
    if not -fit.loglik < best + 1e-3 or interior != (fit.status == "converged"):
        return "wrong", "status", fit.status, fit.loglik, best, fit.params
    return (fit.status,)


def judged(sample, time, fit, limits):
    """What became of the fit's status, and of each of its limits."""
    family = fit.family
    if fit.status == "failed":
        assert family == "burr12" and sample.n < 3, fit.notes
        return [("refused",)]
    reference = reference_for(family, sample, time)
    cutoff = min(best := reference.best(), -fit.loglik) + DROP

    def verdict(kind, at, sign, q, noted, grid):
        def inside(q):
            return reference.profile(kind, at, q, grid) < cutoff

        if np.isnan(q):
            return "missing"
        if kind == "mean" and q == np.inf and family in ("loglogistic", "burr12"):
            return "open" if (reference.with_tail(heavy=sign > 0) < cutoff) == (sign > 0) else "wrong"
        if (family, kind, q) == ("gamma", "mean", -np.inf) and sample.truncation:
            # As the shape goes to 0, the rate settles, and so the mean follows the shape beyond the reference's box.
            return "open" if reference.profile("parameter", "shape", -20, grid) < cutoff else "wrong"
        if np.isinf(q):  # Open, or beyond float64. A gamma's S can shrink only as its shape does.
            slowly = at in reference.law.shapes or (family == "gamma" and kind in ("sf", "restricted_mean"))
            far = np.sign(q) * (8 if slowly else 600)
            if kind in ("conditional_sf", "restricted_mean") and q > 0:  # The probability has rounded to 1.
                far = 20
            if kind == "restricted_mean":  # Further out the reference cannot solve for the location.
                far = max(far, -100)
            if (family, at) == ("burr12", "scale") and q > 0:  # It follows k, which the reference bounds.
                far = np.log(time) + 12 / fit.params["c"]
                return "open" if inside(far) else "wrong"
            beyond = reference.profile(kind, at, 1.01 * far, grid) < reference.profile(kind, at, far, grid)
            return "open" if (inside(far) and sign * q > 0) or beyond else "wrong"
        step = sign * WITHIN * (max(abs(q), 1) if at == "mu" else 1)
        inner, outer = (reference.profile(kind, at, q + side * step, grid) - cutoff for side in (-1, 1))
        if inner < 0 <= outer:
            return "right"
        # Towards an edge a profile can be so level that the tolerance of the cutoff spans far more than the step.
        if fit.status == "boundary" and max(abs(inner), abs(outer)) < ON_CONTOUR:
            return "level"
        return "approximate" if noted and outer >= 0 else "wrong"

    outcomes = [judged_status(reference, best, fit, time)]
    for limit in limits:
        # A million survivors can make the reference's own optimum too narrow for its coarse grid.
        outcome = verdict(*limit, 89)
        outcomes.append((verdict(*limit, 2201) if outcome == "wrong" else outcome, *limit[:-1]))
    return outcomes


def outcomes_of(family, seeds):
    """Samples in one unit share the times of their limits, and so make one batch."""
    by_time = collections.defaultdict(dict)
    for seed in seeds:
        sample, time = drawn(family, seed)
        by_time[float(time)][seed] = sample
    for time, samples in by_time.items():
        fits = nw.fit_many(list(samples.values()), family)
        for (seed, sample), fit, loglik, limits in zip(
            samples.items(), fits, fits.loglik, limits_of(fits, time), strict=True
        ):
            assert loglik == pytest.approx(fit.loglik, abs=0.01, nan_ok=True), seed
            yield from ((*outcome, seed) for outcome in judged(sample, time, fit, limits))


def may_be_missing(outcome):
    """Under truncation the region can reach a power law whose mass lies at logits that no quadrature has nodes for."""
    _, kind, *_, seed = outcome
    return kind in ("mean", "restricted_mean") and SCHEMES[seed % 5] == "truncated"


def check(family, seeds):
    with np.errstate(all="ignore"):
        outcomes = list(outcomes_of(family, seeds))
    print(family, collections.Counter(o[0] for o in outcomes))
    faults = [o for o in outcomes if o[0] == "wrong" or (o[0] == "missing" and not may_be_missing(o))]
    assert not faults


def test_a_few_hard_samples():
    check("weibull", [3, 12, 20, 21])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param("burr12", 11, id="a flat ellipsoid that holds another branch"),
        pytest.param("burr12", 31, id="a parameter that follows a ridge"),
        pytest.param("burr12", 10, id="a quantity that only scatters along a ridge"),
        pytest.param("loglogistic", 14, id="a tail that diverges beyond the last node"),
    ],
)
def test_samples_that_need_a_check_of_their_own(family, seed):
    with np.errstate(all="ignore"):
        assert not [o for o in outcomes_of(family, [seed]) if o[0] in ("wrong", "missing")]


BLOCKS = [(family, range(first, first + 10)) for family in LAWS for first in range(0, 50, 10)]
IN_CI = {"weibull": range(10, 20), "lognormal": range(20, 30), "loglogistic": range(20, 30)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seeds"),
    [
        pytest.param(
            family,
            seeds,
            id=f"{family}-{seeds[0]}",
            marks=pytest.mark.swept if IN_CI.get(family) == seeds else pytest.mark.sweep,
        )
        for family, seeds in BLOCKS
    ],
)
def test_the_sweep(family, seeds):
    check(family, seeds)
