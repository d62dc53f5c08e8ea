"""A progress bar on standard error, for a person at a terminal. A pipe gets nothing."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import IO

_SHOWING = threading.Lock()
_SCREEN: ContextVar[IO[str] | None] = ContextVar("screen", default=None)


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def hide_progress() -> None:
    """Show no bar from now on, as befits a worker that shares its parent's terminal."""
    _SHOWING.acquire(blocking=False)


@contextmanager
def shown_on(screen: IO[str]) -> Iterator[None]:
    """Show the bars of this block there, in place of a standard error that is being captured."""
    token = _SCREEN.set(screen)
    try:
        yield
    finally:
        _SCREEN.reset(token)


@contextmanager
def progress(
    title: str, total: float | None = None, delay: float = 0.0, time_left: bool = False
) -> Iterator[Callable[..., None]]:
    """Show a bar once the block has run for `delay` seconds, unless another bar is open.

    Yields `update(done, total=None, title=None)`. Print nothing until the block has ended.
    """
    if not _watched() or not _SHOWING.acquire(blocking=False):
        yield lambda *_, **__: None
        return
    try:
        with _bar(title, total, delay, time_left) as update:
            yield update
    finally:
        _SHOWING.release()


def _watched() -> bool:
    # Workers share the terminal of the process that started them.
    stream = _SCREEN.get() or sys.stderr
    on_terminal = hasattr(stream, "isatty") and not stream.closed and stream.isatty()
    return on_terminal and multiprocessing.parent_process() is None


@contextmanager
def _bar(
    title: str, total: float | None, delay: float, time_left: bool
) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    bar = Progress(
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        *([TimeRemainingColumn(), "left,"] if time_left else [TimeElapsedColumn()]),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True, file=_SCREEN.get()),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=_SCREEN.get() is None,
        refresh_per_second=4,
        speed_estimate_period=3600,  # one step may take minutes
    )
    task = bar.add_task(printable(title), total=total)

    def update(done: float, total: float | None = None, title: str | None = None) -> None:
        bar.update(task, completed=done, total=total, description=title and printable(title))

    timer = threading.Timer(delay, bar.start)
    timer.start()
    try:
        yield update
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
