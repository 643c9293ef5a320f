import matplotlib
import numpy as np
import pytest
from scipy import special

import nnowiw_jax as nw
from tests.inference.test_hard_limits import FIELD

matplotlib.use("agg")


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_the_line_is_straight_and_the_points_are_median_ranks(family, tmp_path):
    fit = nw.fit(FIELD, family)
    ax = fit.plot("probability", path=tmp_path / "plot.png")
    points, line = ax.lines
    assert line.get_ydata() - np.log(line.get_xdata()) == pytest.approx(
        np.full(121, line.get_ydata()[0] - np.log(line.get_xdata()[0]))
    )
    # On the fit's own scale a height is a log quantile, less a constant.
    ranks = (np.arange(1, 6) - 0.3) / 2005.4
    assert np.diff(points.get_ydata()) == pytest.approx(np.diff(np.log(fit.distribution.quantile(ranks))))
    low, high = ax.get_ylim()
    assert np.ptp(points.get_ydata()) > 0.25 * (high - low) and len(ax.get_yticks()) >= 3
    at = dict(zip([label.get_text() for label in ax.get_yticklabels()], ax.get_yticks(), strict=True))
    assert at["0.1"] - points.get_ydata()[0] == pytest.approx(
        np.log(np.divide(*fit.distribution.quantile([1e-3, ranks[0]])))
    )
    corner = ax.collections[0].get_paths()[0].vertices[1]
    limit = fit.band("cdf", corner[0]).lower
    assert corner[1] - at["0.1"] == pytest.approx(
        np.log(np.divide(*fit.distribution.quantile([limit, 1e-3]))), abs=1e-5
    )


def test_weibull_paper_for_any_family_and_for_data_alone(tmp_path):
    x = nw.dataset("batteries").left
    expected = np.log(-np.log1p(-(np.arange(1, 24) - 0.3) / 23.4))
    for thing, options in [
        (nw.fit(x, "lognormal"), {"paper": "weibull"}),
        (nw.Sample(x), {}),
        (nw.compare(x, "weibull,niw"), {}),
    ]:
        assert thing.plot("probability", path=tmp_path / "plot.png", **options).lines[0].get_ydata() == pytest.approx(
            expected
        )


def test_truncated_positions_follow_the_true_distribution(tmp_path):
    rng = np.random.default_rng(1)
    x, entry = rng.weibull(2, 3000), rng.uniform(0.3, 0.8, 3000)
    fit = nw.fit(nw.Sample(x[x > entry], truncation=(entry[x > entry], None)), "weibull")
    points = fit.plot("probability", paper="weibull", path=tmp_path / "plot.png").lines[0]
    assert -special.expm1(-np.exp(points.get_ydata())) == pytest.approx(
        -special.expm1(-(points.get_xdata() ** 2)), abs=0.04
    )


def test_the_panel_and_the_report_can_be_read_with_few_failures(tmp_path):
    fit = nw.fit(FIELD, "weibull")
    first, survival, *_ = fit.plot(path=tmp_path / "panel.png")
    assert "Weibull paper" in first.get_ylabel() and survival.get_ylim()[0] > 0.99
    assert max(fit.plot(kind, path=tmp_path / "plot.png").get_ylim()[1] for kind in ("cdf", "pp")) < 0.01
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert page.index("<h2>Verdict") < page.index('alt="Probability plot') < page.index("<table>")
