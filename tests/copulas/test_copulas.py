import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw

TEXTBOOK = {
    "fgm": lambda u, v, theta: u * v + theta * u * (1 - u) * v * (1 - v),
    "mfgm2": lambda u, v, theta, p, q: u * v + theta * (u * v) ** p * ((1 - u) * (1 - v)) ** q,
    "mfgm3": lambda u, v, theta: u * v + theta * (u * v) ** 2 * np.log(2 - u) * np.log(2 - v),
    "renyi": lambda u, v, a, b: u * v - (u - u ** (1 / a)) * (v - v ** (1 / b)),
    "amh": lambda u, v, theta: u * v / (1 - theta * (1 - u) * (1 - v)),
    "clayton": lambda u, v, theta: (u**-theta + v**-theta - 1) ** (-1 / theta),
}
# Each range's ends, and a point inside.
CASES = [
    *(("fgm", {"theta": t}) for t in (-1, 0.4, 1)),
    *(
        ("mfgm2", {"theta": t, "p": p, "q": q})
        for t, p, q in [(-1, 1, 1), (3, 1, 2), (-26.99, 2, 2), (26.99, 2, 2), (2, 3.5, 1.2)]
    ),
    *(("mfgm3", {"theta": t}) for t in (-1, 3.602364)),
    *(("renyi", {"a": a, "b": b}) for a, b in [(0.3, 0.7), (0.6, 0.8), (1, 0.2)]),
    *(("amh", {"theta": t}) for t in (-1, 0.05, 0.999)),
    *(("clayton", {"theta": t}) for t in (0.01, 2, 30)),
]
GRID = np.linspace(0, 1, 201)
POINTS = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), axis=-1)
MARGINS = [nw.Distribution("weibull", shape=1.5, scale=100), nw.Distribution("loglogistic", shape=3, scale=0.2)]


@pytest.mark.parametrize(("name", "params"), CASES)
def test_each_copula_is_one(name, params):
    c = nw.copula(name, **params)
    C = c.cdf(POINTS)
    np.testing.assert_allclose(C[1:, 1:], TEXTBOOK[name](*np.moveaxis(POINTS[1:, 1:], -1, 0), **params), atol=1e-13)
    np.testing.assert_allclose([C[-1], C[:, -1], C[0], C[:, 0]], [GRID, GRID, 0 * GRID, 0 * GRID], atol=1e-14)
    assert np.diff(np.diff(C, axis=0), axis=1).min() > -1e-14
    h, inside = 1e-4, POINTS[40:170:20, 30:170:20]
    mass = sum(a * b * c.cdf(inside + h * np.array([a, b])) for a in (1, -1) for b in (1, -1))
    np.testing.assert_allclose(c.pdf(inside), mass / (4 * h * h), rtol=1e-3, atol=1e-6)
    assert c.spearman_rho() == pytest.approx(12 * np.trapezoid(np.trapezoid(C, GRID), GRID) - 3, abs=2e-4)
    u = c.sample(40000, seed=1)
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-3
    assert stats.kendalltau(*u.T).statistic == pytest.approx(c.kendall_tau(), abs=0.011)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("fgm", {"theta": 1.1}, r"\[-1, 1\]"),
        ("mfgm2", {"theta": 0.5, "p": 1.5, "q": 0.5}, "negative mass"),
        ("mfgm2", {"theta": 27.1, "p": 2, "q": 2}, r"\[-27, 27\]"),
        ("mfgm3", {"theta": 3.61}, r"\[-1, 3.602364\]"),
        ("renyi", {"a": 0.3, "b": 0.6}, r"a \+ b ≥ 1"),
        ("amh", {"theta": 1}, r"\[-1, 1\)"),
        ("clayton", {"theta": np.nan}, r"\(0, ∞\)"),
        ("fgm", {"theta": 1, "dim": 3}, "exactly 2"),
        ("claytn", {}, "Did you mean"),
    ],
)
def test_what_is_no_copula_is_refused(name, params, message):
    with pytest.raises(nw.InputError, match=message):
        nw.copula(name, **params)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_joint_distribution_agrees_with_its_samples(dim):
    joint = nw.Joint(nw.copula("clayton", theta=1.5), [*MARGINS, MARGINS[0]][:dim])
    x, point = joint.sample(60000), np.array([70, 0.25, 50])[:dim]
    assert [joint.cdf(point), joint.sf(point)] == pytest.approx(
        [(x <= point).all(1).mean(), (x > point).all(1).mean()], abs=0.006
    )
    corners = np.array(np.meshgrid(*[[1, -1]] * dim)).reshape(dim, -1).T
    assert joint.pdf(point) == pytest.approx(
        corners.prod(1) @ joint.cdf(point * (1 + 1e-3 * corners)) / np.prod(2e-3 * point), rel=1e-4
    )


