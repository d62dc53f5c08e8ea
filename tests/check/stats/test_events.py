"""Event times against a rate or a compensator. As a script, it measures alarms and power."""

import pickle
import re

import numpy as np
import pytest

import rbmcore
from rbmcheck import check, laws, replicate

HOURLY = np.array([2.0, 5.0, 1.0, 4.0])
DAY = laws.Events(4, rate=rbmcore.Schedule(range(4), HOURLY))


def days(size, rng, horizon=4, *, stale=False):
    """By thinning. A `stale` one accepts by the rate at the last arrival."""
    runs = []
    for count in rng.poisson(5 * horizon, size):
        times = [0.0]
        for t, bar in zip(np.sort(horizon * rng.random(count)), 5 * rng.random(count), strict=True):
            if bar < HOURLY[int(times[-1] if stale else t) % 4]:
                times.append(t)
        runs.append(times[1:])
    return runs


def hawkes(rng, horizon, jump=0.5):
    """By generations, with base rate 1 and decay 1."""
    born = [horizon * rng.random(rng.poisson(horizon))]
    while born[-1].size:
        children = born[-1].repeat(rng.poisson(jump, born[-1].size))
        children = children + rng.exponential(size=children.size)
        born.append(children[children < horizon])
    return np.sort(np.concatenate(born))


def excited(t, events):
    """t + 0.5 Σ (1 - exp(e - t)), over the events e before t."""
    before = events.searchsorted(t)
    return t + 0.5 * (
        before - np.exp(np.append(-np.inf, np.logaddexp.accumulate(events))[before] - t)
    )


def poisson(rng, size, horizon, rate=1.0):
    return [np.sort(horizon * rng.random(n)) for n in rng.poisson(rate * horizon, size)]


@pytest.mark.parametrize("horizon", [0.2, 3])
def test_short_runs_pass_though_their_last_gaps_are_cut_off(horizon):
    runs = poisson(np.random.default_rng(0), 5000, horizon)
    result = check(runs, laws.Events(horizon, rate=1), rng=0)
    assert result.message.startswith("Passed (5,000 draws")
    assert f"{sum(map(len, runs)):,} events, and {5000 * horizon:,.0f} were" in result.message


def test_stale_thinning_fails_and_the_hours_can_be_recounted():
    assert check(days, DAY, 300, 0).message.startswith("Passed")
    runs = days(300, np.random.default_rng(0), stale=True)
    result, t = check(runs, DAY, rng=0), np.concatenate(runs)
    for word, hour in (("few", 3), ("many", 2)):
        count, due = np.sum(t // 1 == hour), 300 * HOURLY[hour]
        line = f"too {word} events from t = {hour} to {hour + 1}: {count:,}, {due:,.0f} expected"
        assert line in result.message
    assert pickle.loads(pickle.dumps(result)).plot().axes[0].get_ylabel() == "rate"


def test_the_same_days_as_one_run():
    law = laws.Events(1200, rate=lambda t: HOURLY[t.astype(int) % 4])
    assert check(days(1, np.random.default_rng(0), 1200)[0], law).message.startswith("Passed")
    stale = days(1, np.random.default_rng(0), 1200, stale=True)
    assert "events while the rate is" in check(stale, law).message


@pytest.mark.parametrize(("runs", "horizon"), [(1, 26_000), (130, 200)])
def test_a_hawkes_jump_that_is_a_tenth_too_large_fails(runs, horizon):
    rng, law = np.random.default_rng(0), laws.Events(horizon, compensator=excited)
    assert check([hawkes(rng, horizon) for _ in range(runs)], law, rng=0).conclusive
    wrong = [hawkes(rng, horizon, 0.55) for _ in range(runs)]
    assert sum(map(len, wrong)) < 60_000
    assert check(wrong, law, rng=0).message.startswith("Failed: too many events")


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        (lambda rng: [np.cumsum(rng.gamma(1.3, 1 / 1.3, 20_000))], "since the last"),
        (lambda rng: [np.cumsum(rng.exponential(size=6000).repeat(2))], "after a gap"),
        (lambda rng: poisson(rng, 1, 3) * 500, "Failed"),
    ],
)
def test_faults_that_leave_the_rate_right(runs, words):
    found = runs(np.random.default_rng(0))
    horizon = 3 if len(found) > 1 else 10_000
    found = [each[each < horizon] for each in found]
    assert words in check(found, laws.Events(horizon, rate=1), rng=0).message


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([np.e, np.pi / 2], "times fall: in run 3, 1.57"),
        ([np.e, np.e], "times repeat: 1 event at the time of the one before, first at 2.718"),
        ([np.e, 4.5], "outside the window: run 3 has an event at 4.5"),
        ([-0.5], "outside the window"),
        ([np.inf], "outside the window"),
        ([np.nan], "NaN among the times of run 3"),
    ],
)
def test_each_impossible_run_has_its_own_message(times, words):
    runs = days(200, np.random.default_rng(0))
    runs[3] = times
    assert check(runs, DAY, rng=0).message.startswith(f"Failed: {words}")


