import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbmcheck
from rbmcheck._tools import _measure


class Machine:
    """A processor clock that only the work moves."""

    now = 0.0

    def spend(self, seconds):
        self.now += seconds


@pytest.fixture
def machine(monkeypatch):
    made = Machine()
    monkeypatch.setattr(_measure.time, "process_time", lambda: made.now)
    monkeypatch.setattr(_measure, "unit_seconds", lambda: 1e-8)
    return made


def test_cost_is_the_median_for_one_item_after_a_warm_up(machine):
    seconds = iter([100.0, 0.02, 0.9, 0.01])
    cost = rbmcheck.cost_in_units(lambda: machine.spend(next(seconds)), per=1000, repeats=3)
    assert cost == pytest.approx(2000)


def test_work_too_quick_for_the_clock_is_repeated(machine, monkeypatch):
    monkeypatch.setattr(_measure, "_PATIENCE", np.inf)
    monkeypatch.setattr(_measure.time, "process_time", lambda: round(machine.now, 5))
    assert rbmcheck.cost_in_units(lambda: machine.spend(1e-6)) == pytest.approx(100, rel=0.02)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(-3, 3), st.sampled_from([1e-200, 1.0, 1e200]))
def test_the_error_is_the_bias_or_five_standard_errors_in_any_unit(bias, scale):
    values = scale * (7 + bias + np.tile([-1.0, 1.0], 50))
    assert rbmcheck.error_of_mean(values, 7 * scale) / scale == pytest.approx(max(abs(bias), 0.5))


def test_events_count_as_numbers():
    assert rbmcheck.error_of_mean([True] * 4, 0.75) == 0.25


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("cost_in_units", {"work": np.ones(3)}, "work must"),
        ("cost_in_units", {"work": list, "per": 0}, "per must"),
        ("cost_in_units", {"work": list, "repeats": 0}, "repeats must"),
        ("error_of_mean", {"values": [1.0], "truth": 0}, "at least two"),
        ("error_of_mean", {"values": np.ones((3, 2)), "truth": 0}, r"\(3, 2\)"),
        ("error_of_mean", {"values": ["1", "2"], "truth": 0}, "real numbers"),
        ("error_of_mean", {"values": [1.0, np.nan], "truth": 0}, "finite"),
        ("error_of_mean", {"values": [1.0, 2.0], "truth": np.nan}, "truth must"),
    ],
)
def test_bad_input(name, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(rbmcheck, name)(**arguments)


def test_the_helpers_load_only_numpy():
    code = (
        "import sys, rbmcheck; rbmcheck.cost_in_units(list); rbmcheck.error_of_mean([1, 2], 1); "
        "assert not {'numba', 'rbmcore', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("seconds", [3e-4, 0.004, 0.02, 0.1])
def test_the_coarse_clock_of_windows_does_not_show(machine, monkeypatch, seconds):
    def clock():
        machine.spend(1e-5)
        return machine.now // (1 / 64) / 64

    fake = SimpleNamespace(process_time=clock, perf_counter=lambda: machine.now)
    monkeypatch.setattr(_measure, "time", fake)
    monkeypatch.setattr(_measure, "sys", SimpleNamespace(platform="win32"))
    cost = rbmcheck.cost_in_units(lambda: machine.spend(seconds), repeats=1)
    assert cost == pytest.approx(seconds / 1e-8, rel=0.05)
