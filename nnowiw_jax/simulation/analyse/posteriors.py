"""One family's posteriors from a chunk's samples. Every loss and every credible interval comes from the same points."""

import numpy as np

from ...fitting.refusals import unsupported
from ...inference.posterior import figures
from ...inference.posterior.sampled import Sampled, sampled
from ...inference.posterior.values import asked_for
from ...models.family import FamilyModel
from ...numerics.types import Bools, Floats
from ...optimisation.problem import posed
from ...optimisation.status import CONVERGED, FAILED
from ..draw import Draws
from ..plan import Chunk, Plan
from ..plan.questions import Fitted
from . import fits
from .arrays import UNRELIABLE, Arrays, places_beside


def _sampled(fitted: Fitted, drawn: Draws) -> tuple[Sampled, Bools]:
    """The posteriors, and the samples that are refused. Those have stand-ins if all are."""
    assert fitted.prior
    logs, spoilt = drawn.logs.in_range()
    problem = posed(options := fitted.options[0], FamilyModel.of_logs(fitted.formula, *logs, drawn.plan))
    refused = spoilt | unsupported(problem)
    places = np.flatnonzero(~refused) if not refused.all() else np.array([0])
    own = problem[places] if refused.any() else problem
    return sampled(len(refused), [(places, own)], fitted.prior, options.fixed), refused


def measured(plan: Plan, chunk: Chunk, fitted: Fitted, drawn: Draws) -> dict[str, Arrays]:
    """Each Bayes method's results, with a row for each sample."""
    (found, refused), count, formula = _sampled(fitted, drawn), chunk.end - chunk.begin, fitted.formula
    parameters = asked_for(formula, None)
    quantities = asked_for(formula, plan.quantities) if plan.quantities else {}
    truth = plan.scenarios[chunk.scenario].truth

    def columns(each: list[Floats]) -> Floats:
        return np.where(refused[:, None], np.nan, np.reshape(each, (-1, len(found))).T)

    means, sds = zip(*(figures.mean_and_sd(found, own) for own in parameters.values()), strict=True)
    reached = figures.reached(found, means)
    shared = {
        "stderr": columns([np.where(reached, own.value, np.nan) for own in sds]),
        "status": np.select([refused | ~found.held, reached], [FAILED, CONVERGED], UNRELIABLE).astype(np.int8),
        "loglik": np.full(len(found), np.nan),
        "objective": np.full(len(found), np.nan),
        "covered": np.full((len(found), len(parameters)), -1, np.int8),  # They have no Wald limits.
        "conflict": found.findings.conflict.found,
        "improper": found.findings.improper.any(-1),
        "remotely_improper": found.findings.remotely_improper.any(-1),
    }
    limited = [*(parameters[name] for name in fitted.free_parameters), *quantities.values()]
    own_truth = truth[:, [formula.parameters.index(name) for name in fitted.free_parameters]]
    true = np.repeat(np.hstack([own_truth, plan.true_values[chunk.scenario].natural]), count, 0)
    for kind in plan.intervals_of(next(iter(plan.losses))):
        each = [figures.limits_of(found, own, plan.request.level, kind)[0] for own in limited]
        limits = np.stack([columns([own[side] for own in each]) for side in (1, 2)], -1)
        shared |= {f"{kind}.limits": limits, f"{kind}.place": places_beside(limits, true)}
        shared[f"{kind}.open"] = np.zeros(true.shape, bool)
    results = {}
    for method, loss in plan.losses.items():
        estimates = [figures.estimate_of(found, own, loss) for own in (*parameters.values(), *quantities.values())]
        params, rest = np.hsplit(columns([own.value for own in estimates]), [len(parameters)])
        doubts = np.transpose([own.doubt for own in estimates]).astype(np.int8)
        errors = fits.errors(plan, chunk, formula, params.T[..., None], 0.0)
        results[method] = shared | errors | {"params": params, "doubts": doubts}
        if quantities:
            results[method] |= {"quantities": rest, "quantities_covered": np.full(rest.shape, -1, np.int8)}
    return results
