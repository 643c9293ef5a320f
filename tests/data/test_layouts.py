"""Layouts and words that hide a column's meaning, each over seeded tables with a known truth."""

import datetime
import io
import tracemalloc
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import nnowiw_jax as nw
from nnowiw_jax.data.reading import grid, quick
from tests.data.test_columns import advice, outcome, rows_of

rc = nw.Sample.right_censored
seeds = pytest.mark.parametrize("seed", range(12))


def drawn(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(6, 60)
    return rng, (20 + 100 * rng.weibull(2, n)).round(1), np.append([0, 1], rng.integers(0, 2, n - 2))


def csv(columns):
    return pd.DataFrame(columns).to_csv(index=False)


@seeds
def test_a_name_outranks_failures_that_tie_at_the_largest_time(seed):
    rng, time, failed = drawn(seed)
    time[failed == 1] = 400
    decoy = np.where(time == 400, 1, rng.random(len(time)) < 0.1)
    name = rng.choice(["broken", "Churned", "has_failed", "relapse", "Died?"])
    text = csv({"bundle": decoy, "lifetime": time, name: failed})
    assert outcome(text, rc(time, failed)) in ("asked", "right", "warned")


@seeds
def test_a_pattern_alone_never_settles_which_code_is_a_failure(seed):
    rng, time, failed = drawn(seed)
    time[failed == 1] = 400
    assert outcome(csv({"time": time, rng.choice(["rikki", "kaputt", "zz"]): failed}), rc(time, failed)).startswith(
        "asked"
    )


@seeds
def test_a_lifetime_with_no_telling_name_is_offered(seed):
    rng, time, failed = drawn(seed)
    text = csv({rng.choice(["ttr", "os", "q7"]): time, "status": failed, "yearsUsing": rng.integers(1, 30, len(time))})
    assert outcome(text, rc(time, failed)).startswith("asked")


@seeds
def test_entry_is_never_dropped_quietly(seed):
    rng, time, failed = drawn(seed)
    entry, name = rng.uniform(1, 19, len(time)).round(1), rng.choice(["Left truncation", "age at entry", "Enrolled"])
    right = np.where(failed, time + 5, np.inf)
    truth = nw.Sample.censored(time, right, truncation=(entry, None))
    assert outcome(csv({"left": time, "right": right, name: entry}), truth) == "asked"
    with pytest.warns(nw.ReadingWarning, match=name):
        nw.read({"a": time, "b": right, name: entry}, left="a", right="b")
    with pytest.warns(nw.ReadingWarning, match=name):
        nw.read({"a": np.where(failed, time, np.nan), "b": np.where(failed, np.nan, time), name: entry},
                "none", event="a", censored="b")  # fmt: skip
    ages = csv(
        {"entry": entry, "time": (time - entry).round(1), rng.choice(["exit", "stop", "End"]): time, "dead": failed}
    )
    assert outcome(ages, rc(time, failed, truncation=(entry, None))) == "asked"


@seeds
def test_a_second_time_is_never_dropped_quietly(seed):
    _, time, failed = drawn(seed)
    table = {"time": time, "time2": time + 5, "event": failed}
    assert outcome(csv(table), rc(time + 5, failed, truncation=(time, None))) == "asked"
    with pytest.warns(nw.ReadingWarning, match="time2"):
        nw.read(table, "time")


def test_a_status_beside_closed_bounds_is_not_dropped_quietly():
    with pytest.warns(nw.ReadingWarning, match="'cens' may say"):
        nw.read({"left": [1, 2, 4], "right": [2, 4, 4], "cens": [0, 0, 1]})


@pytest.mark.parametrize(
    ("text", "truth", "wanted"),
    [
        ("time1,time2,status|1,5,1|2,9,0", rc([5, 9], [1, 0], truncation=([1, 2], None)), "asked"),
        ("time,time2,status|3,5,3|2,2,1|4,4,0", nw.Sample.censored([3, 2, 4], [5, 2, np.inf]), "asked"),
        ("time,status,cens|5,1,1|9,1,0|4,1,0", None, "warned"),
        ("time,status,cens|5,1,0|9,0,1|4,1,0", rc([5, 9, 4], [1, 0, 1]), "right"),
        ("Failure time,Suspension time,qty|5,,2|,9,10", rc([5, 9], [1, 0], [2, 10]), "right"),
        ("Failure time,Suspension time,n|5,,2|,9,10", None, "warned"),
        ("time,status,2nd|5,1,3.5|9,0,70.5", rc([5, 9], [1, 0]), "right"),
        ("time,status,0|3,1,20|4,0,1", None, "warned"),
        ("time,status,size|3,1,20|4,0,7|5,1,11|6,1,2", None, "warned"),
        ("entry (days),time (h),status|1,48,1|2,100,0", None, "warned"),
        ("entry,time,status|1,48 h,1|2,100 h,0", None, "warned"),
        ("entry (days),time_days,status|1,48,1|2,99,0", rc([48, 99], [1, 0], truncation=([1, 2], None)), "right"),
        ("  time status|1   13      1|4   45      0", rc([13, 45], [1, 0]), "right"),
        ('"time" "status"|"7" 13 1|"4" 45 0', rc([13, 45], [1, 0]), "right"),
        ("time  flag|  12|  20  runout|  30|  40  runout", rc([12, 20, 30, 40], [1, 0, 1, 0]), "right"),
        ("time,h|12,5|20|130|7", nw.Sample([12.5, 20, 130, 7]), "right"),
        ("Failure  time|12|20|130", nw.Sample([12, 20, 130]), "right"),
        ("Life in hours|12|1 200|130", nw.Sample([12, 1200, 130]), "right"),
    ],
)
def test_further_columns(text, truth, wanted):
    assert outcome(text.replace("|", "\n"), truth) == wanted


@seeds
@pytest.mark.parametrize("separator", ["\t", ",", ";", None])
def test_rows_that_stop_short_are_rows(seed, separator):
    rng, time, _ = drawn(seed)
    time, few = time.round().astype(int), np.arange(len(time)) < 2
    few = rng.permutation(few) if seed % 2 else few

    def text(*rows):
        return "\n".join((separator or "").join(str(x).ljust(0 if separator else 17) for x in row) for row in rows)

    bounds = text(("left", "right"), *((x, x + 9) if has else (x,) for x, has in zip(time, few, strict=True)))
    assert outcome(bounds, nw.Sample.censored(time, np.where(few, time + 9, np.inf))) == "right"
    either = text(
        ("Failure time", "Suspension time"), *(("", x) if has else (x,) for x, has in zip(time, few, strict=True))
    )
    assert outcome(either, rc(time, ~few)) == "right"


def test_counts_as_pandas_makes_them():
    frame = pd.DataFrame({"time": [30, 30, 40, 50, 50, 50], "status": [1, 1, 1, 0, 0, 1]})
    assert nw.describe(frame.time.value_counts()).data["summary"] == "6 exact values"
    assert nw.describe(frame.value_counts()).data["summary"] == "6 units: 4 failures, 2 right-censored"
    with pytest.raises(nw.InputError, match=r"series.rename\('count'\)"):
        nw.describe(frame.groupby("time").size())


@pytest.mark.parametrize("index", [["entry"], ["status"], ["time"], ["id", "entry", "status"]])
@pytest.mark.filterwarnings("error")
def test_a_named_index_is_a_column(index):
    frame = pd.DataFrame({"id": [7, 3, 5], "entry": [1, 2, 0], "time": [4.0, 5, 6], "status": [1, 0, 1]})
    assert rows_of(nw.read(frame.set_index(index))) == rows_of(rc([4, 5, 6], [1, 0, 1], truncation=([1, 2, 0], None)))
    alone = frame.set_index("status")
    assert nw.describe(alone[["time"]]).data["summary"] == nw.describe(alone["time"]).data["summary"]
    assert "1 right-censored" in nw.describe(alone["time"]).data["summary"]


def test_a_question_shows_the_table_and_counts_what_advice_leaves_out():
    with pytest.raises(nw.InputError) as caught:
        nw.read({"site": ["a", "b", "a", "c"], "time": [3, 4, None, 9], "cens": [1, 0, 1, 1]})
    lines = [" ".join(line.split()) for line in str(caught.value).splitlines()]
    assert {"1 'site' not used a, b, c", "2 'time' lifetimes? 3, 4, (empty), 9", "3 'cens' failures? 1, 0"} <= {*lines}
    assert str(caught.value).count("leaves out 1 of the 4 rows") == len(advice(caught.value)) == 2
    assert "--event X --failure CODES" in str(caught.value)
    with pytest.raises(nw.InputError, match="leave out 2 such rows"):
        nw.read({"time": [3, 4, None, 9], "status": [1, None, 1, 0]})


@seeds
@pytest.mark.parametrize("style", ["tabs", "left", "right"])
def test_aligned_columns(seed, style):
    rng, time, failed = drawn(seed)
    notes = np.append(["ok", "worn out seal"], rng.choice(["a b", "< 10 tons", "housing", "x"], len(time) - 2))
    rows = [("time", "remark", "failed"), *zip(map(str, time), notes, map(str, failed), strict=True)]
    padded = {
        "tabs": lambda x: x + "\t" * (2 - len(x) // 8),
        "left": lambda x: x.ljust(16),
        "right": lambda x: x.rjust(16),
    }
    text = "\n".join("".join(map(padded[style], row)).rstrip() for row in rows)
    assert outcome(text, rc(time, failed)) == "right"


def with_holes(seed):
    """A printed table whose covariates have empty cells, always in the first row, and the sample in it."""
    rng, time, failed = drawn(seed)
    frame = pd.DataFrame({"time": time, "status": failed})
    for name in ["age", "body mass", "dose", "karno", "grade"][: rng.integers(2, 6)]:
        frame[name] = np.where(rng.random(len(time)) < 0.3, np.nan, rng.integers(20, 90, len(time)))
    frame.iloc[0, 3:], frame.iloc[1, 2:] = np.nan, 33
    return frame, rc(time, failed)


@seeds
@pytest.mark.parametrize("below_header", ["\n", "\n\n", "\n----------\n"])
@pytest.mark.parametrize("index", [False, True])
def test_a_lined_up_table_with_empty_cells_is_no_list(seed, below_header, index):
    frame, truth = with_holes(seed)
    text = frame.to_string(index=index, na_rep="").replace("\n", below_header, 1)
    assert rows_of(nw.read(io.StringIO(text), column="time", event="status")) == rows_of(truth)


@seeds
@pytest.mark.parametrize("base", [0, 1])
def test_row_numbers_take_no_name_from_a_header_with_a_space(seed, base):
    rng, time, failed = drawn(seed)
    frame = pd.DataFrame({"time": time, "status": failed, "body mass": rng.integers(50, 90, len(time))})
    frame.index += base
    assert outcome(frame.to_string(), rc(time, failed)) == "right"


@pytest.mark.parametrize("line", ["99.06  5.15  13.0  89.89", "99.06, 5.15, 13.0, 89.89,"])
def test_a_line_of_values_is_never_a_header(line):
    text = f"Times to failure\n{line}\n135.82\n"
    with pytest.raises(nw.InputError, match=r"line 2.*skip"):
        nw.read(io.StringIO(text))
    assert nw.read(io.StringIO(text), skip=1).n == 5


def test_a_list_that_may_be_a_table_says_so():
    text = "time status age wt\n306 2 74\n455 2 68 15\n1010 1 56 15\n210 2 57 11\n"
    with pytest.warns(nw.ReadingWarning, match="line 1 could be the header"):
        nw.read(io.StringIO(text))
    with warnings.catch_warnings(action="error"):
        assert nw.read(io.StringIO(text), layout="list").n == 15
    with pytest.raises(nw.InputError, match=r"one list of values.*layout"):
        nw.read(io.StringIO(text), column="time")


@seeds
@pytest.mark.parametrize(
    "title", ["", "Failure times\n", "Hours between failures of an aircraft's air conditioner, in order\n\n"]
)
def test_a_lined_up_list_stays_a_list(seed, title):
    _, time, _ = drawn(seed)
    time = np.resize(time, 18 + seed % 3)
    text = title + "".join("".join(f"{x:7.1f}" for x in time[i : i + 7]) + "\n" for i in range(0, len(time), 7))
    assert list(nw.read(io.StringIO(text)).left) == list(time)


def test_an_empty_cell_among_aligned_ones_shifts_nothing():
    text = "time\tremark\t\tfailed\n12\t\t\t1\n15\tworn out seal\t0\n17\tok\t\t1"
    assert outcome(text, rc([12, 15, 17], [1, 0, 1])) == "right"
    assert outcome("time\tremark\tfailed\n12\t\t1\n15\tx\t0", rc([12, 15], [1, 0])) == "right"
    with pytest.raises(nw.InputError, match="line 2 has 2 cells"):
        nw.read(io.StringIO(text.replace("12\t\t\t", "12\t")))


def test_a_row_of_empty_names_is_no_header_of_aligned_columns():
    with pytest.raises(nw.InputError, match="there are 4 cells"):
        nw.read(io.StringIO('""\t""\n1\t\t2\n3\t4\t5\t6\n'))


def workbook(rows, change):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(raw := io.BytesIO())
    return nw.read(io.BytesIO(raw.getvalue()))


def test_merged_cells_and_hidden_rows():
    def change(sheet):
        for cells in ("A1:C1", "C3:C5", "A6:B6"):
            sheet.merge_cells(cells)
        sheet.row_dimensions[4].hidden = True

    sample = workbook([["Bench"], ["left", "right", "count"], [1, 2, 3], [2, 4], [4, None], [5, None, 2]], change)
    assert rows_of(sample) == rows_of(nw.Sample.censored([1, 2, 4, 5], [2, 4, np.inf, 5], [3, 3, 3, 2]))
    assert "read 1 hidden row too, from row 4" in sample.notes
    tall = workbook([["time"], [3], [None], [5]], lambda sheet: sheet.merge_cells("A2:A3"))
    assert tall.left.tolist() == [3, 5]


def test_durations_in_a_clocks_format():
    hours = [5, 23.5, 24, 26.25, 48, 24 * 59, 24 * 61, 2000.5]

    def change(sheet):
        for (cell,) in sheet["A2:A9"]:
            cell.number_format = "h:mm"

    assert workbook([["time"], *([x / 24] for x in hours)], change).left == pytest.approx(hours)


def test_statas_labels_are_taken_column_by_column():
    frame = pd.DataFrame({"time": [3.0, 4, 5, 90], "status": [0, 1, 2, 0], "site": [1, 2, 8, 9]})
    labels = {"status": {0: "dead", 1: "alive", 2: "alive"}, "site": {1: "a", 8: "other", 9: "other"}}
    frame.to_stata(raw := io.BytesIO(), write_index=False, value_labels=labels | {"time": {90: "90 or more"}})
    with pytest.warns(nw.ReadingWarning, match="90 or more"):
        assert rows_of(nw.read(io.BytesIO(raw.getvalue()))) == rows_of(rc([3, 4, 5, 90], [1, 0, 0, 1]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_float32_and_timedeltas_are_as_typed(frame):
    assert nw.read(frame({"time": np.float32([0.1, 2.7])})).left.tolist() == [0.1, 2.7]
    spans = [datetime.timedelta(hours=x) for x in (24, 0.5, 3000)]
    assert nw.read(frame({"time": spans})).left.tolist() == [24, 0.5, 3000]


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS"])
def test_a_file_just_past_a_limit_is_refused_before_it_is_split(monkeypatch, limit):
    rows, row = 100_000, "12.5,1\n"
    for module in (grid, quick):
        monkeypatch.setattr(module, limit, rows if limit == "MAX_ROWS" else 2 * rows)
    assert len(nw.read(io.StringIO("Bench 4\n\ntime,status\n" + row * rows + ",\n\n"))) == rows
    text = io.StringIO("time,status\n" + row * (rows + 1))
    tracemalloc.start()
    try:
        with pytest.raises(nw.InputError, match="which is the limit"):
            nw.read(text)
        assert tracemalloc.get_traced_memory()[1] < 5 * len(row) * rows
    finally:
        tracemalloc.stop()
