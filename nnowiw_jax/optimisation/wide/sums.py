"""A regression's objective with its derivatives.

A kernel gives each row's derivatives in its few parameters, and matrix products gather them as Xᵀg and XᵀWX.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...families.domain import namespace
from ...families.formula import Formula
from ...models.criterion import Table, Term
from ...models.regression.chart import Link, RegressionChart, RegressionHead
from ...models.regression.model import TILES
from ...models.rows import weighted as weighted_term
from ...numerics import devices
from ...numerics.autodiff.derivatives import Derivatives, differentiated
from ...numerics.kernels import Kernel, fetched, running
from ...numerics.types import Floats, Ints
from ..objective import Arguments, Constraint

Quadratic = tuple[Floats, Floats, Floats]
"""Values (lanes,), gradients (lanes, k) and Hessians (lanes, k, k)."""
_BLOCK = 1024
"""The rows in one call of the kernel that differentiates them."""
_VALUES_AT_ONCE, _FEWEST_ROWS = 8192, 64
"""Rows × lanes in one matrix product, which then stays in the cache; and the rows that repay a call."""
_LANES, _FEW_LANES = 64, 8
"""The lanes in one call of a constraint's kernel; and of a costly one, where idle lanes would take real time."""
_LAST_LOGIT = 150.0
"""A far row can take a share's logit beyond this, where the share is at its end and its derivatives overflow."""
Parts = tuple[tuple[int, int, int], ...]
"""Each predictor's target, and where its coefficients begin and end."""


def _saturated(logit: Array) -> Array:
    return jnp.where(logit > _LAST_LOGIT, _LAST_LOGIT, jnp.where(logit < -_LAST_LOGIT, -_LAST_LOGIT, logit))


@functools.lru_cache(maxsize=64)
def _rows(formula: Formula, term: Term) -> Derivatives:
    k = len(formula.domains)

    shares = [i for i, domain in enumerate(formula.domains.values()) if math.isfinite(domain.high - domain.low)]

    def weighted(*row: Array) -> list[Array]:
        own = (_saturated(x) if i in shares else x for i, x in enumerate(row))
        return [weighted_term(formula, term, *own, unconstrained=True)]

    return differentiated(weighted, k, _BLOCK, "rows", formula.identity, term.__name__)


def _block(
    link: Link, term: Term, parts: Parts, hessian: bool, middle: Any, gamma: Any, X: Any, weight: Any, *columns: Any
) -> Any:
    """The `Quadratic` of some rows, whose covariates are X (m, rows). It runs on NumPy, or as one kernel.

    Without the `hessian`, that is empty.
    """
    xp, rows = namespace(X), _rows(link.formula, term)
    inputs = link.at_row(list(middle[..., None]), [gamma[:, a:b] @ X[a:b] for _, a, b in parts])
    (found,) = (rows.packed if xp is np else rows.traced)(*inputs, weight, *columns)
    each = [xp.where(weight != 0, entry, 0.0) for entry in (found if hessian else found[: 1 + len(inputs)])]
    own, family, pairs = [X[a:b] for _, a, b in parts], range(1, len(inputs)), rows.pairs.tolist()
    totals = [entry.sum(-1) for entry in each]
    gradient = [xp.stack([totals[1 + j] for j in family], -1)]
    if not hessian:
        gradient += (each[1 + target] @ x.T for (target, _, _), x in zip(parts, own, strict=True))
        return totals[0], xp.concatenate(gradient, -1), xp.zeros((len(gamma), 0, 0))
    blocks = [[xp.array([[totals[pairs[i][j]] for j in family] for i in family]).T]]
    for (target, _, _), x in zip(parts, own, strict=True):
        sums = xp.stack([each[1 + target], *(each[pairs[target][j]] for j in family)], 1) @ x.T
        gradient.append(sums[:, 0])
        blocks[0].append(sums[:, 1:])
    for i, (target, _, _) in enumerate(parts):
        later = [(own[i] * each[pairs[target][parts[j][0]]][:, None]) @ own[j].T for j in range(i, len(parts))]
        blocks.append([*(row[1 + i].mT for row in blocks), *later])
    return totals[0], xp.concatenate(gradient, -1), xp.block(blocks)


@functools.lru_cache(maxsize=64)
def _long(link: Link, term: Term, parts: Parts, hessian: bool) -> Kernel:
    def sums(middle: Array, gamma: Array, X: Array, *columns: Array) -> list[Array]:
        tiles = X, *(x.reshape(len(X), 1, -1) for x in columns)
        return [
            x.sum(0) for x in jax.lax.map(lambda tile: _block(link, term, parts, hessian, middle, gamma, *tile), tiles)
        ]

    return Kernel(sums, "long", link.identity, term.__name__, parts, hessian)


def _on_device(table: Table) -> list[list[Array]]:
    """A long table's design, weights and columns for each call, sent once; but not weights that vary by sample."""
    assert table.design is not None and table.sent is not None
    wholes, calls, device = [table.design, *table.columns], len(table.design) // TILES, devices.usable()[0]
    for place, whole in enumerate(wholes):
        if table.sent.get((place, device), (None,))[0] is not whole:
            own = whole.ravel() if place else whole
            parts = np.split(own, calls) if place != 1 or len(np.atleast_2d(whole)) == 1 else []
            with running():
                table.sent[place, device] = whole, jax.device_put(parts, device)
    return [table.sent[place, device][1] for place in range(len(wholes))]


