import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbmcore import Schedule
from rbmcore._functions._chebyshev import evaluate
from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._expression import FUNCTIONS


def table_at(pieces, t):
    piece = np.searchsorted(pieces.edges, t, side="right") - 1
    low, high = pieces.edges[piece], pieces.edges[piece + 1]
    return evaluate(pieces.series[piece], 2 * (t - low) / (high - low) - 1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^t", 8),
        ("-t^2 + 1", -8),
        ("2^t^2", 512),
        (" max(t, 1, 5)\n", 5),
        ("t % 2 + (t > 2) + (t <= 2)", 2),
        ("ln(e) * cos(pi * t)", -1),
    ],
)
def test_expressions(text, value):
    assert Coefficient(text, "drift")(np.array([3.0])) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cos(2 pi t)", r"column 5, '2 pi t\)'"),
        ('__import__("os")', "unknown function"),
        ("t.real", "only arithmetic"),
        ("(lambda: 1)()", "only arithmetic"),
        ("9**9**9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("x + 1", "unknown name 'x'"),
        ("sin(t, 2)", "wrong number"),
        ("t # + 1", "# is not allowed"),
        ("", "bad syntax"),
        ("-" * 5000 + "t", "nested more than"),
        ("(" * 300 + "t" + ")" * 300, "nested more than 200"),
        ("sin(" * 300 + "t" + ")" * 300, "nested more than 200"),
        ("t^" * 3000 + "t", ": nested more than 200"),
        ("t+" * 300 + "t", "each term of a sum"),
        ("max(" * 150 + "t" + ",t,t,t,t,t,t,t)" * 150, "nested more than 200"),
        ("(t", "never closed"),
        ("2t", r"products need a \*"),
        ("t+" * 6000, "the limit is 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_expressions(text, message):
    with pytest.raises(ValueError, match=message):
        Coefficient(text, "drift")


@pytest.mark.parametrize(
    ("source", "stop"),
    [
        ("cos(2*pi*t)", 100),
        (math.cos, 10),
        (lambda t: 2.5, 1),
        ("sqrt(t)", 2),
        ("abs(t - 0.3)", 1),
        ("1 - cos(t)", 1e-3),
        ("exp(-1e8 * (t - 3.7)^2)", 10),
        ("exp(-t)", 1e30),
    ],
)
def test_tables_resolve_the_function(source, stop):
    coefficient = Coefficient(source, "drift")
    t = np.append(np.random.default_rng(0).uniform(0, stop, 1000), np.minimum(3.7, 0.9 * stop))
    np.testing.assert_allclose(table_at(coefficient.fit(0, stop), t), coefficient(t), atol=2e-12)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(0.01, 2.99), st.floats(1e-6, 1e3))
def test_a_jump_is_located(where, size):
    jumps = Coefficient(lambda t: np.sin(t) + size * (t >= where), "drift").fit(0, 3).jumps
    assert jumps.tolist() == [where]


@pytest.mark.parametrize(
    "source",
    [
        "1/t",
        "log(t)",
        "tan(t)",
        "1/(t - 0.3)",
        "1/(t - 2)",
        "sqrt(1 - t)",
        lambda t: math.log(1 - t),
    ],
)
def test_poles_and_nan_are_refused(source):
    with pytest.raises(ValueError, match="drift must be finite"):
        Coefficient(source, "drift").fit(0, 2)


FORMULAS = st.recursive(
    st.sampled_from(["t", "0.5", "2", "3"]),
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(list(FUNCTIONS)[:-3]), inner),
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/^%<"]), inner),
    ),
    max_leaves=5,
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(FORMULAS, st.floats(-5, 5), st.floats(0.01, 5))
def test_interval_bounds_hold_every_value(text, low, width):
    try:
        coefficient = Coefficient(text, "drift")
    except ValueError:  # a constant part is not finite
        return
    [least], [most] = coefficient.bounds(np.array([low]), np.array([low + width]))
    values = coefficient.unchecked(np.linspace(low, low + width, 201))
    values = values[np.isfinite(values)]
    margin = 1e-9 * (1 + np.abs(values))
    assert np.all((values + margin >= least) & (values - margin <= most))


def test_a_periodic_schedule_wraps_round():
    coefficient = Coefficient(Schedule([2, 5], [10, 20]), "drift", period=6)
    assert coefficient(np.array([0, 2, 4.9, 5, 7, 8])).tolist() == [20, 10, 10, 20, 20, 10]


@pytest.mark.parametrize("source", ["cos(t)", "cos(2*pi*t) + 1e-6*t", Schedule([0, 1.5], [1, 2])])
def test_a_wrong_period_is_refused(source):
    with pytest.raises(ValueError, match="does not have period 1"):
        Coefficient(source, "drift", period=1)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [([0, 0], [1, 2], "increasing"), ([0], [1, 2], "one length"), ([0], [np.nan], "finite")],
)
def test_bad_schedules(times, values, message):
    with pytest.raises(ValueError, match=message):
        Schedule(times, values)
