"""What diagnosis can find of a fit. Each kind writes its own note."""

import enum
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from ..errors import Note, Shortfall, SolverNote, advised, prefixed
from ..families.redundancy import Redundancy
from ..optimisation.solution import Optimum

NO_ERRORS = "so there are no standard errors"
_OPTIMISTIC = (
    "The Kolmogorov–Smirnov p-value supposes that the parameters were known beforehand, so it is optimistic for a "
    "fitted model"
)
_TITLES = {"weibull": "Weibull", "loglogistic": "log-logistic", "inverse_weibull": "inverse Weibull"}
_TITLES |= {name: name for name in ("exponential", "gamma", "lognormal")}


def listed(items: Iterable[str]) -> str:
    """The items as in "a, b and c"."""
    *first, last = items
    return " and ".join(filter(None, [", ".join(first), last]))


def limits_listed(heading: Mapping[str, float | None]) -> str:
    """Where parameters run off to, as in "a → 0 and b → ∞". None is an end that other parameters set."""
    return listed(
        f"{name} → " + ("the end of its range" if to is None else f"{to:g}".replace("inf", "∞"))
        for name, to in heading.items()
    )


def _where(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in params.items())


def _of_solver(statement: str, advice: str) -> SolverNote:
    return SolverNote(f"{statement} {advice}", statement)


class _Plain(enum.Enum):
    @property
    def note(self) -> str:
        return self.value


class Trouble(_Plain):
    """Findings that have no particulars."""

    NO_OBJECTIVE = _of_solver(
        "No start led to a finite, accurate objective.",
        "Check the start, the bounds and the fixed values, and that the family gives every observation a density.",
    )
    ROUNDING = _of_solver(
        "Most starts ended where rounding, not the data, decides the likelihood, so no optimum can be trusted.",
        "Give bounds; or, in a cdf of your own, write differences as 1 - exp(…) or 1 - (…)**a, which are computed "
        "exactly.",
    )
    SET_ASIDE = Shortfall.of(
        "Some starts reached a better objective where rounding, not the data, decides it, and were set aside. "
        "A better optimum may lie near them, out of the formula's reach."
    )
    FLAT = f"The optimum is flat in some direction, {NO_ERRORS}; the fitted distribution is still meaningful."
    UNMATCHED = advised(
        "No member of the family was found with the data's moments, or its tail is too heavy for them, so there is no "
        "estimate by moments.",
        "Use another method.",
    )
    GIVEN = f"The parameters were given, not fitted, {NO_ERRORS}."


class Caveat(_Plain):
    """How to read the goodness-of-fit statistics."""

    OPTIMISTIC = Note(f"{_OPTIMISTIC}; test_fit gives an honest one.", statement=f"{_OPTIMISTIC}.")
    CENSORED = (
        "With censoring, the Kolmogorov–Smirnov distance is taken from the Kaplan–Meier or Turnbull estimate. Its "
        "usual p-value and the other statistics do not apply."
    )
    TRUNCATED = "With truncation, the statistics judge each value by the fitted distribution within its own window."
    NEITHER = "No goodness-of-fit statistic applies to data that are both censored and truncated."


class Said(NamedTuple):
    """What was put into words elsewhere: an error that the fit raised, or a caution on its data."""

    note: str


class StoppedShort(NamedTuple):
    """The solver ran out of steps."""

    steps: int
    newton: bool
    started: bool
    """Whether the user gave the start."""

    @property
    def note(self) -> str:
        if not self.newton:
            advice = "Newton's method may reach it."
        elif self.started:
            advice = "Try another start, or none."
        else:
            advice = "A fit with these estimates as its start goes on from here."
        statement = f"The solver stopped after {self.steps} steps, short of an optimum, {NO_ERRORS}."
        return Shortfall.of(advised(statement, advice))


