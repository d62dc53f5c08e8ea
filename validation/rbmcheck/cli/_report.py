"""`rbm report`: the verdicts, the studies and the papers, on one page."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rbmcheck.cli._terminal import JsonFlag, print_json, print_text, progress

if TYPE_CHECKING:
    from rbmcheck.render._exhibits import Section

_TITLE = "rbmcore: verdicts, studies and papers"
_ASV_RESULTS = Path("asv_benchmarks/results")
# Rough shares of the time, for the progress bar.
_VERDICTS, _STUDY, _PAPER, _WRITING = 4, 1, 2, 2


def command(
    quick: Annotated[bool, typer.Option("--quick", help="Take fewer draws.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("reports"),
    seed: Annotated[int, typer.Option(min=0, help="Repeats every number but the times.")] = 0,
    results: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help=f"asv results for a section on speed. By default {_ASV_RESULTS}, if it has any.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the verdicts, the studies and the papers' results.

    Every table and figure gets files of its own, and a place on one HTML page.
    """
    from rbmcheck._tools import _history
    from rbmcheck.render._folder import prepare_folder
    from rbmcheck.render._report import to_record, write_report

    if results is None and any(_ASV_RESULTS.glob("*/*-*.json")):
        results = _ASV_RESULTS
    # What can be refused is refused before the long work.
    speed = [] if results is None else [_history.section(results)]
    prepare_folder(out)
    with progress("Loading the catalogue") as update:
        sections, start = _compute(quick, seed, update)
        sections += speed
        page = write_report(
            out,
            sections,
            title=_TITLE,
            seed=seed,
            progress=lambda done, total: update(start + _WRITING * done / total, title="Writing"),
        )
    if as_json:
        print_json(to_record(sections, title=_TITLE, seed=seed))
    else:
        print_text(f"{sections[0].text}\n\nWrote {page}")
    raise typer.Exit(1 if any(section.passed is False for section in sections) else 0)


def _compute(quick: bool, seed: int, update: Callable[..., None]) -> tuple[list["Section"], int]:
    """The sections, and how far the progress bar has come."""
    from rbmcheck import papers, studies, suite

    whole = _VERDICTS + _STUDY * len(studies.titles()) + _PAPER * len(papers.NAMES) + _WRITING
    start = 0

    def within(share: int, title: str) -> Callable[..., None]:
        update(start, whole, title)
        return lambda done, total, *_: update(start + share * done / total)

    sections = [
        suite.validate("quick", seed=seed, progress=within(_VERDICTS, "Verdicts")).section()
    ]
    start += _VERDICTS
    for name in studies.titles():
        tick = within(_STUDY, f"Study: {name}")
        sections.append(studies.load(name).run(seed=seed, quick=quick, progress=tick).section())
        start += _STUDY
    for name in papers.NAMES:
        update(start, whole, f"Paper: {name}")
        sections.append(papers.section(name, quick=quick, seed=seed))
        start += _PAPER
    return sections, start
