"""A table as CSV, as Markdown and as text for a terminal."""

import csv
import io
import re
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from rich.cells import cell_len

from rbmcheck.render._exhibits import Table
from rbmcheck.render._math import with_math

NUMBER = re.compile(r"([-+]?)(\d[\d,]*\.?\d*)(?:[eE]([-+]?\d+))?")
_GAP = "  "


def one_line(text: str) -> str:
    """`text` with line breaks as spaces, and control characters spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(text.split()))


def paragraphs(text: str) -> list[str]:
    """The parts of `text` between blank lines."""
    return [one_line(part) for part in re.split(r"\n\s*\n", text) if part.strip()]


def to_csv(table: Table, origin: Mapping[str, Any]) -> str:
    """`table` for programs. `origin` fills the last columns, since CSV has no comments."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    added = {key: value for key, value in origin.items() if key not in table.columns}
    writer.writerow([*map(_no_formula, table.columns), *added])
    for row, printed in zip(table.rows(), table.cells(), strict=True):
        cells = [
            _csv_cell(value, cell, rounded=column in table.formats)
            for (column, value), cell in zip(row.items(), printed, strict=True)
        ]
        writer.writerow([*cells, *added.values()])
    return stream.getvalue()


def _csv_cell(value: Any, printed: str, *, rounded: bool) -> Any:
    if isinstance(value, str):
        return _no_formula(value)
    if rounded and NUMBER.fullmatch(printed):
        return printed.replace(",", "")
    return value


def _no_formula(text: str) -> str:
    """A leading apostrophe is what keeps a spreadsheet from running a cell."""
    text = one_line(text)
    runs = text.startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text)
    return f"'{text}" if runs else text


def markdown_text(text: str, math: bool = False) -> str:
    """`text` escaped for CommonMark, and for the tables and, unless `math`, formulas of GitHub."""
    if math:
        return with_math(one_line(text), markdown_text, _markdown_formula)
    escaped = re.sub(r"[\\`*_\[\]<>|&#$~]", r"\\\g<0>", one_line(text))
    # What would start a list or a rule.
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+](?![\d.∞])))", r"\1\\", escaped)


def _markdown_formula(formula: str) -> str:
    """A bar would end a cell, and the others could start a tag or emphasis."""
    commands = {r"\|": r"\Vert ", "|": r"\vert ", "<": r"\lt ", ">": r"\gt ", "*": r"\ast "}
    body = re.sub(r"\\\||[|<>*]", lambda found: commands[found[0]], formula[1:-1])
    return f"${body.rstrip().replace('](', ']{}(')}$"


def to_markdown(table: Table) -> str:
    """`table` in Markdown, with its title, caption and footnotes."""
    words = partial(markdown_text, math=table._math)
    parts = [f"### {words(table.title)}", words(table.caption)]
    if table.columns:
        rule = ["--:" if numeric else ":--" for numeric in table.numeric()]
        head, *body = (list(map(words, row)) for row in [table.header(), *table.cells()])
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body]))
    parts += map(markdown_text, table.footnotes())
    return "\n\n".join(filter(None, parts)) + "\n"


def to_text(table: Table, width: int | None = None) -> str:
    """`table` for `print`: its title, aligned columns and footnotes.

    Nothing is cut short. Columns that do not fit in `width` go in a further block, under the first
    column again. The default is the width of the terminal, or no limit in a pipe.
    """
    width = width or terminal_width()
    title, *notes = (textwrap.fill(one_line(t), width) for t in [table.title, *table.footnotes()])
    return "\n".join([title, text_columns(table, width, ruled=True), *notes])


def terminal_width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize


def text_columns(table: Table, width: int, *, ruled: bool) -> str:
    """The aligned columns alone, if `ruled` with a line under the headings."""
    columns = []
    for cells, numeric in zip(
        zip(table.header(), *table.cells(), strict=True), table.numeric(), strict=True
    ):
        texts = list(map(one_line, cells))
        widest = max(map(cell_len, texts))
        pads = [" " * (widest - cell_len(text)) for text in texts]
        column = [p + t if numeric else t + p for p, t in zip(pads, texts, strict=True)]
        columns.append([column[0], *["-" * widest] * ruled, *column[1:]])
    blocks = [columns[:2]]
    for column in columns[2:]:
        if cell_len(_GAP.join(cells[0] for cells in [*blocks[-1], column])) > width:
            blocks.append([columns[0]])
        blocks[-1].append(column)
    return "\n\n".join(
        "\n".join(_line(row, width) for row in zip(*block, strict=True)) for block in blocks
    )


def _line(row: Sequence[str], width: int) -> str:
    """A first cell that leaves no room for the next gets a line of its own."""
    line = _GAP.join(row)
    if (excess := cell_len(line) - width) > 0 and len(row) == 2 and excess < len(row[0]):
        name, room = row[0].rstrip(), len(row[0]) - excess
        line = name.ljust(room) if len(name) <= room else f"{name}\n{' ' * room}"
        line += _GAP + row[1]
    return line.rstrip()
