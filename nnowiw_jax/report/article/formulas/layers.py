"""A family's cdf as its author wrote it, with each cdf that it is made of."""

import functools
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ....families.formula import Compound, Formula, Written
from .tracing import traced
from .trees import INFINITY, ONE, PI, ZERO, Node, T, X, made, number, parsed, symbol

_IN_FULL = {
    "F = ((1 + lam)·G(x)": "F = ((1 + lam)·A - B)/lam, A = 1 - (1 + x/scale)^-shape, "
    "B = 1 - (1 + (1 + lam)·x/scale)^-shape",
    "F = P(1/q²": "F = Q if q > 0 else 1 - Q if q < 0 else Φ((log x - mu)/sigma), "
    "Q = P(1/q², exp(q·(log x - mu)/sigma)/q²)",
}
"""For the docstrings that are partly in words, by how they begin."""
_SIGNS = {"·": "*", "^": "**", "²": "**2", "³": "**3", "√": "sqrt", "2π": "2*pi", "log x": "log(x)", "I_G(": "I(G, "}
Ends = tuple[Node, Node]
ALL_TIMES = ZERO, INFINITY


class Layer(NamedTuple):
    """One cdf in x, between the ends of its support. The family's own has the number 0."""

    cdf: Node
    ends: Ends = ALL_TIMES
    density: Node | None = None
    """If that is what was written. The cdf is then its integral."""
    logarithmic: bool = False
    """Whether `density` is its logarithm."""


def cdf_of(layer: int, at: Node = X) -> Node:
    """A layer's cdf, by its name."""
    return Node("cdf", (at,), str(layer))


def pdf_of(layer: int, at: Node = X) -> Node:
    """A layer's density, by its name."""
    return Node("pdf", (at,), str(layer))


def parameters_of(formula: Formula) -> tuple[list[Node], list[Node]]:
    """The symbols of the parameters, and those among them that are positive."""
    found = [symbol(str(place)) for place in range(len(formula.domains))]
    ranges = zip(found, formula.domains.values(), strict=True)
    return found, [own for own, domain in ranges if domain.low >= 0 and not domain.contains(0.0)]


def _documented(text: str, values: dict[str, Node], at: Node) -> tuple[str, Node]:
    """What a built-in formula's docstring defines (F, S or f), and its tree."""
    text = next((full for start, full in _IN_FULL.items() if text.startswith(start)), text)
    text = functools.reduce(lambda text, pair: text.replace(*pair), _SIGNS.items(), text)
    known = {
        "x": at,
        "G": at,
        "pi": PI,
        "S": parsed("1 - G", {"G": at}),
        "w": parsed("-log(1 - G)", {"G": at}),
    } | values
    for part in reversed(re.split(r", (?=\w = )", text)):
        known[part[0]] = parsed(part[4:], known)
    return text[0], known[text[0]]


class _Builder:
    def __init__(self, positive: Collection[Node]) -> None:
        self.positive, self.layers = positive, dict[int, Layer]()
        self.numbers: Iterator[int] = itertools.count()

    def own(self, place: int, written: Written, values: Sequence[Node], at: Node) -> Layer:
        """A formula at x, or a generator at a cdf."""
        held, free = {name: number(value) for name, value in written.held}, iter(values)
        named = {name: held[name] if name in held else next(free) for name in written.names}
        low, high = [traced(end, [*named.values()], self.positive) for end in written.ends] or ALL_TIMES
        if isinstance(written.source, str):
            kind, found = _documented(written.source, named, at)
        else:
            kind, found = written.kind, traced(written.source, [at, *named.values()], self.positive)
        if kind in ("f", "pdf", "logpdf"):
            return Layer(Node("integral", (low, X, pdf_of(place, T))), (low, high), found, kind == "logpdf")
        return Layer(made("-", ONE, found) if kind == "S" else found, (low, high))

    def compound(self, compound: Compound, values: Sequence[Node]) -> Layer:
        places = [self.add(part, values[span]) for part, span in compound.parts]
        cdfs, own, ends = list(map(cdf_of, places)), [values[i] for i in compound.own], self.layers[places[0]].ends
        if compound.kind == "mixture":
            weights = [*own, functools.reduce(functools.partial(made, "-"), own, ONE)]
            terms = (made("*", *pair) for pair in zip(weights, cdfs, strict=True))
            return Layer(functools.reduce(functools.partial(made, "+"), terms))
        if compound.kind == "competing":
            survivals = (made("-", ONE, cdf) for cdf in cdfs)
            return Layer(made("-", ONE, functools.reduce(functools.partial(made, "*"), survivals)))
        if compound.kind == "cure":
            return Layer(made("*", made("-", ONE, own[0]), cdfs[0]), ends)
        low, high = (end if end == INFINITY else made("+", own[0], end) for end in ends)
        return Layer(cdf_of(places[0], made("-", X, own[0])), (low, high))

    def add(self, formula: Formula, values: Sequence[Node]) -> int:
        """Add a formula's layers, and give the number of its own."""
        place = next(self.numbers)
        if formula.parts and (outer := formula.parts[0]).written:
            inner = self.add(formula.parts[1], values[len(outer.domains) :])
            found = self.own(place, outer.written, values[: len(outer.domains)], cdf_of(inner))
            self.layers[place] = found._replace(ends=self.layers[inner].ends)
        elif formula.written:
            self.layers[place] = self.own(place, formula.written, values, X)
        elif formula.compound and not formula.parts:
            self.layers[place] = self.compound(formula.compound, values)
        else:
            raise LookupError(formula.name)
        return place


def layers_of(formula: Formula) -> list[Layer]:
    """The family's own first. Raises LookupError if some formula in it has no form as one expression."""
    values, positive = parameters_of(formula)
    (builder := _Builder(positive)).add(formula, values)
    return [builder.layers[place] for place in sorted(builder.layers)]