def test_an_event_while_the_rate_is_zero_and_a_compensator_that_falls():
    runs = [[np.pi / 4], [np.e]]
    assert "1 event while the rate is 0" in check(runs, laws.Events(4, rate="t < 2")).message
    falling = check(runs, laws.Events(4, compensator=lambda t, events: np.sin(t))).message
    assert falling.startswith("Failed: the law is at fault, not the sampler: its compensator falls")


@pytest.mark.parametrize("runs", [[[]], [[]] * 5, [[np.pi / 4], []]])
def test_a_few_events_are_inconclusive(runs):
    assert check(runs, laws.Events(1, rate=1)).message.startswith("Inconclusive: too few events")
    assert not check([[]] * 100, laws.Events(1, rate=1))


@pytest.mark.parametrize("law", [laws.Events(20, compensator=excited), laws.Events(20, rate=1)])
def test_rounded_times_are_allowed_for(law):
    rng = np.random.default_rng(0)
    runs = poisson(rng, 400, 20) if law._rate else [hawkes(rng, 20) for _ in range(400)]
    assert check([np.round(each, 2) for each in runs], law, rng=0).message.startswith("Passed")
    assert check([each.astype("f4") for each in runs], law, rng=0).message.startswith("Passed")
    assert "times repeat" in check([np.round(t, 2) for t in runs], law, rounding=None).message
    coarse = check([np.floor(each) for each in runs], law, rng=0, tolerance=1, rounding=None)
    assert coarse.message.startswith("Inconclusive: rounding or tolerance")


@pytest.mark.parametrize(
    ("rate", "horizon", "integral"),
    [
        ("2 + sin(2*pi*t)", 500, lambda t: 2 * t + np.sin(np.pi * t) ** 2 / np.pi),
        ("floor(t) % 2", 3000, lambda t: t // 2 + (t % 2 - 1).clip(min=0)),
        ("sqrt(t)", 1e-6, lambda t: t**1.5 / 1.5),
        (rbmcore.Schedule([0, 1, 1 + 2**-14], [1, 1 + 2**14, 1]), 9, lambda t: t + (t > 1.01)),
    ],
)
def test_a_rate_is_integrated(rate, horizon, integral):
    t = np.linspace(0, horizon, 101)
    found = laws.Events(horizon, rate=rate)._integral(t, t[:0])
    assert np.abs(found - integral(t)).max() < 1e-9 * integral(t)[-1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: laws.Events(4), "either rate or compensator"),
        (lambda: laws.Events(0, rate=1), "horizon must be positive"),
        (lambda: laws.Events(4, rate="1 - t"), "at least 0"),
        (lambda: laws.Events(4, rate="1 / abs(t - e)"), "rate (must be|varies)"),
        (
            lambda: check([[1.0]], laws.Events(4, compensator=lambda t, e: 1.0)),
            "one number for each",
        ),
        (lambda: check({"a": [1.0]}, DAY), "event times of each run"),
        (lambda: check([["a"]], DAY), "event times of each run"),
        (lambda: check(replicate(lambda seed: seed / 2**31), DAY), "list of event times"),
        (lambda: check([], DAY), "with no events"),
        (lambda: check(days, DAY, detect=0.1), "Events lacks"),
        (lambda: check(days, DAY, 10, series=True), "a series needs"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("stale", [False, True])
def test_a_run_for_each_seed(stale):
    source = replicate(lambda seed: days(1, np.random.default_rng(seed), stale=stale)[0])
    assert check(source, DAY, 300, 0).message.startswith("Failed: too" if stale else "Passed")


def test_the_fixture(rbmcheck_follows):
    assert re.match("Passed", rbmcheck_follows(days, DAY, size=200).message)


if __name__ == "__main__":
    long, short = (laws.Events(horizon, compensator=excited) for horizon in (26_000, 5))
    for name, source, law, size, repeats in [
        ("5,000 right runs", lambda n, rng: poisson(rng, n, 3), laws.Events(3, rate=1), 5000, 200),
        ("300 right days", days, DAY, 300, 1000),
        ("right Hawkes runs", lambda n, rng: [hawkes(rng, 5) for _ in range(n)], short, 100, 500),
        ("300 stale days", lambda n, rng: days(n, rng, stale=True), DAY, 300, 200),
        ("Hawkes, 0.55", lambda n, rng: [hawkes(rng, 26_000, 0.55)], long, 1, 200),
    ]:
        p = np.array([check(source, law, size, seed).p_value for seed in range(repeats)])
        print(f"{name}: of {repeats}, {np.sum(p < 0.01)} fail at 0.01, {np.sum(p < 1e-6)} at 1e-6")
