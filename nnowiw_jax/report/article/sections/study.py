"""The Monte Carlo study."""

from collections.abc import Iterator, Sequence

from ....diagnosis.findings import listed
from ....inference.posterior.losses import Loss
from ....inference.quantities.asking import texts_of
from ....models.estimators import ESTIMATORS
from ....simulation.plan.bayes import loss_of
from ....simulation.study import Study
from ... import output
from ...view import pictures_of
from ...views.study import in_words
from ...views.study.rows import plans_of, values_of
from ..request import Request
from .parts import Block, Figure, Panel, Section, Tables, paragraph, suffixes

_MOST_PANELS = 6
INTERVAL_NAMES = {
    "wald": "Wald", "profile": "profile likelihood", "bootstrap": "bias-corrected bootstrap",
    "bootstrap_t": "bootstrap-t", "percentile": "percentile bootstrap", "hpd": "HPD credible",
    "equal": "equal-tailed credible",
}  # fmt: skip


def loss_name(loss: Loss) -> str:
    """As in "under … loss"."""
    names = {"squared": "squared-error", "absolute": "absolute-error", "linex": "LINEX", "entropy": "general entropy"}
    return names[loss.kind] + (f" ({loss.constant:g})" if loss.constant else "")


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
        yield from (f"Plan {number} is: {in_words(plan)}." for number, plan in enumerate(plans, 1))
        yield "A progressive plan is studied at its own size alone." if any(plan.size for plan in plans) else ""
    elif plans[0].entries or plans[0].share:
        yield f"The censoring is: {in_words(plans[0])}."
    yield f"The parameters are estimated by {listed(map(_method, settings['methods']))}."
    if request.left_out:
        yield f"{listed(request.left_out)} would not apply to this design."
    if not all(map(loss_of, settings["methods"])):
        yield "Each fit starts from the truth."
    if prior := settings.get("prior"):
        yield f"The prior is {listed(f'{name} ~ {text}' for name, text in prior.items())}."
    if texts := texts_of(request.quantities or None):
        named = (f"{name}, which is {text}" if text and text != name else name for name, text in texts.items())
        yield f"These quantities are estimated too: {'; '.join(named)}."
    if kinds := settings.get("intervals"):
        yield f"The intervals are the {listed(INTERVAL_NAMES[kind] for kind in kinds)} ones."
    if "resamples" in settings:
        yield f"Each bootstrap takes {settings['resamples']:,} resamples."
    yield "The figures include every fit that did not fail, and have their Monte Carlo standard errors in brackets."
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
    return Section("simulation", "Simulation", blocks, new_page=True)
