"""Every cell of a study, gone through once."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...results import Record
from .. import ranks
from ..analyse.arrays import Arrays, figures_of, fits_of
from ..estimates import Estimates, Group, WideCell, replications_of
from ..plan import Plan, versions
from ..plan.plan import Setting
from ..study import Study
from . import estimators, figures, intervals, local, posteriors


class _Drawn(NamedTuple):
    """The replications of one setting, at one endpoint."""

    setting: Setting
    endpoint: int
    group: Group
    keys: Record
    """What its rows begin with."""


def _each_drawn(plan: Plan) -> Iterator[_Drawn]:
    for (index, _), same in itertools.groupby(plan.drawn, lambda setting: (setting.scenario, setting.censoring)):
        scenario = plan.scenarios[index]
        for (side, endpoint), setting in itertools.product(enumerate(scenario.endpoints), same):
            censoring, size = plan.censorings[setting.censoring], setting.size
            keys = {"endpoint": endpoint, "size": size, "scenario": scenario.name, "censoring": censoring.settings}
            yield _Drawn(setting, side, Group(endpoint, size, scenario.name, censoring.label), keys)


def _truths(plan: Plan, drawn: _Drawn) -> tuple[dict[str, float], dict[str, float]]:
    """The true parameters and quantities."""
    scenario, side = drawn.setting.scenario, drawn.endpoint
    quantities = zip(plan.quantities, plan.true_values[scenario].natural[side].tolist(), strict=True)
    return plan.population.space.named(plan.scenarios[scenario].truth[side]), dict(quantities)


def _add_fits(study: Study, plan: Plan, drawn: _Drawn, arrays: Arrays) -> dict[WideCell, Arrays]:
    """Add the rows of each family and method, and give their arrays."""
    (parameters, quantities), (endpoint, size, scenario, label), found = _truths(plan, drawn), drawn.group, {}
    for (i, fitted), (m, method) in itertools.product(enumerate(plan.fitted), enumerate(plan.methods)):
        cell = WideCell(endpoint, size, method, scenario, fitted.formula.name, label)
        keys, fits = cell._asdict() | drawn.keys, fits_of(plan, arrays, i, m, drawn.endpoint)
        study.rows.extend(estimators.rows(keys, fits, parameters if fitted.true else {}, quantities))
        study.cells.append(estimators.cell_row(keys, fits))
        limited = {name: parameters[name] for name in fitted.free_parameters} | quantities
        study.intervals.extend(intervals.rows(keys, fits, limited, plan.intervals_of(method)))
        found[cell] = fits
    units = size * (plan.censorings[drawn.setting.censoring].first_failure or 1)
    for method in (name for name in plan.methods if len(plan.fitted) > 1 and name not in plan.losses):
        logliks = np.array([fits["loglik"] for cell, fits in found.items() if cell.method == method])
        study.selection.extend(figures.selection(drawn.keys | {"method": method}, plan.fitted, logliks, units))
    return found


def _notes(study: Study, plan: Plan, results: Mapping[Setting, Arrays], cells: Mapping[WideCell, Arrays]) -> list[str]:
    fitted = [arrays for cell, arrays in cells.items() if cell.method not in plan.losses]
    notes = estimators.notes(plan, study.rows, study.cells) + intervals.notes(plan, study.intervals, fitted)
    notes += posteriors.notes(plan, cells)
    notes += figures.notes(study.figures) + ranks.cautions(study.rows, plan.sizes, plan.methods)
    return notes + local.checked_by_search(plan, results)


def summarised(plan: Plan, results: Mapping[Setting, Arrays], notes: list[str]) -> Study:
    """The study, from each setting's results. The `notes` come last."""
    cells, own_figures = dict[WideCell, Arrays](), dict[Group, Arrays]()
    study = Study(plan.settings | {"versions": versions()}, [], [], [], Estimates({}))
    for drawn in _each_drawn(plan):
        cells |= _add_fits(study, plan, drawn, results[drawn.setting])
        if plan.analysis:
            own_figures[drawn.group] = {k: x[drawn.endpoint] for k, x in figures_of(results[drawn.setting]).items()}
            study.figures.extend(figures.rows(drawn.keys, own_figures[drawn.group]))
    study.notes.extend([*_notes(study, plan, results, cells), *notes])
    if any(scenario.relabelled for scenario in plan.scenarios):
        study.notes.append("Like components are numbered in order of their medians, so the truth was renumbered.")
    by_name, plain = (
        {own.formula.name: own for own in plan.fitted},
        len(plan.censorings) == 1 and "fitted" not in plan.settings,
    )
    each = {
        cell.narrow if plain else cell: replications_of(plan, by_name[cell.fitted], cell.method, fits)
        for cell, fits in cells.items()
    }
    return dataclasses.replace(study, estimates=Estimates(each, own_figures))
