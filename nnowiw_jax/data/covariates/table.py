"""A table as a sample, and the covariates of its rows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, counted
from ...numerics.types import Floats, Ints
from ..arrays import Place, refuse
from ..groups import labelled
from ..reading import frames
from ..reading.grid import level_of, or_drop
from ..reading.meaning.names import identifies_units
from ..reading.reader import Source, opened_by, warned
from ..reading.table import Column, Table
from ..sample import Sample, cautions_of, changed, subset
from . import columns, units
from .coding import Covariates
from .formulas import Parsed


class Rows(NamedTuple):
    """The rows of a regression."""

    sample: Sample
    covariates: Covariates
    place: Place
    """Where each row stands in the table."""
    clusters: Ints | None
    """Each row's cluster, numbered from 0, if the user has named a column of them."""
    periods: units.Periods | None
    repeated: list[str]
    """The columns that seem to identify units, of which some have several lifetimes."""


def _numbered(table: Table, column: Column) -> Floats:
    """A number for each row's label, or NaN if it has none."""
    labels, places = labelled(column)
    absent = np.array([*columns.absent(table, labels), True])[places]
    return np.where(absent, np.nan, places)


def _remarks(column: Column) -> Iterator[str]:
    """A warning if Stata's labels say that some of a covariate's numbers are none, as with 99 for "refused"."""
    for code, label in column.labels.items():
        if str(level_of(code)) not in label:
            yield f"In {column}, {code:g} has the label {label!r}, but was taken as a number. If it is none, blank it."


def read_rows(source: Source, formulas: Sequence[Parsed], options: dict[str, Any], cluster: str | None = None) -> Rows:
    """The sample that the first formula names; or else the one that `read` finds among the other columns."""
    if isinstance(source, Sample | np.ndarray | list | tuple):
        raise InputError(
            f"Covariates need a table: a file, a frame or a dict of columns, but this is a {type(source).__name__}."
        )
    if not isinstance(cluster, str | None):
        raise InputError(f"cluster must be the name of one column, but is {cluster!r}.")
    names, response = list(dict.fromkeys(name for f in formulas for name in f.columns)), formulas[0].response
    timing = response.columns if response else []
    coded = {name for f in formulas for name in f.coded}.difference(timing, *(f.uncoded for f in formulas))
    verbatim = [] if frames.is_frame(source) else list(coded)
    verbatim += [] if cluster is None or cluster in (*names, *timing) else [cluster]
    with opened_by(source, options, verbatim, timing) as (table, sample_in):
        data = {name: columns.covariate(table, name, options.get("decimal"), coded=name in coded) for name in names}
        aside = [columns.find(table, name) for name in names]
        labels = {} if cluster is None else {cluster: _numbered(table, columns.find(table, cluster))}
        stated = response.options(table, options) if response else {}
        table.stated = response is not None
    computed_from = [columns.find(table, name) for name in (*labels, *timing)]
    sample, origin = sample_in([*aside, *computed_from], **stated)
    sample = warned(sample, [remark for column in aside for remark in _remarks(column)])
    if elapsed := [f"{column} is in hours" for column in aside if columns.is_elapsed(column)]:
        sample = changed(sample, _cautions=(*cautions_of(sample), f"The covariate {', and '.join(elapsed)}."))
    data = labels | data

    def placed(rows: Ints) -> Place:
        where = "" if sample.name == "data" else f"In {sample.name}, "
        return lambda i: f"{where}{table.place(int(rows[i]))}" if where else table.place(int(rows[i])).capitalize()

    absent = {
        name: columns.missing(values)[origin] & (sample.weights > 0)
        for name, values in data.items()
        if columns.missing(values).any()
    }
    lost = np.any([np.zeros(len(origin), bool), *absent.values()], axis=0)
    for name, rows in absent.items() if str(options.get("missing")).strip().lower() != "drop" else ():
        words = "" if table.typed else " In a file, a word such as NA is no value either."
        said = f"has no value of {name!r}. {or_drop(len(np.unique(origin[lost])))}{words}"
        refuse(rows, placed(origin), lambda _, said=said: said)  # type: ignore[misc]
    if not (kept := ~lost & (sample.weights > 0)).any():
        raise InputError("No row has a value of every covariate.")
    if not kept.all():
        sample, origin = subset(sample, kept), origin[kept]
    if count := int(lost.sum()):
        which = ", ".join(name for name, rows in absent.items() if rows.any())
        note = f"Left out {counted(count, 'row')} with a missing value of {which}."
        sample = changed(sample, _cautions=(*cautions_of(sample), note), notes=(*sample.notes, note[:-1].lower()))
    whole = len(origin) == len(table.lines) and np.all(origin[1:] > origin[:-1])
    data = {name: data[name] if whole else data[name][origin] for name in names}
    data = {name: columns.as_factor(x) if columns.is_factor(x) else x for name, x in data.items()}
    clusters = None if cluster is None else np.unique(labels[cluster][origin], return_inverse=True)[1]
    identifiers = [c for c in table.columns if c.name in labels or (identifies_units(c.name) and c not in aside)]
    known = {c.name: labelled(c)[1][origin] for c in identifiers if len(c.distinct[0]) < len(table.lines)}
    return Rows(sample, data, placed(origin), clusters, units.periods(sample, known), units.repeated(sample, known))
