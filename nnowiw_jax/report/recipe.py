"""Python code that gives a result again."""

import contextlib
import itertools
import keyword
import math
from collections.abc import Mapping

import numpy as np

from ..data.interval import Interval
from ..errors import InputError
from ..families import catalogue
from ..inference.posterior.priors.written import FUNCTION, USERS
from ..results import Call
from .document import printable

UNRECORDED = "your data. This file does not record the fit's options: add any that you gave"
_MOST_VALUES = 1000


def _is_name(text: object) -> bool:
    return isinstance(text, str) and text.isidentifier() and not keyword.iskeyword(text)


def attribute(code: str, name: str) -> str:
    """Code for an attribute. Its name may come from a file, so anything but a plain one stays quoted."""
    return f"{code}.{name}" if _is_name(name) else f"getattr({code}, {name!r})"


class Recipe:
    """Writes calls, and collects comments on the variables that the reader must supply."""

    def __init__(self) -> None:
        self.comments: list[str] = []

    def variable(self, name: str, what: str) -> str:
        """A name for something that the code cannot hold."""
        self.comments.append(f"{name} is {what}")
        return name

    def family(self, name: str) -> str:
        """A family by its name."""
        with contextlib.suppress(InputError):
            if catalogue.formula(name).identity:
                return repr(name)
        self.comments.append(f"{name!r} is your own family: define it, and pass it to nw.register")
        return repr(name)

    def _quantities(self, of: Mapping[str, str | None]) -> str:
        """Quantities by name, in which None stands for a function."""
        own = (
            (name, self.variable(f"function_{i}", f"your function for {name!r}") if text is None else repr(text))
            for i, (name, text) in enumerate(of.items(), 1)
        )
        return "{" + ", ".join(f"{name!r}: {code}" for name, code in own) + "}"

    def _prior(self, prior: Mapping[str, str]) -> str:
        """A prior as a result states it."""
        if FUNCTION in prior.values():
            return self.variable("prior", "your function of the parameters")
        own = (
            (name, self.variable(f"prior_{i}", f"your prior for {name!r}") if text.startswith(USERS) else repr(text))
            for i, (name, text) in enumerate(prior.items(), 1)
        )
        return "{" + ", ".join(f"{name!r}: {code}" for name, code in own) + "}"

    def literal(self, value: object, name: str = "") -> str:
        """The value of the argument `name`, to its last digit."""
        if name in ("of", "quantities") and isinstance(value, Mapping):
            return self._quantities(value)
        if name == "prior" and isinstance(value, Mapping):
            return self._prior(value)
        if name in ("analysis", "covariates") and isinstance(value, str):
            return self.variable(name, f"your function {value!r}")
        if name == "covariates" and isinstance(value, list):
            return self.variable("covariates", f"your dict of {', '.join(map(repr, value))}")
        if isinstance(value, Interval):
            value = {"at_lower": value.at_lower, "at_upper": value.at_upper}
        if isinstance(value, Mapping) and value.keys() == {"at_lower", "at_upper"}:  # As JSON has it.
            return f"nw.Interval.paired({self.literal(value['at_lower'])}, {self.literal(value['at_upper'])})"
        if isinstance(value, np.ndarray | np.generic):
            if value.size > _MOST_VALUES:
                return self.variable(
                    f"array_{len(self.comments)}", f"your array for {name}, of the shape {value.shape}"
                )
            value = value.tolist()
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key!r}: {self.literal(item, repr(key))}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple):
            return f"[{', '.join(self.literal(item, name) for item in value)}]"
        if isinstance(value, str) and name in ("family", "families", "fitted"):
            return self.family(value)
        if (name, value) == ("copula", "mfgm"):
            return self.variable("copula", "your copula, from nw.copula('mfgm', ...)")
        if (name, value) == ("solver", "optax"):
            return self.variable("solver", "your Optax transformation")
        return f"float('{value}')" if isinstance(value, float) and not math.isfinite(value) else repr(value)

    def call(self, function: str, /, *given: str, **arguments: object) -> str:
        """A call with some arguments as code, and others as values. Those that say nothing are left out."""
        shown = {name: x for name, x in arguments.items() if x is not None and not (isinstance(x, dict) and not x)}
        return f"{function}({', '.join([*given, *itertools.starmap(self._argument, shown.items())])})"

    def _argument(self, name: str, value: object) -> str:
        code = self.literal(value, name)
        return f"{name}={code}" if _is_name(name) else f"**{{{name!r}: {code}}}"

    def fit(self, call: Call, data: str = "data") -> str:
        """The call that made a fit, from the variable `data`."""
        code = self.call(attribute("nw", call.function), self.variable(data, call.data), **call.arguments)
        return attribute(code, call.endpoint) if call.endpoint else code

    def distribution(self, family: str, params: Mapping[str, object]) -> str:
        """A `Distribution`."""
        return f"nw.Distribution({self.family(family)}, **{self.literal(params)})"

    def script(self, expression: str) -> str:
        """The whole code. Its last line gives the result."""
        return "\n".join(
            ["import nnowiw_jax as nw", *(f"# {printable(c)}." for c in dict.fromkeys(self.comments)), expression]
        )
