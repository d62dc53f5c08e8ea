"""`rbm check`: check anybody's draws."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rbmcheck._io._files import figure_format, prepare_file, provenance, write_figure
from rbmcheck.cli._terminal import (
    DecimalMark,
    JsonFlag,
    print_json,
    print_table,
    print_text,
    progress,
)

if TYPE_CHECKING:
    from rbmcheck._io._reader import Table
    from rbmcheck.stats import Result


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="Draws: .npy, CSV, TSV, columns, or - for a pipe."),
    ],
    law: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help='A law of scipy.stats or ours: "gamma(2, scale=3)".'),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="FILE", help="Other draws, which must have the same law.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="The column's name, or its position from 1. Several for a path."
        ),
    ] = None,
    against_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of --against, if it differs.")
    ] = None,
    false_alarm: Annotated[
        float, typer.Option(metavar="P", help="Chance that correct draws fail.")
    ] = 1e-6,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed for breaking ties.")] = 0,
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="How far each draw may be from a true one.")
    ] = 0.0,
    detect: Annotated[
        float | None,
        typer.Option(metavar="X", help="Fail if an error of X in the CDF could be missed."),
    ] = None,
    rounding: Annotated[
        str, typer.Option(metavar="STEP", help="The step rounded to: auto, none or a number.")
    ] = "auto",
    any_order: Annotated[
        bool, typer.Option("--sorted", help="The draws were sorted: skip the tests of dependence.")
    ] = False,
    decimal: DecimalMark = None,
    header: Annotated[
        bool | None, typer.Option(help="Whether the first row is names, where that is ambiguous.")
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check anybody's draws against a law, or against other draws."""
    if (law is None) == (against is None):
        raise ValueError('give either --law, such as --law "norm(0, 1)", or --against FILE')
    if against is None and against_column is not None:
        raise ValueError("--against-column needs --against")
    if figure:
        figure_format(figure)
        prepare_file(figure)

    from rbmcheck import stats
    from rbmcheck._io._reader import read_table
    from rbmcheck.cli._law_text import parse_law
    from rbmcheck.laws._solver._path import PathLaw

    options: dict[str, Any] = {
        "rng": seed,
        "false_alarm": false_alarm,
        "detect": detect,
        "tolerance": tolerance,
        "rounding": _step(rounding),
        "dependence": not any_order,
    }
    reference, spelling = (None, None) if law is None else parse_law(law)
    with progress("Checking"):
        table = read_table(file, decimal=decimal, header=header)
        name = column[-1] if column else None
        if isinstance(reference, PathLaw):
            draws, about = _paths(table, column or [], reference.times.size)
        else:
            draws, about = _draws(table, name)
        inputs = [about]
        if against is None:
            result = stats.check(draws, reference, **options)
        else:
            if against != file:
                table = read_table(against, decimal=decimal, header=header)
            # A file with one column needs no choice, whatever the other file calls its own.
            others, about = _draws(table, against_column or (name if table.names[1:] else None))
            inputs.append(about)
            if against == file and inputs[0]["column"] == inputs[1]["column"]:
                raise ValueError("--against names the same column; give --against-column")
            result = stats.compare(draws, others, **options)
        if figure:
            write_figure(figure, result.plot(), seed)
    if as_json:
        print_json(_record(result, spelling, inputs))
    else:
        _show(result, spelling, inputs)
    raise typer.Exit(0 if result.passed else 1)


def _step(rounding: str) -> str | float | None:
    words = {"auto": "auto", "none": None}
    try:
        return words[rounding] if rounding in words else float(rounding)
    except ValueError:
        raise ValueError(f"--rounding must be auto, none or a step, not {rounding!r}") from None


def _draws(table: "Table", name: str | None) -> tuple[Any, dict[str, Any]]:
    """A column's values, and an account of how they were read."""
    import numpy as np

    column = table.only_column() if name is None else table.column(name)
    numbers = table.numbers(column)
    values, notes = numbers.values, list(table.notes)
    if (missing := np.flatnonzero(np.isnan(values))).size:
        notes.append(f"{missing.size:,} missing or NaN, the first at {table.place(missing[0])}")
    if values[0] == 0 and numbers.decimals == 0 and not table.names[column]:
        notes.append("the first 0 is read as a draw; if it is a header from pandas, give --header")
    if len(values) > 20 and (
        np.all(values[1:] >= values[:-1]) or np.all(values[1:] <= values[:-1])
    ):
        notes.append("the draws are in order; if they were sorted afterwards, give --sorted")
    return values, {
        "file": table.source,
        "column": table.names[column] or str(column + 1),
        "rows": len(values),
        "decimals": numbers.decimals,
        "digits": numbers.digits,
        "notes": notes,
    }


def _paths(table: "Table", names: list[str], count: int) -> tuple[Any, dict[str, Any]]:
    """The same for paths, with a row for each and a column for each of `count` times."""
    import numpy as np

    from rbmcheck._io._reader._table import counts_rows

    notes = list(table.notes)
    columns = [
        table.column(part)
        for name in names
        for part in ([name] if table.find(name) is not None else map(str.strip, name.split(",")))
    ]
    if len(set(columns)) < len(columns):
        raise ValueError("--column names a column twice")
    if not columns:
        columns = list(range(len(table.names)))
        # A separator at the end of each line leaves a column with nothing in it.
        if columns[count:] and not table.names[-1] and not any(table.cells(columns[-1])):
            columns.pop()
        unnamed = any(table.names) and table.names[0] in ("", "Unnamed: 0")
        if unnamed or counts_rows(table.numbers(0).values[:100].tolist()):
            notes.append(f"left aside as row numbers: column {table.label(columns.pop(0))}")
    if len(columns) != count:
        raise ValueError(
            f"--law has {count} times, but the number of columns "
            f"{'chosen' if names else f'in {table.source}'} is {len(columns)}; "
            "give one for each time, as in --column 2,3,4"
        )
    read = [table.numbers(column) for column in columns]
    values = np.column_stack([each.values for each in read])
    if (missing := np.flatnonzero(np.isnan(values).any(axis=1))).size:
        notes.append(f"{missing.size:,} missing or NaN, the first at {table.place(missing[0])}")
    return values, {
        "file": table.source,
        "column": ",".join(table.names[column] or str(column + 1) for column in columns),
        "rows": len(values),
        "decimals": max(
            (each.decimals for each in read if each.decimals is not None), default=None
        ),
        "digits": max((each.digits for each in read if each.digits is not None), default=None),
        "notes": notes,
    }


def _record(result: "Result", law: str | None, inputs: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        **provenance(result.seed),
        "kind": "check",
        "passed": result.passed,
        "message": result.message,
        "law": law,
        "draws": result.size,
        "false_alarm": result.false_alarm,
        "detectable": result.detectable,
        "p_value": result.p_value,
        "notes": result.notes,
        "inputs": inputs,
        "tests": result.rows,
    }


def _show(result: "Result", law: str | None, inputs: list[dict[str, Any]]) -> None:
    from rbmcheck.suite._sections import tests_table

    for role, about in zip(["draws"] if law else ["a", "b"], inputs, strict=True):
        print_text(f"{role}: {about['rows']:,} from {about['file']}, column {about['column']}")
        for note in about["notes"]:
            print_text(note, indent="  ")
    print_text(f"law: {law}\n\n" if law else "")
    print_table(tests_table(result, "", "").without("budget", "detail"))
    print_text(f"\n{result.message}")
