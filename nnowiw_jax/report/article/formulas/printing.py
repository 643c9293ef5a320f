"""A tree in LaTeX, and in plain text."""

import enum
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ..notation import Display, Notation
from .equations import Equation
from .layers import Ends
from .trees import COUNT, INFINITY, PI, XI, Node, T, X

_LINE, _SHORT_POWER = 80, 12
"""In the widths of a letter: what fits a line, and the longest power of e that is not written with exp."""
_RELATIONS = {"<": "<", ">": ">", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "=": "=", "and": "and", "or": "or"}
_IN_TEX = {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "and": r"\text{ and }", "or": r"\text{ or }"}
_ARCS = {"acos": "arccos", "asin": "arcsin", "atan": "arctan", "asinh": "arsinh", "atanh": "artanh"}
_SPECIAL = {
    "Φ": "Φ is the standard normal cdf",
    "Γ": "Γ is the gamma function",
    "B": "B is the beta function",
    "P": "P(a, z) is the regularised lower incomplete gamma function",
    "I": "I(u, a, b) is the regularised incomplete beta function",
}


class Binding(enum.IntEnum):
    """How tightly a formula holds together, as an operand."""

    RELATION = enum.auto()
    SUM = enum.auto()
    PRODUCT = enum.auto()
    FRACTION = enum.auto()
    POWER = enum.auto()
    ATOM = enum.auto()


class Printed(NamedTuple):
    """Some LaTeX or text."""

    text: str
    binding: Binding = Binding.ATOM


class Symbols:
    """The letters of a family's formulas. None that a parameter has stands for anything else."""

    def __init__(self, notation: Notation) -> None:
        self.notation, self.taken = notation, set(notation.letters.values())
        self.own = {X: self._free("xyzv"), T: self._free("tuvsw"), COUNT: self._free("nmNM")}
        self.index, self.hazard, self.e = self._free("ijkl"), self._free(["h", "r", "hr"]), "e" not in self.taken
        self.layers = [self._pair("F", "W")]

    def _free(self, choices: Sequence[str]) -> str:
        more = (choices[0] + "′" * count for count in itertools.count(1))
        self.taken.add(found := next(own for own in itertools.chain(choices, more) if own not in self.taken))
        return found

    def _pair(self, *choices: str) -> str:
        more = (f"{choices[0]}{i}" for i in itertools.count(2))
        found = next(own for own in itertools.chain(choices, more) if not {own, own.lower()} & self.taken)
        self.taken |= {found, found.lower()}
        return found

    def function(self, node: Node) -> str:
        """The name of a layer's cdf or density, of the hazard, or of the first cdf's slope."""
        if node.op in ("hazard", "slope"):
            return self.hazard if node.op == "hazard" else f"{self.layers[0]}′"
        while len(self.layers) <= int(node.text):
            self.layers.append(self._pair("G"))
        name = self.layers[int(node.text)]
        return name if node.op == "cdf" else name.lower()


def _width(node: Node) -> float:
    """Roughly, in LaTeX."""
    widths = list(map(_width, node.args))
    match node.op:
        case "number" | "symbol":
            return len(node.text) if node.op == "number" else 1.2
        case "/" | "cases":
            return max(widths) + 1
        case "^" | "exp":
            return sum(widths[:-1]) + 0.8 * widths[-1] + 2
        case "*":
            return sum(widths) + 1
    return sum(widths) + (2.5 if node.op in ("+", "-", "=") else 4)


