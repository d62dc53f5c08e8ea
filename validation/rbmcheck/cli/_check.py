"""`rbm check`: check anybody's draws."""

import math
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rbmcheck._io._files import (
    figure_format,
    prepare_file,
    provenance,
    require_apart,
    write_figure,
    write_whole,
)
from rbmcheck._io._junit import Case, junit
from rbmcheck._io._progress import progress
from rbmcheck.cli import _inputs
from rbmcheck.cli._inputs import Input, Reading, open_input, print_input, require_one_input
from rbmcheck.cli._terminal import (
    DecimalMark,
    JsonFlag,
    StrictFlag,
    print_json,
    print_table,
    print_text,
)

if TYPE_CHECKING:
    from rbmcheck._io._bytes import Bytes
    from rbmcheck.stats import Baseline, Result

Content = tuple["Bytes", str]  # and what messages call it
_MOST_TESTS = 30  # in the table that is printed


def command(
    file: _inputs.File = None,
    run: _inputs.Run = None,
    law: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help='A law of scipy.stats or ours: "gamma(2, scale=3)".'),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="FILE", help="A baseline, or other draws of the same law.")
    ] = None,
    size: _inputs.Size = None,
    timeout: _inputs.Timeout = None,
    workers: _inputs.Workers = 1,
    column: _inputs.Columns = None,
    against_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of --against, if it differs.")
    ] = None,
    false_alarm: Annotated[
        float, typer.Option(metavar="P", help="Chance that correct draws fail.")
    ] = 1e-6,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed for ties and for --run.")] = 0,
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="How far each draw may be from a true one.")
    ] = 0.0,
    cdf_tolerance: Annotated[
        float, typer.Option(metavar="X", help="Pass any law whose CDF is within X of this one.")
    ] = 0.0,
    detect: Annotated[
        float | None,
        typer.Option(metavar="X", help="Fail if an error of X in the CDF could be missed."),
    ] = None,
    strict: StrictFlag = False,
    allow_nan: _inputs.AllowNan = False,
    rounding: _inputs.Rounding = "auto",
    any_order: _inputs.AnyOrder = False,
    series: _inputs.Series = False,
    decimal: DecimalMark = None,
    header: _inputs.Header = None,
    sheet: _inputs.Sheet = None,
    flat: _inputs.Flat = False,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg."),
    ] = None,
    junit_file: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Write the result as JUnit XML.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check anybody's draws against a law, a baseline or other draws."""
    name = f"{run or file} against {law or against}"
    outputs = {"--junit": junit_file, "--figure": figure}
    require_apart(outputs, [against, *_inputs.files_of(file, run)])
    with _reported(junit_file, name, seed, false_alarm, strict) as results:
        require_one_input(file, run, workers)
        if (law is None) == (against is None):
            raise ValueError('give either --law, such as --law "norm(0, 1)", or --against FILE')
        if against is None and against_column is not None:
            raise ValueError("--against-column needs --against")
        if against is None and allow_nan:
            raise ValueError("--allow-nan needs --against, since a law has no missing values")
        if figure:
            figure_format(figure)
            prepare_file(figure)

        from rbmcheck import stats
        from rbmcheck._io._reader import is_baseline

        options: dict[str, Any] = {
            "size": size,
            "rng": seed,
            "false_alarm": false_alarm,
            "detect": detect,
            "tolerance": tolerance,
            "cdf_tolerance": cdf_tolerance,
            "rounding": _inputs.rounding_step(rounding),
            "dependence": not any_order,
            "series": series,
        }
        reading, spelling = Reading(column or [], decimal, header, sheet, flat), None
        reading = replace(reading, labels=True, allow_nan=allow_nan)
        other = None if against is None else _open_against(against, file, run)
        opened = partial(open_input, file, run, timeout=timeout, workers=workers)
        judge: Callable[..., Result]
        if other is None or is_baseline(other[0]):
            if against_column is not None:
                raise ValueError("--against-column is for a file of draws, and not for a baseline")
            reference, spelling, reading = _reference(law, other, reading)
            inputs = [opened(reading)]
            options["rounding"] = inputs[0].rounding(options["rounding"])
            judge = partial(stats.check, inputs[0].source, reference, **options)
        else:
            inputs = _pair(file, opened, reading, other, against_column, against == file)
            options["allow_nan"] = allow_nan
            judge = partial(stats.compare, inputs[0].source, inputs[1].source, **options)
        result = judge()
        # A program shows only as it runs that it rounds unevenly.
        uneven = max(each.about.get("tolerance") or 0.0 for each in inputs)
        if not result.passed and rounding == "auto" and uneven > tolerance:
            result = judge(tolerance=uneven)
            inputs[0].about["notes"].append(f"checked with --tolerance {uneven:g}")
        results.append(result)
        if figure:
            with progress("Plotting"):
                write_figure(figure, result.plot(), seed)
    accounts = [each.about for each in inputs]
    if as_json:
        print_json(_record(result, spelling, accounts))
    else:
        _show(result, spelling, accounts)
    raise typer.Exit(0 if result.passed and (result.conclusive or not strict) else 1)


def _open_against(against: str, file: str | None, run: str | None) -> Content:
    """It is opened only once, since it may be a pipe."""
    from rbmcheck._io._reader import open_bytes, unpacked

    if against != "-" and not Path(against).exists():
        source = [file or "-"] if run is None else ["--run", run]
        raise ValueError(
            f"{against}: No such file or directory; to record a baseline there, run: "
            + shlex.join(["rbm", "record", *source, "--out", against])
        )
    with progress("Reading"):
        data, name = open_bytes(against)
        return unpacked(data, name), name


