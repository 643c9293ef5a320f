"""`likelihood_ratio`: one fit tested against a larger one."""

import dataclasses

import numpy as np

from ..data.interval import sides
from ..errors import InputError, advised, whole_number
from ..inference.hypotheses import ratio_test
from ..inference.results import LikelihoodRatio
from ..progress import Progress
from .estimated import answered, basis_of, solution_of, title_of
from .fit_result import FamilyFit, Fit
from .interval_fit import IntervalFit
from .regression.cautions import NO_RATIO
from .regression.nesting import regression_test
from .regression.result import Regressed


def likelihood_ratio(
    null: Fit | IntervalFit | Regressed,
    larger: Fit | IntervalFit | Regressed,
    replications: int = 0,
    seed: int = 0,
    *,
    progress: Progress = None,
) -> LikelihoodRatio:
    """Test a fit or a regression against one that contains it. That the two are nested is checked numerically.

    Args:
        null: The smaller fit, such as that of a GWP sub-model.
        larger: A fit to the same data, such as that of `gwp`.
        replications: How many samples to draw for a parametric-bootstrap p-value, which holds even where the
            null lies at an edge of the larger family.
        seed: The same seed gives the same samples.
        progress: True for a bar, False for none, None for one where it can show, or a function of (done, total).
    """
    if not all(isinstance(fit, FamilyFit | Regressed) for fit in (null, larger)) or len(sides(null)) != len(
        sides(larger)
    ):
        raise InputError(
            "likelihood_ratio takes two results of nw.fit or nw.regress, for the same data in the same reading."
        )
    counts = whole_number("replications", replications, 0), whole_number("seed", seed, 0)

    def test(*fits: Fit) -> LikelihoodRatio:
        small, big = (solution_of(fit, "A likelihood-ratio test", likelihood=True) for fit in fits)
        arrays = [(s.left, s.right, s.weights, *(s.truncation or ())) for fit in fits if (s := basis_of(fit).sample)]
        if not np.array_equal(arrays[0], arrays[1]):
            raise InputError("A likelihood-ratio test needs two fits to the same data, in the same reading.")
        if fits[0].settings.get("causes") != fits[1].settings.get("causes"):
            raise InputError("A likelihood-ratio test needs two fits with the same causes, in the same order.")
        if any(isinstance(fit, Regressed) for fit in fits):
            if replications:
                raise InputError("A test between regressions has no bootstrap. Leave out replications.")
            found, robust = regression_test(small, big), any(x.problem.model.clusters is not None for x in (small, big))
            doubt = [advised(NO_RATIO, "Use the Wald tests in p_values.")] if robust else []
            return dataclasses.replace(found, null=title_of(fits[0]), notes=[*doubt, *found.notes])
        return ratio_test(small, big, *counts, progress)

    return answered([null, larger], test)
