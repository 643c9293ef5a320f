"""How a linear predictor acts on a family: on its time scale, its hazard or its odds."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from .. import pointwise
from ..domain import Domain, Values
from ..ends import Ends
from ..formula import Formula, Transform
from ..probability import Cloglog, Probability
from .composition import composed, numbered
from .support import confined, inside_of

MODELS = {"aft": "accelerated failure time", "ph": "proportional hazards", "po": "proportional odds"}
LINEAR = Domain(-math.inf, math.inf, linear=True)
_OWN = {"predictor": LINEAR}
_TRANSFORMS = {
    "ph": Transform("ph", _OWN, "ph", lambda G, eta: Cloglog(G.cloglog + eta), lambda F, eta: Cloglog(F.cloglog - eta)),
    "po": Transform(
        "po", _OWN, "po", lambda G, eta: Probability(G.logit + eta), lambda F, eta: Probability(F.logit - eta)
    ),
}


def _accelerated(base: Formula) -> Formula:
    inside, support, ceiling = inside_of(base), base.support, base.ceiling

    def density(y: Array, eta: Array, *values: Array, of: str) -> Array:
        return inside.log_density(y - eta, *values, of=of)

    domains = dict(zip(numbered([*_OWN, *base.parameters]), [LINEAR, *base.domains.values()], strict=True))
    found = Formula(
        f"aft:{base.name}", domains,
        base.identity and f"aft:{base.identity}", lambda y, eta, *values: inside.law(y - eta, *values),
        lambda F, eta, *values: eta + base.smooth_quantile(F.logit, *values), density=density,
        ceiling=ceiling and (lambda _, *values: ceiling(*values)),
    )  # fmt: skip
    return (
        confined(found, lambda eta, *values: Ends(*(end + eta for end in support.ends(*values)))) if support else found
    )


@functools.lru_cache(maxsize=128)
def under(model: str, base: Formula) -> Formula:
    """The family with the linear predictor as a first parameter."""
    found = _accelerated(base) if model == "aft" else composed(_TRANSFORMS[model], base)
    return dataclasses.replace(found, effect=(model, base))


class Absorption(NamedTuple):
    """How a family's own parameters can do what a constant linear predictor does, as a Weibull's scale can."""

    index_: int | None
    """The parameter whose coordinate moves; None for a change of unit."""
    factor: float = 1.0
    by: int | None = None
    """The parameter by which the factor is divided."""

    def moved(self, base: Formula, theta: Sequence[Values], eta: Values) -> list[Values]:
        """The coordinates of the family under the predictor eta."""
        if self.index_ is None:
            assert base.scaling
            return base.scaling.rescale(theta, eta)
        step = self.factor * eta if self.by is None else self.factor * eta / base.constrain(theta)[self.by]
        return [t + step if i == self.index_ else t for i, t in enumerate(theta)]

    def parameters(self, base: Formula) -> list[str]:
        """Those that move."""
        theta = np.full((len(base.domains), 1), 0.3)
        moved = np.ravel(self.moved(base, list(theta), np.ones(1)))
        return [name for name, x in zip(base.parameters, moved, strict=True) if x != 0.3]


@functools.lru_cache(maxsize=128)
def absorption(model: str, base: Formula) -> Absorption | None:
    """None if the predictor leads out of the family, as proportional hazards do from the lognormal."""
    if model == "aft":
        return Absorption(None) if base.scaling else None
    p, y = len(base.domains), np.linspace(-2, 2, 9)
    theta = list(np.random.default_rng(2).uniform(-0.8, 0.1, (p, 3, 1)))
    with np.errstate(all="ignore"):
        level = pointwise.evaluate(pointwise.logit, base, base.constrain(theta), y)
        cumhazard = np.logaddexp(0, level) * math.exp(0.7)
        wanted = level + 0.7 if model == "po" else cumhazard + np.log(-np.expm1(-cumhazard))
    central = np.abs(level) < 8
    for index, factor, by in itertools.product(range(p), (1, -1, 0.5, -0.5), (None, *range(p))):
        if by != index and central.sum() > 5:
            moved = base.constrain((guess := Absorption(index, factor, by)).moved(base, theta, np.array(0.7)))
            if np.allclose(pointwise.evaluate(pointwise.logit, base, moved, y)[central], wanted[central], 0, 1e-8):
                return guess
    return None
