"""The steady state, drifts that change, idleness, and whole paths."""

import pickle
import re

import numpy as np
import pytest
from scipy import special

import rbmcheck
from rbmcheck import laws
from rbmcore import OrthantRBM, ReflectedBrownianMotion, Schedule, schemes
from rbmcore._orthant import _past

EYE, LINE = np.eye(2), [[0, 1], [0, 0]]
TANDEM = OrthantRBM([-1, 0], EYE, LINE)
LOOP = OrthantRBM([-0.8, 0.1], [[0.7, -0.3], [-0.3, 1.4]], [[0.2, 0.7], [0.4, 0]])
DAY = Schedule([0.25, 1, 1.5], [1.5, -3, -0.5])
NIGHT = Schedule([0, 1.25], [-0.75, 0.375])
RUN = {"rng": 1, "workers": 1}


def daily(variance=1.0, correlation=0.0):
    return OrthantRBM([DAY, NIGHT], variance * (EYE + correlation * (1 - EYE)), LINE, period=2)


def fluid(process, start, stop, x0):
    """The noiseless path of `daily` on a grid that holds every change: times, Y and X."""
    times = np.arange(64 * start, 64 * stop + 1) / 64
    rates = np.column_stack(
        [d.values[np.digitize(times[:-1] % 2, d.times) - 1] for d in (DAY, NIGHT)]
    )
    free = x0 + np.vstack([[0, 0], rates / 64]).cumsum(axis=0)
    return times, free, process.reflect(free)


@pytest.mark.parametrize("load", [1, 0.01, 1e-5])
@pytest.mark.parametrize("first_span", [2.5, 1e-3])
def test_the_tandem_has_its_law_at_any_load_however_often_it_reaches_back(
    monkeypatch, load, first_span
):
    monkeypatch.setattr(_past, "_DRAININGS", first_span)
    draws = OrthantRBM([-load, 0], EYE, LINE).stationary(tolerance=1e-6 / load, size=8000, **RUN)
    law = rbmcheck.Joint(
        marginals=[None, laws.TandemSecond()],
        conditionals=[laws.Exponential(2), lambda x: laws.TandemSecondGivenFirst(x[:, 0])],
    )
    assert rbmcheck.check(draws.value * load, law, tolerance=1e-6, rng=0)


def stable_network(rng):
    """Up to six stations, in a line or not, with drifts that may change."""
    d, period = rng.integers(1, 7), 10 ** rng.uniform(-1.5, 1.5)
    routing = rng.random((d, d)) * (rng.random((d, d)) < 0.4)
    routing *= rng.uniform(0.2, 0.85) / max(routing.sum(axis=1).max(), 0.1)
    if rng.random() < 0.3:
        routing = np.eye(d, k=rng.choice([-1, 1])) * rng.uniform(0.7, 1.4)
    links = np.tril(rng.normal(size=(d, d)), -1) * (rng.random((d, d)) < rng.choice([0, 0.3]))
    factor, drifts = np.diag(rng.uniform(0.5, 2, d)) + links, []
    for mean in (routing.T - np.eye(d)) @ 10 ** rng.uniform(-1, 0.5, d):
        times = np.sort(rng.random(rng.choice([1, 1, 2, 4]))) * period
        values = rng.normal(size=times.size) * 10 ** rng.uniform(-1, 1)
        values += mean - values @ np.diff(times, append=times[0] + period) / period
        drifts.append(Schedule(times, values))
    variance = 10 ** rng.uniform(-3, 0)  # loud noise hides the bends
    return OrthantRBM(drifts, variance * factor @ factor.T, routing, period)


@pytest.mark.parametrize("steady", [False, True])
def test_every_bound_holds_the_path_that_is_later_revealed(monkeypatch, steady):
    """This fails if a floor is too high, a needed layer is dropped, or the past is redrawn."""
    monkeypatch.setattr(_past, "_DRAININGS", 1e-3)
    for seed in range(200):
        rng = np.random.default_rng(seed)
        process, tolerances = stable_network(rng), np.geomspace(100, 3e-3, 10)
        times = np.sort(rng.random(1 if steady else 3)) * 10 ** rng.uniform(-1, 2)
        request, _ = process._request(times, 0, tolerances, 3)
        if steady:  # no public method reports one steady draw at several tolerances
            past, rounding = _past.steady_past(process._model)
            request = request._replace(past=past, rounding=rounding)
        *coarser, fine = process._within(request, False, 2e8, 3, seed, 1)
        for stage in coarser:
            moved = np.abs(fine.value - stage.value).max(axis=(1, 2))
            assert (moved <= stage.error + fine.error).all(), seed


