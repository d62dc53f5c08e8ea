"""What a journal asks of a figure."""

import itertools

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from rbmcheck.render._style import styled


def grey(line):
    """Its lightness when printed in black and white."""
    *rgb, alpha = to_rgba(line.get_color(), line.get_alpha())
    return alpha * np.dot(rgb, [0.299, 0.587, 0.114]) + 1 - alpha


def marker(line):
    return None if line.get_marker() in ("None", "") else line.get_marker()


def stroke(line):
    return None if line.get_linestyle() == "None" else line.get_linestyle()


def shape(line):
    return (
        marker(line),
        marker(line) and line.get_markerfacecolor() in ("white", "none"),
        stroke(line),
    )


def explains(key, line):
    """A black key stands for its kind of mark in any colour."""
    return (
        marker(line) in (None, marker(key))
        and stroke(line) in (None, stroke(key))
        and to_rgba(key.get_color()) in (to_rgba(line.get_color()), to_rgba("black"))
    )


def faults_of(axes):
    legends = [*axes.figure.legends, *filter(None, [axes.get_legend()])]
    entries = [
        (handle, text.get_text())
        for legend in legends
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
        if text.get_text()
    ]
    keys = [(handle, label) for handle, label in entries if isinstance(handle, Line2D)]
    for (one, first), (other, second) in itertools.combinations(keys, 2):
        if shape(one) == shape(other) and abs(grey(one) - grey(other)) < 0.2:
            yield f"{first} and {second} are alike in grey"
    # Lines at the very back are rules, like the grid's.
    for line in (line for line in axes.lines if line.get_zorder() > 0):
        if not any(explains(key, line) for key, _ in keys):
            yield f"the legend lacks {shape(line)} in {line.get_color()}"
    bars = any(isinstance(each, LineCollection) for each in axes.collections)
    if bars and not any("interval" in label for _, label in entries):
        yield "the legend lacks the intervals"
    if axes.patches and len(keys) == len(entries):
        yield "the legend lacks a shaded area"


@pytest.fixture(scope="session")
def printable():
    """Draws a `render.Figure`, and asserts that its marks differ in grey and are in its legend."""

    def drawn(figure):
        canvas = styled(figure.draw, figure.size)
        assert [fault for axes in canvas.axes for fault in faults_of(axes)] == [], figure.name
        return canvas

    return drawn
