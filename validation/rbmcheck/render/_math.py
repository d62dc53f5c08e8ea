"""Mathematics between dollar signs, in the text of an exhibit that asks for it.

A formula is what matplotlib can set, which leaves out TeX's commands for files and definitions.
Any other dollar sign is text, as in "$5 or US$6".
"""

import functools
import re
from collections.abc import Callable

# As in pandoc, no space inside a sign and no digit after the last. A bare % or # would break TeX.
_FORMULA = re.compile(r"(?<![\w\\$])\$(?!\s)(?:\\.|[^$%#&\\])+(?<!\s)\$(?!\d)")


@functools.lru_cache(maxsize=1024)
def parses(text: str) -> bool:
    """Whether matplotlib can set a line of text that holds mathematics."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def has_math(text: str) -> bool:
    return any(parses(found[0]) for found in _FORMULA.finditer(text))


def with_math(text: str, plain: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """`text` with each formula, signs and all, put through `formula`, and the rest `plain`."""
    parts, done = [], 0
    for found in _FORMULA.finditer(text):
        if parses(found[0]):
            parts += [_spaced(text[done : found.start()], plain), formula(found[0])]
            done = found.end()
    return "".join([*parts, _spaced(text[done:], plain)]) if parts else plain(text)


def _spaced(text: str, plain: Callable[[str], str]) -> str:
    """Writers strip text, but the space beside a formula must stay."""
    if not text.strip():
        return text[:1] and " "
    return " " * text[0].isspace() + plain(text.strip()) + " " * text[-1].isspace()


def to_svg(formula: str) -> str:
    """The outline of a formula for a page, in the size and colour of the text around it."""
    from html import escape

    from matplotlib.path import Path
    from matplotlib.textpath import TextPath

    size = 100
    path = TextPath((0, 0), formula, size=0.9 * size)
    if not len(path):
        return ""
    letters = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
    outline = "".join(
        letters[code] + " ".join(f"{x:.0f}" for x in points) if code in letters else "Z"
        for points, code in path.iter_segments(simplify=False)
    )
    _, bottom, right, top = path.get_extents().padded(2).extents
    return (
        f'<svg role="img" aria-label="{escape(formula[1:-1])}" '
        f'viewBox="0 {-top:.0f} {right:.0f} {top - bottom:.0f}" '
        f'style="height:{(top - bottom) / size:.2f}em;vertical-align:{bottom / size:.2f}em">'
        f'<path transform="scale(1 -1)" fill="currentColor" d="{outline}"/></svg>'
    )
