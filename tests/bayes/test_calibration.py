"""With the truth drawn from the prior, its posterior rank is uniform; and stated errors match the scatter of seeds."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import nnowiw_jax as nw

pytestmark = pytest.mark.slow
CHEN = nw.Family.from_cdf("chen", lambda x, a, b: -jnp.expm1(-a * jnp.expm1(x**b)), a=nw.positive, b=nw.positive)
# Each family's usual values, about which its priors lie.
FAMILIES = {
    "weibull": {"shape": 1.5, "scale": 3000},
    "gamma": {"shape": 2, "rate": 1e3},
    "lognormal": {"mu": 2, "sigma": 0.8},
    "nnowiw": {"eta": 2, "zeta": 1.5, "k": 1.2, "n": 1.5},
    "gwppa": {"a": 1, "b": 1.5, "c": 1, "beta": 2},
    "mixture:weibull+weibull": {"weight_1": 0.4, "shape_1": 2, "scale_1": 1, "shape_2": 3, "scale_2": 4},
    "cure:weibull": {"cured": 0.3, "shape": 1.5, "scale": 10},
    "shifted:weibull": {"shape": 4, "shift": 1, "scale": 3},  # With a shape under 0.2, lifetimes round to the shift.
    "competing:weibull+lognormal": {"shape_1": 3, "scale_1": 5, "mu_2": 2, "sigma_2": 1},
    CHEN: {"a": 0.5, "b": 0.8},
}
SIZES = (5, 15, 50, 150, 500)
SPREADS = {"tight": 0.15, "vague": 1.0}
"""The priors' standard deviations, in logarithms. A vague one spans a factor of 50."""


def priors(family, spread):
    """As text, and as SciPy's distributions. Positive parameters take turns with the gamma and the lognormal."""
    found = {}
    for i, (name, usual) in enumerate(FAMILIES[family].items()):
        if name in ("weight_1", "cured"):
            a, b = (1 + share / spread**2 for share in (usual, 1 - usual))
            found[name] = f"beta({a}, {b})", stats.beta(a, b)
        elif name.startswith("mu") or (family, name) == ("gwppa", "a"):
            found[name] = f"normal({usual}, {2 * spread})", stats.norm(usual, 2 * spread)
        elif i % 2:
            shape = 1 / spread**2 + 0.5
            found[name] = f"gamma({shape}, {shape / usual})", stats.gamma(shape, scale=usual / shape)
        else:
            found[name] = f"lognormal({np.log(usual)}, {spread})", stats.lognorm(spread, scale=usual)
    return ({name: pair[i] for name, pair in found.items()} for i in (0, 1))


def in_order(truth):
    """A mixture of two Weibulls, with the smaller median first."""
    first, second = (truth[f"scale_{i}"] * np.log(2) ** (1 / truth[f"shape_{i}"]) for i in (1, 2))
    other = {name: truth[name[:-1] + {"1": "2", "2": "1"}[name[-1]]] for name in truth if name != "weight_1"}
    other["weight_1"] = 1 - truth["weight_1"]
    return {name: np.where(first > second, other[name], x) for name, x in truth.items()}


@functools.cache
def drawn(family, spread, count):
    """Samples of every size in turn. Half of them, and all of a cure model's, stop at a time that is fixed before."""
    rng, (prior, distributions) = (
        np.random.default_rng([list(FAMILIES).index(family), list(SPREADS).index(spread)]),
        priors(family, SPREADS[spread]),
    )
    truth = {name: own.rvs(count, random_state=rng) for name, own in distributions.items()}
    end = nw.Distribution(family, **FAMILIES[family]).quantile(0.6)
    times = nw.Distribution(family, **{k: x[:, None] for k, x in truth.items()}).quantile(
        rng.random((count, SIZES[-1]))
    )
    samples = []
    for i, row in enumerate(np.maximum(times, 1e-300)):
        x, stop = row[: SIZES[i % len(SIZES)]], end if i % 2 or "cure" in str(family) else 1e300
        samples.append(nw.Sample.right_censored(np.minimum(x, stop), x < stop))
    return samples, prior, in_order(truth) if "mixture" in str(family) else truth


CASES = [
    pytest.param(
        family,
        spread,
        id=f"{getattr(family, 'name', family)}-{spread}",
        marks=pytest.mark.swept if (family, spread) == ("weibull", "vague") else pytest.mark.sweep,
    )
    for family in FAMILIES
    for spread in SPREADS
]


@pytest.mark.parametrize(("family", "spread"), CASES)
def test_the_truth_has_a_uniform_rank(family, spread, count=400):
    samples, prior, truth = drawn(family, spread, count)
    found = nw.posterior_many(samples, family, prior)
    draws, limits = found.draws(500), found.interval(0.9)
    ranks = {name: (draws[name] < x[:, None]).mean(-1) for name, x in truth.items()}
    p_values = [stats.kstest(own, "uniform").pvalue for own in ranks.values()]
    covered = np.mean([(limits[name][0] <= x) & (x <= limits[name][1]) for name, x in truth.items()])
    unreliable = np.mean(found.status != "converged")
    print(
        f"least p {min(p_values):.3f}, 90% HPD covers {covered:.1%}, unreliable {unreliable:.1%}",
        *found.notes,
        sep="\n",
    )
    assert unreliable < 0.01
    assert min(p_values) > 1e-3 / len(truth)
    assert abs(covered - 0.9) < 3.3 * np.sqrt(0.09 / count)


