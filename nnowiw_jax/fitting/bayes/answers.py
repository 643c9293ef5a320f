"""Estimates, limits and bands from weighted points, in the shape of the user's samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import floats, plain
from ...errors import advised
from ...inference.limits.request import Request
from ...inference.posterior import figures, notes
from ...inference.posterior.losses import Loss
from ...inference.posterior.results import BayesEstimates, CredibleBand, CredibleLimits
from ...inference.posterior.sampled import Sampled
from ...inference.posterior.values import asked_for
from ...inference.quantities.asking import Of, asked_along, texts_of
from ...numerics.types import Floats

Shape = tuple[int, ...]


def checked_level(level: float) -> float:
    """A user's probability for an interval."""
    return Request.checked(level, "wald", 2, 0, False).level


def by_name(columns: dict[str, Floats], shape: Shape) -> dict[str, Any]:
    """Arrays (samples,) as numbers, or in the shape of a batch."""
    return {name: plain(x.reshape(shape)) for name, x in columns.items()}


def estimates(found: Sampled, shape: Shape, loss: Loss, of: Of | None) -> tuple[BayesEstimates, list[str]]:
    """The Bayes estimates, and those of their notes that cast doubt on an expectation."""
    each = {name: figures.estimate_of(found, own, loss) for name, own in asked_for(found.prior.formula, of).items()}
    doubts = notes.on_doubts(loss.estimate, {name: own.doubt for name, own in each.items()})
    values = by_name({name: own.value for name, own in each.items()}, shape)
    errors = by_name({name: own.error for name, own in each.items()}, shape)
    said = notes.on_reliability(found) + doubts
    return BayesEstimates(values, errors, loss=str(loss), of=texts_of(of), notes=said), doubts


def _on_limits(found: Sampled, each: dict[str, Floats]) -> list[str]:
    """From each quantity's median, limits and errors, (6, samples)."""
    lost = {name: np.where(found.held & np.isnan(x[0]), figures.UNDEFINED, figures.SOUND) for name, x in each.items()}
    said = notes.on_reliability(found) + notes.on_doubts("interval", lost)
    if any(np.isinf(x[4:]).any() for x in each.values()):
        statement = "A limit with an infinite error lies beyond what the points show, and cannot be trusted."
        said.append(advised(statement, "Give a lower level, or a finer accuracy."))
    return said


def limits(found: Sampled, shape: Shape, level: float, method: str, of: Of | None) -> CredibleLimits:
    """Credible limits for each of the quantities `of`, or by default for each parameter."""
    asked = asked_for(found.prior.formula, of)
    each = {name: np.vstack(figures.limits_of(found, own, level, method)) for name, own in asked.items()}
    median, lower, upper, *errors = (by_name({name: x[i] for name, x in each.items()}, shape) for i in range(6))
    closed = plain(np.zeros(shape, bool))
    return CredibleLimits(
        {name: (lower[name], upper[name]) for name in each}, median, dict.fromkeys(each, (closed, closed)),
        mc_error={name: (errors[1][name], errors[2][name]) for name in each}, estimate_error=errors[0], level=level,
        method=method, of=texts_of(of), notes=_on_limits(found, each),
    )  # fmt: skip


def band(found: Sampled, shape: Shape, function: str, at: ArrayLike, level: float, method: str) -> CredibleBand:
    """Pointwise credible limits for a function of the distribution."""
    asked = asked_along(function, points := floats(at, "at"))
    each = np.stack([np.vstack(figures.limits_of(found, own, level, method)) for own in asked], -1)
    *columns, first, second, third = map(plain, each.reshape(6, *shape, *points.shape))
    return CredibleBand(
        function, plain(points), *columns, estimate_error=first, lower_error=second, upper_error=third, level=level,
        method=method, notes=_on_limits(found, {function: each.max(-1)}),
    )  # fmt: skip
