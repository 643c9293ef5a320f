"""Parameters that no data can identify, because the distribution depends on fewer combinations of them.

Then the derivatives of the cdf in the parameters are linearly dependent at every x, whatever the shape of the ridge.
Their rank is the same at almost all values of the parameters (Catchpole and Morgan, Biometrika 84, 1997), so a few
ordinary ones show it, without any data.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.types import Bools, Floats
from . import pointwise
from .formula import Formula
from .space import Space

TRIALS = 12
"""One would do, but a formula may be defined for only a part of its parameters' ranges."""
_ORDINARY = 1.2
"""The unconstrained parameters of a trial lie within this of 0."""
_KEPT_WITHIN = 2.0
"""A fixed value is drawn in from beyond this, on the same scale, so that it does not hide the other parameters."""
_LEVELS = np.sinh(np.linspace(-3.2, 3.2, 49))
"""The logits of the quantiles at which the cdf is differentiated: many in the middle, and some out to 1e-5."""
_ROUNDING = 1e-11
"""A singular value below this share of the largest is 0. Those of exact ridges are under 1e-15, and those of
identified families, at their best trial, over 1e-5."""
_ROUNDING_FAR_OUT = 1e-6
"""The same at a fit's estimates, which may be so extreme that the derivatives lose half their digits."""
_GRID = np.sinh(np.linspace(-3, 3, 41))
"""The log times at which the cdf is first differenced."""
_DIFFERENCE, _DIFFERENCE_ERROR = 2e-5, 1e-5
"""The step of those differences, and a thousand times the error that they have for a built-in formula."""
_INVOLVED = 1e-6
"""A parameter that has a smaller part in every direction of a ridge has none."""
Trials = Iterable[tuple[Floats, Floats]]
"""Each one's values of the parameters (p,), and the cdf's derivatives there (rows, p)."""


class Redundancy(NamedTuple):
    """Parameters that act on the distribution only through fewer combinations."""

    names: tuple[str, ...]
    spare: tuple[str, ...]
    """Some of them, whose fixing would identify the others."""
    operator: str | None = None
    """The sign of the product, ratio, sum or difference of two, if that is what acts."""


def some(x: Floats) -> Floats:
    """TRIALS of them, from the first to the last."""
    return x[np.linspace(0, len(x) - 1, TRIALS).astype(int)]


def trial_values(space: Space, fixed: Mapping[str, Floats]) -> Floats:
    """(TRIALS, p): ordinary values of the parameters. Fixed ones that are equal, or at a closed end, stay so."""
    theta = np.random.default_rng(0).uniform(-_ORDINARY, _ORDINARY, (TRIALS, len(space.domains)))
    for weights in space.compound.simplexes() if isinstance(space, Formula) and space.compound else ():
        theta[:, weights] = theta[:, weights] / 2 - 2  # Three such weights leave some for the last component.
    for i, (name, domain) in enumerate(space.domains.items()):
        if name in fixed:
            own = domain.unconstrain(some(np.ravel(fixed[name])))
            excess = np.maximum(np.abs(own) - _KEPT_WITHIN, 0.0)
            theta[:, i] = np.sign(own) * (np.minimum(np.abs(own), _KEPT_WITHIN) + np.log1p(excess) / 4)
    return space.values(theta)


def _own_slopes(space: Space, values: Floats) -> Floats:
    return space.slopes(np.transpose(space.unconstrain(values.T)))


def cdf_slopes(formula: Formula, values: Floats) -> Floats:
    """(..., levels, p): the derivatives of the cdf's logit in the unconstrained parameters, at values (..., p)."""
    own = list(np.moveaxis(values, -1, 0)[..., None])
    with np.errstate(all="ignore"):
        y = pointwise.evaluate(pointwise.log_quantile, formula, own, pointwise.among_failing(formula, own, _LEVELS))
        logit, slopes = pointwise.gradient(pointwise.logit, formula, own, y)
        slopes = slopes * _own_slopes(formula, values)[..., None, :]
    return np.where(np.isfinite(logit)[..., None], slopes, np.nan)


def _null_space(slopes: Floats, rounding: float) -> Floats | None:
    """(p, k): an orthonormal basis of what the rows (rows, p) leave free; None if too few of them are numbers."""
    usable = slopes[np.isfinite(slopes).all(1)]
    if 2 * len(usable) < len(slopes) or len(usable) < slopes.shape[1]:
        return None
    # Large rows are scaled down. Small ones are not scaled up, since they may be only rounding.
    _, sizes, vectors = np.linalg.svd(usable / np.maximum(np.abs(usable).max(1, keepdims=True), 1.0), False)
    return vectors[sizes < rounding * max(sizes[0], 1.0)].T


def _linked(basis: Floats) -> list[list[int]]:
    """The sets of parameters that move together along the directions (p, k) of a ridge."""
    from scipy.sparse.csgraph import connected_components

    involved = (sizes := np.linalg.norm(basis, axis=1)) > _INVOLVED
    tied = np.abs(basis @ basis.T) > _INVOLVED * np.outer(sizes, sizes)
    labels = connected_components(tied & involved & involved[:, None])[1]
    return [np.flatnonzero(involved & (labels == label)).tolist() for label in dict.fromkeys(labels[involved])]


