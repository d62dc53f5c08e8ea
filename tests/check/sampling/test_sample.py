import errno
import inspect
import io
import json
import os
import shlex
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import rbmcore as rbm
from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader._array import ArrayTable
from rbmcheck._tools._sampling import _formats, _job
from rbmcheck._tools._sampling._models import _METHODS, _MODELS
from rbmcheck.cli import main
from rbmcheck.cli._sample import command

RBM = [sys.executable, "-c", "import sys, rbmcheck.cli; sys.exit(rbmcheck.cli.main())"]
QUEUE = "reflected stationary --drift -2"
TANDEM = "--drift -1,0 --covariance '1,0;0,1' --routing '0,1;0,0'"
DAILY = TANDEM.replace("-1,0", "'0:-1,6:0.5;0' --period 8")
SAME = {"size": 3, "rng": 7}


@pytest.fixture
def sample(capsysbinary):
    def sample(words, status=0):
        result = main(["sample", *shlex.split(words)])
        printed = capsysbinary.readouterr()
        assert result == status, printed.err
        return printed.err.decode() if status else printed.out

    return sample


def tandem():
    return rbm.OrthantRBM([-1, 0], np.eye(2), [[0, 1], [0, 0]])


def ou():
    return rbm.GaussMarkov.ornstein_uhlenbeck(-0.5, 0.2, 1.5)


OU = "--alpha -0.5 --beta 0.2 --sigma 1.5"
CALLS = {
    "bridge --start 1 --end 2 --duration 3 --t 1,2": lambda: rbm.BrownianBridge(1, 2, 3).sample(
        [1, 2], **SAME
    ),
    "bridge maximum --volatility 2": lambda: rbm.BrownianBridge(volatility=2).maximum(**SAME),
    "bridge maximum --drift sin(t)": lambda: rbm.BrownianBridge(drift="sin(t)").maximum(**SAME),
    "bridge extremes": lambda: rbm.BrownianBridge().extremes(**SAME),
    "brownian minimum --drift 0.5 --t 2": lambda: rbm.BrownianMotion(0.5).minimum(2, **SAME),
    "brownian first-passage --drift -3 --level 2": lambda: rbm.BrownianMotion(-3).first_passage(
        2, **SAME
    ),
    "brownian first-exit --lower -1 --upper 2": lambda: SimpleNamespace(
        time=(exits := rbm.BrownianMotion().first_exit(-1, 2, **SAME)).time, side=exits.side
    ),
    "brownian first-exit --lower t-1 --upper 2": lambda: rbm.BrownianMotion().first_exit(
        "t-1", 2, **SAME
    ),
    "rbm regulated --drift 1 --ceiling 2 --t 1,3": lambda: rbm.ReflectedBrownianMotion(
        1, ceiling=2
    ).regulated([1, 3], **SAME),
    "ou first-exit --alpha -1 --beta 'cos(t)' --lower -1 --upper 1 --horizon 0.5": lambda: (
        rbm.GaussMarkov.ornstein_uhlenbeck(-1, "cos(t)").first_exit(-1, 1, horizon=0.5, **SAME)
    ),
    "rbm state --drift 'sin(t)' --t 2 --x0 1": lambda: rbm.ReflectedBrownianMotion("sin(t)").state(
        2, x0=1, **SAME
    ),
    "rbm stationary --drift 0:-2,1:1 --period 2 --phase 0.5": lambda: rbm.ReflectedBrownianMotion(
        rbm.Schedule([0, 1], [-2, 1]), period=2
    ).stationary(0.5, **SAME),
    "gauss-markov --m t --h1 't+1' --h2 2 --t 2 --t0 1 --x0 3": lambda: rbm.GaussMarkov(
        "t", "t+1", 2
    ).sample(2, x0=3, t0=1, **SAME),
    "wiener first-passage --mu 0 --sigma 2 --reflected --x0 1 --level 2": lambda: (
        rbm.GaussMarkov.wiener(0, 2).reflected().first_passage(2, x0=1, **SAME)
    ),
    f"ou {OU} --b -1 --t 1 --x0 2": lambda: ou().reflected(b=-1).sample(1, x0=2, **SAME),
    f"ou {OU} --boundary 1 --t 1 --x0 2": lambda: ou().reflected_at(1).sample(1, x0=2, **SAME),
    "diffusion --drift 1/x --domain 0,inf --t 1 --x0 2": lambda: rbm.Diffusion(
        "1/x", domain=(0, np.inf)
    ).sample(1, x0=2, **SAME),
    "cir --a 2 --b 3 --sigma 0.5 --t 1 --x0 1 --method localization": lambda: rbm.Diffusion.cir(
        2, 3, 0.5
    ).sample(1, x0=1, method="localization", **SAME),
    "cev --a 2 --b 3 --sigma 0.5 --gamma 1.2 --t 1 --x0 1": lambda: rbm.Diffusion.cev(
        2, 3, 0.5, 1.2
    ).sample(1, x0=1, **SAME),
    "double-well first-exit --lower -1 --upper 1 --x0 0.2": lambda: (
        rbm.Diffusion.double_well().first_exit(-1, 1, x0=0.2, **SAME)
    ),
    f"orthant {TANDEM} --t 1,2 --tolerance 0.01": lambda: tandem().sample(
        [1, 2], tolerance=0.01, **SAME
    ),
    f"orthant regulated {TANDEM} --t 1,2 --memory 1e7": lambda: tandem().regulated([1, 2], **SAME),
    f"orthant stationary {DAILY} --phase 7": lambda: rbm.OrthantRBM(
        [rbm.Schedule([0, 6], [-1, 0.5]), 0], np.eye(2), np.eye(2, k=1), period=8
    ).stationary(7, **SAME),
    f"orthant sample-exact {TANDEM} --t 1 --x0 1,1": lambda: tandem().sample_exact(
        1, x0=[1, 1], **SAME
    ),
}


