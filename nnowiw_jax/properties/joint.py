"""Lifetimes joined by a copula."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..copulas.copula import Copula, cdf, evaluate, excess, form_in, logpdf
from ..data.arrays import floats
from ..data.interval import Numbers, endpoints, paired
from ..errors import InputError
from ..numerics.types import Floats
from ..results import Plottable
from .basics import member_of
from .distribution import Distribution

_MAX_SURVIVAL_DIM = 12


class Joint(Plottable):
    """The distribution with these margins and this copula. Points `x` have the shape (..., margins).

    If a margin has interval parameters, each result is an Interval.

    Args:
        copula: From `copula`.
        margins: One `Distribution` for each lifetime.
    """

    def __init__(self, copula: Copula, margins: Sequence[Distribution]) -> None:
        if not isinstance(copula, Copula) or not all(isinstance(margin, Distribution) for margin in margins):
            raise InputError("Joint takes nw.copula(...) and a list of nw.Distribution(...).")
        form_in(copula).check_dim(len(margins))
        if copula.dim not in (2, len(margins)):
            raise InputError(f"The copula has {copula.dim} dimensions, but there are {len(margins)} margins.")
        for margin in margins:
            member_of(margin).single("A margin")
        self.copula, self.margins = dataclasses.replace(copula, dim=len(margins)), list(margins)

    def __repr__(self) -> str:
        return f"Joint({self.copula!r}, {self.margins!r})"

    def _each(self, x: ArrayLike, formula: Callable[..., Floats], *functions: str) -> Numbers:
        """formula(each margin's values of each function), for each bound."""
        points = floats(x, "x")
        if points.shape[-1:] != (len(self.margins),):
            raise InputError(f"x must have the shape (..., {len(self.margins)}), but has {points.shape}.")
        columns = ([(name, getattr(d, name)(points[..., i])) for i, d in enumerate(self.margins)] for name in functions)
        return paired(formula(*(endpoints(*column) for column in columns)))

    def cdf(self, x: ArrayLike) -> Numbers:
        """The probability that every lifetime is at most its x."""
        return self._each(x, lambda logs: evaluate(cdf, self.copula, logs), "logcdf")

    def _survival(self, logs: list[Floats]) -> Floats:
        if len(logs) == 2:
            return np.maximum(np.expm1(logs[0]) * np.expm1(logs[1]) + evaluate(excess, self.copula, logs), 0.0)
        if len(logs) > _MAX_SURVIVAL_DIM:
            raise InputError(
                f"The joint survival function takes 2^d terms, so it is limited to {_MAX_SURVIVAL_DIM} margins."
            )
        total = sum(
            (-1) ** sum(kept)
            * evaluate(cdf, self.copula, [np.where(keep, log, 0.0) for log, keep in zip(logs, kept, strict=True)])
            for kept in itertools.product([0, 1], repeat=len(logs))
        )
        return np.maximum(total, 0.0)

    def sf(self, x: ArrayLike) -> Numbers:
        """The probability that every lifetime exceeds its x. Over two margins, it is accurate to about 1e-15."""
        return self._each(x, self._survival, "logcdf")

    def _log_density(self, logs: list[Floats], densities: list[Floats]) -> Floats:
        return evaluate(logpdf, self.copula, logs) + np.sum(densities, axis=0)

    def logpdf(self, x: ArrayLike) -> Numbers:
        """The log of the joint density."""
        return self._each(x, self._log_density, "logcdf", "logpdf")

    def pdf(self, x: ArrayLike) -> Numbers:
        """The joint density."""
        return self._each(x, lambda *args: np.exp(self._log_density(*args)), "logcdf", "logpdf")

    def sample(self, size: int, seed: int = 0) -> Numbers:
        """`size` random points, as (size, margins). The same `seed` gives the same points."""
        return self._each(self.copula.sample(size, seed), lambda columns: np.stack(columns, axis=-1), "quantile")
