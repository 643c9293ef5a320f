"""A formula as a tree that keeps its author's order, which SymPy's expressions do not."""

from __future__ import annotations

import ast
import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

_SHORT, _DIGITS, _DENOMINATOR = 10, 12, 12
"""A constant of up to so many characters was typed. Any other is printed to so many digits, unless it is a fraction
with at most that denominator, or such a fraction times one of `_CONSTANTS`."""


class Node(NamedTuple):
    """A "number" or a "symbol" with its `text`; or an operator or a function, with its operands.

    "cdf" and "pdf" are those of the layer whose number is the `text`. "cases" has a condition, and the values if it
    holds and if not. "integral" has the two limits and the integrand, in `T`; and "sum" its term, in `XI`.
    """

    op: str
    args: tuple[Node, ...] = ()
    text: str = ""

    def walk(self) -> Iterator[Node]:
        """Itself, and everything in it."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    @property
    def size(self) -> int:
        """How many nodes it has."""
        return sum(1 for _ in self.walk())

    def replaced(self, old: Node, new: Node) -> Node:
        """The same with `new` for every `old`."""
        return new if self == old else self._replace(args=tuple(arg.replaced(old, new) for arg in self.args))


def symbol(name: str) -> Node:
    """A variable; or with digits for a name, the parameter in that place."""
    return Node("symbol", text=name)


ZERO, ONE, TWO, INFINITY = (Node("number", text=text) for text in ("0", "1", "2", "inf"))
X, T, XI, COUNT, PI = map(symbol, ("x", "t", "x_i", "#", "pi"))
"""The count's name sorts before those of the parameters."""


def negated(a: Node) -> Node:
    """-a, without a double sign."""
    return a.args[0] if a.op == "neg" else Node("neg", (a,))


def made(op: str, *args: Node) -> Node:
    """An operation, with any sign in front, and without the zeros and ones that libraries and sub-models leave."""
    match op, args:
        case "neg", (a,):
            return negated(a)
        case "+" | "-", (a, b) if b == ZERO:
            return a
        case "+", (a, b) if a == ZERO:
            return b
        case "*" | "/" | "^", (a, b) if b == ONE:
            return a
        case "*", (a, b) if a == ONE:
            return b
        case "log", (a,) if a == ONE:
            return ZERO
        case "*" | "/", (Node("neg", (a,)), b):
            return negated(made(op, a, b))
        case "+" | "-", (a, Node("neg", (b,))):
            return Node("-" if op == "+" else "+", (a, b))
    return Node(op, args)


_TWO_PI = made("*", TWO, PI)
ROOT_TWO_PI = made("sqrt", _TWO_PI)
_CONSTANTS = {
    ONE: 1.0, PI: math.pi, made("sqrt", TWO): math.sqrt(2), made("sqrt", PI): math.sqrt(math.pi),
    ROOT_TWO_PI: math.sqrt(2 * math.pi), made("log", TWO): math.log(2), made("exp", ONE): math.e,
    made("log", _TWO_PI): math.log(2 * math.pi), made("sqrt", made("/", TWO, PI)): math.sqrt(2 / math.pi),
}  # fmt: skip


def number(value: float) -> Node:
    """A constant as it was probably written. Python has worked out any arithmetic on constants before JAX sees it."""
    if value < 0:
        return negated(number(-value))
    if len(text := repr(value + 0.0).removesuffix(".0")) <= _SHORT:
        return Node("number", text=text)
    for (constant, size), power in itertools.product(_CONSTANTS.items(), (1, -1)):
        ratio = Fraction(value / size**power).limit_denominator(_DENOMINATOR)
        if math.isclose(ratio * size**power, value, rel_tol=1e-14) and ratio.numerator <= _DENOMINATOR**2:
            top, bottom = number(ratio.numerator), number(ratio.denominator)
            if power == 1:
                return made("/", made("*", top, constant), bottom)
            return made("/", top, made("*", bottom, constant))
    return Node("number", text=f"{value:.{_DIGITS}g}")


_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Gt: ">", ast.Lt: "<",
}  # fmt: skip


def parsed(text: str, names: Mapping[str, Node]) -> Node:
    """One of the package's own formulas, in Python's syntax."""

    def tree(node: ast.expr) -> Node:
        match node:
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(name):
                return names[name]
            case ast.UnaryOp(ast.USub(), a):
                return negated(tree(a))
            case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]):
                return made(_OPERATORS[type(op)], tree(a), tree(b))
            case ast.IfExp(which, yes, no):
                return made("cases", tree(which), tree(yes), tree(no))
            case ast.Call(ast.Name(name), args):
                return made(name, *map(tree, args))
        raise LookupError(text)

    return tree(ast.parse(text, mode="eval").body)