class Spike(NamedTuple):
    """The likelihood rises without limit as a spike of density narrows on one value."""

    at: float
    taken: Literal["interior", "other", "spike", "none"]
    """What the fit reports: an interior maximum, some other point without a spike, the spike itself, or nothing."""
    methods: list[str]
    """The estimators that do not use the density, and apply to the data."""

    @property
    def note(self) -> str:
        opening = f"The likelihood rises without limit as a spike on the value {self.at:.6g} narrows."
        other = f"use a method without the density ({', '.join(self.methods)}), or " if self.methods else ""
        advice = f"For an estimate, {other}give each exact value as censored to the interval that it was rounded from."
        outcome = {
            "interior": "This is the best interior maximum, the accepted estimate. The spike is among the optima.",
            "other": advised(
                "No interior maximum was found; this is the best fit without a spike, and has no rank.", advice
            ),
            "spike": advised(
                "This start led into that spike, so neither the estimates nor the criteria mean anything.",
                "Leave out the start, to search for an interior maximum.",
            ),
            "none": advised("No interior maximum was found.", advice),
        }
        return prefixed(f"{opening} ", outcome[self.taken])


class Spurious(NamedTuple):
    """A higher maximum, or the only one, owes its likelihood to a narrow component on a few values."""

    at: float
    taken: Literal["only", "start"] | None
    """Why the fit reports it: no other was found, or the user's start led there. None if it is passed over."""

    @property
    def note(self) -> str:
        what = f"a narrow component on a few values near {self.at:.4g}, as can happen by chance"
        if self.taken:
            advice = "No other was found, so try fewer components."
            return advised(
                f"This maximum is spurious: it puts {what}. Its estimates, errors and criteria are no guide.",
                advice if self.taken == "only" else "Leave out the start, to search for another.",
            )
        return f"A higher local maximum puts {what}. It is passed over as spurious, and is among the optima."


class AtBounds(NamedTuple):
    """Parameters that rest on the user's bounds: each one's name, side and limit."""

    limits: list[tuple[str, str, float]]

    @property
    def note(self) -> str:
        which = listed(f"{name} is at its {side} bound, {limit:g}" for name, side, limit in self.limits)
        return f"{which}: the data would go further. This is no interior optimum, {NO_ERRORS}."


class Edge(NamedTuple):
    """Parameters that run off, with where to (None for an end that others set), and what stays determined."""

    heading: dict[str, float | None]
    identified: list[str]

    @property
    def note(self) -> str:
        limits = limits_listed(self.heading)
        identified = f"; the data identify only {listed(self.identified)} there" if self.identified else ""
        edge = f"The best fit lies at the edge of the parameter space, where {limits}{identified}. The estimates are"
        rest = f"{NO_ERRORS}; the fitted distribution is still meaningful."
        return Note(f"{edge} merely where the search stopped, {rest}", f"{edge} one point near that edge, {rest}")


class Ridge(NamedTuple):
    """Parameters that can change together at no loss, and their product or ratio if that is what stays the same."""

    names: tuple[str, ...]
    combination: str | None

    @property
    def note(self) -> str:
        names = listed(self.names)
        if len(self.names) == 1:
            return f"The fit does not depend on {names} here, so its value is arbitrary."
        return (
            f"The data identify only {self.combination or 'a combination of ' + names}: "
            f"{names} can change together and fit equally well, so their separate values are arbitrary."
        )


class Unidentifiable(NamedTuple):
    """Parameters that no data can identify, in a model with so many free ones."""

    family: str
    redundancies: list[Redundancy]
    free: int

    @property
    def note(self) -> str:
        causes = "; ".join(map(_acting, self.redundancies))
        spare = [name for own in self.redundancies for name in own.spare]
        count = self.free - len(spare)
        statement = (
            f"No data can identify {self.family}: {causes}. Only {count} of its {self.free} free parameters "
            f"{'is' if count == 1 else 'are'} identified. The values of those named are arbitrary, and have no "
            "standard errors; the fitted distribution is still meaningful."
        )
        them = "it" if len(spare) == 1 else "them"
        return advised(statement, f"Fix {listed(spare)} where a fit puts {them}, or write the family with fewer.")


