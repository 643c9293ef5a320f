"""The options that several commands share."""

from typing import Annotated

from typer import Option

from ..models.estimators import ESTIMATORS

METHODS = "; ".join(f"{name}: {estimator.title}" for name, estimator in ESTIMATORS.items()) + "."
Family = Annotated[str, Option(help="A name such as weibull, gwp:lomax, cure:weibull or mixture:weibull+gamma.")]
Method = Annotated[str, Option(help=METHODS)]
Reading = Annotated[
    str, Option(help="How to read interval data: endpoints, censored, or for fit, compare and paper envelope.")
]
Bounds = Annotated[str | None, Option(help="Limits on parameters, as eta=0.1:10,n=:5.")]
Fixed = Annotated[str | None, Option(help="Parameters to hold, as zeta=1.")]
Model = Annotated[str, Option(help="How the terms act: aft (on time), ph (on the hazard) or po (on the odds).")]
Parameter = Annotated[list[str] | None, Option(help="A formula for a parameter, as 'shape=celltype'; repeat it.")]
Of = Annotated[
    list[str] | None, Option(help="A quantity to get limits, as mean, 'sf(365)' or 'B10=quantile(0.1)'; repeat it.")
]
Prior = Annotated[
    list[str] | None,
    Option(
        help="A parameter's prior, as 'shape=gamma(2, 1)'; repeat it. Or a plug-in's function of all the parameters."
    ),
]
Resamples = Annotated[int, Option(help="Bootstrap resamples.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Followed = Annotated[
    str | None,
    Option(help="The plan that the test followed, as type1=500 or type2=0.8, for the bootstrap to follow too."),
]
