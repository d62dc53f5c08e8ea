"""Tables, figures and sections as data, which `rbmcheck.render` turns into files.

Every title, caption, heading and cell is plain text: write symbols in Unicode, never in markup.
Only a study sets `_math`, under which `$...$` is mathematics.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import matplotlib.figure

Row = Mapping[str, Any]
Format = Callable[[float, Row], str]
"""How a column prints a finite number, given the number and the rest of its row."""

MISSING = "–"
# Outside this range an exponent is easier to read than a run of zeros.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-5, 1e9
# A double holds no more.
_MOST_DIGITS = 16
# Two honest estimates differ by more standard errors than this once in 16,000 comparisons.
AGREEMENT_ERRORS = 4.0


def _with_digits(value: float, digits: int) -> str:
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    rounded = Decimal(f"{mantissa}e{exponent}")
    if _SMALLEST_PLAIN <= abs(float(rounded)) < _LARGEST_PLAIN:
        return f"{rounded:,f}"
    return f"{mantissa}e{int(exponent)}"


def significant(digits: int = 4) -> Format:
    """So many significant digits. Use 2 for an uncertainty."""
    return lambda value, _: _with_digits(value, digits)


def fixed(decimals: int) -> Format:
    """So many digits after the point."""
    return lambda value, _: f"{value:z,.{decimals}f}"


def matching(error_column: str) -> Format:
    """Down to the second significant digit of the uncertainty in the row's `error_column`."""

    def show(value: float, row: Row) -> str:
        error = row.get(error_column)
        if not isinstance(error, Real) or not 0 < float(error) < math.inf:
            return _with_digits(value, 6)
        last_place = int(f"{float(error):.1e}".split("e")[1]) - 1
        rounded = round(value, -last_place)
        if rounded == 0:
            return f"{0:.{-last_place}f}" if -8 <= last_place < 0 else "0"
        digits = int(f"{rounded:.15e}".split("e")[1]) - last_place + 1
        return _with_digits(rounded, min(digits, _MOST_DIGITS))

    return show


def p_value() -> Format:
    """Two significant digits however small. Zero is an underflow, and is printed as a bound."""

    def show(value: float, _: Row) -> str:
        if value == 0:
            return "< 1e-300"
        if value >= 1e-3:
            return _with_digits(value, 2)
        mantissa, exponent = f"{value:.1e}".split("e")
        return f"{mantissa.removesuffix('.0')}e{int(exponent)}"

    return show


def python_value(value: Any) -> Any:
    """A cell as None, bool, int, float or str, whichever numpy or pandas type held it."""
    if hasattr(value, "item") and getattr(value, "ndim", 0) == 0:
        value = value.item()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    return str(value)


