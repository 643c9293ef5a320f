"""From columns that have their roles to a Sample."""

import re
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....numerics.types import Floats, Ints
from ...arrays import refuse
from ...sample import Sample, cautions_of, changed, checked, origin_of
from .. import dates, durations, numbers
from ..grid import Cells, option, or_drop, shown
from ..table import Column, listing
from . import modes, names, statuses
from .doubts import LIFETIMES, STATUSES, Reading
from .statuses import NO, YES, Fate


class MissingError(InputError):
    """Some rows lack a lifetime or a status, and could be left out."""


class Rows(NamedTuple):
    """Groups of units, each from one row of the table."""

    origin: Ints
    low: Floats
    high: Floats
    """Both are NaN where the row has no lifetime, or no status."""
    counts: Floats | None = None


class Builder:
    """Reads the cells of one table, and keeps what has to be said about them."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.roles, self.place = reading, reading.roles, reading.table.place
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self.kind, self.unit = "exact", ""
        timed = (*LIFETIMES, "entry", *(STATUSES if reading.has("times") else ()))
        self.timed = {c: self._with_units(c) for role, c in self.roles.items() if role in timed and c.sort != "date"}
        self.durations = [c for c in self.timed if c.sort == "duration" or reading.has("unit")]
        written = [durations.amounts(x) if c in self.durations else x for c, x in self.timed.items()]
        written += [self.roles["weight"].cells] if reading.has("weight") else []
        grid, given = reading.table.grid, reading.options.get("decimal")
        self.mark = str(given or grid.decimal or numbers.decimal_mark(written, grid.separator, self.place))
        self.notes += ["decimal commas"] * (self.mark == ",")
        if self.durations:
            self.unit = durations.common_unit([self.timed[c] for c in self.durations])
        self._check_units()

    def _check_units(self) -> None:
        """Only units in the cells are converted, so warn if the columns may have different ones."""
        units = {c: self.unit if c in self.durations else names.unit_in(c.name) for c in self.timed}
        if not self.durations:
            units = {c: unit for c, unit in units.items() if unit}
        if len(set(units.values())) > 1 and not self.reading.has("start_date"):
            each = " and ".join(f"{c} is in {unit}" if unit else f"{c} has no unit" for c, unit in units.items())
            self.cautions.append(
                f"It seems that {each}, but their numbers were taken as of one unit. Convert them to one."
            )

    def _with_units(self, column: Column) -> Cells:
        if "unit" not in self.roles:
            return column.cells
        pairs = zip(column.cells, self.roles["unit"].cells, strict=True)
        return [x if numbers.is_missing(x) else f"{x} {unit}" for x, unit in pairs]

    def bounds(self, column: Column) -> numbers.Bounds:
        """Each cell's value, as two bounds."""
        if column in self.durations:
            return durations.parse(self.timed[column], self.unit, self.mark, self.place)
        return numbers.parse(column.cells, self.mark, self.place)

    def values(self, role: str) -> Floats:
        """A column of single numbers."""
        found = self.bounds(column := self.roles[role])
        refuse(
            found.left < found.right,
            self.place,
            lambda i: f"has {column.cells[i]!r} in {column}, where one number belongs.",
        )
        return found.left

    def _between_dates(self) -> Floats:
        pair = [self.roles[role] for role in ("start_date", "end_date")]
        order = str(self.reading.options.get("date_order") or dates.orders([c.cells for c in pair])[0])
        start, end = (dates.parse(column.cells, order, self.place) for column in pair)
        if start is None and end is None:  # Years, or a spreadsheet's numbers for dates.
            start, end = self.values("start_date"), self.values("end_date")
        elif start is None or end is None:
            raise InputError(
                f"Only one of {listing(pair)} holds dates. Name two with {option('start_date', 'end_date')}."
            )
        else:
            self.unit = "days"
        refuse(end < start, self.place, lambda i: f"ends on {shown(pair[1].cells[i])}, before it starts. Correct it.")
        running = np.isnan(end) & ~np.isnan(start)
        advice = "has no end date. If the unit is still running, write the date when it was last seen, and its status."
        if self.reading.options.get("missing") != "drop":
            refuse(running, self.place, lambda _: advice)
        elif running.any():
            self.cautions.append(f"Left out {running.sum()} with no end date. Any that still run bias the fit.")
        return end - start

    def lifetimes(self) -> tuple[Floats, Floats]:
        """Each row's bounds, before its status is applied."""
        if "start_date" in self.roles:
            return (days := self._between_dates()), days
        if "column" in self.roles:
            low, high, marked = self.bounds(self.roles["column"])
            advice = "is infinite. For a unit still running at 500, write 500+."
            refuse(np.isinf(low) & (low == high), self.place, lambda _: advice)
            self.kind = "censored" if marked else "interval" if np.any((low < high) | (low > high)) else "exact"
            return low, high
        low, high = map(self.values, ("left", "right") if "left" in self.roles else ("lower", "upper"))
        open_ends = np.isfinite(low) != np.isfinite(high)
        refuse((low == np.inf) | (high == -np.inf), self.place, lambda _: "has an infinite bound on the wrong side.")
        if "lower" in self.roles and open_ends.any():
            self.notes.append(f"{self.place(int(open_ends.argmax()))} has an open end, so these are censoring bounds")
        self.kind = "censored" if "left" in self.roles or open_ends.any() else "interval"
        return low, high

    def _fates(self, role: str) -> Ints:
        column, bounds = self.roles[role], self.reading.has("lower", "left")
        fates = statuses.fates_of(column, role, self.reading.failure, bounds=bounds) or {}
        self.notes.append(statuses.described(column, fates))
        return np.array([fates[code] for code in column.codes[0]])[column.codes[1]]

    def _says_which_side(self) -> bool:
        """Whether the status says more than censored or not, as "running" and "right" do."""
        column = next(self.roles[role] for role in STATUSES if role in self.roles)
        return not all(
            code in YES | NO | {""} or re.fullmatch(r"(?:un|not )?cens\w*|exact|observed", code)
            for code in column.codes[0]
        )

    def _with_fates(self, rows: Rows, fates: Ints) -> Rows:
        origin, low, high, _ = rows

        def place(i: int) -> str:
            return self.place(int(origin[i]))

        self.kind, wide, right = "censored", low < high, fates == Fate.RIGHT
        if "column" in self.roles and rows.counts is None and np.all(wide[right]) and not self._says_which_side():
            fates = np.where(right & np.isneginf(low), Fate.LEFT, fates)  # The flag says censored, and the mark how.
            right = fates == Fate.RIGHT
        refuse(
            (fates == Fate.INTERVAL) & ~wide & ~np.isnan(high),
            place,
            lambda _: "is interval-censored, but has no two different bounds.",
        )
        clash = np.isinf(high) != right if "column" in self.roles else np.isinf(high) & (fates == Fate.FAILED)
        refuse(
            wide & clash & (fates != Fate.MISSING), place, lambda _: "has a lifetime that disagrees with its status."
        )
        if (unsure := right & wide & np.isfinite(high) & (low > 0)).any() and rows.counts is None:
            self.cautions.append(
                f"On {place(int(unsure.argmax()))} a censored unit has two bounds, and was taken as running at the "
                "upper one. If the lower ones are entry times, give --entry and --column."
            )
        last = np.where(np.isfinite(high), high, low)
        low = np.where(right, last, np.where(fates == Fate.LEFT, 0 * last, low))
        high = np.where(right, last + np.inf, np.where(fates == Fate.INTERVAL, high, last))
        unknown = fates == Fate.MISSING
        if self.reading.options.get("missing") != "drop" and (unknown := unknown & ~np.isnan(last)).any():
            status = next(self.roles[role] for role in STATUSES if role in self.roles)
            raise MissingError(
                f"On {place(int(unknown.argmax()))}, {status} is missing, so it is not known whether the unit failed. "
                f"{or_drop(int(np.sum(unknown | np.isnan(last))))}"
            )
        low[unknown], high[unknown] = np.nan, np.nan
        return rows._replace(low=low, high=high)

    def _stacked(self) -> Rows:
        """The rows of a table with one column for the failures and one for the survivors."""
        count = len(self.reading.table.lines)
        origin, fates = np.tile(np.arange(count), 2), np.repeat([Fate.FAILED, Fate.RIGHT], count)
        if "times" in self.roles:
            low = high = np.concatenate([self.values(role) for role in STATUSES])
            counts, kept = None, ~np.isnan(low)
        else:
            low, high = (np.tile(x, 2) for x in self.lifetimes())
            failures = np.nan_to_num(self.values("event"))
            if "at_risk" in self.roles:
                survivors = -np.diff(self.values("at_risk"), append=0) - failures
                refuse(
                    ~(survivors >= 0), self.place, lambda _: "has more failures than the fall in the number at risk."
                )
            elif "inspected" in self.roles:
                survivors, fates[:count] = self.values("inspected") - failures, Fate.LEFT
            else:
                survivors = np.nan_to_num(self.values("censored"))
            counts = np.concatenate([failures, survivors])
            counts, kept = counts[counts != 0], counts != 0
        what = "times" if counts is None else "counts"
        self.notes.append(f"{self.roles['event']} holds the {what} of failures")
        return self._with_fates(Rows(origin[kept], low[kept], high[kept], counts), fates[kept])

    def rows(self) -> Rows:
        """Every group of units."""
        own = [role for role in (*STATUSES, "at_risk", "inspected") if role in self.roles]
        if len(own) > 1:
            return self._stacked()
        rows = Rows(np.arange(len(self.reading.table.lines)), *self.lifetimes())
        return self._with_fates(rows, self._fates(own[0])) if own else rows


