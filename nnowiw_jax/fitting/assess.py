"""`assess`: a family judged at given parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..data.interval import Interval
from ..data.sample import Sample, as_sample
from ..errors import InputError
from ..families.family import Family
from ..properties.basics import check_parameters
from . import goodness
from .batch import Batch
from .fit_result import Fit, settings_of
from .fitting import combined, read_as
from .methods import METHODS
from .problem import Problem


def assess(
    data: Any,
    family: str | Family,
    params: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    method: str = "mle",
    reading: str = "endpoints",
) -> Any:
    """A `Fit` (or `IntervalFit`) with the status "given", to check a published table.

    For interval data each parameter may be an `Interval`; or `params` may be a pair of dicts, for
    the lower and the upper bounds. The criteria count every parameter as estimated.
    """
    samples, reading = read_as(as_sample(data), reading)
    problem = Problem.checked(family, method, "newton", None, None, 0)
    if isinstance(params, Sequence) and len(params) == 2:
        for side in params:
            problem.family._check_names(side, "params")
        params = {name: Interval.paired(params[0][name], params[1][name]) for name in params[0]}
    values, _ = check_parameters(problem.family, params, "params")  # type: ignore[arg-type]
    if values[0].ndim > 1:
        raise InputError("Each value in params must be one number or one Interval.")
    rows = np.stack(values, axis=-1)
    sides = range(max(len(samples), len(rows)))
    return combined([_given(problem, samples[i % len(samples)], rows[i % len(rows)][None], reading) for i in sides])


def _given(problem: Problem, sample: Sample, values: Any, reading: str) -> Fit:
    family, batch = problem.family, Batch.of([sample], centred=False)
    with np.errstate(invalid="ignore"):
        likelihood, objective = (
            float(np.nan_to_num(METHODS[method](batch).at(family, values)[0], nan=np.inf, posinf=np.inf))
            for method in ("mle", problem.method)
        )
    return Fit(
        family=family.name,
        method=problem.method,
        reading=reading,
        n=sample.n,
        status="given",
        params=dict(zip(family.parameters, values[0].tolist(), strict=True)),
        stderr=dict.fromkeys(family.parameters),
        covariance=None,
        loglik=-likelihood,
        objective=objective,
        notes=[
            "The parameters were given, not fitted, so there are no standard errors.",
            *goodness.notes(batch, fitted=True),
        ],
        optima=[],
        settings=settings_of(problem, sample, {}),
        _scaled=(values[0].tolist(), 0.0),
        _gof=lambda: goodness.summary(family, values, batch),
        _family=family,
        _sample=sample,
    )
