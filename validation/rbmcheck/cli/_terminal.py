"""What the commands share: options, plain tables, strict JSON and a progress bar."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rbmcheck._io._files import naming, to_json
from rbmcheck._io._progress import printable as printable
from rbmcheck._io._progress import progress as progress

if TYPE_CHECKING:
    from rbmcheck.render import Table

StrictFlag = Annotated[bool, typer.Option("--strict", help="An inconclusive result fails.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON, for programs.")]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, where a file is ambiguous.")
]


@naming("standard output")
def print_json(result: Any) -> None:
    """Print `result` as strict JSON."""
    sys.stdout.write(to_json(result))


@naming("standard output")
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


@naming("standard output")
def print_table(table: "Table") -> None:
    """Print the columns of `table`: in a pipe, one line for the headings and one for each row."""
    from rbmcheck.render._tables import terminal_width, text_columns

    print(text_columns(table, terminal_width(), ruled=False))