@pytest.mark.parametrize("phase", [0, 0.25, 0.875, 1.5, -0.125, -1e-20, 1001.25])
def test_with_little_noise_the_steady_state_is_the_fluid_cycle(phase):
    process = daily(1e-16)
    expected = fluid(process, -40, phase % 2, 0)[2][-1]
    np.testing.assert_allclose(process.stationary(phase, **RUN).value[0], expected, atol=2e-6)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_with_little_noise_every_method_follows_the_fluid_path(correlation):
    process, x0 = daily(1e-16, correlation), np.array([3, 0.5])
    times, free, states = fluid(process, 0, 40, x0)
    asked = [0, 16, 16, 37, 64, 128, 1000, 2559]
    draws = process.regulated(times[asked], x0, **RUN)
    np.testing.assert_allclose(draws.value[0], states[asked], atol=2e-6)
    pushes = np.linalg.solve(EYE - np.transpose(LINE), (states - free).T).T
    np.testing.assert_allclose(draws.lower[0], pushes[asked], atol=2e-6)
    np.testing.assert_allclose(schemes.euler(process, 40, 160, x0)[0], states[-1], atol=1e-5)
    path = process.path(40, x0, tolerance=0.05, **RUN)
    for station in range(2):
        drawn = np.interp(times, path.times, path.value[0, :, station])
        assert np.abs(drawn - states[:, station]).max() <= path.error[0] <= 0.05


@pytest.mark.parametrize(("scale", "correlation"), [(1, 0), (1, -0.6), (0.03, 0), (30, 0)])
def test_an_unfed_station_is_the_periodic_queue(scale, correlation):
    day = Schedule(DAY.times * scale, DAY.values)
    covariance = [[1.44, correlation], [correlation, 1]]
    network = OrthantRBM([day, -0.1], covariance, [[0, 0.8], [0, 0]], period=2 * scale)
    queue = ReflectedBrownianMotion(day, 1.2, period=2 * scale)
    draws = network.stationary(0.9 * scale, tolerance=1e-3, size=3000, **RUN).value[:, 0]
    others = queue.stationary(0.9 * scale, size=30_000, **RUN)
    assert rbmcheck.compare(draws, others, tolerance=1e-3, rng=0)


def test_a_schedule_with_no_period_holds_its_last_value():
    process = OrthantRBM([Schedule([-1, 1, 3, 1e60], [2, -1, 0.5, 9]), 0], 1e-16 * EYE, LINE)
    np.testing.assert_allclose(process.sample([1, 2, 7]).value[0, :, 0], [2, 1, 2], atol=2e-6)


def test_the_cost_of_many_periods_grows_with_their_logarithm():
    near, far = (daily().sample(t, tolerance=1e-3, size=200, **RUN) for t in (1e3, 1e8))
    assert far.cells.mean() < 3 * near.cells.mean() < 1000


def test_idleness_closes_the_equation_in_the_users_own_routing():
    """X - R L is the free path, whatever a station sends back to itself."""
    t, x0 = 1.7, np.array([0.3, 0.1])
    draws = LOOP.regulated([t / 2, t], x0, tolerance=1e-3, size=2000, **RUN)
    assert draws.lower.shape == draws.value.shape == (2000, 2, 2)
    assert (np.diff(draws.lower, axis=1, prepend=0).min(axis=(1, 2)) >= -2 * draws.error).all()
    free = draws.value[:, 1] - draws.lower[:, 1] @ (EYE - LOOP.routing) - x0 - t * LOOP.drift
    white = np.linalg.solve(np.linalg.cholesky(t * LOOP.covariance), free.T).T
    assert rbmcheck.check(white, rbmcheck.Joint([laws.Normal(0, 1)] * 2), tolerance=0.01, rng=0)


def test_error_covers_the_idleness_of_a_station_that_keeps_most_of_its_work():
    process = OrthantRBM([-1, -1], 1e-4 * EYE, [[0.999, 0.0005], [0.5, 0]])
    coarse = process.regulated(1, tolerance=0.5, size=200, **RUN)
    # Both are empty but for the noise, so R L is minus the free path.
    slack = np.abs(np.linalg.inv(EYE - process.routing.T)).sum(axis=1) * 0.07
    fluid_push = np.linalg.solve(EYE - process.routing.T, [1, 1])
    assert (np.abs(coarse.lower - fluid_push) <= slack + coarse.error[:, None]).all()
    for seed in range(30):  # one seed's first cell is the same at any tolerance
        loose, tight = (process.regulated(1, tolerance=e, rng=seed) for e in (1e3, 1e-4))
        assert np.abs(loose.lower - tight.lower).max() <= loose.error[0] + 1e-4


