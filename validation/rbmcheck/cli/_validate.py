"""`rbm validate`: check every sampler against its laws."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rbmcheck._files import prepare_file, to_json, write_whole
from rbmcheck.cli._terminal import JsonFlag, brief, print_json, print_table, print_text, progress

if TYPE_CHECKING:
    from rbmcheck.suite import Power, Validation

_PATIENCE = 10  # Seconds to wait for a scheduler, and then for its first worker.


def command(
    level: Annotated[
        Literal["quick", "standard", "deep"],
        typer.Option(help="How many draws: for about half a minute, five minutes or an hour."),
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
        str | None, typer.Option(metavar="ADDRESS", help="Spread the draws over a dask cluster.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check every sampler against its laws.

    Correct samplers fail with chance at most 1e-6 over the whole run.
    """
    from rbmcheck import suite
    from rbmcheck.render._folder import prepare_folder
    from rbmcheck.suite._saved import to_junit

    if out:
        kind = suite.Power.kind if mutants else suite.Validation.kind
        prepare_folder(out, f"{kind}.csv", f"{kind}.json")
    if junit:
        prepare_file(junit)
    with _cluster(scheduler) as client, progress("Loading the catalogue") as update:
        runner = suite.measure_power if mutants else suite.validate
        run = runner(level, select=select, seed=seed, client=client, progress=update)
    # Files come first, so that a reader who leaves the pipe early does not lose them.
    try:
        if junit:
            write_whole(junit, to_junit(run))
        if out:
            _write_folder(out, run)
    finally:
        if as_json:
            print_json(run.to_record())
        else:
            _show(run)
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


def _write_folder(out: Path, run: "Validation | Power") -> None:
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


def _show(run: "Validation | Power") -> None:
    from rbmcheck.suite import Validation
    from rbmcheck.suite._sections import ks_text, ratio_text

    repeat = f"rbm validate --level {run.level} --seed {run.seed}"
    if isinstance(run, Validation):
        header = ["check", "draws", "statistic", "threshold", "detects", "verdict"]
        rows = [
            [v.name, *map(brief, (v.draws, v.statistic, v.threshold, v.detectable)), v.word]
            for v in run.rows
        ]
        legend = "detects: a CDF off by this much would have failed."
        if any(row.reject for row in run.rows):
            legend += "\ncaught: a biased baseline was rejected, as it must be."
    else:
        header = ["mutant", "battery", "KS alone", "ratio", "verdict"]
        rows = [[c.name, brief(c.draws), ks_text(c), ratio_text(c), c.word] for c in run.rows]
        legend = "battery, KS alone: the draws with which most seeds reject the mutant."
        repeat += " --mutants"
    print_table(header, rows, "<" + ">" * (len(header) - 2) + "<")
    print_text(f"\n{legend}")
    for row in run.rows:
        if not row.passed:
            print_text(f"\n{row.word} {row.name}")
            print_text(f"{row.message}\n{repeat} -k {shlex.quote(row.name)}", indent="  ")
    print_text(f"\n{run.summary}")
