"""Derivatives and products by SymPy, to which every bracket of the author's is opaque, so that it prints as written."""

import functools
import itertools
import operator
from collections.abc import Callable, Collection, Iterable

import sympy
from sympy import Expr

from .trees import ONE, PI, ROOT_TWO_PI, ZERO, Node, X, made, negated, number, symbol

_X = sympy.Symbol("x", positive=True)
ARITHMETIC: dict[str, Callable[..., Expr]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow,
    "neg": operator.neg, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
}  # fmt: skip
ELEMENTARY = "acos asin asinh atan atanh cos cosh erf erfc exp log sign sin sinh sqrt tan tanh".split()  # noqa: SIM905
_LARGEST_DENOMINATOR = 12
"""Any other fraction was a decimal."""


def _function(name: str, slope: Callable[..., Expr] | None = None) -> Callable[..., Expr]:
    """A function that SymPy leaves alone. `slope` gives its derivative in x, from its arguments."""

    def derivative(self: Expr, variable: Expr) -> Expr:
        return slope(*self.args) if slope and self.has(variable) else sympy.S.Zero

    return type(name, (sympy.Function,), {"_eval_derivative": derivative, "is_commutative": True})


def _only_in(z: Expr, constants: Iterable[Expr], slope: Expr) -> Expr:
    if any(own.has(_X) for own in constants):
        raise LookupError("A shape depends on x.")
    return slope * z.diff(_X)


_PDF = _function("pdf")
_CDF = _function("cdf", lambda layer, z: _PDF(layer, z) * z.diff(_X))
_BETA = _function("B")
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **ARITHMETIC, **{name: getattr(sympy, name) for name in ELEMENTARY},
    "==": sympy.Eq, "!=": sympy.Ne, "and": sympy.And, "or": sympy.Or, "not": sympy.Not,
    "abs": sympy.Abs, "max": sympy.Max, "min": sympy.Min, "Γ": sympy.gamma, "B": _BETA,
}  # fmt: skip
_OPS = {"gamma": "Γ", "Abs": "abs"}


def _leaf(node: Node, positive: Collection[Node]) -> Expr:
    if node.op == "number":
        return {"inf": sympy.oo, "nan": sympy.nan}.get(node.text) or sympy.Rational(node.text)
    own = {X: _X, PI: sympy.pi}
    return own.get(node, sympy.Symbol(node.text, real=True, positive=node in positive or None))


def evident(node: Node, positive: Collection[Node]) -> Expr | None:
    """What SymPy makes of a condition or a sign, given which parameters are `positive`; None if it cannot say."""

    def plain(node: Node) -> Expr:
        return _FUNCTIONS[node.op](*map(plain, node.args)) if node.args else _leaf(node, positive)

    try:
        return plain(node)
    except (LookupError, TypeError, ValueError):
        return None


