"""Data that seem to mean another model than the one that was fitted to them."""

from collections.abc import Iterator

import numpy as np

from ..data.sample import Sample, modes_of
from ..errors import advised
from ..families.formula import Formula
from .findings import Said, listed

_MOST_NAMED = 6
"""A note names so many causes."""


def fractional_weights(sample: Sample, remedy: str) -> Iterator[Said]:
    """Weights that can hardly be counts."""
    if np.any(np.abs(sample.weights - sample.weights.round()) > 1e-9 * np.maximum(sample.weights, 1.0)):
        statement = (
            f"The weights are not whole numbers, but count as units: the standard errors, limits and criteria are "
            f"those of {sample.n:,.6g} independent units, from {np.count_nonzero(sample.weights):,} rows."
        )
        yield Said(advised(statement, f"If they are sampling weights, {remedy}."))


def unused_causes(family: Formula, sample: Sample, advice: str | None = None) -> Iterator[Said]:
    """Recorded modes of failure, which a competing-risks family is left to guess."""
    compound = family.compound
    if compound and compound.kind == "competing" and not compound.labelled and (modes := modes_of(sample)):
        found = modes.among_failures(sample)
        named = listed([*found[:_MOST_NAMED], "others"] if len(found) > _MOST_NAMED else found)
        statement = (
            f"The column {modes.column} records the causes of failure ({named}), but this fit does not use them, so "
            "its components need not be those causes."
        )
        if len(found) > 1:
            yield Said(advised(statement, advice or f"To use them, give causes={found[: len(compound.components)]}."))


def on_data(family: Formula, sample: Sample) -> list[Said]:
    """Those of a fit without covariates."""
    remedy = "use regress with robust=True, which needs no covariates"
    return [*fractional_weights(sample, remedy), *unused_causes(family, sample)]
