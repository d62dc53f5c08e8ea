"""Worker processes, which can be stopped in a task that hangs and can die of one that crashes.

Each is a fresh interpreter that gets its job by cloudpickle, through its standard input.
`multiprocessing` would run the user's script again, or fork a process that has threads.
"""

import contextlib
import itertools
import math
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import IO, Any, cast

import cloudpickle

from rbmcheck._io._progress import hide_progress

# Takes the number of a task, and a function that sends news of it to the parent.
Job = Callable[[int, Callable[[Any], None]], object]

_START_UP = 120.0  # More seconds for a new process to load its modules.
_POLL = 0.1  # An untimed wait cannot be interrupted on Windows.
_LAST_WISH = 0.5  # seconds
_NEWS, _DONE, _UNFIT = range(3)
# glibc hands each freed array back to the system, which must clear it again for the next chunk.
# That is a fifth of the time of a check of vectors. Other allocators ignore these.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
# Ctrl-C is for the parent, which stops us.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import serve; serve()"
)


@dataclass
class Account:
    """All that a task told. `mishap` is empty if it ran to its end."""

    number: int
    news: list[Any] = field(default_factory=list)
    mishap: str = ""
    seconds: float = 0.0


def spread(
    job: Job, numbers: Iterable[int], workers: int, patience: float = math.inf
) -> Generator[Account]:
    """Start the tasks in order, and yield each as it ends. Closing this kills the workers.

    A task is stopped once it has told nothing for `patience` seconds.
    """
    with contextlib.closing(Pool(job, workers, patience)) as pool:
        yield from pool.spread(numbers, keep=False)


class Pool:
    """Workers for several rounds of tasks. Each starts when it is first needed."""

    def __init__(self, job: Job, workers: int, patience: float = math.inf) -> None:
        self._parcel, self._most, self._patience = _pack(job), workers, patience
        self._inbox: _Inbox = SimpleQueue()
        self._hired: list[_Worker] = []

    def spread(self, numbers: Iterable[int], keep: bool = True) -> Generator[Account]:
        """One round. With `keep`, a worker that has no task left waits for the next."""
        waiting, busy = iter(numbers), list[_Worker]()

        def start(number: int) -> None:
            idle = (each for each in self._hired if each not in busy)
            worker = next((each for each in idle if each.process.poll() is None), None)
            if worker is None:
                self._hired.append(worker := _Worker(self._inbox, self._patience))
                worker.send(self._parcel)
            busy.append(worker)
            worker.assign(number)

        for number in itertools.islice(waiting, self._most):
            start(number)
        while busy:
            busy.remove(worker := _next_to_end(busy, self._inbox))
            account, following = worker.account, next(waiting, None)
            if account.mishap or (following is None and not keep):
                worker.stop()
                self._hired.remove(worker)
            if following is not None:
                start(following)
            yield account

    def close(self) -> None:
        for worker in self._hired:
            worker.process.terminate()
        for worker in self._hired:
            worker.stop()


def _pack(job: Job) -> bytes:
    """A warning that is an error here must be one there, or verdicts would depend on the place."""
    filters = [each for each in warnings.filters if each[2].__module__ == "builtins"]
    try:
        return bytes(cloudpickle.dumps((job, filters)))
    except Exception as error:
        raise ValueError(f"the work cannot be sent to a process: {error}; use 1 worker") from error


def _next_to_end(busy: list["_Worker"], inbox: "_Inbox") -> "_Worker":
    while True:
        try:
            worker, message = inbox.get(timeout=_POLL)
            if worker in busy and worker.hear(message):
                return worker
        except Empty:
            pass
        for worker in busy:
            if worker.overdue() and inbox.empty():
                worker.end(f"It had not finished after {worker.patience:g} seconds.")
                return worker


class _Worker:
    def __init__(self, inbox: "_Inbox", patience: float) -> None:
        self.patience, self._grace = patience, _START_UP
        command = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)]
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_KEEP_MEMORY | dict(os.environ),
        )
        self._orders, news = cast(
            "tuple[IO[bytes], ...]", (self.process.stdin, self.process.stdout)
        )
        _listen(news, lambda message: inbox.put((self, message)))

    def send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):  # If it has died, the listener will say so.
            _write(self._orders, message)

    def assign(self, number: int) -> None:
        self.account = Account(number)
        self._began = self._heard = time.monotonic()
        self.send(pickle.dumps(number))

    def hear(self, message: bytes | None) -> bool:
        """Take in a message, and say whether the task is over."""
        if message is None:
            self.stop()
            self.end(f"It ended its process, with status {self.process.returncode}.")
            return True
        self._heard, self._grace = time.monotonic(), 0.0
        kind, content = pickle.loads(message)
        if kind == _UNFIT:
            raise ValueError(f"a process cannot load the work: {content}; use 1 worker")
        if kind == _NEWS:
            self.account.news.append(content)
        else:
            self.end("")
        return bool(kind == _DONE)

    def overdue(self) -> bool:
        return time.monotonic() > self._heard + self.patience + self._grace

    def end(self, mishap: str) -> None:
        self.account.mishap = mishap
        self.account.seconds = round(time.monotonic() - self._began, 3)

    def stop(self) -> None:
        """A task that has started programs may catch the first signal, to stop them."""
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_LAST_WISH)
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            self._orders.close()


_Inbox = SimpleQueue[tuple[_Worker, bytes | None]]


def _write(stream: IO[bytes], message: bytes) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _listen(stream: IO[bytes], deliver: Callable[[bytes | None], object]) -> None:
    """Deliver each message from a thread, and then None."""

    def read() -> None:
        with contextlib.suppress(Exception), stream:
            while True:
                deliver(pickle.load(stream))
        deliver(None)

    threading.Thread(target=read, daemon=True).start()


def serve() -> None:
    """The life of a worker. It ends when its parent does, even in the middle of a task."""
    orders: SimpleQueue[bytes] = SimpleQueue()
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # Whatever a task prints goes to standard error.
    sys.stdout = sys.stderr
    hide_progress()
    _listen(source, lambda message: os._exit(0) if message is None else orders.put(message))

    def tell(content: Any, kind: int = _NEWS) -> None:
        try:
            _write(sink, cloudpickle.dumps((kind, content)))
        except BrokenPipeError:
            os._exit(0)

    try:
        job, filters = pickle.loads(orders.get())
    except Exception as error:
        tell(repr(error), _UNFIT)
        return
    warnings.resetwarnings()
    warnings.filters[:] = filters  # type: ignore[index]
    while True:
        job(pickle.loads(orders.get()), tell)
        tell(None, _DONE)
