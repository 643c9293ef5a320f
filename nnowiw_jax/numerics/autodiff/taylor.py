"""Value, gradient and Hessian of any scalar JAX function, elementwise over arrays, in one sweep.

Nested `jvp` and `grad` carry every parameter's derivative through every operation. A density
mostly consists of long stretches that depend on a single intermediate, such as log k - n·log x.
This interpreter differentiates each such stretch in that one variable, and applies the chain
rule once at its end. It also lifts whatever does not depend on the data out of the sum over them.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from ..jaxprs import bind, core, interpreted, pruned
from ..logspace import NODE_TERM, NODES_AT_ONCE, UNIVARIATE
from ..vectorised import kept, lean, library
from .jet import Entry, Jet, Variable, chain, total

Scalar = Callable[..., Any]
Partials = tuple[Array, dict[int, Entry], dict[tuple[int, int], Entry]]

_ELEMENTWISE = frozenset(
    "abs and convert_element_type copy digamma eq erf erfc ge gt integer_pow is_finite le lgamma "  # noqa: SIM905
    "logistic lt max min ne not or pow rsqrt sign sqrt square stop_gradient tanh".split()
)
_TRANSFORMS = ("exp", "expm1", "log", "log1p", "custom_jvp_call")


def _exp(x: Array) -> Partials:
    y = kept(library().exp(x))
    return y, {0: y}, {(0, 0): y}


def _expm1(x: Array) -> Partials:
    y = kept(library().exp(x))
    return kept(library().expm1(x)), {0: y}, {(0, 0): y}


def _logarithm(value: Array, argument: Array) -> Partials:
    slope = kept(1 / argument)
    return kept(value), {0: slope}, {(0, 0): -slope * slope}


def _reciprocal(x: Array) -> Partials:
    y = kept(1 / x)
    return y, {0: -y * y}, {(0, 0): 2 * y * y * y}


_RULES: dict[str, Callable[..., Partials]] = {
    "add": lambda a, b: (a + b, {0: 1.0, 1: 1.0}, {}),
    "add_any": lambda a, b: (a + b, {0: 1.0, 1: 1.0}, {}),
    "sub": lambda a, b: (a - b, {0: 1.0, 1: -1.0}, {}),
    "neg": lambda a: (-a, {0: -1.0}, {}),
    "mul": lambda a, b: (a * b, {0: b, 1: a}, {(0, 1): 1.0}),
    "exp": _exp,
    "expm1": _expm1,
    "log": lambda x: _logarithm(library().log(x), x),
    "log1p": lambda x: _logarithm(library().log1p(x), 1 + x),
}


def _is_float(x: Array) -> bool:
    return bool(jnp.issubdtype(x.dtype, jnp.floating))


def _select(which: Jet, *cases: Jet) -> Jet:
    def choose(entries: list[Entry]) -> Array:
        entries = [np.asarray(e, cases[0].value.dtype) if isinstance(e, float) else e for e in entries]
        if which.value.dtype == bool:
            return jnp.where(which.value, entries[1], entries[0])
        return jnp.choose(which.value, entries, mode="clip")

    if len(cases) == 2 and cases[0].value is cases[1].value and not cases[0].first:
        return cases[1]  # `logspace.shielded`, which only reverse mode needs.

    def each(tables: list[dict[Any, Entry]]) -> dict[Any, Entry]:
        keys = dict.fromkeys(itertools.chain(*tables))
        return {key: choose([table.get(key, 0.0) for table in tables]) for key in keys}

    values = choose([case.value for case in cases])
    return Jet(values, each([c.first for c in cases]), each([c.second for c in cases]))


def _by_jvp(function: Scalar, inputs: Sequence[Jet], *, elementwise: bool) -> list[Jet]:
    """Any function from scalars to a list of scalars, by JAX's own derivative rules."""
    shape = np.broadcast_shapes(*(jnp.shape(x.value) for x in inputs))
    values = [jnp.broadcast_to(x.value, shape) for x in inputs]
    for _ in () if elementwise else shape:
        function = jax.vmap(function)

    def partial(f: Scalar, i: int) -> Scalar:
        def derivative(*xs: Array) -> list[Array]:
            return jax.jvp(lambda x: f(*xs[:i], x, *xs[i + 1 :]), (xs[i],), (jnp.ones_like(xs[i]),))[1]

        return derivative

    outputs = function(*values)
    moving = [i for i, x in enumerate(inputs) if x.first and any(map(_is_float, outputs))]
    first = {i: partial(function, i)(*values) for i in moving}
    pairs = itertools.combinations_with_replacement(moving, 2)
    second = {(i, j): partial(partial(function, i), j)(*values) for i, j in pairs}
    return [
        chain(y, inputs, {i: d[k] for i, d in first.items()}, {p: d[k] for p, d in second.items()})
        if _is_float(y)
        else Jet(y)
        for k, y in enumerate(outputs)
    ]


