"""Every number in a file is read, or left out for a certain reason, or asked about."""

import io
import json
import resource
import struct

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader import _decode, _rows, _text
from rbmcheck.cli._inputs import Reading

NAN = np.nan
X = [1.5, -0.25, 3.0]
FRAME = pd.DataFrame({"x": X})
DATED = FRAME.set_axis(pd.date_range("2024", periods=3))
OCTAVE = "# name: {}\n# type: matrix\n# rows: 3\n# columns: 1\n 1.5\n -0.25\n 3\n\n\n"


def written(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def stored(content, **options):
    data = Bytes(io.BytesIO(content.encode() if isinstance(content, str) else content))
    return Reading(**options).read(data, "file")[0]


def element(kind, *parts):
    content = b"".join(parts)
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def mat_array(kind, *parts):
    return element(14, element(6, struct.pack("<II", kind, 0)), *parts)


def mat_with_object(kind):
    """MATLAB keeps an object's insides in a last variable of bytes, which has no name."""
    shape = element(5, struct.pack("<ii", 8, 1))
    nameless = mat_array(9, shape, element(1), element(2, bytes(range(8))))
    if kind == "function":
        held = mat_array(16, element(5, struct.pack("<ii", 1, 1)), element(1, b"f"), nameless)
    else:
        held = mat_array(17, *(element(1, w) for w in (b"s", b"MCOS", kind.encode())), nameless)
    return written(savemat, mdict={"x": X}) + held + nameless


READ = {
    "R, decimal commas": '"x"\n"1" 1,5\n"2" -0,25\n"3" 3\n',
    "R, no header": '"1" 1,5\n"2" -0,25\n"3" 3,0\n',
    "words and decimal commas": "who x\nann 1,5\nbob -0,25\ncy 3,0\n",
    "a shuffled index": FRAME.set_axis([2, 0, 1]).to_csv(),
    "a spacer among numbered rows": "i,x\n1,1.5\n,\n2,-0.25\n3,3\n",
    "Octave": OCTAVE.format("x"),
    "one numbered column": pd.DataFrame(X).to_json(),
    "mat with a string": mat_with_object("string"),
    "mat with a function": mat_with_object("function"),
    **{
        f"{type(table).__name__} by date, {orient}": table.to_json(orient=orient, date_format="iso")
        for table in (DATED, DATED.x)
        for orient in ("split", "table", "index", None)
    },
    "split with an odd index": FRAME.set_axis([0.5, 7, 2]).to_json(orient="split"),
}


@pytest.mark.parametrize("name", READ)
def test_the_draws_are_found(name):
    assert stored(READ[name])[:].tolist() == X


@pytest.mark.parametrize(
    "content", ["x\nTrue\nFalse\n", '"","x"\n"1",TRUE\n"2",FALSE', "true\nfalse"]
)
def test_true_is_one(content):
    assert stored(content)[:].tolist() == [1, 0]


def test_missing_draws_in_a_workbook_are_kept():
    x = [NAN, 1.5, NAN, 2.5, NAN]
    content = written(pd.Series(x, name="x").to_excel, index=False)
    np.testing.assert_array_equal(stored(content)[:], x)


def test_a_first_draw_that_is_missing_is_no_header():
    np.testing.assert_array_equal(stored("who,x\nann,\nbob,1.5\ncy,2\n")[:], [NAN, 1.5, 2])


REFUSED = [
    (pd.DataFrame(np.eye(3)).to_json(), "both its rows and its columns"),
    ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "Git LFS"),
    ('"","y"\n0.5,1.5\n0.25,2\n', "column 1 has no name"),
    ('"","y"\n3,1.5\n3,2\n1,2\n', "does not look like row numbers"),
    ("x\n1.5\n\n2.5\n", "line 3 is empty, and may be a missing draw"),
    ("who,x\n,\na,1.5\nb,2.5\n", "line 2 is empty"),
    (
        written(pd.DataFrame({"a": ["u", None, "v"], "x": [1.5, NAN, 2]}).to_excel, index=False),
        "row 3",
    ),
    ("who,x\nann,1.5\nbob,2.5\nTotal,4\n", "line 4: 'Total'.*summary"),
    ("who,x\nann,about 1.5\nbob,2.5\ncy,4\n", "line 2: 'about 1.5'"),
    ("ann 1,5\nbob 2,5\n", "decimal comma, or two columns"),
    (OCTAVE.format("x") + OCTAVE.format("y"), "several variables, among them 'x' and 'y'"),
    ("# name: k\n# type: int32 matrix\n# ndims: 2\n 2 1\n 87\n 91\n", "Octave's text"),
    (mat_with_object("table"), "'s' is no plain array.*--column"),
    (written(np.savez, t=X, paths=np.ones((2, 2, 2))), "several columns.*'paths.*--column"),
    ("********\n  1.5000\n  2.5000\n", "line 1: .*Fortran"),
    ("#NAME?\n1.5\n2.5\n", "line 1: .*spreadsheet's error"),
    ("i,x\n1,1.5\n2,2.5\n3,#NAME?\n", "line 4: .*spreadsheet's error"),
    ("a,b\n#NAME?,1.5\n#NAME?,2.5\n", r"several columns of numbers \('a', 'b'\)"),
    ("a,b\n" + ",1.5\n" * 300 + "7,2.5\n", "several columns"),
    ("     [,1]\n[1,]  1.5\n[2,]  2.5\n", "matrix as R prints it"),
    ('{"columns": [1, 2], "kind": "baseline"}', "is a baseline"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[case[1] for case in REFUSED])
def test_a_doubt_is_refused_by_name(content, cause):
    with pytest.raises(ValueError, match=cause):
        stored(content)


def test_a_table_is_parsed_as_often_however_wide(monkeypatch):
    pieces, passes = _decode.Text.pieces, []
    monkeypatch.setattr(_decode.Text, "pieces", lambda *a: passes.append(1) or pieces(*a))

    def count(width):
        passes.clear()
        x = np.random.default_rng(0).integers(5, 99, (10, width))
        content = written(np.savetxt, X=x, fmt="%d")
        np.testing.assert_array_equal(stored(content, width=width)[:], x)
        return len(passes)

    assert count(3) == count(60)


@pytest.mark.parametrize("kind", ["npz", "JSON"])
def test_many_variables_need_few_open_files(kind, monkeypatch):
    monkeypatch.setattr(
        "rbmcheck._io._bytes.PIECE", 8
    )  # Nothing is small enough to stay in memory.
    many = {f"v{k}": [k, 0.5, 0.25] for k in range(500)}
    content = json.dumps(many) if kind == "JSON" else written(np.savez, **many)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert stored(content, columns=["v499", "v7"])[:1].tolist() == [[499, 7]]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_names_are_kept_in_the_order_chosen():
    assert stored("a,b\n1.5,2\n3,4\n", columns=["b", "1"]).names == ("b", "a")
    assert stored("1.5 2\n3 4\n", width=2).names is None


WRITERS = {
    "CSV": lambda frame: frame.to_csv(),
    "Excel's CSV": lambda frame: frame.to_csv(sep=";", decimal=",", index=False),
    "records": lambda frame: frame.to_json(orient="records"),
    "columns": lambda frame: frame.to_json(),
    "split": lambda frame: frame.to_json(orient="split"),
    "Parquet": lambda frame: written(frame.astype({"ward": "category"}).to_parquet),
}
WARDS = st.sampled_from(["icu", "day care", "none", 'a "b", C#', None])
ROWS = st.lists(st.tuples(WARDS, st.sampled_from([0.5, -7.25, NAN]), st.booleans()), max_size=30)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(ROWS, st.sampled_from(list(WRITERS)))
def test_labels_and_missing_values_come_as_a_frame(rows, form):
    frame = pd.DataFrame(
        [("icu", 1.5, True), ("icu", 2.5, False), *rows], columns=["ward", "x", "b"]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_rows, "_BLOCK_CHARACTERS", 200)
        patch.setattr(_text, "_BATCH_ROWS", 3)
        draws = stored(WRITERS[form](frame), labels=True, allow_nan=True, names=("ward", "b"))
    found = pd.concat([draws[:2], draws[np.arange(2, len(draws))]], ignore_index=True)
    assert draws.names == tuple(found) == ("ward", "x", "b")
    assert found.ward.astype(object).fillna("").tolist() == frame.ward.fillna("").tolist()
    np.testing.assert_array_equal(found[["x", "b"]], frame[["x", "b"]].astype(float))


def test_labels_need_no_header_and_numbers_no_frame():
    assert stored("H\nT\nH\n", labels=True)[:][0].tolist() == ["H", "T", "H"]
    assert stored(written(np.save, arr=["H", "T"]), labels=True)[:][0].tolist() == ["H", "T"]
    assert stored("1.5\n2\n", labels=True)[:].tolist() == [1.5, 2]
    gappy = stored("x\n1.5\n\n2\n", labels=True, allow_nan=True)
    assert gappy[:].x.isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x\n1.5\noops\n2\n", "'oops' in column 'x' is not a number"),
        ("x\n1.5\n#DIV/0!\n2\n", "spreadsheet's error"),
        ("x\n" + "a\n" * 300 + "#NAME?\n", "spreadsheet's error"),
        ("x\n" + "a\n" * 300 + "1.5\n", "line 302: '1.5' in column 'x' is a number among words"),
    ],
    ids=range(4),
)
def test_a_spoilt_column_is_never_labels(content, cause):
    with pytest.raises(ValueError, match=cause):
        stored(content, labels=True)
