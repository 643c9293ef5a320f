"""The sections of a paper, from its results."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...data.interval import sides
from ...diagnosis.findings import listed
from ...errors import FailedResamples, prefixed
from ...families.formula import Formula
from ...fitting.compare import Comparison
from ...fitting.fit_result import Fit
from ...fitting.interval_fit import IntervalFit
from ...fitting.ranking_notes import Ranked
from ...inference.results import LikelihoodRatio
from ...models.estimators import ESTIMATORS
from ...properties.overview import Properties
from ...results import Result
from .. import output
from ..document import SIDES, Document, Table, decimals, each, number
from ..plots.curves import CAPTIONS
from ..view import Plot, panel_of
from . import notation, shapes
from .notation import Display


class Section(NamedTuple):
    """A heading, and what stands under it."""

    name: str
    heading: str
    documents: Mapping[str, Document]
    """By the names of their files."""
    plots: Sequence[Plot] = ()
    text: Sequence[str | Display] = ()


def of_result(name: str, heading: str, result: Result, text: Sequence[str] = ()) -> Section:
    """A result's own tables and plots."""
    return Section(name, heading, {name: output.document(result)}, panel_of(result), text)


def distribution(formula: Formula) -> Section:
    """The cdf."""
    displays, after = notation.definition(formula)
    opening = [f"The {formula.name} distribution has the cumulative distribution function"] * bool(displays)
    return Section("distribution", "The distribution", {}, text=[*opening, *displays, after])


def of_shapes(formula: Formula, found: Sequence[shapes.Shape]) -> Section:
    """Each shape's name, parameters and plot."""
    rows = [[CAPTIONS[x.function], x.name, *(f"{value:g}" for value in x.params.values())] for x in found]
    table = Table("A member of each shape", ["Function", "Shape", *formula.parameters], rows, 2)
    said = "They come from a search of the parameters, which may have missed others."
    document = Document("Shapes of the density and the hazard", said, [table])
    return Section("shapes", "Shapes", {"shapes": document}, list(map(shapes.plot, found)))


def properties(sets: Mapping[str, Properties], said: str) -> Section:
    """One column for each set of parameters. The first is the study's, which may have two bounds."""
    first, documents = next(iter(sets.values())), [output.document(own) for own in sets.values()]
    params = [{name: sides(x)[i] for name, x in own.params.items()} for own in sets.values() for i in _ends(own)]
    heads = [f"Set {i}" for i in range(1, len(params) + 1)]
    shown = [bound.lower() for bound in SIDES] if len(_ends(first)) == 2 else [""]
    notes = [f"the study's {bound}".strip() for bound in shown] + list(sets)[1:]
    rows = [
        [head, note, *(f"{x:.4g}" for x in own.values())] for head, note, own in zip(heads, notes, params, strict=True)
    ]
    tables = [Table("The sets of parameters", ["Set", "Chosen as", *first.params], rows, 2)]
    for parts in zip(*(document.tables for document in documents), strict=True):
        lines = zip(*(part.rows for part in parts), strict=True)
        rows = [[line[0][0], *(cell for row in line for cell in row[1:])] for line in lines]
        tables.append(dataclasses.replace(parts[0], header=[parts[0].header[0], *heads], rows=rows))
    document = Document(documents[0].title, said, tables, [note for own in documents for note in own.notes])
    return Section("properties", "Properties", {"properties": document}, panel_of(first))


def _ends(result: Properties) -> range:
    return range(len(sides(result.moments["mean"])))


def _estimators(fits: Sequence[Fit | IntervalFit], left_out: Sequence[str]) -> Document:
    def row(fit: Fit) -> list[str]:
        cells = [*(number(x, 4) for x in fit.params.values()), decimals(-fit.loglik, 3), decimals(fit.gof["ks"], 4)]
        return [fit.method, fit.status, *cells]

    header = ["Method", "Status", *fits[0].params, "-log-lik.", "KS"]
    key = "; ".join(f"{notation.worded(fit.method, ())}: {ESTIMATORS[fit.method].title}" for fit in fits) + "."
    where = [f", {side.lower()}" for side in SIDES] if len(sides(fits[0])) == 2 else [""]
    tables = [
        Table(f"Estimates{side}", header, [row(sides(fit)[i]) for fit in fits], 2, key * (side == where[-1]))
        for i, side in enumerate(where)
    ]
    notes = [*(prefixed(f"{fit.method}: ", fit.notes[0]) for fit in fits if fit.status == "failed"), *left_out]
    return Document("Fits by each estimator", "Only a converged fit's parameters are estimates.", tables, notes)


def fitted(fits: Sequence[Fit | IntervalFit], more: Mapping[str, Result], left_out: Sequence[str]) -> Section:
    """The fit by maximum likelihood, `more` about it, and the other estimators'."""
    title = f"{fits[0].family} by maximum likelihood"
    documents = {"fit": dataclasses.replace(output.document(fits[0]), title=title)}
    documents |= {name: output.document(result) for name, result in more.items()}
    return Section("fit", "Fit", documents | {"estimators": _estimators(fits, left_out)}, panel_of(fits[0]))


def sub_models(tests: Sequence[LikelihoodRatio]) -> Section:
    """A row for each test."""
    if not tests:
        return Section("sub-models", "Sub-models", {}, text=["None of the simpler families tried is a sub-model."])

    def p_value(p: float) -> str:
        return number(p, 2)

    header = ["Family", "df", "Statistic", "Chi-squared p", "Bootstrap p", "Resamples failed"]
    rows = [
        [
            x.null,
            str(x.df),
            each(x.statistic, lambda v: decimals(v, 3)),
            *(each(p, p_value) for p in (x.p_value, x.p_bootstrap)),
            str(x.failed),
        ]
        for x in tests
    ]
    said = f"Each is a special or limiting case. The bootstrap draws {tests[0].replications:,} samples from its fit."
    nulls = {
        note: [x.null for x in tests if note in x.notes]
        for x in tests
        for note in x.notes
        if not isinstance(note, FailedResamples)
    }
    notes = [prefixed(f"{listed(names)}: ", note) for note, names in nulls.items()]
    document = Document(
        f"Likelihood-ratio tests within {tests[0].family}", said, [Table("Sub-models", header, rows)], notes
    )
    return Section("sub-models", "Sub-models", {"sub-models": document})


def compared(comparison: Comparison, fit: Ranked) -> Section:
    """The comparison, with the paper's own family among the curves however it ranks."""
    shown = dataclasses.replace(comparison, fits=[fit, *(other for other in comparison.fits if other is not fit)])
    plots = [*panel_of(shown)[:-1], panel_of(comparison)[-1]]
    return of_result("comparison", "Comparison", comparison)._replace(plots=plots)
