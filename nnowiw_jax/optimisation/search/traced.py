"""The batch's search in pure JAX, for data that are traced.

Its stages are those of `multistart` and `solving`. Each asks for some local fits, and takes in their ends. They take
turns in one loop, so that the solver is compiled once, and a stage that no sample needs is passed over.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ...models import rows
from ...models.chart import Located
from ...models.criterion import Criterion, Term
from ...models.family import FamilyModel
from ...models.family_chart import parameters_at
from ...numerics.types import Bools, Floats, Ints
from ...solvers.newton import Minimum
from .. import matching, spikes, starts, status
from ..descent import Ends, judge
from ..problem import Problem
from ..solution import SAME_MAXIMUM
from . import multistart, solving, stretches
from .traced_fits import Request, descend


@dataclasses.dataclass(frozen=True)
class TracedProblem(Problem[FamilyModel]):
    """A problem whose data JAX traces. Its arrays are JAX's, whatever their annotations say."""

    absent: tuple[Term, ...] = dataclasses.field(default=(), kw_only=True)
    """The terms of which the data are known to have no rows."""

    def __post_init__(self) -> None:
        _ = self.frame, self.criterion, self.box_scale  # Cached within a loop or a branch, they would leak from it.

    @functools.cached_property
    def criterion(self) -> Criterion:
        whole = self.estimator.taking(self.model.criterion(self.estimator), self.free_count)
        return whole._replace(tables=[table for table in whole.tables if table.term not in self.absent])

    def locate(self, u: Floats, direction: Floats | float = 0.0) -> Located:
        frame = self.frame[..., None]
        both, slopes = jax.jvp(lambda u: parameters_at(self.chart, u, frame), (u,), (jnp.zeros_like(u) + direction,))
        return Located(*both, *slopes)


class Found(NamedTuple):
    """Each sample's answer, with the samples on the first axis."""

    u: Floats
    failed: Bools
    converged: Bools
    held: Bools
    """(samples, p): the coordinates that are fixed, on a user's bound, or at the data's extreme."""
    regular: Bools
    """Whether the others are at a minimum with definite curvature, so that the estimates have derivatives."""


class _State(NamedTuple):
    ends: Ends
    """(samples, slots). Until they are judged, only their `minimum` means anything."""
    best: Ends
    tested: Bools
    """(samples, slots): the ends that have been tested for a spike."""
    suspicion: spikes.Suspicion
    """That of the end which is being tested."""
    regular: Bools


class _Stage(NamedTuple):
    ask: Callable[[_State], tuple[Request, _State]]
    take: Callable[[_State, Request, Minimum[Floats]], _State]
    needed: Callable[[_State], Any] = lambda _: jnp.array(True)
    repeats: bool = False
    """Whether it runs again for as long as it is needed."""


def _in_turn(problem: TracedProblem, stages: Sequence[_Stage], state: _State) -> _State:
    """The state after all the stages."""

    def run(index: Ints, state: _State) -> tuple[Ints, _State]:
        request, state = lax.switch(index, [stage.ask for stage in stages], state)
        state = lax.switch(index, [stage.take for stage in stages], state, request, descend(problem, request))
        return jnp.where(jnp.array([stage.repeats for stage in stages])[index], index, index + 1), state  # type: ignore[return-value]

    def turn(carry: tuple[Ints, _State]) -> tuple[Ints, _State]:
        needed = lax.switch(carry[0], [stage.needed for stage in stages], carry[1])
        return lax.cond(needed, run, lambda index, state: (index + 1, state), *carry)

    return lax.while_loop(lambda carry: carry[0] < len(stages), turn, (jnp.int32(0), state))[1]


def _where(mask: Bools, new: Any, old: Any) -> Any:
    """One tree of arrays or another, by a mask on their leading axes."""
    return jax.tree.map(lambda a, b: jnp.where(mask.reshape(mask.shape + (1,) * (a.ndim - mask.ndim)), a, b), new, old)


def _request(problem: TracedProblem, start: Floats, wanted: Bools | bool, steps: int, slots: int) -> Request:
    """Local fits from `start` (samples, k, p), in the last k of the slots."""
    idle = (0, 0), (slots - start.shape[1], 0)
    going = jnp.pad(jnp.broadcast_to(wanted, start.shape[:2]), idle)
    return Request(jnp.pad(start, (*idle, (0, 0))), going, jnp.int32(steps), problem.box(), problem.box_scale)  # type: ignore[arg-type]


