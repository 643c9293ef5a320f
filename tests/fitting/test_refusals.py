"""Only what has no answer is refused, and each refusal's advice works."""

import numpy as np
import pytest
from scipy import optimize

import nnowiw_jax as nw

rc = nw.Sample.right_censored
LAST_FAILED = rc([7798, 7928, 12011, 13467, 13760], [0, 0, 0, 0, 1])


def test_as_many_values_as_parameters_are_enough():
    shape = optimize.brentq(lambda t: t * np.tanh(t) - 1, 1, 2) * 2 / np.log(340 / 120)
    assert nw.fit([120, 340], "weibull").params == pytest.approx({"shape": shape, "scale": 261.33}, rel=2e-5)
    assert nw.fit([120], "exponential").params["rate"] == pytest.approx(1 / 120)
    assert nw.fit_many([[120, 340]], "weibull").params["shape"] == pytest.approx([shape])
    assert nw.fit(nw.Sample([120, 340], [0.1, 0.1]), "weibull").params["shape"] == pytest.approx(shape)
    with pytest.raises(nw.InputError, match=r"Too few values.*fix parameters"):
        nw.fit([120], "weibull")
    assert nw.fit([120], "weibull", fixed={"shape": 2}).params["scale"] == pytest.approx(120)


def test_bounds_can_make_an_estimate_exist():
    fit = nw.fit(LAST_FAILED, "weibull", bounds={"shape": (None, 10)})
    assert fit.params == pytest.approx({"shape": 10, "scale": 14798.858}) and "upper bound, 10" in fit.notes[0]
    assert nw.fit([120], "weibull", bounds={"shape": (1, 3)}).params == pytest.approx({"shape": 3, "scale": 120})
    assert nw.fit(rc([9], [0]), "exponential", bounds={"rate": (0.01, None)}).params["rate"] == pytest.approx(0.01)
    assert nw.fit_many([[5, 5, 5]], "weibull", bounds={"shape": (1, 3)}).params["scale"] == pytest.approx([5])


@pytest.mark.parametrize("limits", [{"bounds": {"shape": (1, None)}}, {"bounds": {"scale": (1, 1e6)}}, {}])
def test_bounds_that_do_not_help_are_refused_too(limits):
    with pytest.raises(nw.InputError, match=r"No finite estimate exists: one lifetime, 13760.*unless you fix shape"):
        nw.fit(LAST_FAILED, "weibull", **limits)


SHAPE = {"fixed": {"shape": 2}}


@pytest.mark.parametrize(
    ("data", "options", "advice", "followed"),
    [
        (rc([5, 9], [0, 0]), SHAPE, "It takes one failure.", [(rc([5, 9], [0, 1]), SHAPE)]),
        (
            rc([5, 9], [0, 0]),
            {},
            "a failure that another unit outlived; or one failure, if you fix shape",
            [(rc([5, 9], [1, 0]), {}), (rc([5, 9], [0, 1]), SHAPE)],
        ),
        ([5, 5], {}, "two distinct values, unless you fix shape", [([5, 6], {}), ([5, 5], SHAPE)]),
        (LAST_FAILED, {}, "known to have outlived, unless you fix shape", [(LAST_FAILED, SHAPE)]),
        (
            nw.Sample.censored([0, 0], [5, 9]),
            {},
            "two distinct exact lifetimes; or one, if you fix shape",
            [(nw.Sample.censored([0, 0, 3, 4], [5, 9, 3, 4]), {}), (nw.Sample.censored([0, 0, 3], [5, 9, 3]), SHAPE)],
        ),
        (
            nw.Interval([0, 2, 3], [1, 4, 5]),
            {},
            'reading="censored"',
            [(nw.Interval([0, 2, 3], [1, 4, 5]), {"reading": "censored"})],
        ),
    ],
)
def test_following_the_advice_gives_a_fit(data, options, advice, followed):
    with pytest.raises(nw.InputError) as refusal:
        nw.fit(data, "weibull", **options)
    assert advice in str(refusal.value)
    assert [nw.fit(data, "weibull", **options).status for data, options in followed] == ["converged"] * len(followed)


def test_an_interval_may_start_at_zero_under_the_censored_reading(run, tmp_path):
    fit = nw.fit(nw.Interval(np.arange(11), np.arange(1, 12)), "lognormal", reading="censored")
    assert list(fit.params.values()) == pytest.approx([1.459588, 0.807444], abs=1e-6)
    (tmp_path / "grouped.csv").write_text("lower,upper\n" + "".join(f"{i},{i + 1}\n" for i in range(11)))
    assert "--reading censored" in run("fit", tmp_path / "grouped.csv", "--family", "lognormal")[2]
    assert "0.807444" in run("fit", tmp_path / "grouped.csv", "--family", "lognormal", "--reading", "censored")[1]


def test_a_unit_withdrawn_at_time_zero_is_left_out_with_a_note(run, tmp_path):
    fit = nw.fit(rc([0, 120, 340], [0, 1, 1], weights=[3, 1, 1]), "weibull")
    assert (fit.n, fit.params) == (2, nw.fit([120, 340], "weibull").params)
    assert "Left out 3 units withdrawn at time 0" in fit.notes[0]
    (tmp_path / "zero.csv").write_text("time,status\n0,S\n120,F\n340,F\n")
    code, out, err = run("compare", tmp_path / "zero.csv", "--families", "weibull")
    assert code == 0 and "withdrawn at time 0" in out and "withdrawn at time 0" in err
    with pytest.raises(nw.InputError, match=r"time\[0\] is 0"):
        rc([0, 120, 340], [1, 1, 1])
    with pytest.raises(nw.InputError, match="Every unit was withdrawn"):
        rc([0, 0], [0, 0])
