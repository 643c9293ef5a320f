"""Safe names for a user's words, so that neither formulaic nor Python ever reads a column's name or a level."""

import ast
import re

_WORD = r"(?:[\w.]|[^\s\x00-\x7f])"
_PART = re.compile(
    rf"""(?P<kept>%in%|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!{_WORD}))"""
    rf"""|(?P<word>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]+`|{_WORD}+)(?:\s+(?=\())?"""
)
_ALIAS = re.compile(r"_(\d+)_")
_CONSTANTS = {"True": True, "False": False, "None": None}


class Aliases:
    """One alias for each different text."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._texts: list[str] = []

    def of(self, text: str) -> str:
        """The alias of a text."""
        if text not in self._numbers:
            self._numbers[text] = len(self._texts)
            self._texts.append(text)
        return f"_{self._numbers[text]}_"

    def restored(self, aliased: str) -> str:
        """Text with every alias put back."""
        return _ALIAS.sub(lambda match: self._texts[int(match[1])], aliased)

    def hidden(self, formula: str) -> str:
        """A formula with an alias for each name and each quoted text."""
        return _PART.sub(lambda match: match["kept"] or self.of(match["word"]), formula)

    def tree(self, aliased: str) -> ast.expr:
        """An expression whose names are as they were typed, with any dots and backticks."""
        found: ast.expr = _Restorer(self).visit(ast.parse(in_python(aliased).strip(), mode="eval").body)
        return found


class _Restorer(ast.NodeTransformer):
    def __init__(self, aliases: Aliases) -> None:
        self.aliases = aliases

    def visit_Name(self, node: ast.Name) -> ast.expr:
        text = self.aliases.restored(node.id)
        if text[0] in "\"'":
            return ast.Constant(ast.literal_eval(text))
        return ast.Constant(_CONSTANTS[text]) if text in _CONSTANTS else ast.Name(text)

    def visit_keyword(self, node: ast.keyword) -> ast.keyword:
        return ast.keyword(node.arg and self.aliases.restored(node.arg), self.visit(node.value))


def in_python(aliased: str) -> str:
    """With R's ! as Python writes it."""
    return re.sub(r"!(?!=)", " not ", aliased)


def column_of(name: ast.Name) -> str:
    """The column that a name in a tree stands for."""
    return name.id.strip("`")


def as_written(column: str) -> str:
    """A column's name as a formula needs it."""
    return column if re.fullmatch(r"[^\W\d][\w.]*", column) else f"`{column}`"
