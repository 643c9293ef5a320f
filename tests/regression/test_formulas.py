"""Formulas, covariates, saved regressions, and what is refused."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import nnowiw_jax as nw
from tests.regression.tables import table

DATA = table().assign(dose=np.resize([10, 20, 20, 40], 150), smoker=np.resize([True, False, False, True, False], 150))


@pytest.mark.parametrize(
    "formula",
    [
        "poly(x, 2) + C(dose) * smoker",
        "bs(x, df=4) + C(group, contr.treatment('b')) + arrhenius(dose)",
        "cr(x, df=3, constraints='center') + C(group, contr.sum) + scale(dose) + I(np.sqrt(dose) * (x > 3))",
    ],
)
def test_new_rows_are_coded_as_the_fitted_ones_were_also_after_loading(formula):
    reg = nw.regress(DATA, formula)
    loaded = nw.load(json.loads(json.dumps(reg.to_dict(), sort_keys=True)))
    for rows in (DATA[7:8], DATA[DATA.group == "c"]):
        d = loaded.predict(rows)
        assert d.cumhazard(rows.time) == pytest.approx(reg.residuals()[rows.index]) and not d.notes
    assert loaded.predict(DATA.iloc[7]).median() == pytest.approx(reg.predict(DATA[7:8].to_dict("list")).median())


def test_every_source_gives_the_same_regression(tmp_path):
    data = DATA.rename(columns={"x": "body mass", "dose": "shape"}).drop(columns="smoker")
    data.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    data.to_excel(tmp_path / "a.xlsx")
    sources = data, data.to_dict("list"), pl.from_pandas(data), tmp_path / "a.csv", tmp_path / "a.xlsx"
    first, *others = (nw.regress(source, "~ `body mass` + group + shape").coefficients for source in sources)
    assert list(first) == ["body mass", "group[T.b]", "group[T.c]", "aft~shape"]
    assert others == [pytest.approx(first)] * 4
    ordered = data.assign(group=pd.Categorical(data.group, ["c", "unused", "b", "a"]))
    assert list(nw.regress(ordered, "group").coefficients) == ["group[T.b]", "group[T.a]"]


def test_a_covariate_is_never_taken_for_anything_else():
    data = DATA.rename(columns={"dose": "count", "smoker": "event"}).assign(time=np.arange(1.0, 151) ** 0.5)
    assert (
        nw.regress(data[["time", "count", "event"]], "count + event").settings["data"]["summary"] == "150 exact values"
    )


def test_counts_of_failures_and_survivors_keep_their_covariates():
    short = {"hours": [5, 9, 5, 9], "failures": [1, 3, 4, 2], "survivors": [0, 7, 2, 1], "volts": [1, 1, 2, 2]}
    long = {"time": [5, 9, 9, 5, 5, 9, 9], "status": [1, 1, 0, 1, 0, 1, 0], "count": [1, 3, 7, 4, 2, 2, 1]}
    expected = nw.regress(long | {"volts": [1, 1, 1, 2, 2, 2, 2]}, "volts").coefficients
    assert nw.regress(short, "volts", event="failures", censored="survivors").coefficients == pytest.approx(expected)


def test_missing_values_are_named_or_dropped_and_counted():
    data = DATA.assign(
        x=DATA.x.mask(DATA.index == 4), group=DATA.group.mask(DATA.index == 9), time=DATA.time.mask(DATA.index == 2)
    )
    with pytest.raises(nw.InputError, match=r"Row 4 has no value of 'x'.*'drop'"):
        nw.regress(data.assign(time=DATA.time), "x + group")
    reg = nw.regress(data, "x + group", missing="drop")
    assert reg.coefficients == pytest.approx(nw.regress(data.dropna(), "x + group").coefficients)
    assert "Left out 2 rows with a missing value of x, group." in reg.notes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"formula": "x + gruop"}, "no column 'gruop'. Did you mean 'group'"),
        ({"formula": "x + dose + I(2 * x - dose)"}, r"collinear: I\(2 \* x - dose\) follows from x, dose"),
        ({"formula": "dose + C(dose)"}, "collinear"),
        ({"formula": "x", "parameters": {"scale": "x"}}, "collinear.*scale~x"),
        ({"formula": "I(0 * x)"}, "the same in every row"),
        ({"formula": "log(dose - 10)"}, r"Row 0 gives log\(dose - 10\) = -inf"),
        ({"formula": "log(group)"}, "cannot be evaluated"),
        ({"formula": "time ~ x"}, "only the covariates"),
        ({"formula": "0 + group"}, "intercept"),
        ({"formula": "x +* dose"}, "In the formula"),
        ({"formula": "lg(x)"}, "Did you mean 'log'"),
        ({"formula": "I(x ^ 2)"}, r"Write \*\*"),
        ({"formula": "x", "parameters": {"shap": "x"}}, "Did you mean 'shape'"),
        ({"formula": "x", "model": "cox"}, "Choose from: aft, ph, po"),
        ({"formula": "x", "colum": "time"}, "Did you mean 'column'|Unknown option"),
    ],
)
def test_bad_input_gets_its_cause(arguments, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.regress(DATA, **arguments)


def test_an_identifier_is_refused_as_a_factor():
    data = table(rows=50_000).assign(serial=lambda own: "unit " + own.index.astype(str))
    with pytest.raises(nw.InputError, match=r"500 is the most.*'serial' has 50,000 levels"):
        nw.regress(data, "x + serial")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            {"x": 1, "group": ["a", "d"]},
            "row 1 has group = 'd', a level that the fit has not seen. It knows 'a', 'b', 'c'",
        ),
        ({"x": 1}, "has no 'group'"),
        ({"x": "one", "group": "a"}, "where a number belongs"),
        ({"x": [1, None], "group": "a"}, "row 1 has no value of 'x'"),
    ],
)
def test_bad_rows_are_refused(rows, cause):
    with pytest.raises(nw.InputError, match=cause):
        nw.regress(DATA, "x + group").predict(rows)


@pytest.mark.parametrize(
    "code",
    [
        "{open(MARK, 'w').close() or x}",
        "I(__import__('pathlib').Path(MARK).touch())",
        "np.save(MARK, x)",
        "x.to_csv(MARK)",
        "I([open(MARK, 'w') for _ in x])",
        'C(group, contr.treatment(\'"+str(open(MARK, "w"))+"\'))',
        "center(x, _state=x)",
        "I(x + 9**9**9)",
    ],
)
def test_loading_runs_no_code(code, tmp_path):
    code = code.replace("MARK", f'"{tmp_path}/mark"' if code.startswith("C(") else repr(str(tmp_path / "mark")))
    saved = nw.regress(DATA, "x + group").to_dict()
    saved["terms"]["codings"][0]["formula"] = code
    with pytest.raises(nw.InputError, match="In the formula"):
        nw.load(saved).predict(DATA)
    assert not list(tmp_path.iterdir())


def test_names_and_levels_stay_text(tmp_path):
    data = DATA.assign(group=DATA.group.replace({"b": "b<script>$x^{", "c": "c&#_%"})).rename(columns={"x": "=cmd"})
    reg = nw.regress(data, "`=cmd` + group")
    reg.report(tmp_path / "page.html")
    assert "<script>" not in (page := (tmp_path / "page.html").read_text()) and page.count("<img") == 5
    assert r"c\&\#\_\%" in reg.to_latex() and ",=cmd" not in reg.to_csv()


def test_the_command(run, tmp_path):
    DATA.to_csv(path := tmp_path / "a.csv", index=False)
    options = "--formula", "x + group", "--parameter", "shape=dose", "--model", "ph"
    code, out, err = run(
        "regress", path, *options, "--given", "x=3,group=b,dose=20", "--times", "2", "--profile", "--json"
    )
    expected = nw.regress(DATA, "x + group", model="ph", parameters={"shape": "dose"})
    parts = nw.load(json.loads(out)).parts
    assert (code, list(parts)) == (0, ["regression", "limits", "quantile", "sf"]) and "150 units" in err
    assert parts["sf"].estimate == pytest.approx(expected.predict({"x": 3, "group": "b", "dose": 20}).sf(2))
    assert f"{expected.aic:.2f}" in run("compare", path, *options, "--families", "weibull")[1]
