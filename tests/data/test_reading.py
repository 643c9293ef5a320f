import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nnowiw_jax as nw
from nnowiw_jax.data.reading import delimited, source
from nnowiw_jax.data.reading.binary import sheets

INF = np.inf
BATTERIES = nw.dataset("batteries")
FRAME = pd.DataFrame({"lower": BATTERIES.left, "upper": BATTERIES.right})


def read(content, **options):
    return nw.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def book(**sheets):
    found, out = openpyxl.Workbook(), io.BytesIO()
    found.remove(found.active)
    for name, rows in sheets.items():
        sheet = found.create_sheet(name)
        for row in rows:
            sheet.append(row)
    found.save(out)
    return out.getvalue()


PAIRS = FRAME.to_numpy().tolist()
SAVED = {
    "windows": FRAME.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig"),
    "old mac": FRAME.to_csv(index=False, lineterminator="\r"),
    "unicode text": FRAME.to_csv(sep="\t", index=False).encode("utf-16"),
    "utf-16 with no mark": FRAME.to_csv(index=False).encode("utf-16-be"),
    "german": (
        "Prüfstand 4;\n;\nLOWER (h);Upper [h]\n" + FRAME.to_csv(sep=";", decimal=",", index=False, header=False)
    ).encode("cp1252"),
    "quoted decimal commas": FRAME.to_csv(decimal=",", index=False),
    "declared separator": "sep=;\n" + FRAME.to_csv(sep=";", index=False),
    "pandas index": FRAME.to_csv(),
    "pandas with no names": FRAME.set_axis([0, 1], axis=1).to_csv(),
    "no header": FRAME.to_csv(index=False, header=False),
    "title and no header": "Battery lives\n" + FRAME.to_csv(index=False, header=False),
    "metadata": "Temperature,80\nBench,4\n\n" + FRAME.to_csv(index=False) + "\nSource: the laboratory\n",
    "units": "lower,upper\n(h),-\n" + FRAME.to_csv(index=False, header=False),
    "printed frame": FRAME.to_string(),
    "spaces and decimal commas": FRAME.to_csv(sep=" ", decimal=",", index=False),
    "trailing separators": FRAME.to_csv(index=False, lineterminator="\n").replace("\n", ",\n"),
    "markdown": "| lower | upper |\n|---|--:|\n" + "".join(f"| {a} | {b} |\n" for a, b in PAIRS),
    "numpy": "# lower,upper\n" + "".join(f"{a:.18e},{b:.18e}\n" for a, b in PAIRS),
    "pasted": ", ".join(f"[{a}, {b}]" for a, b in PAIRS) + ".",
    "pasted one to a line": "".join(f"[{a}, {b}]\n" for a, b in PAIRS),
    "python list": str(PAIRS),
    "ranges": "life\n" + "".join(f"{a}–{b}\n" for a, b in PAIRS),
    "xlsx": book(
        notes=[["nothing here"]], data=[["Battery test"], [], [None, "Lower", "Upper"], *([None, *p] for p in PAIRS)]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_batteries_however_they_are_saved(way):
    sample = read(SAVED[way])
    assert sample.kind == "interval" and sample.values == BATTERIES.values


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("1, 2, 3,\n10, 20", {}, [1, 2, 3, 10, 20]),
        ("1.5 2 3 4\n5 6", {}, [1.5, 2, 3, 4, 5, 6]),
        ("1,5; 2,25; 3", {}, [1.5, 2.25, 3]),
        ("1.5,2.5,3,4", {}, [1.5, 2.5, 3, 4]),
        ("x <- c(1.5, 2,\n  3)", {}, [1.5, 2, 3]),
        (" [1] 1.5 2.0\n [3] 3.0 4.0", {}, [1.5, 2, 3, 4]),
        ("1 2 3\n4 5 6", {"layout": "list"}, [1, 2, 3, 4, 5, 6]),
        ("Zeit\n2,9\n5,24\n7", {}, [2.9, 5.24, 7]),
        ('t\n"1,234.5"\n"12,345"', {}, [1234.5, 12345]),
        ("t\n1.234,5\n12.345", {}, [1234.5, 12345]),
        ("t\n1 234\n987\n12\u202f345", {}, [1234, 987, 12345]),
        ("t\n1,234\n987", {"decimal": "."}, [1234, 987]),
        ("1.234\n2.567", {}, [1.234, 2.567]),
        ('"x"\n"1" 5\n"2" 7', {}, [5, 7]),
        ("id,name,hours\n7,a,5\n3,b,9", {}, [5, 9]),
        ("a,b\n1,2\n3,4", {"column": 2}, [2, 4]),
        ("t\n5\nNA\n7", {"missing": "drop"}, [5, 7]),
        ("2024\n5\n7", {"skip": 1}, [5, 7]),
        (book(a=[[1.234], [987]], b=[[5], ["6,5"]]), {"sheet": "B"}, [5, 6.5]),
    ],
)
def test_exact_values(text, options, values):
    sample = read(text, **options)
    assert (sample.kind, sample.values.tolist()) == ("exact", values)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,event\n5,1\n8,0", {}),
        ("Time;Censored\n5;0\n8;1", {}),
        ("time,status\n5,2\n8,1", {}),
        ("hours,status\n5,F\n8,S", {}),
        ("time,event\n5,T\n8,F", {}),
        ("time,censored\n5,FALSE\n8,TRUE", {}),
        ("t,end\n5,broke\n8,ok", {"event": "end", "failure": "broke"}),
        ("left,right\n5,5\n8,", {}),
        ("lower,upper\n5,5\n8,Inf", {}),
        ("[1] 5  8+", {}),
        ("5\n> 8", {}),
        (book(s=[["time", "event"], [5, True], [8, False]]), {}),
    ],
)
def test_one_failure_and_one_unit_still_running(text, options):
    sample = read(text, **options)
    assert (sample.left.tolist(), sample.right.tolist()) == ([5, 8], [5, INF])
    assert sample.summary() == "2 units: 1 failure, 1 right-censored"


