"""The commands of `rbm`, and the exit status for bad input.

Each command imports what is slow to load inside its function, so that `rbm --help` stays quick.
"""

import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from rbmcheck._io._files import naming
from rbmcheck.cli import _check, _history, _plan, _record, _report, _sample, _study, _validate
from rbmcheck.cli._signals import SIGNALLED
from rbmcheck.cli._terminal import printable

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
_SIGPIPE = 13  # Not in `signal` on Windows.


def run(words: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show √ or μ.
    # With no home folder matplotlib makes do with a temporary cache, and says so at length.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        status = _invoke(words or ["--help"])
        with naming("standard output"):
            sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has left. Python flushes again at exit, and that must not fail aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SIGNALLED + _SIGPIPE
    except typer.TyperException as error:
        command = f"rbm {words[0]}" if words and words[0] in _COMMANDS else "rbm"
        return _complain(f"{error.format_message()} (see `{command} --help`)", _BAD_INPUT)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _complain(cause, _BAD_INPUT)
    except (ValueError, MemoryError) as error:
        notes = getattr(error, "__notes__", ())
        return _complain(str(error) or "not enough memory", _BAD_INPUT, notes)


class _Command(TyperCommand):
    """Refuses an option that is given twice, of which typer would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given: list[Any] = self.make_parser(ctx).parse_args(list(args))[2]
        for option in given:
            plain_flag = getattr(option, "is_flag", False) and not option.secondary_opts
            if given.count(option) > 1 and not (option.multiple or plain_flag):
                ctx.fail(f"{' or '.join(option.opts + option.secondary_opts)} is given twice")
        return super().parse_args(ctx, args)


def _invoke(words: list[str]) -> int:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name, function in _COMMANDS.items():
        app.command(name, cls=_Command)(function)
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
