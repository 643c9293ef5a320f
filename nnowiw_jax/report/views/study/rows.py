"""A study's rows, as its tables and plots take them apart."""

import itertools
from collections.abc import Callable, Mapping, Sequence

from ....data.plans import Censoring
from ....results import Record
from ....simulation.plan.bayes import loss_of
from ....simulation.plan.plan import LEVEL
from ....simulation.study import Study
from ...document import Table, number

Show = Callable[[Record], str]
HEADERS = {"parameter": "Of", "name": "Result", "endpoint": "Bounds", "fitted": "Family"}
"""The headers that are not their keys."""


def plans_of(study: Study) -> list[Censoring]:
    """Its censoring plans. Tables number them from 1."""
    given = study.settings["censoring"]
    return [Censoring.checked(plan) for plan in (given if isinstance(given, list) else [given])]


def labelled(study: Study, rows: Sequence[Record]) -> list[Record]:
    """The rows with their `censoring` as text, and with its number as `plan`."""
    plans = plans_of(study)
    settings, labels = [plan.settings for plan in plans], [plan.label for plan in plans]
    places = (settings.index(row["censoring"]) for row in rows)
    return [row | {"censoring": labels[i], "plan": i + 1} for row, i in zip(rows, places, strict=True)]


def distinct_intervals(study: Study) -> list[Record]:
    """The rows of the intervals, with those that the Bayes methods share given once, under "bayes"."""
    bayes = [method for method in study.settings["methods"] if loss_of(method)]
    rows = (row for row in study.intervals if row["method"] not in bayes[1:])
    return [row | {"method": "bayes"} if row["method"] in bayes else row for row in rows]


def values_of(rows: Sequence[Record], key: str) -> list[object]:
    """The values that rows have for a key, as they first meet them."""
    return list(dict.fromkeys(row.get(key) for row in rows))


def grouped(rows: Sequence[Record], *keys: str) -> list[list[Record]]:
    """Rows that agree in `keys`, ordered by each key as the study first met its values."""
    order = {key: {value: i for i, value in enumerate(values_of(rows, key))} for key in keys}

    def place(row: Record) -> list[int]:
        return [order[key][row.get(key)] for key in keys]

    return [list(group) for _, group in itertools.groupby(sorted(rows, key=place), key=place)]


def where(study: Study, row: Record) -> str:
    """The end of a caption: a row's scenario and fitted family, where the study has a choice of them."""
    settings = study.settings
    parts = [f"scenario {row['scenario']}"] if len(settings["scenarios"]) > 1 else []
    parts += [f"fitted by {row['fitted']}"] if "fitted" in settings and row.get("fitted") else []
    return "".join(f", {part}" for part in parts)


def labels_of(study: Study, *keys: str) -> dict[str, str]:
    """The headers and keys of a table's first columns: any plan, the size, and then those keys."""
    own = ("plan", "size", *keys) if len(plans_of(study)) > 1 else ("size", *keys)
    return {HEADERS.get(key, key.capitalize()): key for key in own}


def level_of(study: Study) -> float:
    """That of its intervals."""
    return float(study.settings.get("level", LEVEL))


def paired(rows: Sequence[Record], show: Show) -> str:
    """A figure, or those of both endpoints."""
    return f"[{', '.join(map(show, rows))}]" if len(rows) == 2 else show(rows[0])


def with_error(key: str, error: str = "", show: Callable[[float], str] | None = None) -> Show:
    """A figure, and its Monte Carlo error in brackets."""
    error = error or f"{key}_se"
    if show:
        return lambda row: f"{show(row[key])} ({show(row[error])})"
    return lambda row: f"{number(row[key], 3)} ({number(row[error], 2)})"


def table_of(
    caption: str, groups: Sequence[Sequence[Record]], labels: Mapping[str, str], shown: Mapping[str, Show],
    footnote: str = "", *, spaced: bool = True,
) -> Table:  # fmt: skip
    """A line for each group: one row, or those of both endpoints. If `spaced`, a gap follows each first label."""
    body = [
        [*(str(g[0][key]) for key in labels.values()), *(paired(g, show) for show in shown.values())] for g in groups
    ]
    breaks = [i for i in range(1, len(body)) if spaced and body[i][0] != body[i - 1][0]]
    return Table(caption, [*labels, *shown], body, len(labels), footnote.strip(), breaks)
