import bz2
import datetime
import decimal
import gzip
import io
import json
import lzma
import pickle
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader import Hints, _array, _decode, _json, _packed, _rows, read_bytes
from rbmcheck.cli._inputs import Reading

X = [1500.0, -250.0, 3000.5, 125.0, 7.25, 10.0, 0.5]
FRAME = pd.DataFrame({"who": list("abcdefg"), "x": X})
INF, NAN = np.inf, np.nan


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def content_of(content):
    return Bytes(io.BytesIO(content.encode() if isinstance(content, str) else content))


def read(content, **options):
    draws, about = Reading(**options).read(content_of(content), "file")
    return draws[:], about


NPZ = written(lambda f: np.savez_compressed(f, x=X, seed=3, name="run", what=[{}]))
MAT = written(lambda f: savemat(f, {"run": {"x": X}, "n": 7, "s": "a"}, do_compression=True))
XLSX = workbook(draws=[["My draws"], [], ["No", "x"], *enumerate(X, 1)])
PARQUET = written(FRAME.set_axis([3, 1, 4, 5, 9, 2, 6]).to_parquet)
GZIP = gzip.compress(FRAME.to_csv().encode())
FORMS = {
    "gz": GZIP,
    "npy in xz": lzma.compress(written(lambda f: np.save(f, X))),
    "JSON in bz2": bz2.compress(json.dumps(X).encode()),
    "npz": NPZ,
    "mat": MAT,
    "plain mat": written(lambda f: savemat(f, {"x": X}, oned_as="column")),
    "xlsx": XLSX,
    "Parquet": PARQUET,
    "JSON list": json.dumps(X, indent=1),
    "fenced list": f"```json\n{X}\n```\n",
    "fenced table": f"```\n{FRAME.to_csv()}```\n",
    "JSON under a comment": "// 7 draws\n" + FRAME.to_json(orient="records"),
    "list under a banner": f"Seed: 3\n\n{X}\n",
    "log": "".join(f"[12:00:0{k}] {x}\n" for k, x in enumerate(X)),
    "tags": "".join(f"[{k}] {x}\n" for k, x in enumerate(X)),
    "later sheet": workbook(notes=[["Made by"], ["us"]], draws=[[x] for x in X]),
    "JSON row": json.dumps([X]),
    "JSON column": json.dumps([[x] for x in X]),
    "JSON strings": json.dumps(list(map(str, X))),
    "JSON object": json.dumps({"seed": 3, "run": {"draws": X, "n": [7]}}),
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON, nested": "".join(json.dumps({"s": '#\t"]{\\', "a": {"b": x}}, indent=1) for x in X),
    **{f"pandas {o}": FRAME.to_json(orient=o) for o in ("records", "columns", "split", "values")},
    "pandas series": FRAME.x.to_json(),
    "Python": str(list(np.array(X))),
    "numpy": repr(np.array(X, "f4")),
    "Julia": "Float32[1500.0, -250.0, 3.0005f3, 125.0, 7.25, 10.0, 5.0f-1]\n",
    "Julia, shown": "x = [1500.0, -250.0, 3000.5, 125.0, 7.25, 10.0, 0.5]\n",
    "R write": "1500 -250 3000.5 125 7.25\n10 0.5\n",
    "R print": "[1] 1500.00 -250.00 3000.50\n[4]  125.00    7.25   10.00\n[7]    0.50\n",
    "R print in a loop": "".join(f"[1] {x}\n" for x in X),
    "MATLAB column": "   1.0e+03 *\n\n" + "".join(f"  {x / 1000:.5f}\n" for x in X),
    "MATLAB row": "\nx =\n\n   1.0e+03 *\n\n  Columns 1 through 6\n\n"
    "    1.5000   -0.2500    3.0005    0.1250    0.00725    0.0100\n\n  Column 7\n\n    0.0005\n\n",
    "MATLAB twice": "x =\n\n 1.0e+03 *\n\n 1.5\n -0.25\n\nx =\n\n" + "\n".join(map(str, X[2:])),
    "Octave": " Columns 1 through 5:\n\n 1500 -250 3000.5 125 7.25\n\n Columns 6 and 7:\n 10 .5\n",
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_draws(name):
    assert read(FORMS[name])[0].tolist() == X


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("0.10000000-119\n-0.25+101\n0.5D-01\n", {}, [1e-120, -2.5e100, 0.05]),
        ('[1.5, NaN, null, "", -Infinity, "Inf", true]', {}, [1.5, NAN, NAN, NAN, -INF, INF, 1]),
        ("run,wait\n-,(min)\n1,1.5\n2,4\n", {"columns": ["wait"]}, [1.5, 4]),
        ("[Inf, 1.5]", {}, [INF, 1.5]),
        ('{"x": 1.5}\n{}\n{"x": Infinity}\n', {}, [1.5, NAN, INF]),
        ("1.5 2 3 4 5\n6 7 8 9 0\n", {"flat": True}, [1.5, 2, 3, 4, 5, 6, 7, 8, 9, 0]),
        ("1.5 2 3\n4\n", {"flat": True}, [1.5, 2, 3, 4]),
        ("i,a,b\n1,1.5,2\n2,3,4\n", {"flat": True}, [1.5, 2, 3, 4]),
        ("[1.5, 2]\n[3]\n", {"flat": True}, [1.5, 2, 3]),
        ("[1.5, 2]\n[3, Inf]\n", {"width": 2}, [[1.5, 2], [3, INF]]),
        ("[1] 1.5 2\n[1] 3 4\n", {"columns": ["3"]}, [2, 4]),
        ("x =\n\n 1.0e-03 *\n\n 1.5 0\n Inf 2\n", {"width": 2}, [[0.0015, 0], [INF, 0.002]]),
        ('{"a": [1.5, 2], "b": [4, 3, 5]}', {"columns": ["b"]}, [4, 3, 5]),
        ('{"t": [5, 6], "x": [[1, 2], [3, 4]]}', {"columns": ["x"]}, [[1, 2], [3, 4]]),
        (workbook(a=[[1.234], [2.345]], b=[[3.5], [4]]), {}, [1.234, 2.345]),
        (workbook(a=[[1.5]], b=[[3.5], ["#N/A"]]), {"sheet": "B"}, [3.5, NAN]),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_special_cases(content, options, expected):
    np.testing.assert_array_equal(read(content, **options)[0], expected)


REFUSALS = [
    ("1.5 2 3 4 5\n6 7 8 9 0\n", "every number is a draw, give --flat"),
    ("1.5 2 3\n4 5 6\n7\n", "--flat"),
    ("[1.5, 2, 3", "cut short"),
    ("[1.5 2. ... 7. 8.]", "left out"),
    ("[1.5 2.0; 3.0 4.0]", "matrix"),
    ('["1,5", "2,5"]', "not a number"),
    ("[]", "no rows"),
    ("[1] 1.5 2\n[4] 3\n", "some are lost"),
    ("[1] 1.5 2\n[1] 3 4\n", "second vector.*--flat"),
    ('[1] 1.5 2\n [ reached getOption("max.print") -- omitted 9 entries ]\n', "left draws out"),
    ("1.0e+03 *\n\n1.5\n2\n\n3\n4\n", "line 6: the factor 1e3 may not reach"),
    ("x =\n1.5\n2\ny =\n3\n", "second variable"),
    ("Columns 1 through 2\n1.5 2\n3 4\nColumn 3\n5\n6\n", "matrix is shown in parts"),
    ('{"x": 1.5}\n{"x": 2.5}\n{"x": 3.', "line 3: not whole"),
    ('[{"x": 1.5}, {"x": 2.5}', "not whole"),
    ('[{"x": 1.5}, 2]', "mixes"),
    ('[{"x": 1.5}, {"x": "a"}, {"x": 2}]', "record 2: 'a'"),
    ("[" * 100_000, "over 32 deep"),
    (json.dumps([{f"k{k}": 1} for k in range(2000)]), "same keys"),
    (written(lambda f: np.savez(f, a=X, b=X)), r"several columns of numbers \('a', 'b'\)"),
    (written(lambda f: np.savez(f, a=[{}])), "never unpickled"),
    (pickle.dumps(X), "pickle"),
    (b"MATLAB 7.3 MAT-file", "'-v7'"),
    (gzip.compress(b"X\n\0\0\0\3"), "R data file"),
    (gzip.compress(GZIP), "twice"),
    *[(whole[:-9], "cannot be read as a whole") for whole in (GZIP, NPZ, MAT, XLSX, PARQUET)],
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[case[1] for case in REFUSALS])
def test_refusals_name_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_column_of_wrapped_lines_is_not_taken_for_the_draws():
    with pytest.raises(ValueError, match="--flat"):
        read(FORMS["R write"], columns=["1"])
    assert "--flat" in read("1.5 2 3 4 5\n6 7 8 9 0\n", columns=["1"])[1]["notes"][0]


@pytest.mark.parametrize(
    "write",
    [
        lambda f, x: f.write(gzip.compress(b"0\n" * len(x))),
        lambda f, x: np.savez_compressed(f, x=x),
        lambda f, x: savemat(f, {"s": {"x": x}}, do_compression=True),
        lambda f, x: pd.DataFrame({"x": x}).to_parquet(f),
        lambda f, x: zip_of(f, {"xl/workbook.xml": x.tobytes()}),
    ],
)
def test_expansion_is_limited(write, monkeypatch):
    for limit in ("_ALWAYS_ALLOWED", "MOST_IN_MEMORY"):
        monkeypatch.setattr(_packed, limit, 10**6)
    with pytest.raises(ValueError, match="expands to over 1 MB"):
        read(written(lambda f: write(f, np.zeros(600_000))))


def zip_of(file, members):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [(XLSX, "openpyxl", "excel"), (PARQUET, "pyarrow.parquet", "parquet")],
    ids=["xlsx", "parquet"],
)
def test_a_missing_extra_is_named(content, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"rbmcore\[{extra}\]"):
        read(content)


