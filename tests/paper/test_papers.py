"""Whole papers, as a referee reads them."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.report.article import applications, theory
from tests.report.test_formats import NASTY, Page, compiled

pytestmark = pytest.mark.slow
PLUGIN = """import jax.numpy as jnp, nnowiw_jax as nw
def cdf(x, delta, alpha):
    return (1 - (1 + delta * x / (1 + delta) ** 2) * jnp.exp(-delta * x)) ** alpha
nw.register(nw.Family.from_cdf("my_%", cdf, delta=nw.positive, alpha=nw.positive))
nw.register(nw.Family.from_cdf("xlindley", lambda x, delta: cdf(x, delta, 1.0), delta=nw.positive))"""
SMALL = {"families": ["exponential"], "sizes": [10, 20], "replications": 20, "methods": ["mle"]}
SERVICE, FAILURE = nw.dataset("windshield_service"), nw.dataset("windshield_failure")
FOR_PROGRAMS = r"test.fit|confint|start=|nw\.|search stopped|could not be computed to|solver|NaN|\bnan\b|\bmle\b|None"


@pytest.fixture(autouse=True)
def apart(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "families", dict(catalogue.families))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))


def text_of(folder):
    """The compiled paper, once it is seen to have what every paper must."""
    source = "".join(path.read_text() for path in folder.rglob("*.tex"))
    captions = re.findall(r"\\caption\{(.*)\}\\label\{((?:tab|fig):[^}]*)", source)
    assert len({label for _, label in captions}) == source.count(r"\caption{") > 10
    assert [text for text, _ in captions if not re.fullmatch(r"[A-Z].* (is|are|has|range|describe) .*\.", text)] == []
    text = " ".join(compiled((folder / "paper.tex").read_text(), folder).split())
    assert re.findall(FOR_PROGRAMS, text) == [] and "U+" not in text.replace("(U+4E2D)", "")
    assert "Overfull" not in (folder / "paper.log").read_text(errors="replace")
    return text


def test_a_plugin_under_progressive_censoring_with_bayes_estimates(run, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    out, removed = tmp_path / "out", [1] * 21 + [0] * 21
    arguments = [
        "paper", "windshield_service", "--family", "my_%", "--plugin", plugin, "--output", out, "--replications", 20,
        "--families", "xlindley,weibull", "--censoring", "progressive=" + ":".join(map(str, removed)),
        "--prior", "delta=gamma(2, 2), alpha=gamma(2, 1)", "--methods", "mle,bayes:linex(0.5)",
        "--intervals", "wald,hpd", "--of", "B10=quantile(0.1)",
    ]  # fmt: skip
    assert run(*arguments)[0] == 0
    text = text_of(out)
    wanted = "can be increasing or bathtub.", "xlindley is a special", "1 (21 times)", "LINEX (0.5)", "Wald", "LTAD"
    wanted += ("withdraws 1 unit at each of 0.046, 0.14,",)
    assert [words for words in wanted if words not in text] == [] and not re.search(r"infinite|\balpha\b", text)
    assert "nnowiw paper windshield_service" in Page((out / "report.html").read_text()).text

    results = {path.stem: nw.load(path) for path in (out / "results").iterdir()}
    assert results["simulation"].settings["sizes"] == [63] and results["simulation"].intervals
    listed = re.search(r"The failures are at (.*?)\. The", (out / "paper.tex").read_text())[1]
    x = np.array(re.findall(r"[\d.]+", listed), float)
    assert set(x) < set(SERVICE.values)

    def loglik(d, a):
        base = 1 - (1 + d * x / (1 + d) ** 2) * np.exp(-d * x)
        density = a * base ** (a - 1) * d**2 * (2 + d + x) * np.exp(-d * x) / (1 + d) ** 2
        return (np.log(density) + removed * np.log1p(-(base**a))).sum(-1)

    best = optimize.minimize(lambda p: -loglik(*p), [1, 1], method="Nelder-Mead", tol=1e-10)
    assert list(results["censored_fit"].params.values()) == pytest.approx(best.x, rel=1e-5)
    d, a = np.meshgrid(np.linspace(0.2, 1.8, 150), np.linspace(0.3, 5, 150))
    weights = np.exp(loglik(d[..., None], a[..., None])) * stats.gamma.pdf(d, 2, scale=0.5) * stats.gamma.pdf(a, 2)
    linex = -2 * np.log(np.average(np.exp(-a / 2), weights=weights))
    assert results["censored_bayes_linex_0.5"]["alpha"] == pytest.approx(linex, abs=0.02)

    before = (out / "paper.tex").read_text()
    assert re.search(r"Reused (\d+) of the \1 steps", run(*arguments)[2]) and (out / "paper.tex").read_text() == before
    plugin.write_text(PLUGIN.replace("cdf(x, delta, 1.0)", "cdf(x, delta, 2.0)"))
    catalogue.families.pop("my_%"), catalogue.families.pop("xlindley")
    reused, steps = map(int, re.search(r"Reused (\d+) of the (\d+)", run(*arguments)[2]).groups())
    assert steps - 8 < reused < steps
    assert nw.load(out / "results" / "sub_model_1.json").statistic != pytest.approx(results["sub_model_1"].statistic)


def test_several_data_sets_and_a_second_run(tmp_path, monkeypatch):
    censored = nw.Sample.right_censored(np.minimum(SERVICE.values, 3), SERVICE.values < 3)
    data, options = {"failures": FAILURE, NASTY[:40]: censored}, SMALL | {"censoring": {"type1": 3}}
    first = nw.paper(data, "weibull", tmp_path, **options)
    assert first["fit"].params["shape"] == pytest.approx(stats.weibull_min.fit(FAILURE.values, floc=0)[0], rel=1e-4)
    assert first["fit_2"].params == nw.fit(censored, "weibull").params
    assert first["censored_fit"].n == 84 and "censored_fit_2" not in first
    text = text_of(tmp_path)
    assert text.count("Application to") == 2 and "Their censoring is type I" in text
    assert "script" not in [tag for tag, _ in Page((tmp_path / "report.html").read_text()).tags]

    for module, name in [(theory, "simulate"), (theory, "search"), (applications, "fit_by")]:
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("It was computed again."))
    untouched = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/simulation*")}
    (tmp_path / "tables" / "fit-set2.tex").write_text("% Edited.")
    second = nw.paper({"failures": FAILURE}, "weibull", tmp_path, **options | {"families": ["exponential", "gamma"]})
    assert len(second["comparison"].fits) == 3 and second["fit"].confint() == first["limits"]
    assert second["simulation"].estimates and untouched == {path: path.stat().st_mtime_ns for path in untouched}
    assert [
        path.name for path in tmp_path.glob("[tfr]*/*[_t]2.*") if "model" not in path.name and "prop" not in path.name
    ] == ["fit-set2.tex"]


def test_an_unidentified_family_is_said_so_first_and_an_inexact_figure_is_marked(tmp_path):
    nw.paper(FAILURE, "prhrpa", tmp_path, truth={"a": 1, "b": 2.00001, "scale": 2}, **SMALL)
    text = text_of(tmp_path)
    assert text.startswith("The prhrpa distribution No data can identify prhrpa") and text.count("No data can") == 1
    assert re.search(r"Variance & [^&]*dagger", (tmp_path / "tables" / "properties.tex").read_text())
    assert (
        "Not computed to the usual accuracy" in text and "could not be computed" in (tmp_path / "notes.txt").read_text()
    )


def test_a_support_that_begins_at_the_data_is_an_estimate(tmp_path):
    pareto = nw.Family.from_cdf(
        "mine", lambda x, a, m: 1 - (m / x) ** a, support=lambda m: (m, jnp.inf), a=nw.positive, m=nw.positive
    )
    x = 2 * (1 + np.random.default_rng(3).pareto(3, 30))
    results = nw.paper(x, pareto, tmp_path, **SMALL | {"intervals": ["wald"]})
    truth = {"a": 30 / np.log(x / x.min()).sum(), "m": x.min()}
    assert results["properties"].params == pytest.approx(truth, rel=1e-3)
    assert results["fit"].gof["ad"] == np.inf and set(results["test"]) == {"ks", "cvm"}
    assert not re.search("no guide|Use the|arbitrary", text_of(tmp_path))
    assert "h(x) = f(x)/(1 - F(x)) = a/x" in Page((tmp_path / "report.html").read_text()).text


@pytest.mark.sweep
def test_nnowiw_on_the_batteries(tmp_path):
    results = nw.paper(nw.dataset("batteries"), "nnowiw", tmp_path, replications=100)
    assert results["fit"].loglik.at_lower == pytest.approx(-88.584796, abs=1e-5)
    assert "The hazard can be upside-down bathtub" in text_of(tmp_path)


@pytest.mark.sweep
def test_gwppa_on_both_windshield_sets(tmp_path):
    results = nw.paper([FAILURE, SERVICE], "gwppa", tmp_path, replications=100)
    assert results["fit_2"].loglik == pytest.approx(-98.088, abs=1e-3) and "simi gwp" in text_of(tmp_path)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("family", "data", "options"),
    [
        ("weibull", nw.dataset("batteries"), {"reading": "envelope", "quantities": ["mean"], "prior": "log_flat"}),
        ("gamma", nw.dataset("batteries"), {"reading": "censored", "intervals": ["bootstrap_t", "percentile"]}),
        ("cure:weibull", nw.Sample.right_censored(np.minimum(SERVICE.values, 3), SERVICE.values < 2), {}),
        ("mixture:weibull+exponential", FAILURE, {"censoring": [{"type2": 0.8}, {"inspections": [1, 2, 3, 4]}]}),
        ("shifted:lognormal", nw.Sample(SERVICE.values + 5, truncation=(5, None)), {"families": []}),
        (
            "exponential",
            [1e9, 3e9],
            {"quantities": {"cv": lambda d: d.median() / d.mean()}, "prior": lambda p: -jnp.log(p["rate"])},
        ),
    ],
)
def test_other_papers_compile(family, data, options, tmp_path):
    nw.paper(data, family, tmp_path, **SMALL | options)
    assert "Application to the" in text_of(tmp_path)
