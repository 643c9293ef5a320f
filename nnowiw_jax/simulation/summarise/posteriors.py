"""What a reader of a study's Bayes estimates must know."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...diagnosis.findings import listed
from ...errors import advised
from ...inference.posterior import notes as of_posteriors
from ..analyse.arrays import UNRELIABLE, Arrays
from ..estimates import WideCell
from ..plan import Plan

_FLAGS = {
    "conflict": (
        "the prior and the data conflict.",
        "Check that the prior is in the truth's unit, and that a rate was not given for a scale.",
    ),
    "improper": ("the posterior is improper, so they count as failed.", "Give proper priors."),
    "remotely_improper": (
        "the posterior is strictly improper, beyond a stretch with under 1e-12 of the probability. Their figures are "
        "those of any prior that ends in that stretch.",
        "A proper prior or bounds would settle that.",
    ),
}


def notes(plan: Plan, cells: Mapping[WideCell, Arrays]) -> list[str]:
    """On each fitted family's posteriors, and on the estimates under each loss."""
    found: list[str] = []
    for own in (own for own in plan.fitted if own.prior):
        assert own.prior
        name = f" of {own.formula.name}" if len(plan.fitted) > 1 else ""

        def whole(method: str, key: str, family: str = own.formula.name) -> NDArray[np.int8]:
            return np.concatenate(
                [x[key] for cell, x in cells.items() if (cell.fitted, cell.method) == (family, method)]
            )

        first = next(iter(plan.losses))
        total = len(status := whole(first, "status"))
        if count := int(np.sum(status == UNRELIABLE)):
            statement = f"{count:,} of the {total:,} posteriors{name} are unreliable. They are in every figure."
            found.append(advised(statement, "nw.posterior says why, for a sample from nw.draw."))
        for key, (statement, advice) in _FLAGS.items():
            if count := int(whole(first, key).sum()):
                found.append(advised(f"In {count:,} of the {total:,} posteriors{name}, {statement}", advice))
        names = [*own.formula.parameters, *plan.quantities]
        for method, loss in plan.losses.items():
            doubts = zip(names, whole(method, "doubts").T, strict=True)
            shown = {f"{key}{name}": x for key, x in doubts if own.true or key in plan.quantities}
            found += of_posteriors.on_doubts(loss.estimate, shown)
        found += of_posteriors.on_prior(own.prior)
    if plan.losses and len(plan.fitted) > 1 and len(plan.losses) == len(plan.methods):
        found.append(f"No family is selected: AIC and BIC need a fit, which {listed(plan.losses)} does not give.")
    return list(dict.fromkeys(found))