def _last(found: Minimum[Floats]) -> Minimum[Floats]:
    """The last slot, as an axis of length 1."""
    return Minimum._make(x[:, -1:] for x in found)


def _screened(problem: TracedProblem, count: int) -> Floats:
    """As `multistart` screens its starts, by the objective's value alone."""
    points = starts.candidates(problem, (each := multistart.screening(problem)) * count)

    def value(u: Floats) -> Floats:
        theta = list(problem.locate(u[:, None]).theta[:, 0].T)
        own = rows.objective(problem.space, problem.criterion, [x[:, None] for x in problem.space.constrain(theta)])
        return own + problem.chart.edge_penalty(theta, problem.box_scale)  # type: ignore[return-value]

    order = jnp.argsort(lax.map(value, points.swapaxes(0, 1), batch_size=multistart.SCREENED).T, axis=1)
    return jnp.take_along_axis(points, order[:, multistart.best_then_sparser(count, each), None], 1)  # type: ignore[return-value]


def _searching(problem: TracedProblem, count: int, slots: int, *, sifts: bool) -> list[_Stage]:
    """The local fits from `count` starts, which the state holds in its first slots."""
    most, searched = problem.algorithm()[1], starts.searched(problem)
    early_steps, near = multistart.sifting(problem)

    def going_on(wanted: Callable[[Minimum[Floats]], Bools], steps: int) -> Callable[[_State], tuple[Request, _State]]:
        return lambda state: (_request(problem, state.ends.minimum.x, wanted(state.ends.minimum), steps, slots), state)

    def replacing(state: _State, request: Request, found: Minimum[Floats]) -> _State:
        return state._replace(ends=state.ends._replace(minimum=found))

    def adding(state: _State, request: Request, found: Minimum[Floats]) -> _State:
        return replacing(state, request, _where(request.wanted, found, state.ends.minimum))

    def judging(state: _State, request: Request, found: Minimum[Floats]) -> _State:
        ends = judge(problem, adding(state, request, found).ends.minimum)
        if problem.estimator.sandwich is None:
            ends = ends._replace(cluster=spikes.chance_clusters(problem, ends))
        return state._replace(ends=ends, best=ends.best())

    def given(_: Minimum[Floats]) -> Bools:
        return np.arange(slots) < count

    def apart(ends: Minimum[Floats]) -> Bools:
        return given(ends) & ~multistart.merged(ends.x, np.arange(slots, dtype=float)[None], searched, near / 2)

    def distinct(ends: Minimum[Floats]) -> Bools:
        return jnp.isfinite(ends.value) & ~multistart.merged(ends.x, ends.value, searched, near)  # type: ignore[return-value]

    def hopping(state: _State) -> tuple[Request, _State]:
        return _request(problem, *multistart.hops(problem, state.ends.minimum), multistart.SEARCH_STEPS, slots), state

    def unfinished(ends: Minimum[Floats]) -> Bools:
        order = multistart.by_value(ends.value)[:, : multistart.POLISHED]
        leading = (order[..., None] == np.arange(slots)).any(1) & jnp.isfinite(ends.value) & ~status.at_rest(ends)
        return leading & (ends.value < ends.value.min(1, keepdims=True) + (multistart.HOPELESS if sifts else np.inf))

    if count == 1:
        return [_Stage(going_on(given, most), judging)]
    polishing = _Stage(going_on(unfinished, most), judging)
    if not sifts:
        return [_Stage(going_on(given, multistart.SEARCH_STEPS), replacing), polishing]
    early, main = going_on(apart, early_steps), going_on(distinct, multistart.SEARCH_STEPS)
    return [_Stage(early, replacing), _Stage(main, replacing), _Stage(hopping, adding), polishing]


