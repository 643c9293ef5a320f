"""Which parameters the data do not determine, found by refitting along a fit's flat directions."""

from typing import NamedTuple

import numpy as np

from ..families.derived.effects import LINEAR
from ..families.domain import Domain
from ..families.redundancy import spare_count
from ..families.space import Space
from ..models.chart import EDGE
from ..models.model import Model
from ..numerics.types import Floats
from ..optimisation import starts
from ..optimisation.descent import local_fits
from ..optimisation.solution import Finding, Solution
from ..optimisation.status import BOUNDARY, FAR, UNIDENTIFIED
from .findings import Edge, Ridge, Trouble, Unidentifiable

_PROBE, _FAR_PROBE = 3.0, 12.0
_MOST_PROBED = 12
NO_LOSS = 1e-3
"""A change in the objective, on the scale of a log-likelihood, that counts as none."""
_NO_GAIN = 1e-7
"""Along an exact ridge, no refit gains more than the solver had left."""
_FALLEN = 0.5
"""Where there is a spike or a chance cluster, a refit that gains more than this has fallen into it."""
_ACROSS = 1.5
"""A parameter that comes back by so many times its distance from 0 is far out on the other side."""
_CURVED = 0.01
"""A direction with more curvature than this is determined by the data."""


class Drift(NamedTuple):
    """A path along which the fit gets no worse."""

    lead: int
    """The parameter that was moved."""
    change: Floats
    """(p,): how theta changes along it."""
    one_way: bool
    """Whether it leads only to the edge, and the fit gets worse on the way back."""


def _drifts(solution: Solution[Model]) -> list[Drift]:
    """Hold each coordinate in turn a step up, a step down, at 0 and far out on both sides, and refit the others."""
    problem, end = solution.problem.by_newton(), solution.best
    loose, u = starts.searched(problem) or np.flatnonzero(problem.free).tolist()[:_MOST_PROBED], end.minimum.x[0]
    (low,), (high,) = problem.box()
    lanes = np.tile(np.array([u, low, high])[:, None, None], (1, len(loose), 5, 1))
    for row, i in enumerate(loose):
        lanes[:, row, :, i] = np.clip([u[i] + _PROBE, u[i] - _PROBE, 0.0, _FAR_PROBE, -_FAR_PROBE], low[i], high[i])
    lanes = lanes.reshape(3, 1, -1, len(u))
    probes = local_fits(problem, lanes[0], box=lanes[1:])
    loss = (probes.minimum.value - end.minimum.value).reshape(-1, 5)
    level = loss < NO_LOSS
    if solution.unbounded or not np.isnan(solution.ends.cluster).all():
        level &= loss > -_FALLEN
    level[:, 2:] &= loss[:, 2:] > -10 * NO_LOSS  # A distant point that fits better is another optimum, and no ridge.
    level[:, 2] &= ~end.run_off[0, loose] | (loss[:, 2] < 0.01 * NO_LOSS)  # However little, the edge does better.
    changes = ((probes.extent - end.extent) * problem.chart.box_edges * problem.box_scale).reshape(len(loose), 5, -1)
    found = []
    for i, (up, down, centre, top, bottom), change in zip(loose, level, changes, strict=True):
        outward_level = (up if u[i] > 0 else down) or end.run_off[0, i]
        central = abs(u[i]) < _PROBE
        wide = (up and down) if central else centre
        if wide and top != bottom and low[i] < -_FAR_PROBE < _FAR_PROBE < high[i]:  # A long plateau, with one open end.
            found.append(Drift(i, (change[0] - change[1]) / (2 if top else -2), one_way=True))
        elif wide:
            found.append(Drift(i, change[int(u[i] > 0)], one_way=False))
        elif (up or down) if central else outward_level:
            rising = up if central else u[i] > 0
            # The outward probe may have met the edge; then the way back is the better record.
            outward, back = change[0 if rising else 1], change[1 if rising else 0]
            found.append(Drift(i, outward if abs(outward[i]) > 1 else -back, one_way=True))
    # A refit that takes a runaway to the other end of its range has only swapped the roles of two components.
    out = (end.extent * problem.chart.box_edges * problem.box_scale)[0] * end.run_off[0]
    found = [drift for drift in found if not (drift.one_way and np.any(out * (drift.change + _ACROSS * out) < 0))]
    found = [Drift(*problem.chart.attributed(drift.lead, drift.change), drift.one_way) for drift in found]
    # A level path from a point that has no slope is a ridge, though it may have only one open end.
    if end.status[0] == UNIDENTIFIED and np.nanmin(loss, initial=0.0) > -_NO_GAIN:
        return [drift._replace(one_way=False) for drift in found]
    return found


