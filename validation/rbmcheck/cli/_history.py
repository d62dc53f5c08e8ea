"""`rbm history`: asv's results over commits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rbmcheck._io._files import provenance
from rbmcheck.cli._terminal import JsonFlag, print_json, print_text

if TYPE_CHECKING:
    import pandas as pd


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
    repo: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The git repository, if asv.conf.json does not name it."),
    ] = None,
    branch: Annotated[
        str | None, typer.Option(metavar="NAME", help="The branch to follow, or '*' for all.")
    ] = None,
    check: Annotated[
        bool,
        typer.Option("--check", help="Exit 1 if a benchmark got worse or broke, and still is so."),
    ] = False,
    since: Annotated[
        str | None,
        typer.Option(metavar="COMMIT", help="With --check, accept the levels at this hash or tag."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables, a figure and a page here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show asv results over commits, and where they changed.

    They may be those of any project.
    """
    from rbmcheck._tools._history import describe, gate, history, position_of, step_changes
    from rbmcheck.render import to_text, write_report
    from rbmcheck.render._exhibits import Table

    if since is not None and not check:
        raise ValueError("--since needs --check")
    renamed = dict(map(_old_and_new, rename or []))
    frame = history(results, renamed=renamed, repo=repo, branch=branch)
    start = 0 if since is None else position_of(frame, since)
    frame = _chosen(frame, machine, select)
    steps = step_changes(frame, threshold=threshold)
    judged = gate(frame, threshold=threshold, start=start) if check else None
    section = describe(frame, steps, judged)
    page = out and write_report(out, [section], title="Benchmark history")
    if as_json:
        frames = {"rows": frame, "steps": steps} | ({"verdicts": judged.verdicts} if judged else {})
        rows = {key: Table(key, "", "", data).rows() for key, data in frames.items()}
        about = {key: frame.attrs[key] for key in ("notes", "order")}
        print_json(provenance(None) | rows | about | ({"passed": section.passed} if check else {}))
    else:
        for exhibit in section.exhibits:
            if isinstance(exhibit, Table):
                print(to_text(exhibit), end="\n\n")
        print_text(section.text + (f"\n\nWrote {page}" if page else ""))
    if judged and judged.refusal:
        raise ValueError(judged.refusal)
    if judged and judged.failed:
        raise typer.Exit(1)


def _chosen(frame: "pd.DataFrame", machine: str | None, select: str) -> "pd.DataFrame":
    if machine is not None:
        known = sorted(set(frame["machine"]))
        if machine not in known:
            raise ValueError(f"no results for machine {machine!r}; there are {', '.join(known)}")
        frame = frame[frame["machine"] == machine]
    names = frame["benchmark"] + "(" + frame["parameters"] + ")"
    frame = frame[names.str.contains(select, case=False, regex=False)]
    if frame.empty:
        raise ValueError(f"-k {select!r} matches no benchmark")
    return frame


def _old_and_new(text: str) -> tuple[str, str]:
    old, _, new = text.partition("=")
    if not (old and new):
        raise ValueError(f"--rename must be OLD=NEW, not {text!r}")
    return old, new
