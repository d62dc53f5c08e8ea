"""Judge the entries of a run side by side: here, in worker processes, or on a cluster.

An entry's outcome depends on its name and the run's settings alone, so where and when it is judged
changes nothing but the time.
"""

import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Generic, NamedTuple

from rbmcheck._io import _cluster
from rbmcheck._io._workers import spread
from rbmcheck.stats._sources import CHUNK
from rbmcheck.suite._run import Entry, Progress, Row

# The work, in units, that repays a process for loading its modules and kernels.
_WORK_FOR_A_PROCESS = 3e8
_MOST_PROCESSES = 16  # Unless more are asked for. Each holds its own laws and kernels.


class Effort(NamedTuple):
    """What an entry is expected to take: its work in units, and its largest sample."""

    work: float
    draws: float = 0


@dataclass(frozen=True)
class Judge(Generic[Entry, Row]):
    """`decide(entry, client=)`, timed. An entry that raises has failed, and the rest go on."""

    decide: Callable[..., Row]
    row_type: type[Row]
    effort: Callable[[Entry], Effort]

    def __call__(self, entry: Entry, client: Any = None) -> Row:
        start = time.perf_counter()
        try:
            row = self.decide(entry, client=client)
        except _cluster.ClusterError:  # no fault of this entry, and the rest would fare no better
            raise
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__} in {frame.name}, line {frame.lineno}: {error}"
            row = self.crashed(entry, cause)
        return replace(row, seconds=round(time.perf_counter() - start, 3))

    def crashed(self, entry: Entry, cause: str) -> Row:
        return self.row_type(name=entry.name, crashed=True, message=cause)


def run_each(
    entries: Sequence[Entry],
    judge: Judge[Entry, Row],
    *,
    workers: int | None,
    client: Any,
    progress: Progress | None,
    on_outcome: Callable[[Row], object] | None,
) -> list[Row]:
    """The outcomes, in the order of `entries`."""
    rows: dict[int, Row] = {}
    work = [judge.effort(entry).work for entry in entries]
    if workers is None:
        workers = min(cores(), _MOST_PROCESSES, int(sum(work) / _WORK_FOR_A_PROCESS))
    workers = min(workers, len(entries))

    def starting(numbers: Sequence[int]) -> Iterator[int]:
        for number in numbers:
            if progress:
                progress(len(rows), len(entries), entries[number].name)
            yield number

    longest_first = sorted(range(len(entries)), key=lambda number: -work[number])
    if client is not None:
        outcomes = _on_cluster(entries, judge, longest_first, starting, client)
    elif workers > 1:
        outcomes = _in_processes(entries, judge, starting(longest_first), workers)
    else:
        outcomes = ((number, judge(entries[number])) for number in starting(range(len(entries))))
    with closing(outcomes):
        for number, row in outcomes:
            rows[number] = row
            if on_outcome:
                on_outcome(row)
    return [rows[number] for number in range(len(entries))]


def require_workers(workers: int | None, client: Any = None) -> None:
    if workers is None:
        return
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise ValueError(f"workers must be 1 or more, and a whole number, not {workers!r}")
    if client is not None:
        raise ValueError("workers cannot be combined with a cluster, which has its own")


def cores() -> int:
    """Those that this process may use. The core is loaded only when it is needed."""
    from rbmcore._runtime._run import _cores

    return _cores()


def _in_processes(
    entries: Sequence[Entry], judge: Judge[Entry, Row], numbers: Iterator[int], workers: int
) -> Generator[tuple[int, Row]]:
    # The entries travel together, so that those which share a law still do.
    with closing(spread(partial(_tell_outcome, entries, judge), numbers, workers)) as accounts:
        for account in accounts:
            if account.mishap:
                row = judge.crashed(entries[account.number], account.mishap)
                yield account.number, replace(row, seconds=account.seconds)
            else:
                yield account.number, account.news[0]


def _tell_outcome(
    entries: Sequence[Entry], judge: Judge[Entry, Row], number: int, tell: Callable[[Row], None]
) -> None:
    tell(judge(entries[number]))


def _on_cluster(
    entries: Sequence[Entry],
    judge: Judge[Entry, Row],
    order: Sequence[int],
    starting: Callable[[Sequence[int]], Iterator[int]],
    client: Any,
) -> Generator[tuple[int, Row]]:
    """An entry goes whole to one thread, unless its chunks would keep more threads busy."""
    threads = _cluster.threads(client)
    chunks = [judge.effort(entry).draws / CHUNK for entry in entries]
    split = [number for number in order if min(chunks[number], threads) > len(entries)]
    for number in starting(split):
        yield number, judge(entries[number], client)
    whole = starting([number for number in order if number not in split])
    tasks = ((number, entries[number]) for number in whole)
    with closing(_cluster.as_they_end(judge, tasks, client)) as outcomes:
        for number, row in outcomes:
            if isinstance(row, Exception):
                row = judge.crashed(entries[number], f"{type(row).__name__}: {row}")
            yield number, row
