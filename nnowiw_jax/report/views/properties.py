"""A distribution, and its tables of properties."""

from ...data.interval import Interval, Numbers, sides
from ...properties.basics import Basics
from ...properties.distribution import Distribution
from ...properties.overview import Properties
from ...results import Record
from ..document import SIDES, Document, Table, number, parameter_line
from ..plots import curves
from ..recipe import Recipe
from ..view import Pictures, Plot, View, built, numbers, plots_of, split

MOMENT_NAMES = {
    "mean": "Mean", "moment_2": "E[X²]", "moment_3": "E[X³]", "moment_4": "E[X⁴]", "var": "Variance",
    "std": "Standard deviation", "skewness": "Skewness", "kurtosis": "Excess kurtosis", "bowley": "Bowley's skewness",
    "moors": "Moors's kurtosis", "gini": "Gini's index", "lmoment_2": "L-moment 2", "lmoment_3": "L-moment 3",
    "lmoment_4": "L-moment 4", "mode": "Mode", "mean_deviation": "Mean deviation",
}  # fmt: skip
ENTROPY_NAMES = {
    "shannon": "Shannon",
    "renyi": "Rényi",
    "tsallis": "Tsallis",
    "havrda_charvat": "Havrda–Charvát",
    "arimoto": "Arimoto",
}


def _document(result: Properties, full: bool) -> Document:
    """Quantiles, moments and entropies."""
    paired = isinstance(result.moments["mean"], Interval)

    def table(caption: str, label: str, rows: dict[str, Numbers], footnote: str = "") -> Table:
        body = [[name, *map(number, sides(v))] for name, v in rows.items()]
        return Table(caption, [label, *(SIDES if paired else ["Value"])], body, footnote=footnote)

    quantiles, order = (
        {f"{p:g}": x for p, x in result.quantiles.items()},
        f"All but Shannon's are of order {result.order:g}.",
    )
    tables = [
        table("Quantiles", "Probability", quantiles),
        table("Moments", "Measure", {MOMENT_NAMES[key]: value for key, value in result.moments.items()}),
        table("Entropies", "Kind", {ENTROPY_NAMES[key]: value for key, value in result.entropies.items()}, order),
    ]
    return Document(f"Properties of {result.family}", parameter_line(result.params), tables, result.notes)


def _plots(thing: Basics | Properties) -> list[Plot]:
    if isinstance(thing, Properties):
        own = thing._distribution  # noqa: SLF001  (it works even where a parameter is out of range)
        thing = own or Distribution(thing.family, **thing.params)
    found = plots_of(thing, curves.distribution, curves.CAPTIONS, "function")
    return found + plots_of(
        thing, curves.inequality, {"lorenz": "Lorenz curve", "bonferroni": "Bonferroni curve"}, "kind"
    )


def _panel(thing: Basics | Properties) -> list[Plot]:
    return _plots(thing)[: len(curves.CAPTIONS)]


def _records(result: Properties) -> list[Record]:
    groups: Record = {"quantile": result.quantiles, "moment": result.moments, "entropy": result.entropies}
    return [
        row
        for group, values in groups.items()
        for key, x in values.items()
        for row in split({"table": group, "name": key, "value": x})
    ]


def _recipe(result: Properties, code: Recipe) -> str:
    d = code.distribution(result.family, result.params)
    return code.call(f"{d}.properties", probabilities=list(result.quantiles), order=result.order)


def _load(saved: Record) -> Properties:
    quantiles = {float(p): numbers(x) for p, x in saved["quantiles"].items()}
    return built(Properties, saved, ("params", "moments", "entropies"), quantiles=quantiles)


Pictures(Basics, _plots, _panel)
View[Properties](
    Properties, _plots, _panel, kind="properties", document=_document, records=_records, recipe=_recipe, load=_load
)