class Algebra:
    """Turns trees into SymPy's expressions, and back."""

    def __init__(self, positive: Collection[Node]) -> None:
        self.positive, self.kept = positive, list[Node]()
        self.bracket = _function("bracket", lambda place, *_: self._slope(self.kept[int(place)]))
        self.cases = _function("cases", lambda place, yes, no, *_: self._cases(place, yes.diff(_X), no.diff(_X)))
        self.functions = _FUNCTIONS | {
            "Φ": _function("Φ", lambda z: z.diff(_X) * sympy.exp(-(z**2) / 2) / self.bracket(self._place(ROOT_TWO_PI))),
            "P": _function("P", lambda a, z: _only_in(z, [a], self._gamma_density(a, z))),
            "I": _function("I", lambda u, a, b: _only_in(u, [a, b], self._beta_density(u, a, b))),
        }

    def _gamma_density(self, a: Expr, z: Expr) -> Expr:
        return z ** (a - 1) * sympy.exp(-self.expression(self.tree(z))) / sympy.gamma(a)

    def _beta_density(self, u: Expr, a: Expr, b: Expr) -> Expr:
        return u ** (a - 1) * self.opaque(made("-", ONE, self.tree(u))) ** (b - 1) / _BETA(a, b)

    def _cases(self, place: Expr, yes: Expr, no: Expr) -> Expr:
        return self.cases(place, tidied(yes), tidied(no), _X) if yes != no else yes

    def _slope(self, node: Node) -> Expr:
        plain = tidied(self.expression(node).diff(_X))
        opened = tidied(sympy.Mul(*(self._opened(own) if own.is_Add else own for own in sympy.Mul.make_args(plain))))
        return min(plain, opened, key=lambda own: self.tree(own).size)

    def _opened(self, total: Expr) -> Expr:
        """A sum with the brackets in its terms multiplied out. After the quotient rule, much then cancels."""

        def inside(factor: Expr) -> Expr:
            own = self.kept[int(factor.args[0])] if factor.func is self.bracket else ONE
            return self.expression(own) if own.op in ("+", "-") else factor

        terms = (sympy.Mul(*map(inside, sympy.Mul.make_args(term))) for term in total.args)
        each = (own for term in terms for own in sympy.Add.make_args(sympy.expand_mul(term, deep=False)))
        return tidied(sympy.Add(*map(tidied, each)))

    def _place(self, node: Node) -> int:
        if node not in self.kept:
            self.kept.append(node)
        return self.kept.index(node)

    def opaque(self, node: Node) -> Expr:
        """The tree as one factor, which SymPy cannot take apart."""
        if node.op not in ("+", "-", "*", "/", "neg", "^"):
            return self.expression(node)
        return self.bracket(self._place(node), *([_X] if X in node.walk() else []))

    def expression(self, node: Node) -> Expr:
        """The tree, with its inner brackets opaque."""

        def factor(arg: Node) -> Expr:
            return self.opaque(arg) if arg.op in ("+", "-") else self.expression(arg)

        match node:
            case Node(_, ()):
                return _leaf(node, self.positive)
            case Node("cdf" | "pdf" as kind, (z,), layer):
                return (_CDF if kind == "cdf" else _PDF)(int(layer), self.expression(z))
            case Node("cases", (which, yes, no)):
                return self.cases(self._place(which), self.expression(yes), self.expression(no), _X)
            case Node("max" | "min" as op, (a, b)):
                return self.expression(made("cases", made(">" if op == "max" else "<", a, b), a, b))
            case Node("abs", (a,)):
                return self.expression(made("cases", made("<", a, ZERO), negated(a), a))
            case Node("^", (base, power)):
                return self.opaque(base) ** self.expression(power)
            case Node("+" | "-" | "exp" | "neg", args):
                return self.functions[node.op](*map(self.expression, args))
            case Node("*" | "/", args):
                return self.functions[node.op](*map(factor, args))
        return self.functions[node.op](*map(self.opaque, node.args))

    def derivative(self, node: Node) -> Expr:
        """That in x, as a product where it can be one."""
        return self._slope(node)

    def cancelled(self, product: Expr) -> Expr:
        """A product, with each bracket that is itself one opened, if that lets something cancel."""

        def opened(base: Expr, power: Expr) -> Expr:
            own = self.kept[int(base.args[0])] if base.func is self.bracket and power.is_Integer else ONE
            return (self.expression(own) if own.op in ("*", "/") else base) ** power

        other = tidied(sympy.Mul(*itertools.starmap(opened, powers_of(product).items())))
        return min(product, other, key=lambda own: self.tree(own).size)

    def _sum(self, terms: Iterable[Expr]) -> Node:
        """Positive terms first; and among those a number, and then what is free of x."""
        order = sorted(terms, key=lambda own: (own.could_extract_minus_sign(), not own.is_number, own.has(_X)))
        return functools.reduce(functools.partial(made, "+"), map(self.tree, order))

    def _product(self, product: Expr) -> Node:
        """The constants over the denominators, and then the factors in x from the shortest, with exponentials last."""
        size, rest = product.as_coeff_Mul()
        if size < 0:
            return negated(self.tree(-product))
        whole = size.q <= _LARGEST_DENOMINATOR
        above, below = [number(size.p if whole else float(size))], [number(size.q if whole else 1)]
        varying: list[Node] = []
        for own in sorted(sympy.Mul.make_args(rest), key=self._order):
            base, power = own.as_base_exp()
            if power.is_Rational and power < 0 and not isinstance(own, sympy.exp):
                below.append(self.tree(base**-power))
            else:
                (varying if own.has(_X) else above).append(self.tree(own))
        if _times(above) == ONE and varying:
            above = [varying.pop(0)]
        return _times([made("/", _times(above), _times(below)), *varying])

    def _order(self, factor: Expr) -> tuple[bool, bool, int, str]:
        nodes = list(self.tree(factor).walk())
        return factor.has(_X), isinstance(factor, sympy.exp), len(nodes), "".join(own.text.zfill(3) for own in nodes)

    def tree(self, expression: Expr) -> Node:
        """The reverse of `expression`."""
        name, args = expression.func.__name__, expression.args
        if expression.is_Rational:
            whole = expression.q <= _LARGEST_DENOMINATOR
            return made("/", number(expression.p), number(expression.q)) if whole else number(float(expression))
        if expression.is_Symbol or expression == sympy.pi:
            return symbol(str(expression))
        if expression.is_Add:
            return self._sum(args)
        if expression.is_Mul:
            return self._product(expression)
        if expression.is_Pow and args[1].is_Rational and args[1] < 0:
            return made("/", ONE, self.tree(args[0] ** -args[1]))
        if expression.is_Pow:
            return made("sqrt", self.tree(args[0])) if args[1] == sympy.S.Half else made("^", *map(self.tree, args))
        return self._call(name, args)

    def _call(self, name: str, args: tuple[Expr, ...]) -> Node:
        if name == "bracket":
            return self.kept[int(args[0])]
        if name == "cases":
            return made("cases", self.kept[int(args[0])], *map(self.tree, args[1:3]))
        if name in ("cdf", "pdf"):
            return Node(name, (self.tree(args[1]),), str(args[0]))
        if name == "Exp1":
            return made("exp", ONE)
        if (op := _OPS.get(name, name)) not in self.functions:
            raise LookupError(name)
        return made(op, *map(self.tree, args))


