"""The time to the first draw in a new process, imports included."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks._measure import SMALL, Case, ready

FIRST_DRAWS = {
    "reflected/periodic-steady-state": (
        "rbmcore.ReflectedBrownianMotion('cos(2*pi*t) - 0.5', period=1).stationary()"
    ),
    "gauss/passage-table-1": (
        "rbmcore.GaussMarkov.wiener(0, 1).reflected().first_passage(4.5, x0=3)"
    ),
    "diffusion/double-well": "rbmcore.Diffusion.double_well().sample(0.5, x0=0)",
    "orthant/tandem-1e-3": (
        "rbmcore.OrthantRBM([-1, 0], [[1, 0], [0, 1]], [[0, 1], [0, 0]]).sample(10, tolerance=1e-3)"
    ),
}
# No case uses this formula, and its Lamperti transform has no closed form.
NEW_FORMULA = "rbmcore.Diffusion('sin(x) - 0.7*x', '1 + 0.3*exp(-x^2)').sample(1, x0=0.2)"


def _seconds(statement: str, **environment: str) -> float:
    # -P keeps the working tree off the path when another commit is installed.
    command = [sys.executable, "-P", "-c", f"import rbmcore; {statement}"]
    started = time.perf_counter()
    subprocess.run(command, env=os.environ | environment, check=True)
    return time.perf_counter() - started


def warm_start(case: Case, statement: str) -> float:
    """Seconds, once `case` has put its kernels in the cache."""
    ready(case)
    return min(_seconds(statement) for _ in range(1 if SMALL else 2))


def cold_start(case: Case, statement: str) -> float:
    """Seconds with an empty kernel cache. A small run keeps the cache, since compiling is slow."""
    ready(case)
    with tempfile.TemporaryDirectory() as empty:
        return _seconds(statement) if SMALL else _seconds(statement, NUMBA_CACHE_DIR=empty)
