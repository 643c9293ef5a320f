"""The engine for a single fit: small kernels, which Python calls in turn at each step.

That runs more slowly than one compiled loop, but compiles far less. Newton's step serves every family with as many
parameters, and a fit, its limits and its bands share all but the constraint. Between the kernels pass jets, packed as
(entries, lanes): those of theta and the edge penalty in u, and that of the objective in those.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from ..families.space import Space
from ..models.chart import Chart, Head, Located
from ..models.criterion import Term
from ..numerics import devices
from ..numerics.autodiff import taylor
from ..numerics.autodiff.derivatives import entries, pairs
from ..numerics.autodiff.jet import Jet
from ..numerics.kernels import Kernel, fetched, running
from ..numerics.types import Floats, Ints
from ..numerics.vectorised import lean, together
from ..solvers import queue
from ..solvers.newton import Minimum, Newton
from ..solvers.protocol import Job
from .layout import Layout
from .objective import Constraint, penalty_of, placed, table_sum


def _own(table: Array, lanes: Array) -> Array:
    """Each lane's column of a table (..., jobs). The last row of `lanes` numbers their jobs, and the others are u."""
    return table.at[..., lanes[-1].astype(int)].get(mode="promise_in_bounds")


@functools.lru_cache(maxsize=256)
def _placing(chart: Chart) -> Kernel:
    @lean()
    def place(lanes: Array, table: Array) -> tuple[Array, Array, Array]:
        (variables, u), (box_scale, *rest), p = taylor.seed(lanes[:-1]), _own(table, lanes), len(lanes) - 1
        jets = placed(chart, u, rest[p:], box_scale, rest[:p])
        user = taylor.propagate(lambda *a: chart.in_unit(a[:p], a[p:]), [*jets[:-1], *map(Jet, rest[p:])])
        inner = [x for jet in jets for x in entries(jet, variables)]
        both = together(inner + [x for jet in user for x in entries(jet, variables)[: 1 + p]])
        packed, shown = (
            x.reshape(n, -1, lanes.shape[1]) for x, n in zip(jnp.split(both, [len(inner)]), (p + 1, p), strict=True)
        )
        outer, own = taylor.seed(packed[:, 0])
        return packed, together(entries(own[-1], outer)), shown

    return Kernel(place, "place", chart.identity, quick=True)


@functools.lru_cache(maxsize=256)
def _adding(space: Space, term: Term) -> Kernel:
    @lean()
    def add(lanes: Array, inner: Array, outer: Array, sample: Array, data: Array, tiles: Array) -> Array:
        variables, jets = taylor.seed(inner[:, 0])
        return outer + together(entries(table_sum(space, term, jets[:-1], data, _own(sample, lanes), tiles), variables))

    return Kernel(add, "add", space.identity, term.__name__, serial=True)


@functools.lru_cache(maxsize=256)
def _constraining(head: Head, constraint: Constraint) -> Kernel:
    @lean()
    def apply(lanes: Array, inner: Array, outer: Array, frame: Array, args: Array) -> Array:
        variables, jets = taylor.seed(inner[:, 0])
        jet = penalty_of(constraint, head, jets[:-1], _own(frame, lanes), list(_own(args, lanes)))
        return outer + together(entries(jet, variables))

    return Kernel(apply, "constraint", head.identity, constraint.identity, quick=not constraint.costly)


def _chained(inner: Array, outer: Array) -> tuple[Array, Array, Array]:
    """The objective's value, gradient and Hessian in u."""
    p = len(inner) - 1
    slopes, curvatures, jacobian = outer[1 : p + 2], outer[pairs(p + 1)], inner[:, 1 : p + 1]
    half = (curvatures[:, :, None] * jacobian[:, None]).sum(0)
    hessian = (half[:, :, None] * jacobian[:, None] + slopes[:, None, None] * inner[:, pairs(p)]).sum(0)
    return outer[0], (slopes[:, None] * jacobian).sum(0), hessian


def _jobs(boxes: Any) -> Job:
    return Job(boxes[0], boxes[1], boxes[2], ())


def _step(flat: Array, results: Array, boxes: Array, limits: Array, inner: Array, outer: Array) -> tuple[Array, ...]:
    count, most = limits
    carry = queue.started(Newton(), _jobs(boxes), count, inner.shape[-1])
    # The state travels as one array, since each of a call's arrays has its cost.
    index, waiting, state = ravel_pytree((carry.index_, carry.waiting, carry.state))[1](flat)
    carry = queue.Carry(index, waiting, queue.taken(_jobs(boxes), index, count), state, results)
    index, waiting, _, state, results = queue.advanced(
        Newton(), lambda *_, **__: _chained(inner, outer), _jobs(boxes), count, most, carry
    )
    lanes = jnp.vstack([state.trial, jnp.minimum(index, count - 1)[None]])
    return lanes, ravel_pytree((index, waiting, state))[0], results, index.min() < count


