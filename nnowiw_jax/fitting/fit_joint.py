"""`fit_joint`: margins and a copula, first one by one and then all together."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..copulas.copula import Copula, form_of
from ..data.sample import Sample, as_sample
from ..errors import InputError
from ..families import catalogue
from ..families.family import Family
from ..numerics.kernels import Floats
from ..properties.distribution import Distribution
from ..properties.joint import Joint
from ..results import Result
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from . import engine, status
from .chart import EDGE, Frame, edges
from .diagnostics import NO_ERRORS
from .fit_result import CRITERIA, Criteria, Fit
from .fitting import fit
from .joint_model import JointChart, joint_density, locating
from .terms import Table


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Result, Criteria):
    """A joint fit. A margin's parameters end in its number, as `shape_1`, and the copula's come last."""

    _kind = "joint_fit"

    families: list[str]
    copula: str
    columns: list[str]
    n: int
    status: str
    params: dict[str, float]
    stderr: dict[str, float | None]
    covariance: Floats | None
    loglik: float
    two_stage: dict[str, float]
    """The estimates from fitting each margin alone, and then the copula."""
    kendall_tau: dict[str, float]
    """That of the "model" and that of the "data"; with more than two columns, the mean over their pairs."""
    notes: list[str]
    _scaled: tuple[list[float], list[float]]
    """The parameters for each column divided by a unit, and the logs of those units."""
    _families: Sequence[Family] = ()

    @property
    def free_parameters(self) -> int:
        """The number of estimated parameters."""
        return len(self.params)

    @property
    def distribution(self) -> Joint:
        """The fitted joint distribution."""
        values, user, margins = iter(self._scaled[0]), iter(self.params.values()), []
        for family, log_unit in zip(
            self._families or map(catalogue.family, self.families), self._scaled[1], strict=True
        ):
            params = {name: next(user) for name in family.parameters}
            margins.append(Distribution._in_unit(family, params, [[next(values)] for _ in params], [log_unit]))
        form = form_of(self.copula)
        return Joint(Copula(form, dict(zip(form.parameters, values, strict=True)), len(margins)), margins)

    def _fields(self) -> dict[str, Any]:
        names = ("families", "copula", "columns", "n", "status", "params", "stderr", "loglik", *CRITERIA)
        found = {name: getattr(self, name) for name in (*names, "two_stage", "kendall_tau", "notes", "covariance")}
        scaled = {"params": self._scaled[0], "log_units": self._scaled[1]}
        return found | {"parameters": list(self.params), "scaled": scaled}


def _samples(columns: Any, count: int) -> list[Sample]:
    if isinstance(columns, Mapping) or hasattr(columns, "columns"):
        named = [(str(name), columns[name]) for name in getattr(columns, "columns", columns)]
    else:
        by_row = getattr(columns, "ndim", 1) == 2 and columns.shape[1] == count
        by_row = by_row or (
            isinstance(columns, list | tuple)
            and len(columns) != count
            and all(np.shape(row) == (count,) for row in columns)
        )
        named = [(f"column {i}", column) for i, column in enumerate(np.transpose(columns) if by_row else columns, 1)]
    if len(named) != count:
        raise InputError(f"There are {count} families but {len(named)} columns. Give one family for each column.")
    samples = []
    for name, column in named:
        try:
            sample = as_sample(column)
        except InputError as error:
            raise InputError(f"In {name}: {error}") from None
        samples.append(sample._with(name=sample.label or name))
        if sample.kind != "exact" or sample.truncation or np.any(sample.weights != 1) or len(sample) != len(samples[0]):
            raise InputError(
                f"A joint fit takes columns of {len(samples[0])} exact values, but {name} holds {sample.summary()}."
            )
    return samples


def _solve(chart: JointChart, margins: list[Fit], start: Floats, lower: Floats, upper: Floats) -> Minimum:
    """Local fits from each row of `start`, with the starts on the first axis of the result."""
    origins, count = [margin._needs_origin("A joint fit") for margin in margins], len(start)
    frames = tuple(Frame(*(np.repeat(x, count) for x in o.problem.frame(o.batch))) for o in origins)
    table = Table(joint_density, [origins[0].batch.weights, *(o.batch.low for o in origins)])
    first, low, high = (np.broadcast_to(x, start.shape).T for x in (start, lower, upper))
    job = Job(first, low, high, engine.Arguments(np.zeros(count, int), frames, np.ones(count), ()))
    return jax.tree.map(lambda x: np.moveaxis(x, -1, 0), engine.solve(chart, [table], job, Newton(), 1000))


def _best(ends: Minimum) -> Minimum:
    return jax.tree.map(lambda x: x[np.argmin(ends.value)], ends)


def fit_joint(columns: Any, families: Sequence[str | Family], copula: str = "clayton", *, seed: int = 0) -> JointFit:
    """Fit lifetimes that come in pairs (or, for "clayton", larger sets) by maximum likelihood.

    `columns` is a list, dict or data frame of columns, or an array (rows, columns); `families` has
    one family for each. Each margin gets the full search; then the copula is fitted; then all together.
    """
    from scipy.stats import kendalltau

    if isinstance(families, str | Family):
        raise InputError("families must be a list with one family for each column, such as ['weibull', 'gamma'].")
    form, chosen = form_of(copula), [catalogue.family(family) for family in families]
    Copula(form, {}, 2)._check_dim(len(chosen))
    samples = _samples(columns, len(chosen))
    margins = [fit(sample, family, seed=seed) for sample, family in zip(samples, chosen, strict=True)]
    origins = [margin._needs_origin(f"A joint fit with the margin {margin.family}") for margin in margins]
    chart, own = JointChart(tuple(o.problem.chart for o in origins), form), len(form.parameters)
    alone = np.concatenate([o.end.minimum.x[0] for o in origins])
    lower, upper = (
        np.concatenate([*(o.problem.box(1)[side][0] for o in origins), [edge] * own])
        for side, edge in enumerate((-EDGE, EDGE))
    )
    start = np.array([[*alone, *u] for u in itertools.product((-2.0, 0.0, 2.0), repeat=own)])
    staged = _solve(chart, margins, start, *(np.concatenate([alone, limit[-own:]]) for limit in (lower, upper)))
    # A copula that ran off in the first stage has no slope to come back by, so the plain starts go too.
    end = _best(_solve(chart, margins, np.vstack([_best(staged).x, start]), lower, upper))

    frames = tuple(Frame(*(x[0] for x in o.problem.frame(o.batch))) for o in origins)
    centres = np.array([o.batch.centre[0] for o in origins])
    theta, scaled, user, jacobian = locating(chart)(end.x, frames, centres)
    code = int(
        status.classify(end, theta, lower, upper, [*(e for family in chosen for e in edges(family)), *[EDGE] * own])
    )
    with np.errstate(all="ignore"):
        covariance = jacobian @ np.linalg.inv(end.hessian) @ jacobian.T if code == status.CONVERGED else None
    names = [f"{name}_{i}" for i, family in enumerate(chosen, 1) for name in family.parameters] + list(form.parameters)

    def named(values: Any) -> dict[str, Any]:
        return dict(zip(names, np.asarray(values).tolist(), strict=True))

    tau = {
        "model": Copula(form, dict(zip(form.parameters, scaled[-own:].tolist(), strict=True)), 2).kendall_tau(),
        "data": float(np.mean([kendalltau(a.left, b.left).statistic for a, b in itertools.combinations(samples, 2)])),
    }
    return JointFit(
        families=[family.name for family in chosen],
        copula=form.name,
        columns=[sample.name for sample in samples],
        n=len(samples[0]),
        status=status.STATUSES[code],
        params=named(user),
        stderr=dict.fromkeys(names) if covariance is None else named(np.sqrt(np.diag(covariance))),
        covariance=covariance,
        loglik=float(chart.wall(theta) - end.value - sum(np.log(sample.left).sum() for sample in samples)),
        two_stage=named(locating(chart)(_best(staged).x, frames, centres)[2]),
        kendall_tau=tau,
        notes=_notes(form.name, code, bool(np.abs(theta[-own:]).max() > status.FAR), tau, margins),
        _scaled=(scaled.tolist(), centres.tolist()),
        _families=chosen,
    )


def _notes(copula: str, code: int, at_edge: bool, tau: dict[str, float], margins: list[Fit]) -> list[str]:
    if code == status.CONVERGED:
        return []
    notes = [f"The joint fit is no interior optimum, {NO_ERRORS}."]
    if at_edge:
        taus = f"Kendall's tau is {tau['data']:.3f} in the data, and {tau['model']:.3f} in the model"
        if abs(tau["model"]) < 1e-3:
            notes.append(
                f"The {copula} copula ends at independence, the edge of its range, "
                f"and cannot express the data's dependence: {taus}."
            )
        elif abs(tau["data"]) > abs(tau["model"]):
            notes.append(
                f"The data are more dependent than the {copula} copula can express: {taus}, at the edge of its range."
            )
        else:
            notes.append(f"The {copula} copula's parameters lie at the edge of their range: {taus}.")
    irregular = (margin for margin in margins if margin.status != "converged")
    return notes + [f"{margin.settings['data']['name']}, fitted alone: {margin.notes[0]}" for margin in irregular]