def _from_stretches(problem: TracedProblem, slots: int) -> _Stage:
    """Replaces an answer with any better one from the starts on `stretches`."""

    def needed(state: _State) -> Bools:
        return stretches.needed(problem, state.best.minimum.value)

    def ask(state: _State) -> tuple[Request, _State]:
        points = stretches.points(problem, state.best.minimum.x)
        return _request(problem, points, needed(state)[:, None], problem.algorithm()[1], slots), state

    def take(state: _State, _: Request, found: Minimum[Floats]) -> _State:
        end = judge(problem, found).best()
        better = end.minimum.value < state.best.minimum.value - SAME_MAXIMUM
        return state._replace(best=_where(better, end, state.best))

    return _Stage(ask, take, lambda state: needed(state).any())


def _spike_test(problem: TracedProblem, slots: int) -> _Stage:
    """Tests the highest end, and then each that would be the answer, until that is no spike."""
    samples = np.arange(len(problem.model))

    def suspect(state: _State) -> tuple[Ints, Bools]:
        """Which end is next, and whether it needs a test."""
        untested, highest = spikes.may_be_spike(state.ends) & ~state.tested, state.ends.minimum.value.argmin(1)
        index = jnp.where(untested[samples, highest], highest, state.ends.chosen())
        return index, untested[samples, index]  # type: ignore[return-value]

    def ask(state: _State) -> tuple[Request, _State]:
        index, pending = suspect(state)
        suspicion = spikes.suspected(problem, end := state.ends.pick(samples, index))
        wanted = (pending & suspicion.doubtful)[:, None]
        request = _request(spikes.nearer(problem, end), end.minimum.x[:, None], wanted, spikes.REFIT_STEPS, slots)
        return request, state._replace(suspicion=suspicion)

    def take(state: _State, _: Request, found: Minimum[Floats]) -> _State:
        (index, pending), suspicion = suspect(state), state.suspicion
        held = spikes.held_down(problem, state.ends.pick(samples, index), suspicion, _last(found))
        tested = (index[:, None] == np.arange(slots)) & pending[:, None]
        spiked = tested & (suspicion.certain | (suspicion.doubtful & held))[:, None]
        ends = spikes.marked(state.ends, jnp.where(spiked, suspicion.at[:, None], state.ends.spike))  # type: ignore[arg-type]
        return state._replace(ends=ends, best=ends.best(), tested=state.tested | tested)

    return _Stage(ask, take, lambda state: suspect(state)[1].any(), repeats=True)


def _beyond_the_edge(problem: TracedProblem, slots: int) -> _Stage:
    """Follows an answer that only the edge of the search has stopped."""
    further = dataclasses.replace(problem, box_stretch=solving.FURTHER)

    def ask(state: _State) -> tuple[Request, _State]:
        wanted = solving.stopped_by_edge(state.best)[:, None]
        return _request(further, state.best.minimum.x[:, None], wanted, solving.FURTHER_STEPS, slots), state

    def take(state: _State, _: Request, found: Minimum[Floats]) -> _State:
        end = judge(further, _last(found)).best()
        largest = np.log(jnp.finfo(end.theta.dtype).max)
        return state._replace(best=_where(solving.improves(end, state.best, largest), end, state.best))

    return _Stage(ask, take, lambda state: solving.stopped_by_edge(state.best).any())


def _held(problem: TracedProblem, best: Ends) -> Bools:
    """See `Found`."""
    box, u, held = problem.box(), best.minimum.x, []
    for i, (name, domain) in enumerate(problem.space.domains.items()):
        own = jnp.full(len(u), name in problem.fixed)
        for side, limit in enumerate(problem.bounds.get(name, ())):
            own |= (domain.low < limit < domain.high) & (u[:, i] == box[side, :, i])
        if (end := problem.chart.support_ends.get(i)) is not None:
            towards_data = -u[:, i] if end else u[:, i]
            # The gap is about exp(-u). Below √eps, rounding can pass for a maximum.
            touching = towards_data > -np.log(jnp.finfo(u.dtype).eps) / 2
            own |= touching | ((best.status == status.BOUNDARY) & (towards_data > status.FAR))
        held.append(own)
    return jnp.stack(held, -1)  # type: ignore[return-value]


