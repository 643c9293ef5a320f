"""Results from R's survival and fitdistrplus."""

import pytest

import nnowiw_jax as nw
from tests.outside import reference

pytestmark = reference.needed


def read(name):
    return nw.read(reference.SHARED / "data" / f"{name}.csv")


def test_groundbeef():
    fit = nw.fit(read("groundbeef"), "weibull")
    found = [*fit.params.values(), *fit.stderr.values(), fit.loglik]
    assert found == pytest.approx([2.185612, 83.34667, 0.104566, 2.52712, -1255.22472], rel=1e-5)
    assert [fit.gof[key] for key in ("ks", "cvm", "ad")] == pytest.approx([0.1397, 0.684, 3.574], rel=1e-3)
    for method, expected in {"cvm": [2.093160, 82.66026], "ad": [2.125442, 82.89095]}.items():
        assert list(nw.fit(read("groundbeef"), "weibull", method).params.values()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("data", "family", "expected"),
    [
        ("lung", "weibull", [1.316840, 417.7587, -1153.85119]),
        ("salinity", "lognormal", [3.385371, 0.496138, -139.054956]),
        ("salinity", "loglogistic", [3.420475, 29.93219, -140.071657]),
    ],
)
def test_censored_fits(data, family, expected):
    fit = nw.fit(read(data), family)
    assert [*fit.params.values(), fit.loglik] == pytest.approx(expected, rel=1e-5)
