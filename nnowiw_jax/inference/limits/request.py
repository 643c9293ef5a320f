"""How limits are to be found: a user's options, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

from ...data.arrays import floats
from ...errors import InputError, advised, choice, whole_number
from ...numerics.types import Ints
from ...progress import Progress

BOOTSTRAPS = ("bootstrap", "bootstrap_t", "percentile")
METHODS = ("profile", "wald", *BOOTSTRAPS)
WITH_ERRORS = ("wald", "bootstrap_t")
"""The methods that need standard errors."""
FUNCTIONS = ("quantile", "sf", "cdf", "hazard")
"""Those of which there are bands."""
_LEVEL_DIGITS = 6
"""1 - level has rounding beyond so many."""


class _Default(str):
    """A default argument that can be told from the same word given by the user."""


BY_DEFAULT: str = _Default("profile")
"""The method where the user names none: the profile, unless the errors are robust."""


class Request(NamedTuple):
    """The level and the methods; and for the bootstrap, how many resamples, and their seed."""

    level: float
    methods: tuple[str, ...]
    replications: int
    seed: int
    progress: Progress
    owners: Ints | None = None
    """As in `Streams`."""

    @classmethod
    def checked(cls, level: float, method: str, replications: int, seed: int, progress: Progress) -> Request:
        """From a user's arguments."""
        if callable(level) or isinstance(level, Mapping) or (isinstance(level, str) and level[:1].isalpha()):
            raise InputError(f"level must be a number, such as 0.95, but is {level!r}. Give a quantity as of=….")
        share = floats(level, "level")
        if share.ndim or not 0 < share < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, but is {level!r}.")
        counts = whole_number("replications", replications, 2), whole_number("seed", seed, 0)
        return cls(float(share), (choice("interval method", method, METHODS),), *counts, progress)

    @property
    def method(self) -> str:
        """The first of them. Only a study has several."""
        return self.methods[0]

    @property
    def resamples(self) -> bool:
        """Whether any of them is a bootstrap."""
        return any(method in BOOTSTRAPS for method in self.methods)

    @property
    def too_few(self) -> list[str]:
        """A note, if even the extreme resamples fall short of the level."""
        least = math.ceil(round(2 / (1 - self.level), _LEVEL_DIGITS)) - 1
        if not self.resamples or self.replications >= least:
            return []
        statement = (
            f"{self.replications} resamples are too few for the level {self.level:g}, so the limits are too narrow."
        )
        return [advised(statement, f"Take {least:,} at the very least.")]

    @property
    def z(self) -> float:
        """The normal quantile of the level."""
        return -NormalDist().inv_cdf((1 - self.level) / 2)
