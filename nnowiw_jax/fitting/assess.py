"""`assess`: a family judged at given parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..data.given import Data, as_sample
from ..data.interval import Value, paired
from ..data.sample import cautions_of
from ..diagnosis import goodness
from ..diagnosis.findings import Said, Trouble
from ..errors import InputError
from ..families.family import Family, formula_of
from ..models.batch import Batch
from ..models.estimators import mle
from ..models.family import FamilyModel
from ..optimisation.options import Options
from ..optimisation.problem import posed
from ..optimisation.solution import Finding
from ..properties.basics import check_parameters
from .fit import read_as
from .fit_result import Fit, made_fit
from .interval_fit import IntervalFit, combined


def assess(
    data: Data,
    family: str | Family,
    params: Mapping[str, Value] | Sequence[Mapping[str, float]],
    method: str = "mle",
    reading: str = "endpoints",
) -> Fit | IntervalFit:
    """A fit with the status "given", to check a published table. The criteria count every parameter as estimated.

    Args:
        data: As for `fit`.
        family: A name or a `Family`.
        params: A value for every parameter. For interval data each may be an `Interval`; or give a pair of
            dicts, for the lower and the upper bounds.
        method: The estimator whose objective is reported.
        reading: What an interval means: "endpoints" or "censored".
    """
    (samples, reading), formula = read_as(as_sample(data), reading), formula_of(family)
    options, fits = Options.checked(formula, method), []
    if isinstance(params, Sequence) and len(params) == 2:
        for own in params:
            formula.check_names(own, "params")
        params = paired([dict(own) for own in params])
    rows = np.stack(check_parameters(formula, params, "params"), axis=-1)  # type: ignore[arg-type]
    if rows.ndim > 2:
        raise InputError("Each value in params must be one number or one Interval.")
    for side in range(max(len(samples), len(rows))):
        sample, values = samples[side % len(samples)], rows[side % len(rows)]
        problem = posed(options, FamilyModel(formula, Batch.of([sample], centred=False)))
        with np.errstate(invalid="ignore"):
            misfit, objective = (
                np.fmin(problem.objective(e, values[None]), np.inf).item() for e in (mle, options.estimator)
            )
        findings: list[Finding] = [
            Trouble.GIVEN,
            *map(Said, cautions_of(sample)),
            *goodness.caveats(problem.model.batch, fitted=True),
        ]
        found = {"status": "given", "params": formula.named(values), "loglik": -misfit, "objective": objective}
        fits.append(made_fit(problem, sample, reading, side, findings, None, None, **found))
    return combined(fits)
