"""A chunk's results, under the names that a checkpoint stores."""

from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from ...numerics.types import Floats
from ...optimisation import status
from ..plan import Plan

Arrays = dict[str, Any]
"""Arrays that start with the axes (methods, endpoints, replications). An analysis counts as one method."""
MISSING, BELOW, COVERS, ABOVE = -2, -1, 0, 1
"""Where an interval lies, beside the truth."""
STATUSES = (*status.STATUSES, "unreliable")
"""Those of a fit, and one more of a posterior."""
UNRELIABLE = STATUSES.index("unreliable")
_FIGURE = "analysis."


def places_beside(limits: Floats, true: Floats) -> NDArray[np.int8]:
    """Where intervals (..., 2) lie, whichever of their limits comes first."""
    cases = [np.isnan(limits).any(-1), limits.max(-1) < true, limits.min(-1) > true]
    return np.select(cases, [MISSING, BELOW, ABOVE], COVERS).astype(np.int8)


def prefix_of(plan: Plan, family: int) -> str:
    """What the names of a fitted family's arrays begin with. The true family's have nothing."""
    return "" if plan.fitted[family].true else f"fitted{family}."


def fits_of(plan: Plan, arrays: Arrays, family: int, method: int, endpoint: int) -> Arrays:
    """One cell's arrays, without their prefix. They start with the axis of replications."""
    prefix, others = prefix_of(plan, family), ("fitted", _FIGURE)
    own = (key for key in arrays if (key.startswith(prefix) if prefix else not key.startswith(others)))
    return {key.removeprefix(prefix): arrays[key][method, endpoint] for key in own}


def figure_key(name: str) -> str:
    """The name of the array that holds a result of the user's analysis, whatever that is called."""
    return _FIGURE + quote(name, safe="", errors="surrogatepass")


def figures_of(arrays: Arrays) -> Arrays:
    """The analysis's results, (endpoints, replications), by the user's names."""
    own = {key.removeprefix(_FIGURE): x[0] for key, x in arrays.items() if key.startswith(_FIGURE)}
    return {unquote(key, errors="surrogatepass"): x for key, x in own.items()}