@pytest.mark.parametrize("words", CALLS)
def test_the_command_gives_the_draws_of_the_python_call(sample, words):
    printed, expected = json.loads(sample(f"{words} --size 3 --seed 7 --json")), CALLS[words]()
    fields = dict.fromkeys(name.split("_")[0] for name in printed["columns"])
    arrays = [getattr(expected, field, expected) for field in fields]
    table = np.hstack([array.reshape(3, -1) for array in arrays])
    np.testing.assert_array_equal(np.array(printed["rows"], float), table)


def test_every_argument_of_every_method_has_an_option():
    options = {*inspect.signature(command).parameters, "self", "rng"}
    processes = [getattr(rbm, name) for name in _MODELS.values() if "." not in name]
    for process in [*processes, type(ou().reflected())]:
        for name, method in inspect.getmembers(process, inspect.isfunction):
            arguments = set(inspect.signature(method).parameters)
            if not name.startswith("_") and "rng" in arguments:
                assert name.replace("_", "-") in _METHODS
                assert arguments <= options


@pytest.mark.parametrize("numbers", [1 << 20, 100])
def test_a_whole_path_has_a_row_for_each_knot(sample, monkeypatch, numbers):
    monkeypatch.setattr(_job, "_CHUNK_NUMBERS", numbers)
    words = f"orthant path {TANDEM} --t 1 --tolerance 2 --seed 7 --format npy --size"
    table, rng = np.load(io.BytesIO(sample(f"{words} 3"))), np.random.default_rng(7)
    paths = [
        tandem().path(1, tolerance=2, size=n, rng=rng) for n in ([3] if numbers > 100 else [1] * 3)
    ]
    assert table.dtype.names == ("path", "time", "value_1", "value_2", "error")
    np.testing.assert_array_equal(table["path"], np.repeat([1, 2, 3], paths[0].times.size))
    np.testing.assert_array_equal(table["time"], np.tile(paths[0].times, 3))
    np.testing.assert_array_equal(table["value_2"], np.ravel([p.value[..., 1] for p in paths]))
    assert np.load(io.BytesIO(sample(f"{words} 0"))).shape == (0,)


def test_refine_numbers_its_columns_by_tolerance_first(sample):
    printed = sample(f"orthant refine {TANDEM} --t 1 --tolerances 0.1,0.01 --size 3 --seed 7")
    table, (coarse, fine) = (
        pd.read_csv(io.BytesIO(printed)),
        tandem().refine(1, [0.1, 0.01], **SAME),
    )
    np.testing.assert_allclose(table["value_1_2"], coarse.value[:, 1])
    np.testing.assert_allclose(table["error_2"], fine.error)


def test_warmup_is_one_row(sample):
    [row] = json.loads(sample("rbm warmup --drift -1 --t 99 --size 5000 --seed 7 --json"))["rows"]
    found = rbm.ReflectedBrownianMotion(-1).warmup(99, size=5000, rng=7)
    assert row == [found.time, *found.interval, found.bound]


