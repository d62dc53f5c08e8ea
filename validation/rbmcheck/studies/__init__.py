"""Error against budget: exact samplers beside discretised ones, and beside your own.

`load(name)` gives a built-in `Study`, `Study.with_method` adds a function to it, and `Study.run`
gives a `StudyResult` with tidy tables and a figure.
"""

from rbmcheck.studies._builtin import load, titles
from rbmcheck.studies._method import Method
from rbmcheck.studies._study import Study, StudyResult

__all__ = ["Method", "Study", "StudyResult", "load", "titles"]
