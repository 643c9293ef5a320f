"""`fit_joint`: margins and a copula, first one by one and then all together."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..copulas.copula import Copula, form_in
from ..copulas.forms import form_of
from ..data.given import as_sample
from ..data.sample import Sample, changed
from ..diagnosis.diagnose import diagnosed
from ..diagnosis.findings import CopulaEdge
from ..errors import InputError
from ..families.family import Family, formula_of
from ..inference.quantities.asking import Subjects
from ..models.chart import EDGE
from ..models.family import FamilyModel
from ..models.joint import JointModel, joint_space
from ..numerics.types import Floats
from ..optimisation.descent import Ends, local_fits
from ..optimisation.options import Bounds, Given, Options
from ..optimisation.problem import Problem, posed
from ..optimisation.solution import Solution
from ..optimisation.spikes import with_spikes
from ..optimisation.status import FAR
from ..properties.basics import Member, of_member
from ..properties.distribution import Distribution
from ..properties.joint import Joint
from ..results import Call, Record
from .estimated import Basis, Criteria, Estimated, estimates
from .fit_result import settings_of
from .refusals import solved


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Estimated, Criteria):
    """A joint fit. A margin's parameters end in its number, as `shape_1`, and the copula's come last."""

    families: list[str]
    copula: str
    columns: list[str]
    n: int
    status: str
    params: dict[str, float]
    stderr: dict[str, float | None]
    covariance: Floats | None
    loglik: float
    two_stage: dict[str, float]
    """The estimates from fitting each margin alone, and then the copula."""
    kendall_tau: dict[str, float]
    """That of the "model" and that of the "data"; with more than two columns, the mean over their pairs."""
    notes: list[str]
    settings: Record
    """What repeats the fit: `fixed`, `bounds` and `seed`."""
    _basis: Basis[JointModel]

    _subjects = Subjects(absent="but a joint fit has limits only for its parameters. Name one of those.")

    @property
    def distribution(self) -> Joint:
        """The fitted joint distribution."""
        values, user, margins = iter(self._basis.values), iter(self.params.values()), []
        for formula, log_unit in zip(self._basis.formulas, self._basis.log_units, strict=True):
            member = Member(formula, [np.array([next(values)]) for _ in formula.domains], np.array([log_unit]))
            margins.append(of_member(Distribution, member, {name: next(user) for name in formula.domains}))
        form = solution.problem.model.space.form if (solution := self._basis.solution) else form_of(self.copula)
        return Joint(Copula(form, dict(zip(form.domains, values, strict=True)), len(margins)), margins)


def joint_call(fields: Record) -> Call:
    """The call that gives a JointFit with these fields."""
    arguments = {"families": fields["families"], "copula": fields["copula"], **fields["settings"]}
    return Call("fit_joint", f"the columns {fields['columns']}", arguments)


def _samples(columns: Any, count: int) -> list[Sample]:
    if isinstance(columns, Mapping) or hasattr(columns, "columns"):
        named = [(str(name), columns[name]) for name in getattr(columns, "columns", columns)]
    else:
        by_row = getattr(columns, "ndim", 1) == 2 and columns.shape[1] == count
        by_row = by_row or (
            isinstance(columns, list | tuple)
            and len(columns) != count
            and all(np.shape(row) == (count,) for row in columns)
        )
        named = [(f"column {i}", column) for i, column in enumerate(np.transpose(columns) if by_row else columns, 1)]
    if len(named) != count:
        raise InputError(f"There are {count} families but {len(named)} columns. Give one family for each column.")
    samples = []
    for name, column in named:
        try:
            sample = as_sample(column)
        except InputError as error:
            raise InputError(f"In {name}: {error}") from None
        samples.append(changed(sample, name=sample.label or name))
        if sample.kind != "exact" or sample.truncation or np.any(sample.weights != 1) or len(sample) != len(samples[0]):
            raise InputError(
                f"A joint fit takes columns of {len(samples[0])} exact values, but {name} holds {sample.summary()}."
            )
    return samples


def _in_stages(problem: Problem[JointModel], samples: list[Sample]) -> Ends:
    """Each margin by the full search; and then the copula from a grid of starts, with the margins held."""
    space, alone = problem.model.space, []
    for i, (margin, sample) in enumerate(zip(problem.model.margins, samples, strict=True)):
        fixed, bounds = (
            {own: x[name] for name, own in space.own_names(i, x).items()} for x in (problem.fixed, problem.bounds)
        )
        own = Problem(margin.space, fixed=fixed, bounds=bounds, seed=problem.seed, model=margin)  # type: ignore[arg-type]
        alone += [*solved(own, [sample], {})[0].best.minimum.x[0]]
    # Where a coupled parameter is held, much of the others' range is ruled out.
    grid = (-2.0, 0.0, 2.0) if problem.chart.anchored[-1] else (-6.0, -2.0, 0.0, 2.0, 6.0)
    points = np.array(
        [[*alone, *np.add(u, space.form.origin)] for u in itertools.product(grid, repeat=len(space.form.domains))]
    )
    box = problem.box()[:, :, None]
    box[..., : len(alone)] = alone
    return local_fits(problem, np.unique(np.clip(points, *box[:, 0]), axis=0)[None], box=box)


def fit_joint(
    columns: Any, families: Sequence[str | Family], copula: str | Copula = "clayton", *, seed: int = 0,
    bounds: Bounds = None, fixed: Given = None,
) -> JointFit:  # fmt: skip
    """Fit dependent lifetimes by maximum likelihood: each margin by the full search, the copula, and then all together.

    Args:
        columns: A list, dict or data frame of columns of exact lifetimes, or an array (rows, columns).
        families: One name or `Family` for each column.
        copula: "fgm", "mfgm2", "mfgm3", "renyi", "amh" or "clayton". Only the last takes more than two columns.
            Or a `Copula`, such as an "mfgm" of your own functions, whose parameters are then estimated.
        seed: Scatters the margins' starting points.
        bounds: A pair (low, high) by name, with None for no limit. A margin's names end in its number, as `shape_1`.
        fixed: Values by name, to hold.
    """
    from scipy.stats import kendalltau

    if isinstance(families, str | Family):
        raise InputError("families must be a list with one family for each column, such as ['weibull', 'gamma'].")
    form, formulas = (
        form_in(copula) if isinstance(copula, Copula) else form_of(copula),
        tuple(map(formula_of, families)),
    )
    form.check_dim(len(formulas))
    space, samples = joint_space(formulas, form), _samples(columns, len(formulas))
    model = JointModel(space, [FamilyModel.of(f, [sample]) for f, sample in zip(formulas, samples, strict=True)])
    problem, own = posed(Options.checked(space, fixed=fixed, bounds=bounds, seed=seed), model), space.spans[-1]
    if form.domains.keys() <= problem.fixed.keys():
        form.check(*(float(problem.fixed[name]) for name in form.domains))
    staged = _in_stages(problem, samples)
    # A copula that ran off in the first stage has no slope to come back by, so the plain starts go too.
    plain = np.tile(staged.best().minimum.x, (3, 1))
    plain[:, own] = np.add([[-2.0], [0.0], [2.0]], form.origin)
    found = Solution.of(problem, with_spikes(problem, local_fits(problem, np.vstack([*staged.minimum.x, plain])[None])))
    pairs = itertools.combinations(samples, 2)
    tau = {
        "model": Copula(form, dict(zip(form.domains, found.params[0, own].tolist(), strict=True)), 2).kendall_tau(),
        "data": float(np.mean([kendalltau(a.left, b.left).statistic for a, b in pairs])),
    }
    at_edge = np.abs(found.best.extent[0, own]).max() > FAR / EDGE
    solution = diagnosed(
        found.with_ridges(), lambda _: [CopulaEdge(form.name, tau["model"], tau["data"])] if at_edge else []
    )
    if solution.status == "failed":
        raise InputError(f"The {space.name} could not be fitted. {solution.findings[0].note}")
    fields: Record = estimates(solution) | {
        "families": [formula.name for formula in formulas],
        "copula": form.name,
        "columns": [sample.name for sample in samples],
        "two_stage": space.named(Solution.of(problem, staged).params[0]),
        "notes": [finding.note for finding in solution.findings],
        "settings": {key: x for key, x in settings_of(problem, {}).items() if key in ("fixed", "bounds", "seed")},
    }
    centres = [margin.batch.centre.item() for margin in solution.problem.model.margins]
    basis = Basis(formulas, solution.values[0].tolist(), centres, joint_call(fields), solution.findings, None, solution)
    return JointFit(**fields, n=len(samples[0]), kendall_tau=tau, _basis=basis)
