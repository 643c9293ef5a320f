"""A long table as one sample for each label in a column."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.types import Ints
from .arrays import refuse
from .reading.grid import level_of, or_drop
from .reading.meaning import roles
from .reading.reader import Source, opened_by
from .reading.table import Column
from .sample import Sample, cautions_of, changed, subset

_EMPTY = "None of its rows holds a unit: each was left out, has the count 0, or was withdrawn at time 0."
_MOST_SHOWN = 3
"""A note names so many sets of labels that look alike."""


class Groups(NamedTuple):
    """The groups of a table, in order of first appearance."""

    column: str
    labels: list[str]
    samples: list[Sample | str]
    """Text says why a group has no sample."""
    name: str
    summary: str
    """Of the whole table."""
    cautions: Sequence[str]


def labelled(column: Column) -> tuple[list[str], Ints]:
    """The labels in order of first appearance, and each row's place among them; -1 if it has none."""
    distinct, index = column.distinct
    texts = ["" if cell != cell else str(level_of(cell)) for cell in distinct]
    present, first = np.unique(index, return_index=True)
    labels = [text for text in dict.fromkeys(texts[i] for i in present[np.argsort(first)].tolist()) if text]
    places = {label: place for place, label in enumerate(labels)}
    return labels, np.array([places.get(text, -1) for text in texts])[index]


def alike(labels: Sequence[str]) -> str:
    """The labels that differ only by case, spaces or a full stop, and may be meant as one; as a message lists them."""
    sets: dict[str, list[str]] = {}
    for label in labels:
        sets.setdefault(re.sub(r"\s|\.(?!\d)", "", label.casefold()), []).append(label)
    found = [" and ".join(map(repr, own)) for own in sets.values() if len(own) > 1]
    more = f"; and {len(found) - _MOST_SHOWN:,} more" if len(found) > _MOST_SHOWN else ""
    return "; ".join(found[:_MOST_SHOWN]) + more


def _part(sample: Sample, rows: slice, name: str) -> Sample | str:
    """Some rows as a sample of their own, of the simplest kind that holds them."""
    own = subset(sample, rows)
    if not own.weights.any():
        return _EMPTY
    exact = own.kind == "censored" and np.array_equal(own.left, own.right)
    truncated = own.truncation and (own.truncation[0].any() or np.isfinite(own.truncation[1]).any())
    changes = {"kind": "exact" if exact else own.kind, "truncation": own.truncation if truncated else None}
    return changed(own, **changes, name=name, _origin=None)


def _read(source: Source, group: str, options: Mapping[str, Any]) -> tuple[str, list[str], Sample, Ints]:
    """The column's name, its labels, the whole sample, and each row's place among the labels."""
    with opened_by(source, options, verbatim=[group]) as (table, sample_in):
        column = roles.find(table, group)
        labels, places = labelled(column)
        if str(options.get("missing")).strip().lower() != "drop":
            said = f"has no value of {column}. {or_drop(int(np.sum(places < 0)))}"
            refuse(places < 0, lambda row: table.place(row).capitalize(), lambda _: said)
        if not labels:
            raise InputError(f"No row has a value of {column}.")
    sample, origin = sample_in([column])
    return column.name or str(column), labels, sample, places[origin]


def read_groups(source: Source, group: str, options: Mapping[str, Any]) -> Groups:
    """The sample in a table, as `read` finds it among the other columns, split by the labels in the column `group`."""
    if isinstance(source, Sample | np.ndarray | list | tuple):
        raise InputError(
            f"Groups need a table: a file, a frame or a dict of columns, but this is a {type(source).__name__}. For a "
            "list of samples, use nw.fit_many."
        )
    if not isinstance(group, str | int):
        raise InputError(f"group must name one column, but is {group!r}. To group by several, join them into one.")
    column, labels, sample, places = _read(source, group, options)
    cautions = list(cautions_of(sample))
    if similar := alike(labels):
        cautions.append(
            f"Some labels differ only by case or spaces, or by a full stop, and are separate groups: {similar}."
        )
    if count := int(np.sum(places < 0)):
        cautions.append(f"Left out {count:,} {'row' if count == 1 else 'rows'} with no value of {column!r}.")
    name, summary = sample.name, sample.summary()
    decided = f" ({'; '.join(sample.notes)})" if sample.notes else ""
    cuts = np.cumsum(np.bincount(places + 1, minlength=len(labels) + 1)).tolist()
    sample = subset(sample, np.argsort(places, kind="stable"))
    parts = [
        _part(sample, slice(*span), f"{column} {label}") for label, *span in zip(labels, cuts, cuts[1:], strict=False)
    ]
    return Groups(column, labels, parts, name, summary + decided, cautions)
