"""A batch of fits."""

from __future__ import annotations

import contextlib

import numpy as np

from ....errors import InputError, unknown_name
from ....fitting.many.batched import call_of
from ....fitting.many.fits import Fits
from ....fitting.many.regressions import Regressions
from ....models.estimators import ESTIMATORS
from ....numerics.types import Floats
from ....optimisation.status import STATUSES
from ....results import Call, Record
from ...document import Document, Table, number
from ...plots import style
from ...recipe import UNRECORDED
from ...view import Plot, View, columns, plots_of

_STORED = ("family", "method", "params", "loglik", "objective", "status", "steps", "stderr", "notes")


def estimates_of(result: Fits | Regressions) -> dict[str, Floats]:
    """The parameters, and any coefficients."""
    return result.params | (result.coefficients if isinstance(result, Regressions) else {})


def size_of(result: Fits | Regressions) -> str:
    """How many samples there are."""
    return f"{result.status.size:,} in all, in the shape {result.status.shape}"


def tables(result: Fits | Regressions) -> list[Table]:
    """How the estimates spread over the samples, and how the fits ended."""
    kept, shares = result.status != "failed", (0, 0.25, 0.5, 0.75, 1)
    spread = [
        [name, *(number(q, 4) for q in np.quantile(x[kept], shares, method="nearest"))]
        for name, x in estimates_of(result).items()
        if kept.any()
    ]
    counts = [[name, f"{count:,}"] for name in STATUSES if (count := int(np.sum(result.status == name)))]
    header = ["Parameter", "Least", "Lower quartile", "Median", "Upper quartile", "Greatest"]
    found = [Table("Estimates", header, spread, footnote="Over every fit that did not fail.")] if spread else []
    return [*found, Table("Fits by status", ["Status", "Fits"], counts)]


def _document(result: Fits, full: bool) -> Document:
    title = f"Fits of {result.family} by {ESTIMATORS[result.method].title}"
    return Document(title, size_of(result), tables(result), result.notes)


def _estimates(result: Fits | Regressions, ax: style.Axes, parameter: str | None = None) -> style.Axes:
    """The empirical cdf of one parameter's estimates, which runaway fits cannot flatten as they would a histogram."""
    estimates = estimates_of(result)
    if (parameter := parameter or next(iter(estimates))) not in estimates:
        raise unknown_name("parameter", parameter, estimates)
    x = np.sort(estimates[parameter][result.status != "failed"])
    shown = np.abs(x) < style.LARGEST
    if not shown.any():
        raise InputError(f"No fit has an estimate of {parameter} that can be plotted.")
    x, share = x[shown], (np.flatnonzero(shown) + 1) / len(x)
    ax.step(x, share, where="post", **style.line(0))
    if 0 < 30 * x[0] < x[-1]:
        ax.set_xscale("log")
    ax.set_ylim(0, 1.02)
    return style.finish(ax, f"Estimate of {parameter}", "Share of fits at or below it")


def plots(result: Fits | Regressions) -> list[Plot]:
    """Those of any batch."""
    return plots_of(result, _estimates, {"estimates": "Spread of the estimates"})


def records(result: Fits | Regressions) -> list[Record]:
    """A row for each sample."""
    return columns(
        **{f"index_{axis}": index for axis, index in enumerate(np.indices(result.status.shape))},
        **{key: getattr(result, key) for key in ("status", "loglik", "objective", "steps")},
        **{f"estimate_{name}": x for name, x in estimates_of(result).items()},
        **{f"stderr_{name}": x for name, x in result.stderr.items()},
    )


def fields(result: Fits) -> Record:
    """A batch as data by name."""
    found = {key: getattr(result, key) for key in _STORED} | {"call": call_of(result)}
    with contextlib.suppress(InputError):  # Earlier files lack these.
        found |= {"n": result.n, "covariance": result.covariance}
    return found


def loaded_fields(saved: Record) -> Record:
    """The fields of a batch that was saved."""
    kinds = {"loglik": float, "objective": float, "status": str, "steps": int}
    arrays: Record = {key: np.array(saved[key], kind) for key, kind in kinds.items()}
    figures: Record = {key: np.array(saved[key], float) for key in ("n", "covariance") if key in saved}
    figures["stderr"] = np.stack([np.array(x, float) for x in saved["stderr"].values()], -1)
    names = {key: saved[key] for key in ("family", "method")}
    call = Call(*saved["call"]) if "call" in saved else Call("fit_many", UNRECORDED, names)
    params = {name: np.array(x, float) for name, x in saved["params"].items()}
    return (
        names
        | arrays
        | {"notes": saved.get("notes", [])}
        | {"params": params, "_call": call, "_solved": None, "_saved": figures}
    )


View(
    Fits, plots, lambda result: [plots(result)[0].at(parameter=name) for name in result.params], None, kind="fits",
    document=_document, records=records, recipe=lambda result, code: code.fit(call_of(result)), fields=fields,
    load=lambda saved: Fits(**loaded_fields(saved)),
)  # fmt: skip
