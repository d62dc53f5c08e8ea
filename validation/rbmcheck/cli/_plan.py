"""`rbm plan`: a queue's length through its cycle, and its warm-up time."""

from pathlib import Path
from typing import Annotated

import typer

from rbmcheck._io._files import provenance
from rbmcheck.cli._terminal import DecimalMark, JsonFlag, print_json, print_text, progress


def command(
    rates: Annotated[
        str | None,
        typer.Argument(help="A table of time, arrival_rate and service_rate, or - for stdin."),
    ] = None,
    period: Annotated[
        float | None, typer.Option(help="The length of the cycle: 24 for a day in hours.")
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="In place of RATES, use a day at Newark airport.")
    ] = False,
    service_rate: Annotated[
        float | None, typer.Option(help="One service rate for all rows.")
    ] = None,
    arrival_scv: Annotated[
        float, typer.Option(help="Squared coefficient of variation of times between arrivals.")
    ] = 1.0,
    service_scv: Annotated[float, typer.Option(help="The same for service times.")] = 1.0,
    threshold: Annotated[
        float | None, typer.Option(help="Also give the chance that the queue is longer than this.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="How near the steady state a warm-up must get.")
    ] = 0.01,
    size: Annotated[int, typer.Option(help="Draws for each row.")] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the draws.")] = 0,
    decimal: DecimalMark = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the table, a figure and a page here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a queue's length and warm-up time from a table of rates.

    The length is that of the steady state, at each row's time in the cycle.
    """
    from rbmcheck._tools import _planning as planning
    from rbmcheck.render import to_text, write_report
    from rbmcheck.render._exhibits import Table
    from rbmcheck.render._folder import prepare_folder

    if example == (rates is not None):
        raise ValueError("give either RATES, a table of rates, or --example")
    if period is None and not example:
        raise ValueError("--period is needed: the length of the cycle, such as 24 for hourly rates")
    if out is not None:
        prepare_folder(out)
    with progress("Drawing"):
        result = planning.plan(
            planning.EXAMPLE if rates is None else rates,
            planning.EXAMPLE_PERIOD if period is None else period,
            service_rate=service_rate,
            arrival_scv=arrival_scv,
            service_scv=service_scv,
            threshold=threshold,
            tolerance=tolerance,
            size=size,
            rng=seed,
            decimal=decimal,
        )
    section = planning.describe(result, planning.EXAMPLE_CREDIT if example else "")
    page = out and write_report(out, [section], title="Queue plan", seed=seed)
    if as_json:
        rows = result.to_dict("records")
        print_json(provenance(seed) | result.attrs | {"summary": section.text, "rows": rows})
        return
    short = next(exhibit for exhibit in section.exhibits if isinstance(exhibit, Table))
    print(to_text(short), end="\n\n")
    print_text("\n\n".join([short.caption, section.text, *([f"Wrote {page}"] if page else [])]))
