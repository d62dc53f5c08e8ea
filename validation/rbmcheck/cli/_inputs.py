"""Draws from a file or from a program, and the options that say how to get them."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from rbmcheck._io._progress import progress
from rbmcheck.cli._terminal import print_text

if TYPE_CHECKING:
    from rbmcheck._io._bytes import Bytes
    from rbmcheck._io._reader import Table
    from rbmcheck._io._stored import Stored, StoredFrame

    Found = tuple[Stored | StoredFrame, dict[str, Any]]

_LONGEST_LIST = 200  # characters of the names of columns


def whole_number(text: str | int) -> int:
    try:
        value = float(str(text).replace(",", ""))
    except ValueError:
        value = 0.0
    if not (value >= 1 and value.is_integer()):
        raise typer.BadParameter(f"{text!r} is not a whole number from 1 up, such as 5000 or 1e6")
    return int(value)


File = Annotated[
    str | None,
    typer.Argument(metavar="FILE", help="Draws: text, JSON, .npy, .mat and more, or - for a pipe."),
]
Run = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        help='A program that prints draws, "./draw {size} {seed}", or one row, "./run {seed}".',
    ),
]
Size = Annotated[
    int | None,
    typer.Option(metavar="N", parser=whole_number, help="Draws to ask of --run, such as 1e6."),
]
Workers = Annotated[
    int, typer.Option(metavar="N", min=1, help="Runs at a time, if --run has no {size}.")
]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", min=0, help="The longest that one run may take.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="The column's name, or its position from 1. Several for a path."
    ),
]
Header = Annotated[
    bool | None, typer.Option(help="Whether the first row is names, where that is ambiguous.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Flat = Annotated[bool, typer.Option("--flat", help="Every number is a draw: read row by row.")]
Rounding = Annotated[
    str, typer.Option(metavar="STEP", help="The step rounded to: auto, none or a number.")
]
AnyOrder = Annotated[
    bool, typer.Option("--sorted", help="The draws were sorted: skip the tests of dependence.")
]
Series = Annotated[
    bool, typer.Option("--series", help="The draws are one long steady run, in order.")
]


AllowNan = Annotated[
    bool, typer.Option("--allow-nan", help="A missing value is an outcome, whose rate is compared.")
]


def rounding_step(rounding: str) -> str | float | None:
    words = {"auto": "auto", "none": None}
    try:
        return words[rounding] if rounding in words else float(rounding)
    except ValueError:
        raise ValueError(f"--rounding must be auto, none or a step, not {rounding!r}") from None


@dataclass(frozen=True)
class Reading:
    """How to find the draws in a table.

    `width` is the numbers in one draw: None for as many as `columns` names, or else one.
    `needs` says why it must be that, for a message. With `labels`, words are labels, durations are
    seconds, and draws that have names or labels come as a `StoredFrame`. `names` are those of the
    other side: with a `width`, they are all that is read. With `allow_nan`, an empty row is a draw.
    """

    columns: list[str] = field(default_factory=list)
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    flat: bool = False
    width: int | None = None
    needs: str = ""
    lone_column_will_do: bool = False  # whatever `columns` says
    labels: bool = False
    allow_nan: bool = False
    names: tuple[str, ...] = ()
    labels_only: bool = False  # as for a categorical law

    def __post_init__(self) -> None:
        if self.flat and self.width not in (None, 1):
            raise ValueError(f"--flat makes each number a draw, but a draw has {self.width}")

    def read(self, data: "Bytes", source: str) -> "Found":
        """The draws in `data`, and an account of how they were read."""
        from rbmcheck._io._reader import Hints, read_bytes
        from rbmcheck._io._reader._choice import choose_columns, named_columns
        from rbmcheck._io._reader._draws import store

        in_columns = bool(self.columns) or self.width not in (None, 1)
        flat = self.flat or (False if in_columns and not self.lone_column_will_do else None)
        hints = Hints(self.decimal, self.header, self.sheet, flat, "refuse", self.labels)
        table = read_bytes(
            data, source, hints._replace(gaps="missing") if self.allow_nan else hints
        )
        known = named_columns(table, self.names)
        names = [] if self.lone_column_will_do and not table.names[1:] else self.columns
        if self.flat and not names:
            columns = table.number_columns()
        elif self.labels and not names:
            columns = self._unasked(table, known)
        else:
            columns = choose_columns(table, names, None if self.flat else self.width, self.needs)
        return store(table, columns, self.flat, self.labels, known)

    def _unasked(self, table: "Table", known: dict[int, str]) -> list[int]:
        """The columns to read when the user names none. `known` are those that have our `names`."""
        from rbmcheck._io._reader._choice import choose_columns, sort_words, whole_table
        from rbmcheck._io._reader._table import listed

        if len(known) == self.width:
            return table.only(list(known))
        labels, durations = sort_words(table, list(known), self.allow_nan)
        if self.labels_only and labels:
            if labels[1:]:
                raise ValueError(
                    f"{table.source} has several columns of labels "
                    f"({listed([table.label(k) for k in labels])}); choose with --column"
                )
            return table.only(labels)
        width = 1 if self.labels_only else self.width
        if columns := whole_table(table, width, labels + durations):
            return columns
        if width == 1 and len(durations) == 1 and not table.has_numbers():
            return table.only(durations)
        lacking = [repr(name) for name in self.names if name and name not in known.values()]
        if known and lacking and width not in (None, len(table.number_columns(quiet=True))):
            raise ValueError(f"{self.needs}, but {table.source} lacks {listed(lacking)}")
        columns = choose_columns(table, [], width, self.needs)
        if unchecked := [table.label(k) for k in sorted({*labels, *durations} - {*columns})]:
            table.notes.append(f"labels or durations are not checked: column {listed(unchecked)}")
        return columns

    def read_run(self, data: "Bytes", source: str, size: int) -> "Found":
        """The same when `size` draws are expected, which settles two doubts."""
        try:
            draws, about = self.read(data, source)
        except ValueError:
            if found := self._flattened(data, source, size):
                return found
            raise
        # The first draw was 0, or a rare label.
        worded = all(getattr(draws, "labels", [None]))
        if len(draws) == size - 1 and self.header is None and (about["column"] == "0" or worded):
            return replace(self, header=False).read(data, source)
        if len(draws) < size and not self.columns:
            return self._flattened(data, source, size) or (draws, about)
        return draws, about

    def _flattened(self, data: "Bytes", source: str, size: int) -> "Found | None":
        """Several columns are all draws, if the numbers in all are as many as were asked for."""
        with suppress(ValueError):
            draws, about = replace(self, flat=True).read(data, source)
            if len(draws) == size:
                return draws, about
        return None


class Input(NamedTuple):
    """A source for `stats.check`, and its account. That of a program fills in as it runs."""

    source: Any
    about: dict[str, Any]

    def rounding(self, asked: str | float | None) -> Any:
        """The step that the file itself shows, unless the user has said."""
        return (self.about.get("step") or asked) if asked == "auto" else asked


def open_input(
    file: str | None,
    run: str | None,
    reading: Reading,
    timeout: float | None = None,
    workers: int = 1,
) -> Input:
    """The draws in `file`, or a sampler that starts the command `run`."""
    from rbmcheck._io._reader import open_bytes
    from rbmcheck.cli._external import Program, ProgramRuns

    require_one_input(file, run)
    if run is not None and "{size}" not in run:
        if reading.flat:
            raise ValueError("--flat needs {size} in --run, since otherwise a run is one draw")
        chosen = {"columns": reading.columns, "names": reading.names, "decimal": reading.decimal}
        runs = ProgramRuns.of(run, timeout, workers=workers, **chosen)
        return Input(runs, runs.about)
    if run is not None:
        width = reading.width or len(reading.columns) or len(reading.names) or 1
        program = Program(run, reading.read_run, width, timeout)
        return Input(program, program.about)
    with progress("Reading"):
        return Input(*reading.read(*open_bytes(file or "")))


def files_of(file: str | None, run: str | None) -> list[str | None]:
    """The names that may be files which the draws come from: a program's script is one."""
    from rbmcheck._io._program import split_command

    with suppress(ValueError):  # It is reported when the program is started.
        return [file, *(word for word in split_command(run or "") if word != "-")]
    return [file]


def require_one_input(file: str | None, run: str | None, workers: int = 1) -> None:
    if workers > 1 and (run is None or "{size}" in run):
        raise typer.BadParameter('--workers needs one row for each seed: --run "COMMAND {seed}"')
    if (file is None) == (run is None):
        raise typer.BadParameter('give either a FILE of draws, or --run "COMMAND {size} {seed}"')


def print_input(role: str, about: dict[str, Any]) -> None:
    """Say where the draws came from, and all that was skipped or assumed."""
    runs = f" in {len(about['seeds']):,} runs" if "seeds" in about else ""
    columns = about["column"]
    if len(columns) > _LONGEST_LIST:
        columns = f"{columns[:_LONGEST_LIST].rpartition(',')[0]},..."
    print_text(f"{role}: {about['rows']:,} from {about['file']}{runs}, column {columns}")
    for note in about["notes"]:
        print_text(note, indent="  ")
