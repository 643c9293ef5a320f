"""A table with its formulas, and the user's options checked against them."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.covariates import doubts
from ...data.covariates.algebra import MOST_COEFFICIENTS
from ...data.covariates.coding import Coding, too_many
from ...data.covariates.formulas import Parsed, parsed
from ...data.covariates.table import Rows, read_rows
from ...data.reading.reader import Source, warned
from ...data.sample import Sample
from ...errors import InputError, choice
from ...families.derived import effects
from ...families.formula import Formula
from ...families.space import Space
from ...models.regression.design import Predictor
from ...models.regression.model import RegressionModel
from ...numerics.types import Floats, Ints
from ...optimisation.options import Bounds, Given, Options
from ...results import Record
from ..fit import read_as
from .predicting import Terms


@dataclass(frozen=True)
class Prepared:
    """A table, read and coded once, for any family to be fitted to."""

    rows: Rows
    samples: Sequence[Sample]
    reading: str
    model: str
    formulas: dict[str | None, Parsed]
    """By the parameter's name; the model's own is under None."""
    coded: dict[str | None, tuple[Coding, Floats]]
    options: Record
    robust: bool = False
    cluster: str | None = None

    @classmethod
    def of(
        cls, table: Source, formula: str, model: str, parameters: Mapping[str, str] | None, reading: str,
        options: Record, robust: bool = False, cluster: str | None = None,
    ) -> "Prepared":  # fmt: skip
        """From a user's arguments."""
        model = choice("model", model, effects.MODELS)
        if not isinstance(parameters or {}, Mapping):
            raise InputError('parameters must map names to formulas, as in {"shape": "treatment"}.')
        if not isinstance(robust, bool | np.bool_):
            raise InputError(f"robust must be True or False, but is {robust!r}. Name a column of clusters as cluster.")
        formulas = {key: parsed(text) for key, text in [(None, formula), *(parameters or {}).items()]}
        for key in (key for key, own in formulas.items() if key and own.response):
            raise InputError(f"The formula of {key!r} must give only the covariates. Surv belongs in the main formula.")
        rows = read_rows(table, list(formulas.values()), options, cluster)
        coded = {key: Coding.fitted(f, rows.covariates, len(rows.sample), rows.place) for key, f in formulas.items()}
        if (count := sum(len(coding.names) for coding, _ in coded.values())) > MOST_COEFFICIENTS:
            raise too_many(count)
        if rows.clusters is not None and not rows.clusters.any():
            raise InputError(f"Every row has the same {cluster!r}, but robust errors need many clusters. Leave it out.")
        doubtful = [*doubts.on_temperatures(formulas.values(), rows), *doubts.on_histories(formulas[None], rows, model)]
        doubtful += doubts.on_levels(formulas.values(), rows)
        samples, reading = read_as(warned(rows.sample, doubtful), reading)
        return cls(
            rows, samples, reading, model, formulas, coded, options, bool(robust) or cluster is not None, cluster
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a value that may differ between the bounds of interval data."""
        return (2,) if len(self.samples) == 2 else ()

    @property
    def clusters(self) -> Ints | None:
        """As for a `Model`."""
        if self.robust and self.rows.clusters is None:
            return np.arange(len(self.rows.sample))
        return self.rows.clusters

    def predictors(self, family: Formula) -> tuple[list[Predictor], Terms]:
        """Those that have any terms, in the order of their targets."""
        family.check_names({key: 0 for key in self.formulas if key is not None}, "parameters", complete=False)
        found, codings = [], []
        for target, key in enumerate((None, *family.parameters)):
            if key in self.coded and (coding := self.coded[key][0]).names:
                # A column may be called as a parameter is.
                names = [f"{key or self.model}~{x}" if key or x in family.domains else x for x in coding.names]
                offsets = [name for name, x in zip(names, coding.names, strict=True) if x in coding.offsets]
                found.append(Predictor(target, names, self.coded[key][1], offsets))
                codings.append(coding)
        return found, dataclasses.replace(self._terms, targets=[p.target for p in found], codings=codings)

    @functools.cached_property
    def _terms(self) -> Terms:
        return Terms.of(self.rows.covariates, {name for formula in self.formulas.values() for name in formula.coded})


def options_for(
    prepared: Prepared, family: Formula, fixed: Given = None, bounds: Bounds = None, seed: int = 0
) -> Options:
    """The user's options, checked against the parameters and the coefficients. They know nothing of offsets."""
    predictors = prepared.predictors(family)[0]
    domains, offsets = RegressionModel.space_of(family, predictors).domains, {x for p in predictors for x in p.offsets}
    space = Space(family.name, {name: own for name, own in domains.items() if name not in offsets}, family.identity)
    return Options.checked(space, fixed=fixed, bounds=bounds, seed=seed, shape=prepared.shape)
