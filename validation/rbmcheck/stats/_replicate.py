"""A simulation that gives one row for each seed.

Runs are dear, so they are not a sampler, which is asked afresh for pilots and glimpses. They are a
table that grows as it is read, and waits on disk. Each run is made once, and only when it is due.
"""

import dis
import inspect
import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import cloudpickle
import numpy as np

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._progress import progress
from rbmcheck._io._runs import Mishap, Runner
from rbmcheck._io._seeds import MOST_RUNS, run_seeds
from rbmcheck.stats._arguments import number
from rbmcheck.stats._columns._reading import Reader, as_rows
from rbmcheck.stats._columns._rows import Rows, joined, listed
from rbmcheck.stats._types import BadDraws

RUNS, RECORDED_RUNS = 100, 1000  # by default: minutes, if a run takes a second
_BATCH = 1024  # results that are held as Python's objects
_FEWEST_ALIKE = 8
_BAR_DELAY = 1.0  # seconds

ALL_ALIKE = (
    "Every run gave the same result. Unless that is right, the run ignores its seed: "
    "seed every generator with it."
)
UNREAD_SEED = "The run ignores its seed, so nothing repeats it: seed every generator with it."


def replicate(run: Callable[..., Any], workers: int = 1) -> "Replicate":
    """A source whose draws are the runs of a simulation, each with a seed of its own.

    By default a check makes 100 runs and stops early if it can, and a baseline records 1,000.
    A run that raises, dies or changes its keys ends the check with a `ValueError` that gives its
    seed. Given a dask `client`, a check makes its runs there.

    Args:
        run: A function of a whole number from 1 to 2³¹ − 2, from which it takes all its
            randomness. It returns one number, label, sequence or dict. In a sweep it also takes
            the parameters, by name.
        workers: How many processes make runs. It does not change the result.

    Example:
        >>> def longest(seed):
        ...     return np.random.default_rng(seed).random(3).max()
        >>> assert rbmcheck.check(rbmcheck.replicate(longest), stats.beta(3, 1))
    """
    if not callable(run):
        raise ValueError(f"run must be a function of a seed, but is {run!r:.60}")
    rule = "a whole number from 1 up"
    return Replicate(run, int(number("workers", workers, lambda v: v >= 1 and v % 1 == 0, rule)))


@dataclass(frozen=True)
class Replicate:
    """What `replicate` gives. `values` are further arguments of `run`."""

    run: Callable[..., Any]
    workers: int
    values: Mapping[str, Any] = field(default_factory=dict)

    def watch(self) -> AbstractContextManager[object]:
        """It is entered for the wait for each run."""
        return nullcontext()

    def heard(self, seed: int, result: Any) -> Any:
        """The row that a result stands for."""
        return result

    def blame(self, seed: int, mishap: Mishap) -> ValueError:
        name = getattr(self.run, "__name__", "")
        given = ", ".join([str(seed), *(f"{k}={v!r}" for k, v in self.values.items())])
        error = ValueError(
            f"the run with seed {seed} {mishap.what}{': ' * bool(mishap.error)}{mishap.error}\n"
            f"To repeat it: {name if name.isidentifier() else 'run'}({given})"
        )
        for note in filter(None, (mishap.trace.rstrip(), *mishap.notes)):
            error.add_note(note)
        return error


class Meter:
    """The progress of all the sources of a check, each of which is to make `size` runs."""

    def __init__(self, update: Callable[..., None], sources: int) -> None:
        self._update, self._sources, self._done, self._total = update, sources, 0, 0

    def expect(self, size: int) -> None:
        if size > MOST_RUNS and self._sources:
            raise ValueError(f"at most {MOST_RUNS:,} runs have seeds, but {size:,} are asked for")
        self._total += size * self._sources

    def count(self) -> None:
        self._done += 1
        total = max(self._total, self._done)
        self._update(self._done, total, f"{self._done:,} of {total:,} runs")


@dataclass
class _Made:
    """The runs of one stream so far. Each batch is its first row, its end, and its pickle."""

    seeds: Iterator[int]
    batches: list[tuple[int, int, Bytes]] = field(default_factory=list)
    size: int = 0


