"""A reader of the LaTeX that a paper prints, which turns it into Python. It shares no code with the printer."""

import re

import numpy as np
from scipy import integrate, special

TOKEN = re.compile(
    r"\\(?:textit|operatorname|text|mathrm|begin|end)\{[^{}]*\}|\\(?:left|right)(?:\\[{}]|.)|\\[a-zA-Z]+|\d+\.?\d*|\S"
)
FUNCTIONS = {
    "exp": np.exp, "sin": np.sin, "cos": np.cos, "Phi": special.ndtr, "Gamma": special.gamma, "B": special.beta,
    "P": special.gammainc, "I": lambda u, a, b: special.betainc(a, b, u), "erf": special.erf,
}  # fmt: skip
ENDS = ("+", "-", "=", ",", ")", "}", "<", ">", "&", "@", r"\end{cases}", r"\mathrm{d}", "")


class Reader:
    def __init__(self, tex, functions):
        tex = re.sub(r"\\(begin|end)\{aligned\}|\\\\ &(\\quad(\{\})?)?|&(?==)|\\,|\\cdot|\\times", " ", tex)
        self.tokens, self.functions = [*TOKEN.findall(tex.replace("\\\\", "@")), ""], functions

    def take(self, *wanted):
        return self.tokens.pop(0) if not wanted or self.tokens[0] in wanted else None

    def sum(self):
        found = (self.take("-") or "") + self.product()
        while sign := self.take("+", "-"):
            found += sign + self.product()
        return f"({found})"

    def product(self):
        found = self.power()
        while self.tokens[0] not in ENDS and not self.tokens[0].startswith(r"\right"):
            found += ("/" if self.take("/") else "*") + self.power()
        return found

    def power(self):
        base = self.atom()
        return f"({base}**{self.atom()})" if self.take("^") else base

    def arguments(self):
        found = [self.sum()]
        while self.take() == ",":
            found.append(self.sum())
        return f"({', '.join(found)})"

    def cases(self):
        value, _ = self.sum(), self.take("&")
        if self.take() == r"\text{otherwise}":
            return self.take() and value
        condition, _ = self.sum() + self.take() + self.sum(), self.take("@")
        return f"({value} if {condition} else {self.cases()})"

    def atom(self):
        token = self.take()
        if token in "{(" or token.startswith(r"\left"):
            return ("abs" if token.endswith("|") else "") + self.arguments()
        if token[0].isdigit():
            return token
        if token == r"\begin{cases}":
            return self.cases()
        if token == r"\frac":
            return f"({self.atom()}/{self.atom()})"
        if token in (r"\sqrt", r"\log"):
            return f"np.{token[1:]}({self.atom()})"
        if token == r"\sum":
            del self.tokens[:10]
            return f"sum({self.product()} for x_i in sample)"
        if token == r"\int":
            low, high, body = self.take() and self.atom(), self.take() and self.atom(), self.product()
            return f"integrate.quad(lambda {self.take() and self.take()}: {body}, {low}, {high})[0]"
        name = re.sub(r"\\(textit|operatorname)|[\\{}]", "", token).replace("lambda", "lam")
        if self.take("_"):
            name += "_" + self.atom().strip("()")
        if name in self.functions:
            return name + (self.take() and self.arguments())
        return name


def defined(displays, values):
    """The functions that the displays define, by name; `ell` takes a sample. Of two forms the last is taken."""
    lefts = [re.search(r"\\ell|\w(_\{\d\})?(?=\(x\))", tex)[0] for tex in displays]
    names = [re.sub(r"[\\{}]", "", left) for left in lefts]
    known = {"np": np, "integrate": integrate, "e": np.e, "pi": np.pi} | FUNCTIONS | values
    count = "m" if "n" in values else "n"
    for name, tex in zip(names, displays, strict=True):
        right = re.split(r"(?<!i)=", tex.partition(r", \qquad")[0])[-1]
        code = Reader(right, {*names, *FUNCTIONS}).sum()
        code = f"np.exp({code})" if tex.startswith(r"\log") else code
        own = f"lambda sample: (lambda {count}: {code})(len(sample))" if name == "ell" else f"lambda x: {code}"
        known[name] = eval(own, known)
    return known