@pytest.mark.parametrize("size", [0, 1, 10, 23])
@pytest.mark.parametrize("words", [QUEUE, "bridge maximum", "brownian --t 1,2"])
def test_formats_agree_over_chunks(sample, tmp_path, monkeypatch, words, size):
    monkeypatch.setattr(_job, "_CHUNK_NUMBERS", 10)
    for kind in ("npy", "csv", "json"):
        sample(f"{words} --size {size} --seed 1 --out {tmp_path}/x.{kind}")
    table = pd.read_csv(tmp_path / "x.csv", dtype=object).to_numpy().astype(float)
    assert len(table) == len(np.unique(table[:, 0])) == size
    np.testing.assert_array_equal(pd.DataFrame(np.load(tmp_path / "x.npy")), table)
    assert json.loads((tmp_path / "x.json").read_text())["rows"] == table.tolist()


@pytest.mark.parametrize(("times", "flat"), [(200, True), (250, False), (2000, False)])
def test_numpy_and_our_reader_load_a_path_of_many_times(times, flat):
    value = np.random.default_rng(0).random((3, times, 2))
    part = _formats.as_array(rbm.Enclosure(value, np.full(3, 0.5), np.arange(3)))
    content = b"".join(_formats.encode("npy", iter([part[:2], part[2:]]), 3, {}, bare=False))
    loaded = np.load(io.BytesIO(content))
    np.testing.assert_array_equal(
        loaded["value_7_2"] if flat else loaded["value"][:, 6, 1], value[:, 6, 1]
    )
    assert loaded["cells"].tolist() == [0, 1, 2]
    table = ArrayTable(Bytes(io.BytesIO(content)), "x.npy")
    assert table.cells(table.names.index("value_7_2")) == list(map(str, value[:, 6, 1].tolist()))


def test_the_record_repeats_an_unseeded_run(sample, tmp_path):
    sample(f"{QUEUE} --size 1e5 --out {tmp_path}/x.npy")
    record = json.loads((tmp_path / "x.npy.json").read_text())
    assert {"schema_version", "package_version", "machine"} < set(record)
    again = sample(f"{QUEUE} --size 1e5 --seed {record['seed']} --workers 1 --format npy")
    np.testing.assert_array_equal(np.load(io.BytesIO(again)), np.load(tmp_path / "x.npy"))


def test_an_interrupt_leaves_the_earlier_file(sample, tmp_path, monkeypatch):
    sample(f"{QUEUE} --out {tmp_path}/x.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    first = iter([np.zeros(3)])

    def interrupted(draws):
        for chunk in first:
            return chunk
        raise KeyboardInterrupt

    monkeypatch.setattr(_job, "_CHUNK_NUMBERS", 3)
    monkeypatch.setattr(_job, "as_array", interrupted)
    sample(f"{QUEUE} --size 9 --out {tmp_path}/x.csv", status=130)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("levy", "MODEL must be one of"),
        ("bridge stationary", "can draw sample, maximum"),
        ("reflected --t 1", "needs --drift"),
        (f"{QUEUE} --x0 1", "takes no --x0"),
        ("brownian --t soon", "--t needs a number"),
        ("brownian --t 1 --volatility -1", "volatility"),
        ("brownian --t 1 --drift 0:1,2", "--drift needs a number"),
        (f"{QUEUE} --size 1.5", "--size must be a whole number"),
        (f"{QUEUE} --size nan", "--size must be a whole number"),
        (f"{QUEUE} --size 1e17 --out x.npy", "GB free"),
        (f"{QUEUE} --out x.xlsx", "must end in"),
        (f"{QUEUE} --format xml", "--format must be"),
        (f"ou {OU} --t 1 --x0 1 --a 1 --boundary 0", "either"),
    ],
)
def test_bad_input(sample, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    assert message in sample(words, status=2)
    assert not list(tmp_path.iterdir())


def test_a_huge_run_streams_and_ends_quietly_on_a_closed_pipe():
    words = [*RBM, "sample", *QUEUE.split(), "--size", "1e12"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert float(process.stdout.readline()) > 0
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(("scale", "status"), [(0.25, 0), (0.3, 1)])
def test_the_draws_can_be_piped_into_check(sample, monkeypatch, scale, status):
    draws = sample(f"{QUEUE} --size 2e4 --seed 1")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(draws)))
    assert main(["check", "-", "--law", f"expon(scale={scale})"]) == status


@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_is_named_and_leaves_the_old_pair(
    tmp_path, monkeypatch, capsys, step, failing
):
    words = ["sample", *QUEUE.split(), "--out", str(tmp_path / "x.csv")]
    assert main(words) == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    real, calls = getattr(os, step), iter(range(9))

    def full(*given):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left")
        real(*given)

    monkeypatch.setattr(os, step, full)
    assert main(words) == 2
    assert ["x.csv.json", "x.csv"][failing] + ": No space left" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
