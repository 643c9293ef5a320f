"""A batch of regressions."""

from __future__ import annotations

import numpy as np

from ....families.derived.effects import MODELS
from ....fitting.many.batched import call_of
from ....fitting.many.regressions import Regressions
from ....results import Call, Record
from ...document import Document
from ...view import View, public_fields
from .fits import estimates_of, plots, records, size_of, tables


def _document(result: Regressions, full: bool) -> Document:
    title = f"Regressions of {result.family}, by {MODELS[result.model]}"
    return Document(title, size_of(result), tables(result), result.notes)


def _load(saved: Record) -> Regressions:
    kinds = {"covariance": float, "loglik": float, "status": str, "steps": int, "n": float}
    found: Record = {key: np.array(saved[key], kind) for key, kind in kinds.items()}
    for key in ("params", "coefficients", "stderr"):
        found[key] = {name: np.array(x, float) for name, x in saved[key].items()}
    return Regressions(
        saved["family"], saved["model"], **found, notes=saved["notes"], _call=Call(*saved["call"]), _data=None
    )


View(
    Regressions, plots, lambda result: [plots(result)[0].at(parameter=name) for name in estimates_of(result)], None,
    kind="regressions", document=_document, records=records, recipe=lambda result, code: code.fit(call_of(result)),
    fields=lambda result: public_fields(result) | {"call": call_of(result)}, load=_load,
)  # fmt: skip