def _confirming(problem: TracedProblem, slots: int) -> _Stage:
    """A few more steps with the `held` coordinates fixed show whether a doubtful answer is regular in the others."""

    def doubtful(best: Ends) -> Bools:
        settled = jnp.isin(best.status, np.array([status.CONVERGED, status.UNIDENTIFIED, status.BOUNDARY]))
        stopped = settled & (_held(problem, best) & problem.free).any(-1)
        return jnp.isnan(best.spike) & (
            stopped | ((best.status == status.CONVERGED) & status.may_be_ridge(best.minimum))
        )

    def ask(state: _State) -> tuple[Request, _State]:
        u, wanted = state.best.minimum.x, doubtful(state.best)[:, None]
        # An answer from beyond the edge of the search stays there.
        further = dataclasses.replace(problem, box_stretch=solving.FURTHER)
        request = _request(further, u[:, None], wanted, solving.CONFIRMING_STEPS, slots)
        return request._replace(box=jnp.where(_held(problem, state.best), u, request.box)), state  # type: ignore[arg-type]

    def take(state: _State, request: Request, found: Minimum[Floats]) -> _State:
        best, wanted, (lower, upper) = state.best, request.wanted[:, -1], request.box
        end: Minimum[Floats] = Minimum._make(x[:, -1] for x in found)
        edges = problem.box_scale[:, None] * problem.chart.box_edges
        extent = jnp.where(_held(problem, best), 0.0, abs(best.extent) * edges)
        regular = status.classify(end, extent, lower, upper, edges) == status.CONVERGED  # type: ignore[arg-type]
        flat = wanted & (best.status == status.CONVERGED) & (end.curvature < status.FLAT)
        best = best._replace(status=jnp.where(flat, status.UNIDENTIFIED, best.status))  # type: ignore[arg-type]
        return state._replace(best=best, regular=wanted & regular)

    return _Stage(ask, take, lambda state: doubtful(state.best).any())


def _begun(points: Floats) -> _State:
    """The state before any stage, with these starts (samples, slots, p)."""
    number, flag = jnp.zeros(points.shape[:2], points.dtype), jnp.zeros(points.shape[:2], bool)
    hessian, code = jnp.zeros((*points.shape, points.shape[-1]), points.dtype), jnp.zeros(number.shape, int)
    minimum: Any = Minimum(points, number + np.inf, hessian, number, number, number, number)
    arrays: Any = minimum, number, code, flag, number, number, points, points, points
    ends, each = Ends(*arrays), [x[:, 0] for x in (number, flag, flag, code, number)]
    return _State(ends, ends.pick(slice(None), 0), flag, spikes.Suspicion._make(each), flag[:, 0])  # type: ignore[arg-type]


def start_count(problem: TracedProblem) -> int:
    """As many as a batch has where starts can be sifted, and otherwise as many as a single fit has."""
    return starts.start_count(problem, thorough=not problem.chart.near_starts_merge)


def points_per_sample(problem: TracedProblem) -> int:
    """How many points a search holds at once for each sample."""
    return max(start_count(problem) * multistart.screening(problem), stretches.count(problem))


def search(problem: TracedProblem, start: Floats | None = None) -> Found:
    """The answer for each sample: from a search, or from the local fit at `start` (samples, 1, p)."""
    count = start_count(problem) if start is None else 1
    if start is not None:
        points = start
    else:
        points = starts.candidates(problem, count) if starts.well_placed(problem) else _screened(problem, count)
    sifts, extra = count > 1 and problem.chart.near_starts_merge, stretches.count(problem) if start is None else 0
    slots = max(count + len(multistart.HOPS) if sifts else count, extra)
    stages = _searching(problem, count, slots, sifts=sifts)
    if extra:
        stages.append(_from_stretches(problem, slots))
    if problem.estimator.sandwich is None and (start is None or problem.chart.support_ends):
        stages.append(_spike_test(problem, slots))
    stages += [_beyond_the_edge(problem, slots), _confirming(problem, slots)]
    state = _in_turn(problem, stages, _begun(jnp.pad(points, ((0, 0), (0, slots - count), (0, 0)))))  # type: ignore[arg-type]
    best = state.best
    failed = (best.status == status.FAILED) | solving.no_estimate(problem, best)
    if start is None:
        failed |= ~jnp.isnan(best.spike)
    if problem.estimator.equations:
        failed |= ~matching.solved(best) & ~((best.status == status.BOUNDARY) & bool(problem.bounds))
    held = _held(problem, best)
    converged = (best.status == status.CONVERGED) & ~failed & ~(held & problem.free).any(-1)
    return Found(best.minimum.x, failed, converged, held, converged | (state.regular & ~failed))
