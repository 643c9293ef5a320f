"""A tree's value in mpmath, held against what the family itself computes."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

from ....errors import AccuracyWarning
from ....families.formula import Formula
from ....families.redundancy import trial_values
from ....numerics.types import Floats
from ....properties.basics import Basics, Member, of_member
from .algebra import ARITHMETIC, ELEMENTARY
from .layers import Layer, parameters_of
from .trees import COUNT, PI, XI, Node, T, X

Number = Any
"""mpmath's."""
_DIGITS, _INTEGRAL_DIGITS = 60, 20
"""A formula as it is printed may cancel, where the family's own does not."""
_DIGITS_LEFT = 10
_SHARES = np.array([0.03, 0.3, 0.6, 0.97])
"""The points of the check, as quantiles of the units that can fail."""
_AGREES = 1e-6
_MOST_EXPONENT = 1e6
"""mpmath would go on with an exponential beyond this, at any cost."""
_INTEGRATED = 3
"""A formula that holds an integral is checked at so many members."""


class _CancelledError(ArithmeticError):
    """A difference has left too few digits, even of those, to show whether a formula is right."""


def _functions(mp: Any) -> dict[str, Callable[..., Number]]:
    def exp(z: Number) -> Number:
        if z > _MOST_EXPONENT:
            raise OverflowError
        return mp.exp(z) if z > -_MOST_EXPONENT else mp.zero

    return ARITHMETIC | {name: getattr(mp, name) for name in ELEMENTARY} | {
        "exp": exp, "abs": abs, "max": max, "min": min, "Γ": mp.gamma, "B": mp.beta, "Φ": mp.ncdf,
        "P": lambda a, z: mp.gammainc(a, 0, z, regularized=True),
        "I": lambda u, a, b: mp.betainc(a, b, 0, u, regularized=True),
        "==": lambda a, b: a == b, "!=": lambda a, b: a != b, "not": lambda a: not a,
        "and": lambda a, b: a and b, "or": lambda a, b: a or b,
    }  # fmt: skip


class Trial(NamedTuple):
    """A member, some of its quantiles, and the family's own figures there."""

    values: Floats
    x: Floats
    cdf: Floats
    pdf: Floats
    hazard: Floats


def trials_of(formula: Formula, also: Floats) -> list[Trial]:
    """Ordinary members, after one that is given. A formula's own constants may matter only there."""
    found = []
    for values in np.vstack([also, trial_values(formula, {})]):
        d = of_member(Basics, Member(formula, list(values[:, None]), np.zeros(1)), {})
        with warnings.catch_warnings(action="error", category=AccuracyWarning), contextlib.suppress(AccuracyWarning):
            if np.isfinite(x := np.asarray(d.quantile(_SHARES * np.fmin(np.asarray(d.cdf(np.inf)), 1.0)))).all():
                found.append(Trial(values, x, *(np.asarray(own(x)) for own in (d.cdf, d.pdf, d.hazard))))
    return [own for own in found if np.isfinite(own[2:]).all() and np.all(own.pdf > 0)]


class Checker:
    """Evaluates trees that may name the layers' cdfs, and those of their `densities` that are known."""

    def __init__(self, formula: Formula, layers: Sequence[Layer], trials: Sequence[Trial]) -> None:
        integrated = any(layer.density for layer in layers)
        self.layers, self.trials = layers, trials[:_INTEGRATED] if integrated else trials
        self.parameters, self.densities = parameters_of(formula)[0], dict[int, Node]()
        self.mp = mpmath.mp.clone()  # The precision of mpmath's own context is the user's.
        self.mp.dps, self.functions = _INTEGRAL_DIGITS if integrated else _DIGITS, _functions(self.mp)
        self.least = self.mp.mpf(10) ** (_DIGITS_LEFT - self.mp.dps)
        self._integrals: dict[object, Number] = {}

    def _integral(self, node: Node, known: Mapping[Node, Number], trial: Trial) -> Number:
        low, high = (self.value(end, known, trial) for end in node.args[:2])

        def integrand(s: Number) -> Number:  # In the log of the distance from the end, where a density may be infinite.
            with contextlib.suppress(ArithmeticError):
                return self.mp.exp(s) * self.value(node.args[2], {**known, T: low + self.mp.exp(s)}, trial)
            return 0

        if (key := (node, trial.values.tobytes(), high)) not in self._integrals:
            knots = [self.mp.log(x - low) for x in (*(x for x in trial.x.tolist() if low < x < high), high)]
            self._integrals[key] = self.mp.quad(integrand, [-self.mp.inf, *knots], maxdegree=5)
        return self._integrals[key]

    def _of_layer(self, node: Node, known: Mapping[Node, Number], trial: Trial) -> Number:
        place, x = int(node.text), self.value(node.args[0], known, trial)
        low, high = (self.value(end, known, trial) for end in self.layers[place].ends)
        if not low < x < high:
            return self.mp.one if node.op == "cdf" and x >= high else self.mp.zero
        own = self.layers[place].cdf if node.op == "cdf" else self.densities[place]
        return self.value(own, {**known, X: x}, trial)

    def value(self, node: Node, known: Mapping[Node, Number], trial: Trial) -> Number:
        """Raises ArithmeticError where a step has no real value."""
        match node:
            case Node("number", _, text):
                return self.mp.mpf(text)
            case Node("symbol"):
                return known[node]
            case Node("cases", (which, yes, no)):
                return self.value(yes if self.value(which, known, trial) else no, known, trial)
            case Node("sum", (term,)):
                return sum(self.value(term, {**known, XI: self.mp.mpf(x)}, trial) for x in trial.x.tolist())
            case Node("integral"):
                return self._integral(node, known, trial)
            case Node("cdf" | "pdf"):
                return self._of_layer(node, known, trial)
        found = self.functions[node.op](*(args := [self.value(arg, known, trial) for arg in node.args]))
        if isinstance(found, self.mp.mpc):
            raise ArithmeticError(node.op)
        if node.op == "-" and abs(found) < self.least * abs(args[0]) and not {X, XI}.isdisjoint(node.walk()):
            raise _CancelledError
        return found

    def values(self, node: Node, trial: Trial) -> Floats:
        """At each of the trial's points; NaN if there is none at some, and nothing if it cancels."""
        known = dict(zip(self.parameters, map(self.mp.mpf, trial.values.tolist()), strict=True))
        known |= {PI: +self.mp.pi, COUNT: len(trial.x)}
        points = trial.x.tolist() if X in node.walk() else [1.0]
        try:
            return np.array([float(self.value(node, known | {X: self.mp.mpf(x)}, trial)) for x in points])
        except _CancelledError:
            return np.empty(0)
        except (ArithmeticError, LookupError, ValueError, mpmath.libmp.NoConvergence):
            return np.array([np.nan])

    def agrees(self, node: Node, expected: Callable[[Trial], Floats], *, absolute: float = 0.0) -> bool:
        """Whether the tree gives what is expected at every trial that can tell, and a third of them can."""
        pairs = [(found, expected(trial)) for trial in self.trials if (found := self.values(node, trial)).size]
        enough = bool(pairs) and 3 * len(pairs) >= len(self.trials)
        return enough and all(np.allclose(*pair, _AGREES, absolute) for pair in pairs)
