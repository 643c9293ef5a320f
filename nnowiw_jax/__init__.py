"""A differentiable fitting engine for lifetime distributions.

The names in `__all__` are the whole public interface; the subpackages are internal. Each name is
imported on first use, so that importing the package, or asking the command for help, is quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .copulas.copula import Copula as Copula
    from .copulas.copula import copula as copula
    from .data.datasets import dataset as dataset
    from .data.interval import Interval as Interval
    from .data.reading import read as read
    from .data.sample import Sample as Sample
    from .errors import AccuracyWarning as AccuracyWarning
    from .errors import InputError as InputError
    from .estimation.assessment import assess as assess
    from .estimation.comparison import Comparison as Comparison
    from .estimation.comparison import compare as compare
    from .estimation.description import Description as Description
    from .estimation.description import describe as describe
    from .estimation.fit_result import Fit as Fit
    from .estimation.fitting import fit as fit
    from .estimation.hypotheses import likelihood_ratio as likelihood_ratio
    from .estimation.implicit import estimator as estimator
    from .estimation.inference import Band as Band
    from .estimation.inference import FitTest as FitTest
    from .estimation.inference import Influence as Influence
    from .estimation.inference import LikelihoodRatio as LikelihoodRatio
    from .estimation.inference import Limits as Limits
    from .estimation.interval_fit import EnvelopeFit as EnvelopeFit
    from .estimation.interval_fit import IntervalFit as IntervalFit
    from .estimation.joint import JointFit as JointFit
    from .estimation.joint import fit_joint as fit_joint
    from .estimation.many import Fits as Fits
    from .estimation.many import fit_many as fit_many
    from .estimation.pure import objective as objective
    from .families.catalogue import family as family
    from .families.catalogue import register as register
    from .families.domain import between as between
    from .families.domain import positive as positive
    from .families.domain import real as real
    from .families.family import Family as Family
    from .families.generator import Generator as Generator
    from .properties.distribution import Distribution as Distribution
    from .properties.joint import Joint as Joint
    from .properties.overview import Properties as Properties
    from .properties.series import Series as Series
    from .report.loading import load as load
    from .report.manuscript import paper as paper
    from .simulation.running import simulate as simulate
    from .simulation.study import Study as Study
    from .simulation.study_file import read_study as read_study

_EXPORTS = {
    ".copulas.copula": ("Copula", "copula"),
    ".data.datasets": ("dataset",),
    ".data.interval": ("Interval",),
    ".data.reading": ("read",),
    ".data.sample": ("Sample",),
    ".errors": ("AccuracyWarning", "InputError"),
    ".estimation.assessment": ("assess",),
    ".estimation.comparison": ("Comparison", "compare"),
    ".estimation.description": ("Description", "describe"),
    ".estimation.fit_result": ("Fit",),
    ".estimation.fitting": ("fit",),
    ".estimation.hypotheses": ("likelihood_ratio",),
    ".estimation.implicit": ("estimator",),
    ".estimation.inference": ("Band", "FitTest", "Influence", "LikelihoodRatio", "Limits"),
    ".estimation.interval_fit": ("EnvelopeFit", "IntervalFit"),
    ".estimation.joint": ("JointFit", "fit_joint"),
    ".estimation.many": ("Fits", "fit_many"),
    ".estimation.pure": ("objective",),
    ".families.catalogue": ("family", "register"),
    ".families.domain": ("between", "positive", "real"),
    ".families.family": ("Family",),
    ".families.generator": ("Generator",),
    ".properties.distribution": ("Distribution",),
    ".properties.joint": ("Joint",),
    ".properties.overview": ("Properties",),
    ".properties.series": ("Series",),
    ".report.loading": ("load",),
    ".report.manuscript": ("paper",),
    ".simulation.running": ("simulate",),
    ".simulation.study": ("Study",),
    ".simulation.study_file": ("read_study",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