def _times(factors: Iterable[Node]) -> Node:
    return functools.reduce(functools.partial(made, "*"), factors, ONE)


def powers_of(product: Expr) -> dict[Expr, Expr]:
    """The exponent of each base in a product. That of the exponentials is under e."""
    found: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        found[base] = found.get(base, 0) + power
    return found


def _sign_in_front(product: Expr) -> Expr:
    """With (-a - b) as -(a + b), wherever it is a factor."""
    factors: list[Expr] = []
    for own in sympy.Mul.make_args(product):
        negative = own.is_Add and all(term.could_extract_minus_sign() for term in own.args)
        factors += [sympy.S.NegativeOne, -own] if negative else [own]
    return sympy.Mul(*factors)


def tidied(expression: Expr) -> Expr:
    """With what all the terms share in front, and each base once."""
    terms = [powers_of(_sign_in_front(term)) for term in sympy.Add.make_args(expression)]
    shared: dict[Expr, Expr] = {}
    for base, power in terms[0].items():
        gaps = [sympy.sympify(own.get(base, sympy.nan) - power) for own in terms]
        if all(gap.is_Integer for gap in gaps) and (len(terms) == 1 or base != -1):
            shared[base] = power + min(gaps)
    rest = [sympy.Mul(*(base ** (power - shared.get(base, 0)) for base, power in own.items())) for own in terms]
    return _sign_in_front(sympy.Mul(*(base**power for base, power in shared.items()), sympy.Add(*rest)))


def in_x(expression: Expr) -> tuple[Expr, Expr]:
    """The factors of a product that are free of x, and the others."""
    return expression.as_independent(_X, as_Add=False)
