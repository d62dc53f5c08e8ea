import hashlib
import json
import math
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbmcheck
from rbmcheck._tools._history import section
from rbmcheck._tools._history._steps import Fit
from rbmcheck.cli import main
from rbmcheck.render._style import styled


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


def test_files_that_asv_would_write_otherwise(tmp_path):
    save(tmp_path, 0, {"time_x": [[1.0], []]}, date=1_700_000_000, params={"machine": None})
    [path] = tmp_path.glob("box/*")
    path.rename(path.with_suffix(".JSON"))
    (tmp_path / "box" / "comma.json").write_text('{"date": 1,\n}')
    frame = rbmcheck.history(tmp_path)
    assert list(frame["machine"]) == ["box"]
    assert re.search(r"comma.json.* line \d", frame.attrs["notes"][0])
    assert "in seconds" in frame.attrs["notes"][1]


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
    shown = capsys.readouterr().out
    assert commit(2)[:7] in shown
    assert "ok" not in shown.split()  # That word is a verdict.
    assert ",ok," in (tmp_path / "out" / "history" / "latest.csv").read_text()
    assert '"status": "ok"' in (tmp_path / "out" / "results.json").read_text()
    assert "time_&lt;b&gt;" in (tmp_path / "out" / "index.html").read_text()
    assert (tmp_path / "out" / "history" / "history.png").exists()
    assert main(["history", str(tmp_path), "--json", "-k", "<B>"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (len(printed["rows"]), printed["steps"][0]["commit"]) == (4, commit(2))
    assert [each.name for each in section(tmp_path).exhibits] == ["latest", "steps", "history"]


@pytest.mark.parametrize(
    "words",
    [
        "-k nothing",
        "--machine other",
        "--rename a",
        "--rename a=b",
        "--threshold 0",
        "--since 0",
        "--check --since v9",
    ],
)
def test_bad_options(tmp_path, words):
    save(tmp_path, 0, {"time_x": [[1.0], []]})
    assert main(["history", str(tmp_path), *words.split()]) == 2


def test_no_results(tmp_path):
    with pytest.raises(ValueError, match="no asv results"):
        rbmcheck.history(tmp_path)


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ([["1", "'1'", "'a'"]], ["'1'", "'a'", "1"]),
        ([["'a, b'", "'a'"], ["'c'", "'b, c'"]], None),
        ([["<function <lambda> at 0x1f>", "<function <lambda> at 0x2f>"]], None),
        ([["None", "'None'"]], ["'None'", "None"]),
    ],
)
def test_parameters_that_read_alike_are_kept_apart(tmp_path, grid, expected):
    values = list(range(math.prod(map(len, grid))))
    save(tmp_path, 0, {"time_x": [values, grid]})
    frame = rbmcheck.history(tmp_path)
    assert sorted(frame["value"]) == values
    assert frame["parameters"].is_unique
    assert expected in (None, list(frame["parameters"]))


def test_a_parameter_that_changes_type_starts_another_series(tmp_path):
    save(tmp_path, 0, {"time_x": [[1.0], [["1"]]]})
    save(tmp_path, 1, {"time_x": [[9.0], [["'1'"]]]})
    assert rbmcheck.step_changes(rbmcheck.history(tmp_path)).empty


def test_a_second_result_for_a_commit_is_noted(tmp_path):
    save(tmp_path, 0, {"time_a": [[1.0], []], "time_b": [[2.0], []]})
    frame = rbmcheck.history(tmp_path, renamed={"time_a": "time_b"})
    assert "more than one result for time_b" in frame.attrs["notes"][0]


