"""A Monte Carlo study."""

from __future__ import annotations

import numpy as np

from ....data.interval import Interval
from ....data.plans import Censoring
from ....families.derived.effects import MODELS
from ....results import Record
from ....simulation.estimates import Estimates
from ....simulation.plan.bayes import loss_of
from ....simulation.study import Study
from ...document import PAIRING, Document, number, parameter_line
from ...recipe import Recipe
from ...view import View, numbers
from . import brief, estimators, plots, questions
from .rows import labelled, plans_of

_TABLES = ("rows", "cells", "intervals", "figures", "selection")
_QUESTIONS = {"fitted", "quantities", "intervals", "analysis", "prior"}
"""A study with any of these settings, or with several plans, is too large for a terminal to show table by table."""
_WORDS = {
    "progressive": "progressive, with the removals {}",
    "first_failure": "of groups of {} units, each seen to its first failure",
    "adaptive": "with no removal after time {} until the end",
    "inspections": "by inspections at {}",
    "withdrawn": "withdrawing {} of the survivors",
}


def _stop_in_words(plan: Censoring) -> list[str]:
    """When the test stops, where a time or a share decides that."""
    stops = [f"at time {plan.type1:g}"] if plan.type1 else []
    stops += [f"when the share {plan.type2:g} has failed"] if plan.type2 else []
    stops += ["at the last planned failure"] if plan.progressive and (stops or plan.not_before) else []
    if not stops:
        return []
    waits = [f"time {plan.not_before:g}"] if plan.not_before else []
    if plan.at_least:
        waits.append(
            f"the share {plan.at_least:g} of the {'planned number' if plan.progressive else 'units'} has failed"
        )
    kind = "hybrid" if len(stops + waits) > 1 else "type I" if plan.type1 else "type II"
    first = " or ".join(stops) + (", whichever is first" if len(stops) > 1 else "")
    return [f"{kind}, stopped {first}" + (f", but not before {' and '.join(waits)}" if waits else "")]


def in_words(plan: Censoring) -> str:
    """A plan, as it follows "Censoring:"."""
    if not plan.entries:
        return f"on average {100 * plan.share:.3g}% of the units are right-censored" if plan.share else "no censoring"
    texts = {key: ", ".join(f"{x:g}" for x in np.ravel(own)) for key, own in plan.entries.items()}
    return "; ".join(
        [*(words.format(texts[key]) for key, words in _WORDS.items() if key in texts), *_stop_in_words(plan)]
    )


def _censoring(study: Study) -> list[str]:
    plans = plans_of(study)
    if len(plans) > 1:
        return [f"Plan {i}: {in_words(plan)}." for i, plan in enumerate(plans, 1)]
    if plans[0].entries:
        return [f"Censoring: {in_words(plans[0])}."]
    return [f"{in_words(plans[0]).capitalize()}."] if plans[0].share else []


def _end(bound: float) -> str:
    return f"{bound:g}" if np.isfinite(bound) else number(bound)


def _on_fits(settings: Record, full: bool) -> list[str]:
    """The subtitle's sentences on how the samples were fitted."""
    if all(map(loss_of, settings["methods"])):
        start = "one posterior for each."
    elif settings["start"] == "data" or settings["family"] not in settings.get("fitted", [settings["family"]]):
        start = "each fit by the full search."
    elif "fitted" in settings:
        start = "each fit of the true family started from the truth, and the others by the full search."
    else:
        start = "each fit started from the truth."
    said = [start, f"Fitted: {', '.join(settings['fitted'])}." if "fitted" in settings else ""]
    if ranges := [f"{name} from {_end(low)} to {_end(high)}" for name, (low, high) in settings["bounds"].items()]:
        said.append(f"Bounded: {', '.join(ranges)}.")
    if fixed := settings["fixed"]:
        said.append(f"Fixed: {parameter_line(fixed)}.")
    if prior := settings.get("prior"):
        said.append(f"Prior: {', '.join(f'{name} ~ {text}' for name, text in prior.items())}.")
    if given := settings.get("given"):
        at = ", ".join(f"{name} = {value:g}" for name, value in given.items())
        said.append(f"Quantities and fitted distributions are those at {at}.")
    said += [f"Each bootstrap takes {settings['resamples']:,} resamples."] if "resamples" in settings else []
    return [
        *said,
        "Figures include every fit that did not fail.",
        "MAD is 1.4826 × the median absolute deviation." if full else "",
    ]


