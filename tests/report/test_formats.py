import csv
import html.parser
import io
import json
import os
import pickle
import re
import shutil
import subprocess

import jax.numpy as jnp
import matplotlib
import numpy as np
import pandas as pd
import pytest

import nnowiw_jax as nw
from nnowiw_jax.report.formats import latex
from tests.report.results import BATTERIES, CENSORED, MAKERS, NNOWIW, X, made, weibull

matplotlib.use("agg")
NASTY = "=<script>alert(1)</script> %_$x^{2$ \\a [b]&#|\x1b[31m é中"


def program(name):
    if not shutil.which(name) and not os.environ.get("CI"):
        pytest.skip(f"{name} is not installed")
    return name


def compiled(source, folder):
    (folder / "paper.tex").write_text(source)
    command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return subprocess.run([program("pdftotext"), "paper.pdf", "-"], cwd=folder, capture_output=True, text=True).stdout


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.parametrize("name", MAKERS)
def test_every_result_has_every_form_and_loads_back(name, tmp_path):
    result = made(name)
    result.to_json(tmp_path / "saved.json")
    loaded = nw.load(tmp_path / "saved.json")
    assert type(loaded) is type(result) and loaded.to_dict() == json.loads(result.to_json(), parse_constant=pytest.fail)
    for form in ("to_markdown", "to_latex", "to_csv", "__repr__", "_repr_html_"):
        assert getattr(loaded, form)() == getattr(result, form)()
    frame = result.to_pandas()
    assert (
        list(frame.columns) == next(csv.reader(io.StringIO(result.to_csv())))
        and len(frame) == result.to_csv().count("\n") - 1
    )
    if name != "families":
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in np.ravel(result.plot()))


@pytest.mark.parametrize("name", MAKERS)
def test_every_result_pickles(name):
    again = pickle.loads(pickle.dumps(made(name)))
    assert again.to_dict() == made(name).to_dict()
    if name in ("censored_fit", "joint_fit"):
        assert again.confint(method="wald") == made(name).confint(method="wald")


def test_csv_has_full_precision():
    fit = made("interval_fit")
    frame = pd.read_csv(io.StringIO(fit.to_csv()), float_precision="round_trip").set_index(["endpoint", "parameter"])
    assert (
        frame.loc[("upper", "k"), "estimate"] == fit.params["k"].at_upper
        and frame["loglik"].iloc[0] == fit.loglik.at_lower
    )


def test_a_loaded_fit_has_its_distribution_but_not_its_data():
    loaded = nw.load(made("fit").to_dict())
    assert loaded.params["k"] == np.inf and loaded.distribution.median() == made("fit").distribution.median()
    with pytest.raises(nw.InputError, match="does not hold"):
        loaded.confint()
    for saved, message in [
        ({"schema": 2}, "later version"),
        ({"a": 1}, "no saved result"),
        ({"schema": 1, "kind": "fit"}, "damaged"),
    ]:
        with pytest.raises(nw.InputError, match=message):
            nw.load(saved)


def test_every_latex_table_compiles(tmp_path):
    text = compiled(latex.article([made(name).to_latex() + "\\clearpage" for name in MAKERS]), tmp_path)
    assert "88.584796" in text and "Havrda" in text


def test_a_users_text_stays_text(run, tmp_path):
    family = nw.Family.from_cdf(NASTY, lambda x, _a: 1 - jnp.exp(-_a * x), _a=nw.positive)
    result = nw.compare(pd.Series(X, name=NASTY), [family, "weibull"])
    result.report(tmp_path / "report.html")
    for source in ((tmp_path / "report.html").read_text(), result._repr_html_()):
        page = Page(source)
        assert NASTY[:45] in page.text and "script" not in [tag for tag, _ in page.tags]
    assert "<script>" not in result.to_markdown() and "\x1b" not in repr(result) and NASTY[:45] in repr(result)
    assert f"'{NASTY}" in [cell for row in csv.reader(io.StringIO(result.to_csv())) for cell in row]
    text = compiled(result.to_latex(standalone=True), tmp_path)
    assert "<script>alert(1)</script> %" in text and "(U+4E2D)" in text
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        result.plot("cdf", path=tmp_path / "plot.svg")
    assert "%_$x^{2$" in (tmp_path / "plot.svg").read_text()
    (tmp_path / "[red]%_$.csv").write_text('"[bold]\x1b[2J<b>"\n1\n2\n4\n')
    _, out, err = run("describe", tmp_path / "[red]%_$.csv")
    assert "[red]%_$.csv" in out and "[bold]" in err and "\x1b" not in out + err


@pytest.mark.parametrize(
    ("ending", "start"),
    [
        ("json", b"{"),
        ("csv", b"family"),
        ("md", b"##"),
        ("tex", b"%"),
        ("html", b"<!doctype"),
        ("png", b"\x89PNG"),
        ("svg", b"<?xml"),
        ("pdf", b"%PDF"),
    ],
)
def test_output_by_extension_and_a_failed_write(run, tmp_path, monkeypatch, ending, start):
    path = tmp_path / f"out.{ending}"
    assert run("fit", "windshield_service", "--family", "weibull", "--output", path)[0] == 0
    before = path.read_bytes()
    assert before.startswith(start)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    code, _, err = run("fit", "windshield_service", "--family", "exponential", "--output", path)
    assert code == 2 and "No space left" in err and path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_bad_output_path_is_refused_before_the_work(run, tmp_path):
    for path in (tmp_path / "out.docx", tmp_path / "no" / "out.csv"):
        code, out, err = run("simulate", "--output", path)
        assert (code, out) == (2, "") and "Fits" not in err


