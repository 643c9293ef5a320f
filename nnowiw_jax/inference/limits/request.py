"""How limits are to be found: a user's options, checked."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

from ...data.arrays import floats
from ...errors import InputError, choice, whole_number
from ...progress import Progress

METHODS = ("profile", "wald", "bootstrap")
FUNCTIONS = ("quantile", "sf", "cdf", "hazard")
"""Those of which there are bands."""


class _Default(str):
    """A default argument that can be told from the same word given by the user."""


BY_DEFAULT: str = _Default("profile")
"""The method where the user names none: the profile, unless the errors are robust."""


class Request(NamedTuple):
    """The level and the method; and for the bootstrap, how many resamples, and their seed."""

    level: float
    method: str
    replications: int
    seed: int
    progress: Progress

    @classmethod
    def checked(cls, level: float, method: str, replications: int, seed: int, progress: Progress) -> Request:
        """From a user's arguments."""
        if callable(level) or isinstance(level, Mapping) or (isinstance(level, str) and level[:1].isalpha()):
            raise InputError(f"level must be a number, such as 0.95, but is {level!r}. Give a quantity as of=….")
        share = floats(level, "level")
        if share.ndim or not 0 < share < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, but is {level!r}.")
        counts = whole_number("replications", replications, 2), whole_number("seed", seed, 0)
        return cls(float(share), choice("interval method", method, METHODS), *counts, progress)

    @property
    def z(self) -> float:
        """The normal quantile of the level."""
        return -NormalDist().inv_cdf((1 - self.level) / 2)