_STEP = Kernel(_step, "step", serial=True)
_stepped: set[tuple[int, ...]] = set()
"""The shapes for which that has been compiled."""


def _compile_together(jets: Callable[[], object], state: Sequence[Floats], p: int, lanes: int) -> None:
    """The step is compiled on another core, while the family's own kernels are traced."""
    inner, outer = np.zeros((p + 1, pairs(p).max() + 1, lanes)), np.zeros((pairs(p + 1).max() + 1, lanes))

    def run(work: Callable[[], object]) -> None:
        with running():
            work()

    list(devices.mapped(run, [lambda: _STEP.first(*state, inner, outer), jets], devices.cores()))


def solve(
    chart: Chart, terms: Sequence[Term], constraint: Constraint | None, lanes: int, jobs: Job, count: int,
    max_steps: int, data: Sequence[Floats], tiles: Ints,
) -> Minimum[Floats]:  # fmt: skip
    """What the engine's kernel for Newton's method gives."""
    args, boxes, limits = jobs.args, np.array(jobs[:3]), np.array([count, max_steps])
    table = np.vstack([args.box_scale, np.outer(chart.edges, np.ones(len(args.box_scale))), args.frame])
    place = _placing(chart.maps).repeated()
    adds = [_adding(chart.space, term).repeated() for term in terms]
    apply, extra = (
        None if constraint is None else _constraining(chart.head, constraint).repeated(),
        np.array(args.constraint),
    )

    def jets(at: Floats) -> tuple[Array, Array]:
        inner, outer, _ = place(at, table)
        for add, own, length in zip(adds, data, tiles, strict=True):
            outer = add(at, inner, outer, args.sample, own, length)
        return inner, apply(at, inner, outer, args.frame, extra) if apply else outer

    with running():
        if count == 1 and constraint is None and len(jobs.start) == 1:
            return _alone(jets, _jobs(boxes[..., :1]), lanes, max_steps)
        index, waiting, _, state, results = queue.started(Newton(), _jobs(boxes), count, lanes)
        flat = np.concatenate([np.ravel(x) for x in jax.tree.leaves((index, waiting, state))], dtype=float)
        at, going, step = np.vstack([state.trial, np.minimum(index, count - 1)]), True, _STEP.repeated()
        if (key := (*boxes.shape, lanes)) not in _stepped:
            _stepped.add(key)
            _compile_together(lambda: jets(at), (flat, results, boxes, limits), len(jobs.start), lanes)
        while np.asarray(going):
            at, flat, results, going = step(flat, results, boxes, limits, *jets(at))
        return queue.finished(Newton(), state, np.asarray(results), count)


def _alone(jets: Callable[[Floats], tuple[Array, Array]], job: Job, lanes: int, max_steps: int) -> Any:
    """One job in one parameter. Its few steps are taken in NumPy, since their kernel would be most of the compiling."""

    def objective(x: Any, args: object, *, hessian: bool) -> Any:
        return _chained(*(jet[..., :1] for jet in fetched(jets(np.tile(np.vstack([x, [0.0]]), lanes)))))

    state = Newton().init(job)
    with np.errstate(all="ignore"):
        while not state.done[0]:
            state = Newton().step(state, job, objective, max_steps)
    return state.best


def locate(chart: Chart, layout: Layout, u: Floats, frame: Floats, direction: Floats | float) -> Located:
    """What `Chart.locate` gives, from the kernel that `solve` has already."""
    p, lanes = u.shape[-1], layout.lanes
    shape, place, found = (np.broadcast_shapes(u.shape[:-1], frame.shape[1:]), _placing(chart.maps).repeated(), [])
    columns = np.empty((p + len(frame), *shape))
    for column, x in zip(columns, [*(u[..., i] for i in range(p)), *frame], strict=True):
        column[...] = x
    columns, index = columns.reshape(len(columns), -1), np.arange(lanes)
    with running():
        for begin in range(0, columns.shape[1], lanes):
            own, table = columns.take(begin + index, 1, mode="clip"), np.ones((1 + len(columns), layout.jobs))
            table[1 + p :, :lanes] = own[p:]
            found.append(place(np.vstack([own[:p], index]), table))
        jets = np.concatenate([[np.asarray(inner)[:p, : 1 + p], np.asarray(user)] for inner, _, user in found], -1)
    theta, user = jets[..., : columns.shape[1]].transpose(0, 3, 1, 2).reshape(2, *shape, p, 1 + p)
    with np.errstate(invalid="ignore"):
        slopes = [(jet[..., 1:] * (direction + np.zeros(p))[..., None, :]).sum(-1) for jet in (theta, user)]
    return Located(*(np.full(slopes[0].shape, jet[..., 0]) for jet in (theta, user)), *slopes)