def _pile_up(reading: Reading, sample: Sample) -> list[str]:
    """A warning if the failures crowd at the largest time, which is where a test's survivors are."""
    if (
        reading.failure is not None
        or (reading.given("event") and not reading.has("event"))
        or sample.kind == "interval"
    ):
        return []
    if reading.given("event") and names.says_failed(reading.roles["event"].name):
        return []
    failed, largest = sample.left == sample.right, sample.left.max()
    top, running = sample.left == largest, np.isinf(sample.right)
    if top.all() or (top & running).any() or (count := sample.weights[top & failed].sum()) < 2:
        return []
    if count < 3 * np.max(sample.weights, where=failed & ~top, initial=0):
        return []
    others = np.unique(sample.left[failed & ~top], return_inverse=True)[1]
    most = np.bincount(others, sample.weights[failed & ~top]).max(initial=0)
    if (count < 4 or count < 3 * most) and (most or not running.any()):
        return []
    advice = "If they were still running, add a status column, or write them as " + f"{largest:g}+."
    if own := [role for role in STATUSES if role in reading.roles]:
        other, column = STATUSES[own[0] == "event"], reading.roles[own[0]]
        advice = f"If the codes of {column} mean the opposite, name it with --{other}, or give --failure."
    return [
        f"{count:g} units were taken as failures at the largest time, {largest:g}, and none as a survivor. {advice}"
    ]