def test_the_joint_survival_keeps_its_digits():
    joint = nw.Joint(nw.copula("fgm", theta=0.5), MARGINS)
    assert joint.sf([3000, 1e9]) == pytest.approx(1.5 * MARGINS[0].sf(3000) * MARGINS[1].sf(1e9), rel=1e-10, abs=0)


def wave(u):
    return jnp.sin(jnp.pi * u)


def hump(v):
    return v * v * (1 - v)


def test_a_modified_fgm_of_a_users_functions():
    c, (u, v) = nw.copula("mfgm", phi=wave, psi=hump, theta=0.3), np.random.default_rng(0).random((2, 9))
    assert c.cdf(np.c_[u, v]) == pytest.approx(u * v + 0.3 * np.sin(np.pi * u) * hump(v), rel=1e-12)
    assert c.pdf(np.c_[u, v]) == pytest.approx(1 + 0.3 * np.pi * np.cos(np.pi * u) * (2 * v - 3 * v * v), rel=1e-12)
    assert c.spearman_rho() == pytest.approx(12 * 0.3 * (2 / np.pi) / 12) and c.cdf([1, 0.4]) == pytest.approx(0.4)
    assert nw.copula("mfgm", phi=wave, psi=hump, theta=-1 / np.pi).params == {"theta": -1 / np.pi}
    with pytest.raises(nw.InputError, match=r"\[-0.3183099, 0.3183099\]"):
        nw.copula("mfgm", phi=wave, psi=hump, theta=0.32)


@pytest.mark.slow
def test_such_a_copula_is_fitted(tmp_path):
    own = nw.copula("mfgm", phi=lambda u: u * (1 - u), theta=0.6)
    pairs = nw.Joint(own, [nw.Distribution("exponential", rate=2)] * 2).sample(400)
    mine, built_in = (nw.fit_joint(pairs, ["exponential"] * 2, copula) for copula in (own, "fgm"))
    assert mine.params == pytest.approx(built_in.params, rel=1e-6)
    assert mine.distribution.sf([1, 1]) == pytest.approx(built_in.distribution.sf([1, 1]))
    nw.load(mine.to_dict()).report(tmp_path / "saved.html")
    with pytest.raises(nw.InputError, match="neither a name nor a saved result"):
        _ = nw.load(mine.to_dict()).distribution


@pytest.mark.parametrize(
    ("phi", "cause"),
    [
        (lambda u: u * (2 - u), r"phi\(1\) is 1, but must be 0"),
        (lambda u: u**1.5 * (1 - u) ** 0.5, "unbounded at u = 1"),
        (lambda u: -u * jnp.log(u), "unbounded at u = 0"),
        (lambda u: jnp.where(u < 0.3, u, 1 - u), "jumps near u = 0.3"),
        (lambda u: np.sin(np.pi * u), "jax.numpy"),
        (None, "needs its two functions"),
    ],
)
def test_functions_that_give_no_copula_are_refused(phi, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.copula("mfgm", phi=phi, theta=0.1)