def test_counts_and_entry_times():
    sample = read('entry,time,event,count\n0,5,1,"1,000,000"\n2,8,0,3')
    assert (sample.n, len(sample), sample.truncation[0].tolist()) == (1000003, 2, [0, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t\n1,234\n987", "line 2.*1.234 or 1234.*--decimal"),
        ("t\n1.234\n987", "--decimal"),
        ("a;time\nx;1.5\ny;2,5", "line 3.*decimal mark"),
        ("2,9\n5,24\n6,56", "one number or two columns"),
        ("1 2 3\n4 5 6\n7 8 9", "--layout"),
        ("10;20\n20;30", "--lower and --upper"),
        ("1;20\n2;35\n3;18", "not clear which column"),
        ("days,units\n1,20\n2,35\n3,18", "'days', 'units'"),
        ("time,cens\n5,1\n8,0", "--event.*--censored"),
        ("time,flag\n5,1\n8,0", "may say which units are censored"),
        ("time,status\n5,0\n8,1\n9,2", "line 4.*--failure"),
        ("time\nabc\n5\n6", "line 2: 'abc' is not a number"),
        ("12x\n5\n6", "line 1"),
        ("5\n6\nabc\n7\n8", "line 3"),
        ("time\nNA\n5\n6", "line 2 has a missing value"),
        ("name,time\na,5\nb,6\nTotal,11", "line 4 is a summary"),
        ("time,event\n5,1\n6,5,1\n7,0", "line 3 there are 3 cells"),
        ("time,time\n1,2\n3,4", "--column"),
        ("time\n1_000\n5", "not a number"),
        ("time\n1e999\n5", "not a number"),
        ('time,note\n5,"a\n6,b\n7,c', "Line 2.*never closed"),
        ("left,right\n1,2\nNA,NA", "line 3"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"PK\x03\x04 damaged", "damaged"),
        (book(a=[[1], [2]], b=[[3], [4]]), "'a', 'b'.*--sheet"),
        (book(a=[["left", "right"], [1, 2], [3, "#DIV/0!"]]), "row 3.*not a number"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(nw.InputError, match=message):
        read(text)


def test_limits(monkeypatch):
    sparse = openpyxl.Workbook()
    sparse.active["A1"] = sparse.active["XFD1048576"] = 1
    sparse.save(far := io.BytesIO())
    with pytest.raises(nw.InputError, match="cells in the rectangle"):
        read(far.getvalue())
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10**6)
    for module, limit, content in [
        (sheets, "MAX_UNPACKED_BYTES", packed.getvalue()),
        (delimited, "MAX_ROWS", "1\n" * 2000),
        (source, "MAX_BYTES", "1\n" * 99),
    ]:
        monkeypatch.setattr(module, limit, 100)
        with pytest.raises(nw.InputError, match="which is the limit"):
            read(content)


@st.composite
def files(draw):
    """A table written in some locale, and the rows that it holds."""
    rows = draw(
        st.lists(st.tuples(st.integers(1, 10**8), st.booleans(), st.integers(1, 2000)), min_size=2, max_size=12)
    )
    places, width = draw(st.integers(0, 4)), draw(st.integers(1, 3))
    mark, group = draw(st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]))
    separator, end = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))

    def written(value, places):
        text = f"{value:,.{places}f}".translate({ord(","): group, ord("."): mark})
        return f'"{text}"' if separator in text else text

    lines = [[written(t / 10**places, places), str(int(e)), written(c, 0)][:width] for t, e, c in rows]
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    lines.insert(0, [case(name) for name in ("time", "event", "count")[:width]])
    if draw(st.booleans()):
        lines = [[str(i or ""), *line] for i, line in enumerate(lines)]
    text = draw(st.sampled_from(["", "Essai de durée, banc 4" + end + end])) + end.join(map(separator.join, lines))
    expected = [(t / 10**places, e or width < 2, c if width > 2 else 1) for t, e, c in rows]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))), mark, expected


@settings(max_examples=400)
@given(files())
def test_the_reader_returns_what_was_written(file):
    content, mark, expected = file
    sample = read(content, decimal=mark)
    assert list(zip(sample.left, sample.left == sample.right, sample.weights, strict=True)) == expected
    try:
        guessed = read(content)
    except nw.InputError as error:
        assert "--decimal" in str(error)
    else:
        # Nothing tells 1.234, 2.567 with grouped thousands from the same decimals, and they are read as decimals.
        if mark == "." or guessed.left.max() >= 1000 or sample.left.max() < 1000:
            np.testing.assert_array_equal([guessed.left, guessed.weights], [sample.left, sample.weights])


PIECES = [*"0123456789", *',;\t .+-<>[]()"#|e', "\n", "\n", "\n1", "time", "event", "lower", "upper", "NA", "Inf", "c("]


@settings(max_examples=1500)
@given(st.one_of(st.binary(max_size=60), st.lists(st.sampled_from(PIECES), max_size=30).map("".join)))
def test_any_file_gives_a_sample_or_an_input_error(content):
    try:
        sample = read(content)
    except nw.InputError:
        return
    assert np.all(sample.left <= sample.right) and np.all(sample.right > 0) and sample.n > 0