def _load_baseline(data: "Bytes", name: str) -> "Baseline":
    from rbmcheck.stats import Baseline
    from rbmcheck.stats._baseline._file import parse

    return Baseline(parse(data.pieces(), name), name)


def _reference(
    law: str | None, baseline: Content | None, reading: Reading
) -> tuple[Any, str, Reading]:
    """The law or else the baseline, its name, and how to read draws of it."""
    from rbmcheck.cli._law_text import parse_law
    from rbmcheck.laws import Categorical
    from rbmcheck.stats._columns._rows import listed
    from rbmcheck.stats._kinds import claim_of

    reference: Any
    if baseline is None:
        (reference, spelling), needs = parse_law(law or ""), "--law has {} times"
    else:
        reference, needs = _load_baseline(*baseline), "the baseline has {} columns"
        spelling = f"the baseline {baseline[1]}"
        allowed = bool(reference._record.get("allow_nan"))
        if reading.allow_nan and not allowed:
            raise ValueError(f"{spelling} allows no missing values; record it with --allow-nan")
        reading = replace(reading, allow_nan=allowed)
    claim = claim_of(reference)
    if any(claim.names):
        needs = f"{'the baseline' if baseline else '--law'} has the columns {listed(claim.names)}"
    else:
        needs = needs.format(claim.width)
    reading = replace(
        reading,
        width=claim.width,
        needs="a draw is one number" if claim.width == 1 else needs,
        names=claim.names,
        labels_only=isinstance(reference, Categorical),
    )
    return reference, spelling, reading


def _pair(
    file: str | None,
    opened: Callable[[Reading], Input],
    reading: Reading,
    against: Content,
    against_column: str | None,
    same_file: bool,
) -> list[Input]:
    """The two sides of a comparison."""
    from rbmcheck._io._reader import open_bytes

    # A file with one column needs no choice, whatever the other file calls its own.
    theirs = replace(reading, lone_column_will_do=True)
    if against_column is not None:
        theirs = replace(reading, columns=[against_column])
    with progress("Reading"):
        second = Input(*theirs.read(*against))
        if file is None:
            lone = second.about["columns"] == 1
            return [opened(_beside(reading, second, lone=lone)), second]
        ours = against if same_file else open_bytes(file)
        first = Input(*_beside(reading, second).read(*ours))
        if _width(first) > _width(second):
            second = Input(*_beside(theirs, first).read(*against))
        if _width(first) > _width(second) == 1:
            first = Input(*_beside(reading, second, lone=True).read(*ours))
        elif _width(second) > _width(first) == 1:
            second = Input(*_beside(theirs, first, lone=True).read(*against))
    pair = [first, second]
    if same_file and set.intersection(*(set(each.about["column"].split(",")) for each in pair)):
        raise ValueError("--against names the same column; give --against-column")
    return pair


def _width(draws: Input) -> int:
    return math.prod(getattr(draws.source, "codes", draws.source).shape[1:])


def _beside(reading: Reading, other: Input, *, lone: bool = False) -> Reading:
    """A column that counts in `other` counts here too, though it may be constant.

    Beside a `lone` column, the labels of a table have nothing to be compared with.
    """
    if lone and not reading.columns:
        return replace(reading, width=1)
    return replace(reading, names=tuple(name or "" for name in other.source.names or ()))


@contextmanager
def _reported(
    path: Path | None, name: str, seed: int, false_alarm: float, strict: bool
) -> Iterator[list["Result"]]:
    """Write JUnit for the result that the block appends, or for the error that ends it."""
    results: list[Result] = []
    if path is None:
        yield results
        return
    prepare_file(path)
    start = time.perf_counter()

    def write(outcome: Any, text: str) -> None:
        case = Case("rbm check", name, round(time.perf_counter() - start, 3), outcome, text)
        properties = {**provenance(seed), "false_alarm": false_alarm}
        write_whole(path, junit("rbm check", properties, [case]))

    try:
        yield results
    except BaseException as error:
        cause = str(error) if isinstance(error, Exception) else "interrupted"
        write("error", "\n".join([cause, *getattr(error, "__notes__", ())]))
        raise
    [result] = results
    outcome = "passed" if result.conclusive else "failure" if strict else "skipped"
    write(outcome if result.passed else "failure", result.message)


def _record(result: "Result", law: str | None, inputs: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        **provenance(result.seed),
        "kind": "check",
        "passed": result.passed,
        "conclusive": result.conclusive,
        "message": result.message,
        "law": law,
        "draws": result.size,
        "false_alarm": result.false_alarm,
        "detectable": result.detectable,
        "margins": result.margins.reset_index(names="column").to_dict("records"),
        "p_value": result.p_value,
        "notes": result.notes,
        "inputs": inputs,
        "tests": result.rows,
    }


def _show(result: "Result", law: str | None, inputs: list[dict[str, Any]]) -> None:
    from rbmcheck.stats._result import Report, findings_of, tests_table

    for role, about in zip(["draws"] if law else ["a", "b"], inputs, strict=True):
        print_input(role, about)
    print_text(f"law: {law}\n\n" if law else "")
    tests = findings_of(result)
    strained = sorted(range(len(tests)), key=lambda k: (tests[k].passed, tests[k].log_p))
    shown = [tests[k] for k in sorted(strained[:_MOST_TESTS])]
    brief = replace(result, _report=Report(shown))
    print_table(tests_table(brief, "", "").without("budget", "detail"))
    if len(tests) > _MOST_TESTS:
        print_text(f"These are the most strained of {len(tests):,} tests; --json has them all.")
    print_text(f"\n{result.message}")
