"""What kind of optimum a fit is, in plain words."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..numerics.kernels import Floats
from . import starts
from .batch import Batch
from .chart import EDGE, edges
from .methods import METHODS
from .problem import Problem
from .search import Ends, descend, judge
from .spikes import spike_note
from .status import BOUNDARY, FAILED, FAR, MAX_STEPS, UNIDENTIFIED, on_limit

_PROBE = 3.0
_NO_LOSS = 1e-3
"""A change in the objective, on the scale of a log-likelihood, that counts as none."""
NO_ERRORS = "so there are no standard errors"
ROUNDING = (
    "Most starts ended where rounding, not the data, decides the likelihood, so no optimum can be trusted. Give "
    "bounds; or, in a cdf of your own, write differences as 1 - exp(…) or 1 - (…)**a, which are computed exactly."
)


class Drift(NamedTuple):
    """A path along which the fit gets no worse."""

    lead: int
    """The parameter that was moved."""
    change: Floats
    """(p,): how theta changes along it."""
    one_way: bool
    """Whether it leads only to the edge, and the fit gets worse on the way back."""


def _drifts(problem: Problem, batch: Batch, end: Ends) -> list[Drift]:
    """Hold each coordinate in turn a step up, a step down and at 0, and refit the others."""
    problem = dataclasses.replace(problem, solver="newton")
    loose, u = starts.searched(problem) or list(np.flatnonzero(problem.free)), end.minimum.x[0]
    (low,), (high,) = problem.box(1)
    start, lower, upper = (np.tile(x, (len(loose), 3, 1)) for x in (u, low, high))
    for row, i in enumerate(loose):
        held = np.clip([u[i] + _PROBE, u[i] - _PROBE, 0.0], low[i], high[i])
        start[row, :, i] = lower[row, :, i] = upper[row, :, i] = held
    criterion = METHODS[problem.method](batch)
    start, lower, upper = (x.reshape(1, -1, len(u)) for x in (start, lower, upper))
    probes = judge(problem, batch, criterion, descend(problem, batch, criterion.tables, start, box=(lower, upper)))
    level = (probes.minimum.value - end.minimum.value < _NO_LOSS).reshape(-1, 3)
    changes = (probes.theta - end.theta).reshape(len(loose), 3, -1)
    found = []
    for i, (up, down, centre), change in zip(loose, level, changes, strict=True):
        outward_level = (up if u[i] > 0 else down) or abs(end.theta[0, i]) > 0.85 * edges(problem.family)[i]
        central = abs(u[i]) < _PROBE
        if (up and down) if central else centre:
            found.append(Drift(i, change[int(u[i] > 0)], one_way=False))
        elif (up or down) if central else outward_level:
            rising = up if central else u[i] > 0
            # The outward probe may have had no room; then the way back is the better record.
            outward, back = change[0 if rising else 1], change[1 if rising else 0]
            found.append(Drift(i, outward if abs(outward[i]) > 1 else -back, one_way=True))
    return found


def _movers(drift: Drift) -> list[int]:
    size = np.nan_to_num(np.abs(drift.change))
    return [i for i in range(len(size)) if i == drift.lead or size[i] > 0.04 * size[drift.lead]]


def _combination(problem: Problem, drift: Drift) -> str | None:
    """The product or ratio of two positive parameters that stays constant along a drift."""
    domains, names = list(problem.family._domains.values()), problem.family.parameters
    movers = [i for i in _movers(drift) if domains[i].low == 0 and math.isinf(domains[i].high)]
    for other in movers:
        if other != drift.lead and drift.lead in movers:
            a, b = sorted((drift.lead, other))
            power = -drift.change[a] / drift.change[b]
            if abs(abs(power) - 1) < 0.02:
                return f"{names[a]}{'·' if power > 0 else '/'}{names[b]}"
    return None


def listed(items: list[str]) -> str:
    """ "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _runaway_note(problem: Problem, heading: dict[int, bool], drifts: list[Drift]) -> str:
    names, domains = problem.family.parameters, list(problem.family._domains.values())
    ends = {
        i: f"{domains[i].high if up else domains[i].low:g}".replace("inf", "∞") for i, up in sorted(heading.items())
    }
    kept = list(dict.fromkeys(filter(None, (_combination(problem, drift) for drift in drifts))))
    limits = listed([f"{names[i]} → {to}" for i, to in ends.items()])
    identified = f"; the data identify only {listed(kept)} there" if kept else ""
    return (
        f"The best fit lies at the edge of the parameter space, where {limits}{identified}. The estimates are "
        f"merely where the search stopped, {NO_ERRORS}; the fitted distribution is still meaningful."
    )


