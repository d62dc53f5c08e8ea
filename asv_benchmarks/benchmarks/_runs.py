"""What `replicate` adds to the runs of a simulation. Times are wall times of a whole check."""

import time
import tracemalloc

import rbmcheck
from benchmarks._measure import SMALL, skipping_absent


def _seconds(workers: int, size: int, work: float = 0.0) -> float:
    # Being nested, it reaches a worker as code, and the worker need not import the benchmarks.
    def run(seed: int) -> float:
        end = time.process_time() + work
        while time.process_time() < end:
            pass
        return seed / 2**31

    with skipping_absent():
        source = rbmcheck.replicate(run, workers)
    law, start = rbmcheck.laws.Uniform(), time.perf_counter()
    assert rbmcheck.check(source, law, size, rng=1)
    return time.perf_counter() - start


def overhead(workers: int) -> float:
    """Microseconds for each run that does nothing, with the workers' start and the tests."""
    size = 20 if SMALL else 10_000
    _seconds(1, 20)
    return 1e6 * _seconds(workers, size) / size


def worker_ratio() -> float:
    """The time of 200 runs of 50 ms in two workers, over that in this process."""
    size = 2 if SMALL else 200
    _seconds(1, 20)
    return _seconds(2, size, 0.05) / _seconds(1, size, 0.05)


def memory_growth() -> float:
    """The rise in peak megabytes from one full chunk of runs to two."""

    def peak(size: int) -> float:
        tracemalloc.start()
        try:
            _seconds(1, size)
            return tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()

    size = 20 if SMALL else 2**18
    _seconds(1, 20)
    first = peak(size)
    return max(peak(2 * size) - first, 0.0)
