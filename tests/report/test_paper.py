"""A paper, as a referee reads it."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
import sympy
from jax.scipy import special as jax_special
from jax.scipy import stats as jax_stats
from scipy import special, stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.families.builtin.generators import GENERATORS
from nnowiw_jax.families.formula import Formula, Written
from nnowiw_jax.report.article import notation, shapes, symbolic
from tests import oracle
from tests.report.test_formats import Page, compiled

PLUGIN = """import jax.numpy as jnp, nnowiw_jax as nw
cdf = lambda x, alpha, beta, lam: 1 - jnp.exp(-alpha * x**beta * jnp.exp(lam * x))
nw.register(nw.Family.from_cdf('my_%', cdf, alpha=nw.positive, beta=nw.positive, lam=nw.positive))"""
SPECIAL = {"P": special.gammainc, "I": lambda u, a, b: special.betainc(a, b, u), "Φ": special.ndtr}


def printed_cdf(formula, values, x):
    symbols = [sympy.Symbol(f"v{i}", real=True, positive=bool(v > 0) or None) for i, v in enumerate(values)]
    (_, cdf, _), *inner = symbolic.equations(formula, symbols)
    for function, right, _ in inner:
        cdf = cdf.replace(function, sympy.Lambda(symbolic.X, right))
    return sympy.lambdify([symbolic.X, *symbols], cdf, [SPECIAL, "scipy", "numpy"])(x, *values)


@pytest.mark.parametrize("name", [*catalogue.families, *(f"{name}:weibull" for name in GENERATORS)])
def test_a_built_in_cdf_is_printed_as_it_is(name):
    formula = catalogue.formula(name)
    values = formula.values(np.linspace(0.7, -0.3, len(formula.domains)))
    expected = np.exp(float(oracle.logs(name, 0.8, values)[1]))
    assert printed_cdf(formula, values, 0.8) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("function", "kind", "expected"),
    [
        (lambda x, a, b: jax_stats.norm.cdf(jnp.log(x), a, b), "cdf", stats.lognorm(2, scale=np.exp(1.5))),
        (lambda x, a, b: jax_special.gammainc(a, x / b), "cdf", stats.gamma(1.5, scale=2)),
        (
            lambda x, a, b: x ** (a - 1) * jnp.exp(-x / b) / b**a / jax_special.gamma(a),
            "pdf",
            stats.gamma(1.5, scale=2),
        ),
        (lambda x, a, b: jax_stats.gamma.logpdf(x, a, scale=b), "logpdf", stats.gamma(1.5, scale=2)),
        (lambda x, a, b: jnp.where(x < b, -jnp.expm1(a * jnp.log1p(-x / b)), 1.0), "cdf", stats.beta(1, 1.5, scale=2)),
    ],
)
def test_so_is_a_users(function, kind, expected):
    domains = {"a": nw.positive, "b": nw.positive}
    formula = Formula("mine", domains, None, None, written=Written(function, ("a", "b"), kind))
    assert printed_cdf(formula, [1.5, 2], 0.8) == pytest.approx(expected.cdf(0.8), rel=1e-8)


def test_so_is_a_compounds():
    first, second = stats.weibull_min(2, scale=3), stats.expon(scale=0.5)
    expected = {
        ("mixture:weibull+exponential", 0.3, 2, 3, 2): 0.3 * first.cdf(1) + 0.7 * second.cdf(1),
        ("competing:weibull+exponential", 2, 3, 2): 1 - first.sf(1) * second.sf(1),
        ("rp:exponential", 0.4, 2): np.expm1(0.4 * np.expm1(-(np.expm1(2) ** 2))) / np.expm1(-0.4),
        ("simi_pe:exponential", 0.3): np.expm1(np.expm1(-np.expm1(0.3))) / np.expm1(-1),
        ("cure:shifted:weibull", 0.3, 0.25, 2, 3): 0.7 * first.cdf(0.75),
    }
    for (name, *values), cdf in expected.items():
        assert printed_cdf(catalogue.formula(name), values, 1.0) == pytest.approx(cdf)


def test_names_are_greek_or_stay_text(tmp_path):
    names = ("alpha_1", "lam", "a%$}")
    written = Written(lambda x, a, b, c: 1 - jnp.exp(-a * x**b * c), names)
    ((tex, _),), _ = notation.definition(
        Formula("mine", dict.fromkeys(names, nw.positive), None, None, written=written)
    )
    assert r"\alpha_{1}" in tex and r"\lambda" in tex
    assert "a%$}" in compiled(rf"\documentclass{{article}}\begin{{document}}${tex}$\end{{document}}", tmp_path).replace(
        "£", "$"
    )
    assert notation.worded("gamma fits; The gamma distribution; gamma:weibull", ["gamma"]).count("γ") == 1


def test_the_weibulls_shapes_are_found_and_named():
    found = {
        (x.function, x.name): x.params["shape"]
        for x in shapes.search(catalogue.formula("weibull"), {"a": 2, "b": 1}, 0)
    }
    assert found.pop(("hazard", "constant")) == 1
    assert found.pop(("hazard", "decreasing")) < 1 < found.pop(("hazard", "increasing"))
    assert found.pop(("pdf", "decreasing")) <= 1 < found.pop(("pdf", "unimodal and right-skewed")) < 3.5
    assert found.pop(("pdf", "unimodal and left-skewed")) > 3.6 and set(found) <= {
        ("pdf", "unimodal and nearly symmetric")
    }


@pytest.mark.slow
def test_a_whole_paper_for_a_plugin(run, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "families", dict(catalogue.families))
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    options = "--family", "my_%", "--plugin", plugin, "--output", (out := tmp_path / "out"), "--replications", 50
    assert run("paper", "windshield_failure", *options, "--methods", "mle,lse")[0] == 0
    source = "".join(path.read_text() for path in out.rglob("*.tex"))
    labels = re.findall(r"\\label\{(?:tab|fig):[^}]*", source)
    assert len(set(labels)) == source.count(r"\caption{") > 30 and r"\alphax^{\beta}e^{\lambdax}" in source.replace(
        " ", ""
    )
    text = " ".join(compiled((out / "paper.tex").read_text(), out).split())
    wanted = "Hazard: bathtub", "Hazard: increasing", "Lower limit", "Bootstrap p", "LTAD", "exponentiated:weibull"
    assert [words for words in wanted if words not in text] == []
    assert not re.search(r"test.fit|confint|start=|Hazard: decreasing|\balpha\b|\bmle\b", text)
    assert "nnowiw paper windshield_failure" in Page((out / "report.html").read_text()).text

    results = {path.stem: nw.load(path) for path in (out / "results").iterdir()}
    assert all(np.isfinite(list(x.entropies.values())).all() for name, x in results.items() if "properties" in name)
    tests = {x.null: x for name, x in results.items() if name.startswith("sub_model")}
    assert {"weibull", "exponential", "rayleigh"} <= set(tests) and not {"gamma", "lognormal"} & set(tests)
    x = nw.dataset("windshield_failure").values
    weibull = stats.weibull_min.logpdf(x, *stats.weibull_min.fit(x, floc=0)).sum()
    assert tests["weibull"].statistic == pytest.approx(2 * (results["fit"].loglik - weibull), abs=1e-5)
    assert set(tests) <= {fit.family for fit in results["comparison"].fits}