def _truth(study: Study, scenario: str) -> str:
    """A scenario's true values, for tables that do not show them."""
    values = study.settings["scenarios"][scenario]
    truths = {name: np.ravel(x).tolist() for name, x in values.items()}
    for row in (row for row in study.rows if row["scenario"] == scenario and row["parameter"] not in values):
        truths.setdefault(row["parameter"], []).append(row["truth"])
    ends = {name: list(dict.fromkeys(f"{x:.4g}" for x in own)) for name, own in truths.items()}
    texts = (f"{name} = {own[0]}" if len(own) == 1 else f"{name} = [{', '.join(own)}]" for name, own in ends.items())
    return f"{'Truth' if len(study.settings['scenarios']) == 1 else f'Scenario {scenario}'}: {', '.join(texts)}."


def _document(study: Study, full: bool) -> Document:
    settings = study.settings
    condensed = not full and bool(settings.keys() & _QUESTIONS or len(plans_of(study)) > 1)
    tables = brief.tables(study) if condensed else [*estimators.tables(study, full), *questions.tables(study)]
    start, *rest = _on_fits(settings, full) if study.cells else ["with no fits."]
    subtitle = [
        f"{settings['replications']:,} replications, seed {settings['seed']},",
        start,
        *_censoring(study),
        *rest,
    ]
    subtitle += [_truth(study, name) for name in settings["scenarios"]] if condensed or not study.rows else []
    subtitle += [f"The method is {settings['methods'][0]}."] if condensed and len(settings["methods"]) == 1 else []
    subtitle += [PAIRING] if not condensed and any(row["endpoint"] for row in study.cells) else []
    model = f", by {MODELS[settings['model']]}" if "model" in settings else ""
    return Document(
        f"Monte Carlo study of {settings['family']}{model}", " ".join(filter(None, subtitle)), tables, study.notes
    )


def _records(study: Study) -> list[Record]:
    """The estimates with their cells. If there are other tables they follow, and a first column tells them apart."""
    keys, by_cell = ("scenario", "endpoint", "size", "method", "fitted", "censoring"), dict[object, list[Record]]()
    for row in labelled(study, study.rows):
        by_cell.setdefault(tuple(row[key] for key in keys), []).append(row)
    tables = {
        "rows": [
            {key: value for key, value in row.items() if key != "statuses"}
            | cell["statuses"]
            | {key: cell[key] for key in ("cdf_error", "cdf_error_se")}
            | {f"quantile_error_{p}": error for p, error in cell["quantile_error"].items()}
            for cell in labelled(study, study.cells)
            for row in by_cell.get(tuple(cell[key] for key in keys), [{key: cell[key] for key in keys}])
        ],
        **{name: rows for name in _TABLES[2:] if (rows := labelled(study, getattr(study, name)))},
    }
    return [
        ({"table": name} if len(tables) > 1 else {}) | {key: value for key, value in row.items() if key != "plan"}
        for name, rows in tables.items()
        for row in rows
    ]


def _recipe(study: Study, code: Recipe) -> str:
    truth = {
        scenario: {name: Interval.paired(*x) if isinstance(x, list) else x for name, x in own.items()}
        for scenario, own in study.settings["scenarios"].items()
    }
    return code.call("nw.simulate", **study.settings | {"truth": truth, "scenarios": None, "versions": None})


def _load(saved: Record) -> Study:
    settings = saved["settings"]

    def loaded(row: Record, table: str) -> Record:
        """Earlier files have one family and one plan, and do not name them in each row."""
        named = {"endpoint": row["endpoint"], "censoring": row.get("censoring", settings["censoring"])}
        family = {} if table == "figures" else {"fitted": row.get("fitted", settings["family"])}
        return numbers(row) | family | named

    tables = {table: [loaded(row, table) for row in saved.get(table, ())] for table in _TABLES[2:]}
    rows, cells = ([loaded(row, table) for row in saved[table]] for table in _TABLES[:2])
    return Study(settings, rows, cells, saved["notes"], Estimates({}), **tables)


View(
    Study, plots.plots, plots.panel, None, kind="study", document=_document, records=_records, recipe=_recipe,
    load=_load, fields=lambda study: {name: getattr(study, name) for name in ("settings", *_TABLES, "notes")},
)  # fmt: skip
