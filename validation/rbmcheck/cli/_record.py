"""`rbm record`: store the law of some draws, for `rbm check --against`."""

from pathlib import Path
from typing import Annotated

import typer

from rbmcheck._io._files import prepare_file, provenance, require_apart
from rbmcheck.cli import _inputs
from rbmcheck.cli._inputs import Reading, open_input, print_input, require_one_input
from rbmcheck.cli._terminal import DecimalMark, JsonFlag, print_json, print_text


def command(
    out: Annotated[Path, typer.Option(metavar="BASELINE", help="The file to write, as JSON.")],
    file: _inputs.File = None,
    run: _inputs.Run = None,
    size: _inputs.Size = None,
    timeout: _inputs.Timeout = None,
    workers: _inputs.Workers = 1,
    column: _inputs.Columns = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Seed for --run, and for the draws set aside.")
    ] = 0,
    rounding: _inputs.Rounding = "auto",
    any_order: _inputs.AnyOrder = False,
    series: _inputs.Series = False,
    allow_nan: _inputs.AllowNan = False,
    decimal: DecimalMark = None,
    header: _inputs.Header = None,
    sheet: _inputs.Sheet = None,
    flat: _inputs.Flat = False,
    as_json: JsonFlag = False,
) -> None:
    """Store the law of some draws as a baseline to check against."""
    require_one_input(file, run, workers)
    replaced = out.is_file()
    require_apart({"--out": out}, _inputs.files_of(file, run))
    prepare_file(out)

    from rbmcheck.stats import Baseline

    step = _inputs.rounding_step(rounding)
    reading = Reading(column or [], decimal, header, sheet, flat, labels=True, allow_nan=allow_nan)
    draws = open_input(file, run, reading, timeout, workers)
    baseline = Baseline.record(
        draws.source,
        size,
        seed,
        rounding=draws.rounding(step),
        dependence=not any_order,
        series=series,
        allow_nan=allow_nan,
    )
    baseline.save(out)
    if as_json:
        about = {"file": out, "replaced": replaced, "draws": baseline.size}
        print_json({**provenance(seed), "kind": "record", **about, "inputs": [draws.about]})
    else:
        print_input("draws", draws.about)
        print_text(f"{'replaced' if replaced else 'recorded'} {out} ({baseline.size:,} draws)")
