"""False alarms of `series=True` on right runs. As a script, it prints the table of the manual.

One check gives both rates, through its p-value. The script takes a share of the runs to make.
"""

import sys

import numpy as np
import pytest
from scipy import signal

import rbmcore
from rbmcheck import check, compare, laws


def autoregression(correlation):
    def run(size, rng):
        shocks = rng.standard_normal(size)
        shocks[1:] *= np.sqrt(1 - correlation**2)
        return signal.lfilter([1.0], [1.0, -correlation], shocks)

    return run, laws.Normal()


def queue(load, service=1.0):
    """Waits by Lindley's recursion, and their law if `service` is 1."""

    def run(size, rng):
        busy = load * service
        first = rng.exponential(service / (1 - busy)) * (rng.random() < busy)
        walk = np.cumsum(rng.exponential(service, size) - rng.exponential(1 / load, size))
        return walk - np.minimum.accumulate(np.minimum(walk, -first))

    idle = laws.Discrete([0.0], [1.0])
    return run, laws.Mixture([idle, laws.Exponential(1 - load)], [1 - load, load])


def reflected(step):
    process = rbmcore.ReflectedBrownianMotion(-1.0)

    def run(size, rng):
        times = step * np.arange(1, size + 1)
        return process.sample(times, rng.exponential(0.5), rng=rng, workers=1)[0]

    return run, laws.Exponential(2.0)


def alarms(run, law, size, runs, first=0):
    """The runs that are too short, and the alarms at 0.01 and at 1e-6. With no law, two runs."""
    short, p = 0, []
    for seed in range(first, first + runs):
        test, reference = (check, law) if law else (compare, run)
        result = test(run, reference, size, seed, series=True, rounding=None)
        short += not any(row["test"] == "location" for row in result.rows)
        p.append(result.p_value)
    return short, int(np.sum(np.array(p) < 0.01)), int(np.sum(np.array(p) < 1e-6))


@pytest.mark.parametrize(("run", "law"), [autoregression(0.8), queue(0.6), (queue(0.6)[0], None)])
def test_right_runs_seldom_raise_an_alarm(run, law):
    short, some, rare = alarms(run, law, 10_000, 100)
    assert short < 25
    assert some <= 8  # more has a chance of 1e-6
    assert not rare


TABLE = {
    "AR(1), 0.9": (autoregression(0.9), [(10_000, 10_000)]),
    "AR(1), 0.99": (autoregression(0.99), [(10_000, 2000), (70_000, 7000), (300_000, 1000)]),
    "M/M/1 waits, load 0.8": (
        queue(0.8),
        [(10_000, 3000), (16_000, 4000), (25_000, 6000), (100_000, 1000)],
    ),
    "M/M/1 waits, load 0.95": (queue(0.95), [(20_000, 7400), (100_000, 2000), (600_000, 600)]),
    "Reflected path, steps of 0.1": (reflected(0.1), [(10_000, 10_000)]),
    "Two runs of AR(1), 0.9": ((autoregression(0.9)[0], None), [(15_000, 2000)]),
    "Two runs of M/M/1, load 0.8": ((queue(0.8)[0], None), [(30_000, 2000)]),
}

if __name__ == "__main__":
    share = float(sys.argv[1]) if sys.argv[1:] else 1.0
    for name, (model, plans) in TABLE.items():
        for size, runs in plans:
            found = size, (made := round(share * runs)), *alarms(*model, size, made, first=10**6)
            print(f"| {name} |", " | ".join(f"{each:,}" for each in found), "|", flush=True)
    made = round(share * 1000)
    caught = alarms(*queue(0.8, service=1.05), 100_000, made, first=10**6)[-1]
    print(f"A server 5% slow at load 0.8 is caught in {caught:,} of {made:,} runs of 100,000.")
