"""`load`: saved JSON back into a result."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
import operator
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..data.interval import Interval
from ..errors import InputError
from ..estimation import description
from ..estimation.comparison import Comparison
from ..estimation.fit_result import Fit, Optimum
from ..estimation.inference import Band, FitTest, Inference, Influence, LikelihoodRatio, Limits
from ..estimation.interval_fit import EnvelopeFit, IntervalFit
from ..estimation.joint import JointFit
from ..estimation.many import Fits
from ..families.listing import Listing
from ..properties.distribution import Distribution
from ..properties.overview import Properties
from ..results import SCHEMA, Bundle
from ..simulation.estimates import Estimates
from ..simulation.study import Study

Saved = dict[str, Any]


def _numbers(saved: Any) -> Any:
    """Saved numbers as they were: NaN for null, arrays for lists, and Intervals."""
    if isinstance(saved, dict):
        if saved.keys() == {"at_lower", "at_upper"}:
            return Interval.paired(saved["at_lower"], saved["at_upper"])
        return {key: _numbers(value) for key, value in saved.items()}
    return math.nan if saved is None else np.array(saved, float) if isinstance(saved, list) else saved


def _optional(saved: Any) -> Any:
    return None if saved is None else _numbers(saved)


def _built(kind: Any, saved: Saved, numeric: tuple[str, ...] = (), **changes: Any) -> Any:
    """A dataclass from the saved keys that are its fields."""
    found = {f.name: saved[f.name] for f in dataclasses.fields(kind) if f.name in saved}
    return kind(**found | {key: _numbers(saved[key]) for key in numeric} | changes)


def _in_order(saved: Saved, names: list[str]) -> Saved:
    """With the values by parameter in the covariance's order, even if some tool has sorted the keys."""
    keys = saved.keys() & {"params", "stderr", "two_stage"}
    return saved | {key: {name: saved[key][name] for name in names} for key in keys}


def _fit(saved: Saved) -> Fit | IntervalFit:
    if "at_lower" in saved:
        return IntervalFit(_fit(saved["at_lower"]), _fit(saved["at_upper"]))  # type: ignore[arg-type]
    numeric, names = ("params", "loglik", "objective"), saved["parameters"]
    return _built(
        Fit,
        _in_order(saved, names),
        numeric,
        covariance=_optional(saved["covariance"]),
        optima=[_built(Optimum, _in_order(optimum, names), numeric) for optimum in saved["optima"]],
        _scaled=(_numbers(saved["scaled"]["params"]).tolist(), saved["scaled"]["log_unit"]),
        _gof=saved["gof"].copy,
    )


def _envelope_fit(saved: Saved) -> EnvelopeFit:
    low, high = _fit(saved)._sides
    quantiles = {float(p): Interval(**ends) for p, ends in saved["quantiles"].items()}
    return EnvelopeFit(
        low, high, {name: Interval(**ends) for name, ends in saved["params"].items()}, quantiles, saved["notes"]
    )


def _fits(saved: Saved) -> Fits:
    params, stderr = ({name: np.array(x, float) for name, x in saved[key].items()} for key in ("params", "stderr"))
    kinds = {"loglik": float, "objective": float, "status": str, "steps": int}
    arrays: Saved = {key: np.array(saved[key], kind) for key, kind in kinds.items()}
    return _built(Fits, saved | arrays, params=params, _stderr=stderr.copy)


def _study(saved: Saved) -> Study:
    def rows(key: str) -> list[Saved]:
        return [_numbers(row) | {"endpoint": row["endpoint"]} for row in saved[key]]

    return Study(saved["settings"], rows("rows"), rows("cells"), saved["notes"], Estimates({}))


def _inference(kind: type[Inference], saved: Saved) -> Inference:
    if "at_lower" in saved:
        return kind._of_bounds(_inference(kind, saved["at_lower"]), _inference(kind, saved["at_upper"]))
    found = {key: _optional(saved[key]) for key in (*kind._PAIRED, "at") if key in saved}
    if kind is Limits:
        found["limits"] = {name: tuple(pair.tolist()) for name, pair in found["limits"].items()}
        found["open"] = {name: tuple(pair) for name, pair in saved["open"].items()}
    return _built(kind, saved | found)


def _joint_fit(saved: Saved) -> JointFit:
    scaled = saved["scaled"]["params"], saved["scaled"]["log_units"]
    return _built(
        JointFit,
        _in_order(saved, saved["parameters"]),
        ("params", "two_stage", "loglik", "kendall_tau"),
        covariance=_optional(saved["covariance"]),
        _scaled=scaled,
    )


_LOADERS: dict[str, Callable[[Saved], Any]] = {
    "fit": _fit,
    "interval_fit": _fit,
    "envelope_fit": _envelope_fit,
    "joint_fit": _joint_fit,
    "fits": _fits,
    "study": _study,
    "comparison": lambda s: Comparison(s["rank_by"], list(map(_fit, s["fits"])), s["notes"]),
    "description": lambda s: _built(
        description.Description, s, statistics={key: _optional(s[key]) for key in ("n", *description.KEYS)}
    ),
    "properties": lambda s: _built(
        Properties,
        s,
        ("params", "moments", "entropies"),
        quantiles={float(p): _numbers(x) for p, x in s["quantiles"].items()},
    ),
    "series": lambda s: Distribution(s["family"], **_numbers(s["params"])).series(s["terms"]),
    "families": lambda s: Listing(s["rows"]),
    "bundle": lambda s: Bundle(
        {name: _LOADERS[part["kind"]](part) for name, part in s.items() if isinstance(part, dict)}
    ),
    **{kind._kind: functools.partial(_inference, kind) for kind in (Limits, Band, FitTest, LikelihoodRatio, Influence)},
}


def load(source: str | os.PathLike[str] | dict[str, Any]) -> Any:
    """The result in a JSON file that this package wrote, or in a dict from `to_dict()`.

    It has all its numbers, tables and fitted distributions. It does not hold the data, nor a study's
    single replications, so what needs those says so.
    """
    name = "The dict" if isinstance(source, dict) else source
    try:
        saved = json.loads(json.dumps(source) if isinstance(source, dict) else Path(source).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JSON: {error}.") from None
    if not isinstance(saved, dict) or not isinstance(saved.get("schema"), int):
        raise InputError(f"{name} is no saved result: it has no schema number.")
    if saved["schema"] > SCHEMA:
        raise InputError(
            f"{name} has schema {saved['schema']}, from a later version of nnowiw-jax. Upgrade to open it."
        )
    try:
        for sign, *path, last in saved.pop("infinities", []):
            functools.reduce(operator.getitem, path, saved)[last] = sign * math.inf
        result = _LOADERS[saved["kind"]](saved)
        repr(result)  # A damaged file should fail here, and not at its first use.
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} is damaged: {type(error).__name__}: {error}.") from None
    return result
