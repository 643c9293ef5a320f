"""What a formula means: its matrix against NumPy's, and a row predicted alone against the fitted one."""

import io
import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import nnowiw_jax as nw
from nnowiw_jax.fitting.regression.predicting import Terms
from nnowiw_jax.fitting.regression.prepared import Prepared
from tests.data.test_columns import rows_of

N = 60
RNG = np.random.default_rng(5)
A, B, TIME = (RNG.uniform(1, 9, N).round(2) for _ in range(3))
STATUS, ARM = np.resize([1, 1, 0], N), np.resize(["u", "v", "w", "v"], N)
BASE = {"time": TIME, "status": STATUS, "a": A, "b": B, "arm": ARM}


def prepared(table, formula, **options):
    return Prepared.of(table, formula, "aft", None, "endpoints", options)


def design(formula, table=BASE, **columns):
    coding, matrix = prepared({**table, **columns} if columns else table, formula).coded[None]
    return dict(zip(coding.names, matrix.T, strict=True))


def as_csv(frame):
    return io.StringIO(frame.to_csv(index=False))


def as_file(write):
    def source(frame):
        write(frame, raw := io.BytesIO())
        return io.BytesIO(raw.getvalue())

    return source


SOURCES = [
    lambda frame: frame, lambda frame: frame.to_dict("list"), lambda frame: pl.DataFrame(frame.to_dict("list")), as_csv,
    as_file(lambda frame, raw: frame.to_parquet(raw)), as_file(lambda frame, raw: frame.to_excel(raw, index=False)),
]  # fmt: skip
NAMES = [
    "x",
    "CD4+",
    "CD4-",
    "body mass",
    "body_mass",
    "yield",
    "I",
    "C",
    "ph.ecog",
    "größe",
    "2nd",
    "a:b",
    "log",
    "np",
]
NUMERIC = [
    "{x}", "log({x})", "center({x})", "scale({y})", "I(center({x}) * center({x}))", "I(scale({x}) * scale({y}))",
    "poly({x}, 2)", "bs({y}, df=4)", "cr({x}, df=3)", "I({x} / {y})", "maximum({x}, {y})", "I({x} > 4)",
    "center(log({y}))", "poly(center({y}), 2)", "arrhenius({x})", "I(({g} == 'v') * {x})",
]  # fmt: skip
FACTORS = ["{g}", "C({g}, contr.sum)", "C({g}, contr.treatment('v'))", "C({k})", "factor({k})", "as.factor({g})", "{f}"]
SWEEP = pytest.mark.slow, pytest.mark.sweep


@pytest.mark.parametrize("seed", [*range(30), *(pytest.param(i, marks=SWEEP) for i in range(30, 600))])
@pytest.mark.filterwarnings("ignore::nnowiw_jax.ReadingWarning")
def test_a_row_predicted_alone_is_that_row_of_the_fitted_design(seed):
    rng = np.random.default_rng(seed)
    names = dict(zip("xygkf", rng.choice(NAMES, 5, replace=False).tolist(), strict=True))
    levels = ["v", *rng.choice(["__other__", "a b", "é", "x[T.1]", "+", "u"], 2, replace=False)]
    values = [
        A,
        B.astype(rng.choice(["float32", "float64"])),
        np.resize(levels, N),
        np.resize([0.1, 2, 2, 30], N),
        A > 5,
    ]
    frame = pd.DataFrame({"time": TIME, "status": STATUS, **dict(zip(names.values(), values, strict=True))})
    terms = [
        rng.choice([":", "*"]).join(rng.choice(NUMERIC + FACTORS, rng.integers(1, 3), replace=False)) for _ in range(3)
    ]
    formula = " + ".join(dict.fromkeys(terms)).format(**{key: f"`{name}`" for key, name in names.items()})
    source, before = SOURCES[seed % len(SOURCES)], frame.copy()
    if source not in (SOURCES[0], SOURCES[3], SOURCES[4]):  # The others widen a float32 before it is read.
        frame[names["y"]] = before[names["y"]] = B
    own = prepared(source(frame), formula)
    coding, matrix = own.coded[None]
    stored = type(coding)(**json.loads(json.dumps(vars(coding), sort_keys=True)))
    known = Terms.of(own.rows.covariates, own.formulas[None].coded)
    for i in rng.choice(N, 2):
        alone = Terms([0], [stored], known.levels, known.ranges).matrix(frame[i : i + 1], "rows")[0]
        assert alone[0] == pytest.approx(matrix[i], rel=1e-11, abs=1e-11), formula
    assert frame.equals(before)


