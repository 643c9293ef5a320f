"""Which column says how each unit failed."""

from ....numerics.types import Ints
from ...sample import Modes
from ..table import Column
from . import names, statuses
from .doubts import Reading


def modes_in(column: Column, origin: Ints) -> Modes:
    """Those of a column, for a sample whose rows come from these rows of the table."""
    codes, index = column.codes
    return Modes(str(column), [column.spelling(code) for code in codes], index[origin])


def recorded(reading: Reading, origin: Ints) -> Modes | None:
    """The modes in a status that names several, or else in a column whose name says that it has them."""
    status = reading.roles.get("event")
    if status and status.few and not reading.has("censored", "at_risk", "inspected"):
        fates = statuses.fates_of(status, "event", reading.failure, bounds=reading.has("lower", "left")) or {}
        if sum(fate == statuses.Fate.FAILED and statuses.is_mode(code) for code, fate in fates.items()) > 1:
            return modes_in(status, origin)
    named = (c for c in reading.spare if names.hints(c.name) & {"mode", "kind"} and c.few)
    likely = next((c for c in named if names.hints(c.name) & {"mode", "status"}), None)
    return None if likely is None else modes_in(likely, origin)
