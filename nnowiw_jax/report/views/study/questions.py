"""The full tables of a study's intervals, of its own analysis, and of the families selected."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....results import Record
from ....simulation.study import Study
from ...document import Table, decimals
from .estimators import caption_of, truth_of
from .rows import Show, distinct_intervals, grouped, labelled, labels_of, level_of, table_of, where, with_error

_BRACKETS = "Monte Carlo errors are in brackets."


def points(share: float) -> str:
    """A share in percentage points."""
    return decimals(100 * share, 1)


def _table(
    caption: str, rows: Sequence[Record], labels: Mapping[str, str], shown: Mapping[str, Show], note: str
) -> Table:
    return table_of(caption, [[row] for row in rows], labels, shown, f"{note} {_BRACKETS}")


def _count(key: str) -> Show:
    return lambda row: f"{row[key]:,}"


def _side(row: Record) -> str:
    return f", {row['endpoint']} bounds" if row["endpoint"] else ""


def _intervals(study: Study) -> list[Table]:
    shown = {
        **{f"{key.capitalize()}, %": with_error(key, show=points) for key in ("coverage", "below", "above")},
        "Mean length": with_error("mean_length"),
        "Median length": with_error("median_length"),
        **{key.capitalize(): _count(key) for key in ("open", "missing")},
    }
    labels = labels_of(study, "method", "interval")
    note = "Below and above are the intervals that lie wholly on that side of the truth. Missing ones are in no figure."
    found, level = [], f"{100 * level_of(study):g}%"
    for own in grouped(labelled(study, distinct_intervals(study)), "scenario", "fitted", "parameter", "endpoint"):
        table = _table(f"{level} intervals for {caption_of(own[0])}{where(study, own[0])}", own, labels, shown, note)
        said = f"The {level} intervals for {truth_of(own[0])} are judged by their coverage and length."
        found.append(replace(table, sentence=said))
    return found


def _figures(study: Study) -> list[Table]:
    labels, shown = labels_of(study, "name"), {"Mean": with_error("mean", "se"), "Missing": _count("missing")}
    return [
        _table(f"Results of {study.settings['analysis']}{_side(own[0])}{where(study, own[0])}", own, labels, shown, "")
        for own in grouped(labelled(study, study.figures), "scenario", "endpoint")
    ]


def _selection(study: Study) -> list[Table]:
    labels = labels_of(study, "method", "fitted")
    shown = {f"{key.upper()}, %": with_error(key, show=points) for key in ("aic", "bic")} | {
        "No fit": _count("missing")
    }
    note = "How often each family has the least criterion, among the samples to which any could be fitted."
    return [
        _table(f"Families selected{_side(own[0])}{where(study, own[0] | {'fitted': None})}", own, labels, shown, note)
        for own in grouped(labelled(study, study.selection), "scenario", "endpoint")
    ]


def tables(study: Study) -> list[Table]:
    """Those of each scenario."""
    return [*_intervals(study), *_figures(study), *_selection(study)]
