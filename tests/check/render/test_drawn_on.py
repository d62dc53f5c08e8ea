"""Drawing on a new figure, or on a user's axes."""

import pickle

import pytest
from matplotlib.figure import Figure

from rbmcheck.render._style import drawn_on

BROKEN = r"$\nonsense$"


def draw(axes):
    axes.loglog([1, 1e4], [1, 1e-6], label=BROKEN)
    axes.set_xlabel(BROKEN)
    axes.legend()


def test_a_new_figure_has_plain_text():
    figure = drawn_on(None, draw, (3, 2))
    figure.draw_without_rendering()
    assert tuple(figure.get_size_inches()) == (3, 2)
    assert figure.axes[0].get_xlabel() == BROKEN


def test_only_what_is_drawn_on_a_users_axes_is_plain():
    figure = Figure()
    mine, other = figure.subfigures(1, 2)[0].subplots(2)
    mine.set_title("$x^2$")
    assert drawn_on(mine, draw) is figure
    figure.draw_without_rendering()
    assert mine.lines
    assert not other.lines
    assert mine.title.get_parse_math()
    assert all(label.get_parse_math() for label in mine.get_yticklabels())


@pytest.mark.parametrize("given", [False, True])
def test_labels_can_opt_in_to_mathematics(given):
    figure = drawn_on(Figure().subplots() if given else None, draw, math=True)
    with pytest.raises(ValueError, match="nonsense"):
        figure.draw_without_rendering()


def test_several_axes_are_refused():
    with pytest.raises(ValueError, match="one matplotlib Axes"):
        drawn_on(Figure().subplots(2), draw)


def test_a_new_figure_shows_itself_in_a_notebook_even_after_pickling():
    figure = pickle.loads(pickle.dumps(drawn_on(None, draw, (3, 2))))
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
