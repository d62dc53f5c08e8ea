"""A table as booktabs LaTeX, in ASCII, so that pdflatex needs no other package or encoding."""

import re
import unicodedata
from collections.abc import Callable

from rbmcheck.render._exhibits import Table
from rbmcheck.render._math import with_math
from rbmcheck.render._tables import NUMBER, one_line

# A float cannot break across pages, and LaTeX holds only a few dozen floats at once.
_ROWS_PER_FLOAT, _FLOATS_AT_ONCE = 40, 10
# A longer text is wrapped.
_LONGEST_UNWRAPPED = 60
# The characters in a line of a page, and the ems that are enough for one of them.
_LINE, _EMS = 75, 0.55

_TEXT = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # After a line break, these would be read as its arguments.
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r'\texttt{"}',
    "`": r"\textasciigrave{}", "–": "{--}", "—": "{---}", "‘": "{`}", "’": "{'}", "“": "{``}",
    "”": "{''}", "…": r"\dots{}", "§": r"\S{}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}",
    "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "£": r"\pounds{}", "€": r"\texteuro{}",
}  # fmt: skip
_MATH = {
    "−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne",
    "≈": r"\approx", "∞": r"\infty", "√": r"\surd", "→": r"\to", "←": r"\leftarrow", "∈": r"\in",
    "∫": r"\int", "∑": r"\sum", "∂": r"\partial", "‖": r"\|", "′": "'", "°": r"^\circ",
    "∝": r"\propto", "∧": r"\wedge", "∨": r"\vee", "∼": r"\sim", "½": r"\frac12", "¼": r"\frac14",
    "µ": r"\mu", "λ": r"\lambda", "Λ": r"\Lambda", "ε": r"\varepsilon", "φ": r"\varphi",
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].lower()
        for letter in "αβγδζηθικμνξπρστυχψω"
    },
    **{letter: "\\" + unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
}  # fmt: skip
# By combining character.
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in _MATH:
        return rf"\ensuremath{{{_MATH[character]}}}"
    if character.isascii():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    kind = re.match("<(super|sub)>", unicodedata.decomposition(character))
    if kind:
        return rf"\text{kind[1]}script{{{latex_text(unicodedata.normalize('NFKC', character))}}}"
    return f"{{[U+{ord(character):04X}]}}"


def latex_text(text: str) -> str:
    """`text` escaped. A character that the standard fonts lack appears as its code point."""
    plain = unicodedata.normalize("NFC", one_line(text))
    # TeX would join two hyphens into a dash.
    return "".join(
        _character(character) + ("{}" if plain[place : place + 2] == "--" else "")
        for place, character in enumerate(plain)
    )


def _formula(text: str) -> str:
    """Symbols outside ASCII become commands, as they do in text."""
    return "".join(c if c.isascii() else rf"\mbox{{{_character(c)}}}" for c in text)


def _cell(text: str, numeric: bool, words: Callable[[str], str]) -> str:
    bound, _, rest = text.rpartition("< ")
    number = NUMBER.fullmatch(rest)
    if not numeric or bound or not number:
        return words(text)
    sign, digits, exponent = number.groups()
    body = digits.replace(",", "{,}")
    if exponent is not None:
        power = f"10^{{{int(exponent)}}}"
        body = power if body == "1" else rf"{body}\times{power}"
    return f"${text.removesuffix(rest)}{sign}{body}$"


def to_latex(table: Table, label: str | None = None) -> str:
    """`table` as a float that needs only the booktabs package.

    If graphicx is loaded, a table too wide for the line is scaled to fit. A long one is continued
    in further floats. `label` is for `\\ref`. A character outside the Latin and Greek alphabets
    and the common symbols appears as its code point.
    """

    def words(text: str) -> str:
        return with_math(one_line(text), latex_text, _formula) if table._math else latex_text(text)

    cells, numeric = table.cells(), table.numeric()
    wrapped = [
        max(map(len, c)) > _LONGEST_UNWRAPPED for c in zip(table.header(), *cells, strict=True)
    ]
    layout = "".join(
        "p{22em}" if wrap else "r" if number else "l"
        for wrap, number in zip(wrapped, numeric, strict=True)
    )
    title = words(table.title).rstrip(".")
    stop = "" if title.endswith(("?", "!")) or not title else "."
    lines = []
    for part, start in enumerate(range(0, max(len(cells), 1), _ROWS_PER_FLOAT)):
        caption = f"{title} (continued)." if part else f"{title}{stop} {words(table.caption)}"
        last = start + _ROWS_PER_FLOAT >= len(cells)
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption.strip()}}}",
            *([rf"\label{{{label}}}"] if label and not part else []),
            r"\smallskip\providecommand{\resizebox}[3]{#3}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{layout or 'l'}}}",
            r"\toprule",
            _row(_headings(table.header(), cells, numeric)),
            r"\midrule",
            *(
                _row([_cell(*cell, words) for cell in zip(row, numeric, strict=True)])
                for row in cells[start:][:_ROWS_PER_FLOAT]
            ),
            r"\bottomrule",
            r"\end{tabular}}",
            *(
                rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {latex_text(note)}}}"
                for note in (table.footnotes() if last else [])
            ),
            r"\end{table}",
            *([r"\clearpage"] if (part + 1) % _FLOATS_AT_ONCE == 0 else []),
        ]
    return "\n".join(lines) + "\n"


def _headings(header: list[str], cells: list[list[str]], numeric: list[bool]) -> list[str]:
    """In a wide table they are broken into lines, or it would be scaled until it was unreadable."""
    widths = [max((len(row[k]) for row in cells), default=0) for k in range(len(header))]
    wide = sum(max(len(text), width) + 2 for text, width in zip(header, widths, strict=True))
    shown = []
    for text, width, number in zip(header, widths, numeric, strict=True):
        # A capital is half as wide again.
        needed = max([width, *(len(w) + sum(map(str.isupper, w)) / 2 for w in text.split())])
        if wide > _LINE and len(text) > needed + 1:
            side = "left" if number else "right"
            box = rf"\parbox[b]{{{_EMS * needed:.1f}em}}"
            shown.append(rf"{box}{{\ragged{side} {latex_text(text)}}}")
        else:
            shown.append(latex_text(text))
    return shown


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
