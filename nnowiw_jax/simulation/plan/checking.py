"""From the arguments of `simulate` to its plan."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...data import plans
from ...data.plans import Censoring
from ...diagnosis.findings import listed
from ...errors import InputError, choice, whole_number
from ...families.family import Family, formula_of
from ...families.formula import Formula
from ...families.space import Space
from ...inference.limits.request import METHODS as INTERVALS
from ...inference.limits.request import Request
from ...inference.posterior.figures import KINDS as CREDIBLE
from ...inference.posterior.priors.prior import PriorSpec
from ...inference.quantities.asking import Of, named
from ...models import estimators
from ...optimisation.options import Bounds, Given, Options, Transformation
from . import bayes, questions
from . import covariates as designs
from .covariates import Covariates, refuse_name
from .plan import LEVEL, Analysis, Plan
from .population import LARGEST_SIZE, Population, Truth
from .questions import Fitted

SIZES: tuple[int, ...] = (20, 50, 100, 200)
METHODS: tuple[str, ...] = ("mle", "lse", "wlse")
"""The defaults. These very objects give way to what a plan or a regression needs, and an equal list does not."""
MOST_FITS = 100_000_000
"""Their results take about 10 GB."""
_MOST_LISTED = 10_000
_LIMITS_IN_FIT = 5
"""So many pairs of limits take as much memory as a fit's other results."""


def _several(values: Any, what: str, *, optional: bool = False) -> list[Any]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__iter__") or getattr(values, "ndim", 1) == 0:
        return [values]
    if len(items := list(itertools.islice(values, _MOST_LISTED + 1))) > _MOST_LISTED:
        raise InputError(f"{what} holds more than {_MOST_LISTED:,} values, which is the limit. Give fewer.")
    if not (items or optional):
        raise InputError(f"{what} is empty. Give at least one.")
    return items


def _refuse_repeats(items: Sequence[object], what: str) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise InputError(f"{what} holds {item!r} twice. Give each once.")


def checked_seed(seed: int) -> int:
    """A seed that makes a key."""
    if (found := whole_number("seed", seed, 0)) >= 2**63:
        raise InputError(f"seed must be below 2**63, but is {seed}.")
    return found


def _sizes(sizes: Sequence[int], censorings: Sequence[Censoring], design: int | None) -> list[int]:
    """The sizes that are drawn. A progressive plan, or a fixed `design`, has its own."""
    counts = [whole_number("Each of sizes", n, 1) for n in _several(sizes, "sizes")]
    own, free = [plan.size for plan in censorings if plan.size], not all(plan.size for plan in censorings)
    _refuse_repeats(counts, "sizes")
    if sizes is SIZES:
        usual = [design] if design else counts
        return sorted({*own, *(usual if free else ())})
    for size in own:
        if size not in counts or not (free or set(counts) <= set(own)):
            advice = "Add that to sizes." if free else "Leave out sizes."
            raise InputError(f"This progressive plan is for {size} units, its length plus its sum. {advice}")
    return counts


def _own(values: Any, space: Space) -> Any:
    return values and {name: x for name, x in values.items() if name in space.domains}


def _fitted(
    population: Population,
    families: Sequence[Formula],
    methods: Sequence[str],
    options: Mapping[str, Any],
    prior: PriorSpec | None,
) -> list[Fitted]:
    """Each family's options. A bound or a fixed value goes to every family that has a parameter of its name."""
    spaces, truth = [population.space_of(formula) for formula in families], population.formula
    every = Space(" or ".join(x.name for x in spaces), {k: d for x in spaces for k, d in x.domains.items()}, None)
    for key in (key for key in ("fixed", "bounds") if options[key] is not None):
        every.check_names(options[key], key, complete=False)
    found, fits = [], ["mle" if bayes.loss_of(method) else method for method in methods]
    for formula, space in zip(families, spaces, strict=True):
        own = {**options, "fixed": _own(options["fixed"], space), "bounds": _own(options["bounds"], space)}
        true = formula is truth or (formula.identity is not None and formula.identity == truth.identity)
        found.append(Fitted(formula, tuple(Options.checked(space, method, **own) for method in fits), true))
    return bayes.with_priors(found, prior, every) if any(map(bayes.loss_of, methods)) else found


def _method(method: str) -> str:
    if loss := bayes.loss_of(method):
        return bayes.name_of(loss)
    return choice("method", method, [*estimators.ESTIMATORS, "bayes"])


def _methods(methods: Sequence[str], population: Population, *, optional: bool) -> list[str]:
    if population.covariates and methods is METHODS:
        return ["mle"]
    names = [_method(method) for method in _several(methods, "methods", optional=optional)]
    _refuse_repeats(names, "methods")
    if population.covariates and set(names) - {"mle"}:
        raise InputError("A regression is fitted by maximum likelihood alone. Give methods=['mle'].")
    return names


def _request(intervals: Sequence[str] | None, level: float, resamples: int, seed: int) -> Request:
    given = [] if intervals is None else _several(intervals, "intervals", optional=True)
    _refuse_repeats(names := [choice("interval", name, (*INTERVALS, *CREDIBLE)) for name in given], "intervals")
    found = Request.checked(level, "wald", whole_number("resamples", resamples, 2), seed, False)
    return found._replace(methods=tuple(names))


