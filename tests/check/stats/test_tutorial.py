"""The bugs of the CI tutorial, in its own SimPy model.

As a script, it measures the runs that each needs, and what stopping early costs.
"""

import re
from functools import cache
from pathlib import Path

import pytest
from scipy import stats

from rbmcheck import Baseline, check, laws, replicate

PAGE = (Path(__file__).parents[3] / "docs" / "tutorial-ci.md").read_text(encoding="utf-8")
MODEL = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
BUGS = re.findall(r"`(.*)` \| `(.*)` \| (\d+) \|", PAGE)
RATE = 4.5e-7  # the fixture's, for the only check of a run


def clinic(right="", wrong=""):
    assert right in MODEL
    exec(MODEL.replace(right, wrong), names := {})
    return replicate(cache(names["run_clinic"]))


def test_each_bug_is_caught_and_the_right_clinic_passes():
    pytest.importorskip("simpy")
    baseline = Baseline.record(clinic(), 600, rng=0)
    result = check(clinic(), baseline, 50, 0, RATE)
    assert (result.passed, result.conclusive) == (True, True)
    assert len(BUGS) == 3
    for right, wrong, runs in BUGS:
        result = check(clinic(right, wrong), baseline, 4 * int(runs), 0, RATE)
        assert re.match(r"Failed: \w+_minutes", result.message)
        assert result.size <= 2 * int(runs)


if __name__ == "__main__":
    baselines = [Baseline.record(clinic(), 600, rng) for rng in range(10)]
    for right, wrong, runs in BUGS:
        source = clinic(right, wrong)
        for size in (round(0.75 * int(runs)), int(runs)):
            caught = sum(not check(source, baselines[k % 10], size, k, RATE) for k in range(50))
            print(f"{wrong}: {size} runs caught it {caught} times in 50")
    for mean, rate in [(0.0, 0.1), (0.4, 1e-6)]:
        for size, early in [(200, False), (200, True), (220, True)]:
            given = stats.norm(mean), laws.Normal(), size
            failed = sum(not check(*given, k, rate, stop_early=early) for k in range(400))
            print(
                f"mean {mean}, rate {rate}, {size} draws, stop_early={early}: {failed} of 400 fail"
            )
