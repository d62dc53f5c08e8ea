"""Signals as exceptions, so that a stopped command cleans up its files and children."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALLED = 128  # Shells report a signal as this plus its number.


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Treat a cancelled job or a closed terminal as Ctrl-C, apart from the exit status."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[BaseException] = []

    def stop(number: int, _: object) -> None:
        is_ctrl_c = number == signal.SIGINT
        received.append(KeyboardInterrupt() if is_ctrl_c else SystemExit(SIGNALLED + number))
        raise received[-1]

    previous = {
        each: signal.signal(each, stop)
        for each in signal.Signals
        if each.name in ("SIGINT", "SIGTERM", "SIGHUP")
        and signal.getsignal(each) is not signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    except Exception:
        if received:  # A library that is stopped while it loads may raise an error of its own.
            raise received[0] from None
        raise
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)
