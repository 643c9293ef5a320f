"""One data set: its description, the fit and its tests, the comparison, and the analysis under a censoring plan."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....data.interval import sides
from ....data.sample import Sample, plan_of
from ....diagnosis.findings import listed
from ....errors import counted, prefixed
from ....fitting.compare import Comparison
from ....fitting.fit_result import Fit
from ....inference.results import LikelihoodRatio
from ....models.estimators import ESTIMATORS
from ...document import MISSING, PAIRING, Table, decimals, each, number
from ...plots import fits as plots
from ...plots import samples
from ..applications import Analysis, Application
from ..notation import marked, statements
from ..request import Request
from ..rivals import Rivals
from .estimates import bayes_blocks, captioned, fit_blocks, limit_blocks
from .parts import Block, Figure, Panel, Section, Tables, by_bound, called, paragraph, suffixes
from .study import in_words

_MOST_LISTED = 100
"""The rows of a censored sample that a paper lists."""
_READINGS = {
    "endpoints": "The lower bounds and the upper bounds are analysed as two samples.",
    "censored": "Each lifetime is taken to lie somewhere in its interval.",
    "envelope": "The two bounds are analysed as two samples, and ranges are given over the values between them.",
}


def _data(request: Request, found: Analysis, suffix: str) -> list[Block]:
    sample, description = found.sample, found.results["data"]
    said = [f"{called(sample).capitalize()[0]}{called(sample)[1:]} hold {sample.summary()}."]
    said += [_READINGS[request.reading]] if sample.kind == "interval" else []
    said += [f"Their censoring is {in_words(plan)}."] if (plan := plan_of(sample)) else []
    tables = captioned(description, {"Descriptive statistics": f"These statistics describe {called(sample)}."})
    blocks = paragraph(*said, notes=getattr(description, "notes", ()))
    blocks += [Tables(f"data{suffix}", tables)] if tables[0].rows else []
    if samples.is_complete(sample) and sample.left.all():
        ttt = "the scaled total time on test, which is concave for an increasing hazard and convex for a decreasing one"
        panels = [
            Panel(functools.partial(samples.box, sample), "a box plot"),
            Panel(functools.partial(samples.ttt, sample), ttt),
        ]
        blocks.append(Figure(f"data{suffix}", f"Two plots describe {called(sample)}.", panels, sample))
    return blocks


def _test(request: Request, found: Analysis, suffix: str) -> list[Block]:
    data = called(found.sample)
    if (test := found.results.get("test")) is None:
        return paragraph(notes=[prefixed("There is no bootstrap test of fit. ", found.refused["test"])])
    sentences = {
        "Statistics" + bound.replace(" at the", ","): f"The fit to {data}{bound} is tested by the parametric bootstrap."
        for _, bound in by_bound(test)
    }
    said = f"The test of fit draws {request.resamples:,} samples from the fitted distribution, and refits each."
    if failed := getattr(test, "failed", 0):
        said += f" In all, {failed:,} could not be fitted, and are left out."
    return [*paragraph(said, notes=getattr(test, "notes", ())), Tables(f"test{suffix}", captioned(test, sentences))]


def _estimators(found: Analysis, suffix: str) -> list[Block]:
    fits: list[Any] = [found.fit, *(x for name, x in found.results.items() if name.startswith("fit_"))]
    unused = [name.removeprefix("fit_") for name in found.refused if name.startswith("fit_")]
    said = paragraph(f"These estimators do not apply to the data: {listed(unused)}." if unused else "")
    if len(fits) == 1:
        return said

    def row(fit: Fit) -> list[str]:
        cells = [*(number(x, 4) for x in fit.params.values()), decimals(-fit.loglik, 3), decimals(fit.gof["ks"], 4)]
        return [fit.method, fit.status, *(marked(cell, fit.notes) for cell in cells)]

    header = ["Method", "Status", *found.fit.params, "-log-lik.", "KS"]
    key = (
        "Only a converged fit's parameters are estimates. "
        + "; ".join(f"{x.method}: {ESTIMATORS[x.method].title}" for x in fits)
        + "."
    )
    tables = [
        Table(
            f"Each estimator is applied to {called(found.sample)}{bound}.",
            header,
            [row(sides(x)[side]) for x in fits],
            2,
            "" if side else key,
        )
        for side, (_, bound) in enumerate(by_bound(found.fit))
    ]
    return [*said, Tables(f"estimators{suffix}", tables)]


def _test_row(test: LikelihoodRatio) -> list[str]:
    p_values = (each(p, lambda p: number(p, 2)) for p in (test.p_value, test.p_bootstrap))
    failed = str(test.failed) if test.replications else MISSING
    return [test.null, str(test.df), each(test.statistic, lambda v: decimals(v, 3)), *p_values, failed]


def sub_models(
    tests: Mapping[str, LikelihoodRatio | str], rivals: Sequence[str], data: str, suffix: str
) -> list[Block]:
    """A row for each test. `rivals` are the families that were tried."""
    if not tests:
        return [
            f"A numerical check found no sub-model among {listed(rivals)}."
            if rivals
            else "No simpler family was tried as a sub-model."
        ]
    done = [test for test in tests.values() if isinstance(test, LikelihoodRatio)]
    verb = "are special or limiting cases" if len(tests) > 1 else "is a special or limiting case"
    said = [f"A numerical check shows that {listed(tests)} {verb} of the family. There may be others."]
    if counts := [test.replications for test in done if test.replications]:
        said.append(f"A bootstrap p-value is from {counts[0]:,} samples drawn from the sub-model's fit.")
    nulls: dict[str, list[str]] = {}
    for name, test in tests.items():
        for note in statements([prefixed("There is no test. ", test)] if isinstance(test, str) else test.notes):
            nulls.setdefault(note, []).append(name)
    blocks = paragraph(*said, *(f"For {listed(names)}: {note}" for note, names in nulls.items()))
    if done:
        header = ["Family", "df", "Statistic", "Chi-squared p", "Bootstrap p", "Resamples failed"]
        caption = f"Each sub-model is tested against {done[0].family} by its likelihood ratio, on {data}."
        table = Table(caption, header, list(map(_test_row, done)), footnote=PAIRING if done[0].at_lower else "")
        blocks.append(Tables(f"sub-models{suffix}", [table]))
    return blocks


def _comparison(found: Application, suffix: str, said: Sequence[str]) -> list[Block]:
    comparison, data, family = found.comparison, called(found.whole.sample), found.whole.fit.family
    sentences = {
        "Ranking by AIC": f"The families are ranked by AIC on {data}.",
        "Ranges over the values inside the intervals": f"The criteria range over the intervals of {data}.",
        "Information criteria": f"The families' information criteria are given for {data}.",
        "Goodness of fit": f"The families' goodness of fit is measured on {data}.",
        "Estimates": f"The families' maximum likelihood estimates are given for {data}.",
    }
    two, tables = len(sides(comparison.best)) == 2, []
    for table in captioned(comparison, sentences):
        pairs = PAIRING if two and not table.caption.startswith("Ranges") else ""
        rows = table.rows
        if table.caption == "Ranking by AIC":
            rows = [[*row[:3], *(marked(x, comparison[row[0]].notes) for x in row[3:])] for row in rows]
        tables.append(dataclasses.replace(table, rows=rows, footnote=f"{table.footnote} {pairs}".strip()))
    # The paper's own family is among the curves, however it ranks.
    shown: Comparison = dataclasses.replace(comparison, fits=sorted(comparison.fits, key=lambda x: x.family != family))
    kinds = (
        {"sf": "survival functions", "hazard": "hazards"}
        if plots.is_censored(shown)
        else {"pdf": "densities", "cdf": "distribution functions"}
    )
    panels = [
        Panel(functools.partial(plots.curve, shown, function=kind, side=side), f"the {name}{bound}")
        for side, (_, bound) in zip(("lower", "upper"), by_bound(comparison.best), strict=False)
        for kind, name in kinds.items()
    ]
    caption = f"The {family} distribution and the best of its competitors are fitted to {data}."
    notes = [note for note in comparison.notes if note not in said]
    opening = f"In all, {len(comparison.fits)} families are fitted by maximum likelihood."
    opening += " They are ranked by the mean of the two bounds' AIC." if two else ""
    return [
        *paragraph(opening, notes=notes),
        Tables(f"comparison{suffix}", tables),
        Figure(f"comparison{suffix}", caption, panels, comparison),
    ]


def _listing(sample: Sample) -> str:
    """A censored sample in full, if it is short."""
    failed, running = sample.left == sample.right, np.isinf(sample.right)
    if len(sample) > 2 * _MOST_LISTED or not np.all(failed | running) or not failed.any():
        return ""
    times = np.array([f"{time:.10g}" for time in sample.left])
    said = [f"The failures are at {listed(times[failed])}."]
    for count in dict.fromkeys(sample.weights[running].tolist()):
        own = times[running & (sample.weights == count)]
        when = f"each of {listed(own)}" if len(own) > 1 else own[0]
        said.append(f"The test withdraws {counted(count, 'unit')} at {when}.")
    return " ".join(said)


def _censored(request: Request, found: Application, suffix: str, said: list[str]) -> Iterator[Section]:
    for own_suffix, (plan, own) in zip(suffixes("-"), found.censored.items(), strict=False):
        name, opening = f"-censored{own_suffix}{suffix}", f"The plan's censoring is {in_words(plan)}."
        if isinstance(own, str):
            yield Section(name[1:], "Under censoring", paragraph(opening, notes=[own]), inner=True)
            continue
        data = called(own.sample).replace("the ", "the censored ", 1)
        how = f"Applied to {called(own.sample)}, it leaves {own.sample.summary()}."
        how += " The units that it withdraws are chosen at random." if plan.progressive or plan.withdrawn else ""
        blocks = [*paragraph(opening, how, _listing(own.sample)), *fit_blocks(own, data, name, said)]
        blocks += [*limit_blocks(request, own, data, name), *bayes_blocks(request, own, data, name)]
        yield Section(name[1:], "Under censoring", blocks, inner=True)


def sections(request: Request, found: Application, rivals: Rivals, suffix: str, said: list[str]) -> Iterator[Section]:
    """`suffix` ends the names of its files, and the notes that were `said` already are not repeated."""
    whole, data = found.whole, called(found.whole.sample)
    yield Section(f"data{suffix}", f"Application to {data}", _data(request, whole, suffix), new_page=True)
    fit = [*fit_blocks(whole, data, suffix, said), *limit_blocks(request, whole, data, suffix)]
    fit += [*_test(request, whole, suffix), *_estimators(whole, suffix)]
    yield Section(f"fit{suffix}", "The fit", fit, inner=True)
    if bayes := bayes_blocks(request, whole, data, suffix):
        yield Section(f"bayes{suffix}", "Bayes estimates", bayes, inner=True)
    tests = sub_models(found.tests, [own.name for own in rivals.tried], data, suffix)
    yield Section(f"sub-models{suffix}", "Sub-models", tests, inner=True)
    if len(found.comparison.fits) > 1:
        compared = _comparison(found, suffix, [*said, *whole.fit.notes])
        yield Section(f"comparison{suffix}", "Comparison", compared, inner=True)
    yield from _censored(request, found, suffix, said)
