"""A study's Bayes methods: their names, and each fitted family's prior."""

from collections.abc import Mapping, Sequence

from ...errors import InputError
from ...families.space import Space
from ...inference.posterior.figures import KINDS as CREDIBLE
from ...inference.posterior.losses import SQUARED, Loss
from ...inference.posterior.priors.prior import PriorSpec, checked_prior
from .questions import Fitted


def loss_of(method: object) -> Loss | None:
    """That of a method such as "bayes" or "bayes:linex(0.5)"; None for any other."""
    name, colon, loss = method.partition(":") if isinstance(method, str) else ("", "", "")
    if name.strip().lower() != "bayes":
        return None
    return Loss.parsed(loss) if colon else SQUARED


def name_of(loss: Loss) -> str:
    """What a study's rows call the method."""
    return "bayes" if loss == SQUARED else f"bayes:{loss}"


def check_needs(methods: Sequence[str], intervals: Sequence[str], prior: PriorSpec | None) -> None:
    """Refuse a prior or an interval that no method would use."""
    bayes = [method for method in methods if loss_of(method)]
    if prior is not None and not bayes:
        raise InputError("A prior is only for the Bayes methods. Add 'bayes' to methods, or leave out the prior.")
    for name in intervals if methods else ():
        if name in CREDIBLE and not bayes:
            raise InputError(f"The interval {name!r} needs a posterior. Add 'bayes' to methods, and give a prior.")
        if name not in CREDIBLE and len(bayes) == len(methods):
            raise InputError(f"The interval {name!r} needs a fit. Add 'mle' to methods, or use 'hpd' or 'equal'.")


def with_priors(fitted: Sequence[Fitted], prior: PriorSpec | None, every: Space) -> list[Fitted]:
    """Each family with its prior. One by name goes to every family that has such a parameter."""
    if isinstance(prior, Mapping):
        every.check_names(prior, "prior", complete=False)
    found = []
    for own in fitted:
        names = own.formula.domains
        given = {name: x for name, x in prior.items() if name in names} if isinstance(prior, Mapping) else prior
        found.append(own._replace(prior=checked_prior(given, own.formula, own.options[0])))
    return found
