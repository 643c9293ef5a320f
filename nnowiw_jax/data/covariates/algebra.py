"""From a formula's operators to its terms. formulaic applies each one; here it is checked before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...errors import InputError

if TYPE_CHECKING:
    from formulaic.parser.types import Term

MOST_COEFFICIENTS = 500
_MOST_TERMS = 2 * MOST_COEFFICIENTS
"""On the way, since some may be subtracted again."""
_MOST_PRODUCTS = 50_000
"""Of two sets of terms, which formulaic multiplies out in a fraction of a second."""
_HIGHEST_ORDER = 10
"""The interactions of so many terms are 1,023. So a higher power has either no effect or too many terms."""
_POWERS, _PRODUCTS, _SUMS = ("**", "^"), ("*", ":", "/", "in"), ("+", "-")
_TOO_MANY = (
    f"it has over {_MOST_TERMS:,} terms, and {MOST_COEFFICIENTS} coefficients is the most. Use fewer interactions"
)

Node = Any
"""formulaic's: an operator with its `args`, or a token."""
Terms = Any
"""formulaic's ordered set of terms."""


class NoArithmeticError(Exception):
    """An operator is written as if it did arithmetic. The message holds aliases."""


def _symbol(node: Node) -> str:
    return str(node.operator.symbol) if hasattr(node, "operator") else ""


def _is_number(node: Node) -> bool:
    return not _symbol(node) and node.kind.value == "value"


def _is_one(node: Node) -> bool:
    return _is_number(node) and node.token == "1"


def _as_arithmetic(node: Node, least: float = 0) -> str:
    """A part of a formula as Python, in parentheses if it binds less tightly than `least`."""
    if not (symbol := _symbol(node)):
        return str(node.token) if node.kind.value != "python" or node.token.endswith(")") else f"({node.token})"
    own, spelling = node.operator.precedence, {"^": "**", ":": "*", "+": " + ", "-": " - "}.get(symbol, symbol)
    right = _as_arithmetic(node.args[-1], own + 1)
    text = symbol + right if len(node.args) == 1 else _as_arithmetic(node.args[0], own) + spelling + right
    return f"({text})" if own < least else text


def _meant(node: Node, parents: dict[Node, Node]) -> str:
    """The arithmetic around an operator, so that 1/(t + 273) and mass/height**2 are advised whole."""
    while node in parents and _symbol(parent := parents[node]) not in ("+", ":"):
        if _symbol(parent) != "/" and not any(map(_is_number, parent.args)):
            break
        node = parent
    if _symbol(node) in _SUMS and len(node.args) == 2 and _symbol(before := node.args[0]) == "+":
        node = type(node)(node.operator, [before.args[-1], node.args[1]])
    return _as_arithmetic(node)


def _product(operator: Any, left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise InputError(_TOO_MANY)
    return operator.to_terms(left, right)


def _power(terms: Terms, exponent: Node, *, strict: bool) -> Terms:
    """One order at a time: formulaic would list every product first, and only then merge the equal ones."""
    if not (_is_number(exponent) and exponent.token.isdigit()):
        raise NoArithmeticError
    found = terms
    for _ in range(min(int(exponent.token), _HIGHEST_ORDER) - 1):
        if len(found) > _MOST_TERMS or len(found) * len(terms) > _MOST_PRODUCTS:
            raise InputError(_TOO_MANY)
        found = type(terms)(a * b for a in found for b in terms)
    if strict and int(exponent.token) > _HIGHEST_ORDER and len(found) <= _MOST_TERMS:
        raise NoArithmeticError
    return found


def _applied(node: Node, operands: list[Terms], *, strict: bool) -> Terms:
    symbol, first, last = _symbol(node), node.args[0], node.args[-1]
    if strict and symbol == "-" and _is_one(last):
        raise InputError(
            "the family's own parameters are the intercept, which cannot be removed. Leave out the 0 or -1; or, for "
            "arithmetic, write as in I(x - 1)"
        )
    if symbol in _POWERS:
        found = _power(operands[0], last, strict=strict)
    elif symbol in _PRODUCTS:
        found = _product(node.operator, *operands)
    else:
        found = node.operator.to_terms(*operands)
    if len(found) > _MOST_TERMS:
        raise InputError(_TOO_MANY)
    numbers = [x for x in node.args if _is_number(x)]
    if symbol == "+":
        arithmetic = not all(map(_is_one, numbers))
    elif symbol in _POWERS:
        arithmetic = _is_number(first) or (set(found) == set(operands[0]) and not _is_one(last))
    else:  # A number before a colon scales its term.
        arithmetic = len(operands) == 1 or set(found) == set(operands[0]) or (bool(numbers) and symbol != ":")
    if strict and arithmetic:
        raise NoArithmeticError
    return found


def expanded(aliased: str, *, strict: bool) -> list[Term]:
    """The terms that hold a column, by their order. Only if `strict` is an operator with no effect refused."""
    from formulaic.parser import DefaultFormulaParser

    root = DefaultFormulaParser(include_intercept=False, feature_flags=set()).get_ast(aliased)
    nodes: list[Node] = [root]
    for node in nodes:  # It grows, so each node comes before its parts. A long sum is too deep for recursion.
        nodes += node.args if _symbol(node) else []
    parents = {part: node for node in nodes if _symbol(node) for part in node.args if _symbol(part)}
    found: dict[int, Terms] = {}
    for node in reversed(nodes):
        if not _symbol(node):
            found[id(node)] = node.to_terms()
            continue
        try:
            found[id(node)] = _applied(node, [found[id(part)] for part in node.args], strict=strict)
        except NoArithmeticError:
            raise NoArithmeticError(
                f"between terms, {_symbol(node)} does no arithmetic. For that, write I({_meant(node, parents)})"
            ) from None
    if any(str(term) != "1" for term in found[id(root)] if not term.degree) and strict:
        raise InputError("a number is no term. Leave it out")
    return sorted((term for term in found[id(root)] if term.degree), key=lambda term: term.degree)