def test_plots_show_the_right_numbers():
    from matplotlib import pyplot

    _, ax = pyplot.subplots()
    assert NNOWIW.plot("hazard", ax) is ax and len(ax.collections) == 1
    x, y = ax.lines[1].get_data()
    np.testing.assert_allclose(y, NNOWIW.hazard(x).at_upper)
    assert ax.get_legend().get_texts()[1].get_text() == "Upper bounds: eta = 2.8, zeta = 1.6, k = 1.5, n = 1.8"
    fit, x = weibull(X), np.sort(X)
    np.testing.assert_allclose(
        fit.plot("qq").lines[0].get_data(), [fit.distribution.quantile((np.arange(23) + 0.5) / 23), x]
    )
    np.testing.assert_allclose(
        nw.Sample(X).plot("ttt").lines[0].get_ydata()[1:], (np.cumsum(x) + np.arange(22, -1, -1) * x) / x.sum()
    )
    values, drop = fit.plot("profile", parameter="scale").lines[0].get_data()
    assert np.interp(fit.confint()["scale"], values, drop) == pytest.approx([-1.9207] * 2, abs=0.01)
    assert np.trapezoid(*nw.Sample(X).plot("kde").lines[0].get_data()[::-1]) == pytest.approx(1, abs=0.01)
    for data, label in [(CENSORED, "Kaplan–Meier"), (nw.Sample.censored(BATTERIES.left, BATTERIES.right), "Turnbull")]:
        assert weibull(data).plot("cdf").lines[0].get_label() == label
    with pytest.raises(nw.InputError, match="does not apply"):
        CENSORED.plot("box")


def test_a_report_opens_in_a_browser_with_no_error_and_no_request(tmp_path):
    nw.compare(BATTERIES, ["weibull", "lognormal", "nnowiw"]).report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())
    order = [
        page.text.index(words)
        for words in ("Verdict", "lognormal has the best AIC", "Ranking by AIC", "More figures", "nw.compare(data")
    ]
    assert order == sorted(order)
    assert all(
        value.startswith("data:") for _, attrs in page.tags for key, value in attrs.items() if key in ("src", "href")
    )

    def opened(path):
        """Console messages, and the requests that the page made. No host name resolves."""
        flags = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--disable-component-update",
        ]
        flags += [
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--enable-logging=stderr",
            f"--log-net-log={tmp_path}/net.json",
        ]
        flags += [f"--user-data-dir={tmp_path}/profile", f"--screenshot={tmp_path}/shot.png"]
        done = subprocess.run(
            [program("chromium"), *flags, path.as_uri()], capture_output=True, text=True, timeout=120, check=True
        )
        events = [event.get("params", {}) for event in json.loads((tmp_path / "net.json").read_text())["events"]]
        # The browser's own requests have no initiator; a local file's is "null".
        return re.findall(r":CONSOLE.*", done.stderr), [
            e["url"] for e in events if e.get("initiator") in ("null", "file://")
        ]

    assert opened(tmp_path / "report.html") == ([], []) and (tmp_path / "shot.png").stat().st_size > 10000
    (tmp_path / "control.html").write_text("<img src='http://nowhere.invalid/x.png'><script>missing()</script>")
    assert all(opened(tmp_path / "control.html"))


def test_a_curve_stays_in_view_when_another_joins_it():
    ax = nw.Distribution("weibull", shape=8, scale=9).plot("pdf")
    nw.Distribution("weibull", shape=2, scale=90).plot("pdf", ax)
    nw.Distribution("weibull", shape=1.5, scale=20).plot("pdf", ax)
    assert ax.get_ylim()[1] > ax.lines[0].get_ydata().max() and ax.get_xlim()[1] >= ax.lines[1].get_xdata().max()


@pytest.mark.parametrize("name", ["censored_fit", "joint_fit"])
def test_sorted_keys_keep_the_covariance_beside_its_parameters(name):
    loaded = nw.load(json.loads(json.dumps(made(name).to_dict(), sort_keys=True)))
    assert list(loaded.stderr.values()) == pytest.approx(np.sqrt(np.diag(loaded.covariance)))
    assert list(loaded.params) == list(made(name).params)


def test_a_batch_has_a_row_for_each_sample_and_counts_its_failures():
    fits = made("fits")
    frame = fits.to_pandas().set_index(["index_0", "index_1"])
    assert frame.loc[(1, 0), "estimate_shape"] == pytest.approx(weibull(X[11:22]).params["shape"])
    assert frame["status"].tolist() == ["converged"] * 3 + ["failed"] and re.search(r"failed +1\b", repr(fits))
    np.testing.assert_array_equal(fits.plot("estimates").lines[0].get_xdata(), np.sort(frame["estimate_shape"])[:3])
