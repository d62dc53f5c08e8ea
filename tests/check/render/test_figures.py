"""A figure as a picture, and the rules that every figure of the report is held to."""

import io

import numpy as np
import pytest
from PIL import Image

from rbmcheck.render import Figure
from rbmcheck.render._figures import to_images
from rbmcheck.render._style import BLUE, PALETTE, VERMILION


def test_a_grey_area_stays_grey_among_coloured_curves():
    def draw(canvas):
        axes, x = canvas.subplots(), np.linspace(0, 1, 50)
        axes.axhspan(-1, 1, color="#DDDDDD")
        for k, colour in enumerate(PALETTE):
            axes.plot(x, np.sin((k + 3) * x), color=colour)

    _, png = to_images(Figure("grey", "", "", draw, (3, 2)), "")
    colours = sorted(Image.open(io.BytesIO(png)).convert("RGB").getcolors())
    commonest = sorted(colour for _, colour in colours[-2:])
    assert np.abs(np.subtract(commonest, [[0xDD], [0xFF]])).max() <= 1


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda axes: axes.plot([1, 0], color=VERMILION, label="other"), "alike in grey"),
        (lambda axes: axes.plot([1, 0], "v", color=BLUE), "lacks"),
        (lambda axes: axes.vlines([1], 0, 1), "lacks the intervals"),
        (lambda axes: axes.axhspan(0, 1), "lacks a shaded area"),
    ],
)
def test_a_figure_that_breaks_a_rule_is_not_printable(spoil, fault, printable):
    def draw(canvas):
        axes = canvas.subplots()
        axes.plot([0, 1], color=BLUE, label="one")
        spoil(axes)
        axes.legend()

    with pytest.raises(AssertionError, match=fault):
        printable(Figure("spoilt", "", "", draw))