def _check_count(plan: Plan) -> None:
    limits = len(plan.request.methods) * (len(plan.population.space.domains) + len(plan.quantities))
    samples = sum(len(plan.scenarios[setting.scenario].truth) for setting in plan.drawn)
    cells, most = samples * max(len(plan.fitted) * len(plan.methods), 1), MOST_FITS // (1 + limits // _LIMITS_IN_FIT)
    if cells * plan.replications > most:
        raise InputError(
            f"The study has {cells * plan.replications:,} fits, but {most:,} is the limit, since each is kept. Give at "
            f"most {most // cells:,} replications, or run its sizes or scenarios as separate studies."
        )


def _check_questions(plan: Plan) -> None:
    """Refuse what could not be answered."""
    fits = [method for method in plan.methods if method not in plan.losses]
    for setting in (setting for setting in plan.drawn if not setting.scenario):
        censoring = plan.censorings[setting.censoring]
        plan.population.check_plan(censoring, setting.size)
        for own in plan.fitted if fits else ():
            own.options[0].check_size(setting.size * (censoring.first_failure or 1))
    if plan.population.covariates:
        for own in plan.fitted:
            questions.check_design(plan.population.covariates, own)
    for censoring in plan.censorings:
        questions.check_estimators(list(map(estimators.named, fits)), censoring, plan.request.methods)
    for own in (own for own in plan.fitted if plan.quantities and not own.true):
        questions.check_quantities(plan.population, own.formula, plan.quantities)
    if plan.request.methods and not (plan.quantities or any(own.free_parameters for own in plan.fitted)):
        raise InputError(
            "Nothing can get intervals: no free parameter has a true value. Give quantities, such as "
            "{'B10': 'quantile(0.1)'}."
        )


def planned(
    family: str | Family, truth: Truth, sizes: Sequence[int], replications: int, methods: Sequence[str], seed: int,
    start: str = "truth", bounds: Bounds = None, fixed: Given = None, solver: str | Transformation = "newton",
    censoring: plans.Given | Sequence[plans.Given] = 0.0, precision: str = "float64", *,
    fitted: Sequence[str | Family] | None = None, quantities: Of | None = None, intervals: Sequence[str] | None = None,
    level: float = LEVEL, resamples: int = 199, analysis: Analysis | None = None, covariates: designs.Given = None,
    model: str | None = None, given: Mapping[str, float] | None = None, prior: PriorSpec | None = None,
) -> Plan:  # fmt: skip
    """See `simulate` for the arguments."""
    formula, seed = formula_of(family), checked_seed(seed)
    censorings = [Censoring.checked(plan) for plan in _several(censoring, "censoring")]
    _refuse_repeats([plan.label for plan in censorings], "censoring")
    refuse_name(analysis, "analysis")
    if analysis is not None and not callable(analysis):
        raise InputError(f"analysis must be a function of the samples, but is {analysis!r}.")
    refuse_name(covariates, "covariates")
    design = None if covariates is None or callable(covariates) else Covariates.fixed(covariates)
    counts = _sizes(sizes, censorings, design.size if design else None)
    if callable(covariates):
        design = Covariates.checked(covariates, seed, min(*counts, LARGEST_SIZE))
    population = Population.checked(formula, design, model, given)

    names = _methods(methods, population, optional=analysis is not None)
    families = [formula] if fitted is None else [formula_of(own) for own in _several(fitted, "fitted")]
    _refuse_repeats([own.name for own in families], "fitted")
    how = {"solver": solver, "fixed": fixed, "bounds": bounds, "seed": seed, "precision": precision}
    each = _fitted(population, families, names or ["mle"], how, prior)
    firsts, request = [own.options[0] for own in each], _request(intervals, level, resamples, seed)
    bayes.check_needs(names, request.methods, prior)
    options = dataclasses.replace(
        firsts[0],
        fixed={name: x for own in firsts for name, x in own.fixed.items()},
        bounds=_widest([own.bounds for own in firsts]),
    )
    specs = named(quantities, "quantities") if quantities else {}
    of_fits = {
        "fitted": fitted is not None,
        "quantities": specs,
        "intervals": request.methods,
        "fixed": fixed,
        "bounds": bounds,
    }
    if not names and (needless := [key for key, asked in of_fits.items() if asked]):
        raise InputError(
            f"With no methods nothing is fitted. Leave out {listed(needless)}, or give methods, such as mle."
        )
    scenarios = population.scenarios(truth, {*options.fixed, *options.bounds})
    plan = Plan(
        population, scenarios, tuple(censorings), tuple(counts), whole_number("replications", replications, 1),
        choice("start", start, ("truth", "data")), options, tuple(each) if names else (), specs,
        tuple(questions.true_values(population, scenario, specs) for scenario in scenarios), request, analysis, names,
    )  # fmt: skip
    _check_count(plan)
    _check_questions(plan)
    return plan


def _widest(bounds: Sequence[Mapping[str, tuple[float, float]]]) -> dict[str, tuple[float, float]]:
    """The user's bounds, from what each family's own ranges have left of them."""
    found: dict[str, tuple[float, float]] = {}
    for name, (low, high) in (item for own in bounds for item in own.items()):
        earlier = found.get(name, (low, high))
        found[name] = min(low, earlier[0]), max(high, earlier[1])
    return found
