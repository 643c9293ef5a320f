"""Many samples with equally many rows, as a study draws them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.types import Floats
from .plans import Censoring
from .sample import Sample, changed


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """What `draw` gives, and what a study's `analysis` is given. `fit_many` and `regress_many` take it.

    The arrays are (replications, rows). Interval parameters add a leading axis of 2, for their bounds. Index it as
    those arrays without their rows: one replication is a `Sample`, and several are `Samples`.
    """

    left: Floats
    """The time that a row's units are known to have outlived; 0 before a first inspection."""
    right: Floats
    """The time by which they had failed: `left` for an exact lifetime, and ∞ if they were right-censored."""
    weights: Floats
    """The units in each row, which may be 0."""
    covariates: dict[str, Floats] = field(default_factory=dict)
    """Each one's value in each row."""
    _plan: Censoring | None = None

    def __len__(self) -> int:
        return len(self.left)

    def __iter__(self) -> Iterator[Sample | Samples]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        rows = (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))
        if self.left.ndim == 3 and len(rows) == 2:
            rows = (*rows, slice(None))
        left, right, weights = self.left[rows], self.right[rows], self.weights[rows]
        if left.ndim > 1:
            covariates = {name: x[rows] for name, x in self.covariates.items()}
            return dataclasses.replace(self, left=left, right=right, weights=weights, covariates=covariates)
        used = weights > 0
        if not np.all((np.isfinite(left) & (right > 0) & ((left > 0) | np.isfinite(right)))[used]):
            raise InputError("This sample has a lifetime beyond the range of floating point. Draw in another unit.")
        return changed(Sample.censored(left[used], right[used], weights[used]), _plan=self._plan)

    @property
    def at_lower(self) -> Samples:
        """The samples at the lower bounds of interval parameters."""
        return self[0] if self.left.ndim == 3 else self

    @property
    def at_upper(self) -> Samples:
        """The samples at the upper bounds."""
        return self[-1] if self.left.ndim == 3 else self

    def __repr__(self) -> str:
        count, units = " × ".join(f"{n:,}" for n in self.left.shape[:-1]), self.weights.sum(-1).max(initial=0)
        plan = f", censored by {self._plan.label}" if self._plan else ""
        covariates = f", with {', '.join(self.covariates)}" if self.covariates else ""
        return f"<{count} samples of {units:,.0f} units{plan}{covariates}>"


def plan_behind(samples: Samples) -> Censoring | None:
    """The plan that their tests followed."""
    return samples._plan  # noqa: SLF001  (the way in)
