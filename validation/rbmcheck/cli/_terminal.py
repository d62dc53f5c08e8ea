"""What the commands share: options, plain tables, strict JSON and a progress bar."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import typer

from rbmcheck._files import to_json

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON, for programs.")]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, where a file is ambiguous.")
]


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def brief(number: float | None) -> str:
    """A count in full, and any other number to three digits however small it is."""
    if number is None:
        return "-"
    if number == sys.float_info.min:  # Where the battery stops a p-value that would underflow.
        return "<1e-307"
    return f"{number:,}" if isinstance(number, int) else f"{number:.3g}"


def print_json(result: Any) -> None:
    """Print `result` as strict JSON."""
    sys.stdout.write(to_json(result))


def print_text(text: str, indent: str = "") -> None:
    """Print `text`, wrapped on a terminal. In a pipe each line stays whole, for `grep`."""
    for line in map(printable, text.splitlines() or [""]):
        if sys.stdout.isatty():
            width = shutil.get_terminal_size().columns - len(indent)
            hang = "    " if line.startswith(" ") else ""
            line = textwrap.fill(
                line, max(width, 20), subsequent_indent=hang, break_on_hyphens=False
            )
        print(textwrap.indent(line, indent))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
    """Print columns of text. `align` has a `<` or a `>` for each.

    Nothing is ever cut short. If a terminal is too narrow, a long first cell gets its own line.
    """
    cells = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    gap, columns = "  ", shutil.get_terminal_size().columns
    if sys.stdout.isatty() and sum(widths) + len(gap) * len(widths[1:]) > columns:
        gap = " "
        room = columns - sum(widths[1:]) - len(widths[1:])
        widths[0] = min(widths[0], max(room, len(cells[0][0])))
    for row in cells:
        if len(row[0]) > widths[0]:
            print(row[0])
            row[0] = ""
        padded = (f"{c:{side}{width}}" for c, side, width in zip(row, align, widths, strict=True))
        print(gap.join(padded).rstrip())


@contextmanager
def progress(title: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Show a bar on standard error, if that is a terminal.

    Yields `update(done, total=None, title=None)`. Print nothing until the block has ended.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with Progress(
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(printable(title), total=total)

        def update(done: float, total: float | None = None, title: str | None = None) -> None:
            bar.update(task, completed=done, total=total, description=title and printable(title))

        yield update
