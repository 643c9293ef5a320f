"""A table as a sample, and the covariates of its rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.types import Floats, Ints
from ..arrays import Place, refuse
from ..groups import labelled
from ..reading import numbers
from ..reading.grid import option
from ..reading.meaning.names import identifies_units
from ..reading.reader import Source, opened_by
from ..reading.table import Column
from ..sample import Sample, cautions_of, changed, subset
from . import columns, units
from .coding import Covariates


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


def _numbered(column: Column) -> Floats:
    """A number for each row's label, or NaN if it has none."""
    labels, places = labelled(column)
    absent = np.array([*map(numbers.is_missing, labels), True])[places]
    return np.where(absent, np.nan, places)


def read_rows(source: Source, names: Sequence[str], options: dict[str, Any], cluster: str | None = None) -> Rows:
    """The sample in a table, as `read` finds it among the columns that are not covariates. `names` are those."""
    if isinstance(source, Sample | np.ndarray | list | tuple):
        raise InputError(
            f"Covariates need a table: a file, a frame or a dict of columns, but this is a {type(source).__name__}."
        )
    if not isinstance(cluster, str | None):
        raise InputError(f"cluster must be the name of one column, but is {cluster!r}.")
    with opened_by(source, options, verbatim=None if cluster in names else cluster) as (table, sample_in):
        data = {name: columns.covariate(table, name, source, options.get("decimal")) for name in names}
        aside = [columns.find(table, name) for name in names]
        labels = {} if cluster is None else {cluster: _numbered(columns.find(table, cluster))}
    sample, origin = sample_in([*aside, *(columns.find(table, name) for name in labels)])
    data = labels | data

    def placed(rows: Ints) -> Place:
        where = "" if sample.name == "data" else f"In {sample.name}, "
        return lambda i: f"{where}{table.place(int(rows[i]))}" if where else table.place(int(rows[i])).capitalize()

    absent = {
        name: columns.missing(values)[origin] & (sample.weights > 0)
        for name, values in data.items()
        if columns.missing(values).any()
    }
    for name, rows in absent.items() if str(options.get("missing")).strip().lower() != "drop" else ():
        said = f"has no value of {name!r}. Fill it in, or give {option('missing')} as 'drop'."
        refuse(rows, placed(origin), lambda _, said=said: said)  # type: ignore[misc]
    lost = np.any([np.zeros(len(origin), bool), *absent.values()], axis=0)
    if not (kept := ~lost & (sample.weights > 0)).any():
        raise InputError("No row has a value of every covariate.")
    if not kept.all():
        sample, origin = subset(sample, kept), origin[kept]
    if count := int(lost.sum()):
        which = ", ".join(name for name, rows in absent.items() if rows.any())
        note = f"Left out {count:,} row{'s' * (count > 1)} with a missing value of {which}."
        sample = changed(sample, _cautions=(*cautions_of(sample), note), notes=(*sample.notes, note[:-1].lower()))
    whole = len(origin) == len(table.lines) and np.all(origin[1:] > origin[:-1])
    data = {name: data[name] if whole else data[name][origin] for name in names}
    data = {name: columns.as_factor(x) if columns.is_factor(x) else x for name, x in data.items()}
    clusters = None if cluster is None else np.unique(labels[cluster][origin], return_inverse=True)[1]
    identifiers = [c for c in table.columns if c.name in labels or (identifies_units(c.name) and c not in aside)]
    known = {c.name: labelled(c)[1][origin] for c in identifiers if len(c.distinct[0]) < len(table.lines)}
    return Rows(sample, data, placed(origin), clusters, units.periods(sample, known), units.repeated(sample, known))