def test_each_column_and_transform_has_its_own_state():
    found = design("scale(`CD4+`) + scale(`CD4-`) + I(center(a)*center(a))", **{"CD4+": A, "CD4-": 10 * B})
    wanted = [(A - A.mean()) / A.std(ddof=1), (B - B.mean()) / B.std(ddof=1), (A - A.mean()) ** 2]
    assert np.array([*found.values()]) == pytest.approx(np.array(wanted))


@pytest.mark.parametrize(
    ("formula", "advised", "value"),
    [
        ("1/a", "I(1/a)", 1 / A), ("a + a**2", "I(a**2)", A**2), ("a + a^2", "I(a**2)", A**2),
        ("1/(a + 273)", "I(1/(a + 273))", 1 / (A + 273)), ("a/b**2", "I(a/b**2)", A / B**2), ("a*a", "I(a*a)", A**2),
        ("a/10", "I(a/10)", A / 10),
    ],
)  # fmt: skip
def test_an_operator_that_does_no_arithmetic_is_refused_with_what_to_write(formula, advised, value):
    with pytest.raises(nw.InputError, match=re.escape(advised)):
        design(formula)
    assert [*design(advised).values()] == [pytest.approx(value)]


def test_operators_keep_their_meaning():
    assert [*design("a/b")] == ["a", "a:b"] and [*design("(a + b)**2")] == ["a", "b", "a:b"]


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("maximum(a, b, time)", "takes two arguments"), ("log(a, b)", "takes one argument"),
        ("np.exp(a, out=b)", "takes one argument"), ("a + strata(arm)", '"shape": "C(arm)"'),
        ("a + cluster(arm)", 'cluster="arm"'), ("(a+b)**20", "I("), ("C(many):bs(a, df=20)", "500 is the most"),
        ("*".join(f"I(a + {i})" for i in range(20)), "500 coefficients is the most"),
        ("Surv(time, status, a, b, arm) ~ a", "Surv(start, stop, event)"), ("time ~ a", "Surv(time, status)"),
        (". - a", "Name each"), ("I(a %% 2)", "I(a % b)"), ("I(a %/% 2)", "I(a // b)"),
    ],
)  # fmt: skip
def test_refusals_say_what_to_write(formula, said):
    with pytest.raises(nw.InputError, match=re.escape(said)):
        design(formula, many=np.arange(N))


def test_rs_arguments_get_ours():
    with pytest.raises(nw.InputError, match="weight='count'"):
        nw.regress(BASE, "a", weights="b")


def test_levels_are_as_typed():
    frame = pd.DataFrame(BASE).assign(version=np.resize(["1.1", "1.10", "1.2"], N))
    assert [*design("C(version)", as_csv(frame))] == ["C(version)[T.1.10]", "C(version)[T.1.2]"]
    assert [*design("g", frame.assign(g=np.resize(["+", "-", "NA"], N)))] == ["g[T.-]", "g[T.NA]"]
    assert len(design("g", g=np.resize(["é", "e\u0301", "z"], N))) == 1
    for other in ("Ctrl", "ctrl."):
        with pytest.warns(nw.ReadingWarning, match="differ only by case"):
            assert len(design("g", g=np.resize(["ctrl", other, "z"], N))) == 2


