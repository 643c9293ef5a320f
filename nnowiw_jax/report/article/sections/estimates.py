"""One sample's estimates: by maximum likelihood, with their limits, and under a prior."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from ....data.interval import sides
from ....errors import prefixed
from ....fitting.bayes.result import Posterior
from ....fitting.envelope import EnvelopeFit
from ... import output
from ...document import MISSING, Table, number
from ...plots.fits import sample_of
from ...plots.samples import is_complete
from ...view import pictures_of
from ...views.bayes.answers import with_error
from ...views.many.limits import cell
from ..applications import Analysis
from ..notation import marked
from ..request import Request
from .parts import Block, Figure, Panel, Tables, by_bound, paragraph
from .study import INTERVAL_NAMES, ON_WALD, loss_name, prior_in_words


def captioned(result: Any, sentences: Mapping[str, str]) -> list[Table]:
    """Those of a result's own tables whose captions have a sentence here."""
    found = (table for table in output.document(result).tables if table.caption in sentences)
    return [dataclasses.replace(table, sentence=sentences[table.caption]) for table in found]


def _fit_tables(found: Analysis, data: str) -> Iterator[Table]:
    fit, over = found.fit, f"over the values inside the intervals of {data}"
    sentences = {
        "Parameters": f"The {fit.family} distribution is fitted to {data} by maximum likelihood.",
        "Range of each estimate": f"The estimates of the {fit.family} distribution range {over}.",
        "Range of each fitted quantile": f"The fitted quantiles range {over}.",
        "Range of the criteria": f"The log-likelihood and the criteria range {over}.",
        "Fit": f"The fit to {data} is judged by the information criteria and the distances that apply.",
    }
    for table in captioned(fit, sentences):
        if table.caption == "Parameters":  # Each bound has an estimate and its error.
            notes = [own.notes for own in sides(fit) for _ in range(2)]
            table = dataclasses.replace(table, rows=[[row[0], *map(marked, row[1:], notes)] for row in table.rows])
        yield table
    if isinstance(fit, EnvelopeFit) and "ranges" in found.results:
        yield from captioned(found.results["ranges"], {"Range of each quantity": f"The quantities range {over}."})


def fit_blocks(found: Analysis, data: str, suffix: str, said: list[str]) -> list[Block]:
    """The fit by maximum likelihood. `data` is what its sentences call them."""
    fit = found.fit
    plots, complete = {own.name: own.draw for own in pictures_of(fit).plots(fit)}, is_complete(sample_of(sides(fit)[0]))
    steps = "" if found.sample.truncation else " over its nonparametric estimate"
    panels = [
        Panel(plots["pdf"], "the density over a histogram" if complete else "the density"),
        Panel(plots["sf"], f"the survival function{steps}"),
        Panel(plots["hazard"], "the hazard"),
        Panel(plots["pp"], "the P–P plot, in which a good fit follows the diagonal"),
    ]
    figure = Figure(f"fit{suffix}", f"The {fit.family} distribution is fitted to {data}.", panels, fit)
    notes = [note for note in fit.notes if note not in said]
    opening = "The fit converged to an interior optimum." if fit.status == "converged" else "The fit is not regular."
    return [*paragraph(opening, notes=notes), Tables(f"fit{suffix}", list(_fit_tables(found, data))), figure]


def _limit_rows(side: int, by_method: Mapping[str, Any]) -> Iterator[list[str]]:
    each = {method: sides(result)[side] for method, result in by_method.items()}
    for place, name in enumerate(next(iter(each.values()), ())):
        for count, (method, own) in enumerate(each.items()):
            ends = (marked(cell(own[name][end], own.open[name][end]), own.notes, (place, end)) for end in (0, 1))
            first = [name, number(own.estimates[name], 5)] if count == 0 else ["", ""]
            yield [first[0], INTERVAL_NAMES[method].capitalize(), first[1], *ends]


def _missing(found: Analysis, names: Mapping[str, str]) -> list[str]:
    """Why some results are left out, by what a sentence calls them."""
    return [
        prefixed(f"There are no {what}. ", found.refused[key]) for key, what in names.items() if key in found.refused
    ]


