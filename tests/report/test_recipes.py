"""A report's "how to repeat this" gives the same result, also after saving and loading."""

import ast
import html
import json
import re
import shlex
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import optax
import pytest

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue
from nnowiw_jax.report.output import recipe
from nnowiw_jax.results import Bundle
from tests.report.results import BATTERIES, CENSORED, DATA, GIVEN_IN_CODE, MAKERS, PAIRS, X, made, weibull
from tests.stored.test_stored import assert_holds

HELD = {"shape": nw.Interval(1, 2)}
SAMPLES = np.reshape(X[:22], (2, 11))
CASES = {name: (DATA.get(name, BATTERIES), lambda name=name: made(name)) for name in MAKERS} | {
    "fixed interval": (BATTERIES, lambda: weibull(fixed=HELD, start={"scale": nw.Interval(9, 30)})),
    "one bound": (BATTERIES, lambda: weibull(fixed=HELD).at_upper),
    "one bound's limits": (BATTERIES, lambda: weibull(fixed=HELD).confint(0.8).at_upper),
    "censored reading": (BATTERIES, lambda: weibull(reading="censored").band("hazard", [[3, 9]], 0.9)),
    "bootstrap": (X, lambda: weibull(X, method="lse").confint(method="bootstrap", replications=19, seed=5)),
    "given pair": (BATTERIES, lambda: nw.assess(BATTERIES, "weibull", HELD | {"scale": 20}, "cvm")),
    "given twice": (X, lambda: nw.assess(X, "weibull", [{"shape": 1, "scale": 20}] * 2)),
    "one of a comparison": (X, lambda: nw.compare(X, "weibull,niw", "mps", "bic", seed=3)["niw"].test_fit(9, 2)),
    "by sample": (
        SAMPLES,
        lambda: nw.fit_many(SAMPLES, "weibull", fixed={"shape": [1, 2]}, bounds={"scale": (9, None)}),
    ),
    "joint limits": (PAIRS, lambda: nw.fit_joint(PAIRS, ["weibull", "loglogistic"], fixed={"theta": 1}).confint()),
    "held null": (
        CENSORED,
        lambda: nw.likelihood_ratio(weibull(CENSORED, fixed={"shape": 1}), weibull(CENSORED), 9, 4),
    ),
    "bounded study": (
        None,
        lambda: nw.simulate("weibull", [{"shape": 2, "scale": 1}] * 2, 9, 5, "mle", 2, bounds={"shape": (1, None)}),
    ),
}


def followed(code, **variables):
    *lines, _ = code.partition("\n")
    exec("".join(lines), variables)
    return eval(f"(\n{code.removeprefix('import nnowiw_jax as nw')}\n)", variables)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_recipe_gives_the_same_result(name, run):
    data, make = CASES[name]
    saved = (result := make()).to_dict()
    for code in {recipe(result), recipe(nw.load(saved))}:
        if name == "families":
            again = json.loads(run(*shlex.split(code)[1:], "--json")[1])
        else:
            again = (Bundle if name == "bundle" else lambda x: x)(
                followed(code, data=data, **GIVEN_IN_CODE.get(name, {}))
            ).to_dict()
        assert_holds(again, saved)


def test_a_recipe_names_the_functions_and_the_data_of_independent_fits():
    of = {"gap": lambda a, b: a.median() - b.median(), "second": "shape_2"}
    limits = nw.confint([weibull(X), weibull(CENSORED)], method="wald", of=of)
    assert followed(recipe(nw.load(limits.to_dict())), data_1=X, data_2=CENSORED, function_1=of["gap"]) == limits


def test_the_page_shows_the_recipe_and_says_what_the_reader_must_supply(tmp_path, monkeypatch):
    mine = nw.Family.from_cdf("it's mine", lambda x, a: 1 - jnp.exp(-a * x), a=nw.positive)
    fit = nw.fit(X, mine, solver=(solver := optax.adam(0.1)))
    fit.report(tmp_path / "fit.html")
    code = html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "fit.html").read_text(), re.DOTALL)[1])
    assert "nw.register" in code and "solver is your Optax" in code and "23 exact values" in code
    monkeypatch.setattr(catalogue, "families", dict(catalogue.families))
    nw.register(mine)
    assert followed(code, data=X, solver=solver).params == fit.params


@pytest.mark.parametrize("name", ["censored_fit", "interval_fit", "band", "likelihood_ratio", "joint_fit"])
def test_a_file_of_the_first_release_has_a_recipe(name):
    saved = json.loads((Path(__file__).parents[1] / "stored" / "schema_1" / f"{name}.json").read_text())
    again = followed(recipe(nw.load(saved)), data=DATA.get(name, BATTERIES))
    assert np.array_equal(
        again.to_pandas().select_dtypes(float).round(2), nw.load(saved).to_pandas().select_dtypes(float).round(2), True
    )


def edits(saved, text):
    """Copies of a saved result, each with one key or one text replaced."""
    items = saved.items() if isinstance(saved, dict) else enumerate(saved[:6]) if isinstance(saved, list) else ()
    for key, value in items:
        for new in [text] if isinstance(value, str | int | None) else edits(value, text):
            (copy := saved.copy())[key] = new
            yield copy
    if isinstance(saved, dict):
        yield saved | {text: 1}


STORED = [
    x for x in sorted(Path(__file__).parents[1].glob("stored/*/*.json")) if x.stem not in ("figures", "interface")
]


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_text_from_a_file_stays_quoted(path):
    written = 0
    for saved in edits(json.loads(path.read_text()), "x\nplanted(); y"):
        try:
            code = recipe(nw.load(saved))
        except Exception:
            continue
        written += 1
        assert code == "nnowiw families" or "planted" not in {getattr(x, "id", "") for x in ast.walk(ast.parse(code))}
    assert written


@pytest.mark.slow
def test_a_papers_recipe_writes_the_same_paper(tmp_path):
    options = {"truth": {"shape": 2, "scale": 9}, "families": ["niw"], "sizes": [9], "replications": 5, "seed": 2}
    results = nw.paper(X, "weibull", tmp_path, **options)
    code = html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "report.html").read_text(), re.DOTALL)[1])
    assert {name: x.to_dict() for name, x in followed(code, data=X).items()} == {
        n: x.to_dict() for n, x in results.items()
    }
