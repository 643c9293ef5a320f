import json

import jax
import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.numerics.kernels import Kernel
from tests import oracle
from tests.outside import reference

pytestmark = reference.needed
POINTS = reference.rows("reference/points.csv")
OPTIMA = reference.rows("reference/optima.csv")


QUICK = ("nnowiw", "gwppa", "weibull")


def by_family(rows):
    names = sorted({row["family"] for row in rows})
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", by_family(POINTS))
def test_points(name):
    family, rows = nw.family(name), [row for row in POINTS if row["family"] == name]
    x = np.array([float(row["x"]) for row in rows])
    params = {key: np.array([json.loads(row["params"])[key] for row in rows], float) for key in family.parameters}
    functions = ("logpdf", "logcdf", "logsf")
    found = Kernel(jax.vmap(lambda x, p: [jax.value_and_grad(getattr(family, f), 1)(x, p) for f in functions]))(
        x, params
    )
    for function, (values, gradient) in zip(functions, found, strict=True):
        np.testing.assert_allclose(values, [float(row[function]) for row in rows], rtol=1e-9, atol=1e-300)
        assert np.isfinite(list(gradient.values())).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", by_family(OPTIMA))
def test_optima_are_reached_and_real(name):
    for row in (row for row in OPTIMA if row["family"] == name):
        x = reference.column(row["data"], row["column"])
        fit = nw.fit(x, name)
        assert fit.loglik > float(row["loglik"]) - (0.05 if row["far_out"] == "1" else 0.01), row
        assert fit.status in ("converged", "unidentified", "boundary"), row
        values = list(fit.params.values())
        if not np.isfinite(values).all() or 0 in values:  # k is out of range in this unit.
            values, log_unit = fit.to_dict()["scaled"].values()
            confirmed = oracle.loglik(name, x / np.exp(log_unit), values) - len(x) * log_unit
        else:
            confirmed = oracle.loglik(name, x, values)
        assert fit.loglik == pytest.approx(confirmed, abs=1e-3), row
