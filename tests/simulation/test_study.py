import numpy as np
import pytest

import nnowiw_jax as nw

WEIBULL = {"shape": nw.Interval(1.5, 3), "scale": 2}


def test_the_papers_study_accounts_for_every_fit():
    study = nw.simulate()
    assert len(study.rows) == 96
    assert sum(sum(row["statuses"].values()) for row in study.rows) == 4 * 24000
    assert sum(cell["statuses"]["max_steps"] + cell["statuses"]["failed"] for cell in study.cells) < 24
    assert any("runaway" in note for note in study.notes)
    errors = [study.estimates["lower", size, "mle"].cdf_error.mean() for size in (50, 200)]
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.1)  # The cdf converges as 1/√size.


def test_the_seed_alone_decides():
    def table(seed, **options):
        return nw.simulate("weibull", WEIBULL, seed=seed, **{"sizes": [15, 30], "replications": 40} | options)

    assert table(1).to_dict() == table(1).to_dict() != table(2).to_dict()
    fewer = table(1, sizes=[30], replications=10, methods=["lse"]).estimates["upper", 30, "lse"]
    np.testing.assert_array_equal(fewer.loglik, table(1).estimates["upper", 30, "lse"].loglik[:10])


def test_rows_summarise_the_estimates():
    study = nw.simulate("weibull", WEIBULL, [25], 300, ["mle"])
    low, high = (study.estimates[side, 25, "mle"].params["shape"] for side in ("lower", "upper"))
    np.testing.assert_allclose(high, 2 * low, rtol=1e-9)  # The same draws, and shape/truth is a pivot.
    row = study.rows[0]
    assert (row["endpoint"], row["parameter"], row["truth"]) == ("lower", "shape", 1.5)
    squares = (low - 1.5) ** 2
    expected = [low.mean(), low.mean() - 1.5, squares.mean() ** 0.5, np.median(low), low.std(ddof=1) / 300**0.5]
    assert [row[key] for key in ("mean", "bias", "rmse", "median", "bias_se")] == pytest.approx(expected)
    assert row["rmse_se"] == pytest.approx(squares.std(ddof=1) / 300**0.5 / (2 * row["rmse"]))


def test_bounds_hold_and_the_search_agrees():
    study = nw.simulate("weibull", {"shape": 2, "scale": 1}, [10], 50, ["mle"], bounds={"shape": (1.8, 2.2)})
    fits = study.estimates[None, 10, "mle"]
    inside = (fits.params["shape"] > 1.8001) & (fits.params["shape"] < 2.1999)
    assert np.ptp(fits.params["shape"]) == pytest.approx(0.4) and (inside == (fits.status == "converged")).all()
    searched = nw.simulate("weibull", {"shape": 2, "scale": 1}, [10], 50, ["mle"], start="data")
    np.testing.assert_allclose(searched.estimates[None, 10, "mle"].loglik[inside], fits.loglik[inside])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [3]}, "Too few values"),
        ({"sizes": [20, 20]}, "twice"),
        ({"replications": 0}, "replications must be a whole number"),
        ({"truth": {"eta": 1}}, "No value for zeta, k, n"),
        ({"family": "weibull"}, "needs the true parameters"),
        ({"start": "guess"}, "Unknown start"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nw.InputError, match=message):
        nw.simulate(**options)
