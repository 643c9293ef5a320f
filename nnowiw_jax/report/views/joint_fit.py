"""A copula, a joint distribution, and a joint fit."""

from __future__ import annotations

import numpy as np

from ...copulas.copula import Copula
from ...errors import InputError
from ...fitting.estimated import CRITERIA, Basis, basis_of
from ...fitting.fit_joint import JointFit, joint_call
from ...fitting.ranking_notes import NAMES
from ...models.joint import JointModel
from ...properties.joint import Joint
from ...results import Record
from ..document import Document, Table, decimals, number, parameter_line
from ..plots import style
from ..view import Pictures, Plot, View, built, plots_of, public_fields
from .fit import estimate_cells, estimate_records, in_order


def _document(result: JointFit, full: bool) -> Document:
    """The estimates and the criteria."""
    rows = [[name, *estimate_cells(result, name), number(result.two_stage[name])] for name in result.params]
    measures = [["Status", result.status], ["-log-likelihood", decimals(-result.loglik, 6)]]
    measures += [[NAMES[key], decimals(getattr(result, key), 3)] for key in CRITERIA]
    measures += [[f"Kendall's tau of the {key}", decimals(value, 4)] for key, value in result.kendall_tau.items()]
    tables = [
        Table("Parameters", ["Parameter", "Estimate", "Std. error", "In two stages"], rows),
        Table("Fit", ["Measure", "Value"], measures),
    ]
    margins = "; ".join(
        f"margin {i} is {c} ({f})" for i, (c, f) in enumerate(zip(result.columns, result.families, strict=True), 1)
    )
    return Document(f"Joint fit with the {result.copula} copula", f"{result.n:,} rows; {margins}", tables, result.notes)


def _contours(copula: Copula, ax: style.Axes) -> style.Axes:
    """The density of two of the variables."""
    from matplotlib.colors import BoundaryNorm

    grid = np.linspace(0.005, 0.995, 160)
    density = copula.pdf(np.stack(np.meshgrid(grid, grid), axis=-1))
    levels = np.unique(
        [float(f"{v:.3g}") for v in np.quantile(density, [0.03, 0.12, 0.25, 0.4, 0.6, 0.75, 0.88, 0.97])]
    )
    levels = levels if len(levels) > 1 else np.array([0.5, 1.5])  # Independence has no contours.
    filled = ax.contourf(
        grid, grid, density, levels, cmap="cividis", norm=BoundaryNorm(levels, 256, extend="both"), extend="both"
    )
    ax.figure.colorbar(filled, ax=ax, label="Density c(u, v)", format="%.3g")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set_title(f"{copula.name}: {parameter_line(copula.params)}", fontsize=10)
    return style.finish(ax, "u", "v")


def _plots(copula: Copula) -> list[Plot]:
    return plots_of(copula, _contours, {"contours": "Contours of the copula's density"})


def _fit_plots(fit: JointFit) -> list[Plot]:
    try:
        return _plots(fit.distribution.copula)
    except InputError:  # A saved fit lacks a user's own functions.
        return []


def _fields(fit: JointFit) -> Record:
    scaled = {"params": basis_of(fit).values, "log_units": basis_of(fit).log_units}
    return (
        public_fields(fit)
        | {key: getattr(fit, key) for key in CRITERIA}
        | {"parameters": list(fit.params), "scaled": scaled}
    )


def _load(saved: Record) -> JointFit:
    saved = {"settings": {"fixed": {}, "bounds": {}}} | in_order(saved, saved["parameters"])
    basis = Basis[JointModel](
        saved["families"], saved["scaled"]["params"], saved["scaled"]["log_units"], joint_call(saved)
    )
    return built(JointFit, saved, ["kendall_tau"] + ["covariance"] * (saved["covariance"] is not None), _basis=basis)


Pictures(Copula, _plots)
Pictures(Joint, lambda joint: _plots(joint.copula))
View(
    JointFit, _fit_plots, kind="joint_fit", document=_document,
    records=estimate_records, recipe=lambda fit, code: code.fit(basis_of(fit).call), fields=_fields, load=_load,
)  # fmt: skip
