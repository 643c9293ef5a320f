"""`confint`: limits for a quantity of several independent fits."""

import dataclasses
from collections.abc import Sequence

from ..errors import InputError
from ..inference.limits import answers
from ..inference.limits.request import Request
from ..inference.limits.solutions import Solutions, independent
from ..inference.quantities.asking import Of, Subjects
from ..inference.results import Limits
from ..progress import Progress
from .estimated import answered, for_limits
from .fit_result import FamilyFit, Fit
from .interval_fit import IntervalFit
from .many.fits import Fits, labelled, solutions_of
from .many.groups import GroupFits


def confint(
    fits: Sequence[Fit | IntervalFit] | Sequence[Fits], level: float = 0.95, method: str = "profile", *,
    of: Of | None = None, replications: int = 999, seed: int = 0, progress: Progress = None,
) -> Limits:  # fmt: skip
    """Confidence limits for quantities of several fits to independent samples, such as stress–strength reliability.

    Args:
        fits: Results of `fit`; or results of `fit_many`, of one shape, which are taken sample by sample.
        level: The confidence level.
        method: "profile" likelihood, "wald", "bootstrap" (bias-corrected), "bootstrap_t" or "percentile".
        of: Quantities by name. Each is a function of the fits' distributions, in their order, such as
            `stress_strength`; or a parameter with its fit's number, such as "shape_2". By default, all of those.
        replications: How many resamples the bootstrap takes.
        seed: The same seed gives the same resamples.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
    """
    given: Sequence[object] = fits if isinstance(fits, list | tuple) else [fits]
    batches, singles = [x for x in given if isinstance(x, Fits)], [x for x in given if isinstance(x, FamilyFit)]
    if not given or len(given) not in (len(batches), len(singles)):
        raise InputError(
            "confint takes a list of results of nw.fit, or a list of results of nw.fit_many. For rows of one "
            "regression, use its own confint with given=[…]."
        )
    if len(given) == 1:
        return (batches or singles)[0].confint(
            level, method, of=of, replications=replications, seed=seed, progress=progress
        )
    request, subjects = Request.checked(level, method, replications, seed, progress), Subjects([""] * len(given), False)

    def limits(solutions: Sequence[Solutions]) -> Limits:
        found = answers.confint(independent(solutions), request, of, subjects)
        if len(set(map(id, given))) == len(given):
            return found
        return dataclasses.replace(
            found, notes=[*found.notes, "One fit is given twice, and is taken as two independent ones."]
        )

    if singles:
        return answered(singles, lambda *own: limits([*map(for_limits, own)]), joint=True)
    if len(shapes := dict.fromkeys(batch.status.shape for batch in batches)) > 1:
        raise InputError(f"The batches must have one shape, but have {' and '.join(map(str, shapes))}.")
    if len({tuple(batch.groups) for batch in batches if isinstance(batch, GroupFits)}) > 1:
        raise InputError("The batches have different groups, or another order. Pick the same from each: fits[labels].")
    return labelled(limits([*map(solutions_of, batches)]), batches)
