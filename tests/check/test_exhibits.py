import math

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcheck.render._exhibits import Table, comparison, comparison_table, matching, p_value
from rbmcheck.render._style import colour, looks, styled


@pytest.mark.parametrize(
    ("value", "error", "printed"),
    [
        (1.04838807, 1.3e-4, "1.04839"),
        (1.04838807, 0.0099, "1.0484"),
        (1.04838807, 0.00999, "1.048"),
        (3122.99, 250, "3,120"),
        (0.99996, 0.01, "1.000"),
        (-1e-7, 0.01, "0.000"),
        (1.23456e-20, 2e-23, "1.2346e-20"),
        (1.04838807, None, "1.04839"),
    ],
)
def test_digits_match_the_uncertainty(value, error, printed):
    assert matching("error")(value, {"error": error}) == printed


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e12, 1e12), st.floats(1e-12, 1e12))
def test_rounding_is_small_beside_the_uncertainty(value, error):
    printed = float(matching("error")(value, {"error": error}).replace(",", ""))
    assert abs(printed - value) <= 0.06 * error + 1e-15 * abs(value)


@pytest.mark.parametrize(
    ("p", "printed"), [(1e-300, "1e-300"), (2.34e-7, "2.3e-7"), (0.145, "0.14"), (0, "< 1e-300")]
)
def test_small_p_values_are_not_zero(p, printed):
    assert p_value()(p, {}) == printed


def test_cells_of_every_type():
    frame = pd.DataFrame(
        {"n": [1000, 2], "x": [math.nan, math.inf], "ok": [True, False], "m": pd.array([1, None])}
    )
    assert Table("t", "", "", frame).cells() == [["1,000", "–", "yes", "1"], ["2", "∞", "no", "–"]]
    assert Table("t", "", "", [{"a": np.float32(0.5)}, {"b": "x"}]).cells() == [
        ["0.5000", "–"],
        ["–", "x"],
    ]


def test_a_paper_agrees_within_its_rounding_and_its_error():
    rows = [
        comparison({}, published=p, published_error=e, ours=1.0, error=0.0, true=1.04, reason="why")
        for p, e in [("1.0", 0), ("1.00", 0), ("1.00", 0.01), ("1.00", 0.008), (None, 0)]
    ]
    assert [row["agrees"] for row in rows] == [True, False, True, False, None]
    table = comparison_table("t", "", "", rows)
    assert [row[-1] for row in table.cells()] == ["", "(1)", "", "(1)", ""]
    assert table.footnotes() == ["(1) why"]


def test_a_method_keeps_its_colour_and_a_new_one_gets_its_own():
    assert colour("Lépingle") == colour("lepingle, T = 35") != colour("Euler")
    chosen = looks(["exact", "Euler", "my Euler", "true to life", "other"])
    assert chosen["Euler"][0] == colour("Euler")
    assert len({look[0] for look in chosen.values()}) == 5


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.builds(
            "{}{}".format,
            st.sampled_from(["exact", "Euler", "Lépingle", "multilevel Euler", "true", "mine"]),
            st.sampled_from(["", " (T = 8)", " (T = 35)", " 2"]),
        ),
        unique=True,
        min_size=1,
    )
)
def test_no_two_methods_share_a_marker_or_one_of_ten_colours(names):
    colours, markers = zip(*looks(names).values(), strict=True)
    assert all(markers)
    assert len(set(markers)) == len(names)
    assert len(set(colours)) >= min(len(names), 10)


def test_styling_leaves_global_settings_alone_and_labels_as_text():
    before = matplotlib.rcParams.copy()
    figure = styled(lambda figure: figure.subplots().set(xscale="log", xlabel="$x^$"))
    figure.draw_without_rendering()
    assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert all(label.get_parse_math() for label in figure.axes[0].get_xticklabels())