def _acting(own: Redundancy) -> str:
    names, count = listed(own.names), len(own.names) - len(own.spare)
    if not count:
        return f"the distribution does not depend on {names}"
    if own.operator:
        return f"the data identify only {own.operator.join(own.names)}, not {names} themselves"
    return f"the data identify only {'one combination' if count == 1 else f'{count} combinations'} of {names}"


class Simpler(NamedTuple):
    """A family with fewer parameters that fits as well (a `gain` of 0), or has the lower AIC."""

    family: str
    params: dict[str, float]
    loglik: float
    gain: float

    @property
    def note(self) -> str:
        title = f"The {_TITLES[self.family]} distribution" if self.family in _TITLES else f"The family {self.family}"
        if not self.gain:
            return advised(
                f"{title} fits as well with fewer parameters ({_where(self.params)}).", f"Use {self.family} instead."
            )
        verdict = "better" if self.gain > 0 else "nearly as well"
        return (
            f"{title} fits {verdict} with fewer parameters (log-likelihood {self.loglik:.3f}), and has the lower AIC."
        )


class Rival(NamedTuple):
    """An interior optimum besides the best end."""

    other: Optimum
    best: Optimum
    by_likelihood: bool

    @property
    def note(self) -> str:
        which = "another local" if self.best.status == "converged" else "also an interior"
        if self.by_likelihood:
            rival = f"maximum, with log-likelihood {self.other.loglik:.3f} against {self.best.loglik:.3f}"
        else:
            rival = f"optimum, with objective {self.other.objective:.5g} against {self.best.objective:.5g}"
        return f"There is {which} {rival} here, at {_where(self.other.params)}."


class OutOfRange(NamedTuple):
    """A parameter that float64 cannot hold in the user's unit."""

    name: str
    log: float
    by_unit: bool = True
    """Whether a unit near the data's own size would bring it into range."""

    @property
    def note(self) -> str:
        if not self.by_unit:
            return (
                f"{self.name} is outside the range of floating point: log {self.name} = {self.log:.12g}. "
                "The fit and its distribution are unaffected."
            )
        return (
            f"In this unit {self.name} is outside the range of floating point: log {self.name} = {self.log:.12g}. The "
            "fit and its distribution are unaffected; a unit nearer to the data's own size would bring it into range."
        )


class NoVariance(NamedTuple):
    """The estimator has no formula for its variance with these data."""

    method: str
    censored: bool

    @property
    def note(self) -> str:
        data = " for censored data" if self.censored else ""
        return advised(f"No formula gives the variance of {self.method}{data}, {NO_ERRORS}.", "Use the bootstrap.")


class Held(NamedTuple):
    """The fixed parameters."""

    names: list[str]

    @property
    def note(self) -> str:
        return f"Held fixed, and so without a standard error: {', '.join(self.names)}."


class Weak(NamedTuple):
    """Positive parameters whose standard errors exceed them."""

    names: list[str]

    @property
    def note(self) -> str:
        return (
            f"The data say little about {listed(self.names)}: the standard error exceeds the estimate, so estimate ± 2 "
            "standard errors is no guide. The fitted distribution can be well determined all the same."
        )


class CopulaEdge(NamedTuple):
    """A copula at the edge of its range, with Kendall's tau of the model and of the data."""

    copula: str
    model: float
    data: float

    @property
    def note(self) -> str:
        taus = f"Kendall's tau is {self.data:.3f} in the data, and {self.model:.3f} in the model"
        if abs(self.model) < 1e-3:
            edge = "ends at independence, the edge of its range, and cannot express the data's dependence"
            return f"The {self.copula} copula {edge}: {taus}."
        if abs(self.data) > abs(self.model):
            edge = f"{taus}, at the edge of its range"
            return f"The data are more dependent than the {self.copula} copula can express: {edge}."
        return f"The {self.copula} copula's parameters lie at the edge of their range: {taus}."
