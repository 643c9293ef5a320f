"""What a reader of a posterior must know."""

from collections.abc import Mapping

import numpy as np

from ...diagnosis.findings import listed
from ...errors import Shortfall, advised
from ...numerics.types import Bools, Ints
from . import figures
from .points.sampling import LARGEST_TAIL_INDEX
from .priors.prior import Prior
from .sampled import Sampled

_WHOLE = 1 - 1e-9
_NEVER_INFINITE = "The median, which is the estimate under the absolute loss, does not depend on that tail."
_DOUBTS = {
    figures.REMOTELY_INFINITE: (
        "is strictly infinite, through a remote tail, beyond a stretch with under 1e-12 of the probability. The "
        "figure given leaves that tail out.",
        "",
    ),
    figures.UNREACHED: ("rests on a tail that the points do not reach, so it cannot be trusted.", _NEVER_INFINITE),
    figures.INFINITE: ("does not exist: its expectation is infinite, or beyond the range of float64.", _NEVER_INFINITE),
    figures.UNDEFINED: ("is missing, since the quantity is undefined, or cannot be computed, at some points.", ""),
    figures.NOT_POSITIVE: ("is missing, since that loss is only for what is positive.", "Use another loss."),
}


def _note(statement: str, advice: str = "") -> str:
    return advised(statement, advice) if advice else statement


def _where(which: Bools | np.bool_) -> str:
    """The start of a sentence on some of the samples, up to its article."""
    return "The" if which.size == 1 else f"For {which.sum():,} of the {which.size:,} samples, the"


def on_doubts(what: str, doubts: Mapping[str, Ints]) -> list[str]:
    """On one kind of estimate, such as the "posterior mean", from each quantity's doubts (samples,)."""
    found = []
    for code, (statement, advice) in _DOUBTS.items():
        if names := [name for name, own in doubts.items() if np.any(own == code)]:
            which = np.any([doubts[name] == code for name in names], 0)
            note = _note(f"{_where(which)} {what} of {listed(names)} {statement}", advice)
            found.append(Shortfall.of(note, names) if code == figures.UNREACHED else note)
    return found


def on_prior(prior: Prior) -> list[str]:
    """What was done to the prior that the user gave."""
    found = [
        f"The prior of {name} is cut to its range or bounds, which hold {own.share:.3g} of it, and rescaled."
        for name, own in prior.margins.items()
        if own.share < _WHOLE
    ]
    if prior.unused:
        found.append(f"The prior of {listed(prior.unused)} is not used, since that is fixed.")
    if prior.swaps:
        statement = "Like components are numbered in order of their medians, whichever prior each was given."
        found.append(advised(statement, "One keeps its number if it has bounds that the others lack."))
    return found


def _names(prior: Prior, along: Bools) -> str:
    return listed(name for name, own in zip(prior.margins, along.T, strict=True) if own.any())


def _on_conflict(found: Sampled) -> list[str]:
    conflict, names = found.findings.conflict, found.prior.formula.parameters
    if not conflict.found.any():
        return []
    place = int(np.bincount(conflict.place[conflict.found] + 1).argmax()) - 1
    most = "" if place < 0 else f", most of all for {names[place]}"
    if place >= 0 and len(found) == 1 and np.isfinite(conflict.favoured[0]):
        most += f", which the data alone put near {conflict.favoured[0]:.3g}"
    statement = f"{_where(conflict.found)} prior and the data conflict{most}. The posterior is a compromise."
    return [
        advised(statement, "Check that the prior is in the data's unit, and that a rate was not given for a scale.")
    ]


def _on_accuracy(found: Sampled, which: Bools) -> str:
    checks = found.findings.checks
    said = f"{_where(which)} posterior is unreliable: even with tempering, its points did not reach the accuracy."
    if len(found) == 1 and found.held[0]:
        said += (
            f" The largest error of a mean is {checks.error[0]:.2g} standard deviations, against {found.accuracy:g}; "
            f"the effective size is {checks.effective[0]:,.0f}; and the weights' Pareto k is "
            f"{checks.tail_index[0]:.2f}, which must be under {LARGEST_TAIL_INDEX}."
        )
    return Shortfall.of(advised(said, "Give narrower priors, fix a parameter, or use a simpler family."))


def on_reliability(found: Sampled) -> list[str]:
    """Why some samples' figures are missing or cannot be trusted. Every answer repeats these."""
    prior, own, said = found.prior, found.findings, list[str]()
    tried, improper, at_edge = ~np.isnan(own.units), own.improper.any(-1), found.held & own.checks.at_edge
    if improper.any():
        statement = f"{_where(improper)} posterior is improper, and has no figures: as far as can be computed, it"
        statement += f" does not fall away along {_names(prior, own.improper)}."
        said.append(advised(statement, "Give a proper prior there, or fix it."))
    if (remote := own.remotely_improper.any(-1) & ~improper).any():
        statement = (
            f"{_where(remote)} posterior is strictly improper along {_names(prior, own.remotely_improper)}, beyond a "
            "stretch with under 1e-12 of the probability. The figures are those of any prior that ends in that stretch."
        )
        said.append(advised(statement, "A proper prior or bounds would settle that."))
    if at_edge.any():
        statement = f"{_where(at_edge)} posterior is unreliable: it goes on beyond values that can be computed."
        advice = "Give narrower priors or bounds, which rule out values that are many powers of ten away."
        said.append(Shortfall.of(advised(statement, advice)))
    if own.rounding.any():
        statement = (
            f"{_where(own.rounding)} posterior is unreliable: it has weight where the likelihood is only rounding."
        )
        said.append(Shortfall.of(advised(statement, "Give narrower priors or bounds.")))
    if (empty := tried & ~found.held & ~improper).any():
        statement = f"{_where(empty)} posterior has no figures: no values were found that both prior and data allow."
        said.append(advised(statement, "Check the prior's range, the bounds and the data's unit."))
    if (short := found.held & ~found.reliable & ~at_edge & ~own.rounding).any():
        said.append(_on_accuracy(found, short))
    return said + _on_conflict(found)


def on_modes(found: Sampled) -> list[str]:
    """A note, where there are several."""
    if not (several := found.held & (found.findings.modes > 1)).any():
        return []
    count = found.findings.modes[0] if len(found) == 1 else "several"
    statement = (
        f"{_where(several)} posterior has {count} modes, each weighed by its probability. A mean may lie between them, "
        "and an interval is always one stretch."
    )
    return [advised(statement, "See its plots.")]
