"""The `rbm` command.

Each command imports what is slow to load inside its function, so that `rbm --help` stays quick.
"""

import io
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated

import typer

from rbmcheck.cli import _check, _history, _plan, _record, _report, _sample, _study, _validate
from rbmcheck.cli._terminal import printable

__all__ = ["main"]

_COMMANDS: dict[str, Callable[..., None]] = {
    "validate": _validate.command,
    "check": _check.command,
    "record": _record.command,
    "study": _study.command,
    "report": _report.command,
    "history": _history.command,
    "sample": _sample.command,
    "plan": _plan.command,
}

_BAD_INPUT = 2
_OUR_BUG = 70  # Python's own status for a crash is 1, which here means that a check failed.
_SIGNALLED = 128  # Shells report a signal as this plus its number.
_SIGPIPE = 13  # Not in `signal` on Windows.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `rbm` with `arguments`, by default those of the process, and return its exit status.

    The status is 0 if all passed, 1 if a check failed and 2 for bad input.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show √ or μ.
    # With no home folder matplotlib makes do with a temporary cache, and says so at length.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        with _unwinding_on_sigterm():
            status = _run(words or ["--help"])
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _complain("interrupted", _SIGNALLED + signal.SIGINT)
    except BrokenPipeError:
        # The reader has left. Python flushes again at exit, and that must not fail aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _SIGNALLED + _SIGPIPE
    except typer.TyperException as error:
        command = f"rbm {words[0]}" if words and words[0] in _COMMANDS else "rbm"
        return _complain(f"{error.format_message()} (see `{command} --help`)", _BAD_INPUT)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _complain(cause, _BAD_INPUT)
    except (ValueError, MemoryError) as error:
        notes = getattr(error, "__notes__", ())
        return _complain(str(error) or "not enough memory", _BAD_INPUT, notes)
    except Exception:
        traceback.print_exc()
        return _complain("this is a bug in rbmcore, not a verdict", _OUR_BUG)


def _run(words: list[str]) -> int:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name, function in _COMMANDS.items():
        app.command(name)(function)
    group = typer.main.get_command(app)
    # typer's own `main` would turn a closed pipe into status 1.
    try:
        with group.make_context("rbm", words) as context:
            group.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    return 0


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rbmcore {version('rbmcore')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Draw exactly from reflected Brownian motion and diffusions, and check anybody's sampler.

    Exit status: 0 passed, 1 a check failed, 2 bad input.
    """


def _complain(cause: str, status: int, notes: Sequence[str] = ()) -> int:
    print(f"rbm: {printable(' '.join(cause.split()))}", file=sys.stderr)
    for note in notes:
        print(f"  {printable(note.expandtabs())}", file=sys.stderr)
    return status


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let a cancelled job or a closed terminal clean up files and children, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stops = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
    previous = {
        stop: signal.signal(stop, lambda number, _: sys.exit(_SIGNALLED + number))
        for stop in stops
        if signal.getsignal(stop) is not signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
