"""A limit on the time that somebody else's code may take."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_AGAIN = 1.0  # seconds, in case the code swallows the first interruption
_LONGEST = 1e8  # the system's timers overflow not far beyond this
_HEADROOM = 10  # times the slowest point that finished


class Overdue(BaseException):
    """Not an `Exception`, which the interrupted code might take for its own."""


@dataclass
class Patience:
    """The seconds allowed at a point. Each overdue point halves them, down to `least`."""

    seconds: float
    least: float

    @contextmanager
    def watching(self) -> Iterator[None]:
        start = time.monotonic()
        try:
            yield
        except Overdue:
            self.seconds = max(self.seconds / 2, min(self.least, self.seconds))
            raise
        self.least = max(self.least, _HEADROOM * (time.monotonic() - start))


@contextmanager
def time_limit(seconds: float, overdue: Overdue) -> Iterator[None]:
    """Raise `overdue` in a block that takes too long. An outer limit's clock stops meanwhile.

    It takes a signal, so there is no limit on Windows or outside the main thread.
    """
    able = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if not able or seconds > _LONGEST or signal.getsignal(signal.SIGALRM) is None:
        yield
        return

    def interrupt(*_: object) -> None:
        raise overdue

    timer = signal.setitimer(signal.ITIMER_REAL, 0)
    handler = signal.signal(signal.SIGALRM, interrupt)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    finally:  # reached even if the alarm rings while it is being stopped
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)
