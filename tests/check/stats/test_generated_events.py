"""Verdicts on generated runs of events. As a script, this takes how many seeds to try.

Right runs must pass, a gross fault must never get a conclusive pass, and counts must recount.
"""

import re
import runpy
from pathlib import Path

import numpy as np

from rbmcheck import check, laws

# A rate of mean `a` up to `h`, its integral if both are 1, and the inverse of that.
SHAPES = {
    "flat": ("{a}", lambda t: t, lambda v: v),
    "rising": ("2*{a}*t/{h}", lambda t: t**2, np.sqrt),
    "late": ("2*{a}*(t > {h}/2)", lambda t: (2 * t - 1).clip(min=0), lambda v: (v + 1) / 2),
}
FAULTS = {
    "more": lambda rng, n: rng.exponential(1 / 3, n),
    "fewer": lambda rng, n: rng.exponential(3, n),
    "regular": lambda rng, n: np.ones(n) + 1e-3 * rng.random(n),
}
STORES = ("f8", "f8", "f4", "list", "decimals", "digits", "moved")


def outcome(seed):
    rng = np.random.default_rng(seed)
    horizon, mean = (float(f"{10 ** rng.uniform(*each):.3g}") for each in ((-3, 5), (-1, 3)))
    size = int(np.clip(10 ** rng.uniform(0, 4) / mean, 1, 500))
    shape, store, fault = (rng.choice([*each]) for each in (SHAPES, STORES, [*FAULTS, "", "", ""]))
    (rate, integral, inverse), route = SHAPES[shape], rng.choice(["rate", "integral", "births"])
    coarse = horizon * 10 ** rng.uniform(-8, -1.5)

    def births(t, events):  # each event adds to the intensity for good
        s, before = integral(t / horizon), events.searchsorted(t)
        earlier = np.append(0, np.cumsum(integral(events / horizon)))[before]
        return mean * s + (route == "births") * (before * s - earlier)

    runs = []
    for _ in range(size):
        n = int(20 * mean + 200)
        gaps = FAULTS[fault](rng, n) if fault else rng.exponential(size=n)
        v = np.cumsum(gaps / (mean + (route == "births") * np.arange(n)))
        t = horizon * inverse(v[v < 1])
        if store == "moved":
            t = t + coarse * rng.choice([-0.99, 0.99], t.size)
        elif store == "decimals":
            t = t.round(max(0, -int(np.floor(np.log10(coarse)))))
        elif store == "digits":
            t = np.array([float(f"{each:.5g}") for each in t])
        runs.append(t.tolist() if store == "list" else t.astype("f4") if store == "f4" else t)
    law = laws.Events(horizon, compensator=births)
    if route == "rate":
        law = laws.Events(horizon, rate=rate.format(a=mean / horizon, h=horizon))
    result = check(runs, law, rng=0, false_alarm=1e-9, tolerance=coarse * (store == "moved"))
    case = f"{seed, horizon, mean, size, shape, store, fault, route}\n{result.message}"
    assert result.passed or fault, f"right runs fail: {case}"
    assert not (fault and result.passed and result.conclusive), f"a gross fault passes: {case}"
    t = np.concatenate(runs).astype(float)
    said = re.findall(r"from t = (\S+) to (\S+): ([\d,]+),", " ".join(result.table.detail))
    for start, stop, count in said:
        inside = ((t >= float(start)) | (start == "0")) & (
            (t < float(stop)) | (float(stop) == horizon)
        )
        assert inside.sum() == int(count.replace(",", "")), case
    verdict = "failed" if not result else "passed" if result.conclusive else "inconclusive"
    return "gross" if fault else "right", verdict


def test_generated_events():
    found = {outcome(seed) for seed in range(40)}
    assert found >= {("right", "passed"), ("right", "inconclusive"), ("gross", "failed")}


if __name__ == "__main__":
    runpy.run_path(Path(__file__).with_name("test_generated_verdicts.py"))["survey"](outcome)