def test_times_and_dates_in_a_workbook():
    times = [datetime.time(7, 30), datetime.timedelta(hours=25), datetime.datetime(2024, 1, 2, 3)]
    content = workbook(rates=[["time", "rate"], *([time, 1.5] for time in times)])
    table = read_bytes(content_of(content), "file", Hints())
    assert table.cells(0) == ["07:30:00", "25:00:00", "2024-01-02 03:00:00"]
    assert table.place(1) == "file, row 3"


def test_types_in_parquet():
    columns = {"n": [1, None], "b": [True, None], "d": [decimal.Decimal("0.3"), None]}
    table = pa.table({**columns, "f": pa.array([1.5, None], pa.float32())})
    content = written(lambda f: pq.write_table(table, f))
    np.testing.assert_array_equal(read(content, width=4)[0], [[1, 1, 0.3, 1.5], [NAN] * 4])
    assert read(content, columns=["f"])[0].dtype == np.float32


WRITERS = {
    "lines": lambda x: "".join(f"{v!r}\r\n" for v in x).encode("utf-16"),
    "row": lambda x: ",".join(map(repr, x)),
    "spaced row": lambda x: "# one row\n" + " ".join(map(repr, x)),
    "gz": lambda x: gzip.compress("\n".join(map(repr, x)).encode(), 1),
    "list": json.dumps,
    "records": lambda x: json.dumps([{"s": '}\\",', "x": v} for v in x]),
    "JSON lines": lambda x: "\n".join(json.dumps({"x": v}) for v in x),
    "npy": lambda x: written(lambda f: np.save(f, x)),
}