def limit_blocks(request: Request, found: Analysis, data: str, suffix: str) -> list[Block]:
    """The parameters' and the quantities' confidence limits, by each method."""
    keys = {method: "" if method == "profile" else f"_{method}" for method in request.confidence}
    groups = [
        {method: found.results[kind + key] for method, key in keys.items() if kind + key in found.results}
        for kind in ("limits", "quantities")
    ]
    level, tables = f"{100 * request.study['level']:g}%", []
    for side, (_, bound) in enumerate(by_bound(found.fit)):
        if rows := [row for group in groups for row in _limit_rows(side, group)]:
            header = [
                "Quantity" if request.quantities else "Parameter",
                "Method",
                "Estimate",
                "Lower limit",
                "Upper limit",
            ]
            breaks = [i for i, row in enumerate(rows) if row[0] and len(keys) > 1]
            tables.append(
                Table(f"The {level} confidence limits are given for {data}{bound}.", header, rows, 2, "", breaks)
            )
    results: list[Any] = [own for group in groups for own in group.values()]
    said = ""
    if any(own.replications for own in results):
        failed = max(own.failed for own in results)
        said = f"The bootstrap limits are from {request.resamples:,} resamples."
        said += f" Those that could not be fitted, at most {failed:,}, are left out." if failed else ""
    notes = [note for own in results for note in own.notes]
    notes += _missing(found, {f"limits{key}": f"{INTERVAL_NAMES[method]} limits" for method, key in keys.items()})
    notes += _missing(
        found,
        {f"quantities{key}": f"{INTERVAL_NAMES[method]} limits of the quantities" for method, key in keys.items()},
    )
    wald = ON_WALD if any("wald" in group for group in groups) else ""
    return [*paragraph(wald, said, notes=notes), *([Tables(f"limits{suffix}", tables)] if tables else [])]


def _bayes_tables(request: Request, found: Analysis, own: Posterior, data: str) -> Iterator[Table]:
    estimates: dict[str, Any] = {
        loss_name(x).capitalize().replace("Linex", "LINEX"): found.results.get(f"bayes_{x}") for x in request.losses
    }
    limits: dict[str, Any] = {kind: found.results.get(f"credible_{kind}") for kind in request.credible}
    estimates, limits = ({key: x for key, x in group.items() if x is not None} for group in (estimates, limits))
    names, errors = [*own.mean, *request.quantities], "Monte Carlo errors are in brackets."
    first = "Quantity" if request.quantities else "Parameter"
    for side, (one, bound) in enumerate(by_bound(own)):

        def estimate(result: Any, name: str, side: int = side) -> str:
            result = sides(result)[side]
            return marked(with_error(result[name], result.mc_error[name]), result.notes, name)

        rows = [
            [name, prior_in_words(one.prior.get(name, MISSING)), *(estimate(x, name) for x in estimates.values())]
            for name in names
        ]
        caption = f"The Bayes estimates are given under each loss, for {data}{bound}."
        yield Table(caption, [first, "Prior", *estimates], rows, 2, errors)
        rows = [
            [
                name,
                INTERVAL_NAMES[kind].removesuffix(" credible"),
                *(marked(with_error(*pair), x.notes, name) for pair in zip(x[name], x.mc_error[name], strict=True)),
            ]
            for name in names
            for kind, x in ((kind, sides(result)[side]) for kind, result in limits.items())
        ]
        caption = f"The {100 * request.study['level']:g}% credible intervals are given for {data}{bound}."
        yield Table(caption, [first, "Interval", "Lower limit", "Upper limit"], rows, 2, errors)


def bayes_blocks(request: Request, found: Analysis, data: str, suffix: str) -> list[Block]:
    """The estimates under each loss, and the credible intervals."""
    if not isinstance(own := found.results.get("posterior"), Posterior):
        return paragraph(notes=_missing(found, {"posterior": "Bayes estimates"}))
    answers = {key: x for key, x in found.results.items() if key.startswith(("bayes_", "credible_"))}
    said = [
        f"The log marginal likelihood{bound} is {with_error(one.log_evidence, one.log_evidence_error)}."
        for one, bound in by_bound(own)
        if one.log_evidence is not None and one.status == "converged"
    ]
    notes = [*own.notes, *(note for x in answers.values() for note in getattr(x, "notes", ()))]
    notes += [why for key, why in found.refused.items() if key.startswith(("bayes_", "credible_"))]
    tables = [table for table in _bayes_tables(request, found, own, data) if table.rows]
    return [
        *paragraph("The Bayes estimates come from weighted draws from the posterior.", *said, notes=notes),
        Tables(f"bayes{suffix}", tables),
    ]
