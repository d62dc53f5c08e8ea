"""Worker processes, which can be stopped in a model that hangs and can die of one that crashes."""

import multiprocessing
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from multiprocessing.connection import Connection, wait

from rbmcheck.suite._generated._verdict import Finding

# From a model's number, and whom to tell of each line: its findings, each better than the last.
Job = Callable[[int, Callable[[str], object]], Iterator[Finding]]

_START_UP = 120.0  # More seconds for a new process to load its modules.


def spread(
    job: Job, models: Iterable[tuple[int, str]], workers: int, patience: float
) -> Iterator[tuple[int, Finding]]:
    """The last finding on each of the numbered and named `models`, as they finish."""
    waiting = iter(models)
    busy: list[_Worker] = []
    try:
        for _, model in zip(range(workers), waiting, strict=False):
            busy.append(_Worker(job, patience))
            busy[-1].assign(*model)
        while busy:
            soonest = min(worker.deadline for worker in busy)
            wait([worker.pipe for worker in busy], max(soonest - time.monotonic(), 0.0))
            for worker in list(busy):
                if (finding := worker.poll()) is None:
                    continue
                number = worker.number
                if following := next(waiting, None):
                    worker.assign(*following)
                else:
                    worker.stop()
                    busy.remove(worker)
                yield number, finding
    finally:
        for worker in busy:
            worker.stop()


class _Worker:
    def __init__(self, job: Job, patience: float) -> None:
        self._job, self._patience = job, patience
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._job, theirs), daemon=True)
        self._process.start()
        self._grace = _START_UP
        theirs.close()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def assign(self, number: int, name: str) -> None:
        if self.pipe.closed:
            self._start()
        self.number, self._name = number, name
        self._lines: list[str] = []
        self._finding: Finding | None = None
        self._began = time.monotonic()
        self.deadline = self._began + self._patience + self._grace
        self.pipe.send(number)

    def poll(self) -> Finding | None:
        """The finding, once the model is over."""
        try:
            while self.pipe.poll():
                news = self.pipe.recv()
                self.deadline, self._grace = time.monotonic() + self._patience, 0.0
                if news is None:
                    return self._result("")
                if isinstance(news, str):
                    self._lines.append(news)
                else:
                    self._finding = news
        except (EOFError, ConnectionError):
            self.stop()
            return self._result(f"It ended its process, with status {self._process.exitcode}.")
        if time.monotonic() < self.deadline:
            return None
        self.stop()
        return self._result(f"It had not finished after {self._patience:g} seconds.")

    def _result(self, mishap: str) -> Finding:
        """A mishap while shrinking leaves the failure as far as it had been shrunk."""
        lines = self._lines or [""]
        finding = self._finding or Finding(
            name=self._name, crashed=True, message=mishap, line=lines[0], simplest=lines[-1]
        )
        return replace(finding, seconds=round(time.monotonic() - self._began, 3))


def _serve(job: Job, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us.
    try:
        while True:
            for finding in job(pipe.recv(), pipe.send):
                pipe.send(finding)
            pipe.send(None)
    except (EOFError, ConnectionError):
        return
