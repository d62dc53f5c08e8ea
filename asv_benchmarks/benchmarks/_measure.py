"""How a case is measured: cost in units, memory, latency and accuracy."""

import functools
import os
import statistics
import time
import timeit
import traceback
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._working_tree import load

_public = load("benchmarks._public", "_tools/_measure.py")
cpu_seconds, unit_seconds = _public.cpu_seconds, _public.unit_seconds

SMALL = os.environ.get("RBM_BENCH_SMALL") == "1"
"""Tiny sizes and one repeat: enough to show that a benchmark runs."""

REPEATS = 1 if SMALL else 7

Draw = Callable[..., Any]


@dataclass(frozen=True)
class Case:
    """A piece of work. `build()` gives a function of the keywords `size`, `rng` and `workers`.

    A batch of `size` draws takes some tens of milliseconds. Cost is stated for each of the `parts`
    of a draw, such as the steps of a path. `target` is the most that it may cost, in units, and
    `aim` what we hope for. `truth` is the mean of `statistic(draws)`, solved without sampling.
    """

    name: str
    build: Callable[[], Draw]
    size: int
    target: float | None = None
    aim: float | None = None
    truth: float | None = None
    statistic: Callable[[Any], Any] = np.asarray
    parts: int = 1

    @property
    def batch(self) -> int:
        return min(max(self.size // 100, 2), self.size) if SMALL else self.size


@contextmanager
def skipping_absent() -> Iterator[None]:
    """Raise NotImplementedError, asv's skip, for a name that the commit under test lacks.

    An error from inside the package is a broken benchmark, and passes through.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith(("rbmcore", "rbmcheck")):
            raise
        raise NotImplementedError(str(error)) from error
    except AttributeError as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name != "__getattr__"]
        folder = Path(frames[-1].filename).parent
        if folder != Path(__file__).parent and folder.name != "_problems":
            raise
        raise NotImplementedError(str(error)) from error


@functools.cache
def ready(case: Case) -> Draw:
    """The case's function, called once so that no compilation is timed."""
    with skipping_absent():
        draw = case.build()
        draw(size=min(case.batch, 1000), rng=0, workers=1)
    return draw


def run_batch(case: Case) -> Any:
    """The same draws every time, so that two commits do the same work."""
    return ready(case)(size=case.batch, rng=1, workers=1)


def cost(case: Case, repeats: int = REPEATS) -> float:
    """Units a draw."""
    ready(case)
    return _public.cost_in_units(
        lambda: run_batch(case), per=case.batch * case.parts, repeats=repeats, warm_up=False
    )


def cost_once(case: Case) -> float:
    return cost(case, repeats=1)


def cost_ratio(case: Case, other: Case) -> float:
    return statistics.median(cost_once(case) / cost_once(other) for _ in range(REPEATS))


def thread_ratio(case: Case) -> float:
    """Wall time on two threads over that on one."""
    draw = ready(case)

    def seconds(workers: int) -> float:
        return timeit.timeit(lambda: draw(size=8 * case.batch, rng=1, workers=workers), number=1)

    # In pairs: the best of each would set one core's luckiest moment against that of two at once.
    return statistics.median(seconds(2) / seconds(1) for _ in range(3 * REPEATS))


def latency(case: Case) -> float:
    """Microseconds for a call with `size=1` on a process already built, the draw included."""
    draw, generator, calls = ready(case), np.random.default_rng(1), 2 if SMALL else 200
    timer = timeit.Timer(lambda: draw(size=1, rng=generator), timer=time.process_time)
    return 1e6 * statistics.median(timer.repeat(REPEATS, calls)) / calls


def overhead(case: Case, size: int) -> float:
    """Peak megabytes beyond the result. numpy and numba both report to tracemalloc."""
    draw = ready(case)
    tracemalloc.start()
    try:
        result = draw(size=size, rng=1, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return (peak - _bytes_held(result)) / 1e6


def _bytes_held(result: Any) -> int:
    if is_dataclass(result):
        result = tuple(getattr(result, field.name) for field in fields(result))
    if isinstance(result, tuple):
        return sum(map(_bytes_held, result))
    return result.nbytes if isinstance(result, np.ndarray) else 0


def error(case: Case) -> float:
    """The error of the mean of 20 batches, or the level of its noise if that is more."""
    values = case.statistic(ready(case)(size=20 * case.batch, rng=2, workers=1))
    return _public.error_of_mean(values, case.truth)
