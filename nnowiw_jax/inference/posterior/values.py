"""A parameter or a quantity at each of a posterior's points."""

from typing import NamedTuple

import numpy as np

from ...families.formula import Formula
from ...models.batch import Batch
from ...models.family import FamilyModel
from ...numerics.types import Floats, Ints
from ..quantities.asking import Of, Subjects, asked_of
from ..quantities.measures import Asked
from ..quantities.quantity import PARAMETER, Points
from .points.sampling import Cloud
from .sampled import Sampled

NO_WEIGHT = 1e-16
"""A lighter point belongs to the far tails, which are judged apart."""


class Values(NamedTuple):
    """(samples, points) each."""

    natural: Floats
    own: Floats
    """On the quantity's unconstrained scale."""
    logarithmic: bool
    """Whether that is the logarithm."""

    @property
    def log_size(self) -> Floats:
        """log |natural|, where possible beyond the range of float64 too."""
        return self.own if self.logarithmic else np.log(abs(self.natural))


def _in_users_unit(formula: Formula, user: Floats) -> tuple[FamilyModel, Points]:
    """A model with no data to speak of, and its points at unconstrained parameters (..., p)."""
    model = FamilyModel(formula, Batch.of_logs(np.array([[-1.0, 1.0]]), centred=False))
    return model, Points(model.chart(()), model.frame(())[..., None], user, user)


def asked_for(formula: Formula, of: Of | None) -> dict[str, Asked]:
    """The quantities by name; by default the parameters."""
    return asked_of(of, *_in_users_unit(formula, np.zeros((1, 1, len(formula.domains)))), Subjects())


def place_of(asked: Asked) -> int | None:
    """Which parameter it is, if it is one."""
    return int(asked.arguments[0]) if asked.quantity == PARAMETER else None


def values_of(found: Sampled, asked: Asked, samples: Ints, user: Floats) -> Values:
    """At some samples' points (samples, p, points)."""
    formula = found.prior.formula
    if (place := place_of(asked)) is not None:
        name, own = formula.parameters[place], user[:, place]
        if name in found.fixed:
            return Values(np.broadcast_to(found.fixed[name], len(found))[samples, None] + 0 * own, own, False)
        return Values(formula.domains[name].constrain(own), own, formula.domains[name].positive)
    own = np.zeros((len(user), user.shape[-1]))
    if asked.quantity:
        own = asked.quantity.in_bulk(_in_users_unit(formula, user.mT)[1], np.array(asked.arguments))
    return Values(asked.natural(own), own, asked.natural is np.exp)


def values_in(found: Sampled, asked: Asked, cloud: Cloud) -> Values:
    """At the points of one of its own clouds."""
    if not (asked.quantity and asked.quantity.costly):
        return values_of(found, asked, cloud.samples, cloud.user)
    if (key := (asked.quantity, asked.arguments, id(cloud))) not in found.integrals:
        # The points of the far tails have the hardest integrals, and count for nothing.
        heaviest = np.take_along_axis(cloud.user, cloud.weights.argmax(-1)[:, None, None], -1)
        user = np.where(cloud.weights[:, None] > NO_WEIGHT, cloud.user, heaviest)
        found.integrals[key] = values_of(found, asked, cloud.samples, user).own
    return Values(asked.natural(own := found.integrals[key]), own, asked.natural is np.exp)
