"""The planner's model against a real queue: Poisson arrivals and exponential service times."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import rbmcheck

# With room for so many, the example loses under 1e-12 of its arrivals.
ROOMY = 150


def birth_death(rates, period, capacity=ROOMY, servers=1):
    """The periodic solution of the forward equations: each row's law, and its customers lost."""
    times, arrivals, services = rates.to_numpy(float).T
    count, steps = np.arange(capacity + 1), []
    durations = np.diff(times, append=times[0] + period)
    for arrival, service, duration in zip(arrivals, services, durations, strict=True):
        deaths = service * np.minimum(count[1:], servers) / servers
        flows = np.diag(np.full(capacity, arrival), 1) + np.diag(deaths, -1)
        # One more column counts the arrivals that find the queue full.
        generator = np.pad(flows - np.diag(flows.sum(axis=1)), (0, 1))
        generator[capacity, -1] = arrival
        steps.append(csr_array(generator.T * duration))
    law, laws = np.eye(capacity + 1)[0], []
    while not laws or np.abs(law - laws[0]).sum() > 1e-10:
        laws, lost = [], []
        for step in steps:
            laws.append(law)
            law, [loss] = np.split(expm_multiply(step, np.append(law, 0)), [-1])
            lost.append(loss)
    laws = np.array(laws)
    return pd.DataFrame(
        {
            "mean": laws @ count,
            "q90": (laws.cumsum(axis=1) < 0.9).sum(axis=1),
            "lost": lost,
            "arrivals": arrivals * durations,
        }
    )


def steady(arrival, service):
    return pd.DataFrame({"time": [0], "arrival_rate": [arrival], "service_rate": [service]})


def test_the_solver_gives_the_textbook_laws():
    assert birth_death(steady(3, 4), 200)["mean"][0] == pytest.approx(3)
    assert birth_death(steady(3, 4), 2, capacity=2)["lost"][0] == pytest.approx(6 * 9 / 37)
    assert birth_death(steady(3, 4), 200, servers=2)["mean"][0] == pytest.approx(1.5 / (1 - 9 / 16))


def documented(case):
    """The numbers in one row of the manual's table."""
    page = (Path(__file__).parents[3] / "docs" / "planning.md").read_text(encoding="utf-8")
    [line] = [line for line in page.splitlines() if line.startswith(f"| {case} |")]
    cells = line.replace("−", "-").replace("%", "").replace(" to ", "|").split("|")[2:-1]
    return [float(cell) for cell in cells if cell.strip()]


@functools.cache
def planned(service, capacity):
    rates = rbmcheck.example_rates().assign(service_rate=service)
    size = 10_000 if capacity else 40_000  # a short queue varies less
    return rates, rbmcheck.plan(rates, 24, capacity=capacity, size=size, tolerance=0.1, rng=7)


def measured(service, capacity, servers):
    rates, result = planned(service, capacity)
    exact = birth_death(rates, 24, capacity or ROOMY, servers)
    means, tops = (result[name] - exact[name] for name in ("mean", "q90"))
    figures = [exact["mean"].max(), means.min(), means.max(), tops.min(), tops.max()]
    losses = [100 * exact["lost"].sum() / exact["arrivals"].sum(), 100 * result.attrs["lost"]]
    return figures + (losses if capacity else [])


CASES = {
    "One server": (24, None, 1),
    "`--capacity 20`": (24, 20, 1),
    "`--capacity 5`": (24, 5, 1),
    "`--capacity 1`": (24, 1, 1),
    "`--capacity 20 --service-rate 12`, overloaded": (12, 20, 1),
    "Ten servers, of 2.4 an hour each": (24, None, 10),
}


@pytest.mark.parametrize("case", CASES)
def test_the_manual_gives_the_models_error(case):
    # Rounding, and six standard errors of the noisiest row.
    allowed = [0.051, 0.4, 0.4, 0.7, 0.7, 0.051, 0.2]
    for found, stated, room in zip(measured(*CASES[case]), documented(case), allowed, strict=False):
        assert found == pytest.approx(stated, abs=room)
    assert len(documented(case)) == (7 if CASES[case][1] else 5)


@pytest.mark.parametrize(("arrival", "capacity"), [(9, 5), (10, 1), (10, 8), (13, 3), (30, 6)])
def test_the_ceiling_is_one_above_the_capacity(arrival, capacity):
    rates = steady(arrival, 10)
    result = rbmcheck.plan(rates, 50, capacity=capacity, size=2000, tolerance=0.1, rng=8)
    exact = birth_death(rates, 50, capacity)["lost"][0] / (50 * arrival)
    # A ceiling lower by a half would be out by 0.005 or more, in all but the last case.
    assert result.attrs["lost"] == pytest.approx(exact, abs=0.002)
    assert result["q99"][0] == capacity


@pytest.mark.parametrize("service_scv", [0, 1, 4])
def test_the_manuals_formula_for_other_service_times(service_scv):
    load = 0.6
    result = rbmcheck.plan(steady(load, 1), 1, service_scv=service_scv, tolerance=0.1, rng=9)
    pollaczek_khinchine = load + load**2 * (1 + service_scv) / (2 * (1 - load))
    expected = pollaczek_khinchine + (service_scv * (1 + load) - load) / 2
    assert result["mean"][0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("arrival", "capacity"), [(0.02, 1), (1, 2), (2, 2), (7, 2), (1, 30)])
def test_a_loss_that_is_mostly_error_is_flagged(arrival, capacity):
    rates = steady(arrival, 10)
    result = rbmcheck.plan(rates, 5, capacity=capacity, size=2000, tolerance=0.1, rng=10)
    exact = birth_death(rates, 5, capacity)["lost"][0] / (5 * arrival)
    is_spoilt = result.attrs["lost"] > 1.2 * exact + 0.002
    assert any("do not trust" in note for note in result.attrs["notes"]) == is_spoilt
    assert is_spoilt == (arrival <= 2 and capacity <= 2)