@pytest.mark.parametrize(("family", "spread"), CASES)
def test_the_stated_errors_match_the_scatter_between_seeds(family, spread, count=10):
    samples, prior, _ = drawn(family, spread, count)
    runs = [nw.posterior_many(samples, family, prior, seed=seed) for seed in range(8)]
    sd = np.median([[*run.sd.values()] for run in runs], 0)

    def ratio(figure, error, unit):
        scatter = np.var([figure(run) for run in runs], 0, ddof=1) / unit**2
        return np.sqrt(np.mean(scatter) / np.mean(np.square([error(run) for run in runs]) / unit**2))

    ratios = {
        "mean": ratio(lambda run: [*run.mean.values()], lambda run: [*run.mc_error.values()], sd),
        "evidence": ratio(lambda run: run.log_evidence, lambda run: run.log_evidence_error, 1.0),
    }
    for kind in ("hpd", "equal"):
        each = {run: run.interval(method=kind) for run in runs}
        ratios[kind] = ratio(
            lambda run, x=each: [*x[run].values()], lambda run, x=each: [*x[run].mc_error.values()], sd[:, None]
        )
    print({key: round(float(x), 2) for key, x in ratios.items()})
    assert all(0.6 < x < 1.5 for x in ratios.values())


def competing_points(sample, prior, count=200_000):
    """By plain importance sampling: one cause is near its fit alone and the other follows its prior, or both are."""
    alone = {"shape_1": (0.1, 6.8), "scale_1": (0.02, 4.8), "mu_2": (0.02, 1.55), "sigma_2": (0.1, 0.25)}
    near, wide = ({k: stats.lognorm(by * s, scale=at) for k, (s, at) in alone.items()} for by in (1, 5))
    parts = [wide, *(prior | {k: near[k] for k in near if k.endswith(cause)} for cause in "12")]
    rng = np.random.default_rng(0)
    x = {k: np.concatenate([part[k].rvs(count, random_state=rng) for part in parts]) for k in prior}
    of_prior, *of_parts = (sum(part[k].logpdf(x[k]) for k in x) for part in (prior, *parts))
    logs = of_prior - np.logaddexp.reduce(of_parts)
    one = stats.weibull_min(x["shape_1"], scale=x["scale_1"])
    two = stats.lognorm(x["sigma_2"], scale=np.exp(x["mu_2"]))
    censored = np.isinf(sample.right)
    with np.errstate(all="ignore"):
        logs += censored.sum() * (one.logsf(end := sample.left.max()) + two.logsf(end))
        for t in sample.left[~censored]:
            logs += np.logaddexp(one.logpdf(t) + two.logsf(t), one.logsf(t) + two.logpdf(t))
    return x, np.nan_to_num(np.exp(logs - np.nanmax(logs)))


@pytest.mark.sweep
def test_every_seed_finds_a_thin_ridge():
    """The lognormal cause can do the Weibull's work. That has 2% of the probability, and most of one variance."""
    family = "competing:weibull+lognormal"
    sample, (prior, distributions) = drawn(family, "vague", 10)[0][-1], priors(family, SPREADS["vague"])
    x, weights = competing_points(sample, distributions)
    sd = np.sqrt(np.cov(x["scale_1"], aweights=weights))
    found = [nw.posterior(sample, family, prior, seed=seed).sd["scale_1"] for seed in range(8)]
    print(sd, found)
    assert found == pytest.approx([sd] * 8, rel=0.08)


def mixture_chains(sample, prior, truth, chains=1000, steps=2000):
    """Metropolis chains of a mixture of two Weibulls, in logarithms, in which the components may be in any order."""
    exact, censored = np.log(sample.left[np.isfinite(sample.right)])[:, None], np.isinf(sample.right).sum()

    def named(u):
        return dict(zip(prior, [special.expit(u[0]), *np.exp(u[1:])], strict=True))

    def log_density(u):
        weights, shapes, scales = special.expit([u[0], -u[0]]), np.exp(u[[1, 3], None]), u[[2, 4], None]
        z, last = (shapes * (y - scales) for y in (exact, np.log(sample.left.max())))
        found = np.log((weights[:, None] * shapes * np.exp(z - np.exp(z))).sum(0)).sum(0)
        found += censored * np.log((weights * np.exp(-np.exp(last[:, 0]))).sum(0))
        labellings = named(u), named([-u[0], u[3], u[4], u[1], u[2]])
        found += np.logaddexp(*(sum(prior[k].logpdf(x[k]) for k in x) for x in labellings))
        return found + np.log(weights).sum(0) + u[1:].sum(0)

    rng, (weight, *rest) = np.random.default_rng(0), truth
    u, kept = np.repeat(np.r_[special.logit(weight), np.log(rest)][:, None], chains, 1), []
    with np.errstate(all="ignore"):
        here = log_density(u)
        for _ in range(steps):
            other = u + np.array([[0.3], [0.06], [0.05], [0.3], [0.4]]) * rng.normal(size=u.shape)
            accepted = np.log(rng.random(chains)) < (there := log_density(other)) - here
            kept.append(u := np.where(accepted, other, u))
            here = np.where(accepted, there, here)
    return in_order(named(np.hstack(kept[steps // 4 :])))


@pytest.mark.sweep
def test_every_seed_finds_the_part_where_two_medians_have_crossed():
    """It has 1% of the probability and no mode, and once the components are in order it lies far from the rest."""
    family = "mixture:weibull+weibull"
    (samples, prior, truth), (_, distributions) = drawn(family, "vague", 10), priors(family, SPREADS["vague"])
    chains = mixture_chains(samples[3], distributions, [truth[name][3] for name in prior])
    found = [nw.posterior(samples[3], family, prior, seed=seed).sd["weight_1"] for seed in range(8)]
    print(chains["weight_1"].std(), found)
    assert found == pytest.approx([chains["weight_1"].std()] * 8, rel=0.06)