class Printer:
    """Prints in LaTeX if `tex`, and else in plain text."""

    def __init__(self, symbols: Symbols, *, tex: bool) -> None:
        self.symbols, self.tex = symbols, tex

    def letter(self, name: str) -> str:
        """A symbol that is no parameter."""
        return re.sub(r"\d+", r"_{\g<0>}", name).replace("′", "'") if self.tex else name

    def _symbol(self, node: Node) -> str:
        if node == PI:
            return r"\pi" if self.tex else "π"
        if node == XI:
            return "_".join(map(self.letter, (self.symbols.own[X], self.symbols.index)))
        if node in self.symbols.own:
            return self.letter(self.symbols.own[node])
        name = list(self.symbols.notation.letters)[int(node.text)]
        return self.symbols.notation.in_tex(name) if self.tex else self.symbols.notation.letters[name]

    def _number(self, text: str) -> Printed:
        if text == INFINITY.text:
            return Printed(r"\infty" if self.tex else "∞")
        mantissa, _, power = text.partition("e")
        if power and self.tex:
            return Printed(rf"{mantissa} \times 10^{{{int(power)}}}", Binding.PRODUCT)
        return Printed(text)

    def _bracketed(self, text: str, depth: int = 0) -> str:
        """Brackets that hold others are square or curly, in turn."""
        left, right = (("(", ")"), ("[", "]"), (r"\{", r"\}"))[depth % 3]
        return rf"\left{left}{text}\right{right}" if self.tex else f"({text})"

    def _enclosed(self, text: str) -> str:
        depths = itertools.accumulate(1 if x == r"\left" else -1 for x in re.findall(r"\\left|\\right", text))
        return self._bracketed(text, max(depths, default=0))

    def operand(self, node: Node, least: Binding, small: bool = False) -> str:
        """In brackets, unless it binds at least so tightly. A `small` one stands in an exponent."""
        text, binding = self.printed(node, small)
        return text if binding >= least else self._enclosed(text)

    def _product(self, a: Node, b: Node, small: bool) -> Printed:
        left = self.operand(a, Binding.FRACTION if a.op == "/" and self.tex else Binding.PRODUCT, small)
        right = self.operand(b, Binding.FRACTION if b.op == "/" else Binding.PRODUCT, small)
        if not self.tex:
            return Printed(f"{left}·{right}", Binding.PRODUCT)
        # Side by side, 2 and 3 would be 23, 2 and 1/3 a mixed number, and log x and y the logarithm of x·y.
        last = a.args[1] if a.op == "*" else a
        dotted = right[0].isdigit() or (last.op == "number" and right.startswith(r"\frac")) or last.op == "log"
        return Printed(left + (r" \cdot " if dotted else r"\,") + right, Binding.PRODUCT)

    def _call(self, name: str, args: Sequence[Node], small: bool) -> Printed:
        inside = ", ".join(self.printed(arg, small).text for arg in args)
        return Printed(name + (f"({inside})" if all(not arg.args for arg in args) else self._enclosed(inside)))

    def _cases(self, node: Node) -> Printed:
        rows = []
        while node.op == "cases":
            which, yes, node = node.args
            rows.append((self.printed(yes).text, f"if {self.printed(which).text}"))
        rows.append((self.printed(node).text, "otherwise"))
        if not self.tex:
            return Printed("{" + "; ".join(" ".join(row) for row in rows) + "}")
        lines = (f"{value} & " + re.sub("^(if |otherwise)", r"\\text{\1}", which) for value, which in rows)
        return Printed(r"\begin{cases}" + r" \\ ".join(lines) + r"\end{cases}", Binding.SUM)

    def _only_in_tex(self, node: Node, small: bool) -> Printed | None:
        """What LaTeX writes in its own way."""
        match node:
            case Node("/", (a, b)) if not small:
                return Printed(rf"\frac{{{self.printed(a).text}}}{{{self.printed(b).text}}}", Binding.FRACTION)
            case Node("^", (a, b)):
                power = self.printed(b, True).text
                return Printed(f"{self.operand(a, Binding.ATOM, small)}^{{{power}}}", Binding.POWER)
            case Node("exp", (a,)) if self.symbols.e and _width(a) <= _SHORT_POWER and not small:
                return Printed(f"e^{{{self.printed(a, True).text}}}", Binding.POWER)
            case Node("sqrt", (a,)):
                return Printed(rf"\sqrt{{{self.printed(a, small).text}}}", Binding.POWER)
            case Node("abs", (a,)):
                return Printed(rf"\left|{self.printed(a, small).text}\right|")
            case Node("log", (a,)):
                return Printed(rf"\log {self.operand(a, Binding.ATOM, small)}", Binding.POWER)
            case Node("sum", (a,)):
                limits = f"_{{{self.letter(self.symbols.index)}=1}}^{{{self._symbol(COUNT)}}}"
                return Printed(rf"\sum{limits} {self.operand(a, Binding.PRODUCT)}", Binding.PRODUCT)
            case Node("integral", (low, high, a)):
                limits = f"_{{{self.printed(low, True).text}}}^{{{self.printed(high, True).text}}}"
                return Printed(rf"\int{limits} {self.printed(a).text}\,\mathrm{{d}}{self._symbol(T)}", Binding.PRODUCT)
        return None

    def _named(self, node: Node, small: bool) -> Printed:
        if node.op in ("cdf", "pdf", "hazard", "slope"):
            return self._call(self.letter(self.symbols.function(node)), node.args, small)
        name = _ARCS.get(node.op, node.op)
        if not self.tex:
            return self._call(name, node.args, small)
        name = {"Φ": r"\Phi", "Γ": r"\Gamma"}.get(name, rf"\operatorname{{{name}}}")
        return self._call(name, node.args, small)._replace(binding=Binding.POWER)

    def printed(self, node: Node, small: bool = False) -> Printed:
        """The tree, without brackets round it."""
        if self.tex and (found := self._only_in_tex(node, small)):
            return found
        match node:
            case Node("number", _, text):
                return self._number(text)
            case Node("symbol"):
                return Printed(self._symbol(node))
            case Node("loglik"):
                return Printed(r"\ell" if self.tex else "ℓ")
            case Node("+" | "-" as op, (a, b)):
                right = self.operand(b, Binding.SUM if op == "+" and b.op != "cases" else Binding.PRODUCT, small)
                joined = f"- {right[1:]}" if right.startswith("-") else f"{op} {right}"
                return Printed(f"{self.operand(a, Binding.SUM, small)} {joined}", Binding.SUM)
            case Node("neg", (a,)):
                return Printed(f"-{self.operand(a, Binding.PRODUCT, small)}", Binding.SUM)
            case Node("*", (a, b)):
                return self._product(a, b, small)
            case Node("/", (a, b)):
                pair = self.operand(a, Binding.PRODUCT, small), self.operand(b, Binding.POWER, small)
                return Printed("/".join(pair), Binding.PRODUCT)
            case Node("^", args):
                return Printed("^".join(self.operand(x, Binding.ATOM) for x in args), Binding.POWER)
            case Node("cases"):
                return self._cases(node)
            case Node("sum", (a,)):
                return Printed(f"Σ {self.operand(a, Binding.PRODUCT)}", Binding.PRODUCT)
            case Node("integral", (low, high, a)):
                limits = f"from {self.printed(low).text} to {self.printed(high).text}"
                return Printed(f"∫ {self.printed(a).text} d{self._symbol(T)} {limits}", Binding.PRODUCT)
            case Node(op, (a, b)) if op in _RELATIONS:
                sign = _IN_TEX.get(_RELATIONS[op], _RELATIONS[op]) if self.tex else _RELATIONS[op]
                return Printed(
                    f"{self.operand(a, Binding.SUM)} {sign} {self.operand(b, Binding.SUM)}", Binding.RELATION
                )
        return self._named(node, small)


