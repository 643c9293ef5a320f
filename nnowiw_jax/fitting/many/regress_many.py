"""`regress_many`: many regressions fitted in one batch."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import floats, indexed
from ...data.covariates.numeric import check_finite, numeric_columns
from ...data.interval import Interval
from ...data.reading.frames import Frame
from ...data.samples import Samples
from ...errors import InputError, choice
from ...families.derived import effects
from ...families.family import Family, formula_of
from ...models.regression.many.model import ManyModel, space_for
from ...numerics.types import Floats
from ...optimisation.options import Bounds, Given, Options
from ...optimisation.problem import posed
from ...optimisation.search import solve
from ...results import Call, Record
from ..refusals import check_curable, check_support
from ..regression.solving import baseline, refused_regressions
from .arrays import Rows, beside, rows_of
from .regressions import Data, Regressions, made_regressions


def _columns(covariates: Mapping[str, ArrayLike] | Frame, rows: Rows) -> dict[str, Floats]:
    """(samples, size) each. An ignored row may hold anything, and takes the values of its sample's weightiest."""
    shape, found = (*rows.shape, rows.left.shape[1]), {}
    for name, given in numeric_columns(covariates, finite=rows.counts is None).items():
        x = beside(shape, given, f"The covariate {name!r}", "times").reshape(rows.left.shape)
        if (counts := rows.counts) is not None:
            check_finite((x := np.where(counts > 0, x, 0.0)).reshape(shape), name)
            x = np.where(counts > 0, x, np.take_along_axis(x, counts.argmax(-1)[:, None], -1))
        found[name] = x
    return found


def regress_many(
    times: ArrayLike | Interval | Samples, covariates: Mapping[str, ArrayLike] | Frame | None = None,
    family: str | Family = "weibull", model: str = "aft", *, event: ArrayLike | None = None,
    weights: ArrayLike | None = None, start: Given = None, fixed: Given = None, bounds: Bounds = None, seed: int = 0,
    invalid: str = "raise",
) -> Regressions:  # fmt: skip
    """Fit many regressions in one batch, by maximum likelihood. One that fails is "failed", and harms no other.

    Args:
        times: Lifetimes of the shape (..., size), for results of the shape (...); or the `Samples` of `draw`. Interval
            data add a leading axis of 2, for their bounds.
        covariates: Numbers by name, each broadcast against `times`. `Samples` may bring their own.
        family: A name or a `Family`.
        model: "aft", "ph" or "po", as for `regress`.
        event: 1 or True for a failure, and 0 or False for a unit still running; broadcast against `times`.
        weights: A count for each row, broadcast likewise. A row with the count 0 is ignored, so samples may differ
            in size.
        start: Numbers, or arrays of the shape (...), by name, from which to fit locally, with no search.
        fixed: Values of parameters or coefficients to hold, as for `start`.
        bounds: A pair (low, high) by name, with None for no limit.
        seed: Scatters the search's starting points.
        invalid: "raise" refuses a value that is not a lifetime; with "fail", its sample fails instead.
    """
    formula, model = formula_of(family), choice("model", model, effects.MODELS)
    strict, rows = (
        choice("value of invalid", invalid, ("raise", "fail")) == "raise",
        rows_of(times, event, weights, "times"),
    )
    if covariates is None and isinstance(times, Samples) and times.covariates:
        covariates = times.covariates
    if covariates is None:
        raise InputError("regress_many needs covariates, such as {'dose': dose}. Without any, use nw.fit_many.")
    shape = (*rows.shape, rows.left.shape[1])
    columns = _columns(covariates, rows)
    names = tuple(f"{model}~{name}" if name in formula.domains else name for name in columns)
    options = Options.checked(space_for(formula, names), fixed=fixed, bounds=bounds, seed=seed, shape=rows.shape)
    options.check_size(rows.most_units)
    first, (plain, spoilt) = options.per_sample(start, "start", rows.shape), rows.model(formula)
    if strict and spoilt.any():
        rows.check("times")
    check_curable(without := baseline(options, plain))
    if strict and model != "aft":
        check_support(without, rows.left, rows.left if rows.right is None else rows.right, indexed("times", shape))
    batch = ManyModel.of(plain, model, dict(zip(names, columns.values(), strict=True)), options.fixed, options.bounds)
    problem = posed(options, batch, batched=True)
    solution = solve(problem, first, spoilt | refused_regressions(problem))
    # A new problem keeps none of the tables that the search made, which are as large as the data.
    solution = dataclasses.replace(solution, problem=dataclasses.replace(solution.problem))
    arguments: Record = {"covariates": list(columns), "family": formula.name, "model": model}
    arguments |= {name: floats(x, name) for name, x in (("event", event), ("weights", weights)) if x is not None}
    for key, values in (("start", first), ("fixed", options.fixed)):
        arguments[key] = {name: x.reshape(rows.shape) if x.ndim else x for name, x in values.items()}
    arguments |= {"bounds": options.bounds, "seed": options.seed, "invalid": invalid}
    data = Data(solution, rows, columns, first, np.arange(len(spoilt)))
    return made_regressions(data, Call("regress_many", f"lifetimes of the shape {shape}", arguments))