def small_blocks(patch, size):
    patch.setattr(_rows, "_BLOCK_CHARACTERS", size)
    patch.setattr(_array, "_BLOCK_BYTES", size)
    patch.setattr(_json, "PIECE", size)
    patch.setattr(_decode.Text.pieces, "__defaults__", (size,))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.floats(), max_size=40), st.sampled_from(list(WRITERS)), st.integers(70, 200))
def test_where_blocks_end_changes_nothing(values, form, size):
    values = [0.5, 1.25, -0.75, *values]
    with pytest.MonkeyPatch.context() as patch:
        small_blocks(patch, size)
        np.testing.assert_array_equal(read(WRITERS[form](values))[0], values)


@pytest.mark.parametrize("order", "CF")
def test_a_matrix_is_read_in_blocks(order, monkeypatch):
    small_blocks(monkeypatch, 100)
    x = np.random.default_rng(0).random((50, 3)).copy(order)
    content = written(lambda f: np.save(f, x))
    stored, _ = Reading(["3", "1"]).read(content_of(content), "file")
    np.testing.assert_array_equal(stored[np.array([49, 0, 7, 7])], x[[49, 0, 7, 7]][:, [2, 0]])
    np.testing.assert_array_equal(read(content, flat=True)[0], x.ravel())


@pytest.mark.parametrize("form", ["lines", "row", "list", "JSON lines"])
def test_memory_does_not_grow_with_the_file(form, monkeypatch):
    small_blocks(monkeypatch, 4096)

    def peak(size):
        data = content_of(WRITERS[form](np.random.default_rng(0).random(size).tolist()))
        tracemalloc.start()
        Reading().read(data, "file")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(70_000) - peak(35_000) < 35_000 * 2  # a quarter of a double for each draw


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from([*'[]{},:\n 1"', '"x"', "[1] ", "x =\n", "1.0e+03 *\n", "2.5"])))
def test_any_text_is_read_or_refused(parts):
    try:
        outcome = len(read("".join(parts))[0]) > 0
    except ValueError as error:
        outcome = "file" in str(error)
    assert outcome
