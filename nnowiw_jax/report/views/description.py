"""A sample, and its descriptive statistics."""

from __future__ import annotations

import functools

from ...data.interval import sides
from ...data.sample import Sample, bounds_of, changed
from ...fitting.describe import KEYS, Description
from ...results import Call, Record
from ..document import SIDES, Document, Table, number
from ..plots import probability, samples, style
from ..view import Pictures, Plot, View, built, numbers, split

_STATISTIC_NAMES = (
    "Mean", "Standard deviation", "Median", "Trimmed mean (10%)", "MAD (× 1.4826)", "Minimum", "Maximum", "Range",
    "Skewness", "Excess kurtosis", "Standard error of the mean",
)  # fmt: skip


def _document(result: Description, full: bool) -> Document:
    """One row for each statistic that applies."""
    paired = result.reading == "endpoints"
    rows = [
        [name, *(number(v, 5) for v in sides(value))]
        for key, name in zip(KEYS, _STATISTIC_NAMES, strict=True)
        if (value := result[key]) is not None
    ]
    table = Table("Descriptive statistics", ["Statistic", *(SIDES if paired else ["Value"])], rows)
    return Document(
        result.data["name"], result.data["summary"] + (", endpoints reading" if paired else ""), [table], result.notes
    )


def _on_paper(sample: Sample, ax: style.Axes) -> style.Axes:
    return probability.draw(bounds_of(sample), {}, ax, own=False, band=False)


def _plots(thing: Sample | Description) -> list[Plot]:
    sample = thing if isinstance(thing, Sample) else thing._sample  # noqa: SLF001  (kept for this view alone)
    ttt = "Total time on test: above the diagonal the hazard rises, and below it the hazard falls"
    kinds = {
        "histogram": (samples.data_histogram, "Histogram"), "cdf": (samples.ecdf, "Distribution function"),
        "box": (samples.box, "Box plot"), "kde": (samples.kde, "Kernel density estimate"), "ttt": (samples.ttt, ttt),
        "probability": (_on_paper, "Probability plot: Weibull lifetimes lie on a straight line"),
        "qq": (samples.normal_qq, "Normal Q–Q plot, with the line through the quartiles"),
    }  # fmt: skip
    if sample and sample.kind == "interval" and not sample.left.all():  # Its lower bounds are no lifetimes.
        sample = changed(sample, kind="censored")
    return [Plot(kind, text, functools.partial(draw, sample)) for kind, (draw, text) in kinds.items() if sample]


def _load(saved: Record) -> Description:
    return built(Description, saved, statistics={key: saved[key] and numbers(saved[key]) for key in ("n", *KEYS)})


Pictures(Sample, _plots)
View[Description](
    Description, _plots, kind="description", document=_document, load=_load,
    records=lambda result: split({"data": result.data["name"], **result}),
    recipe=lambda result, code: code.fit(Call("describe", "{name!r}: {summary}".format(**result.data), {})),
    fields=lambda result: {**result, "reading": result.reading, "data": result.data, "notes": result.notes},
)  # fmt: skip
