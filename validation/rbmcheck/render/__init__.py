"""Turn tables and figures into files: CSV, Markdown, LaTeX, PDF, PNG and one offline page.

`write_report` writes a list of `Section` to a folder. Names, captions and cells are plain text,
and stay text in every format.
"""

from rbmcheck.render._exhibits import Figure, Section, Table
from rbmcheck.render._latex import to_latex
from rbmcheck.render._report import write_report
from rbmcheck.render._tables import to_markdown, to_text

__all__ = [
    "Figure",
    "Section",
    "Table",
    "to_latex",
    "to_markdown",
    "to_text",
    "write_report",
]