def checked(folder, capsys, *words):
    status = main(["history", str(folder), "--check", "--json", *words])
    return status, json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("values", "status", "verdict", "reason"),
    [
        ([1, 1, 1, 1], 0, "ok", "10% would show"),
        ([1, 1], 0, "ok", "too few results to know the noise"),
        ([2, 2, 1, 1], 0, "ok", ""),
        ([1, 1, 2, 2], 1, "worse", f"2 against 1 before {commit(2)[:7]}"),
        ([1, 1, 1, 1, 2], 1, "worse", "one result only"),
        ([1, 1, 2, 2, 1], 0, "ok", ""),
        ([1, 1, 3, 1, 1], 0, "ok", ""),
        ([1, 1, 2, 2, 1.5, 1.5], 1, "worse", f"1.5 against 1 before {commit(2)[:7]}"),
        ([4, 4, 1, 1, 2, 2], 1, "worse", "2 against 1"),
        (np.repeat([1, 1.08, 1.16], 5).tolist(), 1, "worse", "1.16 against 1"),
        ([0, 0, 0, 1], 1, "worse", "1 against 0"),
        ([1, 1, None, None], 1, "broken", f"since {commit(2)[:7]}"),
        ([1, 1, None, math.nan], 1, "broken", ""),
        ([1, None, 1], 0, "ok", ""),
        ([None, None], 2, "not judged", "every commit"),
        ([1], 2, "not judged", "too few results"),
        ([1, 2, 4, 8], 1, "worse", "against 1"),
        ([1, 10, 100] * 4, 2, "not judged", "too noisy"),
    ],
)
def test_the_gate(tmp_path, capsys, values, status, verdict, reason):
    for index, value in enumerate(values):
        save(tmp_path, index, {"time_x": [[value], []]})
    found, printed = checked(tmp_path, capsys)
    [row] = printed["verdicts"]
    assert (found, printed["passed"], row["verdict"]) == (
        status,
        [True, False, None][status],
        verdict,
    )
    assert reason in row["reason"]


def test_a_pass_names_what_it_did_not_judge(tmp_path, capsys):
    for index in range(3):
        other = "time_old" if index < 2 else "time_new"
        redefined = [[1.0 + (index == 2)], [], str(index == 2)]
        save(tmp_path, index, {"time_a": [[1.0], []], "time_b": redefined, other: [[1.0], []]})
    assert main(["history", str(tmp_path), "--check"]) == 0
    printed = capsys.readouterr().out
    assert "PASSED: 0 worse, 0 broken, 1 ok, 3 not judged" in printed
    assert "own code changed" in printed
    assert f"not run since {commit(1)[:7]}" in printed


def test_a_slowdown_can_be_accepted_and_a_damaged_result_is_no_pass(tmp_path, capsys):
    for index, value in enumerate([1, 1, 2, 2]):
        save(tmp_path, index, {"time_x": [[value], []]})
    assert checked(tmp_path, capsys, "--since", commit(1)[:7])[0] == 1
    assert checked(tmp_path, capsys, "--since", commit(2)[:7])[0] == 0
    (tmp_path / "box" / f"{commit(4)[:8]}-py3.json").write_text('{"commit_hash"')
    assert checked(tmp_path, capsys, "--since", commit(2)[:7])[0] == 2


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**6), st.integers(2, 40), st.floats(0, 0.08), st.floats(1, 10))
def test_the_rise_that_a_pass_says_would_show_does_and_so_do_larger_ones(seed, count, noise, more):
    values, least = (
        np.exp(noise * np.random.default_rng(seed).standard_normal(count)),
        math.log(1.1),
    )
    earlier = Fit(values[:-1], least)
    values[-1] = earlier.value(earlier.pieces[-1]) * (1 + more * Fit(values, least).noticeable(9))
    assert Fit(values, least).better_than_last()


def test_the_figure_has_names_units_and_a_legend_for_every_mark(tmp_path):
    for index, value in enumerate([0.002, 0.002, 0.004, 0.004, None, 0.001, 0.001]):
        results = {"m.MergeSort.time_long_list": [[value], [["'a'"]]], "m.track_x": [[1], []]}
        save(tmp_path, index, results)
    index = {"m.track_x": {"unit": "units", "pretty_name": "One draw"}}
    (tmp_path / "benchmarks.json").write_text(json.dumps(index))
    drawn = styled(section(tmp_path).exhibits[-1].draw)
    assert [(axes.get_title(), axes.get_ylabel()) for axes in drawn.axes] == [
        ("Merge Sort, long list: a", "time (ms)"),
        ("One draw", "cost (normal variates)"),
    ]
    assert np.nanmax(drawn.axes[0].lines[0].get_ydata()) == 4
    [legend] = drawn.legends
    assert len(legend.texts) == 4
    marks = {line.get_marker() for axes in drawn.axes for line in axes.lines}
    assert marks == {line.get_marker() for line in legend.legend_handles}


