"""What limits say of themselves: for a single fit in so many words, and for a batch with how many fits it concerns."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...diagnosis.parts import Threshold, thresholds
from ...errors import Note, Shortfall, advised, prefixed
from ...numerics.logspace import OVERFLOW_LOG
from ...numerics.types import Bools
from ...optimisation.status import CONVERGED, FAILED, MAX_STEPS, STATUSES
from ..bootstrap import failure_note
from ..quantities.measures import Asked
from ..quantities.quantity import PARAMETER
from .finding import Found
from .request import BOOTSTRAPS, WITH_ERRORS, Request
from .solutions import Solutions

Remark = tuple[Bools, str]
"""The samples that a sentence concerns, and the sentence."""
_OTHER_THAN_WALD = "Use the profile or the bootstrap."


def _each(flags: Bools) -> Bools:
    return np.any(flags.reshape(len(flags), -1), axis=1)


def _short(limits: Bools, sentence: str) -> Remark:
    """On some of the limits (samples, quantities, 2), which have missed their accuracy."""
    return _each(limits), Shortfall.of(sentence, map(tuple, np.argwhere(limits.any(0)).tolist()))


def _by_status(found: Found, sentence: str, advice: str = "") -> Iterator[Remark]:
    for code in range(CONVERGED + 1, MAX_STEPS):
        yield found.status == code, Note(sentence.format(STATUSES[code]) + advice, sentence.format("not regular"))


def _of_profile(found: Found) -> Iterator[Remark]:
    own = found.own
    count = int((missing := np.isnan(own.limits) & (found.status < MAX_STEPS)[:, None, None]).sum())
    verb, them = ("is", "it") if count == 1 else ("are", "them")
    yield _short(
        missing,
        f"{count:,} of the limits could not be confirmed as the extreme of the likelihood region, and {verb} missing. "
        f"The bootstrap may give {them}.",
    )
    yield _short(
        own.extrapolated,
        f"For {own.extrapolated.sum():,} of the limits the extreme is only approached, towards the edge of the "
        "parameter space. It is extrapolated, and so approximate.",
    )
    yield (
        _each(own.presumed),
        "A quantity is at the very end of its range at every point of the likelihood region that was tried, so both "
        "of its limits are.",
    )
    yield (
        _each(own.better),
        Shortfall.of(
            advised(
                "Some other fit is better than this estimate, so the limits are too wide.", "Fit again with no start."
            )
        ),
    )
    yield found.spiked, "The limits are those around this estimate: they leave out the likelihood's spike."
    yield from _by_status(found, "The fit is {}, so the chi-squared cutoff, and with it the level, is approximate.")


def _of_errors(found: Found, solutions: Solutions, method: str) -> Iterator[Remark]:
    """Those on limits that rest on standard errors."""
    fitted, limits = found.status < MAX_STEPS, "Wald limits" if method == "wald" else "bootstrap-t limits"
    fits = [fit.problem for _, solution in solutions.parts[:1] for fit in solution.parts]
    if names := [name for fit in fits for margin in fit.model.margins for name in thresholds(margin, fit.fixed)]:
        yield fitted, Threshold(names).note
    yield (
        fitted & ~found.has_errors,
        advised(f"There are no standard errors, and so no {limits}.", "Ask confint for another method."),
    )
    yield (
        _each(found.endless) & found.has_errors,
        advised(f"An estimate at the very end of its range has no {limits}.", _OTHER_THAN_WALD),
    )
    yield (
        _each(np.isnan(found.limits).any(-1) & ~found.endless & ~np.isnan(found.estimate)) & found.has_errors,
        advised(f"A quantity has no derivative at the estimate, and so no {limits}.", _OTHER_THAN_WALD),
    )


def _of_any(found: Found) -> Iterator[Remark]:
    yield found.status == FAILED, "The fit failed, so its estimates and limits are NaN."
    yield found.status == MAX_STEPS, "The solver stopped short of an optimum, so the estimates and limits are NaN."
    yield (
        _each(np.isnan(found.estimate)) & (found.status < MAX_STEPS),
        "A quantity has no estimate: it is undefined at the fit, or its integral could not be computed there.",
    )


def _worded(remarks: Iterator[Remark] | Sequence[Remark], solutions: Solutions) -> list[str]:
    if solutions.shape is None:
        return [sentence for which, sentence in remarks if which.any()]
    return [
        prefixed(f"{which.sum():,} of the {len(which):,} fits: ", sentence)
        for which, sentence in remarks
        if which.any()
    ]


def notes_of(
    found: Found, solutions: Solutions, asked: Sequence[Asked], request: Request, refusals: Sequence[str]
) -> list[str]:
    """The notes that limits and bands share. `refusals` has the reason for each sample that could not be resampled."""
    remarks, first = list(_of_any(found)), []
    if request.method == "profile":
        remarks += _of_profile(found)
    if request.method in WITH_ERRORS:
        remarks += _of_errors(found, solutions, request.method)
    if request.resamples:
        first = failure_note(int(found.failed.sum()), request.replications * int(np.sum(found.status < MAX_STEPS)))
        first += request.too_few
        remarks += [(np.arange(len(found.status)) < refusals.count(why), why) for why in dict.fromkeys(refusals)]
        if request.method not in WITH_ERRORS and any(each.quantity == PARAMETER for each in asked):
            untrusted = "The fit is {}, where the bootstrap cannot be trusted for parameters."
            remarks += _by_status(found, untrusted, " Use the profile.")
    return first + _worded(remarks, solutions)


def notes_on_ends(found: Found, solutions: Solutions, asked: dict[str, Asked], method: str) -> list[str]:
    """The notes on limits that are open, or that only seem so."""
    costly = np.array([[bool(each.quantity and each.quantity.costly)] for each in asked.values()])
    method = "bootstrap" if method in BOOTSTRAPS else method
    why = {
        "profile": "the profile levels off short of the cutoff",
        "bootstrap": "in many resamples the estimate runs off",
    }
    where = {"bootstrap": "in many resamples", "profile": "in part of the likelihood region"}
    reason = why.get(method, "")
    if (found.open & costly).any():
        reason = ", or ".join(
            filter(None, [reason, f"the quantity is infinite {where.get(method, 'near the estimate')}"])
        )
    notes = _worded([(_each(found.open), f"An open limit is one that the data cannot bound: {reason}.")], solutions)
    logarithmic = np.array([[each.quantity == PARAMETER or each.natural is np.exp] for each in asked.values()])
    own, names = found.own.limits, list(asked)
    beyond = (
        logarithmic & np.isfinite(own) & (np.abs(own) > OVERFLOW_LOG) & (np.isinf(found.limits) | (found.limits == 0))
    )
    if solutions.shape is not None:
        sentence = "A limit shows as 0 or ∞, but is not open: it is outside the range of floating point."
        return notes + _worded([(_each(beyond), sentence)], solutions)
    return notes + [
        f"The {('lower', 'upper')[side]} limit of {names[i]} is outside the range of floating point: "
        f"its logarithm is {own[0, i, side]:.7g}."
        for side, i in np.argwhere(beyond[0].T)
    ]
