"""The one look of every figure: Okabe and Ito's colour-blind-safe palette, one colour a method."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rbmcheck.render._math import parses

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
"""For series that are not methods, such as the values of a parameter."""

# The first word found in a method's name decides, so "exact law" is a law.
_METHODS = {
    "true": (BLACK, ""),
    "law": (BLACK, ""),
    "bound": (GREY, ""),
    "published": (GREY, "x"),
    "localization": (SKY, "h"),
    "exact": (BLUE, "o"),
    "draws": (BLUE, "o"),
    "tolerance": (BLUE, "o"),
    "multilevel": (GREEN, "X"),
    "truncation": (ORANGE, "D"),
    "milstein": (PURPLE, "v"),
    "lepingle": (GREEN, "^"),
    "euler": (VERMILION, "s"),
    "grid": (VERMILION, "s"),
}
# From Paul Tol's muted palette, so that a user's method never looks like one of ours.
_OTHERS = (("#332288", "P"), ("#882255", "d"), ("#999933", "*"), ("#44AA99", "<"))
_SPARE_MARKERS = "PdX*<>vD^"

_RC: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "figure.constrained_layout.use": True,
    # Journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
}


def _words(method: str) -> list[str]:
    lowered = method.lower().replace("é", "e").replace("localisation", "localization")
    return "".join(letter if letter.isalpha() else " " for letter in lowered).split()


def _look(method: str) -> tuple[str, str]:
    words = _words(method)
    for word, look in _METHODS.items():
        if word in words:
            return look
    return _OTHERS[zlib.crc32(method.encode(errors="replace")) % len(_OTHERS)]


def colour(method: str) -> str:
    """The colour of a method, such as "exact", "Euler", "full truncation" or "true"."""
    return _look(method)[0]


def marker(method: str) -> str:
    """The marker of a method, which tells it apart in black and white."""
    return _look(method)[1]


def _precedence(method: str) -> tuple[bool, int, bool]:
    """Least for the plainest name: "Euler", then "Euler–Maruyama", then "tamed Euler"."""
    name, _, remark = method.partition(" (")
    return not _METHODS.keys() & _words(name)[:1], len(name), bool(remark)


def looks(methods: list[str]) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each method of one figure. In a clash the plainer name wins.

    No two share a marker, so they differ in black and white. Nor a colour, while the ten last.
    """
    chosen: dict[str, tuple[str, str]] = {}
    for index, method in enumerate(sorted(methods, key=_precedence)):
        inks, shapes = ({look[part] for look in chosen.values()} for part in (0, 1))
        spare = (*_OTHERS, *((ink, _SPARE_MARKERS[-1]) for ink in PALETTE))
        free = (look for look in (_look(method), *spare) if look[0] not in inks and look[1])
        ink, shape = next(free, spare[index % len(spare)])
        numeral = f"${index + 1}$"
        chosen[method] = ink, next(s for s in (shape, *_SPARE_MARKERS, numeral) if s not in shapes)
    return {method: chosen[method] for method in methods}


@contextmanager
def style() -> Iterator[None]:
    """Apply the style within a block, and leave the user's settings as they were."""
    import matplotlib.style
    from matplotlib.rcsetup import cycler

    with matplotlib.style.context(["default", _RC, {"axes.prop_cycle": cycler(color=PALETTE)}]):
        yield


def _is_math(label: str, math: bool | None) -> bool:
    """None means where it can be set, so that a stray dollar sign in a name stops no figure."""
    if math is not None:
        return math
    return all("$" not in line or parses(line) for line in label.split("\n"))


def styled(
    draw: Callable[[Figure], object],
    size: tuple[float, float] = (6.5, 4.0),
    *,
    math: bool | None = False,
) -> Figure:
    """A new figure of `size` inches, filled by `draw`, and unknown to pyplot.

    Labels are plain text, because they may hold users' names: `$` starts no mathematics, so write
    symbols in Unicode, or opt in with `math`. The layout is constrained already; do not call
    `tight_layout`.
    """
    from matplotlib.text import Text
    from matplotlib.ticker import LogFormatter

    from rbmcheck.render._shown import ShownFigure

    with style():
        figure = ShownFigure(figsize=size)
        draw(figure)
        for text in figure.findobj(Text):
            text.set_parse_math(_is_math(text.get_text(), math))
        # Powers of ten are matplotlib's own mathematics, not anybody's text.
        for axes in figure.findobj(lambda artist: hasattr(artist, "xaxis")):
            for axis in (axes.xaxis, axes.yaxis):  # type: ignore[attr-defined]
                for formatter, ticks in (
                    (axis.get_major_formatter(), axis.majorTicks),
                    (axis.get_minor_formatter(), axis.minorTicks),
                ):
                    if isinstance(formatter, LogFormatter):
                        for tick in ticks:
                            tick.label1.set_parse_math(True)
                            tick.label2.set_parse_math(True)
    return figure


def drawn_on(
    ax: Axes | None,
    draw: Callable[[Axes], object],
    size: tuple[float, float] = (6.5, 4.0),
    *,
    math: bool | None = False,
) -> Figure:
    """The figure in which `draw` has filled `ax`, or if that is None the axes of a `styled` one.

    What `draw` writes is plain text, unless `math`. The rest of a user's figure keeps its style.
    """
    from matplotlib.axes import Axes
    from matplotlib.text import Text
    from matplotlib.ticker import LogFormatter, ScalarFormatter

    if ax is None:
        return styled(lambda figure: draw(figure.subplots()), size, math=math)
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not {ax!r}")
    figure: Any = ax.figure.figure  # the axes may be in a subfigure
    before = {text: text.get_text() for text in figure.findobj(Text)}
    draw(ax)
    # Numbers on an axis may be matplotlib's own mathematics.
    numbers = {
        text
        for axes in figure.axes
        for axis in (axes.xaxis, axes.yaxis)
        if isinstance(axis.get_major_formatter(), LogFormatter | ScalarFormatter)
        for text in axis.findobj(Text)
        if text is not axis.label
    }
    for text in figure.findobj(Text):
        if text not in numbers and before.get(text) != text.get_text():
            text.set_parse_math(_is_math(text.get_text(), math))
    return figure  # type: ignore[no-any-return]
