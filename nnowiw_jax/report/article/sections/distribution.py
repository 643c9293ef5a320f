"""The formulas, the shapes and the properties."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

from ....data.interval import sides
from ....data.sample import Sample
from ....diagnosis.findings import listed
from ....families.formula import Formula
from ....properties.overview import Properties
from ...document import MISSING, Table, number
from ...plots import curves, style
from ...views.properties import ENTROPY_NAMES, MOMENT_NAMES
from ..formulas.equations import Equation, Equations
from ..formulas.printing import Symbols, display, special_functions
from ..formulas.trees import COUNT
from ..notation import Notation, marked
from ..shapes import members
from ..shapes.patterns import TOLERANCE
from ..theory import FUNCTIONS
from .parts import Block, Figure, Panel, Section, Tables, paragraph

_MOST_POWERS = 300
"""Of 10, in the tails' probability that a paper states."""


def _ranges(formula: Formula, notation: Notation) -> str:
    alike: dict[str, list[str]] = {}
    for name, domain in formula.domains.items():
        alike.setdefault(str(domain).replace("a finite number", "real"), []).append(notation.letter(name))
    return "; ".join(f"{listed(own)} {'are each' if own[1:] else 'is'} {domain}" for domain, own in alike.items())


def _definition(formula: Formula, found: Equations, symbols: Symbols) -> list[Block]:
    ranges, first = _ranges(formula, symbols.notation), symbols.layers[0]
    if not found.written:
        said = (
            f"The cumulative distribution function {first} of the {formula.name} distribution is defined by a program"
        )
        return [f"{said}, and is not printed here. Of its parameters, {ranges}. Its density is"]
    special, letters = special_functions([*found.written, *found.derived]), list(symbols.notation.letters.values())
    what = "cumulative distribution function" if found.written[0].left.op == "cdf" else "density"
    after = [f"Here {'; '.join([ranges, *special])}."]
    if not symbols.e:
        after.append("The letter e is that parameter, and the exponential function is written exp.")
    if found.limits:
        at = listed(f"{letters[place]} = {value:g}" for place, value in found.limits)
        after.append(f"At {at} each formula stands for its limit.")
    after.append("The density is" if found.derived[0].left.op == "pdf" else "The cumulative distribution function is")
    return [f"The {formula.name} distribution has the {what}", *_displays(found.written, symbols), " ".join(after)]


def _displays(equations: Sequence[Equation], symbols: Symbols) -> list[Block]:
    """The first, where the others hold. They end a sentence."""
    found: list[Block] = []
    for place, own in enumerate(equations):
        end = "." if own is equations[-1] else ","
        found += ["where"] if place == 1 else []
        found.append(display(symbols, own, end))
    return found


def _on_censoring(symbols: Symbols, samples: Sequence[Sample], censored: bool) -> str:
    F, f = symbols.layers[0], symbols.layers[0].lower()
    said = []
    if censored:
        said.append(
            f"Under censoring, each unit that outlives a time adds the logarithm of 1 − {F} at that time in place of "
            f"that of {f}, and each that fails between two times the logarithm of the rise of {F} between them."
        )
    if any(sample.truncation for sample in samples):
        said.append("Under truncation, each unit's term is less the logarithm of the probability of its window.")
    return " ".join(said)


def formulas(
    formula: Formula, found: Equations, notation: Notation, samples: Sequence[Sample], censored: bool
) -> Section:
    """The cdf, the density, the hazard and the log-likelihood."""
    symbols = Symbols(notation)
    count = symbols.own[COUNT]
    bounded = (
        "That holds where all the lifetimes lie in the support, and elsewhere it is -∞." if formula.support else ""
    )
    blocks = [*_definition(formula, found, symbols), *_displays(found.derived, symbols)]
    blocks += ["The hazard is", *_displays([found.hazard], symbols)]
    blocks += [f"A complete sample of {count} lifetimes has the log-likelihood", *_displays([found.loglik], symbols)]
    return Section(
        "distribution", "The distribution", blocks + paragraph(bounded, _on_censoring(symbols, samples, censored))
    )


def _parameters(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in params.items())


def _draw(panel: members.Panel, ax: style.Axes) -> style.Axes:
    for index, shape in enumerate(own for own in panel.shapes if own.curve is not None):
        ax.plot(panel.x, shape.curve, label=style.literal(_parameters(shape.params)), **style.line(index))  # type: ignore[arg-type]
    ax.set_xlim(0, panel.x[-1])
    ax.set_ylim(0, panel.top)
    return style.finish(ax, "Lifetime x", curves.FUNCTIONS[panel.function])


