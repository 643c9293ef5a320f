"""The reader returns the truth, or asks, or warns, and nothing else. Where it asks, its advice is followed."""

import datetime
import io
import re
import shlex
import warnings

import numpy as np
import pytest

import nnowiw_jax as nw

INF = np.inf


def rows_of(sample):
    entry = sample.truncation[0] if sample.truncation else 0 * sample.left
    found = {}
    for *row, count in zip(sample.left.round(4), sample.right.round(4), entry, sample.weights, strict=True):
        found[tuple(row)] = found.get(tuple(row), 0) + count
    return {row: count for row, count in found.items() if count}


def advice(error):
    """The options on each line to paste."""
    lines = [shlex.split(line) for line in re.findall(r"(?m)^  (--.*?)   \(in Python", str(error))]
    return [{flag[2:].replace("-", "_"): x for flag, x in zip(w[::2], w[1::2], strict=True)} for w in lines]


def outcome(text, truth, **options):
    """ "right", "warned", or "asked" if a line of the advice gives the truth; anything else fails."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            sample = nw.read(io.StringIO(text), **options)
        except nw.InputError as error:
            followed = [
                rows_of(nw.read(io.StringIO(text), **way)) for way in advice(error) if "NAME" not in way.values()
            ]
            if "NAME" in str(error):
                return "asked for a name"
            assert rows_of(truth) in followed, f"{text}\n{error}"
            return "asked" if followed[0] == rows_of(truth) else "asked, and not the first line"
    if caught:
        assert {warning.category for warning in caught} == {nw.ReadingWarning}
        return "warned"
    assert rows_of(sample) == rows_of(truth), f"{text}\n{sample.notes}"
    return "right"


rc, censored = nw.Sample.right_censored, nw.Sample.censored
THREE, FOUR = rc([120, 340, 500], [1, 1, 0]), rc([120, 340, 500, 500], [1, 1, 0, 0])
COUNTED, DATED = rc([120, 340, 500], [1, 1, 0], [3, 2, 40]), rc([239, 386], [1, 0])
CASES = [
    ("hours,Cause|120,Seal|340,Left bearing|500,No failure|500,No failure", FOUR, "right"),
    ("Stunden,Befund|120,Ausfall|340,Ausfall|500,Durchläufer|500,Durchläufer", FOUR, "right"),
    ("cycles,note|120,|340,|500,did not fail|500,did not fail", FOUR, "right"),
    ("time,status|120,Failed|340,Failed|500,Removed|500,Running", FOUR, "right"),
    ("time,Failure mode|120,Wear|340,Crack|500,|500,", FOUR, "asked"),
    ("time,status|120,Wear|340,Crack|500,Removed|500,Running", FOUR, "asked"),
    ("time,zz|120,rikki|340,rikki|500,ehjä|500,ehjä", FOUR, "warned"),
    ("time,survived|120,0|340,0|500,1|500,1", FOUR, "asked"),
    ("time,status|120,0|340,0|500,1|500,1", FOUR, "warned"),
    ("time,sex,batch,status|120,F,1,1|340,M,2,1|500,F,1,0", THREE, "right"),
    ("time,sex,eye,treated|120,F,left,0|340,M,right,1|500,F,left,1", nw.Sample([120, 340, 500]), "right"),
    ("time,state,status|120,TX,1|340,NY,1|500,TX,0", THREE, "right"),
    ("time,status,weight|120,1,71.5|340,1,64.2|500,0,88", THREE, "asked"),
    ("time,status,weight|120,1,71|340,1,64|500,0,88", THREE, "warned"),
    ("time,status,Frequency (Hz)|120,1,10|340,1,10|500,0,20", THREE, "right"),
    ("number,time,status|1001,120,1|1004,340,1|1009,500,0", THREE, "warned"),
    ("time,status,weight|120,1,3|340,1,2|500,0,40", COUNTED, "right"),
    ("No. of units,hours,state|3,120,F|2,340,F|40,500,S", COUNTED, "right"),
    ("time,status,kpl|120,1,3|340,1,2|500,0,40", COUNTED, "warned"),
    ("week,deaths,withdrawn|120,3,0|340,2,|500,0,40", COUNTED, "right"),
    ("time,n.risk,n.event|120,45,3|340,42,2|500,40,0", COUNTED, "right"),
    ("time,failures|1,3|2,1|3,7", nw.Sample([1, 2, 3], [3, 1, 7]), "right"),
    ("hours,inspected,failed|4,39,0|10,53,4", censored([4, 0, 10], [INF, 10, INF], [39, 4, 49]), "right"),
    ("Failures,Suspensions|120,500|340,", THREE, "right"),
    ("from,to,count|0,10,3|10,20,5", censored([0, 10], [10, 20], [3, 5]), "right"),
    ("Last inspected,End,State|0,10,F|10,20,F|20,20,S", censored([0, 10, 20], [10, 20, INF]), "right"),
    ("left,right,status|5,5,0|6,6,1|7,7,2|8,9,3", censored([5, 6, 0, 8], [INF, 6, 7, 9]), "right"),
    ("entry age,exit age,died|60,70,1|65,80,0", rc([70, 80], [1, 0], truncation=([60, 65], None)), "right"),
    ("start,end,status|1990,1995,1|1992,2001,0", rc([5, 9], [1, 0]), "asked"),
    ("start,time,status|60,70,1|65,80,0", rc([70, 80], [1, 0], truncation=([60, 65], None)), "warned"),
    ("in,out,status|05/01/2021,01/09/2021,1|11/02/2021,04/03/2022,0", DATED, "asked"),
    ("in,out,status|01/05/2021,09/01/2021,1|02/11/2021,03/04/2022,0", DATED, "asked"),
    ("install_date,end_date,status|20210105,20210901,F|20210211,20220304,S", DATED, "right"),
    ("life,cost,status|2 h,5,F|5 h 40 min,6,F|500 min,9,S", rc([2, 17 / 3, 25 / 3], [1, 1, 0]), "right"),
    ("time,unit,status|120,h,1|340,h,1|30000,min,0", THREE, "right"),
    ("Run time|120 h|340 h|500+ h", THREE, "right"),
    ("x,cost|0 days 01:30:00,5|1 days 02:45:00,6", nw.Sample([1.5, 26.75]), "right"),
    ("time,hours|08:00:00,120|09:30:00,340", nw.Sample([120, 340]), "asked"),
    ("time,failed|120,1.0e+00|340,1.0e+00|500,0.0e+00", THREE, "right"),
    ("time,failed|120,1|340,1|500,0|500,#REF!", FOUR, "asked, and not the first line"),
    ("time,arrest|120,1|340,1|500,0|500,99", FOUR, "warned"),
    ("time,status,group size|120,1,3|340,1,2|500,0,40", COUNTED, "warned"),
    ("time,broken,intact|120,3,0|340,2,0|500,0,40", COUNTED, "right"),
    ("t,a,b|120,3,0|340,2,0|500,0,40", COUNTED, "asked"),
    ("time,failed,censored|1,1,0|2,1,1", rc([1, 2, 2], [1, 1, 0]), "asked"),
    ("time,censored|120,|340,|500,yes", THREE, "right"),
    ("time,censoring|120,none|340,none|500,right", THREE, "right"),
    ("time,censoring|10,L|20,R", censored([0, 20], [10, INF]), "asked"),
    ("enter,leave,event|0,70,1|65,80,0", rc([70, 80], [1, 0], truncation=([0, 65], None)), "right"),
    ("elapsed,temp|1h30m,85|2h15m,95", nw.Sample([1.5, 2.25]), "right"),
    ("x,y,status|120k,85,1|340k,95,0", DATED, "warned"),
    ("days,cens|120,1|,1|340,1|500,0|500,0", FOUR, "asked"),
    ("time|120|340|500|500|500|500|500", rc([120, 340, 500], [1, 1, 0], [1, 1, 5]), "warned"),
]


@pytest.mark.parametrize(("text", "truth", "expected"), CASES, ids=[case[0] for case in CASES])
def test_layouts(text, truth, expected):
    assert outcome(text.replace("|", "\n"), truth) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("life,cost|3 fortnights,5|4 fortnights,6", "line 2: '3 fortnights' is not a number"),
        ("x,cost|3 fortnights,5|4 fortnights,6", "'x' is '3 fortnights', which is no number"),
        ("x,temp|120k,85|340k,95", "'x' is '120k', which is no number"),
        ("a,b,cost|5.Ion.2021,1.Med.2021,250|11.Chw.2021,4.Maw.2022,410", "'a' is '5.Ion.2021'"),
        ("life|120 h|340 km|12 h", "line 3.*cannot be converted"),
        ("life|120 h|340|12 h", "line 3.*no unit"),
        ("start,end,status|2021-01-05,2021-09-01,1|2021-02-11,,0", "line 3 has no end date"),
        ("start,end|2021-01-05,2021-09-01|2021-02-11,2020-01-01", "line 3.*before it starts"),
        ("time,event|5,Interval|6,Right", "line 2 is interval-censored"),
        ("time,n,failed|5,20,3|6,30,9", "call it 'inspected'"),
    ],
)
def test_no_other_column_stands_in_for_the_lifetimes(text, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read(io.StringIO(text.replace("|", "\n")))


def test_failure_modes_can_be_chosen():
    table = {"hours": [120, 340, 500], "mode": ["Wear", "Crack", "Censored"]}
    for failure, failed in [("Wear", [1, 0, 0]), ("wear,Crack", [1, 1, 0]), (["Crack", "Wear"], [1, 1, 0])]:
        assert rows_of(nw.read(table, failure=failure)) == rows_of(rc(table["hours"], failed))
    with pytest.raises(nw.InputError, match="no cell"):
        nw.read(table, failure=["Wear", "Rust"])


def test_a_doubt_goes_with_the_fit_and_its_report(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("week,arrest\n20,1\n17,1\n52,0\n52,0")
    with pytest.warns(nw.ReadingWarning, match=r"'arrest'.*--event arrest") as caught:
        fit = nw.fit(nw.read(path, column="week"), "weibull")
    fit.report(tmp_path / "a.html")
    assert caught[0].filename == __file__ and any("--event arrest" in note for note in fit.notes)
    assert "--event arrest" in (tmp_path / "a.html").read_text()
    code, out, err = run("fit", path, "--column", "week", "--family", "weibull")
    assert code == 0 and "Warning: In a.csv" in err and "'arrest'" in out


TIMES = ["time", "Hours", "Lifetime (h)", "week", "Laufzeit", "kesto", "cycles to failure", "durée"]
STATUS = ["status", "Result", "cens", "arrest", "tila", "Zustand", "event", "outcome", "flag"]
CODES = [("1", "0"), ("F", "S"), ("Failed", "OK"), ("dead", "alive"), ("yes", "no"), ("roto", "sano"), ("2", "1")]
COUNTS = ["count", "Qty", "n", "Number of units", "Anzahl", "kpl"]
SPELLINGS = [
    "{d:%Y-%m-%d}", "{d:%d.%m.%Y}", "{d:%m/%d/%Y}", "{d:%d-%b-%y}", "{d:%B} {d.day}th {d.year}", "{d:%Y/%m/%d} 00:00",
    "{d.day}. {german} {d.year}", "{d.day} {french} {d.year}", "{d.day} de {spanish} de {d.year}", "{d:%d%b%Y}",
    "{d.year}年{d.month}月{d.day}日",
]  # fmt: skip
MONTHS = {
    "german": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "french": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "spanish": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
}


def drawn(seed):
    """A test that was stopped at a set time, in some layout, some words and some order of columns."""
    rng = np.random.default_rng(seed)

    def any_of(items):
        return items[rng.integers(len(items))]

    failures, survivors, layout = rng.integers(2, 25), rng.integers(2, 9), seed % 5
    time = np.append(rng.choice(np.arange(10, 900), failures, replace=False), [1000] * survivors)
    counts = np.ones(len(time), int)
    if layout == 1:
        time, counts = time[: failures + 1], np.append(rng.integers(1, 4, failures), 10 * survivors)
    failed, (yes, no) = time < 1000, any_of(CODES)
    columns = {any_of(STATUS): np.where(failed, yes, no)}
    if layout == 2:
        spelling, starts = (
            any_of(SPELLINGS),
            [datetime.date(2015, 1, 1) + datetime.timedelta(int(x)) for x in rng.integers(0, 999, len(time))],
        )
        ends = [start + datetime.timedelta(int(x)) for start, x in zip(starts, time, strict=True)]
        for name, dates in zip(
            any_of([("start", "end"), ("Einbau", "Ausbau"), ("a", "b")]), (starts, ends), strict=True
        ):
            words = [{language: names.split()[d.month - 1] for language, names in MONTHS.items()} for d in dates]
            columns[name] = [spelling.format(d=d, **own) for d, own in zip(dates, words, strict=True)]
    else:
        columns[any_of(TIMES)] = [any_of(["{} h", "{}h", "{}:00:00"]).format(x) for x in time] if layout == 3 else time
    if layout == 1:
        columns[any_of(COUNTS)] = counts
    covariates = {"temp": [80, 100, 120], "cost": rng.uniform(5, 99, 50).round(1), "sex": ["F", "M"], "treated": [0, 1]}
    columns |= {name: rng.choice(values, len(time)) for name, values in covariates.items() if rng.uniform() < 0.3}
    order = rng.permutation(list(columns))
    lines = [order, *zip(*(columns[name] for name in order), strict=True)]
    return "\n".join(",".join(map(str, line)) for line in lines), rc(time, failed, counts)


def test_seeded_tables_are_never_misread():
    outcomes = [outcome(*drawn(seed)) for seed in range(600)]
    assert outcomes.count("right") > 150 and outcomes.count("asked") > 150
    assert outcomes.count("asked, and not the first line") + outcomes.count("asked for a name") < 30
