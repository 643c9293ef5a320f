"""A sample whose failures are assigned to the causes that the user names."""

import contextlib
import dataclasses
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, ReadingWarning
from .arrays import refuse
from .reading.grid import code_of, listed
from .reading.meaning import names, roles, statuses
from .reading.meaning.doubts import STATUSES
from .reading.meaning.modes import modes_in
from .reading.reader import Source, opened_by
from .reading.table import Column, Table, is_called, listing
from .sample import Sample, cautions_of, changed, modes_of

Causes = Sequence[str | float]


def checked_causes(causes: object) -> list[str]:
    """A user's causes, as text."""
    if isinstance(causes, str | bytes | Mapping | set) or not hasattr(causes, "__len__"):
        raise InputError(f'causes must be a list with one for each component, as ["Wear", "Crack"], but is {causes!r}.')
    found = [x.strip() if isinstance(x, str) else code_of(str(x)) for x in causes]  # type: ignore[attr-defined]
    if len({*map(code_of, found)} - {""}) < len(found):
        raise InputError(f"The causes must all differ, and none can be empty, but they are {found}.")
    return found


def _censors(column: Column, causes: set[str]) -> bool:
    return bool(set(column.codes[0]) - causes - {""})


def _column_of(table: Table, causes: Sequence[str], options: Mapping[str, object]) -> Column:
    codes = set(map(code_of, causes))
    holding = [c for c in table.columns if c.few and codes <= set(c.codes[0])]
    if not holding:
        best = max((c for c in table.columns if c.few), key=lambda c: len(codes & set(c.codes[0])), default=None)
        known = codes & set(best.codes[0]) if best else set()
        has = f" {best} has {listed([best.spelling(x) for x in best.codes[0] if x], 8)}." if best and known else ""
        raise InputError(f"No column holds the cause {next(x for x in causes if code_of(x) not in known)!r}.{has}")
    named = [c for c in table.columns if "mode" in names.hints(c.name)]
    given = [c for c in holding if is_called(options.get("event"), c.number, c.name)]  # type: ignore[arg-type]
    # A status of 0 and 1, or of 1 and 2, holds such codes too, but has none left for the survivors.
    fates = [c for c in holding if "status" in names.hints(c.name) and _censors(c, codes)]
    if named and not (given or fates or any(c in holding for c in named)):
        raise InputError(
            f"The causes seem to be in {listing(named)}, but {listed(causes, 8)} are in {listing(holding)}. Give the "
            "causes as the first has them; or call the right column 'cause', and no other."
        )
    for likely in ([c for c in holding if c in named], [c for c in given if _censors(c, codes)], fates, holding):
        if len(likely) == 1:
            return likely[0]
    raise InputError(f"Each of {listing(holding)} holds those causes. Call the right one 'cause', and no other.")


def read_with_modes(source: Source, causes: Sequence[str], options: Mapping[str, object]) -> Sample:
    """The sample in a table, with the modes of whichever column holds the causes.

    That column is the status too, unless something else says which units have failed.
    """
    with opened_by(source, options) as (table, sample_in):
        column = _column_of(table, causes, options)
        is_status = any(is_called(options.get(role), column.number, column.name) for role in STATUSES)  # type: ignore[arg-type]
    others, likely = dataclasses.replace(table, aside=[column]), statuses.likely_failures(column)
    failures = options.get("failure") or list(dict.fromkeys([*causes, *likely]))
    if not is_status and not any(options.get(role) for role in STATUSES):
        is_status = True
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=ReadingWarning):
            has_status = roles.decided(others, {}).has(*STATUSES) and options.get("failure") is None
            kind = None if has_status else sample_in([column])[0].kind
            # A status would make censored lifetimes of interval data, though it censors none.
            all_failed = options.get("failure") is None and {*column.codes[0]} <= {*map(code_of, [*causes, *likely])}
            is_status = not (has_status or kind == "censored" or (kind == "interval" and all_failed))
    if is_status:
        sample, origin = sample_in((), event=column.number, censored=None, failure=failures)
    else:
        sample, origin = sample_in([column])
    cautions = cautions_of(sample)
    if "mode" not in names.hints(column.name) and not any(x.isalpha() for x in "".join(causes)):
        also = ", which is the status too" if is_status else ""
        cautions = (*cautions, f"The causes were taken from {column}{also}.")
    return changed(sample, _modes=modes_in(column, origin), _cautions=cautions)


def assigned(sample: Sample, causes: Sequence[str]) -> Sample:
    """The sample with each row's cause, counted from 1. A failure of any other mode is one of unknown cause."""
    if (modes := modes_of(sample)) is None:
        raise InputError(
            "causes needs each failure's mode, and these data record none. Give the table itself, as a frame or a "
            "dict of columns; or read it with the modes as the status, or in a column called 'mode' or 'cause'."
        )
    numbers = {code_of(cause): i for i, cause in enumerate(causes, 1)}
    each, found = np.array([numbers.get(code_of(x), 0) for x in modes.labels])[modes.rows], modes.among_failures(sample)
    failed, used = np.isfinite(sample.right), sample.weights > 0
    for cause in (cause for cause in causes if code_of(cause) not in map(code_of, found)):
        raise InputError(
            f"No failure has the cause {cause!r}, so nothing can be estimated of it. In {modes.column}, the failures "
            f"have {listed(found, 8) or 'no mode'}."
        )
    refuse(
        (each > 0) & ~failed & used,
        lambda i: f"Row {i + 1} of the data",
        lambda i: f"has the cause {causes[each[i] - 1]!r}, but has not failed. Correct its status, or its cause.",
    )
    cautions = list(cautions_of(sample))
    if (unknown := failed & used & (each == 0)).any():
        others = [modes.labels[i] or "blank" for i in np.unique(modes.rows[unknown]).tolist()]
        cautions.append(
            f"Of the failures, {sample.weights[unknown].sum():,.12g} have another mode ({listed(others, 8)}). Each is "
            "taken as due to one of the causes, but to which is unknown."
        )
    return changed(sample, _causes=each, _cause_names=tuple(causes), _cautions=tuple(cautions))
