"""Two figures for anybody's benchmarks: cost in units, and the error of a mean.

Our own benchmarks load this file beside older commits, so it imports nothing of the package.
"""

import math
import statistics
import sys
import time
import timeit
from collections.abc import Callable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

_UNIT_BUFFER = 100_000
# Quicker work is repeated, or the clock's own cost and coarseness would show.
_LEAST_SECONDS = 1e-3
# Windows moves its processor clock only so often, whatever resolution it reports.
_WINDOWS_TICK = 1 / 64
# Work that only waits is not repeated for longer than this.
_PATIENCE = 0.1
# A normal mean strays by this many standard errors once in 1.7 million seeds.
_NOISE_FLOOR = 5.0


def cost_in_units(
    work: Callable[[], object], *, per: float = 1, repeats: int = 7, warm_up: bool = True
) -> float:
    """The processor time of `work()`, in units of the time that numpy takes for a normal variate.

    The unit is measured just before and just after each timing, which cancels most of the
    difference between machines, and between one minute and the next. All threads of this process
    count. Waiting does not, and nor does work in another process or on a GPU.

    Args:
        work: A function of no arguments, which does the same work at every call.
        per: The number of draws, or other items, in one call. The cost is that of one.
        repeats: The result is the median of so many timings.
        warm_up: Call `work` once first, so that compiling and caching are not timed.
    """
    if not callable(work):
        raise ValueError(f"work must be a function of no arguments, not {type(work).__name__}")
    if not (isinstance(per, Real) and 0 < float(per) < math.inf):
        raise ValueError(f"per must be a positive number, not {per!r}")
    if not (isinstance(repeats, Integral) and int(repeats) >= 1):
        raise ValueError(f"repeats must be a whole number of at least 1, not {repeats!r}")
    if warm_up:
        work()
    return statistics.median(_cost_once(work) for _ in range(repeats)) / float(per)


def error_of_mean(values: ArrayLike, truth: float) -> float:
    """How far the mean of `values` is from `truth`, or five standard errors if that is more.

    So it is flat for a right sampler whatever its random stream, and rises with a bias: a change
    that is faster but wrong shows as a step. Draw the same number of values at every commit.

    Args:
        values: Independent draws, or a statistic of each. They need a finite variance.
        truth: Their true mean, found without sampling.
    """
    given = np.asarray(values)
    if given.dtype.kind not in "biuf" or given.ndim != 1 or len(given) < 2:
        raise ValueError(
            "values must be a row of at least two real numbers, "
            f"not {given.dtype} of shape {given.shape}"
        )
    if np.ma.is_masked(values) or not np.isfinite(given).all():
        raise ValueError("values must all be finite, but some are NaN, infinite or masked")
    if not (isinstance(truth, Real) and math.isfinite(truth)):
        raise ValueError(f"truth must be a finite number, not {truth!r}")
    errors = given.astype(float) - float(truth)
    scale = np.abs(errors).max() or 1.0  # squares must neither overflow nor vanish
    errors /= scale
    return float(scale * max(abs(errors.mean()), _NOISE_FLOOR * errors.std() / len(errors) ** 0.5))


def unit_seconds() -> float:
    """The time of one normal variate, just now."""
    generator, buffer = np.random.default_rng(0), np.empty(_UNIT_BUFFER)
    times = [cpu_seconds(lambda: generator.standard_normal(out=buffer)) for _ in range(3)]
    return min(times) / _UNIT_BUFFER


def cpu_seconds(work: Callable[[], object]) -> float:
    """Processor time for one call, which leaves out the waits that other programs cause."""
    timer, calls = timeit.Timer(work, timer=time.process_time), 1
    deadline = time.perf_counter() + _PATIENCE
    while True:
        seconds = _between_ticks(timer, calls) if sys.platform == "win32" else timer.timeit(calls)
        if seconds >= _LEAST_SECONDS or (seconds > 0 and time.perf_counter() > deadline):
            return seconds / calls
        calls *= 2


def _between_ticks(timer: timeit.Timer, calls: int) -> float:
    """Start on a tick and spin until another, then take off the spin by the fine wall clock."""
    _spin_to_tick()
    start = time.process_time()
    timer.timeit(calls)
    spin = min(_spin_to_tick(), _WINDOWS_TICK)  # Any more was spent waiting for the processor.
    return max(time.process_time() - start - spin, math.ulp(1.0))


def _spin_to_tick() -> float:
    start, before = time.perf_counter(), time.process_time()
    while time.process_time() == before:
        pass
    return time.perf_counter() - start


def _cost_once(work: Callable[[], object]) -> float:
    before, seconds, after = unit_seconds(), cpu_seconds(work), unit_seconds()
    return seconds / statistics.fmean((before, after))