def _ridge_note(problem: Problem, drift: Drift) -> str:
    names = [problem.family.parameters[i] for i in _movers(drift)]
    if len(names) == 1:
        return f"The fit does not depend on {names[0]} here, so its value is arbitrary."
    combination = _combination(problem, drift) if len(names) == 2 else None
    return (
        f"The data identify only {combination or 'a combination of ' + listed(names)}: "
        f"{listed(names)} can change together and fit equally well, so their separate values are arbitrary."
    )


def _bound_notes(problem: Problem, end: Ends) -> list[str]:
    (lower,), (upper,) = problem.box(1)
    u, notes = end.minimum.x[0], []
    for i, (name, domain) in enumerate(problem.family._domains.items()):
        if name in problem.bounds and on_limit(u, lower, upper)[i]:
            side = int(upper[i] - u[i] < u[i] - lower[i])
            if domain.low < (limit := problem.bounds[name][side]) < domain.high:
                notes.append(f"{name} is at its {('lower', 'upper')[side]} bound, {limit:g}")
    return [f"{listed(notes)}: the data would go further. This is no interior optimum, {NO_ERRORS}."] if notes else []


def diagnose(problem: Problem, batch: Batch, end: Ends) -> tuple[int, list[str]]:
    """The status of a single fit, settled by refitting along its flat directions, and notes on it."""
    code = int(end.status[0])
    if code == FAILED:
        return code, [
            "No start led to a finite, accurate objective. Check the start, the bounds and the fixed values, "
            "and that the family gives every observation a density."
        ]
    if code in (BOUNDARY, MAX_STEPS) and (spike := spike_note(problem, batch, end)):
        return BOUNDARY, [spike]
    if code == MAX_STEPS:
        advice = "Try another start, or none." if problem.solver_name == "newton" else "Newton's method may reach it."
        return code, [
            f"The solver stopped after {end.minimum.steps[0]:.0f} steps, short of an optimum, {NO_ERRORS}. {advice}"
        ]
    if code not in (BOUNDARY, UNIDENTIFIED):
        return code, []
    if notes := _bound_notes(problem, end):
        return BOUNDARY, notes
    drifts = _drifts(problem, batch, end)
    runaways, ridges = [d for d in drifts if d.one_way], [d for d in drifts if not d.one_way]
    heading = {i: bool(d.change[i] > 0) for d in runaways for i in _movers(d) if _heads_out(d, i, end.theta[0])}
    heading |= {d.lead: bool(d.change[d.lead] > 0) for d in runaways}
    if not heading and code == BOUNDARY:
        on_ridge = {i for drift in ridges for i in _movers(drift)}
        far = (np.abs(end.theta[0]) > FAR / EDGE * np.array(edges(problem.family))) & problem.free
        heading = {i: bool(end.theta[0, i] > 0) for i in np.flatnonzero(far).tolist() if i not in on_ridge}
    notes = list(dict.fromkeys(_ridge_note(problem, drift) for drift in ridges))
    if heading:
        return BOUNDARY, [_runaway_note(problem, heading, runaways), *notes]
    return UNIDENTIFIED, [
        *notes,
        f"The optimum is flat in some direction, {NO_ERRORS}; the fitted distribution is still meaningful.",
    ]


def _heads_out(drift: Drift, i: int, theta: Floats) -> bool:
    """Whether a parameter that follows a runaway is running off too, and not settling down."""
    return bool(abs(drift.change[i]) > 0.3 * abs(drift.change[drift.lead]) or drift.change[i] * theta[i] > 0)


def error_notes(problem: Problem, spread: Floats) -> list[str]:
    """Notes on a converged fit's standard errors. `spread` holds those of theta."""
    if np.isnan(spread).any():
        return [f"No formula gives the variance of {problem.method} for censored data, {NO_ERRORS}. Use the bootstrap."]
    notes = [f"Held fixed, and so without a standard error: {', '.join(problem.fixed)}."] if problem.fixed else []
    domains = zip(problem.family._domains.items(), spread * problem.free, strict=True)
    if weak := [name for (name, d), error in domains if d.low == 0 and math.isinf(d.high) and error > 1]:
        notes.append(
            f"The data say little about {listed(weak)}: the standard error exceeds the estimate, so estimate ± 2 "
            "standard errors is no guide. The fitted distribution can be well determined all the same."
        )
    return notes


def range_notes(problem: Problem, end: Ends) -> list[str]:
    """Notes on parameters that float64 cannot hold in the user's unit."""
    return [
        f"In this unit {name} is outside the range of floating point: log {name} = {theta:.12g}. The fit and its "
        "distribution are unaffected; a unit nearer to the data's own size would bring it into range."
        for (name, domain), theta in zip(problem.family._domains.items(), end.user[0], strict=True)
        if abs(theta) > 708 and math.isfinite(theta) and domain.low == 0
    ]
