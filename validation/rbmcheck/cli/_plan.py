"""`rbm plan`: a queue's length through its cycle, and its warm-up time."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rbmcheck._io._files import provenance
from rbmcheck.cli._inputs import Sheet, whole_number
from rbmcheck.cli._terminal import DecimalMark, JsonFlag, print_json, print_text, progress


def _levels(text: str) -> list[float]:
    """`0.5,0.95`, or the same as `50,95` or `50%,95%`."""
    words = text.replace(",", " ").split()
    try:
        levels = [float(word.removesuffix("%")) for word in words]
    except ValueError:
        raise ValueError(f"--quantiles takes levels such as 0.5,0.95, not {text!r}") from None
    bare = [level for level, word in zip(levels, words, strict=True) if "%" not in word]
    percents = max(bare, default=0) > 1
    if percents and min(bare) < 1:
        raise ValueError(f"--quantiles {text!r} mixes shares and percentages; write 0.5,0.95")
    return [
        level / 100 if percents or "%" in word else level
        for level, word in zip(levels, words, strict=True)
    ]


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
    capacity: Annotated[
        int | None,
        typer.Option(
            metavar="K",
            parser=whole_number,
            help="Room for so many, with the one in service. Others are lost.",
        ),
    ] = None,
    quantiles: Annotated[
        str, typer.Option(metavar="LEVELS", help="The quantiles of the length to give.")
    ] = "0.5,0.9,0.99",
    threshold: Annotated[
        float | None, typer.Option(help="Also give the chance that the queue is longer than this.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="How near the steady state a warm-up must get.")
    ] = 0.01,
    size: Annotated[
        int, typer.Option(metavar="N", parser=whole_number, help="Draws for each row, such as 1e4.")
    ] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the draws.")] = 0,
    decimal: DecimalMark = None,
    sheet: Sheet = None,
    time_format: Annotated[
        Literal["number", "clock", "days"] | None,
        typer.Option(help="Where times are in doubt: as written, 6.30 for 6:30, or 0.25 for 6:00."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the table, a figure and a page here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a queue's length and warm-up time from a table of rates.

    The length is that of the steady state, at each row's time in the cycle. The model is an
    approximation for one server, and counts the customer in service.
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
            capacity=capacity,
            quantiles=_levels(quantiles),
            threshold=threshold,
            tolerance=tolerance,
            size=size,
            rng=seed,
            decimal=decimal,
            sheet=sheet,
            time_format=time_format,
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
