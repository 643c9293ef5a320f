"""What a paper is asked to hold, checked before any work is done."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.given import Data, as_sample
from ...data.interval import Interval
from ...data.plans import Censoring
from ...data.sample import Sample, changed
from ...errors import InputError, choice
from ...families.derived.composition import numbered
from ...families.family import Family, formula_of, wrapped
from ...families.formula import Formula
from ...fitting.compare import families_of
from ...fitting.envelope import check_enveloped
from ...fitting.fit import READINGS
from ...inference.posterior.figures import KINDS as CREDIBLE
from ...inference.posterior.losses import SQUARED, Loss
from ...inference.quantities.asking import Spec, named
from ...models.estimators import named as estimator_named
from ...optimisation.options import Given
from ...results import Record
from ...simulation.plan import METHODS, planned
from ...simulation.plan.bayes import loss_of
from ...simulation.plan.questions import check_estimators

Several = Data | Sequence[Data] | Mapping[str, Sample]
_CURE_CENSORING = 0.2
"""Unless a plan is given, a study of a family in which some units never fail censors this share of the others."""


def _is_data_set(item: Any) -> bool:
    """Whether an item of a list is a whole sample, and not one value of a column."""
    if isinstance(item, Interval):
        return bool(item.shape)
    if isinstance(item, Sample | Mapping) or type(item).__name__ == "CensoredData":
        return True
    return hasattr(item, "__len__") and getattr(item, "ndim", 1) > 0 and len(item) > 1 and not _is_number(item)


def _is_number(item: object) -> bool:
    """Whether it is a number as text. Any other text is taken for a data set's name, and refused as one."""
    with contextlib.suppress(ValueError):
        return isinstance(item, str) and float(item) is not None
    return False


def samples_of(data: Any) -> list[Sample]:
    """One data set or several, each with a name of its own."""
    if isinstance(data, Mapping) and data and all(isinstance(own, Sample) for own in data.values()):
        return [changed(own, name=str(name)) for name, own in data.items()]
    if not (isinstance(data, list | tuple) and any(map(_is_data_set, data))):
        return [as_sample(data)]
    if len(data) > 2 and all(isinstance(own, list | tuple | np.ndarray) and len(own) == 2 for own in data):
        raise InputError(
            f"data is {len(data):,} pairs. For intervals, give nw.Interval(lower, upper); and for so many data sets of "
            "two values, a list of nw.Sample."
        )
    found = []
    for place, own in enumerate(data):
        try:
            sample = as_sample(own)
        except InputError as error:
            raise InputError(f"In data[{place}]: {error}") from None
        found.append(changed(sample, name=f"set {place + 1}") if sample.name == Sample.name and data[1:] else sample)
    return [changed(own, name=name) for own, name in zip(found, numbered(own.name for own in found), strict=True)]


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | Mapping) or not hasattr(value, "__iter__") else list(value)


def _usual_methods(censoring: object, intervals: Sequence[str] | None) -> list[str]:
    """Those of the default that apply under the plans, and have the intervals."""
    found, asked = [], [str(name).strip().lower() for name in _listed(intervals or [])]
    plans = list(map(Censoring.checked, _listed(censoring)))
    for method in METHODS:
        with contextlib.suppress(InputError):
            for plan in plans:
                check_estimators([estimator_named(method)], plan, asked)
            found.append(method)
    return found


@dataclass(frozen=True)
class Request:
    """See `paper`."""

    samples: list[Sample]
    formula: Formula
    truth: Given
    families: list[Formula] | None
    submodels: list[Formula]
    reading: str
    study: Record
    """The arguments of `simulate`, but for the family and the truth."""
    left_out: list[str]
    """The default methods that the study cannot take."""

    @staticmethod
    def checked(
        data: Several, family: str | Family, truth: Given, families: Sequence[str | Family] | None,
        submodels: Sequence[str | Family] | None, reading: str, study: Record,
    ) -> "Request":  # fmt: skip
        """From a user's arguments."""
        samples, formula, study, left_out = samples_of(data), formula_of(family), dict(study), []
        if study["censoring"] is None:
            study["censoring"] = _CURE_CENSORING if formula.ceiling else 0.0
        if study["methods"] is METHODS:
            study["methods"] = _usual_methods(study["censoring"], study["intervals"])
            left_out = [method for method in METHODS if method not in study["methods"]]
        study["methods"] = _listed(study["methods"])
        if study["prior"] is not None and not any(map(loss_of, study["methods"])):
            study["methods"].append("bayes")
        quantities = study["quantities"] = named(study["quantities"], "quantities") if study["quantities"] else {}
        for name in quantities.keys() & formula.domains.keys():
            raise InputError(f"The quantity {name!r} has the name of a parameter, which has rows already. Rename it.")
        if truth is not None:
            formula.check_names(truth, "truth")
        # Without a truth, the quantities are checked once the first fit has given one.
        any_truth = truth or formula.named(formula.values(np.full(len(formula.domains), -1.2)))
        checked: Record = study if truth else study | {"quantities": None}
        plan = planned(wrapped(formula), any_truth, **checked)
        study |= {"sizes": list(plan.sizes), "methods": plan.methods, "intervals": list(plan.request.methods)}
        study |= {"censoring": [own.settings for own in plan.censorings], "level": plan.request.level}
        study |= {"replications": plan.replications, "seed": plan.options.seed}
        if (reading := choice("reading", reading, READINGS)) == "envelope":
            check_enveloped(next((own for own in samples if own.kind == "interval"), samples[0]))
        rivals = None if families is None else (families_of(families) if _listed(families) else [])
        named_ones = families_of(submodels) if submodels else []
        every = dict.fromkeys([formula, *(rivals or ()), *named_ones])
        families_of(list(map(wrapped, every)))  # No two may share a name.
        return Request(samples, formula, truth, rivals, named_ones, reading, study, left_out)

    @property
    def seed(self) -> int:
        """That of every step."""
        return int(self.study["seed"])

    @property
    def resamples(self) -> int:
        """Those of a bootstrap of the data."""
        return int(np.clip(self.study["replications"] - 1, 99, 999))

    @property
    def quantities(self) -> dict[str, Spec]:
        """By name."""
        return self.study["quantities"]

    @property
    def plans(self) -> list[Censoring]:
        """The study's censoring plans, without any censoring at random."""
        return [plan for plan in map(Censoring.checked, self.study["censoring"]) if plan.entries]

    @property
    def confidence(self) -> list[str]:
        """The methods of the applications' confidence limits."""
        return list(dict.fromkeys(["profile", *(name for name in self.study["intervals"] if name not in CREDIBLE)]))

    @property
    def credible(self) -> list[str]:
        """The kinds of their credible intervals."""
        return [name for name in self.study["intervals"] if name in CREDIBLE] or ["hpd"]

    @property
    def losses(self) -> list[Loss]:
        """Those of their Bayes estimates."""
        return list(dict.fromkeys([SQUARED, *filter(None, map(loss_of, self.study["methods"]))]))

    def reading_of(self, sample: Sample, *, single: bool = False) -> str:
        """How a data set is read. What needs a `single` likelihood has the endpoints in place of the envelope."""
        return "endpoints" if self.reading == "envelope" and (single or sample.kind != "interval") else self.reading
