"""The posterior of one sample, and those of a batch."""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np

from ....data.interval import sides
from ....fitting.bayes.result import BY_NAME, NUMBERS, Bayesian, Posterior, Posteriors, call_of, of_bounds
from ....inference.posterior.figures import KINDS, LEVEL
from ....inference.posterior.results import CredibleLimits
from ....results import Call, Record
from ...document import MISSING, PAIRING, Document, Table, decimals, each, parameter_line
from ...plots import posteriors, style
from ...view import VIEWS, Plot, View, built, by_side, fields_of, numbers, public_fields
from .answers import Column, captions, limit_columns, records_of, tables_of, with_error

_MOST_PAIRS = 10
"""Of a report's plots: those of five parameters."""


def _columns(own: Bayesian, full: bool) -> list[Column]:
    hpd = own.interval(LEVEL, "hpd")
    found = [Column("Mean", "mean", own.mean, own.mc_error), Column("SD", "sd", own.sd, own.sd_error)]
    found += [Column("Median", "median", hpd.estimates, hpd.estimate_error)] if full else []
    found += limit_columns(hpd, f"{100 * LEVEL:g}% HPD", "hpd_")
    return found + (
        limit_columns(own.interval(LEVEL, "equal"), f"{100 * LEVEL:g}% equal-tailed", "equal_") if full else []
    )


def _summaries(result: Bayesian, full: bool) -> list[Table]:
    """The moments and the HPD limits; and in full, the medians and the equal tails in a table of their own."""
    found = []
    for own, caption in captions(result, "Posterior"):
        mean, sd, *rest = _columns(own, full)
        found += tables_of(caption, "Parameter", [mean, sd, *(rest[1:3] if full else rest)], full)
        found += tables_of(f"{caption}: quantiles", "Parameter", [rest[0], *rest[3:]], full) if full else []
    return found


def _checks(result: Posterior) -> Table:
    rows = [
        [
            caption.removeprefix(", ").capitalize() or "All",
            own.status,
            MISSING if own.log_evidence is None else with_error(own.log_evidence, own.log_evidence_error),
            decimals(own.effective_size, 0),
            decimals(own.pareto_k, 2),
        ]
        for own, caption in captions(result, "")
    ]
    skip = 0 if len(rows) == 2 else 1
    header = ["Data", "Status", "Log evidence", "Effective points", "Pareto k"]
    return Table("Evidence and checks", header[skip:], [row[skip:] for row in rows], 2 - skip)


def _statuses(result: Posteriors) -> Table:
    names, counts = np.unique(result.status, return_counts=True)
    return Table(
        "Posteriors by status", ["Status", "Samples"], [[str(x), f"{n:,}"] for x, n in zip(names, counts, strict=True)]
    )


def _document(result: Any, full: bool) -> Document:
    settings, single = result.settings, isinstance(result, Posterior)
    priors = Table("Prior", ["Parameter", "Distribution"], [list(item) for item in result.prior.items()], 2)
    said = [f"{call_of(result).data[:1].upper()}{call_of(result).data[1:]}."]
    said += [f"Read as {result.reading}."] if settings.get("reading") else []
    plain = {name: x for name, x in settings["fixed"].items() if not np.ndim(sides(x)[0])}
    said += [f"Fixed: {parameter_line(plain)}."] if plain else []
    said += [PAIRING] if any(len(sides(x)) == 2 for x in plain.values()) else []
    if bounds := settings["bounds"]:
        ranges = (f"{name} from {each(low)} to {each(high)}" for name, (low, high) in bounds.items())
        said.append(f"Bounded: {', '.join(ranges)}.")
    tables = [priors, *_summaries(result, full), _checks(result) if single else _statuses(result)]
    return Document(
        f"{'Posterior' if single else 'Posteriors'} of {result.family}", " ".join(said), tables, result.notes
    )


