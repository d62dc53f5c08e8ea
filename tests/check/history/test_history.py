import hashlib
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbmcheck
from rbmcheck._tools._history import section
from rbmcheck.cli import main


def commit(index):
    return hashlib.sha1(str(index).encode()).hexdigest()


def save(folder, index, results, machine="box", **more):
    record = {
        "commit_hash": commit(index),
        "env_name": "py3",
        "date": 1_700_000_000_000 + 1000 * index,
        "params": {"machine": machine},
        "result_columns": ["result", "params", "version", "started_at"],
        "results": results,
    } | more
    path = folder / machine / f"{commit(index)[:8]}-py3.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({key: value for key, value in record.items() if value is not None}))


def series(values):
    return pd.DataFrame(
        {"benchmark": "b", "parameters": "", "machine": "m", "environment": "e", "unit": ""}
        | {"commit": map(str, range(len(values))), "date": range(len(values))}
        | {"value": np.array(values, float), "status": "ok", "version": ""}
    )


def steps_of(values):
    return [int(name) for name in rbmcheck.step_changes(series(values))["commit"]]


def test_parameters_failures_and_skips(tmp_path):
    grid = [["'a'", "'b'"], ["1", "2"]]
    save(tmp_path, 0, {"m.time_x": [[1.0, None, math.nan, 4.0], grid], "m.mem_y": []})
    save(tmp_path, 1, {"m.time_x": [None, grid]})
    frame = rbmcheck.history(tmp_path)
    first = frame[frame["commit"] == commit(0)]
    assert list(first["parameters"]) == ["", "a, 1", "a, 2", "b, 1", "b, 2"]
    assert list(first["status"]) == ["failed", "ok", "failed", "skipped", "ok"]
    assert list(first["unit"]) == ["bytes"] + 4 * ["seconds"]
    assert list(frame["value"].dropna()) == [1.0, 4.0]
    assert list(frame[frame["commit"] == commit(1)]["status"]) == 4 * ["failed"]


def test_the_old_format_and_declared_units(tmp_path):
    results = {"track_a": 2.0, "track_b": {"result": [3.0, 4.0], "params": [["1", "2"]]}}
    save(tmp_path / "results", 0, results, result_columns=None)
    index = {"version": 1, "track_a": {"unit": "apples"}}
    (tmp_path / "results" / "benchmarks.json").write_text(json.dumps(index))
    for place in (tmp_path, tmp_path / "results", tmp_path / "results" / "box"):
        frame = rbmcheck.history(place)
        assert list(frame["value"]) == [2.0, 3.0, 4.0]
        assert list(frame["unit"]) == ["apples", "", ""]


@pytest.mark.parametrize("text", ['{"commit_hash": "a', "[]", "{}", "", "[" * 10**5])
def test_a_broken_file_is_named_and_the_rest_are_read(tmp_path, text):
    save(tmp_path, 0, {"time_x": [[1.0], []]})
    (tmp_path / "box" / "cut.json").write_text(text)
    frame = rbmcheck.history(tmp_path)
    assert list(frame["value"]) == [1.0]
    assert "cut.json" in frame.attrs["notes"][0]


def test_machines_are_judged_apart_and_gaps_are_spanned(tmp_path):
    for index in range(8):
        save(tmp_path, index, {"time_x": [[None if index == 4 else 1 + (index > 4)], []]}, "fast")
    for index in range(0, 8, 2):
        save(tmp_path, index, {"time_x": [[10.0], []]}, "slow")
    [step] = rbmcheck.step_changes(rbmcheck.history(tmp_path)).to_dict("records")
    assert (step["machine"], step["previous"], step["commit"]) == ("fast", commit(3), commit(5))
    assert (step["before"], step["after"], step["ratio"]) == (1, 2, 2)


def test_a_move_is_recognised_and_a_rename_can_be_given(tmp_path):
    for index in range(4):
        moved, renamed = ("old.time_a", "time_b") if index < 2 else ("new.time_a", "time_c")
        value = [1.0 + (index >= 2)]
        save(tmp_path, index, {moved: [value, [], "a" * 64], renamed: [value, [], renamed]})
    assert set(rbmcheck.history(tmp_path)["benchmark"]) == {"new.time_a", "time_b", "time_c"}
    steps = rbmcheck.step_changes(rbmcheck.history(tmp_path, renamed={"time_b": "time_c"}))
    assert list(steps["benchmark"]) == ["new.time_a", "time_c"]
    assert list(steps["redefined"]) == [False, True]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1], []),
        ([1, 1.5], [1]),
        ([1, 1.05], []),
        ([100, 101, 60, 61, 40], [2, 4]),
        ([1, 1, 3, 1, 1], []),
        ([1, 1, 1, 1, 1.5], [4]),
        ([0, 0, 0], []),
        ([0, 0, 2, 2], [2]),
        ([-4, -4, -1, -1], [2]),
    ],
)
def test_short_series(values, expected):
    assert steps_of(values) == expected


@pytest.mark.parametrize("noise", [0.02, 0.1])
def test_noise_is_no_step_and_hides_none(noise):
    for row in np.exp(noise * np.random.default_rng(0).standard_normal((30, 60))):
        assert steps_of(row) == []
        [found] = steps_of(row * np.repeat([1, 2], 30))
        assert abs(found - 30) <= 1


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=12), st.sampled_from([2.0**-30, 2.0**30]))
def test_every_step_is_as_large_as_the_threshold_in_any_unit(values, scale):
    ratios = rbmcheck.step_changes(series(np.multiply(values, scale)), threshold=0.3)["ratio"]
    assert all(max(ratio, 1 / ratio) > 1.2 for ratio in ratios)


def test_the_command(tmp_path, capsys):
    for index in range(4):
        save(tmp_path, index, {"time_<b>$x$": [[1.0 + (index > 1)], []], "time_y": [[None], []]})
    assert main(["history", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    assert commit(2)[:7] in capsys.readouterr().out
    assert "time_&lt;b&gt;" in (tmp_path / "out" / "index.html").read_text()
    assert (tmp_path / "out" / "history" / "history.png").exists()
    assert main(["history", str(tmp_path), "--json", "-k", "<B>"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (len(printed["rows"]), printed["steps"][0]["commit"]) == (4, commit(2))
    assert [each.name for each in section(tmp_path).exhibits] == ["latest", "steps", "history"]


@pytest.mark.parametrize(
    "words", ["-k nothing", "--machine other", "--rename a", "--rename a=b", "--threshold 0"]
)
def test_bad_options(tmp_path, words):
    save(tmp_path, 0, {"time_x": [[1.0], []]})
    assert main(["history", str(tmp_path), *words.split()]) == 2


def test_no_results(tmp_path):
    with pytest.raises(ValueError, match="no asv results"):
        rbmcheck.history(tmp_path)
