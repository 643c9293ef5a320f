"""What a question shows of the table, so that the user can say what no line of advice does."""

from ..grid import Cell, level_of, shown
from ..table import Column
from .doubts import Reading

_MOST_COLUMNS, _MOST_VALUES = 30, 4
_WORDS = {
    "column": "lifetimes", "lower": "lower bounds", "upper": "upper bounds", "left": "left bounds",
    "right": "right bounds", "start_date": "start dates", "end_date": "end dates", "event": "failures",
    "censored": "censored units", "weight": "counts", "entry": "entry times", "at_risk": "numbers at risk",
    "inspected": "numbers inspected", "unit": "units of time",
}  # fmt: skip
GENERAL_FORM = """\
Or say it yourself, with a column's name or number for each X. In Python, write as in nw.read(table, column="X").
  lifetimes   --column X; censoring bounds --left X --right X; interval data --lower X --upper X;
              or --start-date X --end-date X
  status      --event X if 1 is a failure; --censored X if 1 is censored; or --event X --failure CODES
  others      --entry X for entry times; --weight X for counts. Write none for X where there is no such column."""


def _value(cell: Cell, mark: str) -> str:
    text = shown(cell if isinstance(cell, str) else str(level_of(cell)).replace(".", mark))
    if cell == "" or cell != cell:
        return "(empty)"
    return text[1:-1] if "," not in text else text


def _values(column: Column, mark: str) -> str:
    distinct = list(dict.fromkeys(_value(cell, mark) for cell in column.cells[:1000]))
    return ", ".join(distinct[:_MOST_VALUES] + (["…"] if len(distinct) > _MOST_VALUES else []))


def _role(reading: Reading, column: Column) -> str:
    for role, words in _WORDS.items():
        if reading.roles.get(role) is column:
            return words if reading.given(role) else f"{words}?"
    return "covariate or label" if column in reading.table.aside else "not used"


def overview(reading: Reading) -> str:
    """Each column with its role in this reading, and its first few values. Of many, those with a role come first."""
    columns = reading.table.columns
    kept = sorted(columns, key=lambda column: column not in reading.roles.values())[:_MOST_COLUMNS]
    rows = [
        (
            str(c.number),
            shown(c.name) if c.name else "(no name)",
            _role(reading, c),
            _values(c, reading.table.grid.decimal or "."),
        )
        for c in sorted(kept, key=lambda column: column.number)
    ]
    widths = [max(len(row[i]) for row in rows) for i in range(3)]
    lines = [f"  {n:>{widths[0]}}  {name:{widths[1]}}  {role:{widths[2]}}  {values}" for n, name, role, values in rows]
    if len(columns) > len(kept):
        lines.append(f"  and {len(columns) - len(kept):,} more")
    return "\n".join(["The columns, each with its role (? marks a guess) and its first values:", *lines])