def _by_rule(rule: Callable[..., Partials], inputs: Sequence[Jet]) -> Jet:
    value, first, second = rule(*(x.value for x in inputs))
    return chain(value, inputs, first, second)


def _adds_nodes(eqn: core.JaxprEqn) -> bool:
    return eqn.primitive.name == "scan" and eqn.params["jaxpr"].jaxpr.debug_info.func_name == NODE_TERM


def _over_nodes(body: core.ClosedJaxpr, inputs: list[Jet], columns: list[Array]) -> list[Jet]:
    """A `node_sum`, or a derivative of one: the nodes are summed a few at a time, as the rows of data are."""
    count, shape = len(body.jaxpr.outvars), np.broadcast_shapes(*(jnp.shape(x.value) for x in inputs))
    tiles = jnp.int32(len(columns[0]) // NODES_AT_ONCE)
    for flag in [x.value for x in inputs if x.value.dtype == bool][:1]:  # Where no row needs it, it is skipped.
        tiles = jnp.where(jnp.any(flag), tiles, 0)

    def tile(i: Array) -> list[Array]:
        return [jnp.asarray(column).reshape(-1, NODES_AT_ONCE, *[1] * len(shape))[i] for column in columns]

    first, zeros = inputs[-count:], [Jet(jnp.zeros((), x.value.dtype)) for x in inputs[-count:]]
    sums = _over_tiles(
        _Program(body).given([*inputs[:-count], *zeros]), tile, tiles, hessian=True, shape=(NODES_AT_ONCE, *shape)
    )
    return [total(pair) for pair in zip(first, sums, strict=True)]


def _looped(body: core.ClosedJaxpr, inputs: list[Jet], length: int) -> list[Jet]:
    """A loop of values without derivatives, so that it has the quicker logarithms too."""
    count, shape = len(body.jaxpr.outvars), np.broadcast_shapes(*(jnp.shape(x.value) for x in inputs))

    def spread(jets: Sequence[Jet]) -> list[Array]:
        return [jnp.broadcast_to(x.value, shape) for x in jets]

    def step(_: int, carry: list[Array]) -> list[Array]:
        return spread(_Program(body).run([*inputs[:-count], *map(Jet, carry)]))

    return list(map(Jet, lax.fori_loop(0, length, step, spread(inputs[-count:]))))


def _apply(eqn: core.JaxprEqn, inputs: list[Jet]) -> list[Jet]:
    name = eqn.primitive.name
    if name == "select_n":
        return [_select(*inputs)]
    if name == "stop_gradient":
        return [Jet(inputs[0].value)]
    if name == "optimization_barrier":
        return [x.sealed() for x in inputs]
    if name == "jit":
        return _Program(eqn.params["jaxpr"]).run(inputs)
    if _adds_nodes(eqn):
        scalars = sum(not getattr(v.aval, "shape", ()) for v in eqn.invars)
        return _over_nodes(eqn.params["jaxpr"], inputs[:scalars], [x.value for x in inputs[scalars:]])
    if name == "scan" and not any(x.first for x in inputs):
        return _looped(eqn.params["jaxpr"], inputs, eqn.params["length"])
    if name == "custom_jvp_call" and eqn.params["call_jaxpr"].jaxpr.debug_info.func_name == UNIVARIATE:
        return _Program(eqn.params["call_jaxpr"]).run(inputs)
    if name == "div" and _is_float(inputs[1].value):
        return [_by_rule(_RULES["mul"], [inputs[0], _by_rule(_reciprocal, inputs[1:])])]
    if name in _RULES and _is_float(inputs[0].value):
        return [_by_rule(_RULES[name], inputs)]
    if name == "broadcast_in_dim" or (name == "convert_element_type" and inputs[0].first):
        x = inputs[0]
        if x.value.dtype == eqn.outvars[0].aval.dtype:  # type: ignore[attr-defined]
            return [x]
    return _by_jvp(functools.partial(bind, eqn), inputs, elementwise=name in _ELEMENTWISE)


def _along_rows(x: Jet) -> Jet:
    """A constant or a variable, the same along a new last axis. The variable's definition keeps its shape."""
    return Jet(x.value[..., None], x.first) if jnp.ndim(x.value) else x


class _Program:
    """A jaxpr on scalars, evaluated on jets of arrays."""

    def __init__(self, closed: core.ClosedJaxpr) -> None:
        self.closed = closed
        self.jaxpr = closed.jaxpr
        constants = zip(self.jaxpr.constvars, closed.consts, strict=True)
        self.known: dict[core.Var, Jet] = {v: Jet(jnp.asarray(c)) for v, c in constants}
        self.uses = collections.Counter(v for eqn in self.jaxpr.eqns for v in eqn.invars if isinstance(v, core.Var))
        self.exponents = {eqn.outvars[0]: eqn.invars[0] for eqn in self.jaxpr.eqns if eqn.primitive is lax.exp_p}
        used = (v for eqn in self.jaxpr.eqns for v in (*eqn.outvars, *(() if _adds_nodes(eqn) else eqn.invars)))
        self.scalar = all(getattr(v.aval, "shape", None) == () for v in (*used, *self.jaxpr.outvars))

    def read(self, atom: core.Var | core.Literal) -> Jet:
        if isinstance(atom, core.Literal):
            return Jet(np.asarray(atom.val, atom.aval.dtype))  # type: ignore[arg-type, attr-defined]
        return self.known[atom]

    def advance(self, eqns: Sequence[core.JaxprEqn]) -> list[core.JaxprEqn]:
        """Evaluate the equations whose inputs are known, and return the others."""
        waiting = []
        for eqn in eqns:
            variables = [v for v in eqn.invars if isinstance(v, core.Var)]
            if not all(v in self.known for v in variables):
                waiting.append(eqn)
                continue
            # A scale that a formula uses only through its logarithm may then lie beyond the range of float64.
            if eqn.primitive is lax.log_p and variables and variables[0] in self.exponents:
                self.known[eqn.outvars[0]] = self.read(self.exponents[variables[0]])
                continue
            # A shared or transformed intermediate starts a stretch that depends on it alone.
            for v in variables:
                if len(self.known[v].first) > 1 and (self.uses[v] > 1 or eqn.primitive.name in _TRANSFORMS):
                    self.known[v] = self.known[v].as_variable()
            outputs = _apply(eqn, [self.read(v) for v in eqn.invars])
            self.known.update(zip(eqn.outvars, outputs, strict=True))
        return waiting

    def given(self, inputs: Sequence[Jet], *, rows_last: bool = False) -> Callable[[list[Jet]], list[Jet]]:
        """The program as a function of its other inputs. What depends on the first ones alone is computed now.

        With `rows_last`, those others have one more axis at the end.
        """
        invars, fixed = self.jaxpr.invars, len(inputs)
        self.known.update(zip(invars, inputs, strict=False))
        rest = self.advance(self.jaxpr.eqns) if self.scalar else []
        hoisted = {v: x.as_variable() if x.first else x for v, x in self.known.items()}

        if rows_last:
            hoisted |= {v: _along_rows(x) for v, x in hoisted.items() if not getattr(v.aval, "shape", ())}

        def finish(others: list[Jet]) -> list[Jet]:
            if not self.scalar:
                return self.run([hoisted[v] for v in invars[:fixed]] + others)
            self.known = hoisted | dict(zip(invars[fixed:], others, strict=True))
            self.advance(rest)
            return [self.read(v) for v in self.jaxpr.outvars]

        return finish

    def run(self, inputs: Sequence[Jet]) -> list[Jet]:
        if not self.scalar:
            return _by_jvp(core.jaxpr_as_fun(self.closed), inputs, elementwise=False)
        self.known.update(zip(self.jaxpr.invars, inputs, strict=True))
        self.advance(self.jaxpr.eqns)
        return [self.read(v) for v in self.jaxpr.outvars]


def _trace(function: Scalar, count: int, dtype: DTypeLike) -> _Program:
    return _Program(pruned(jax.make_jaxpr(function)(*[jax.ShapeDtypeStruct((), dtype)] * count)))


def seed(point: Array | Sequence[Array]) -> tuple[list[Variable], list[Jet]]:
    """Independent variables, and their jets, for the rows of `point` (p, ...)."""
    variables = [Variable() for _ in point]
    return variables, [Jet(x, {v: 1.0}) for v, x in zip(variables, point, strict=True)]


def _plain(function: Scalar, inputs: Sequence[Jet]) -> list[Jet]:
    return _by_jvp(lambda *x: list(map(jnp.asarray, jax.tree.leaves(function(*x)))), inputs, elementwise=False)


def propagate(function: Scalar, inputs: Sequence[Jet]) -> list[Jet]:
    """The jets of the outputs of `function`, which takes and returns scalars."""
    return interpreted(
        lambda: _trace(function, len(inputs), inputs[0].value.dtype).run(inputs), lambda: _plain(function, inputs)
    )


def summed(
    term: Scalar, inputs: Sequence[Jet], tile: Callable[[Array], Sequence[Array]], tiles: Array, *,
    hessian: bool = True, rows_last: bool = False,
) -> Jet:  # fmt: skip
    """The jet of Σ term(*inputs, *row) over the rows of `tiles` tiles.

    The inputs' values have the shape (...), and `tile(i)` gives columns of shape (rows, ...); or with `rows_last`, of
    shape (..., rows), along which many entries are summed more quickly.
    """
    over_tiles = functools.partial(_over_tiles, tile=tile, tiles=tiles, hessian=hessian, rows_last=rows_last)

    def own() -> Jet:
        program = _trace(term, len(inputs) + len(jax.eval_shape(tile, tiles)), inputs[0].value.dtype)
        return over_tiles(program.given(inputs, rows_last=rows_last))[0]

    def plain() -> Jet:
        given = [_along_rows(x.as_variable()) for x in inputs] if rows_last else inputs
        return over_tiles(lambda columns: _plain(term, [*given, *columns]))[0]

    return interpreted(own, plain)


def _over_tiles(
    of_rows: Callable[[list[Jet]], list[Jet]], tile: Callable[[Array], Sequence[Array]], tiles: Array, *,
    hessian: bool, shape: tuple[int, ...] | None = None, rows_last: bool = False,
) -> list[Jet]:  # fmt: skip
    newest = Variable().serial
    keys: list[list[Any]] = []

    @functools.partial(jax.jit, inline=True)  # So that it is traced only once.
    @lean(on=False)
    def sums(index: Array) -> Array:
        columns = [Jet(column if shape else kept(column)) for column in tile(index)]
        jets = [jet.expanded(after=newest) for jet in of_rows(columns)]
        tables: list[dict[Any, Entry]] = [{None: x.value, **x.first, **(x.second if hessian else {})} for x in jets]
        keys[:], dtype = map(list, tables), jets[0].value.dtype
        entries = [
            jnp.broadcast_to(jnp.asarray(e, dtype), shape or columns[0].value.shape) for x in tables for e in x.values()
        ]
        # One reduction with many outputs is one loop, which shares their common factors.
        axis = entries[0].ndim - 1 if rows_last else 0
        return jnp.stack(lax.reduce(entries, [np.zeros((), dtype)] * len(entries), _add_each, (axis,)))

    zero = jnp.zeros_like(jax.eval_shape(sums, tiles))
    entries = iter(lax.fori_loop(0, tiles, lambda i, so_far: so_far + sums(i), zero))
    return [
        Jet(
            found[None],
            {key: entry for key, entry in found.items() if isinstance(key, Variable)},
            {key: entry for key, entry in found.items() if isinstance(key, tuple)},
        )
        for found in [{key: next(entries) for key in own} for own in keys]
    ]


def _add_each(left: Sequence[Array], right: Sequence[Array]) -> list[Array]:
    return [a + b for a, b in zip(left, right, strict=True)]
