"""The small tables on which a regression was once wrong with no warning."""

import numpy as np
import pandas as pd
import pytest

import nnowiw_jax as nw
from tests.outside import reference

pytestmark = reference.needed
VETERAN = reference.SHARED / "data/veteran.csv"


def path(name):
    return reference.SHARED / f"inputs/regression/{name}.csv"


def has(result, words):
    return any(words in note for note in result.notes)


def test_far_survivors_do_not_move_the_edge():
    reg = nw.regress(path("far_survivors"), "dose")
    assert reg.status == "converged" and [reg.coefficients["dose"], reg.loglik] == pytest.approx(
        [0.193697, -23.38751], abs=1e-5
    )


@pytest.mark.slow
def test_one_weibull_has_no_narrow_component():
    reg = nw.regress(path("one_weibull"), "z", "mixture:weibull+weibull")
    assert has(reg, "spurious") and max(reg.params["shape_1"], reg.params["shape_2"]) < 100


@pytest.mark.slow
def test_the_higher_of_two_maxima_is_found_and_a_start_finds_the_other():
    given = path("two_maxima"), "z", "cure:weibull", "aft", {"cured": "z"}
    reg, local = nw.regress(*given), nw.regress(*given, start={"z": 0.5, "cured~z": -2})
    assert [reg.loglik, *reg.coefficients.values()] == pytest.approx([-55.17639, -0.3859, 2.5615], abs=1e-4)
    assert has(reg, "another local maximum") and local.loglik == pytest.approx(-55.399, abs=1e-3)


def test_one_inspection_gives_an_exponential_but_no_shape():
    assert nw.regress(path("one_inspection"), "lot", "exponential").coefficients["lot[T.B]"] == pytest.approx(-1.061946)
    assert nw.regress(path("one_inspection"), "lot").status == "unidentified"


def test_it_is_sigma_that_runs_off():
    reg = nw.regress(path("separable"), "x", "lognormal")
    assert reg.status == "boundary" and has(reg, "sigma → 0") and not has(reg, "x →") and not has(reg, "mu →")


def test_what_is_well_determined_is_not_called_weak():
    assert nw.regress(path("well_determined"), "dose").notes == []


def test_a_changing_load_is_doubted_under_aft_alone(recwarn):
    assert nw.regress(path("changing_load"), "load", model="ph").notes == [] and not recwarn.list
    with pytest.warns(nw.ReadingWarning, match="id repeats, while load changes"):
        assert has(nw.regress(path("changing_load"), "load"), "model='ph'")


def test_kelvin():
    with pytest.warns(nw.ReadingWarning, match=r"arrhenius_kelvin\(kelvin\)"):
        nw.regress(path("kelvin"), "arrhenius(kelvin)")
    reg = nw.regress(path("kelvin"), "arrhenius_kelvin(kelvin)")
    assert list(reg.coefficients.values()) == pytest.approx([0.732089], abs=1e-6) and not has(reg, "kelvin")


@pytest.mark.slow
def test_ph_acts_on_the_cured():
    reg = nw.regress(path("cure_by_arm"), "arm", "cure:weibull", "ph")
    d = reg.predict({"arm": ["a", "b"]})
    assert (
        has(reg, "the cured too")
        and has(d, "the cured too")
        and d.sf(np.inf) == pytest.approx([0.706, 0.189], abs=1e-3)
    )


def test_sampling_weights():
    plain, robust = (nw.regress(path("sampling_weights"), "arm", weight="iptw", robust=x) for x in (False, True))
    assert has(plain, "count as units") and not has(robust, "count as units")
    assert robust.stderr["arm"] == pytest.approx(0.339438, abs=1e-6) and robust.n == 8


@pytest.mark.parametrize(
    ("options", "errors"),
    [({"robust": True}, [0.00477379, 0.01008243]), ({"cluster": "diagtime"}, [0.0054966, 0.0091723])],
)
def test_robust_errors_on_the_veterans(options, errors):
    reg = nw.regress(VETERAN, "karno + age", **options)
    assert [reg.stderr["karno"], reg.stderr["age"]] == pytest.approx(errors, rel=1e-5)


def test_an_offset_on_the_veterans():
    reg = nw.regress(VETERAN, "karno + offset(log(age))")
    assert reg.coefficients == pytest.approx({"karno": 0.0370559}, abs=1e-7) and reg.loglik == pytest.approx(-727.87207)


@pytest.mark.slow
def test_two_modes():
    table = pd.read_csv(path("two_modes"))
    assert has(nw.fit(table, "competing:weibull+weibull"), "causes=['Wear', 'Crack']")
    fit = nw.fit(table, "competing:weibull+weibull", causes=["Wear", "Crack"])
    assert list(fit.params.values()) == pytest.approx([2.74352, 70.7410, 1.28801, 108.297], rel=1e-5)