def sample_of(reading: Reading) -> tuple[Sample, list[str]]:
    """The sample, with notes on what was decided; and warnings that only its values show."""
    build, table = Builder(reading), reading.table
    origin, low, high, counts = build.rows()
    absent = np.isnan(low) & np.isnan(high)
    if absent.any():
        if reading.options.get("missing") != "drop":
            raise MissingError(
                f"{table.place(int(origin[absent.argmax()]))} has a missing value (NaN). "
                f"{or_drop(len(np.unique(origin[absent])))}"
            )
        origin, low, high = origin[~absent], low[~absent], high[~absent]
        counts = None if counts is None else counts[~absent]
        build.notes.append(f"dropped {absent.sum()} with no value")

    def place(index: int) -> str:
        return table.place(int(origin[index]))

    if reading.has("weight"):
        counts = build.values("weight")[origin] * (1 if counts is None else counts)
    window = None
    if reading.has("entry"):
        window = (entry := build.values("entry")[origin], None)
        advice = "has a missing or negative entry time. Write 0 for a unit seen from the start."
        refuse(~(entry >= 0), place, lambda _: advice)
    sample = checked(Sample.__new__(Sample), build.kind, low, high, counts, window, place)
    used = sorted(set(reading.roles.values()), key=lambda c: c.number)
    notes = [f"column{'s' * (len(used) > 1)} {listing(used)}"] * table.headed + table.grid.notes + build.notes
    notes += ["no header, so the two columns are taken as lower and upper bounds"] * (
        not table.headed and reading.has("lower") and not reading.given(*LIFETIMES)
    )
    notes += [f"in {build.unit}"] * bool(build.unit) + [f"left out {listing(reading.spare)}"] * bool(reading.spare)
    label = re.sub(r"\s+", " ", reading.roles["column"].name if reading.has("column") else "")
    label = f"{label or 'Time'} ({build.unit})" if build.unit else label
    sample = changed(
        sample,
        label=label,
        notes=(*notes, *sample.notes),
        _origin=origin if len(origin) == len(sample) else origin[origin_of(sample)],
    )
    if count := int(absent.sum()):
        left_out = f"Left out {count:,} {'row' if count == 1 else 'rows'} with no lifetime or no status."
        sample = changed(sample, _cautions=(*cautions_of(sample), left_out))
    sample = changed(sample, _modes=modes.recorded(reading, origin_of(sample)))
    for column in used:
        build.cautions += [
            f"In {column}, {code:g} has the label {label!r}, but was taken as a number like the others."
            for code, label in column.labels.items()
        ]
    return sample, build.cautions + ([] if reading.doubts or table.stated else _pile_up(reading, sample))