def _records(result: Bayesian) -> list[Record]:
    def rows(own: Bayesian) -> list[Record]:
        beside = {key: np.nan if (x := getattr(own, key)) is None else x for key in ("status", *NUMBERS)}
        found = records_of("parameter", _columns(own, True), **beside)
        return [{"prior": own.prior.get(row["parameter"], "fixed")} | row for row in found]

    return by_side(result, rows)


def _fields(result: Bayesian) -> Record:
    found = {key: x for key, x in public_fields(result).items() if not key.startswith("at_")} | {
        "call": call_of(result)
    }
    found["has_evidence"] = result.log_evidence is not None  # JSON has one null for None and for NaN.
    if result.at_lower is None or result.at_upper is None:
        return found | {"limits": {kind: fields_of(result.interval(LEVEL, kind)) for kind in KINDS}}
    return found | {"at_lower": _fields(result.at_lower), "at_upper": _fields(result.at_upper)}


def _load(kind: type[Bayesian], saved: Record) -> Any:
    call = Call(*saved["call"])
    call.arguments["fixed"] = {name: numbers(x) for name, x in call.arguments["fixed"].items()}
    if "at_lower" in saved:
        return of_bounds(_load(kind, saved["at_lower"]), _load(kind, saved["at_upper"]), call)
    found: Record = {key: {name: numbers(x) for name, x in saved[key].items()} for key in BY_NAME}
    found |= {key: numbers(saved[key]) for key in NUMBERS}
    if not saved["has_evidence"]:
        found |= dict.fromkeys(("log_evidence", "log_evidence_error"))
    limits = {method: VIEWS[CredibleLimits].load(own) for method, own in saved["limits"].items()}
    status = saved["status"] if kind is Posterior else np.array(saved["status"])
    return built(kind, saved | found, status=status, _call=call, _limits=limits)


def _band(result: Posterior, function: str, ax: style.Axes, at: Any = None, level: float = LEVEL) -> style.Axes:
    return result.band(function, at, level).plot(ax=ax)


def _plots(result: Posterior) -> list[Plot]:
    functions = {"sf": "reliability", "cdf": "distribution function", "hazard": "hazard"}
    return [
        Plot("marginal", "Prior and posterior", functools.partial(posteriors.marginal, result)),
        Plot("pairs", "Draws from the posterior", functools.partial(posteriors.pair, result)),
        *(
            Plot(x, f"Credible band of the {said}", functools.partial(_band, result, x))
            for x, said in functions.items()
        ),
    ]


def _panel(result: Posterior) -> list[Plot]:
    marginal, pairs, sf, _, hazard = _plots(result)
    some = itertools.islice(itertools.combinations(result.prior, 2), _MOST_PAIRS)
    return [*(marginal.at(parameter=name) for name in result.prior), sf, *(pairs.at(x=x, y=y) for x, y in some), hazard]


def _batch_plot(result: Posteriors) -> Plot:
    def draw(ax: style.Axes, parameter: str | None = None) -> style.Axes:
        return result.interval().plot("limits", ax, parameter=parameter or next(iter(result.prior)))

    return Plot("limits", "Posterior medians and HPD intervals", draw)


def _verdict(result: Bayesian) -> str:
    if (count := int(np.sum(np.asarray(result.status) != "converged"))) == 0:
        return f"Converged: no mean's Monte Carlo error is over {result.settings['accuracy']:g} standard deviations."
    if isinstance(result, Posterior):
        return "Unreliable: see the notes."
    return f"{count:,} of the {np.size(result.status):,} posteriors are unreliable: see the notes."


_SHARED: Record = {"document": _document, "records": _records, "fields": _fields, "verdict": _verdict}
_SHARED["recipe"] = lambda result, code: code.fit(call_of(result))
View(Posterior, _plots, _panel, 6, kind="posterior", load=functools.partial(_load, Posterior), **_SHARED)
View(
    Posteriors, lambda result: [_batch_plot(result)], kind="posteriors", load=functools.partial(_load, Posteriors),
    panel=lambda result: [_batch_plot(result).at(parameter=name) for name in result.prior], **_SHARED,
)  # fmt: skip