def test_a_path_has_the_law_of_the_true_maximum():
    """The greatest value of a driftless queue up to time 1 is that of |W|."""
    path = OrthantRBM(0, 1, 0).path(1, tolerance=0.3, size=3000, **RUN)
    assert path.value.shape == (3000, path.times.size, 1)
    assert (path.times[[0, -1]] == [0, 1]).all()
    highest, k = path.value.max(axis=(1, 2)), np.arange(-9, 10)
    for level in (0.8, 1.2, 2):
        chance = ((-1.0) ** k * np.diff(special.ndtr(level * np.arange(-19, 20, 2)))).sum()
        assert np.mean(highest + path.error <= level) < chance < np.mean(highest - 0.3 <= level)
        assert abs(np.mean(highest <= level) - chance) < 0.1


def test_a_path_steps_finely_enough_for_its_neglected_chance():
    """One station's error can be twice the free path's distance from its chord."""
    step = np.diff(OrthantRBM(0, 4, 0).path(1, tolerance=0.2).times).max()
    assert 2.0**-150 < 2 * np.exp(-2 * 0.1**2 / (4 * step)) < 2.0**-60


@pytest.mark.parametrize("process", [LOOP, daily()])
def test_shapes_seeds_workers_and_pickles(process):
    copy = pickle.loads(pickle.dumps(process))
    one = process.stationary(tolerance=0.01, size=70, **RUN)
    np.testing.assert_array_equal(
        one.value, copy.stationary(tolerance=0.01, size=70, rng=1, workers=3).value
    )
    assert (one.value.shape, one.error.shape) == ((70, 2), (70,))
    assert process.stationary(size=0).value.shape == process.regulated(1, size=0).lower.shape
    np.testing.assert_array_equal(process.path(0, [1, 2], tolerance=1e-9).value, [[[1, 2]]])
    assert not process.regulated(0, 1).lower.any()


@pytest.mark.parametrize("process", [TANDEM, daily(), OrthantRBM([-1e-3, 0], EYE, LINE)])
def test_the_least_tolerance_named_is_reached(process):
    with pytest.raises(ValueError, match="what doubles can hold") as refusal:
        process.stationary(tolerance=1e-300)
    least = float(re.search(r"at least (\S+),", str(refusal.value))[1])
    assert least < 1e-6
    assert process.stationary(tolerance=least, size=50, **RUN).error.max() <= least


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        ([0.5, -3, -1], r"station 0 .* is 0\.5, .*rounding$"),
        ([-1, 1.25, -3], r"station 1 .* is 0\.25, .*rounding$"),
        ([-1, 1, -3], r"station 1 .* is 0, "),
        # The first passes on no more than it can serve, so the second is not overloaded.
        ([2, -0.5, 0], r"station 0 .* is 2, .*rounding$"),
        ([1, -1, 3], r"station 2 .* is 2, .*so is 1 other"),
        ([0, 0, 0], r"station 0 .*so are 2 others"),
        ([Schedule([0, 1], [3, -1]), -9, -9], r"station 0 .* is 1, "),
    ],
)
def test_an_unstable_network_names_its_overloaded_station(drift, message):
    with pytest.raises(ValueError, match=message):
        OrthantRBM(drift, np.eye(3), np.eye(3, k=1), period=2).stationary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OrthantRBM([NIGHT, 0], EYE, LINE).stationary(), "needs a period"),
        (lambda: OrthantRBM([DAY, 0], EYE, LINE), "station 0 starts at 0.25"),
        (lambda: OrthantRBM([0, DAY], EYE, LINE, period=1.1), "station 1"),
        (lambda: OrthantRBM([DAY, 0], EYE, LINE, period=0), "period must be positive"),
        (lambda: OrthantRBM([DAY, 0], EYE, LINE, period=1e60), "period must be from"),
        (lambda: OrthantRBM(["cos(t)", 0], EYE, LINE), "takes no formula"),
        (lambda: OrthantRBM([np.cos, 0], EYE, LINE), "takes no formula"),
        (lambda: OrthantRBM([NIGHT, np.nan], EYE, LINE), "drift must be finite"),
        (lambda: OrthantRBM(NIGHT, EYE, LINE), r"covariance must have shape \(1, 1\)"),
        (lambda: OrthantRBM(Schedule([0], [1e60]), 1, 0), "drift must be at most"),
        (lambda: daily().sample_exact(1), "constant drift"),
        (lambda: daily().sample(1e20, tolerance=1e10), "changes of drift"),
        (lambda: TANDEM.stationary(np.nan), "phase must be"),
        (lambda: TANDEM.stationary(tolerance=0), "tolerance must be positive"),
        (lambda: OrthantRBM(-1e-50, 1e50, 0).stationary(), "change its units"),
        (lambda: TANDEM.path(1, tolerance=1e-3), r"knots, and needs memory=\S+ bytes"),
        (lambda: TANDEM.path(1, tolerance=1e-300), "needs memory"),
        (lambda: TANDEM.path(1, 1e12, tolerance=0.1), "doubles can hold"),
        (lambda: TANDEM.path(1, tolerance=0.1, size=10**9), "size is too large"),
        (lambda: TANDEM.path([1, 2], tolerance=0.1), "t must be"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