def _alternatives(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])}, or {names[-1]}" if len(names) > 2 else " or ".join(names)


def shapes(formula: Formula, panels: Sequence[members.Panel]) -> Section:
    """A table of members by shape, and one panel for each function."""
    rows, said, drawn = [], [], []
    for panel in panels:
        function = FUNCTIONS[panel.function]
        for shape in panel.shapes:
            cells = function.capitalize(), shape.name, "no" if shape.curve is None else "yes"
            rows.append([*cells, *(f"{value:g}" for value in shape.params.values())])
        names = list(dict.fromkeys(shape.name.replace(",", " and") for shape in panel.shapes))
        said.append(
            f"The {function} can be {_alternatives(names)}."
            if names
            else f"No member showed a plain shape of the {function}."
        )
        if any(shape.curve is not None for shape in panel.shapes):
            drawn.append(Panel(functools.partial(_draw, panel), f"the {function} of each member in its legend"))
    powers = int(min(min(panel.reach for panel in panels) / math.log(10), _MOST_POWERS))
    method = (
        f"These come from a search of {members.MEMBERS:,} members, which may have missed others. A shape is that "
        f"of the curve on its whole support, followed until the probability in each tail is below 1e-{powers}. A "
        f"rise or a fall is not counted if it is by less than one part in {1 / TOLERANCE:,.0f}, or within the "
        "rounding error, which is larger far in the tails."
    )
    if any("," in row[1] for row in rows):
        method += (
            " A density is called skewed if Bowley's measure is beyond 0.05 on that side at the quartiles and at the "
            "tails of 5% and 0.5%, and nearly symmetric if it is within 0.05 of 0 at all three."
        )
    header, footnote = ["Function", "Shape", "Drawn", *formula.parameters], ""
    if all(row[2] == "yes" for row in rows):
        header, *rows = ([*row[:2], *row[3:]] for row in (header, *rows))
    else:
        footnote = "A member that is not drawn shows its shape only on other axes."
    labels = len(header) - len(formula.parameters)
    table = Table("Each of these members of the family has the shape beside it.", header, rows, labels, footnote)
    figure = Figure(
        "shapes", f"The {formula.name} distribution is drawn for several sets of parameters.", drawn, panels
    )
    return Section("shapes", "Shapes", [" ".join(said), method, *([Tables("shapes", [table])] if rows else []), figure])


def properties(sets: Mapping[str, Properties], *, cured: bool) -> Section:
    """One column for each set of parameters. The first is the study's, which may have two bounds."""
    first = next(iter(sets.values()))
    columns = [(own, side) for own in sets.values() for side in range(len(sides(own.moments["mean"])))]
    infinite = "comes of the units that never fail" if cured else "is an integral that diverges"
    heads = [f"Set {i}" for i in range(1, len(columns) + 1)]
    studied = (
        ["the study's truth"] if len(columns) == len(sets) else [f"the study's {x} bounds" for x in ("lower", "upper")]
    )
    rows = [
        [head, why, *(f"{sides(x)[-side]:.6g}" for x in own.params.values())]
        for head, why, (own, side) in zip(heads, [*studied, *list(sets)[1:]], columns, strict=True)
    ]
    tables = [
        Table("The properties are computed for these sets of parameters.", ["Set", "Chosen as", *first.params], rows, 2)
    ]

    def table(
        group: str, caption: str, label: str, names: Mapping[str, str] | Mapping[float, str], footnote: str = ""
    ) -> Table:
        rows = [
            [name, *(marked(number(sides(getattr(own, group)[key])[side]), own.notes, key) for own, side in columns)]
            for key, name in names.items()
        ]
        cells = {cell for row in rows for cell in row[1:]}
        notes = [footnote, f"An infinite figure {infinite}." if cells & {"∞", "-∞"} else ""]
        notes.append("A dash is a figure that is undefined." if MISSING in cells else "")
        return Table(caption, [label, *heads], rows, footnote=" ".join(filter(None, notes)))

    order = f"All but Shannon's are of order {first.order:g}."
    tables += [
        table(
            "quantiles", "The quantiles are given for each set.", "Probability", {p: f"{p:g}" for p in first.quantiles}
        ),
        table(
            "moments",
            "The moments and measures of shape are given for each set.",
            "Measure",
            {key: MOMENT_NAMES[key] for key in first.moments},
        ),
        table("entropies", "The entropies are given for each set.", "Kind", ENTROPY_NAMES, order),
    ]
    said = "The quantiles, moments and entropies are computed numerically, at the study's parameters"
    said += " and at members of several shapes." if len(sets) > 1 else "."
    return Section("properties", "Properties", [said, Tables("properties", tables)])
