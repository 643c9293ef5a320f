"""The fits of a table's groups."""

from __future__ import annotations

import itertools

import numpy as np

from ....diagnosis.findings import listed
from ....fitting.many.batched import call_of
from ....fitting.many.groups import GroupFits
from ....models.estimators import ESTIMATORS
from ....results import Record
from ...document import MISSING, Document, Table, number
from ...plots import style
from ...view import Plot, View, columns, fields_of, loaded, plots_of
from . import fits, limits

_SIDE_BY_SIDE = 2
"""A table has room for so many quantities."""
_MOST_ROWS, _MOST_REASONS, _MOST_NAMED = 40, 10, 8
"""A terminal shows so many groups, and so many reasons, each with so many labels."""


def _interval(estimate: float, lower: float, upper: float, lower_open: bool, upper_open: bool) -> list[str]:
    if np.isnan(estimate):
        return [MISSING] * 3
    return [number(estimate, 5), limits.cell(lower, lower_open, 4), limits.cell(upper, upper_open, 4)]


def _tables(result: GroupFits, full: bool) -> list[Table]:
    count, figures = len(result.groups), limits.columns_of(result.limits)
    shown = count if full else min(count, _MOST_ROWS)
    footnote = f"The first {shown} of {count:,} groups. Every file format has them all." if shown < count else ""
    names, found = list(figures), []
    sides = [", lower bounds", ", upper bounds"] if result.status.ndim == 2 else [""]
    for (side, bounds), begin in itertools.product(enumerate(sides), range(0, len(names), _SIDE_BY_SIDE)):
        own, status, units = (
            names[begin : begin + _SIDE_BY_SIDE],
            *(np.atleast_2d(x)[side] for x in (result.status, result.n)),
        )
        rows = [
            [result.groups[i], str(status[i]), f"{units[i]:,.12g}", f"{result.failures[i]:,.12g}"]
            + [text for name in own for text in _interval(*(np.atleast_2d(x)[side, i] for x in figures[name]))]
            for i in range(shown)
        ]
        header = [result.group, "Status", "Units", "Failures", *(x for name in own for x in (name, "Lower", "Upper"))]
        how = "Wald" if result.limits.method == "wald" else "profile-likelihood"
        found.append(Table(f"Estimates, with {100 * result.level:g}% {how} limits{bounds}", header, rows, 2, footnote))
    return found


def _reasons(result: GroupFits, full: bool) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for label, reason in result.reasons.items():
        by_reason.setdefault(reason, []).append(label)
    found = []
    for reason, labels in by_reason.items():
        more = 0 if full else max(len(labels) - _MOST_NAMED, 0)
        names = labels[:_MOST_NAMED] + [f"{more:,} more"] if more else labels  # noqa: RUF005
        found.append(f"{result.group} {listed(names)}: {reason}")
    if not full and len(found) > _MOST_REASONS:
        return [
            *found[:_MOST_REASONS],
            f"{len(result.reasons):,} groups in all have no estimate. Every file format says why.",
        ]
    return found


def _document(result: GroupFits, full: bool) -> Document:
    count = len(result.groups)
    return Document(
        f"Fits of {result.family} by {ESTIMATORS[result.method].title}",
        f"{count:,} {'group' if count == 1 else 'groups'}, by {result.group}",
        _tables(result, full),
        [*result.notes, *_reasons(result, full), *result.limits.notes],
    )


def _verdict(result: GroupFits) -> str:
    converged = int(np.all(np.atleast_2d(result.status) == "converged", axis=0).sum())
    return f"The fit has converged in {converged:,} of the {len(result.groups):,} groups."


def _records(result: GroupFits) -> list[Record]:
    shape, figures = result.status.shape, limits.columns_of(result.limits)
    found: Record = {"endpoint": np.array([["lower"], ["upper"]])} if len(shape) == 2 else {}
    found |= {"group": np.array(result.groups, object), "status": result.status, "n": result.n}
    found |= {"failures": result.failures, "loglik": result.loglik, "aic": result.aic, "bic": result.bic}
    found |= {f"estimate_{name}": x for name, x in result.params.items()}
    found |= {f"stderr_{name}": x for name, x in result.stderr.items()}
    found |= {f"{key}_{name}": x for name, own in figures.items() for key, x in own._asdict().items()}
    found["reason"] = np.array([result.reasons.get(label, "") for label in result.groups], object)
    return columns(**{key: np.broadcast_to(x, shape) for key, x in found.items()})


def _limits(result: GroupFits, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """Each group's estimate of one quantity, with its limits."""
    return limits.plot(result.limits, ax, parameter)


def _plots(result: GroupFits) -> list[Plot]:
    return [*plots_of(result, _limits, {"limits": "Estimates and confidence limits, by group"}), *fits.plots(result)]


def _fields(result: GroupFits) -> Record:
    own = {key: getattr(result, key) for key in ("group", "groups", "failures", "level")}
    # As pairs, since a label may be any text, such as that of a key that has a meaning in the format.
    reasons = list(result.reasons.items())
    return fits.fields(result) | own | {"reasons": reasons, "limits": {"kind": "limits", **fields_of(result.limits)}}


def _load(saved: Record) -> GroupFits:
    own = {key: saved[key] for key in ("group", "groups", "level")}
    kept = {"reasons": dict(saved["reasons"]), "limits": loaded(saved["limits"])}
    return GroupFits(**fits.loaded_fields(saved), **own, failures=np.array(saved["failures"], float), _kept=kept)


View(
    GroupFits, _plots, lambda result: [_plots(result)[0].at(parameter=name) for name in result.limits], None,
    kind="group_fits", document=_document, records=_records, recipe=lambda result, code: code.fit(call_of(result)),
    fields=_fields, load=_load, verdict=_verdict,
)  # fmt: skip
