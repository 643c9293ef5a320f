"""Shapes, against the signs of their derivatives in mpmath."""

import contextlib
import itertools

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.families.family import formula_of
from nnowiw_jax.report.article.shapes import members, patterns
from tests import oracle

FAMILIES = (
    "nnowiw", "gwppa", "exponentiated:weibull", "burr12", "gamma", "lognormal", "chen", "lindley",
    "marshall_olkin:gompertz", "transmuted:loglogistic",
)  # fmt: skip
XLINDLEY = lambda x, d, a: (1 - (1 + d * x / (1 + d) ** 2) * jnp.exp(-d * x)) ** a
LEVELS = np.sinh(np.linspace(-8, 8, 161))


def runs(name, values):
    """For the density and the hazard: the sign of each run of the derivative, and the change of the logarithm in it."""
    with np.errstate(all="ignore"):
        body = patterns.log_quantiles(formula_of(name), values[None], LEVELS)[0]
    body, reach = body[np.abs(body) < 1e5], np.geomspace(0.05, 600, 25)
    rows = []
    with mp.workdps(oracle.DIGITS):
        for y in np.concatenate([body[0] - reach[::-1], body, body[-1] + reach]).tolist():
            with contextlib.suppress(ArithmeticError, mp.libmp.NoConvergence):
                here, there = (oracle.logs(name, mp.exp(mp.mpf(y) + h), values) for h in (0, mp.mpf(10) ** -12))
                # Beyond this the reference's own 80 digits run out.
                if all(abs(x) < 1e18 for x in here):
                    rows.append([(here[0], there[0]), (here[0] - here[2], there[0] - there[2])])
        found = []
        for curve in zip(*rows, strict=True):
            signs = itertools.groupby(range(len(curve)), lambda i: curve[i][1] > curve[i][0])  # noqa: B023
            spans = [(rising, [*own]) for rising, own in signs]
            heights = [[x for x, _ in curve[max(own[0] - 1, 0) : own[-1] + 2]] for _, own in spans]
            found.append([(rising, float(max(x) - min(x))) for (rising, _), x in zip(spans, heights, strict=True)])
    return dict(zip(("pdf", "hazard"), found, strict=True))


def allowed(found):
    """The patterns, with and without the runs that are near the stated tolerance."""
    for least in (1e-10, 1e-9, 1e-8):
        legs = [rising for rising, _ in itertools.groupby(rising for rising, change in found if change > least)]
        yield len(legs) if not legs or legs[0] else -len(legs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "count", [pytest.param(4, marks=pytest.mark.swept), pytest.param(200, marks=pytest.mark.sweep)]
)
@pytest.mark.parametrize("name", FAMILIES)
def test_seeded_members(name, count):
    formula, wrong = formula_of(name), []
    each = formula.values(np.random.default_rng(count).uniform(-2, 2, (count, len(formula.domains))))
    found = {function: patterns.patterns(formula, function, each)[0] for function in ("pdf", "hazard")}
    for i, values in enumerate(each):
        wrong += [
            (function, values, found[function][i], own)
            for function, own in runs(name, values).items()
            if found[function][i] not in allowed(own)
        ]
    assert wrong == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=pytest.mark.swept if x == "nnowiw" else pytest.mark.sweep) for x in FAMILIES]
)
def test_every_member_that_a_paper_shows_has_its_shape(name):
    formula = formula_of(name)
    for panel in members.search(formula, formula.values(np.zeros(len(formula.domains))), 0):
        assert any(shape.curve is not None for shape in panel.shapes)
        for shape in panel.shapes:
            own = runs(name, np.array([*shape.params.values()]))[panel.function]
            assert shape.name.partition(",")[0] in {patterns.name_of(panel.function, x) for x in allowed(own)}, shape


def test_a_slight_or_remote_turn_counts():
    formula = formula_of(nw.Family.from_cdf("mine", XLINDLEY, d=nw.positive, a=nw.positive))
    found, _ = patterns.patterns(formula, "hazard", np.array([[40, 1], [25, 0.025]]))
    assert [patterns.name_of("hazard", own) for own in found] == ["increasing", "bathtub"]
    # This one rises until log x is near 24, where the cumulative hazard is over 1e10.
    assert patterns.patterns(formula_of("nnowiw"), "hazard", np.array([[5.5, 25, 0.35, 0.1]]))[0] == 2
    # The last rise is by about 1/d², so at a large d it is lost in rounding; but no member is without it.
    for near in ([4e5, 1], [300, 0.3]):
        hazards = {shape.name for shape in members.search(formula, np.array(near), 0)[1].shapes}
        assert hazards == {"increasing", "bathtub"}


@pytest.mark.slow
def test_a_hazard_from_a_users_density_is_followed_only_while_it_has_digits():
    formula = formula_of(nw.Family.from_pdf("mine", lambda x, t: t**2 * x * jnp.exp(-t * x), t=nw.positive))
    assert patterns.patterns(formula, "hazard", np.array([[0.5], [3.0]]))[0].tolist() == [1, 1]


def test_the_weibulls_shapes_are_found_and_named():
    panels = members.search(formula_of("weibull"), np.array([2, 1e9]), 0)
    kinds = {
        "constant": (1, 1), "increasing": (1.01, 99), "unimodal, right-skewed": (1.01, 3.2),
        "unimodal, nearly symmetric": (3, 4), "unimodal, left-skewed": (3.7, 99),
    }  # fmt: skip
    for panel in panels:
        for shape in panel.shapes:
            low, high = kinds.get(shape.name, (0, 1 if panel.function == "pdf" else 0.99))
            assert low <= shape.params["shape"] <= high and shape.curve is not None
    assert {shape.name for panel in panels for shape in panel.shapes} == {*kinds, "decreasing"}
