"""One long run: against a law, another run and a baseline, from Python and the shell."""

import json
import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from rbmcheck import Baseline, Moments, check, compare, laws, replicate
from rbmcheck.cli import main

NORMAL = laws.Normal()
WAIT = laws.Mixture([laws.Discrete([0.0], [1.0]), laws.Exponential(0.2)], [0.2, 0.8])


def chain(correlation, size=30_000, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(size)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1.0], [1.0, -correlation], shocks)


def waits(size, rng, service=1.0):
    walk = np.cumsum(rng.exponential(service, size) - rng.exponential(1 / 0.8, size))
    return walk - np.minimum.accumulate(np.minimum(walk, -WAIT.ppf(rng.random())))


def by_compare(a, b, **options):
    return compare(a, b, rng=0, series=True, **options)


def by_baseline(a, b, allow_nan=False, **options):
    recorded = Baseline.record(b, series=True, allow_nan=allow_nan)
    return check(a, pickle.loads(pickle.dumps(recorded)), rng=0, **options)


both_routes = pytest.mark.parametrize("route", [by_compare, by_baseline])


def test_a_function_is_one_run_and_the_rate_is_called_approximate():
    calls = []
    result = check(lambda n, rng: calls.append(n) or waits(n, rng), WAIT, 300_000, 0, series=True)
    assert calls == [300_000]
    assert result.passed
    assert result.conclusive
    assert "false-alarm rate about 1e-06" in result.message
    assert result.detectable == 1
    assert 0.1 < result.margins.higher[0] < 0.6


def test_a_slow_server_is_caught_and_its_numbers_can_be_recounted():
    assert not check(lambda n, rng: waits(n, rng, 1.05), WAIT, 100_000, 0, series=True)
    x = waits(300_000, np.random.default_rng(0), service=1.05)
    details = " ".join(check(x, WAIT, rng=0, series=True).table.detail)
    assert float(re.search(r"too large: mean (\S+),", details)[1]) == pytest.approx(x.mean(), 1e-2)
    count, cut = re.search(r"([\d,]+) draws up to (\S+),", details).groups()
    assert int(count.replace(",", "")) == np.sum(x <= float(cut))


@pytest.mark.parametrize("shift", [0, 1])
def test_a_short_run_is_inconclusive_and_told_a_length_that_is_enough(shift):
    result = check(chain(0.99, 10_000) + shift, NORMAL, rng=0, series=True)
    assert result.passed
    assert result.message.startswith("Inconclusive: the run is too short for its own memory")
    needed = int(re.search(r"about ([\d,]+) draws", result.message)[1].replace(",", ""))
    assert 70_000 < needed < 1_000_000
    longer = check(chain(0.99, needed) + shift, NORMAL, rng=0, series=True)
    assert longer.conclusive
    assert longer.passed == (not shift)


@pytest.mark.parametrize("x", [np.full(5000, 0.3), chain(0.999999), chain(0, 50), chain(0, 1)])
def test_a_run_that_shows_nothing_neither_fails_nor_passes(x):
    result = check(x, NORMAL, rng=0, series=True)
    assert result.passed
    assert not result.conclusive


@pytest.mark.parametrize(("value", "words"), [(-1, "outside the support"), (np.nan, "NaN in 1")])
def test_an_impossible_draw_fails_however_short_the_run(value, words):
    x = waits(2000, np.random.default_rng(0))
    x[7] = value
    assert check(x, WAIT, rng=0, series=True).message.startswith(f"Failed: {words}")


def test_a_slow_column_is_not_hidden_by_another_that_shares_it_faintly():
    slow = 1 + 0.1 * chain(0.999)
    result = check(
        {"x": chain(0) + slow / 10, "slow": slow}, {"x": NORMAL, "slow": NORMAL}, series=True
    )
    assert result.message.startswith("Inconclusive: slow: the run is too short")


def test_a_run_stuck_in_a_tail_is_not_called_too_wide():
    assert "too wide" not in by_compare(np.full(9000, -1.7), chain(0.1)).message


def test_rare_events_that_come_in_bursts_are_not_taken_for_too_few():
    rng, law = np.random.default_rng(0), stats.bernoulli(0.01)
    for _ in range(40):
        lengths = rng.geometric(np.tile([1 / 4950, 1 / 50], 60))
        x = np.repeat(np.tile([0, 1], 60), lengths)[10_000:30_000]
        assert check(x, law, rng=0, series=True)
    assert not check(np.zeros(20_000, int), law, rng=0, series=True).conclusive


@both_routes
@pytest.mark.parametrize("size", [4000, 30_000])
def test_a_changed_autocorrelation_fails_with_the_same_law(route, size):
    reference = chain(0.5, size, seed=1)
    assert route(chain(0.5, size), reference).message.startswith("Passed")
    assert re.match(
        r"Failed: wrong autocorr.* lag 1 are less", route(chain(0, size), reference).message
    )