@dataclass(frozen=True)
class Table:
    """A table. `name` is the stem of its files, and `caption` says what to see.

    `data` is a DataFrame (its index is ignored) or a list of dicts, keyed by the columns' names.
    `formats` maps a column to a function `(number, row) -> text`. Without one, floats get four
    digits and integers all of theirs. Booleans print as yes or no; None and NaN as a dash.
    The text of the column named by `footnoted` is printed under the table, each distinct one once.
    `headings` gives a column other words for readers, while CSV and JSON keep its name.

    Example:
        >>> table = rbmcheck.render.Table("bias", "Bias", "Euler.", [{"steps": 8, "bias": 0.15}])
        >>> print(rbmcheck.render.to_latex(table))
    """

    name: str
    title: str
    caption: str
    data: Any
    formats: Mapping[str, Format] = field(default_factory=dict)
    footnoted: str | None = None
    headings: Mapping[str, str] | None = None
    # What readers see for a column's text. As with `headings`, CSV and JSON keep the text.
    _words: Mapping[tuple[str, str], str] | None = field(default=None, kw_only=True, repr=False)
    _math: bool = field(default=False, kw_only=True, repr=False)

    @property
    def columns(self) -> list[str]:
        """The names of the columns, in order."""
        if hasattr(self.data, "columns"):
            return [str(column) for column in self.data.columns]
        return list(dict.fromkeys(str(key) for row in self.data for key in row))

    def header(self) -> list[str]:
        """The headings as they are printed."""
        return [(self.headings or {}).get(column, column) for column in self.columns]

    def rows(self) -> list[dict[str, Any]]:
        """The rows at full precision, as plain Python values."""
        records = self.data.to_dict("records") if hasattr(self.data, "columns") else self.data
        blank = dict.fromkeys(self.columns)
        return [blank | {str(k): python_value(v) for k, v in row.items()} for row in records]

    def without(self, *columns: str) -> Table:
        """The same table less some columns, as for a narrow terminal."""
        rows = [{key: row[key] for key in row if key not in columns} for row in self.rows()]
        return replace(self, data=rows)

    def cells(self) -> list[list[str]]:
        """The rows as they are printed."""
        marks = self._marks()
        return [
            [
                marks.get(row[column], "") if column == self.footnoted else self._show(column, row)
                for column in row
            ]
            for row in self.rows()
        ]

    def footnotes(self) -> list[str]:
        """The lines that go under the table."""
        return [f"{mark} {text}" for text, mark in self._marks().items()]

    def _marks(self) -> dict[str, str]:
        if self.footnoted not in self.columns:
            return {}
        texts = dict.fromkeys(row[self.footnoted] for row in self.rows() if row[self.footnoted])
        return {text: f"({number})" for number, text in enumerate(texts, 1)}

    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers and so is aligned to the right."""
        rows = self.rows()
        return [
            column in self.formats or any(type(row[column]) in (int, float) for row in rows)
            for column in self.columns
        ]

    def _show(self, column: str, row: Row) -> str:
        value = row[column]
        if value is None:
            return MISSING
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return (self._words or {}).get((column, value), value)
        if math.isinf(value):
            return "∞" if value > 0 else "-∞"
        if column in self.formats:
            return self.formats[column](value, row)
        return f"{value:,}" if isinstance(value, int) else _with_digits(value, 4)


def renamed(table: Table, headings: Mapping[str, str]) -> Table:
    """The same table with some other headings."""

    def rekeyed(row: Row) -> dict[str, Any]:
        return {headings.get(key, key): value for key, value in row.items()}

    return replace(table, data=list(map(rekeyed, table.rows())), formats=rekeyed(table.formats))


@dataclass(frozen=True)
class Figure:
    """A figure. `draw` fills an empty matplotlib figure of `size` inches, already styled.

    `draw` should only plot: compute first.
    """

    name: str
    title: str
    caption: str
    draw: Callable[[matplotlib.figure.Figure], object]
    size: tuple[float, float] = (6.5, 4.0)
    _math: bool = field(default=False, kw_only=True, repr=False)


@dataclass(frozen=True)
class Section:
    """A part of a page. Blank lines split `text` into paragraphs; `name` names its folder.

    `passed` is set only by a section that gives a verdict.
    """

    name: str
    title: str
    text: str
    exhibits: Sequence[Table | Figure] = ()
    passed: bool | None = None
    _math: bool = field(default=False, kw_only=True, repr=False)


def comparison(
    labels: Row,
    *,
    published: str | None,
    ours: float,
    error: float,
    true: float | None,
    published_error: float = 0.0,
    reason: str = "",
) -> dict[str, Any]:
    """One row of a `comparison_table`: a paper's value beside ours and the true one.

    `labels` are the leading cells. `published` is the number as the paper prints it, so that its
    rounding is known, or None if the paper gives none. `error` and `published_error` are standard
    errors. The paper agrees if it is within its rounding and four of its standard errors of `true`;
    where no true value is known, of `ours`, whose error then counts too. `reason` is shown only if
    it does not agree.
    """
    agrees = None
    if published is not None:
        printed = Decimal(published.replace(",", "").replace("−", "-"))
        rounding = 0.5 * 10.0 ** int(printed.as_tuple().exponent)
        target = ours if true is None else true
        noise = math.hypot(published_error, error if true is None else 0.0)
        agrees = bool(abs(float(printed) - target) <= rounding + AGREEMENT_ERRORS * noise)
    return {
        **labels,
        "published": published,
        "its s.e.": published_error or None,
        "ours": ours,
        "our s.e.": error or None,
        "true": true,
        "agrees": agrees,
        "reason": (reason or "not explained") if agrees is False else "",
    }


def comparison_table(
    name: str,
    title: str,
    caption: str,
    rows: Iterable[Row],
    formats: Mapping[str, Format] | None = None,
) -> Table:
    """A table of `comparison` rows, without the columns that no row fills."""
    rows = list(rows)
    filled = {
        key for row in rows for key, value in row.items() if python_value(value) not in (None, "")
    }
    standard = {
        "published": significant(6),
        "its s.e.": significant(2),
        "ours": matching("our s.e."),
        "our s.e.": significant(2),
        "true": matching("our s.e."),
    }
    kept = [{key: value for key, value in row.items() if key in filled} for row in rows]
    return Table(name, title, caption, kept, standard | dict(formats or {}), footnoted="reason")
