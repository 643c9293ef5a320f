"""Models that no data can identify, and ridges that some data leave."""

import jax.numpy as jnp
import numpy as np
import pytest

import nnowiw_jax as nw
from nnowiw_jax.families import catalogue, redundancy
from nnowiw_jax.families.family import formula_of
from tests.diagnosis import ridges
from tests.families import published

FAILURES = nw.dataset("windshield_failure")
SWEEP = [pytest.mark.slow, pytest.mark.sweep]


def partly(names, quick):
    return [pytest.param(name, marks=() if name in quick else SWEEP) for name in names]


def redundancies(family, **fixed):
    formula = formula_of(family)
    return redundancy.of_formula(formula, fixed, redundancy.trial_values(formula, fixed))


def said(result):
    return [note for note in result.notes if note.startswith("No data can identify")]


@pytest.mark.parametrize("name", partly(ridges.EXPECTED, ["sum", "power", "competing:exponential+exponential"]))
def test_a_ridge_is_named_in_a_fit_and_a_batch(name):
    family, (sets, count) = ridges.family(name), ridges.EXPECTED[name]
    found = redundancies(family)
    assert [own.names for own in found] == sets
    assert redundancies(family, **{spare: np.array(0.4) for own in found for spare in own.spare}) == []
    truth = {parameter: 0.3 if "cured" in parameter else 1.3 for parameter in family.parameters}
    x = nw.Distribution(family, **truth).sample((6, 200), seed=1)
    samples = [nw.Sample.right_censored(np.minimum(row, 1e3), row < 1e3) for row in x]
    fit, fits = nw.fit(samples[0], family), nw.fit_many(samples, family, start=truth)
    assert fit.status == "unidentified" and fit.covariance is None and "converged" not in fits.status
    assert said(fit) == said(fits) == said(nw.load(fits.to_dict())) and f"Only {count} of its" in said(fit)[0]


@pytest.mark.parametrize(
    "name", partly([name for name, own in catalogue.families.items() if own in catalogue.BUILT_IN], ["nnowiw"])
)
def test_of_the_built_in_families_only_two_have_one(name):
    assert bool(redundancies(name)) == (name in ("nkuiw", "prhrpa"))


@pytest.mark.parametrize("name", partly([*published.CDFS, *published.GENERATORS], ["makeham"]))
def test_published_families_are_identified(name):
    # A half-logistic generator's power of a Weibull's survival function is only a change of scale.
    expected = {"half_logistic_1": [("a", "scale")]}.get(name, [])
    assert [own.names for own in redundancies(published.made(name)[0])] == expected


def test_a_study_says_so_and_reports_no_coverage():
    study = nw.simulate(ridges.family("sum"), {"a": 1, "b": 2}, [30], 40, ["mle"])
    assert "only a + b" in said(study)[0] and [row["intervals"] for row in study.rows] == [0, 0]


@pytest.mark.slow
def test_a_paper_opens_with_it(tmp_path):
    nw.paper(FAILURES, ridges.family("sum"), tmp_path, families=["weibull"], sizes=[20], replications=5)
    text = (tmp_path / "paper.tex").read_text()
    assert text.index("No data can identify") < text.index("The distribution}")


def test_the_advice_works():
    fit = nw.fit(FAILURES, ridges.family("sum"), fixed={"b": 0.1})
    assert fit.status == "converged" and fit.params["a"] == pytest.approx(1 / FAILURES.values.mean() - 0.1)


@pytest.mark.slow
def test_fixed_values_can_make_a_ridge():
    equal, different = (
        nw.fit(FAILURES, "competing:weibull+weibull", fixed={"shape_1": k, "shape_2": 3}) for k in (3, 1)
    )
    assert equal.status == "unidentified" and "of scale_1 and scale_2" in said(equal)[0]
    assert different.status == "converged"


def test_a_parameter_that_acts_only_in_the_users_unit_is_identified():
    def cdf(x, early, late):
        return 1 - jnp.exp(-jnp.where(x < 1e7, early * x, early * 1e7 + late * (x - 1e7)))

    formula = formula_of(nw.Family.from_cdf("two_stages", cdf, early=nw.positive, late=nw.positive))
    assert redundancy.of_formula(formula, {}, np.array([[1e-7, 3e-7]])) == []
    assert [own.names for own in redundancy.of_formula(formula, {}, np.ones((1, 2)))] == [("late",)]


@pytest.mark.parametrize("family", partly(["burr12", "exponentiated:weibull", "cure:weibull"], ["burr12"]))
def test_two_inspections_do_not_identify_three_parameters(family):
    rng = np.random.default_rng(0)
    counts = [rng.multinomial(size, [0.25, 0.35, 0.4]) for size in (50, 200, 5000) * 3]
    samples = [nw.Sample.censored([0, 1, 2], [1, 2, np.inf], own) for own in counts]
    assert {*nw.fit_many(samples, family).status, *(nw.fit(own, family).status for own in samples)} == {"unidentified"}


@pytest.mark.slow
def test_terms_can_break_a_ridge_or_make_one():
    rng = np.random.default_rng(0)
    z = rng.uniform(-2, 2, 400)
    table, family = {"time": rng.exponential(1 / (0.5 + np.exp(2 * z))), "z": z}, ridges.family("sum")
    assert said(nw.regress(table, "z", family, "ph"))
    assert nw.regress(table, "1", family, parameters={"a": "z"}).status == "converged"
    twice = nw.regress(table, "1", ridges.family("product"), parameters={"a": "z", "b": "z"})
    assert twice.status == "unidentified" and "of a~z and b~z" in said(twice)[0]
