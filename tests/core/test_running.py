"""Seeds, threads, interrupts and the kernel cache."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rbmcore
from rbmcore import BrownianBridge, BrownianMotion, ReflectedBrownianMotion, Schedule, schemes
from rbmcore._runtime import _run

PERIODIC = ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1)
SAMPLERS = {
    "steady": lambda **k: PERIODIC.stationary(**k),
    "path": lambda **k: PERIODIC.sample([0.5, 2.0], **k),
    "age": lambda **k: PERIODIC.state(2.0, **k).age,
    "constant": lambda **k: ReflectedBrownianMotion(-1).sample(1.0, **k),
    "bridge": lambda **k: BrownianBridge().maximum(**k).time,
    "passage": lambda **k: BrownianMotion(1).first_passage("1 + sin(t)", 5, **k),
    "euler": lambda **k: schemes.euler(PERIODIC, 1.0, steps=8, x0=5, **k),
}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
def test_draws_depend_on_the_seed_and_not_on_workers(sampler):
    one, three = (sampler(size=70_000, rng=5, workers=workers) for workers in (1, 3))
    np.testing.assert_array_equal(one, three)
    assert not np.array_equal(one[:100], sampler(size=100, rng=6))
    assert len(sampler(size=0)) == 0


def test_a_block_that_outlasts_the_callers_patience_gives_the_same_draws(monkeypatch):
    expected = PERIODIC.stationary(size=5000, rng=1, workers=1)
    monkeypatch.setattr(_run, "_PATIENCE", 100)
    np.testing.assert_array_equal(PERIODIC.stationary(size=5000, rng=1, workers=1), expected)


def test_every_kind_of_seed():
    seeds = [7, np.int64(7), np.random.SeedSequence(7), np.random.default_rng(7)]
    assert len({PERIODIC.stationary(rng=seed)[0] for seed in seeds}) == 1
    generator = np.random.default_rng(7)
    assert PERIODIC.stationary(rng=generator) != PERIODIC.stationary(rng=generator)
    assert len({PERIODIC.stationary()[0] for _ in range(1000)}) == 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": -1}, "size must be a whole number"),
        ({"size": 1.5}, "size must be a whole number"),
        ({"size": 10**12}, "8,000.0 GB"),
        ({"workers": 0}, "workers must be a whole number, 1 or more"),
        ({"rng": -1}, "rng must be"),
        ({"rng": "seed"}, "rng must be"),
    ],
)
def test_bad_keywords(options, message):
    with pytest.raises(ValueError, match=message):
        PERIODIC.stationary(**options)


def test_processes_are_immutable_and_picklable():
    process = ReflectedBrownianMotion(Schedule([0, 1], [1, -3]), "1.5", period=2)
    copy = pickle.loads(pickle.dumps(process))
    np.testing.assert_array_equal(copy.stationary(size=9, rng=0), process.stationary(size=9, rng=0))
    with pytest.raises(AttributeError, match="immutable"):
        process.drift = 0
    with pytest.raises(ValueError, match="read-only"):
        copy.drift.values[0] = 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call", ["periodic.stationary(size=10**9)", "rising.maximum(1e15, 'localization')"]
)
def test_ctrl_c_stops_a_huge_batch_and_one_endless_draw(call):
    code = f"""
import os, signal, threading, rbmcore
signal.signal(signal.SIGINT, signal.default_int_handler)
periodic = rbmcore.ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1)
rising = rbmcore.BrownianMotion(1)
periodic.stationary(), rising.maximum(1, "localization")
threading.Timer(0.5, os.kill, [os.getpid(), {int(signal.SIGINT)}]).start()
try:
    {call}
except KeyboardInterrupt:
    for thread in threading.enumerate():
        if thread is not threading.current_thread():
            thread.join()
    print("stopped")
"""
    assert python(code, timeout=300) == "stopped"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_sampling_then_forking_finishes():
    code = """
import multiprocessing, rbmcore
def draw(seed):
    return rbmcore.BrownianMotion().sample(1.0, size=10**5, rng=seed, workers=2)[-1]
first = draw(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(draw, [0, 0]) == [first, first])
"""
    assert python(code, timeout=300) == "True"


@pytest.fixture
def copied(tmp_path):
    """A private copy of the package, with no cache."""
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(rbmcore.__file__).parent, tmp_path / "rbmcore", ignore=ignored)


ONE_DRAW = "import rbmcore; print(rbmcore.ReflectedBrownianMotion(-1).stationary(rng=0)[0])"


def test_editing_an_imported_kernel_discards_the_cache(copied):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    before = float(python(ONE_DRAW, cwd=copied.parent, env=environment))
    assert list(copied.rglob("*fill_final_peaks*.nbc"))
    source = copied / "_runtime" / "_stream.py"
    head, _, _ = source.read_text(encoding="utf-8").rpartition("return x")
    source.write_text(head + "return 2.0 * x\n", encoding="utf-8")
    assert float(python(ONE_DRAW, cwd=copied.parent, env=environment)) == 2 * before


def test_works_with_nowhere_to_cache(copied):
    # A file in the place of each folder stops root too, which permissions would not.
    for folder in [copied, *(path for path in copied.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    nowhere = str(copied / "__pycache__" / "home")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    expected = ReflectedBrownianMotion(-1).stationary(rng=0)[0]
    assert float(python(ONE_DRAW, cwd=copied.parent, env=environment)) == expected


def test_a_new_formula_compiles_nothing():
    from rbmcore._engine._suprema import fill_suprema

    PERIODIC.stationary()
    ReflectedBrownianMotion("sin(3*t) - t", lambda t: 1 + t).state(2, x0=np.arange(4), size=4)
    BrownianMotion(Schedule([0, 1], [1, -1])).maximum(np.inf)
    assert len(fill_suprema.signatures) == 1
