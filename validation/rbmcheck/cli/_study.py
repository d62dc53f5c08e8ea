"""`rbm study`: error against budget, exact against discretised."""

from pathlib import Path
from typing import Annotated

import typer

from rbmcheck._io._files import provenance
from rbmcheck.cli._terminal import JsonFlag, print_json, print_table, print_text, progress


def command(
    name: Annotated[
        str | None, typer.Argument(help="The study to run. Leave it out to list them.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Take fewer draws.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Repeats every number but the times.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables, figures and a page here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure error against budget, exact against discretised."""
    from rbmcheck import render, studies
    from rbmcheck.render._folder import prepare_folder

    if name is None:
        if out is not None:
            raise ValueError("--out needs the name of a study; `rbm study` lists them")
        if as_json:
            print_json({**provenance(None), "studies": studies.titles()})
        else:
            rows = [{"study": key, "subject": title} for key, title in studies.titles().items()]
            print_table(render.Table("", "", "", rows))
        return

    study = studies.load(name)
    if out is not None:
        prepare_folder(out)
    with progress(study.title) as update:
        result = study.run(seed=seed, quick=quick, progress=update)
    section = result.section()
    if out is not None:
        page = render.write_report(out, [section], title=f"Study: {study.name}", seed=seed)
    if as_json:
        print_json(
            {
                **provenance(seed),
                "study": study.name,
                "quick": quick,
                "quantity": study.quantity,
                "true": study.true,
                "table": result.table.to_dict("records"),
                "ladder": result.ladder.to_dict("records"),
                "slopes": result.slopes.to_dict("records"),
                "timed": {
                    "crossovers": result.crossovers.to_dict("records"),
                    "answer": result.answer,
                },
            }
        )
        return
    print_text(f"{section.title}\n\n{section.text}")
    for table in section.exhibits:
        if isinstance(table, render.Table):
            print(f"\n{render.to_text(table)}")
    if out is not None:
        print_text(f"\nWrote {page}")
    print_text(f"\n{result.answer}")
