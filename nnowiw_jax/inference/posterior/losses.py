"""The losses under which a Bayes estimate is the best."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats
from .priors.margins import parsed_call

_PLAIN = {"squared": "squared", "mean": "squared", "absolute": "absolute", "median": "absolute"}
_CONSTANTS = {"linex": "c", "entropy": "q"}


class Loss(NamedTuple):
    """ "squared", "absolute", "linex" or "entropy", with the constant of the last two."""

    kind: str
    constant: float = 0.0

    @staticmethod
    def parsed(text: object) -> "Loss":
        """From a user's text, which is never evaluated."""
        with contextlib.suppress(ValueError):
            kind, values, keywords = parsed_call(text if isinstance(text, str) else "")
            given = [*values, *keywords.values()]
            if kind in _PLAIN and not given:
                return Loss(_PLAIN[kind])
            named = kind in _CONSTANTS and keywords.keys() <= {_CONSTANTS[kind]}
            if named and len(given) == 1 and 0 < abs(given[0]) < math.inf:
                return Loss(kind, given[0])
        raise InputError(
            f"The loss {text!r} is not one of squared, absolute, linex(c) and entropy(q), with a number other than 0 "
            "for c or q, as in 'linex(0.5)'."
        )

    def __str__(self) -> str:
        return f"{self.kind}({self.constant:.15g})" if self.constant else self.kind

    @property
    def estimate(self) -> str:
        """What a note calls its estimate."""
        return {"squared": "posterior mean", "absolute": "posterior median"}.get(self.kind, f"estimate under {self}")

    def log_integrand(self, x: Floats, log_size: Floats) -> Floats:
        """The logarithm of the size of what is averaged, from the values and the logarithms of their sizes."""
        if self.kind == "squared":
            return log_size
        return -self.constant * (x if self.kind == "linex" else log_size)

    def from_average(self, log_average: Floats, relative_error: Floats) -> tuple[Floats, Floats]:
        """The estimate under the LINEX or the entropy loss, and its error."""
        found, error = -log_average / self.constant, relative_error / abs(self.constant)
        return (found, error) if self.kind == "linex" else (np.exp(found), np.exp(found) * error)


SQUARED = Loss("squared")
