"""What tells whether a user's function has been edited: its code, and all of the user's that it reads."""

import dis
import functools
import hashlib
import pickle
import secrets
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

_ASSIGNMENTS = ("STORE_DEREF", "STORE_GLOBAL")


class Digest(NamedTuple):
    """Three digests of a function, from what no run changes to what may change without harm."""

    code: str
    """Of its instructions, and of the numbers, texts, arrays and functions that it reads."""
    data: str
    """Of such values within lists, dicts and the user's own objects, and in variables that it assigns."""
    state: str
    """Of the flags and the other objects that it reads, and of the keys and lengths of its containers."""
    python: str
    """Instructions compare only within one version."""


def is_users(module: types.ModuleType | None) -> bool:
    """Whether a module is a file of the user's own, and no installed package's."""
    path = getattr(module, "__file__", None) or ""
    installed = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    own = module is not None and module.__name__.startswith("nnowiw_jax")
    return bool(path) and not (path.startswith(installed) or "site-packages" in path or own)


def _is_installed(thing: types.FunctionType | type) -> bool:
    module = sys.modules.get(thing.__module__)
    return module is not None and module.__name__ != "__main__" and not is_users(module)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code, and that of the functions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


class _Reader:
    """Goes through a function and what it refers to."""

    def __init__(self) -> None:
        self.code, self.data, self.state = hashlib.sha256(), hashlib.sha256(), hashlib.sha256()
        self._seen: dict[int, object] = {}

    def _add(self, what: object, fixed: bool | None) -> None:
        """Add to the code if it is `fixed`, to the data if not, and to the state if that is None."""
        digest = {True: self.code, False: self.data, None: self.state}[fixed]
        data = what if isinstance(what, bytes) else ascii(what).encode()
        # Each part is digested alone, or 1 and 23 would pass for 12 and 3.
        digest.update(hashlib.sha256(data).digest())

    def _function(self, function: types.FunctionType, fixed: bool) -> None:
        codes = list(_codes(function.__code__))
        for code in codes:
            constants = [sorted(map(ascii, x)) if isinstance(x, frozenset) else x for x in code.co_consts]
            self._add([code.co_code, code.co_names, [x for x in constants if not isinstance(x, types.CodeType)]], fixed)
        steps = [step for code in codes for step in dis.get_instructions(code)]
        assigned = {step.argval for step in steps if step.opname in _ASSIGNMENTS}
        read = {step.argval: function.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            read[name] = cell.cell_contents if cell != types.CellType() else None
        attributes = sorted({name for code in codes for name in code.co_names})
        for name, value in read.items():
            if isinstance(value, types.ModuleType) and is_users(value):
                self.read(tuple(vars(value).get(attribute) for attribute in attributes), fixed)
            else:
                self.read(value, fixed and name not in assigned)
        self.read((function.__defaults__, tuple((function.__kwdefaults__ or {}).items())), fixed)

    def _object(self, value: Any) -> None:
        if not _is_installed(type(value)) and hasattr(value, "__dict__"):
            self.read(vars(value), False)
            return
        try:
            self._add(pickle.dumps(value), None)
        except Exception:  # Then nothing shows that it is unchanged.
            self._add(secrets.token_bytes(), None)

    def read(self, value: Any, fixed: bool) -> None:
        """Add a value, and all that is in it. It is `fixed` unless a run could replace it."""
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            self._add(value, None if isinstance(value, bool) else fixed)
        elif isinstance(value, tuple):
            for item in value:
                self.read(item, fixed)
        elif self._seen.setdefault(id(value), first := [value]) is first:
            self._once(value, fixed)

    def _once(self, value: Any, fixed: bool) -> None:
        if isinstance(value, types.ModuleType):
            self._add(value.__name__, fixed)
        elif isinstance(value, np.ndarray | jax.Array) and value.dtype.kind in "biuf":
            self._add(value.shape, fixed)
            self._add(np.asarray(value).tobytes(), fixed)
        elif isinstance(value, types.FunctionType) and not _is_installed(value):
            self._function(value, fixed)
        elif isinstance(value, functools.partial):
            self.read((value.func, value.args, tuple(value.keywords.items())), fixed)
        elif isinstance(value, types.MethodType):
            self.read((value.__func__, value.__self__), fixed)
        elif isinstance(value, type) and not _is_installed(value):
            members = (x for name, x in vars(value).items() if callable(x) or not name.startswith("_"))
            self.read((value.__bases__, *(getattr(x, "fget", x) for x in members)), fixed)
        elif callable(value) and hasattr(value, "__wrapped__"):
            self.read(value.__wrapped__, fixed)
        elif isinstance(value, types.FunctionType | types.BuiltinFunctionType | np.ufunc | type):
            self._add(value.__name__, fixed)
            if getattr(value, "__closure__", None):  # A library made it, from values that its name does not show.
                self._object(value)
        elif isinstance(value, Mapping | list):
            self._add(list(value) if isinstance(value, Mapping) else len(value), None)
            self.read(tuple(value.values() if isinstance(value, Mapping) else value), False)
        else:
            self.read(type(value), fixed)
            self._object(value)


def digest_of(function: Callable[..., object]) -> Digest:
    """That of a function as it is now."""
    (reader := _Reader()).read(function, True)
    return Digest(
        reader.code.hexdigest(), reader.data.hexdigest(), reader.state.hexdigest(), str(sys.implementation.cache_tag)
    )
