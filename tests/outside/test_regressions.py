"""Regressions by R's survival and flexsurv."""

import json

import pandas as pd
import pytest

import nnowiw_jax as nw
from tests.outside import reference

pytestmark = reference.needed
PATH = reference.SHARED / "reference/regression.json"
SHORT = ("gamma", "generalized_gamma")
"""Here flexsurv stopped short of the maximum, by 0.0018 and 0.0003."""


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=pytest.mark.slow if row["family"] in SHORT else (), id=f"{row['data']}-{row['family']}")
        for row in (json.loads(PATH.read_bytes()) if PATH.is_file() else [])
    ],
)
def test_r_gives_the_same(row):
    path = reference.SHARED / f"data/{row['data']}.csv"
    given = path, row["formula"], row["family"], row["model"], row["shape"] and {"shape": row["shape"]}
    reg = nw.regress(*given)
    errors, theirs = (
        list(row["stderr"].values()),
        dict(zip(reg.coefficients, row["coefficients"].values(), strict=True)),
    )
    assert reg.status == "converged" and [reg.stderr[name] for name in theirs] == pytest.approx(errors, rel=0.01)
    if row["family"] in SHORT:
        assert 0 < reg.loglik - row["loglik"] < 0.002
        reg = nw.regress(*given, fixed=theirs)
    assert reg.loglik == pytest.approx(row["loglik"], abs=1e-4)
    assert all(abs(reg.coefficients[name] - x) < 0.01 * e for (name, x), e in zip(theirs.items(), errors, strict=True))
    assert reg.predict(pd.read_csv(path)[:1]).median() == pytest.approx(row["first_row_median"], rel=1e-3)
