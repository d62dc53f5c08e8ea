import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcheck._io._reader import _rows, read_table

INF, NAN = np.inf, np.nan
VALUES = [1.5, -0.25, 3.0, 0.125]


@pytest.fixture
def table(tmp_path):
    def read(content, **options):
        path = tmp_path / "draws.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def draws(table):
    return table.numbers(table.only_column()).values


def saved(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


SPELLINGS = {
    "plain": "1.5\n-0.25\n3\n0.125",
    "windows": "x\r\n1.5\r\n-0.25\r\n3\r\n0.125\r\n\x1a",
    "old mac": "x\r1.5\r-0.25\r3\r0.125\r",
    "name with spaces": "waiting time, in hours\n1.5\n-0.25\n3\n0.125\n",
    "R write.csv": '"","x"\n"1",1.5\n"2",-0.25\n"3",3\n"4",0.125\n',
    "R write.csv2": '"";"x"\n"1";1,5\n"2";-0,25\n"3";3\n"4";0,125\n',
    "R write.table": '"x"\n"1" 1.5\n"2" -0.25\n"3" 3\n"4" 0.125\n',
    "R filtered": '"","x"\n"7",1.5\n"9",-0.25\n"12",3\n"40",0.125\n',
    "R cat": "1.5 -0.25 3 0.125",
    "MATLAB ascii": "   1.5000000e+00\n  -2.5000000e-01\n   3.0000000e+00\n   1.2500000e-01\n",
    "MATLAB row": "1.5,-0.25,3,0.125\n",
    "Fortran": "1.5D+00\n-2.5D-01\n3.0D+00\n.125\n",
    "pandas": pd.Series(VALUES).to_csv(),
    "pandas, no index": pd.Series(VALUES).to_csv(index=False),
    "pandas, no header": pd.Series(VALUES).to_csv(header=False),
    "Excel": "sep=;\nMy draws;;\n;;\nNo;Wert;\n1;1,5;\n2;-0,25;\n;;\n3;3;\n4;0,125;\n;;\n",
    "decimal commas alone": "x\n1,5\n-0,25\n3\n0,125\n",
    "quoted decimal commas": 'id,x\n1,"1,5"\n2,"-0,25"\n3,3\n4,"0,125"\n',
    "spaces and decimal commas": "1 1,5\n2 -0,25\n3 3,0\n4 0,125\n",
    "title with a number": "Seed,42\nrun,x\n1,1.5\n2,-0.25\n3,3\n4,0.125\n",
    "labels": 'who\tx\nann\t1.5\n"b\nob"\t−0.25\ncy\t+3\ndi\t 0.125 \n',
    "title and gap": 'Report\n""\nx\n１．５\n-0.25\n3\n0.125\n',
    "all quoted": '"i","x"\n"1","1.5"\n"2","-0.25"\n"3","3"\n"4","0.125"\n',
    "doubled returns": "x\r\r\n1.5\r\r\n-0.25\r\r\n3\r\r\n0.125\r\r\n",
    "comments": "# seed: 3\n# machine: a, b\nx\n1.5\n-0.25\n# half way\n3\n0.125\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_draws(table, name, encoding):
    assert draws(table(SPELLINGS[name].encode(encoding))).tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\nInf\n-Inf\nNA\nNaN\n#N/A\n1.#INF\n2\n", [INF, -INF, NAN, NAN, NAN, INF, 2]),
        ("NA\n1.5\n2.5\n", [NAN, 1.5, 2.5]),
        ("#NUM!\n1.5\n2.5\n", [NAN, 1.5, 2.5]),
        (pd.DataFrame({"x": [NAN, 1.5, NAN, 2]}).to_csv(index=False), [NAN, 1.5, NAN, 2]),
        (pd.DataFrame({"x": [NAN, 1.5, NAN, 2]}).to_csv(), [NAN, 1.5, NAN, 2]),
        ('""\n1.5\n2.5\n', [NAN, 1.5, 2.5]),
        ('x\n0,5\n0,0\n0,0\n""\n', [0.5, 0, 0, NAN]),
        ("0\n1.5\n0\n", [0, 1.5, 0]),
        ('x\n"1,234.5"\n"2,000"\n', [1234.5, 2000]),
        ("i;x\n1;1.234\n2;1.234,5\n", [1234, 1234.5]),
        ("1.234\n2.345\n", [1.234, 2.345]),
        ("1,05\n2,5\n7,25\n", [1.05, 2.5, 7.25]),
        ("0,7\n1,3\n2,9\n", [7, 3, 9]),
    ],
)
def test_special_values_and_marks(table, content, expected):
    np.testing.assert_array_equal(draws(table(content)), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("x\n\n", "no rows"),
        ("x\n1\noops\n2\n", "line 3: 'oops' in column 'x' is not a number"),
        ("x\nabout 7.5\n1\n2\n", "line 2: 'about 7.5'"),
        pytest.param("a\n" + "1" * 50000 + ".5x y\n1\n2\n", "line 2: '111", id="endless number"),
        ("1.2.3\n1\n2\n", "line 1: '1.2.3'"),
        ("1\n1_0\n2\n", "line 2"),
        ("x\n1\n2\nx\n3\n", "line 4"),
        ("i;x\n1;1,5\n2;2.5\n", "line 3.*decimal mark ','"),
        ("a,b\n1.5,2\n3.5,4\n", r"several columns of numbers \('a', 'b'\).*--column"),
        ("i,x\n1,1.5\n2,2,5\n3,1.5\n4,1.5\n", "line 3: 3 cells"),
        ("i x\n1 1.5\n2\n3 1.5\n4 1.5\n", "line 3: 1 cell"),
        ("i,x\n1,1.5\n2,2.5\nTotal,4\n", "line 4: 'Total'.*summary"),
        ("3,5\n7,25\n", "decimal comma, or two columns"),
        ('x\n"1,234"\n"2,345"\n', "line 2.*thousands"),
        ("i;x\n1;1.234\n2;2.345\n", "line 2.*thousands"),
        ('i,x\n1,1.5\n"2,2.5\n3,1\n', "line 3: a quote is never closed"),
        (b"PK\x03\x04rest", "workbook"),
        (np.arange(9.0).tobytes(), "binary|not valid"),
        (saved(np.arange(9.0))[:-3], "not a whole .npy"),
        (saved(np.arange(9.0)) * 2, "after its first array"),
        (saved(np.array([{}], object)), "not a whole .npy"),
        (saved(np.ones(3, complex)), "not real numbers"),
        (saved(np.ones((2, 2, 2))), "several columns"),
        (saved(np.ones(0)), "no rows"),
    ],
)
def test_refusals_name_the_cause(table, content, message):
    with pytest.raises(ValueError, match=message):
        draws(table(content))


