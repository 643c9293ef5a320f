"""The opening paragraph, and the order of the sections."""

from collections.abc import Iterator, Sequence

from ....data.interval import sides
from ....diagnosis.findings import Unidentifiable
from ....fitting.estimated import basis_of
from ....fitting.ranking_notes import ends_at_data, has_rank
from ...document import each
from ..applications import Application
from ..notation import Notation, statements
from ..request import Request
from ..rivals import Rivals
from ..theory import Theory
from . import application, distribution, study
from .parts import Manuscript, called, suffixes

_DOUBTS = {
    "boundary": "The best fit of {} to {} lies at a boundary, so its parameters are no guide there.",
    "max_steps": "The fit of {} to {} did not reach an optimum, and should not be relied on.",
}


def _unidentified(applications: Sequence[Application]) -> list[str]:
    """That no data can identify the family; or else that some of these data do not."""
    fits = [own.whole.fit for own in applications]
    if notes := [x.note for fit in fits for x in basis_of(fit).findings if isinstance(x, Unidentifiable)]:
        return notes[:1]
    return [
        f"The parameters of {fit.family} are not all identified by {called(own.whole.sample)}."
        for own, fit in zip(applications, fits, strict=True)
        if any(side.status == "unidentified" for side in sides(fit))
    ]


def _ordinal(rank: int) -> str:
    endings = {} if rank % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{rank}{endings.get(rank % 10, 'th')}"


def _outcome(found: Application) -> Iterator[str]:
    comparison, data = found.comparison, called(found.whole.sample)
    own, ranked = (
        comparison[found.whole.fit.family],
        [x for x in comparison.fits if has_rank(x) and x.status != "failed"],
    )
    if own not in ranked:
        yield f"On {data}, {own.family} has no rank by AIC."
    elif len(ranked) > 1:
        yield f"On {data}, {own.family} ranks {_ordinal(ranked.index(own) + 1)} of {len(ranked)} families by AIC."
        yield from (f"There, {note}" for note in statements(comparison.notes[:1]))
    else:
        yield f"The {own.family} distribution is fitted to {data}."
    if comparison.holds is False:
        yield "That ranking does not hold for all the values inside the intervals."
    if own.status in _DOUBTS and not ends_at_data(own):
        yield _DOUBTS[own.status].format(own.family, data)


def _on_truth(request: Request, theory: Theory, first: Application) -> str:
    params = next(iter(theory.properties.values())).params
    values = ", ".join(f"{name} = {each(x, lambda v: f'{v:.6g}')}" for name, x in params.items())
    data, said = called(first.whole.sample), f"The true parameters are {values}."
    if any(len(sides(x)) == 2 for x in params.values()):
        said += " Each pair has the value at the lower bounds and then that at the upper, and both are studied."
    if request.truth:
        return said
    if (fit := first.whole.fit).status == "converged" or ends_at_data(fit):
        return f"{said} They are the estimates from {data}, rounded."
    if all(any(own.status == "converged" for own in side.optima) for side in sides(fit)):
        return f"{said} They are the best interior maximum of the likelihood of {data}, rounded."
    return f"{said} They are an arbitrary member of the family, since the fit to {data} gives no regular estimate."


def manuscript(request: Request, theory: Theory, rivals: Rivals, applications: Sequence[Application]) -> Manuscript:
    """The whole paper."""
    formula, first, samples = request.formula, _unidentified(applications), request.samples
    lead, notation = (
        [*statements(first), *(x for own in applications for x in _outcome(own))],
        Notation.of(formula.parameters),
    )
    censored = any(request.study["censoring"]) or any(
        own.kind == "censored" or (own.kind == "interval" and request.reading == "censored") for own in samples
    )
    sections = [
        distribution.formulas(formula, theory.equations, notation, samples, censored),
        distribution.shapes(formula, theory.panels),
        distribution.properties(theory.properties, cured=formula.ceiling is not None),
        study.section(request, theory.study, _on_truth(request, theory, applications[0]), first),
    ]
    for suffix, own in zip(suffixes("-set"), applications, strict=False):
        sections += application.sections(request, own, rivals, suffix, first)
    names = [own.name for own in (formula, *rivals.competitors, *rivals.tried)] + [own.name for own in samples]
    names += [*request.quantities, "gamma function", "beta function"]
    subtitle = "; ".join(f"{own.name}: {own.summary()}" for own in samples)
    return Manuscript(f"The {formula.name} distribution", subtitle, lead, sections, notation, names)
