"""`rbm validate`: check every sampler against its laws."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TextIO, cast

import typer

from rbmcheck._io._files import prepare_file, to_json, write_whole
from rbmcheck.cli._terminal import (
    JsonFlag,
    StrictFlag,
    print_json,
    print_table,
    print_text,
    printable,
    progress,
)

if TYPE_CHECKING:
    from rbmcheck.render import Table
    from rbmcheck.suite import Catch, Power, Validation, Verdict
    from rbmcheck.suite._generated._results import Generated
    from rbmcheck.suite._generated._verdict import Finding
    from rbmcheck.suite._run import Run

_PATIENCE = 10  # Seconds to wait for a scheduler, and then for its first worker.
# A log cannot wait to see its widest cell. A wider one pushes the rest of its line along.
_NAME_WIDTH = 48
_FIGURE_WIDTHS = {"verdicts": (11, 9, 9, 8), "mutants": (11, 21, 9)}


def command(
    level: Annotated[
        Literal["quick", "standard", "deep"],
        typer.Option(help="How many draws: for about 20 seconds, 3 minutes or half an hour."),
    ] = "quick",
    select: Annotated[
        str, typer.Option("-k", metavar="TEXT", help="Run only what has TEXT in its name.")
    ] = "",
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the run. Any seed passes.")] = 0,
    mutants: Annotated[
        bool, typer.Option("--mutants", help="Run samplers with bugs, which must all be caught.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write CSV, JSON and an HTML page here.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the work over a dask cluster.")
    ] = None,
    as_json: JsonFlag = False,
    generated: Annotated[
        int | None,
        typer.Option(metavar="N", help="Check N models drawn at random, not the catalogue."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes to run side by side; one a core if unset."),
    ] = None,
    patience: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="When a generated model has hung; 120 if unset."),
    ] = None,
    strict: StrictFlag = False,
) -> None:
    """Check every sampler against its laws.

    Correct samplers fail with chance at most 1e-6 over the whole run.
    """
    from rbmcheck import suite
    from rbmcheck.render._folder import prepare_folder
    from rbmcheck.suite._saved import to_junit

    if generated is None and patience is not None:
        raise ValueError("--patience needs --generated")
    if workers is not None and scheduler is not None:
        raise ValueError("--workers cannot be combined with --scheduler")
    if generated is not None and (mutants or scheduler is not None):
        raise ValueError("--generated cannot be combined with --mutants or --scheduler")
    if strict and (mutants or generated is not None):
        raise ValueError("--strict cannot be combined with --mutants or --generated")
    if out:
        kind = "generated" if generated is not None else "mutants" if mutants else "checks"
        prepare_folder(out, f"{kind}.csv", f"{kind}.json")
    if junit:
        prepare_file(junit)
    run: Validation | Power | Generated
    stream = sys.stderr if as_json else sys.stdout
    log = None if stream.isatty() else _Log(stream, expendable=bool(as_json or out or junit))
    if generated is None:
        runner = suite.measure_power if mutants else partial(suite.validate, strict=strict)
        with (
            _cluster(scheduler) as client,
            progress("Loading the catalogue") as update,
            redirect_stdout(sys.stderr if as_json else sys.stdout),
        ):
            run = runner(
                level,
                select=select,
                seed=seed,
                client=client,
                progress=update,
                workers=workers,
                on_outcome=log,
            )
    else:
        from rbmcheck.suite._generated._runner import PATIENCE, Models, validate_generated

        repeat = f"rbm validate --generated {generated} --level {level} --seed {seed}"
        with progress("Starting the workers") as update:
            run = validate_generated(
                Models(generated, seed, level),
                select=select,
                workers=workers,
                patience=PATIENCE if patience is None else patience,
                progress=update,
                on_failure=None if as_json else partial(_show_failure, repeat),
            )
    # Files come first, so that a reader who leaves the pipe early does not lose them.
    try:
        if junit:
            write_whole(junit, to_junit(run))
        if out:
            _write_folder(out, run)
    finally:
        if as_json:
            print_json(run.to_record())
        elif isinstance(run, suite.Validation | suite.Power):
            _show(run, with_table=log is None)
        else:
            _show_counts(run)
    raise typer.Exit(0 if run.passed else 1)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs dask: pip install 'rbmcore[cluster]'") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address!r} cannot be reached: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise ValueError(f"--scheduler {address!r} has no workers") from None
        yield client


def _write_folder(out: Path, run: "Run[Any]") -> None:
    from rbmcheck.render import Table
    from rbmcheck.render._folder import publish
    from rbmcheck.render._report import report_files, to_record
    from rbmcheck.render._tables import to_csv

    # Each title owns its files, so checks and mutants can share a folder.
    sections, title = [run.section()], f"rbm validate: {run.kind}"
    table = Table(run.kind, "", "", [row.to_record() for row in run.rows])
    files = report_files(sections, title=title, seed=run.seed) | {
        f"{run.kind}.csv": to_csv(table, run.origin).encode(),
        f"{run.kind}.json": to_json(run.to_record()).encode(),
    }
    publish(out, files, to_record(sections, title=title, seed=run.seed))


class _Log:
    """Prints the table a row at a time. An `expendable` log may lose its reader to no harm."""

    def __init__(self, stream: TextIO, *, expendable: bool) -> None:
        self._stream, self._expendable, self._begun = stream, expendable, False

    def __call__(self, row: "Verdict | Catch") -> None:
        from rbmcheck.suite import Verdict
        from rbmcheck.suite._sections import power_section, validation_section

        whole = (
            validation_section([row], "") if isinstance(row, Verdict) else power_section([row], "")
        )
        table = _brief(cast("Table", whole.exhibits[0]))
        lines = table.cells() if self._begun else [table.columns, *table.cells()]
        self._begun = True
        _clear_bar(sys.stderr)
        try:
            for name, *figures, word in lines:
                cells = map(str.rjust, figures, _FIGURE_WIDTHS[table.name])
                line = "  ".join([printable(name).ljust(_NAME_WIDTH), *cells, word])
                print(line, file=self._stream, flush=True)
        except BrokenPipeError:
            if not self._expendable:
                raise


def _brief(table: "Table") -> "Table":
    from rbmcheck.render._exhibits import renamed

    return renamed(table.without("test", "p-value", "evidence"), {"detectable": "detects"})


def _clear_bar(stream: TextIO) -> None:
    """The progress bar then redraws itself below."""
    if stream.isatty():
        print("\r\x1b[K", end="", file=stream, flush=True)


def _show(run: "Validation | Power", *, with_table: bool) -> None:
    table = cast("Table", run.section().exhibits[0])
    if with_table:
        print_table(_brief(table))
    print_text(f"\n{table.caption}")
    repeat = f"rbm validate --level {run.level} --seed {run.seed}"
    repeat += " --mutants" if run.kind == "mutants" else ""
    for row in run.rows:
        if not (row.passed and getattr(row, "conclusive", True)):
            print_text(f"\n{row.word} {row.name}")
            print_text(f"{row.message}\n{repeat} -k {shlex.quote(row.name)}", indent="  ")
    print_text(f"\n{run.summary}")


def _show_failure(repeat: str, row: "Finding") -> None:
    _clear_bar(sys.stdout)
    print_text(f"FAIL {row.name}")
    print(f"  {row.simplest}")  # Never wrapped, so that it can be pasted.
    print_text(f"{row.message}\n{repeat} -k {shlex.quote(row.name)}\n\n", indent="  ")
    sys.stdout.flush()


def _show_counts(run: "Generated") -> None:
    for table in run.section().exhibits:
        if table.name != "failures":  # those were printed as they came
            print_table(cast("Table", table))
            print()
    print_text(f"unjudged: no judge could test the law of the draws.\n\n{run.summary}")
