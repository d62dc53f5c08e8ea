"""`rbm history`: asv's results over commits."""

from pathlib import Path
from typing import Annotated

import typer

from rbmcheck._io._files import provenance
from rbmcheck.cli._terminal import JsonFlag, print_json, print_text


def command(
    results: Annotated[
        Path, typer.Argument(help="asv's results folder, or a project that holds it.")
    ] = Path(),
    select: Annotated[
        str, typer.Option("-k", metavar="TEXT", help="Keep benchmarks whose names contain this.")
    ] = "",
    machine: Annotated[str | None, typer.Option(help="Keep one machine's results.")] = None,
    rename: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OLD=NEW", help="Join a renamed benchmark's history. May be repeated."
        ),
    ] = None,
    threshold: Annotated[float, typer.Option(help="The least relative change to report.")] = 0.1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables, a figure and a page here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show asv results over commits, and where they changed.

    They may be those of any project.
    """
    from rbmcheck._tools._history import describe, history, step_changes
    from rbmcheck.render import to_text, write_report
    from rbmcheck.render._exhibits import Table

    frame = history(results, renamed=dict(map(_old_and_new, rename or [])))
    if machine is not None:
        known = sorted(set(frame["machine"]))
        if machine not in known:
            raise ValueError(f"no results for machine {machine!r}; there are {', '.join(known)}")
        frame = frame[frame["machine"] == machine]
    names = frame["benchmark"] + "(" + frame["parameters"] + ")"
    frame = frame[names.str.contains(select, case=False, regex=False)]
    if frame.empty:
        raise ValueError(f"-k {select!r} matches no benchmark")
    steps = step_changes(frame, threshold=threshold)
    section = describe(frame, steps)
    page = out and write_report(out, [section], title="Benchmark history")
    if as_json:
        rows = {
            key: Table(key, "", "", data).rows()
            for key, data in (("rows", frame), ("steps", steps))
        }
        print_json(provenance(None) | rows | {"notes": frame.attrs["notes"]})
        return
    for exhibit in section.exhibits:
        if isinstance(exhibit, Table):
            print(to_text(exhibit), end="\n\n")
    print_text(section.text + (f"\n\nWrote {page}" if page else ""))


def _old_and_new(text: str) -> tuple[str, str]:
    old, _, new = text.partition("=")
    if not (old and new):
        raise ValueError(f"--rename must be OLD=NEW, not {text!r}")
    return old, new