def test_options_settle_what_is_ambiguous(table):
    assert draws(table("3,5\n7,25\n", decimal=",")).tolist() == [3.5, 7.25]
    assert table("3,5\n7,25\n", decimal=".").numbers(1).values.tolist() == [5, 25]
    assert draws(table("0\n4\n2\n", header=True)).tolist() == [4, 2]
    assert draws(table("0\n4.5\n2.5\n", header=False)).tolist() == [0, 4.5, 2.5]


def test_whatever_is_skipped_is_reported(table):
    read = table("# seed: 1\nMy title\n\nTime,Arrival Rate\n7:30 PM,1.5\n\n8:00 PM,2\n")
    assert read.cells(read.column("time")) == ["7:30 PM", "8:00 PM"]
    assert read.numbers(read.column("arrival_rate")).values.tolist() == [1.5, 2]
    assert read.lines().tolist() == [5, 7]
    assert read.notes == [
        "line 2 skipped as a title: 'My title'",
        "skipped as comments: line 1",
        "skipped as empty: lines 3, 6",
    ]


def test_columns_by_name_or_position(table):
    read = table("# X,x,Größe\n1.5,2.5,3.5\n1,2,3\n".encode("cp1252"))
    assert [read.column(name) for name in ("X", "x", "GRÖSSE", "2")] == [0, 1, 2, 1]
    with pytest.raises(ValueError, match="no column 'y'; it has 'X', 'x', 'Größe'"):
        read.column("y")
    with pytest.raises(ValueError, match="columns 1, 2 are all called 'a'"):
        table("a,a\n1.5,2\n").column("a")


@pytest.mark.parametrize(
    ("content", "decimals", "digits"),
    [
        ("0.1234\n-12.5\nInf\n", 4, 4),
        ("1.2346E-05\n123.46\n", 9, 5),
        ("1.500\n0.010\n", 3, 4),
        ("x\n12\n7\n", 0, 2),
        ("x\n0,25\nNA\n", 2, 2),
    ],
)
def test_precision_is_reported(table, content, decimals, digits):
    numbers = table(content).numbers(0)
    assert (numbers.decimals, numbers.digits) == (decimals, digits)


def test_arrays(table):
    values = np.array(VALUES)
    for array in (values, values[None], values[:, None], values.astype(">f8")):
        assert draws(table(saved(array))).tolist() == VALUES
    assert draws(table(saved(values.astype("f4")))).dtype == np.float32
    records = table(saved(np.rec.fromarrays([values, -values], names="value,time")))
    assert records.numbers(records.column("Time")).values.tolist() == (-values).tolist()


@pytest.mark.parametrize("content", [SPELLINGS["Excel"].encode("utf-16"), saved(VALUES)])
def test_standard_input(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert draws(read_table("-")).tolist() == VALUES


def test_lines_are_kept_across_blocks(table, monkeypatch):
    monkeypatch.setattr(_rows, "_BLOCK_CHARACTERS", 40)
    labels = ['"a\nb"' if k % 17 == 16 else '"a"' for k in range(100)]
    text = "who,x\n" + "".join(
        f"{label},{k}.5\n" + "\n" * (k == 60) for k, label in enumerate(labels)
    )
    read = table(text)
    assert draws(read).tolist() == [k + 0.5 for k in range(100)]
    assert read.lines().tolist() == [2 + k + k // 17 + (k > 60) for k in range(100)]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    values=st.lists(st.floats(), min_size=1, max_size=12),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    index=st.booleans(),
)
def test_what_pandas_writes_is_read_exactly(tmp_path_factory, values, style, index):
    values = [0.5, *values]
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    pd.DataFrame({"x": values}).to_csv(path, sep=style[0], decimal=style[1], index=index)
    read = read_table(path)
    np.testing.assert_array_equal(read.numbers(read.column("x")).values, values)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.text('01.,;\t "\n\n#-xe', max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_text(text)
    try:
        read = read_table(path)
        outcome = len(draws(read)) == len(read.lines()) > 0
    except ValueError as error:
        outcome = "noise.csv" in str(error)
    assert outcome