def test_numbers_are_as_typed():
    frame, cycles = pd.DataFrame(BASE), np.resize([100_000, 200_000], N)
    assert design("C(n):a + I(n**4)", n=cycles)["I(n ** 4)"] == pytest.approx(cycles.astype(float) ** 4)
    assert design("I(dose <= 0.1)", dose=np.float32(np.resize([0.1, 0.2], N)))["I(dose <= 0.1)"].sum() == N / 2
    assert design("wait", frame.assign(wait=pd.to_timedelta(A - 3, "h")))["wait"] == pytest.approx(A - 3)
    ages = frame.assign(age=np.arange(31, 91))
    stata = as_file(lambda own, raw: own.to_stata(raw, write_index=False, value_labels={"age": {90: "90 or more"}}))
    assert design("age", stata(ages))["age"].tolist() == ages.age.tolist()


def test_new_values_are_as_typed():
    frame = pd.DataFrame(BASE).assign(dose=np.float32(np.resize([0.1, 0.2], N)), flag=A > 5)
    reg = nw.regress(frame, "C(dose) + C(flag)")
    typed = reg.predict({"dose": 0.2, "flag": True}).median() / reg.predict({"dose": 0.1, "flag": False}).median()
    assert typed == pytest.approx(np.exp(reg.coefficients["C(dose)[T.0.2]"] + reg.coefficients["C(flag)[T.1]"]))


@pytest.mark.parametrize(("spline", "degree"), [("cr(a, df=4)", 1), ("bs(a, df=4)", 3)])
def test_a_spline_goes_on_beyond_the_fitted_range(spline, degree):
    own, beyond = prepared(BASE, spline), np.linspace(A.max(), 20, 9)
    coding, matrix = own.coded[None]
    assert np.linalg.matrix_rank(np.column_stack([np.ones(N), matrix])) == 5
    found = coding.matrix({"a": beyond}, 9, str)
    assert found[0] == pytest.approx(matrix[A.argmax()]) and np.diff(found, degree + 1, axis=0) == pytest.approx(
        0, abs=1e-9
    )
    assert np.abs(np.diff(found, degree, axis=0)).max() > 0.01


@pytest.mark.parametrize(
    ("response", "truth"),
    [
        ("Surv(u)", nw.Sample(TIME)),
        ("Surv(u, v)", nw.Sample.right_censored(TIME, STATUS)),
        ("Surv(u / 2, coded == 7)", nw.Sample.right_censored(TIME / 2, STATUS)),
        ("Surv(event=ones_and_twos, time=u)", nw.Sample.right_censored(TIME, STATUS)),
        ("Surv(`came in`, u, v)", nw.Sample.right_censored(TIME, STATUS, truncation=(TIME / 2, None))),
        (
            'Surv(lo, hi, type="interval2")',
            nw.Sample.censored(np.where(A < 2, 0, TIME), np.where(A > 7, np.inf, TIME + 1)),
        ),
    ],
)
@pytest.mark.parametrize("source", [SOURCES[0], as_csv])
@pytest.mark.filterwarnings("error")
def test_with_surv_nothing_is_guessed(response, truth, source):
    decoys = {"time": B, "status": 1 - STATUS, "count": np.arange(N), "entry": B / 9}
    own = {"u": TIME, "v": STATUS, "coded": 7 * STATUS, "ones_and_twos": STATUS + 1, "came in": TIME / 2, "a": A}
    bounds = {"lo": np.where(A < 2, np.nan, TIME), "hi": np.where(A > 7, np.nan, TIME + 1)}
    sample = prepared(source(pd.DataFrame(decoys | own | bounds)), f"{response} ~ a").rows.sample
    assert rows_of(sample) == rows_of(truth) and "'count'" in sample.notes[-1]


def test_a_regression_with_surv_is_saved_and_repeated():
    reg = nw.regress(BASE, "Surv(time, status) ~ a + factor(arm)")
    assert reg.loglik == pytest.approx(nw.regress(BASE, "a + arm", column="time", event="status").loglik)
    loaded = nw.load(json.loads(json.dumps(reg.to_dict())))
    assert "aft: Surv(time, status) ~ a + factor(arm)" in str(loaded) and loaded.formula == reg.formula
    assert loaded.predict({"a": 2, "arm": "v"}).median() == reg.predict({"a": 2, "arm": "v"}).median()
