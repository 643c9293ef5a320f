import csv
import io
import json

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nnowiw_jax as nw
from nnowiw_jax.data.reading import quick
from nnowiw_jax.fitting.many.fits import solved_of

matplotlib.use("agg")
RNG = np.random.default_rng(3)
PART = RNG.permutation(np.repeat(["A17", "007", "7", "1.10", "1.1", "new"], [40, 12, 25, 9, 1, 4]))
LIFE = 100 * RNG.weibull(2, len(PART))
TABLE = pd.DataFrame({"part": PART, "hours": np.minimum(LIFE, 120).round(3), "failed": (LIFE < 120) & (PART != "new")})


@pytest.fixture
def path(tmp_path):
    TABLE.astype({"failed": int}).to_csv(tmp_path / "parts.csv", index=False)
    return tmp_path / "parts.csv"


def test_each_group_has_its_own_fit(path):
    fits = nw.fit_groups(path, "part", "weibull")
    assert fits.groups == list(dict.fromkeys(PART)) and len(fits) == 6 and "007" in fits
    for label in ("A17", "007", "7", "1.10"):
        rows, i = TABLE[TABLE["part"] == label], fits.groups.index(label)
        shape, _, scale = stats.weibull_min.fit(
            stats.CensoredData.right_censored(rows["hours"], ~rows["failed"]), floc=0
        )
        assert [x[i] for x in fits.params.values()] == pytest.approx([shape, scale], rel=1e-4)
        assert (fits[label].n, fits.failures[i]) == (len(rows), rows["failed"].sum())
        assert [x[i] for x in fits.limits["shape"]] == pytest.approx(fits[label].confint()["shape"], rel=1e-6)
    assert "no unit has failed" in fits.reasons["new"] and "Too few values" in fits.reasons["1.1"]
    assert fits.reasons.keys() == {"new", "1.1"} and fits["new"].notes == [fits.reasons["new"]]
    assert fits[["7", "A17"]].loglik.tolist() == [fits.loglik[fits.groups.index(x)] for x in ("7", "A17")]
    with pytest.raises(nw.InputError, match="Unknown group 'B'"):
        fits["B"]


def test_some_of_the_groups_keep_their_labels(tmp_path):
    fits, backwards = (
        nw.fit_groups(TABLE.sort_values("part", ascending=up), "part", "weibull") for up in (True, False)
    )
    fits.to_json(tmp_path / "fits.json")
    for whole in (fits, nw.load(tmp_path / "fits.json")):
        some = whole[["new", "7"]]
        assert (some.groups, list(some.reasons), some.failures[0]) == (["new", "7"], ["new"], 0)
        assert some.limits["shape"][0][1] == pytest.approx(fits["7"].confint()["shape"][0], rel=1e-6)
        assert "part new" in repr(some)
    first, second = (own[own.status == "converged"] for own in (fits, backwards))
    with pytest.raises(nw.InputError, match="another order"):
        nw.confint([first, second])
    paired = nw.confint([first, second[first.groups]], method="wald")
    assert paired.groups == first.groups and paired.estimates["scale_1"] == pytest.approx(paired.estimates["scale_2"])
    with pytest.raises(nw.InputError, match="picks none"):
        fits[fits.aic < -1e9]
    with pytest.raises(IndexError, match="write '7'"):
        fits[7]


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda fit: fit.confint("mean"), "as of="),
        (lambda fit: fit.confint(of="B10"), r"restricted_mean.*quantile\(0.1\)"),
        (lambda fit: fit.confint(of=lambda d: d.mean), "Call it"),
        (lambda _: nw.fit_many({"a": LIFE}), "fit_groups"),
    ],
)
def test_a_mistake_gets_advice(mistake, advice):
    with pytest.raises(nw.InputError, match=advice):
        mistake(nw.fit(LIFE, "weibull"))


