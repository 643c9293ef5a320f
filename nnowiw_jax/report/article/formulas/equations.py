"""The equations that a paper prints. Where a derived one fails its check, its plain definition takes its place."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ....families.formula import Formula
from ....numerics.types import Floats
from .algebra import Algebra, in_x, powers_of, tidied
from .checking import Checker, Trial, trials_of
from .layers import ALL_TIMES, Ends, Layer, cdf_of, layers_of, parameters_of, pdf_of
from .trees import COUNT, ONE, XI, ZERO, Node, X, made

_NO_FORM = (AttributeError, LookupError, TypeError, ValueError, NotImplementedError)
_LOGLIK_ERROR = 1e-6
HAZARD, LOGLIK, SLOPE = Node("hazard", (X,)), Node("loglik"), Node("slope", (X,))
PLAIN_HAZARD = made("/", pdf_of(0), made("-", ONE, cdf_of(0)))
PLAIN_LOGLIK = Node("sum", (made("log", pdf_of(0, XI)),))


class Equation(NamedTuple):
    """left = right, between the ends of a support if it has any."""

    left: Node
    right: Node
    ends: Ends | None = None


class Equations(NamedTuple):
    """A family's."""

    written: list[Equation]
    """As its author gave them: for each layer the cdf, or the density. Empty if they cannot be printed."""
    derived: list[Equation]
    """For each layer, the other of the two."""
    hazard: Equation = Equation(HAZARD, PLAIN_HAZARD)
    loglik: Equation = Equation(LOGLIK, PLAIN_LOGLIK)
    limits: Sequence[tuple[int, float]] = ()
    """The places and values of the parameters at which the cdf is 0/0."""


_PLAIN = Equations([], [Equation(pdf_of(0), SLOPE)])


def _log_terms(algebra: Algebra, density: Expr, logged: Callable[[Node], Node]) -> Iterator[tuple[Expr, Node]]:
    """The terms of a product's logarithm, each as a factor that is free of x, and a tree."""
    for base, power in powers_of(density).items():
        for term in sympy.Add.make_args(power) if base == sympy.E or in_x(power)[1] != 1 else [power]:
            constant, varying = in_x(term) if in_x(term)[1] != 1 else (term, sympy.S.One)
            if base not in (1, -1):
                yield constant, made("*", algebra.tree(varying), ONE if base == sympy.E else logged(algebra.tree(base)))


def _loglik(algebra: Algebra, density: Expr, checker: Checker) -> Node:
    """The sum of the log densities, with the terms that are free of x first."""

    def logged(base: Node) -> Node:
        positive = all(np.all(checker.values(base, trial) > 0) for trial in checker.trials)
        return made("log", base if positive else made("abs", base))

    def times(constant: Expr, term: Node) -> Node:
        return made("*", algebra.tree(tidied(constant)), term)

    fixed, summed = [], []
    for constant, tree in _log_terms(algebra, density, logged):
        if X in tree.walk():
            summed.append(times(constant, Node("sum", (tree.replaced(X, XI),))))
        else:
            fixed.append(times(algebra.expression(COUNT) * constant, tree))
    terms = [*sorted(fixed, key=lambda term: term.op == "neg"), *sorted(summed, key=lambda x: x.size)]
    return functools.reduce(functools.partial(made, "+"), terms, ZERO)


def _loglik_of(trial: Trial) -> Floats:
    return np.log(trial.pdf).sum()


def _limits(formula: Formula, checker: Checker) -> list[tuple[int, float]]:
    found, trial = [], checker.trials[-1]
    for place, domain in enumerate(formula.domains.values()):
        for value in (0.0, 1.0):
            member = trial._replace(values=np.where(np.arange(len(trial.values)) == place, value, trial.values))
            if domain.low < value < domain.high and np.isnan(checker.values(cdf_of(0), member)).all():
                near = trial._replace(values=np.where(member.values == value, value + 1e-9, member.values))
                found += [(place, value)] if np.isfinite(checker.values(cdf_of(0), near)).any() else []
    return found


def _written(place: int, layer: Layer) -> Equation:
    if layer.density is None:
        return Equation(cdf_of(place), layer.cdf, layer.ends)
    return Equation(made("log", pdf_of(place)) if layer.logarithmic else pdf_of(place), layer.density, layer.ends)


def _with_derived(found: Equations, layers: Sequence[Layer], algebra: Algebra, checker: Checker) -> Equations:
    """With the density, the hazard and the log-likelihood, as far as they pass their checks."""
    densities = [
        tidied(algebra.expression(checker.densities[place])) if layer.density else algebra.derivative(layer.cdf)
        for place, layer in enumerate(layers)
    ]
    checker.densities = {place: algebra.tree(own) for place, own in enumerate(densities)} | checker.densities
    if not checker.agrees(pdf_of(0), lambda trial: trial.pdf):
        return found
    derived = [
        Equation(cdf_of(place), layer.cdf) if layer.density else Equation(pdf_of(place), checker.densities[place])
        for place, layer in enumerate(layers)
    ]
    found = found._replace(derived=derived)
    with contextlib.suppress(*_NO_FORM):
        cdf = cdf_of(0) if layers[0].density else layers[0].cdf
        hazard = algebra.tree(algebra.cancelled(tidied(densities[0] / tidied(1 - algebra.expression(cdf)))))
        # Unless something has cancelled, it only repeats the density and the cdf.
        short = hazard.size <= checker.densities[0].size
        if short and checker.agrees(hazard, lambda trial: trial.hazard):
            found = found._replace(hazard=Equation(HAZARD, Node("=", (PLAIN_HAZARD, hazard))))
    if any(node.op == "cases" for node in checker.densities[0].walk()):  # Its logarithm would only repeat it.
        return found
    with contextlib.suppress(*_NO_FORM):
        if checker.agrees(loglik := _loglik(algebra, densities[0], checker), _loglik_of, absolute=_LOGLIK_ERROR):
            found = found._replace(loglik=Equation(LOGLIK, loglik))
    return found


def equations_of(formula: Formula, member: Floats) -> Equations:
    """Each is checked at ordinary members of the family, and at the values of this one."""
    try:
        layers = layers_of(formula)
    except _NO_FORM:
        return _PLAIN
    checker = Checker(formula, layers, trials_of(formula, member))
    for place, layer in enumerate(layers):
        if layer.density:
            checker.densities[place] = made("exp", layer.density) if layer.logarithmic else layer.density
    if not checker.agrees(cdf_of(0), lambda trial: trial.cdf):
        return _PLAIN
    written = [_written(place, layer) for place, layer in enumerate(layers)]
    written = [own._replace(ends=None) if i and own.ends == ALL_TIMES else own for i, own in enumerate(written)]
    integrals = [Equation(cdf_of(place), layer.cdf) for place, layer in enumerate(layers) if layer.density]
    derived = [*([] if layers[0].density else _PLAIN.derived), *integrals]
    found = Equations(written, derived, limits=_limits(formula, checker))
    with contextlib.suppress(*_NO_FORM):
        return _with_derived(found, layers, Algebra(parameters_of(formula)[1]), checker)
    return found
