"""Whether a user's function is a cdf, and if not, why. Only values that rounding and overflow have spared count."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics import rounding
from ...numerics.kernels import Kernel
from ...numerics.types import Floats
from ..domain import Domain
from .limits import ENDLESS, ZERO, Guess, as_code, guesses
from .written import DRAWS, Scalar, at_trial, elementwise, trial_values

_SLACK = 1e-7
GRID = np.sinh(np.linspace(-7.2, 7.2, 801))
_CORRECT = "Correct the formula, or narrow a parameter's range with nw.between(lo, hi)."


class Flaw(NamedTuple):
    """What is wrong with one curve."""

    kind: Literal["undefined", "outside", "falls", "survival", "density", "top", "bottom", "jump", "discrete"]
    said: str
    trial: int = 0


def spread_over(low: Floats | float, high: Floats | float) -> Floats:
    """(DRAWS, points) rising lifetimes that come as near to both ends as float64 can; NaN for those at an end."""
    with np.errstate(all="ignore"):
        x = np.where(np.isinf(high), low + np.exp(GRID), low + (high - low) / (1 + np.exp(-GRID)))
    return np.broadcast_to(np.where((x > low) & (x < high), x, np.nan), (DRAWS, len(GRID)))


def _flaw(points: Floats, F: Floats, error: Floats, variable: str) -> Flaw | None:
    """Why the values F at rising `points` are no cdf."""

    def at(i: int) -> str:
        return f"{F[i]:.6g} at {variable} = {points[i]:.4g}"

    defined = np.flatnonzero(np.isfinite(F) & ~np.isnan(points))
    if len(defined) < 2:
        return Flaw("undefined", "it is not a number anywhere")
    gap = defined[:-1][np.diff(defined) > 1][:1]
    if gap.size and 1e-3 < F[gap[0]] < 1 - 1e-3 and error[gap[0]] < _SLACK:
        return Flaw("undefined", f"it is not a number at {variable} = {points[gap[0] + 1]:.4g}")
    if len(known := defined[error[defined] < _SLACK]) < 2:
        return None
    points, F = points[known], F[known]
    if (
        (outside := np.flatnonzero((F < -2 * _SLACK) | (F > 1 + 2 * _SLACK))).size and F[-1] > 1e-3 * F.max()
    ) or F.min() < -2 * _SLACK:
        return Flaw("outside", f"it is {at(outside[np.argmin(np.abs(np.log(points[outside])))])}, outside [0, 1]")
    if (np.maximum.accumulate(F) - F).max() > 3 * _SLACK:
        i = int(np.argmin(np.diff(F)))
        survival, density = abs(F[0] - 1) < 0.01 and F[-1] < 0.5, F[-1] < 1e-3 * F.max()
        kind: Literal["survival", "density", "falls"] = "survival" if survival else "density" if density else "falls"
        return Flaw(kind, f"it falls, from {at(i)} to {at(i + 1)}")
    # A tail that is still on its way at the end of float64's range is heavy, not defective.
    if (
        F[-1] < 1 - 1e-4
        and 1 - F[-1] > 0.999 * (1 - F[-min(len(F), 12)])
        and F[-1] < 1.001 * F[-min(len(F), 12)] + 1e-300
    ):
        return Flaw("top", f"it does not reach 1, but levels off at {F[-1]:.6g}")
    if F[0] > 1e-4 and F[0] > 0.999 * F[min(len(F) - 1, 11)] and 1 - F[0] <= 1.001 * (1 - F[min(len(F) - 1, 11)]):
        return Flaw("bottom", f"it does not start from 0, but from {F[0]:.6g}")
    return None


@dataclass(frozen=True)
class Examined:
    """A function at the trial values of its parameters. `variable` is "x", or "u" for a generator."""

    name: str
    function: Scalar
    domains: Mapping[str, Domain]
    variable: str

    @functools.cached_property
    def _kernel(self) -> Kernel:
        return Kernel(lambda *args: elementwise(functools.partial(rounding.evaluate, self.function), args), quick=True)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Its values at points (DRAWS, ...), and their errors."""
        return self._kernel.elementwise(points, *trial_values(self.domains))

    def end(self, guess: Guess) -> Floats:
        """(DRAWS, 1): where a guessed end lies."""
        return np.broadcast_to(guess.of(*trial_values(self.domains)), (DRAWS, 1))

    def _flaw_between(self, low: Floats | float, high: Floats | float) -> Flaw | None:
        curves = zip(points := spread_over(low, high), *self.at(points), strict=True)
        return next((flaw._replace(trial=i) for i, c in enumerate(curves) if (flaw := _flaw(*c, self.variable))), None)

    def _jump(self, low: Floats | float, high: Floats | float) -> Flaw | None:
        """Closes in on the rise that stands out most from its neighbours, to see whether it stays."""
        points, rows, rises = spread_over(low, high), np.arange(DRAWS), []
        # Nearer to an end, a steep rise would be a jump from one float to the next.
        points = np.where((points > 1.001 * low) & (points < 0.999 * high), points, np.nan)
        (F, _), (beside, _) = self.at(points), self.at(points * (1 + 1e-7))
        middle = (F > 1e-3) & (F < 1 - 1e-3)
        flat = np.sum(middle & (beside == F), 1) >= 0.95 * middle.sum(1)
        for _ in range(8):
            F, error = self.at(points)
            with np.errstate(invalid="ignore"):
                rise = np.nan_to_num(np.diff(np.where(error < _SLACK, F, np.nan)))
            padded = np.pad(rise, ((0, 0), (1, 1)), mode="reflect")
            i = (rise - (padded[:, 2:] + padded[:, :-2]) / 2).argmax(1)
            rises.append(rise[rows, i])
            points = np.linspace(points[rows, i], points[rows, i + 1], 24, axis=1)
        for i in np.flatnonzero((rises[-1] > 1e-5) & (rises[-1] > 0.99 * rises[-3])).tolist():
            said = f"it jumps by {rises[-1][i]:.4g} at {self.variable} = {points[i, 0]:.4g}"
            return (
                Flaw("discrete", f"it is discrete: {said}, and is flat between its jumps", i)
                if flat[i]
                else Flaw("jump", said, i)
            )
        return None

    def _goes_below_zero(self, trial: int) -> bool:
        F = self.at(np.tile(-np.exp(np.linspace(-30, 30, 61)), (DRAWS, 1)))[0][trial]
        F = F[np.isfinite(F)]
        return len(F) > 30 and F.min() > -_SLACK and F.min() < 0.01 * F[0] and np.diff(F).max() < _SLACK

    def _working_support(self) -> str | None:
        """The argument with which it would be a cdf, if one of the usual ones will do."""
        lows, highs = [ZERO, *guesses(self.domains)], [ENDLESS, *guesses(self.domains)]
        for low, high in itertools.product(lows, highs):
            first, last = self.end(low), self.end(high)
            if np.all(first < last) and not self._flaw_between(first, last):
                return as_code(low, high, self.domains)
        return None

    def _refusal(self, flaw: Flaw, declared: bool) -> InputError:
        said, advice, lifetime = flaw.said, _CORRECT, self.variable == "x"
        if flaw.kind in ("jump", "discrete"):
            advice = (
                "Only continuous lifetimes have a density. For times that were rounded, write the cdf without the "
                "rounding, and give each time as a censored interval."
            )
        elif flaw.kind == "survival":
            said, advice = f"{said} (is it the survival function?)", "If so, write 1 minus it."
        elif lifetime and flaw.kind == "bottom" and not declared and self._goes_below_zero(flaw.trial):
            said = f"it is a distribution on the whole real line, so its support is not positive: {said}"
            advice = "For lifetimes, write jnp.log(x) in place of x, or truncate it as (F(x) - F(0))/(1 - F(0))."
        elif lifetime and not declared and (support := self._working_support()):
            said, advice = f"{said}. It is a cdf on a part of the line only", f"Declare that part, with {support}."
        elif lifetime and flaw.kind == "top":
            advice = (
                "Check the upper end of the support, and any constant that should normalise it."
                if declared
                else "If some units never fail, write the cdf of those that do, register it, and fit "
                f"'cure:{self.name}'. Otherwise divide it by its limit."
            )
        elif lifetime and flaw.kind == "density":
            advice = "If it is the density, use Family.from_pdf. Otherwise correct the formula."
        elif lifetime and flaw.kind == "outside" and not declared:
            advice = f"If it holds only between two ends, give them as support=(low, high). If not: {_CORRECT.lower()}"
        return InputError(f"{self.name} is not a cdf: {at_trial(self.domains, flaw.trial)}{said}. {advice}")

    def check(self, low: Floats | float, high: Floats | float, *, declared: bool) -> None:
        """Refuse it, unless it is a cdf between these ends."""
        flaw = self._flaw_between(low, high)
        if flaw is None or flaw.kind in ("top", "bottom"):
            flaw = self._jump(low, high) or flaw
        if flaw:
            raise self._refusal(flaw, declared)

    def shown_support(self) -> tuple[Guess, Guess]:
        """The ends beyond which it is undefined, or exactly 0 or 1, if they are among the usual ones."""
        found = [ZERO, ENDLESS]
        for (side, sign), guess in itertools.product(enumerate((-1, 1)), guesses(self.domains)):
            F = self.at(self.end(guess) * np.exp(sign * np.array([-0.01, 1e-9, 1e-3, 0.01, 0.5, 3])))[0]
            if np.all(np.isnan(F[:, 1:]) | (F[:, 1:] == side)) and np.all((F[:, 0] > 0) & (F[:, 0] < 1)):
                found[side] = guess
        return found[0], found[1]
