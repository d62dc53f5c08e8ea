"""A function of a seed, called for many seeds: in this process, in workers, or on a cluster.

Workers import this module, so it loads nothing heavy.
"""

import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from rbmcheck._io._cluster import as_they_end
from rbmcheck._io._workers import Pool

Run = Callable[[int], Any]

#: Users' code may fill one buffer or seed a global generator, so threads take turns with it.
ONE_CALL_AT_A_TIME = threading.RLock()


class Mishap(NamedTuple):
    """What went wrong with a run. `what` has the run as its subject."""

    what: str
    error: str = ""
    notes: tuple[str, ...] = ()
    trace: str = ""


#: A result is pickled at once, even in this process, since a run may fill the same dict again.
Outcome = bytes | Mishap


class Runner:
    """It keeps its workers from one batch of seeds to the next, until it is closed."""

    def __init__(self, run: Run, workers: int, client: Any) -> None:
        self._run, self._client, self._pool = run, client, None
        if workers > 1 and client is None:
            with _by_value_if_need_be(run):
                self._pool = Pool(partial(_tell, run), workers)

    def outcomes(self, seeds: Iterable[int]) -> Generator[tuple[int, Outcome]]:
        """In the order of the seeds, which must differ. Runs that end first are no fair sample."""
        due, ended = deque[int](), dict[int, Outcome]()

        def started() -> Iterator[int]:
            for seed in seeds:
                due.append(seed)
                yield seed

        with closing(self._as_they_end(started())) as outcomes:
            for seed, outcome in outcomes:
                ended[seed] = outcome
                while due and due[0] in ended:
                    yield due[0], ended.pop(due.popleft())

    def _as_they_end(self, seeds: Iterator[int]) -> Generator[tuple[int, Outcome]]:
        if self._pool:
            for each in self._pool.spread(seeds):
                yield each.number, Mishap("died", each.mishap) if each.mishap else each.news[0]
        elif self._client is not None:
            job, tasks = partial(_attempt, self._run), ((seed, seed) for seed in seeds)
            with closing(as_they_end(job, tasks, self._client)) as ends:
                for seed, end in ends:
                    yield seed, Mishap("died", str(end)) if isinstance(end, Exception) else end
        else:
            for seed in seeds:
                try:
                    yield seed, _attempt(self._run, seed)
                except SystemExit as error:
                    yield seed, Mishap("died", f"It called exit({error.code!r}).")

    def close(self) -> None:
        if self._pool:
            self._pool.close()


def _tell(run: Run, seed: int, tell: Callable[[Outcome], None]) -> None:
    tell(_attempt(run, seed))


def _attempt(run: Run, seed: int) -> Outcome:
    what = "raised {}"
    try:
        with ONE_CALL_AT_A_TIME:
            result = run(seed)
            what = "gave a result that cannot be kept ({})"
            is_series = hasattr(result, "iloc") and result.ndim == 1  # whose index has its names
            return bytes(cloudpickle.dumps(result.to_dict() if is_series else result))
    except Exception as error:
        notes = tuple(getattr(error, "__notes__", ()))
        trace = "".join(traceback.format_tb(error.__traceback__)[1:])
        return Mishap(what.format(type(error).__name__), str(error), notes, trace)


@contextmanager
def _by_value_if_need_be(run: Run) -> Iterator[None]:
    """A function is pickled by its name, but a worker cannot import what was loaded by its path."""
    while isinstance(run, partial):
        run = run.func
    module = sys.modules.get(getattr(run, "__module__", None) or "")
    top = module.__name__.partition(".")[0] if module else ""
    if not module or any(finder.find_spec(top, None) for finder in sys.meta_path):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)