def _lines(node: Node) -> Iterator[tuple[str, Node]]:
    """A long sum or product in pieces that each fit a line, with the sign that joins each to the one before."""
    if _width(node) <= _LINE or node.op not in ("+", "-", "*", "="):
        yield "", node
        return
    *earlier, (sign, last) = _lines(node.args[0]) if _same_chain(node.args[0], node) else [("", node.args[0])]
    yield from earlier
    if _width(joined := Node(node.op, (last, node.args[1]))) <= _LINE and sign != "-":
        yield sign, joined
    elif sign == "-" and _width(joined) <= _LINE:
        yield "+", Node(node.op, (Node("neg", (last,)), node.args[1]))
    else:
        yield from ((sign, last), (node.op, node.args[1]))


def _same_chain(inner: Node, outer: Node) -> bool:
    return inner.op == outer.op or {inner.op, outer.op} == {"+", "-"}


def _in_tex(printer: Printer, equation: Equation, after: str) -> str:
    lines, left = list(_lines(equation.right)), printer.printed(equation.left).text
    if len(lines) == 1:
        right = equation.right.args if equation.right.op == "=" else [equation.right]
        return " = ".join([left, *(printer.printed(own).text for own in right)]) + after
    rows = []
    for sign, piece in lines:
        tight = equation.right.op == "*" or sign == "-"
        text = printer.operand(piece, Binding.PRODUCT if tight else Binding.SUM)
        if sign == "+" and text.startswith("-"):
            sign, text = "-", text[1:]
        rows.append({"": f"{left} &= ", "=": "&= ", "*": r"&\quad\times "}.get(sign, rf"&\quad{{}}{sign} ") + text)
    return r"\begin{aligned}" + r" \\ ".join(rows) + after + r"\end{aligned}"


def _support(printer: Printer, ends: Ends) -> str:
    low, x, high = (printer.printed(own).text for own in (ends[0], X, ends[1]))
    return f"{x} > {low}" if ends[1] == INFINITY else f"{low} < {x} < {high}"


def display(symbols: Symbols, equation: Equation, punctuation: str = "") -> Display:
    """The equation on lines of its own."""
    tex, plain, (left, right, ends) = Printer(symbols, tex=True), Printer(symbols, tex=False), equation
    text = f"{plain.printed(left).text} = {plain.printed(right).text}" + (f",  {_support(plain, ends)}" if ends else "")
    after = rf", \qquad {_support(tex, ends)}" if ends else ""
    return Display(_in_tex(tex, equation, after + punctuation), text + punctuation)


def special_functions(equations: Collection[Equation]) -> list[str]:
    """What the special functions in them are, a clause for each."""
    used = {node.op for own in equations for node in own.right.walk()}
    return [text for name, text in _SPECIAL.items() if name in used]