@pytest.mark.parametrize("other", [chain(0) > 0, np.arange(30_000) % 4 < 2])
def test_a_changed_rhythm_that_no_block_varies_is_no_pass(other):
    assert not by_compare(np.arange(30_000) % 2 == 0, other).conclusive


def test_a_tail_that_is_cut_off_is_no_pass():
    assert check(chain(0.5), stats.norm(), series=True, rng=0).conclusive
    assert not check(chain(0.5).clip(-2, 2), stats.norm(), series=True, rng=0).conclusive


def table(seed, *, flip=1, gone=1.5, ward=0.5):
    x, y, z = (chain(0.6, seed=3 * seed + k) for k in range(3))
    fate = np.where(z > ward, "ward", "home")
    return pd.DataFrame(
        {"x": x, "y": np.where(z > gone, np.nan, y + flip * x), "fate": fate, "k": 3}
    )


@both_routes
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "Passed"),
        ({"flip": -1}, "Failed: [a-z ]+: wrong dependence"),
        ({"gone": 1.2}, "Failed: y: too many missing values"),
        ({"ward": 0.2}, "Failed: fate: 'ward' is too common"),
    ],
)
def test_names_labels_and_missing_values(route, change, words):
    ours = table(0, **change)[["fate", "y", "k", "x"]]
    assert re.match(words, route(ours, table(1), allow_nan=True).message)


def test_a_law_for_each_name_and_a_joint_law():
    due = {"x": NORMAL, "fate": laws.Categorical({"home": 0.5, "ward": 0.5})}
    assert check(table(0, ward=0), due, rng=0, series=True).message.startswith("Passed")
    assert check(table(0), due, rng=0, series=True).message.startswith("Failed: fate")
    pair = np.column_stack([chain(0.6), 0.6 * chain(0.6) + 0.8 * chain(0.6, seed=1)])
    for correlation in (0.6, 0.5):
        law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
        assert check(pair, law, rng=0, series=True).passed == (correlation == 0.6)


@pytest.mark.parametrize("route", [by_compare, by_baseline, None])
def test_rounding_and_tolerances_are_allowed_for(route):
    def passes(x, **options):
        if route:
            return route(x, chain(0.3, seed=1), **options).passed
        return check(x, NORMAL, rng=0, series=True, **options).passed

    assert passes(np.round(chain(0.3), 1), rounding=0.1)
    assert not passes(chain(0.3) + 0.2)
    assert passes(chain(0.3) + 0.2, tolerance=0.2)
    assert passes(chain(0.3) + 0.2, cdf_tolerance=0.08)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: check(x, Moments(0, 1), series=True), "not Moments"),
        (lambda x: check(x, NORMAL, series=True, detect=0.1), "with detect"),
        (lambda x: check(x, NORMAL, series=True, dependence=False), "dependence=False"),
        (lambda x: check(x, Baseline.record(x, series=True), tests="ks"), "with tests"),
        (lambda x: check(x, Baseline.record(chain(0)), series=True), "record it with series"),
        (lambda x: check(x, laws.AtLeast(NORMAL), series=True), "one-sided"),
        (lambda x: check(waits, WAIT, series=True, stop_early=True), "stop_early"),
        (lambda x: check(replicate(float), NORMAL, series=True), "are independent"),
        (Baseline.record, "give series=True"),
        (lambda x: Baseline.record(chain(0.999), series=True), "too short for its own memory"),
    ],
)
def test_what_makes_no_sense_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call(chain(0.5))


def test_skipped_dependence_is_noted_only_where_it_is_plain():
    def noted(x):
        return "rate does not hold" in check(x, NORMAL, rng=0, dependence=False).message

    assert noted(chain(0.9, 2000))
    assert not noted(chain(0))
    assert not noted(np.sort(chain(0)))


def test_the_shell_records_and_checks_a_series(tmp_path, capsys):
    old, new, kept = (str(tmp_path / name) for name in ("old.npy", "new.npy", "kept.json"))
    np.save(old, chain(0.8, seed=1))
    assert main(["record", old, "--series", "--out", kept]) == 0
    for correlation, status in ((0.8, 0), (0.7, 1)):
        np.save(new, chain(correlation))
        assert main(["check", new, "--law", "norm", "--series", "--strict"]) == 0
        assert main(["check", new, "--against", old, "--series", "--strict"]) == status
        assert main(["check", new, "--against", kept, "--strict"]) == status
    record = json.loads((tmp_path / "kept.json").read_text())
    record["views"][0]["scores"].pop()
    (tmp_path / "kept.json").write_text(json.dumps(record))
    assert main(["check", new, "--against", kept]) == 2
    assert "damaged" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_run():
    peaks = []
    for size in (2**19, 2**21):
        x = chain(0.9, size)
        tracemalloc.start()
        assert check(x, NORMAL, rng=0, series=True).passed
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_the_fixture_and_the_figure(rbmcheck_follows):
    result = rbmcheck_follows(waits, WAIT, series=True)
    assert "Along the run" in [
        axes.get_title(side) for axes in result.plot().axes for side in ("left", "center")
    ]