def _spare(basis: Floats, places: Sequence[int]) -> list[int]:
    """As few of a set of parameters as stop all its directions, from the last."""
    chosen: list[int] = []
    for i in reversed(places):
        if np.linalg.matrix_rank(basis[[*chosen, i]], _INVOLVED) > len(chosen):
            chosen.insert(0, i)
    return chosen


def _operator(space: Space, pair: Sequence[int], directions: Floats, values: Floats) -> str | None:
    """What stays the same along the `directions` (trials, 2) of two unconstrained parameters, if that is simple."""
    changes = directions * _own_slopes(space, values)[:, pair]
    relative = changes / values[:, pair]
    for (a, b), signs in ((relative.T, "·/"), (changes.T, (" + ", " - "))):
        for sign, direction in zip(signs, (-1, 1), strict=True):
            if len(a) > 1 and np.allclose(a, direction * b, 1e-6, 0):
                return sign
    return None


def _shown_by(space: Space, free: Bools, trials: Trials, rounding: float) -> list[Redundancy] | None:
    """What the trials of the highest rank show; None if the formula gives no numbers at any."""
    found: list[tuple[Floats, Floats]] = []
    for values, slopes in trials:
        if (own := _null_space(slopes[:, free], rounding)) is None:
            continue
        if not own.size:
            return []
        found.append((values, np.eye(len(free))[:, free] @ own))
    if not found:
        return None
    fewest = min(basis.shape[1] for _, basis in found)
    values, bases = map(np.array, zip(*(own for own in found if own[1].shape[1] == fewest), strict=True))
    # A nearly flat direction blurs a trial's basis, so the cleanest is taken.
    basis = bases[np.sum(np.linalg.norm(bases, axis=2) > _INVOLVED, axis=1).argmin()]

    def described(places: list[int]) -> Redundancy:
        # A regression's coefficients are what its user wants, so they are the last to be fixed.
        domains = list(space.domains.values())
        spare, operator = sorted(_spare(basis, sorted(places, key=lambda i: not domains[i].linear))), None
        if len(places) == 2 and len(spare) == 1:
            directions = np.einsum("tik,tk->ti", bases[:, places], bases[:, places[0]])
            operator = _operator(space, places, directions, values)
        names, held = (tuple(space.parameters[i] for i in own) for own in (places, spare))
        return Redundancy(names, held, operator)

    return list(map(described, _linked(basis)))


def spare_count(found: Iterable[Redundancy]) -> int:
    """How many parameters there are too many."""
    return sum(len(own.spare) for own in found)


def redundancies(space: Space, free: Bools, ordinary: Trials, fitted: Trials) -> list[Redundancy]:
    """Those that every trial shows. One of full rank proves that there are none, and the rest are then not computed.

    The `fitted` trials matter for a formula with constants of its own, such as a change of hazard at 365 days,
    which ordinary parameters never reach.
    """
    if not (free.any() and (found := _shown_by(space, free, ordinary, _ROUNDING))):
        return []
    others = _shown_by(space, free, fitted, _ROUNDING_FAR_OUT)
    return others if others is not None and spare_count(others) < spare_count(found) else found


def of_part(part: Formula, names: Mapping[str, str], fixed: Mapping[str, Floats], fitted: Floats) -> list[Redundancy]:
    """Those of a family within a larger model, which has other `names` for its parameters."""
    held = {own: fixed[name] for own, name in names.items() if name in fixed}
    return [
        Redundancy(tuple(names[x] for x in own.names), tuple(names[x] for x in own.spare), own.operator)
        for own in of_formula(part, held, fitted)
    ]


@functools.lru_cache(maxsize=256)
def _plainly_identified(formula: Formula) -> bool:
    """Whether differences of the cdf show full rank at an ordinary trial. That needs no kernel but the cdf's own."""
    if formula.identity is None or formula.support:  # Rounding or a kink could pass for rank.
        return False
    values = trial_values(formula, {})
    moves = _DIFFERENCE * np.eye(values.shape[1]) * np.array([1, -1])[:, None, None, None]
    with np.errstate(all="ignore"):
        points = formula.values(np.transpose(formula.unconstrain(values.T))[:, None] + moves)
        above, below = pointwise.evaluate(pointwise.logit, formula, np.moveaxis(points, -1, 0)[..., None], _GRID)
        slopes, central = (above - below).mT / (2 * _DIFFERENCE), (np.abs(above) < _LEVELS[-1]).all(1)
    spaces = (_null_space(own[used], _DIFFERENCE_ERROR) for own, used in zip(slopes, central, strict=True))
    return any(own is not None and not own.size for own in spaces)


def of_formula(formula: Formula, fixed: Mapping[str, Floats], fitted: Floats) -> list[Redundancy]:
    """Those of a family, beside the values (fits, p) of some fits. A fixed value may differ from fit to fit."""

    if formula.compound and formula.compound.labelled:  # Each cause's own hazard is seen.
        each = ((f, dict(zip(f.parameters, formula.parameters[s], strict=True)), s) for f, s in formula.compound.parts)
        return [x for f, names, span in each for x in of_part(f, names, fixed, fitted[:, span])]

    def trials(values: Floats) -> Trials:
        yield from zip(values, cdf_slopes(formula, values), strict=True)

    free = np.array([name not in fixed for name in formula.parameters])
    if not fixed and _plainly_identified(formula):
        return []
    return redundancies(formula, free, trials(trial_values(formula, fixed)), trials(fitted))
