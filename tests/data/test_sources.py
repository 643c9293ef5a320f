"""Frames, archives, other programs' files, workbooks, long files, and the limits on them all."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import nnowiw_jax as nw
from nnowiw_jax.data.reading import formats, grid, pasted, quick
from tests.data.test_reading import book, read

TABLE = {"time": [120.0, 340.0, 500.5], "status": [True, True, False]}
FRAME = pd.DataFrame(TABLE)
CSV = FRAME.to_csv(index=False).encode()


def saved(write):
    write(out := io.BytesIO())
    return out.getvalue()


def zipped(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def bounds(sample):
    return sample.left.tolist(), sample.right.tolist()


SOURCES = {
    "dict": TABLE,
    "pandas": FRAME,
    "nullable": FRAME.convert_dtypes(),
    "polars": pl.DataFrame(TABLE),
    "durations": FRAME.assign(time=pd.to_timedelta(FRAME.time, unit="h")),
    "polars durations": pl.from_pandas(FRAME.assign(time=pd.to_timedelta(FRAME.time, unit="h"))),
    "dates": pd.DataFrame({"a": pd.Timestamp(2020, 1, 2), "status": FRAME.status}).assign(
        b=lambda x: x.a + pd.to_timedelta(FRAME.time, unit="D")
    ),
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"README.txt": "About", "__MACOSX/._a.csv": "", "a.csv": CSV}),
    "zipped workbook": zipped(a=book(s=[list(TABLE), *zip(*TABLE.values(), strict=True)])),
    "stata 114": saved(lambda out: FRAME.to_stata(out, version=114)),
    "stata 118": saved(
        lambda out: FRAME.assign(status=pd.Categorical(["died", "died", "alive"])).to_stata(out, version=118)
    ),
    "parquet": saved(FRAME.to_parquet),
    "arff": b"% A test\n@relation r\n@attribute time numeric\n@attribute 'status' {0,1}\n@data\n120,1\n340,1\n500.5,0",
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_the_same_sample(name):
    sample = read(source) if isinstance(source := SOURCES[name], bytes) else nw.read(source)
    assert bounds(sample) == ([120, 340, 500.5], [120, 340, np.inf])


def test_a_frame_is_data():
    assert nw.fit(FRAME, "exponential").loglik == pytest.approx(2 * np.log(2 / 960.5) - 2)
    assert nw.describe(TABLE).to_dict() == nw.describe(pl.DataFrame(TABLE)).to_dict()
    with pytest.raises(nw.InputError, match="differ in length"):
        nw.read({"time": [1, 2], "status": [1]})
    with pytest.raises(nw.InputError, match="row 1 has a missing value"):
        nw.fit({"time": [1, None, 3]}, "exponential")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\2"), "RDS file.*write.csv"),
        (lzma.compress(b"RDX3\nX\n"), "R workspace"),
        (b"$FL2@(#) SPSS DATA FILE\xff", "SPSS file.*CSV"),
        (zipped(**{"content.xml": "", "mimetype": ""}), "OpenDocument"),
        (zipped(a=CSV, b=CSV), "'a', 'b'.*--sheet"),
        (gzip.compress(CSV)[:-9], "damaged"),
        (SOURCES["stata 118"][:300], "Stata file is damaged"),
    ],
    ids=range(7),
)
def test_other_formats_are_named(content, message):
    with pytest.raises(nw.InputError, match=message):
        read(content)


def test_a_file_in_an_archive_is_chosen_as_a_sheet():
    assert read(zipped(a=b"1\n2", b=CSV), sheet="b").n == 3


def test_workbooks():
    found = openpyxl.Workbook()
    for row in [["Run time", "Load"], [datetime.time(1, 30), 4], [datetime.timedelta(hours=26.75), 5]]:
        found.active.append(row)
    found.active["Z1048576"].number_format = "0.0"
    hidden = found.create_sheet("old")
    hidden.sheet_state, hidden["A1"] = "hidden", 7
    assert read(saved(found.save)).values.tolist() == [1.5, 26.75] and read(saved(found.save), sheet="old").n == 1
    found.active["B2"].number_format = '0"+"'
    with pytest.warns(nw.ReadingWarning, match="number format"):
        read(saved(found.save))
    day = datetime.datetime(2021, 1, 5)
    assert read(book(s=[["in", "out", "cost"], [day, day.replace(month=9), 3]])).values.tolist() == [243]
    with pytest.raises(nw.InputError, match=r"row 3.*formula with no stored value"):
        read(book(s=[["left", "right"], [1, 2], [3, "=A3+1"]]))


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (grid, "MAX_ROWS", lambda n: "time\n" + "1\n" * n),
        (grid, "MAX_CELLS", lambda n: "time,status\n" + "1,1\n" * -(-n // 2)),
        (pasted, "MAX_ROWS", lambda n: "1 " * n),
        (pasted, "MAX_ROWS", lambda n: "[1, 2], " * n),
        (formats, "MAX_BYTES", lambda n: gzip.compress((b"1\n" * n)[:n])),
        (formats, "MAX_BYTES", lambda n: zipped(a=(b"1\n" * n)[:n])),
    ],
)
def test_the_limits_hold_exactly(monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 100)
    assert read(content(100)).n >= 50
    with pytest.raises(nw.InputError, match=r"more than 100 .*which is the limit"):
        read(content(101))


FLAWS = ["", "7,F", ",F,1", "NA,F,1", "x,F,1", "0,F,1", "inf,F,1", "1e999,F,1", "5,F,1,9", "5,Q,1", "5+,S,1", ",,", " "]
FLAWS += [
    '"1,5",F,1',
    '5,"F\nF",1',
    "5,,1",
    "5, f ,1.5",
    "5,F,-1",
    "1_0,F,1",
    "# 5,F,1",
    "5 h,F,1",
    "nan,F,1",
    "0x10,F,1",
]


@pytest.mark.parametrize("flaw", [None, *FLAWS])
@pytest.mark.parametrize("style", ["plain", "german"])
def test_a_long_file_is_read_as_a_short_one_is(monkeypatch, flaw, style):
    rng = np.random.default_rng(0)
    lines = [f"{x!r},{'FS'[i % 2]},{i % 5 + 1}" for i, x in enumerate(rng.weibull(2, 600).tolist())]
    lines[400:400] = [] if flaw is None else [flaw]
    text = "\n".join(["Bench 4", "", "time,status,count", *lines])
    text = text.translate(str.maketrans(",.", ";,")) if style == "german" else text

    def result():
        try:
            sample = read(text)
        except nw.InputError as error:
            return str(error)
        return bounds(sample), sample.weights.tolist(), sample.notes

    usual = result()
    monkeypatch.setattr(quick, "LONG", 0)
    found, table_of = [], quick.table_of
    monkeypatch.setattr(quick, "table_of", lambda *args: found.append(table_of(*args)) or found[0])
    assert result() == usual and (flaw is not None or found[0])