def _movers(drift: Drift) -> list[int]:
    size = np.nan_to_num(np.abs(drift.change))
    return [i for i in range(len(size)) if i == drift.lead or size[i] > 0.04 * size[drift.lead]]


def _combination(space: Space, drift: Drift) -> str | None:
    """The product or ratio of two positive parameters that stays constant along a drift."""
    domains, names = list(space.domains.values()), space.parameters
    movers = [i for i in _movers(drift) if domains[i].positive]
    for other in movers:
        if other != drift.lead and drift.lead in movers:
            a, b = sorted((drift.lead, other))
            power = -drift.change[a] / drift.change[b]
            if abs(abs(power) - 1) < 0.02:
                return f"{names[a]}{'·' if power > 0 else '/'}{names[b]}"
    return None


def _heads_out(drift: Drift, i: int, theta: Floats, domain: Domain) -> bool:
    """Whether a parameter that follows a runaway is running off too, and not settling down."""
    creeping = drift.change[i] * theta[i] > 0 and domain is not LINEAR  # A coefficient has no centre to leave.
    return bool(abs(drift.change[i]) > 0.3 * abs(drift.change[drift.lead]) or creeping)


def _ridge(space: Space, drift: Drift) -> Ridge:
    names = tuple(space.parameters[i] for i in _movers(drift))
    return Ridge(names, _combination(space, drift) if len(names) == 2 else None)


def unidentifiable(solution: Solution[Model]) -> list[Finding]:
    """The finding that no data can identify its model, if that is so."""
    problem, found = solution.problem, solution.redundancies
    return [Unidentifiable(problem.space.name, found, problem.free_count)] if found else []


def beside_ridges(solution: Solution[Model]) -> list[Finding]:
    """What else is flat, in a model that no data can identify. A parameter on such a ridge runs off only if far out."""
    problem, end = solution.problem, solution.best
    curvatures = np.linalg.eigvalsh(np.nan_to_num(end.minimum.hessian[0])[np.ix_(problem.free, problem.free)])
    if np.all(curvatures[spare_count(solution.redundancies) :] > _CURVED) and not end.run_off.any():
        return []
    on_ridge, found = {name for own in solution.redundancies for name in own.names}, list[Finding]()
    near = {name for name, x in problem.space.named(end.extent[0]).items() if abs(x) < FAR / EDGE}
    for finding in flat_directions(solution)[1]:
        if isinstance(finding, Edge):
            heading = {name: to for name, to in finding.heading.items() if name not in on_ridge & near}
            found += [Edge(heading, [])] if heading.keys() - on_ridge or (heading and end.run_off.any()) else []
        elif isinstance(finding, Ridge) and not on_ridge.issuperset(finding.names):
            found.append(finding)
    return found


def flat_directions(solution: Solution[Model]) -> tuple[int, list[Finding]]:
    """Whether a fit with no definite curvature runs to an edge or lies on a ridge, and which parameters do."""
    problem, space, extent = solution.problem, solution.problem.space, solution.best.extent[0]
    drifts, domains = _drifts(solution.unmoved()), list(space.domains.values())
    near = np.abs(extent).max() < FAR / EDGE
    if near and problem.estimator.underdetermined(problem.criterion, problem.free_count)[0]:
        drifts = [d._replace(one_way=False) for d in drifts]  # It is a ridge, even if a probe falls off it.
    runaways, ridges = [d for d in drifts if d.one_way], [d for d in drifts if not d.one_way]
    if near:  # A ridge that is level both ways may end on one side, for some probes.
        runaways = [d for d in runaways if not any({*_movers(d)} <= {*_movers(ridge)} for ridge in ridges)]
    heading = {i: bool(d.change[i] > 0) for d in runaways for i in _movers(d) if _heads_out(d, i, extent, domains[i])}
    heading |= {d.lead: bool(d.change[d.lead] > 0) for d in runaways}
    if not heading and solution.best.status[0] == BOUNDARY:
        on_ridge = {i for drift in ridges for i in _movers(drift)}
        heading = {i: extent[i] > 0 for i in np.flatnonzero(np.abs(extent) > FAR / EDGE).tolist() if i not in on_ridge}
    findings: list[Finding] = list(dict.fromkeys(_ridge(space, drift) for drift in ridges))
    if not heading:
        return UNIDENTIFIED, [*findings, Trouble.FLAT]
    ends = {
        name: None
        if i in problem.chart.coupled and (heading[i] or not domain.positive)
        else domain.high
        if heading[i]
        else domain.low
        for i, (name, domain) in enumerate(space.domains.items())
        if i in heading
    }
    return BOUNDARY, [
        Edge(ends, list(dict.fromkeys(filter(None, (_combination(space, d) for d in runaways))))),
        *findings,
    ]
