"""The Monte Carlo study."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

from ....data.plans import Censoring
from ....diagnosis.findings import listed
from ....inference.posterior.losses import Loss
from ....inference.posterior.priors.written import FUNCTION, USERS
from ....inference.quantities.asking import texts_of
from ....models.estimators import ESTIMATORS
from ....simulation.plan.bayes import loss_of
from ....simulation.study import Study
from ... import output
from ...view import pictures_of
from ...views import study as study_view
from ...views.study.rows import plans_of, values_of
from ..request import Request
from .parts import Block, Figure, Panel, Section, Tables, paragraph, suffixes

_MOST_PANELS = 6
INTERVAL_NAMES = {
    "wald": "Wald", "profile": "profile likelihood", "bootstrap": "bias-corrected bootstrap",
    "bootstrap_t": "bootstrap-t", "percentile": "percentile bootstrap", "hpd": "HPD credible",
    "equal": "equal-tailed credible",
}  # fmt: skip
ON_WALD = (
    "Wald limits are found on a scale where what is estimated has no bounds, such as the logarithm of what is "
    "positive, and are transformed back."
)
_ARGUMENTS = {
    "gamma": "the shape and the rate", "inverse_gamma": "the shape and the scale",
    "normal": "the mean and the standard deviation",
    "lognormal": "the mean and the standard deviation of the logarithm",
}  # fmt: skip
_MEANINGS = {
    "mean": "the mean", "median": "the median", "var": "the variance", "std": "the standard deviation",
    "sf": "the survival function at {}", "cdf": "the distribution function at {}", "pdf": "the density at {}",
    "hazard": "the hazard at {}", "cumhazard": "the cumulative hazard at {}", "quantile": "the quantile at {}",
    "mean_residual_life": "the mean residual life at {}", "restricted_mean": "the mean restricted to {}",
}  # fmt: skip


def loss_name(loss: Loss) -> str:
    """As in "under … loss"."""
    names = {"squared": "squared-error", "absolute": "absolute-error", "linex": "LINEX", "entropy": "general entropy"}
    return names[loss.kind] + (f" ({loss.constant:g})" if loss.constant else "")


def in_words(plan: Censoring) -> str:
    """A plan, as it follows "The censoring is", with a run of equal removals given once."""

    if not plan.entries:
        return f"at random, of {100 * plan.share:.3g}% of the units on average" if plan.share else "none"

    def run(found: re.Match[str]) -> str:
        return f"{found[1]} ({found[0].count(',') + 1} times)"

    text = re.sub(r"the share ([\d.]+)", lambda found: f"{100 * float(found[1]):g}%", study_view.in_words(plan))
    return re.sub(r"(?<= )([\d.]+)(?:, \1(?![\d.e])){3,}", run, text)


def prior_in_words(text: str) -> str:
    """One parameter's."""
    return "defined by a program" if text.startswith(USERS) else text


def _on_prior(prior: Mapping[str, str]) -> Iterator[str]:
    if FUNCTION in prior.values():
        yield "The joint prior is defined by a program."
        return
    each = listed(f"{prior_in_words(text)} for {name}" for name, text in prior.items())
    yield f"The priors are independent: {each}." if len(prior) > 1 else f"The prior is {each}."
    kinds = dict.fromkeys(text.partition("(")[0] for text in prior.values())
    yield from (f"The {kind} prior is given by {_ARGUMENTS[kind]}." for kind in kinds if kind in _ARGUMENTS)


def _quantity(name: str, text: str | None) -> str:
    """Its name, and what it is."""
    method, _, argument = (text or "").replace(" ", "").removesuffix(")").partition("(")
    meaning = _MEANINGS[method].format(argument.rpartition("=")[2]) if method in _MEANINGS else text
    return f"{name}, {meaning}" if meaning and meaning not in (name, f"the {name}") else name


def _method(name: str) -> str:
    if loss := loss_of(name):
        return f"the Bayes estimator under {loss_name(loss)} loss ({name})"
    return f"{ESTIMATORS[name].title} ({name})"


def _design(request: Request, study: Study, truth: str) -> Iterator[str]:
    settings, plans = study.settings, plans_of(study)
    sizes = (
        f"of size {settings['sizes'][0]:,}"
        if len(settings["sizes"]) == 1
        else f"of each of the sizes {listed(map(str, settings['sizes']))}"
    )
    yield f"The study draws {settings['replications']:,} samples {sizes}, with the seed {settings['seed']}. {truth}"
    if len(plans) > 1:
        yield from (f"Under plan {number}, the censoring is {in_words(plan)}." for number, plan in enumerate(plans, 1))
        yield "A progressive plan is studied at its own size alone." if any(plan.size for plan in plans) else ""
    elif plans[0].entries or plans[0].share:
        yield f"The censoring is {in_words(plans[0])}."
    yield f"The parameters are estimated by {listed(map(_method, settings['methods']))}."
    if request.left_out:
        yield f"{listed(request.left_out)} would not apply to this design."
    if not all(map(loss_of, settings["methods"])):
        yield "Each fit starts from the truth."
    if prior := settings.get("prior"):
        yield from _on_prior(prior)
    if texts := texts_of(request.quantities or None):
        yield f"These quantities are estimated too: {'; '.join(itertools.starmap(_quantity, texts.items()))}."
    if kinds := settings.get("intervals"):
        yield f"The intervals are the {listed(INTERVAL_NAMES[kind] for kind in kinds)} ones."
    if "resamples" in settings:
        yield f"Each bootstrap takes {settings['resamples']:,} resamples."
    yield "The figures include every fit that did not fail, and have their Monte Carlo standard errors in brackets."
    yield ON_WALD if not all(map(loss_of, settings["methods"])) else ""
    yield "MAD is 1.4826 times the median absolute deviation of the estimates."


def _figures(study: Study, kind: str, caption: str, names: Sequence[object]) -> Iterator[Figure]:
    plot = next(own for own in pictures_of(study).plots(study) if own.name == kind)
    for suffix, begin in zip(suffixes("-"), range(0, len(names), _MOST_PANELS), strict=False):
        panels = [Panel(plot.at(parameter=str(name)).draw) for name in names[begin : begin + _MOST_PANELS]]
        yield Figure(f"simulation-{kind}{suffix}", caption, panels, study)


def section(request: Request, study: Study, truth: str, said: Sequence[str]) -> Section:
    """`truth` is the sentence on the true parameters. The notes that were `said` already are not repeated."""
    blocks: list[Block] = paragraph(*_design(request, study, truth))
    blocks += paragraph(notes=(note for note in study.notes[1:] if note not in said))  # A table counts the fits.
    blocks.append(Tables("simulation", output.document(study).tables))
    if len(study.settings["sizes"]) > 1 or len(plans_of(study)) > 1:
        caption = "The root mean squared error of each method is drawn, with one panel for each thing estimated."
        blocks += _figures(study, "rmse", caption, values_of(study.rows, "parameter"))
        caption = (
            "The coverage of the intervals is drawn with bars of two standard errors. The line is the nominal level."
        )
        blocks += _figures(study, "coverage", caption, values_of(study.intervals, "parameter"))
    return Section("simulation", "Simulation", blocks)
