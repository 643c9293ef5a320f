"""The formulas of a paper, read back from their LaTeX."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special as jax_special
from jax.scipy import stats as jax_stats
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.families.builtin.generators import GENERATORS
from nnowiw_jax.families.family import formula_of
from nnowiw_jax.report.article.formulas import printing, tracing
from nnowiw_jax.report.article.formulas.equations import PLAIN_LOGLIK, equations_of
from nnowiw_jax.report.article.notation import Notation
from nnowiw_jax.report.formats import latex
from tests import oracle
from tests.paper.reading import defined
from tests.report.test_formats import compiled

X = [0.8, 1.3]
POSITIVE = {"a": nw.positive, "b": nw.positive}
IN_CI = ("generalized_gamma", "inverse_gaussian", "slgmpa", "beta:weibull", "log_gamma:weibull", "alpha_power:weibull")
slow = pytest.mark.slow


def printed(family, values):
    formula = formula_of(family)
    found, symbols = equations_of(formula, np.array(values, float)), printing.Symbols(Notation.of(formula.parameters))
    return [printing.display(symbols, own) for own in (*found.written, *found.derived, found.hazard, found.loglik)]


def check(family, values, pdf, cdf):
    names = (re.sub(r"(?<=[a-z])(?=\d)", "_", name) for name in formula_of(family).parameters)
    displays = printed(family, values)
    read = defined([own.tex for own in displays], dict(zip(names, values, strict=True)))
    for name, expected in {"F": cdf, "f": pdf, "h": np.divide(pdf, np.subtract(1, cdf))}.items():
        assert [read[name](x) for x in X] == pytest.approx(expected, rel=1e-7), name
    assert read["ell"](X) == pytest.approx(np.log(pdf).sum())
    return displays


def marked(name):
    if name in ("nnowiw", "gwppa", "lognormal"):
        return name
    return pytest.param(name, marks=[slow, pytest.mark.swept if name in IN_CI else pytest.mark.sweep])


@pytest.mark.parametrize("name", [*map(marked, [*catalogue.families, *(f"{name}:weibull" for name in GENERATORS)])])
def test_a_built_in_family_is_printed_as_it_is(name):
    formula = catalogue.formula(name)
    values = formula.values(np.linspace(0.7, -0.3, len(formula.domains))).tolist()
    check(name, values, *np.exp(np.array([oracle.logs(name, x, values)[:2] for x in X], float)).T)


@pytest.mark.parametrize(
    ("function", "kind", "expected"),
    [
        pytest.param(
            lambda x, a, b: jax_stats.norm.cdf(jnp.log(x), a, b), "cdf", stats.lognorm(2, scale=np.exp(1.5)), marks=slow
        ),
        pytest.param(lambda x, a, b: jax_special.gammainc(a, x / b), "cdf", stats.gamma(1.5, scale=2), marks=slow),
        pytest.param(
            lambda x, a, b: x ** (a - 1) * jnp.exp(-x / b) / b**a / jax_special.gamma(a),
            "pdf",
            stats.gamma(1.5, scale=2),
            marks=slow,
        ),
        pytest.param(
            lambda x, a, b: jax_stats.gamma.logpdf(x, a, scale=b), "logpdf", stats.gamma(1.5, scale=2), marks=slow
        ),
        pytest.param(
            lambda x, a, b: jnp.where(x < b, -jnp.expm1(a * jnp.log1p(-x / b)), 1.0),
            "cdf",
            stats.beta(1, 1.5, scale=2),
            marks=slow,
        ),
        (lambda x, a, b: jnp.exp(-((x / b) ** -a)), "cdf", stats.invweibull(1.5, scale=2)),
    ],
)
def test_so_is_a_users(function, kind, expected):
    check(getattr(nw.Family, f"from_{kind}")("mine", function, **POSITIVE), [1.5, 2], expected.pdf(X), expected.cdf(X))


@slow
def test_so_is_a_compounds():
    first, second, x = stats.weibull_min(2, scale=3), stats.expon(scale=0.5), np.array(X)
    mixed = (0.3 * one(x) + 0.7 * other(x) for one, other in ((first.pdf, second.pdf), (first.cdf, second.cdf)))
    check("mixture:weibull+exponential", [0.3, 2, 3, 2], *mixed)
    density = first.pdf(x) * second.sf(x) + first.sf(x) * second.pdf(x)
    check("competing:weibull+exponential", [2, 3, 2], density, 1 - first.sf(x) * second.sf(x))
    shifted = check("cure:shifted:weibull", [0.3, 0.25, 2, 3], 0.7 * first.pdf(x - 0.25), 0.7 * first.cdf(x - 0.25))
    assert shifted[0].text.endswith("x > shift")
    check(
        "rp:exponential",
        [0.4, 0.5],
        *np.exp(np.array([oracle.logs("gwpexp", t, [0.4, 1, 2, 0.5])[:2] for t in X], float)).T,
    )


def test_a_formula_keeps_its_authors_order():
    cdf = lambda x, d, a: (1 - (1 + d * x / (1 + d) ** 2) * jnp.exp(-d * x)) ** a
    found = printed(nw.Family.from_cdf("mine", cdf, d=nw.positive, a=nw.positive), [1, 2])
    assert found[0].text == "F(x) = (1 - (1 + d·x/(1 + d)^2)·exp(-d·x))^a,  x > 0"


def test_a_sum_of_hazards_is_printed_without_a_double_sign():
    family = nw.Family.from_cdf("mine", lambda x, a, b: 1 - jnp.exp(-a * x - b * x**2 / 2), **POSITIVE)
    found = printed(family, [1, 2])
    assert found[1].text.startswith("f(x) = (a + b·x)·exp(") and "|" not in found[-1].text


@jax.jit
def logistic(z):
    return z / (1 + z)


def test_a_users_own_function_is_not_taken_for_jaxs_and_like_names_stay_apart():
    family = nw.Family.from_cdf(
        "mine", lambda x, lam, lamb: logistic((x / lam) ** lamb), lam=nw.positive, lamb=nw.positive
    )
    found = check(family, [2, 3], stats.fisk.pdf(X, 3, scale=2), stats.fisk.cdf(X, 3, scale=2))
    assert found[0].text == "F(x) = (x/lam)^lamb/(1 + (x/lam)^lamb),  x > 0"


@slow
def test_a_parameter_called_t_is_not_the_variable_of_integration():
    family = nw.Family.from_pdf("mine", lambda x, t: t**2 * x * jnp.exp(-t * x), t=nw.positive)
    found = check(family, [2], stats.gamma.pdf(X, 2, scale=0.5), stats.gamma.cdf(X, 2, scale=0.5))
    assert found[1].text == "F(x) = ∫ f(u) du from 0 to x"


def test_a_formula_that_fails_its_check_is_not_printed(monkeypatch):
    family = nw.Family.from_cdf("mine", lambda x, a, b: -jnp.expm1(-a * x**b), **POSITIVE)
    assert equations_of(formula_of(family), np.ones(2)).written
    monkeypatch.setitem(tracing._SPELLED, "expm1", "exp(1.001*a) - 1")
    found = equations_of(formula_of(family), np.ones(2))
    assert not found.written and found.loglik.right == PLAIN_LOGLIK


def test_names_are_greek_or_stay_text_and_none_is_used_twice(tmp_path):
    names = ("alpha_1", "e", "a%$}", "f", "pi")
    family = nw.Family.from_cdf(
        "mine",
        lambda x, *p: 1 - jnp.exp(-p[0] * x ** p[1] - p[2] * x * jnp.pi - p[3] * x ** p[4]),
        **dict.fromkeys(names, nw.positive),
    )
    found = printed(family, [1, 2, 1, 1, 3])
    assert found[0].text == "W(x) = 1 - exp(-α₁·x^e - a%$}·x·π - f·x^pi),  x > 0"
    assert "a%$}" in compiled(latex.article([latex.equation(own.tex) for own in found]), tmp_path).replace("£", "$")
    worded = Notation.of(["gamma"]).worded("gamma fits; gamma(2, 1); gamma:weibull", ["gamma:weibull"])
    assert worded == "γ fits; gamma(2, 1); gamma:weibull"
