"""What the commands share: options, plain tables, strict JSON and a progress bar."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rbmcheck._io._files import to_json

if TYPE_CHECKING:
    from rbmcheck.render import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON, for programs.")]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, where a file is ambiguous.")
]


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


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


def print_table(table: "Table") -> None:
    """Print the columns of `table`: in a pipe, one line for the headings and one for each row."""
    from rbmcheck.render._tables import terminal_width, text_columns

    print(text_columns(table, terminal_width(), ruled=False))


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