def _sum(chart: RegressionChart, table: Table, middle: Floats, gamma: Floats, sample: Ints, hessian: bool) -> Quadratic:
    """A table's sum, differentiated in the family's coordinates `middle` (p, lanes), and then in γ (lanes, m)."""
    assert table.design is not None
    (weight, *columns), (tiles, _, size), lanes = table.columns, table.design.shape, len(gamma)
    parts = tuple((t, span.start, span.stop) for t, span in zip(chart.design.targets, chart.design.spans, strict=True))
    weight, X = np.atleast_2d(weight), table.design
    sample = sample if len(weight) > 1 else np.zeros_like(sample)

    def short(begin: int) -> Quadratic:
        rows = slice(begin, begin + step)
        with np.errstate(all="ignore"):
            return _block(
                chart.link,
                table.term,
                parts,
                hessian,
                middle,
                gamma,
                X[0, :, rows],
                weight[sample, rows],
                *(x[rows] for x in columns),
            )

    def long(call: int) -> Quadratic:
        (design, weights, *own), kernel = sent, _long(chart.link, table.term, parts, hessian)
        found = []
        for i in range(lanes):
            counts = weights[call] if weights else weight[sample[i]].reshape(len(design), -1)[call]
            found.append(kernel.on_device(middle[:, [i]], gamma[[i]], design[call], counts, *(x[call] for x in own)))
        return jax.tree.map(lambda *x: np.concatenate(x), *fetched(found))

    # A long table is worth a kernel for its own number of coefficients, which keeps each tile in the cache.
    step, sent = max(_VALUES_AT_ONCE // lanes, _FEWEST_ROWS), _on_device(table) if tiles > 1 else []
    work, blocks = (long, range(tiles // TILES)) if tiles > 1 else (short, range(0, size, step))
    return functools.reduce(added, devices.mapped(work, blocks, devices.cores() if len(blocks) > 2 else 1))


def added(a: Quadratic, b: Quadratic) -> Quadratic:
    """Their sum."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def misfit(
    chart: RegressionChart, tables: Sequence[Table], u: Floats, args: Arguments, *, hessian: bool = True
) -> Quadratic:
    """The sum over the tables, and the edge penalty, at u (lanes, p + m)."""
    p = len(chart.base.edges)
    place, slopes, bends = chart.placed_at(u, args.frame, args.box_scale)
    value, gradient, second = functools.reduce(
        added, (_sum(chart, t, place[:p], u[:, p:], args.sample, hessian) for t in tables)
    )
    jacobian = slopes[:p, :p].transpose(2, 0, 1)
    if hessian:
        second[:, :p] = jacobian.mT @ second[:, :p]
        second[..., :p] = second[..., :p] @ jacobian
        second[:, :p, :p] += np.einsum("lo,oijl->lij", gradient[:, :p], bends[:p, :p, :p]) + bends[p, :p, :p].T
    gradient[:, :p] = np.einsum("lo,loi->li", gradient[:, :p], jacobian) + slopes[p, :p].T
    return value + place[p], gradient, second


def row_scores(chart: RegressionChart, tables: Sequence[Table], u: Floats, frame: Floats, rows: int) -> Floats:
    """(rows, p + m): the gradient in u (p + m,) of each row's weighted term, for one sample."""
    p, design, found = len(chart.base.edges), chart.design, np.zeros((rows, len(u)))
    place, slopes, _ = chart.placed_at(u, frame)
    for table in tables:
        assert table.rows is not None
        weight, X = np.ravel(table.columns[0]), design.columns[table.rows]
        inputs = chart.link.at_row(list(place[:p, None]), [X[:, span] @ u[p:][span] for span in design.spans])
        (packed,) = _rows(chart.link.formula, table.term).packed(*inputs, weight, *table.columns[1:])
        each = np.where(weight != 0, packed[1 : 2 + p], 0.0).T
        terms = [each[:, [target]] * X[:, span] for target, span in zip(design.targets, design.spans, strict=True)]
        np.add.at(found, table.rows, np.hstack([each[:, 1:] @ slopes[:p, :p], *terms]))
    return found


@functools.lru_cache(maxsize=64)
def _constraining(head: RegressionHead, constraint: Constraint, forms: int) -> Derivatives:
    """The penalty, differentiated in the family's coordinates and in so many linear `forms` of γ."""
    p = len(head.base.edges)
    k = p + forms

    def penalty(*args: Array) -> list[Array]:
        frame, own = args[k : k + head.base.frame_size], args[k + head.base.frame_size :]
        return [constraint(head, [*head.base.decode(args[:p], frame), *args[p:k]], frame, *own)]

    block = _FEW_LANES if constraint.costly else _LANES
    return differentiated(penalty, k, block, "constraint", head.identity, constraint.identity, forms)


def penalty_at(chart: RegressionChart, constraint: Constraint, u: Floats, args: Arguments) -> tuple[Floats, ...]:
    """A constraint's penalty at u (lanes, p + m): its value, its gradient, and J and B, where its Hessian is JᵀBJ."""
    p, (first, *others) = len(chart.base.edges), args.constraint
    if constraint.on_parameter:
        forms, first = chart.parameter_forms(first)
    else:
        forms = np.broadcast_to(chart.row_forms, (len(u), *chart.row_forms.shape))
    z, derivatives = np.einsum("lgm,lm->gl", forms, u[:, p:]), _constraining(chart.head, constraint, forms.shape[1])
    (value,), (slopes,), (bends,) = derivatives(*u.T[:p], *z, *args.frame, first, *others)
    jacobian = np.zeros((len(u), len(slopes), u.shape[1]))
    jacobian[:, :p, :p], jacobian[:, p:, p:] = np.eye(p), forms
    return value, np.einsum("il,lij->lj", slopes, jacobian), jacobian, bends.T
