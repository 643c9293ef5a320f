"""A formula's text as terms, which hold only columns and known functions."""

from __future__ import annotations

import ast
import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError
from . import algebra, expressions
from .aliases import Aliases, column_of, in_python
from .expressions import calls, columns_in
from .functions import FACTORS
from .response import Response

_LONGEST = 50_000
"""Characters: a hundred for each coefficient that there may be."""
_NO_DOT = "a dot does not stand for the other columns here. Name each"
_MOST_QUOTED = 200


class Term(NamedTuple):
    """A product of variables."""

    variables: tuple[str, ...]
    multiple: float


@dataclass(frozen=True)
class Parsed:
    """A formula that is safe to evaluate."""

    text: str
    """Its right-hand side."""
    terms: list[Term]
    variables: dict[str, ast.expr]
    """Each column or expression in a term, by the name that its coefficients have."""
    response: Response | None = None

    @property
    def whole(self) -> str:
        """Both sides."""
        return f"{self.response.text} ~ {self.text}" if self.response else self.text

    @property
    def _uses(self) -> list[str]:
        return [name for node in self.variables.values() for name in columns_in(node)]

    @property
    def columns(self) -> list[str]:
        """The columns that its terms use, in order."""
        return list(dict.fromkeys(self._uses))

    @property
    def offsets(self) -> list[str]:
        """The terms whose coefficient is 1."""
        return [name for name, node in self.variables.items() if calls(node, "offset")]

    def arguments_of(self, *functions: str) -> list[str]:
        """The columns that are given to some functions as they are, once for each call."""
        given = (call.args[0] for node in self.variables.values() for call in calls(node, *functions))
        return [column_of(x) for x in given if isinstance(x, ast.Name)]

    @property
    def coded(self) -> set[str]:
        """The columns that it makes factors of."""
        return set(self.arguments_of(*FACTORS))

    @property
    def uncoded(self) -> set[str]:
        """The columns that it uses in any other way."""
        return set(Counter(self._uses) - Counter(self.arguments_of(*FACTORS)))


def quoted(text: str) -> str:
    """A formula as a message shows it."""
    return repr(text if len(text) <= _MOST_QUOTED else f"{text[:_MOST_QUOTED]}…")


@contextlib.contextmanager
def _in_formula(text: str, aliases: Aliases) -> Iterator[None]:
    from formulaic.errors import FormulaicError

    try:
        yield
    except algebra.NoArithmeticError as error:
        said = _NO_DOT if aliases.of(".") in str(error) else aliases.restored(str(error))
    except InputError as error:
        said = str(error)
    except FormulaicError as error:
        said = aliases.restored(re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()[0]).rstrip(".")
        said += ". Put any arithmetic inside I(…), and a name with spaces or signs between backticks"
    except SyntaxError:
        said = "a function's arguments cannot be read. Put a name with spaces or signs between backticks"
    except (RecursionError, MemoryError):
        said = "it is nested too deeply. Compute the term as a column of the table"
    except (TypeError, ValueError, OverflowError) as error:
        said = f"a constant is of the wrong kind ({error})"
    else:
        return
    raise InputError(f"In the formula {quoted(text)}: {said.rstrip('.')}.") from None


def _sides(aliased: str) -> tuple[str, str]:
    """What stands before a ~ that is in no brackets, and what stands after it."""
    depth = 0
    for i, sign in enumerate(aliased):
        depth += {"(": 1, "{": 1, ")": -1, "}": -1}.get(sign, 0)
        if sign == "~" and not depth:
            return aliased[:i].strip(), aliased[i + 1 :].strip()
    return "", aliased.strip()


def _variable(factor: Any, aliases: Aliases, *, strict: bool) -> tuple[str, ast.expr]:
    if factor.eval_method.value == "lookup":
        if (typed := aliases.restored(factor.expr)) == ".":
            raise InputError(_NO_DOT)
        if typed[0] in "\"'":
            raise InputError(f"a name goes between backticks, as `{typed[1:-1]}`, and not between quotes")
        return column_of(name := ast.Name(typed)), name
    expressions.check(node := aliases.tree(factor.expr), strict=strict)
    expressions.width(node)
    if not columns_in(node):
        raise InputError(f"{ast.unparse(node)} must use a column")
    return ast.unparse(node), node


def _terms(aliased: str, aliases: Aliases, *, strict: bool) -> tuple[list[Term], dict[str, ast.expr]]:
    terms, variables = [], dict[str, ast.expr]()
    for term in algebra.expanded(aliased, strict=strict):
        numbers = [factor for factor in term.factors if factor.eval_method.value == "literal"]
        own = dict(_variable(factor, aliases, strict=strict) for factor in term.factors if factor not in numbers)
        for name, node in own.items():
            if columns_in(variables.setdefault(name, node)) != columns_in(node):
                raise InputError(f"{name} is both a column and an expression. Rename the column")
            if (offsets := calls(node, "offset")) and (len(term.factors) > 1 or offsets != [node]):
                raise InputError(
                    "an offset must be a term of its own. Put any arithmetic inside it, as in offset(a * b)"
                )
        terms.append(Term(tuple(own), math.prod(float(factor.expr) for factor in numbers)))
    return terms, variables


def parsed(text: object, *, strict: bool = True) -> Parsed:
    """A formula. The family's own parameters are its intercept.

    A saved one is not read `strict`ly, since it must mean what it did when it was fitted.
    """
    if not isinstance(text, str):
        raise InputError(f'A formula is text, such as "age + treatment", but this is {text!r}.')
    aliases = Aliases()
    with _in_formula(text, aliases):
        if len(text) > _LONGEST:
            raise InputError(f"it is longer than {_LONGEST:,} characters, which is the limit")
        left, right = _sides(aliases.hidden(text))
        if any(operator in left + right for operator in ("%%", "%/%")):  # R binds them more tightly than a product.
            raise InputError("for R's a %% b write I(a % b), and for a %/% b write I(a // b)")
        response = Response.of(aliases.tree(left)) if left else None
        terms, variables = _terms(in_python(right) or "1", aliases, strict=strict)
        return Parsed(aliases.restored(right) or "1", terms, variables, response)
