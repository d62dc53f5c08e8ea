"""Numbers as programs and people spell them."""

import math
import re
from collections.abc import Iterable

import numpy as np

LONGEST = 400  # Characters. The largest float, written out in full, takes 309 and a fraction.

# The typographic minus, and the full-width forms of East Asian keyboards.
_TO_ASCII = str.maketrans("−０１２３４５６７８９．＋－", "-0123456789.+-")
_MISSING = {"", "na", "n/a", "<na>", "null", "none", "missing", "."}
_NOT_A_NUMBER = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(qnan|ind)0*)|#(n/a|num!|div/0!|value!|ref!)")
# Not `none`, `missing` or `.`, which may well be labels.
NO_LABEL = {"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "null", "NULL"}
_FAILURES = {
    re.compile(
        r"[-+.\d]*\*\*[-+.\d*]*"
    ): "what Fortran writes for a number too wide for its format",
    re.compile(r"#(?!N/A)[A-Z][A-Z/0_]*[!?]|###+|Err:\d+"): "a spreadsheet's error",
}
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1\.#inf0*)")
_MARK_OR_SEPARATOR = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Fortran drops the letter to make room for an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d+)([+-][1-3]\d\d)")


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator}'’ \u00a0\u202f\u2009]\d{{3}})+"
    return re.compile(
        rf"([+-]?)(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?(?:[ed]([+-]?\d{{1,4}}))?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def standardise(cell: str, mark: str) -> str | None:
    """`cell` as Python spells a float, with its digits kept. `None` if it is not a number."""
    cell = cell.translate(_TO_ASCII).strip().lower()
    if len(cell) > LONGEST:
        return None
    if match := _PATTERNS[mark].fullmatch(cell):
        sign, whole, fraction, exponent = match.groups()
        whole = re.sub(r"\D", "", whole)
        return f"{sign}{whole}.{fraction or ''}" + (f"e{exponent}" if exponent else "")
    if mark == "." and (match := _BARE_EXPONENT.fullmatch(cell)):
        return standardise("e".join(match.groups()), mark)
    if cell in _MISSING or _NOT_A_NUMBER.fullmatch(cell):
        return "nan"
    if _INFINITE.fullmatch(cell):
        return "-inf" if cell.startswith("-") else "inf"
    return None


def parse(cell: str) -> float | None:
    """The value of `cell` with either decimal mark, for telling numbers from text."""
    spelled = standardise(cell, ".") or standardise(cell, ",")
    return None if spelled is None else float(spelled)


def is_missing(cell: str) -> bool:
    """Whether `cell` stands for no value."""
    value = parse(cell)
    return value is not None and math.isnan(value)


def failure(cell: str) -> str | None:
    """What `cell` is, if a program wrote it in place of a number that it could not give."""
    cell = cell.strip()[:LONGEST]
    return next((cause for form, cause in _FAILURES.items() if form.fullmatch(cell)), None)


def is_ambiguous(cell: str) -> bool:
    """Whether `cell` is like 1,234: a little over one, or over a thousand."""
    return _MARK_OR_SEPARATOR.fullmatch(cell.translate(_TO_ASCII).strip()) is not None


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _PATTERNS if standardise(cell, mark)]
            if len(marks) == 1:
                return marks[0]
    return None


def finer(known: tuple[int, int] | None, spelled: list[str]) -> tuple[int, int] | None:
    """The most decimal places and significant digits, among those `known` and these floats.

    The floats are in Python's lower-case spelling. `None` stands for no finite number so far.
    """
    cells = np.strings.strip(np.array(spelled, dtype=bytes))
    cells = cells[np.strings.find(cells, b"n") < 0]  # Both nan and inf have one.
    if not len(cells):
        return known
    length, e, point = np.strings.str_len(cells), *(np.strings.find(cells, c) for c in (b"e", b"."))
    end = np.where(e < 0, length, e)
    places = np.where(point < 0, 0, end - point - 1)
    exponents = [cell.partition(b"e")[2] for cell in cells[e >= 0].tolist()]
    places[e >= 0] -= np.fromiter(map(float, exponents), float).clip(-999, 999).astype(int)
    first = length - np.strings.str_len(np.strings.lstrip(cells, b"+-0."))
    decimals, digits = int(places.max()), int((end - first - (point > first)).max())
    return (decimals, digits) if known is None else (max(decimals, known[0]), max(digits, known[1]))