class Checkout:
    """A real repository, in which each commit is measured with its author date, as asv does."""

    def __init__(self, folder):
        self.folder, self.results, self.clock = folder, folder / "bench" / "kept", 1_700_000_000
        self.results.mkdir(parents=True)
        self.git("init", "--initial-branch=main")

    def git(self, *words):
        self.clock += 100
        people = {f"GIT_{w}_{k}": "a" for w in ("AUTHOR", "COMMITTER") for k in ("NAME", "EMAIL")}
        dates = dict.fromkeys(["GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"], f"{self.clock} +0000")
        settings = {"PATH": os.environ["PATH"]} | people | dates
        return subprocess.check_output(["git", *words], cwd=self.folder, env=settings, text=True)

    def commit(self, name, value):
        (self.folder / name).write_text(name)
        self.git("add", name)
        self.git("commit", "-m", name)
        return self.measure(value)

    def measure(self, value):
        name, date = self.git("log", "-1", "--format=%H %at").split()
        results = {"time_x": [[value], []]}
        save(self.results, self.clock, results, commit_hash=name, date=1000 * int(date))
        return name


@pytest.fixture
def rebased(tmp_path):
    """The slow commit is written first, and lands last."""
    checkout = Checkout(tmp_path / "project")
    checkout.git("commit", "--allow-empty", "-m", "start")
    checkout.git("switch", "-c", "topic")
    checkout.lost = checkout.commit("slow", 2.0)
    checkout.git("switch", "main")
    checkout.line = [checkout.commit("one", 1.0), checkout.commit("two", 1.0)]
    checkout.git("tag", "-a", "v1", "-m", "v1")
    checkout.git("rebase", "main", "topic")
    checkout.line.append(checkout.measure(2.0))
    return checkout


def ratios(*arguments, **options):
    return list(rbmcheck.step_changes(rbmcheck.history(*arguments, **options))["ratio"])


def test_a_rebased_slowdown_is_a_slowdown(rebased, capsys):
    frame = rbmcheck.history(rebased.results)
    assert list(frame["commit"]) == [rebased.lost, *rebased.line]
    assert list(frame["position"].fillna(-1)) == [-1, 0, 1, 2]
    [note] = frame.attrs["notes"]
    assert f"{rebased.lost[:7]} are not judged" in note
    assert ratios(rebased.results) == [2]
    assert ratios(rebased.results, branch="main") == []
    assert checked(rebased.results, capsys, "--since", "v1")[0] == 1


def test_the_repository_is_named_by_an_option_or_by_asv(rebased, tmp_path):
    away = tmp_path / "away"
    shutil.copytree(rebased.results, away / "kept")
    assert "author dates" in rbmcheck.history(away / "kept").attrs["notes"][0]
    assert ratios(away / "kept", repo=rebased.folder) == [2]
    for wrong in ({"repo": away}, {"branch": "main"}, {"repo": rebased.folder, "branch": "--all"}):
        with pytest.raises(ValueError, match=r"no git repository|names no commit"):
            rbmcheck.history(away / "kept", **wrong)
    settings = '{"results_dir": "kept", // a comment\n"repo": "%s", "project": "mirror",}'
    (away / "asv.conf.json").write_text(settings % "../project")
    assert ratios(away) == ratios(away / "kept" / "box") == [2]
    (away / "asv.conf.json").write_text(settings % "https://example.invalid/project.git")
    rebased.git("clone", "--mirror", ".", away / "mirror")
    assert ratios(away) == [2]
    (away / "asv.conf.json").write_text("{")
    assert "could not be read" in rbmcheck.history(away / "kept").attrs["notes"][0]


def test_a_side_branch_makes_no_step_and_what_is_checked_out_is_judged(rebased):
    (rebased.folder / "asv.conf.json").write_text('{"repo": ".", "branches": ["main"]}')
    assert ratios(rebased.results) == [2]
    rebased.git("switch", "main")
    rebased.commit("three", 1.0)
    assert ratios(rebased.results) == []
    rebased.git("switch", "--detach", "main~3")
    assert rbmcheck.history(rebased.results).attrs["order"] == "git's, on main"
    assert rbmcheck.history(rebased.results, branch="*")["position"].count() == 4


def test_results_that_asv_stored_under_a_tag(rebased):
    rebased.git("commit", "--allow-empty", "-m", "release")
    rebased.git("tag", "-a", "2.0", "-m", "2.0")
    save(rebased.results, 0, {"time_x": [[2.0], []]}, commit_hash="2.0")
    last = rbmcheck.history(rebased.results).iloc[-1]
    assert (last["commit"], last["position"]) == (rebased.git("rev-parse", "HEAD").strip(), 3)


def test_a_shallow_clone_says_so(rebased, tmp_path):
    rebased.git("clone", "--depth=1", rebased.folder.as_uri(), tmp_path / "shallow")
    frame = rbmcheck.history(rebased.results, repo=tmp_path / "shallow")
    assert list(frame["commit"])[1:] == rebased.line
    assert "shallow" in frame.attrs["notes"][0]
