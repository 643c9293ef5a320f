import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nnowiw_jax as nw
from tests import oracle

# Table 1 of the NNOWIW paper, with its three misprints corrected: the lower ends of the parameters
# (each upper end is 1 more), and the quantiles at 0.1, 0.2, …, 0.9.
TABLE_1 = {
    (0.3, 1.7, 0.5, 0.8): "0.95815 1.60399 1.51982 1.77943 1.91413 2.17968 2.03432 3.02764 2.15078 4.19339 "
    "2.27117 5.92107 2.40428 8.76149 2.5657 14.30078 2.80027 29.88561",
    (0.4, 1.5, 0.4, 0.7): "0.52946 1.52535 0.89207 1.70852 1.34554 1.85107 1.96309 1.97972 2.10565 2.86448 "
    "2.23713 4.29272 2.38404 6.83650 2.56443 12.34952 2.83047 30.68424",
    (0.5, 1.6, 0.8, 0.6): "1.38501 1.84166 2.06871 2.37971 2.24499 3.60887 2.40373 5.24985 2.55877 7.58194 "
    "2.72025 11.15010 2.90014 17.21563 3.12033 29.52009 3.44352 66.19065",
    (0.2, 1.4, 0.7, 0.9): "1.60076 1.62682 1.81078 2.8197 1.9542 4.54820 2.08383 7.25026 2.21102 11.86537 "
    "2.34409 20.66243 2.49320 40.31431 2.67694 97.64122 2.9492 398.04552",
    (0.8, 1.9, 0.9, 0.5): "1.67147 2.02330 2.26463 2.78811 2.44921 4.06494 2.61333 5.63795 2.77175 7.68571 "
    "2.9348 10.51989 3.11429 14.78851 3.33080 22.17841 3.64266 39.41633",
}


def nnowiw(*values):
    return nw.Distribution("nnowiw", **dict(zip(("eta", "zeta", "k", "n"), values, strict=True)))


@pytest.mark.parametrize("lows", TABLE_1)
def test_the_papers_table_of_quantiles(lows):
    q = nnowiw(*(nw.Interval(low, low + 1) for low in lows)).quantile(np.arange(1, 10) / 10)
    for found, printed in zip(np.ravel([q.lower, q.upper], "F"), TABLE_1[lows].split(), strict=True):
        last_digit = 10.0 ** -len(printed.partition(".")[2])  # The paper cuts digits off.
        assert found == pytest.approx(float(printed), rel=3e-5, abs=last_digit)


@given(st.lists(st.floats(0.3, 8), min_size=4, max_size=4), st.floats(1e-12, 0.99))
def test_the_quantile_inverts_the_cdf(values, p):
    d = nnowiw(*values)
    x, largest = d.quantile(p), np.finfo(float).max
    if mpmath.exp(oracle.logs("nnowiw", largest, values)[1]) < p:  # Only then may a quantile be infinite.
        assert x == np.inf
    else:
        assert d.cdf(x) == pytest.approx(p, rel=1e-9, abs=0)
        assert float(oracle.logs("nnowiw", x, values)[1]) == pytest.approx(np.log(p), abs=1e-9)


def test_intervals_keep_their_pairing():
    d = nw.Distribution("weibull", shape=2, scale=nw.Interval(1, 3))
    F = d.cdf([0.5, 2])
    np.testing.assert_allclose(F.at_lower, stats.weibull_min.cdf([0.5, 2], 2, scale=1), rtol=1e-14)
    np.testing.assert_array_equal(F.lower, F.at_upper)
    x = d.sample(5, seed=1)
    np.testing.assert_allclose(x.at_upper, 3 * x.at_lower)
    assert x == d.sample(5, seed=1) != d.sample(5, seed=2)
    assert nw.Distribution("weibull", shape=1, scale=1).sf(nw.Interval(1, 2)).at_upper == pytest.approx(np.exp(-2))


def test_results_are_float64_and_jax_is_left_alone():
    d = nw.Distribution("weibull", shape=[[1], [2]], scale=1)
    assert d.hazard([1, 2, 3]) == pytest.approx(np.array([[1, 1, 1], [2, 4, 6]]), rel=1e-14)
    assert type(nnowiw(1, 1, 1, 1).pdf(1)) is float
    assert d.pdf([]).shape == (2, 0)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: nnowiw(1, -2, 1, 1), "zeta is -2, but must be positive"),
        (lambda: nnowiw(1, 1, 1, 1).quantile([0.5, 1.5]), r"p\[1\] is 1.5"),
        (lambda: nnowiw(1, 1, 1, 1).cdf([1, np.nan]), r"x\[1\] is missing"),
        (lambda: nnowiw([1, 2], 1, 1, 1).cdf([1, 2, 3]), "do not broadcast"),
        (lambda: nw.Distribution("weibull", shape=1, scal=1), "Did you mean 'scale'"),
        (lambda: nw.Interval([1, 5], [2, 4]), r"Interval\[1\] is reversed"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(nw.InputError, match=message):
        action()


def test_a_log_density_near_overflow_is_not_infinite():
    n = np.arange(228, 230.5, 0.4)
    found = nw.Distribution("nnowiw", eta=5e7, zeta=0.0067, k=0.32, n=n).logpdf(0.046)
    assert found == pytest.approx(-2 * 0.0067 * 0.32 * 0.046**-n, rel=1e-10)