def test_the_command_keeps_a_row_for_every_group(path, run, tmp_path):
    line = "fit", path, "--group", "part", "--family", "weibull", "--of", "B10=quantile(0.1), conditional_sf(90, 50)"
    code, out, err = run(*line, "--level", 0.9, "--output", tmp_path / "fits.csv")
    assert code == 0 and "90% profile" in out and "part new: No finite estimate" in out and "2 of the 6 fits" in err
    rows = {row["group"]: row for row in csv.DictReader(io.StringIO((tmp_path / "fits.csv").read_text()))}
    band = nw.fit_groups(TABLE, "part", "weibull")["007"].band("quantile", 0.1, 0.9)
    assert float(rows["007"]["lower_B10"]) == pytest.approx(band.lower, rel=1e-6)
    assert (rows["new"]["status"], rows["new"]["lower_B10"]) == ("failed", "") and "no unit" in rows["new"]["reason"]
    assert json.loads(run(*line, "--json")[1])["groups"] == list(rows)
    assert run("fit", path, "--group", "lot")[0] == 2


def test_the_page_leads_with_all_the_groups(tmp_path):
    nw.fit_groups(TABLE, "part", "weibull").report(tmp_path / "fits.html")
    page = (tmp_path / "fits.html").read_text()
    assert page.index("converged in 4 of the 6 groups") < page.index("No finite estimate")


def test_the_plot_names_each_group():
    ax = nw.fit_groups(TABLE, "part", "weibull").plot("limits", parameter="scale")
    assert [label.get_text() for label in ax.get_yticklabels()] == list(dict.fromkeys(PART))
    assert [text.get_text() for text in ax.texts] == ["no estimate"] * 2


def test_labels_stay_text_in_a_long_file_and_in_a_frame(tmp_path, monkeypatch):
    labels = np.resize(["1.1", "1.10", "9007199254740993", "9007199254740992"], 400)
    pd.DataFrame({"lot": labels, "time": RNG.integers(1, 999, 400)}).to_csv(tmp_path / "long.csv", index=False)
    monkeypatch.setattr(quick, "LONG", 0)
    assert nw.fit_groups(tmp_path / "long.csv", "lot", "weibull").groups == labels[:4].tolist()
    frame = pd.DataFrame({"lot": np.resize([2**53 + 1, 2**53, 3], 30), "time": LIFE[:30]})
    assert nw.fit_groups(frame, "lot", "weibull").groups == ["9007199254740993", "9007199254740992", "3"]


def test_rows_and_groups_are_never_lost_silently():
    table = {"lot": ["a", "a", "a", None, "A", "b"], "time": [3, 5, 9, 4, 6, 7], "count": [1, 2, 1, 1, 1, 0]}
    with pytest.raises(nw.InputError, match=r"[Rr]ow 3 has no value of 'lot'.*drop"):
        nw.fit_groups(table, "lot", "exponential", weight="count")
    fits = nw.fit_groups(table, "lot", "exponential", weight="count", missing="drop")
    assert fits.params["rate"] == pytest.approx([4 / 22, 1 / 6, np.nan], nan_ok=True) and "count 0" in fits.reasons["b"]
    assert "'a' and 'A'" in fits.notes[0] and "Left out 1 row" in fits.notes[1]


def test_interval_data():
    batteries = nw.dataset("batteries")
    table = {"lot": np.resize(["a", "b"], 23), "lower": batteries.left, "upper": batteries.right}
    fits, own = nw.fit_groups(table, "lot", "weibull"), nw.Interval(batteries.left[1::2], batteries.right[1::2])
    assert fits.status.shape == (2, 2) and "upper bounds" in repr(fits)
    assert fits["b"].loglik.at_upper == pytest.approx(nw.fit(own, "weibull").loglik.at_upper) == fits.loglik[1, 1]
    assert (fits[["b"]].groups, fits[["b"]].status.shape, fits[1, :].groups) == (["b"], (2, 1), ["a", "b"])


def test_memory_follows_the_rows():
    sizes = np.r_[3000, RNG.integers(5, 60, 200)]
    table = {"lot": np.repeat(np.arange(201), sizes), "time": RNG.weibull(2, sizes.sum())}
    parts = solved_of(nw.fit_groups(table, "lot", "weibull"), "This").parts
    assert sum(solution.problem.model.batch.low.size for _, solution in parts) < 1.5 * sizes.sum()