class Runs:
    """A `Replicate` at work in one check."""

    def __init__(self, source: Replicate, runner: Runner, meter: Meter, read: Reader) -> None:
        self._source, self._runner, self._meter, self._as_rows = source, runner, meter, read
        self._made, self._spool = dict[tuple[int, int], _Made](), Bytes.spooled()
        self._first: list[Any] = []  # the result that all others must be like
        self._notes = (UNREAD_SEED,) * _never_reads_its_argument(source.run)

    def rows(self, seed: int, stream: int, start: int, stop: int) -> Rows:
        made = self._made.setdefault((seed, stream), _Made(run_seeds(seed, stream)))
        self._extend(made, stop)
        rows = joined(
            [
                pickle.loads(batch.read(0, batch.size))[max(start - first, 0) : stop - first]
                for first, end, batch in made.batches
                if first < stop and start < end
            ]
        )
        alike = len(rows) >= _FEWEST_ALIKE and all(np.all(x == x[0]) for x in rows.columns)
        return replace(rows, notes=rows.notes + ((ALL_ALIKE,) if alike else self._notes))

    def so_far(self, seed: int, stream: int) -> Rows:
        return self.rows(seed, stream, 0, self._made[seed, stream].size)

    def _extend(self, made: _Made, size: int) -> None:
        """Batches start small, so that a result which cannot be read is soon found."""
        with closing(self._runner.outcomes(islice(made.seeds, max(size - made.size, 0)))) as ends:
            while (count := min(size - made.size, made.size + 1, _BATCH)) > 0:
                rows = self._read(dict(self._next(ends) for _ in range(count)))
                batch = self._spool.add_part([cloudpickle.dumps(rows)])
                made.batches.append((made.size, made.size + count, batch))
                made.size += count

    def _next(self, ends: Iterator[tuple[int, bytes | Mishap]]) -> tuple[int, Any]:
        with self._source.watch():
            seed, outcome = next(ends)
            if isinstance(outcome, Mishap):
                raise self._source.blame(seed, outcome)
            result = self._source.heard(seed, pickle.loads(outcome))
            self._first = self._first or [result]
            if change := _change_of_keys(self._first[0], result):
                raise self._source.blame(seed, Mishap("changed its keys", change))
        self._meter.count()
        return seed, result

    def _read(self, results: dict[int, Any]) -> Rows:
        try:
            rows = self._as_rows("run", [*self._first, *results.values()])[1:]
            if len(rows) != len(results):  # numbers, which were taken as the events of one run
                raise BadDraws("run must give a list of event times")
            return rows
        except BadDraws as error:
            if len(results) == 1:
                mishap = Mishap("gave a result that cannot be judged", str(error))
                with self._source.watch():
                    raise self._source.blame(min(results), mishap) from None
            refusal = error
        for seed, result in results.items():
            self._read({seed: result})
        raise refusal


@contextmanager
def running(
    given: dict[str, Any], client: Any, read: Reader = as_rows
) -> Iterator[tuple[dict[str, Any], Meter]]:
    """The same sources, with each `Replicate` at work. No worker outlives the block."""
    slow = {name: each for name, each in given.items() if isinstance(each, Replicate)}
    with ExitStack() as stack:
        bar = progress("Running", delay=_BAR_DELAY, time_left=True)
        meter = Meter(stack.enter_context(bar) if slow else lambda *_: None, len(slow))
        given = dict(given)
        for name, each in slow.items():
            runner = Runner(partial(each.run, **each.values), each.workers, client)
            given[name] = Runs(each, stack.enter_context(closing(runner)), meter, read)
        yield given, meter


def _change_of_keys(first: Any, later: Any) -> str:
    was, now = (each.keys() if isinstance(each, Mapping) else set() for each in (first, later))
    if was == now:
        return ""
    lacks, adds = ([key for key in a if key not in b] for a, b in ((was, now), (now, was)))
    changes = [f"lacks {listed(lacks)}"] * bool(lacks) + [f"adds {listed(adds)}"] * bool(adds)
    return f"beside the first run, it {' and '.join(changes)}"


def _never_reads_its_argument(run: Callable[..., Any]) -> bool:
    """Its code shows that for nothing. Any other way would make a run twice."""
    if not inspect.isfunction(run) or not (code := run.__code__).co_argcount:
        return False
    used = (each.argval for each in dis.get_instructions(code))
    names = (name for each in used for name in (each if type(each) is tuple else [each]))
    return not any(name in (code.co_varnames[0], "locals", "vars") for name in names)


def refuse_bare_run(name: str, sampler: Callable[..., Any]) -> None:
    """A function of a seed is not a sampler, even if it has a second argument."""
    try:
        signature = inspect.signature(sampler, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # some compiled functions do not say what they take

    def takes(count: int) -> bool:
        try:
            signature.bind(*range(count))
        except TypeError:
            return False
        return True

    if next(iter(signature.parameters), "") == "seed" or (takes(1) and not takes(2)):
        raise ValueError(
            f"{name} must be a function of (size, rng), but takes "
            f"({', '.join(signature.parameters)}). If it makes one run from a seed, pass "
            "rbmcheck.replicate(run) in its place"
        )
