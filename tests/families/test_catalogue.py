"""One suite for every baseline, and for every generator on several baselines."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.families.builtin.baselines import BASELINES
from nnowiw_jax.families.builtin.generators import GENERATORS
from nnowiw_jax.numerics.kernels import Kernel
from tests import oracle
from tests.compiling import unoptimised

UNDER = ("weibull", "lomax", "inverse_weibull", "lognormal")
HEAVY = ("generalized_gamma", "log_gamma", "beta", "gamma", "gwp", "topp_leone", "kumaraswamy", "alpha_power")
# Each generator meets one baseline in CI, and another in `make sweep`.
NAMES = [
    *(pytest.param(family.name, marks=pytest.mark.slow if family.name in HEAVY[:1] else ()) for family in BASELINES),
    "prhrpa",
    *(
        pytest.param(f"{generator}:{UNDER[i % 4]}", marks=pytest.mark.slow if generator in HEAVY else ())
        for i, generator in enumerate(GENERATORS)
    ),
    *(
        pytest.param(f"{generator}:{UNDER[(i + 1) % 4]}", marks=[pytest.mark.slow, pytest.mark.sweep])
        for i, generator in enumerate(GENERATORS)
    ),
    pytest.param("slgmpa", marks=pytest.mark.slow),
    pytest.param("transmuted:marshall_olkin:exponentiated:topp_leone:rayleigh", marks=pytest.mark.slow),
]
LEVELS = np.array([1e-12, 1e-6, 0.01, 0.3, 0.5, 0.8, 0.999, 1 - 1e-6, 1 - 1e-9])


def values_for(family, seed):
    theta = np.random.default_rng(seed).uniform(-0.7, 1.1, len(family.parameters))
    return [float(v) for v in catalogue.formula(family.name).constrain(theta)]


@pytest.mark.parametrize("name", NAMES)
def test_a_family_is_its_formula(x64, name):
    family = nw.family(name)

    def logs(x, values):
        params = dict(zip(family.parameters, values, strict=True))
        return jnp.stack([family.logpdf(x, params), family.logcdf(x, params), family.logsf(x, params)])

    evaluate = jax.jit(lambda x, values: logs(x, values))
    # A Kernel is a jit that compiles faster.
    derivatives = Kernel(jax.jacfwd(lambda x, v: (jax.jacrev(logs, 1)(x, v),) * 2, 1, has_aux=True))
    for seed in range(3):
        values = values_for(family, seed)
        d = nw.Distribution(family, **dict(zip(family.parameters, values, strict=True)))
        # The density integrates to 1: the trapezium rule in log x, on nodes that follow the distribution.
        nodes = np.log(d.quantile(1 / (1 + np.exp(-np.linspace(-30, 30, 1001)))))
        y = np.concatenate([np.log(d.quantile(LEVELS)), nodes, np.log(d.sample(500, seed))])
        found = np.asarray(evaluate(np.exp(y), jnp.array(values)))
        density = np.exp(found[0] + y)[9:1010]
        fine, coarse = np.trapezoid(density, nodes), np.trapezoid(density[::2], nodes[::2])
        assert (4 * fine - coarse) / 3 == pytest.approx(1, abs=1e-5)
        # The quantile inverts the cdf in both tails, and samples follow the cdf.
        np.testing.assert_allclose(np.exp(found[1:, :9]), [LEVELS, 1 - LEVELS], rtol=1e-9)
        assert stats.kstest(np.exp(found[1, 1010:]), "uniform").pvalue > 1e-3
        # The oracle's density is the derivative of its cdf.
        x = np.exp(y[:9])
        np.testing.assert_allclose(
            found[:, :9], np.array([oracle.logs(name, v, values) for v in x], float).T, rtol=1e-10, atol=1e-12
        )
    for point in x[[0, 3, 8]]:
        with unoptimised():
            hessian, gradient = derivatives(point, np.array(values))
        for which in range(3):
            expected = oracle.derivatives(name, which, point, values)
            for got, wanted in zip((gradient[which], hessian[which]), expected, strict=True):
                # A Hessian that is exactly 0 has no size of its own, and is held to the gradient's rounding.
                size = np.abs(wanted).max() or 1e-6 * np.abs(expected[0]).max()
                np.testing.assert_allclose(got, wanted, rtol=1e-7, atol=1e-8 * size + 1e-25)


@pytest.mark.parametrize(
    "family", [f for f in (*BASELINES, catalogue.formula("slgmpa")) if f.scaling], ids=lambda f: f.name
)
def test_a_change_of_unit_or_power_is_exact(x64, family):
    theta, y, scaling = list(np.log(values_for(family, 5)[:1]).repeat(len(family.parameters)) / 3), 0.3, family.scaling

    def logcdf(coordinates, y):
        return float(oracle.logs(family.name, np.exp(y), map(float, family.constrain(coordinates)))[1])

    assert logcdf(scaling.rescale(theta, 2.0), y + 2) == pytest.approx(logcdf(theta, y))
    if scaling.power:
        theta[scaling.scale] = 0.0
        assert logcdf(scaling.stretch(theta, 0.5), y * np.exp(0.5)) == pytest.approx(logcdf(theta, y))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "smooth"),
    [("gwp:weibull", [0.0, 2, 1.5, 1.2, 1]), ("alpha_power:weibull", [1.0, 2, 1]), ("slgmpa", [0.0, 2.5, 3])],
)
def test_removable_singularities_are_smooth(x64, name, smooth):
    family = nw.family(name)

    def logpdf(values):
        return family.logpdf(0.8, dict(zip(family.parameters, values, strict=True)))

    gradient, hessian = Kernel(lambda v: (jax.grad(logpdf)(v), jax.hessian(logpdf)(v)))(np.array(smooth, float))
    expected = oracle.derivatives(name, 0, 0.8, [smooth[0] + 1e-12, *smooth[1:]])
    np.testing.assert_allclose(gradient, expected[0], rtol=1e-8)
    np.testing.assert_allclose(hessian, expected[1], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", ["gamma", "beta:loglogistic"])
def test_incomplete_functions_hold_for_extreme_shapes(name):
    rng, family = np.random.default_rng(0), nw.family(name)
    a, b, p = 10 ** rng.uniform(-2, 7, 400), 10 ** rng.uniform(-2, 7, 400), rng.uniform(0.01, 0.99, 400)
    if name == "gamma":
        x, d = stats.gamma.ppf(p, a), nw.Distribution(family, shape=a, rate=1)
    else:
        x = stats.beta.ppf(p, a, b) / stats.beta.isf(p, b, a)
        d = nw.Distribution(family, a=a, b=b, shape=1, scale=1)
    np.testing.assert_allclose(d.cdf(x), p, rtol=1e-8)


def test_sub_models_are_gwp_with_constants():
    table = {
        "simi_gwp": (1, None, None), "simi_wp": (1, 1, None), "simi_pge": (1, None, 1), "simi_pbx": (1, None, 2),
        "quasi_rp": (1, 1, 2), "rp": (None, 1, 2), "bxp": (None, None, 2), "simi_pe": (1, 1, 1),
        "wp": (None, 1, None), "gp": (None, 1, 1),
    }  # fmt: skip
    for name, constants in table.items():
        free = {p: 1.7 for p, constant in zip("abc", constants, strict=True) if constant is None}
        expected = oracle.logs("gwp:exponential", 0.6, [*(c or 1.7 for c in constants), 0.9])[1]
        assert nw.Distribution(f"{name}:exponential", **free, rate=0.9).logcdf(0.6) == pytest.approx(float(expected))


def test_names_and_depth():
    assert nw.family("gwppa").parameters == ("a", "b", "c", "beta")
    assert nw.family("ttlpa").parameters == ("lam", "a", "shape", "scale")
    assert nw.family("beta:kumaraswamy:exponentiated:weibull").parameters[:5] == ("a", "b", "a_2", "b_2", "a_3")
    with pytest.raises(nw.InputError, match="at most 4"):
        nw.family("exponentiated:" * 5 + "weibull")
    with pytest.raises(nw.InputError, match="Did you mean 'kumaraswamy'"):
        nw.family("kumarswamy:weibull")
    with pytest.raises(nw.InputError, match="Give it a baseline"):
        nw.family("gwp")


@pytest.mark.parametrize("shape", [1e-14, 3e-8, 9e-4, 1.1e-3])
def test_the_gammas_upper_tail_keeps_its_digits_at_a_tiny_shape(shape):
    x = np.array([1e-250, 1e-9, 0.3, 0.999, 1.5])
    with mpmath.workdps(60):
        expected = [float(mpmath.gammainc(shape, v, regularized=True)) for v in x]
    np.testing.assert_allclose(
        nw.Distribution("gamma", shape=shape, rate=1).sf(x), expected, rtol=1e-13 if shape < 1e-3 else 1e-10
    )
