import json
import subprocess
import sys

import pytest

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_prints_a_table_or_json(run):
    code, out, err = run("fit", "batteries")
    assert code == 0 and "88.584796" in out and "95.777608" in out and "23 intervals" in err
    result = strict(run("fit", "windshield_service", "--family", "Weibull", "--json")[1])
    assert (result["schema"], result["status"], result["n"]) == (1, "converged", 63)
    assert result["bic"] == pytest.approx(208.92, abs=0.005)


def test_simulate(run):
    code, out, err = run(
        "simulate",
        "--family",
        "weibull",
        "--truth",
        "shape=1:2,scale=3",
        "--sizes",
        "10,20",
        "--replications",
        20,
        "--methods",
        "mle",
        "--json",
    )
    rows = strict(out)["rows"]
    assert code == 0 and "80/80" in err and len(rows) == 8
    assert {
        "endpoint",
        "size",
        "method",
        "parameter",
        "truth",
        "mean",
        "bias",
        "rmse",
        "median",
        "bias_se",
        "rmse_se",
        "statuses",
    } <= rows[0].keys()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n1\n2\nnan\n4\n5\n6\n", "ine 4"),
        ("time\n1\n-2\n3\n4\n5\n6\n", "ine 3"),
        ("lower,upper\n1,2\n4,3\n", "reversed"),
        ("time\n1\n", "Too few"),
        ("", "Error"),
    ],
)
def test_a_bad_file_gets_one_message(run, tmp_path, content, message):
    (tmp_path / "bad.csv").write_text(content)
    code, out, err = run("fit", tmp_path / "bad.csv")
    assert (code, out) == (2, "") and message in err and err.count("Error") == 1


@pytest.mark.parametrize(
    "args",
    [
        "fit no_such_file.csv",
        "fit batteries --family nope",
        "fit batteries --fixed zeta",
        "fit batteries --bounds n=1",
        "simulate --truth eta=3:2",
        "simulate --sizes 20,x",
    ],
)
def test_bad_options_exit_with_2(run, args):
    code, out, err = run(*args.split())
    assert (code, out) == (2, "") and "Error: " in err


def test_imports_are_light():
    script = """
import sys, nnowiw_jax as nw, nnowiw_jax.cli.app as cli
cli.app(["fit", "--help"], standalone_mode=False)
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
[getattr(nw, name) for name in nw.__all__]
assert all(jax.config.values[key] == value for key, value in before.items())
assert not {"tensorflow_probability", "matplotlib", "dask", "distributed"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_compare_describe_and_families(run):
    found = strict(run("compare", "windshield_failure", "--families", "gamma,weibull", "--rank-by", "BIC", "--json")[1])
    assert (found["rank_by"], [fit["family"] for fit in found["fits"]]) == ("bic", ["weibull", "gamma"])
    assert "3.0379" in run("describe", "batteries")[1]
    assert all(name in run("families")[1] for name in ("gwppa", "alpha_power", "simi_pbx", "lindley"))


def test_a_plugin_adds_families(run, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "families", dict(catalogue.families))
    plugin = tmp_path / "mine.py"
    head = "import jax.numpy as jnp, nnowiw_jax as nw\nprint('hello')\n"
    plugin.write_text(head + "f = nw.Family.from_cdf('mine', lambda x, r: 1 - jnp.exp(-r * x), r=nw.positive)")
    fit = strict(run("fit", "windshield_failure", "--family", "mine", "--plugin", plugin, "--json")[1])
    assert 1 / fit["params"]["r"] == pytest.approx(nw.dataset("windshield_failure").values.mean())
    plugin.write_text(head + "1 / 0")
    code, _, err = run("families", "--plugin", plugin)
    assert code == 2 and "line 3: ZeroDivisionError" in err


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("confint batteries --times 10", ["profile likelihood", "Quantile, upper bounds", "Reliability", "Hazard"]),
        ("test-fit batteries --replications 99", ["99 resamples", "Anderson–Darling"]),
        ("lr-test batteries --null exponential", ["Chi-squared p-value"]),
        ("influence batteries", ["73.48", "Δ shape"]),
        ("fit batteries --reading envelope", ["Range of each estimate", "no guaranteed bound"]),
        ("fit batteries --reading censored", ["censored reading"]),
    ],
)
def test_inference(run, args, words):
    code, out, _ = run(*args.split(), "--family", "weibull")
    assert code == 0 and all(word in " ".join(out.split()) for word in words), out
    assert strict(run(*args.split(), "--family", "weibull", "--json")[1])["schema"] == 1


def test_quantities_on_the_command_line(run, tmp_path):
    def limits(*line):
        code, out, _ = run(*line, "--family", "weibull", "--json")
        assert code == 0
        return json.loads(out)["quantities"]["limits"]

    fit, of = nw.fit(nw.dataset("windshield_service"), "weibull"), {"median": "median", "R": "conditional_sf(3, 1)"}
    wanted = {name: pytest.approx(pair) for name, pair in fit.confint(0.9, of=of).items()}
    for command in ("fit", "confint"):
        assert (
            limits(command, "windshield_service", "--of", "median", "--of", "R=conditional_sf(3, 1)", "--level", 0.9)
            == wanted
        )
    (path := tmp_path / "loads.csv").write_text("load,time\n1,9\n1,14\n2,5\n2,8\n3,2\n3,4\n")
    band = nw.regress(path, "load").band("sf", 6, given={"load": 2})
    found = limits("regress", path, "--formula", "load", "--given", "load=2", "--of", "sf(6)")
    assert found["sf(6)"] == pytest.approx([band.lower, band.upper])
    code, _, err = run("confint", "windshield_service", "--family", "weibull", "--of", "sf(two)")
    assert code == 2 and "plain numbers" in err
