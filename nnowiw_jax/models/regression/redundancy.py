"""What no data can identify in a regression whose family's parameters have terms of their own.

Such terms can break a ridge of the family, or make a new one, so the cdf is differentiated at rows of the design.
"""

from collections.abc import Mapping

import numpy as np

from ...families import redundancy
from ...families.space import Space
from ...numerics.types import Floats
from .chart import Link
from .design import Design

_MORE_ROWS = 24
"""So many rows are taken beside those that span the design, since a parameter need not act linearly."""


def _telling_rows(columns: Floats) -> Floats:
    """A few distinct rows that span them all, with the intercept."""
    from scipy.linalg import qr

    spanning = qr(np.c_[np.ones(len(columns)), columns].T, mode="r", pivoting=True)[1][: columns.shape[1] + 1]
    others = np.random.default_rng(0).integers(len(columns), size=_MORE_ROWS)
    return np.unique(columns[np.append(spanning, others)], axis=0)


def regression_redundancies(
    space: Space, link: Link, design: Design, fixed: Mapping[str, Floats], middle: Floats, gamma: Floats
) -> list[redundancy.Redundancy]:
    """`middle` (fits, p) and `gamma` (fits, m) are the family's coordinates and the design's, in a few fits."""
    p, columns = len(link.family.domains), _telling_rows(design.columns) @ np.linalg.inv(design.turn)
    # A coefficient of 1 then moves its predictor by an ordinary amount, even with all the others.
    units = np.maximum(np.abs(columns).max(0), np.finfo(float).tiny) * np.sqrt(columns.shape[1])
    columns = columns / units

    def slopes(values: Floats) -> Floats:
        theta = np.array(space.unconstrain(values))
        moves = [columns[:, span] @ theta[p:][span] for span in design.spans]
        rows = np.transpose(link.at_row([np.full(len(columns), x) for x in theta[:p]], moves))
        own = redundancy.cdf_slopes(link.formula, link.formula.values(rows))
        terms = [own[..., [t]] * columns[:, None, span] for t, span in zip(design.targets, design.spans, strict=True)]
        return np.concatenate([own[..., 1:], *terms], -1).reshape(-1, len(theta))

    scales = space.named(np.append(np.ones(p), units))
    ordinary = redundancy.trial_values(space, {name: x * scales[name] for name, x in fixed.items()})
    fitted = np.unique(space.values(np.c_[middle, gamma @ design.turn.T * units]), axis=0)
    trials = (((values, slopes(values)) for values in own) for own in (ordinary, fitted))
    found = redundancy.redundancies(space, np.array([name not in fixed for name in space.domains]), *trials)
    # A sum of coefficients in those units is not that of the user's.
    return [own if link.family.domains.keys() >= set(own.names) else own._replace(operator=None) for own in found]
