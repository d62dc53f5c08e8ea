"""The net itself: its grammar, its judges, its shrinking and its command."""

import json
import re
import shlex
import warnings
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import integrate

import rbmcore
from rbmcheck import laws
from rbmcheck._io._workers import Account
from rbmcheck.cli import main
from rbmcheck.suite import load_run
from rbmcheck.suite._generated import _grammar as grammar
from rbmcheck.suite._generated._case import MOST_TESTS, Family, Trial, UndecidedError
from rbmcheck.suite._generated._choices import Units
from rbmcheck.suite._generated._diffusion import OnTheLine
from rbmcheck.suite._generated._exits import Exit
from rbmcheck.suite._generated._extremes import Extreme
from rbmcheck.suite._generated._families import FAMILIES
from rbmcheck.suite._generated._functions import Function
from rbmcheck.suite._generated._motions import Brownian
from rbmcheck.suite._generated._passages import Passage
from rbmcheck.suite._generated._paths import Regulated, Sample
from rbmcheck.suite._generated._per_draw import Alternating
from rbmcheck.suite._generated._refusals import FAR, REFUSALS, documented
from rbmcheck.suite._generated._runner import Models, validate_generated
from rbmcheck.suite._generated._starts import EveryStart
from rbmcheck.suite._generated._terms import Cycle, Power, Pulse, Step
from rbmcheck.suite._generated._verdict import findings, hear
from rbmcheck.suite._generated._walk import SLACK, Walk

DOCS = Path(__file__).parents[3] / "docs"
new_trial = partial(Trial, 1, 1e-6)


def function(seed):
    return grammar.drift(np.random.default_rng(seed), 2.0, period=0.5 if seed % 4 == 0 else None)


def test_a_function_integrates_itself_between_its_own_breaks():
    for seed in range(150):
        f = function(seed)
        edges = np.union1d(f.breaks(3.0), [0.0, 3.0])
        areas = [integrate.quad(f, *cell)[0] for cell in pairwise(edges)]
        assert f.integral(edges[1:]) == pytest.approx(np.cumsum(areas), abs=1e-7), f


def test_a_function_is_written_as_what_it_is():
    t = np.random.default_rng(0).uniform(0, 3, 500)
    for seed in range(150):
        f = function(seed)
        for form in ("callable", "schedule"):
            if f.terms and (other := replace(f, form=form)).writable(1e-9):
                text = other.stretched(1e3, 0.5).python()
                written = eval(text, {"np": np, "Schedule": rbmcore.Schedule})
                assert written(1e3 * t) == pytest.approx(0.5 * f(t), abs=1e-9), text


def test_a_callable_has_no_feature_that_may_go_unseen():
    narrow = Function(0.0, (Pulse(1.0, 0.5, 1e-3),), "callable")
    assert narrow.writable(1.0)
    assert not narrow.writable(3.0)
    assert not narrow.writable(np.inf)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_case_depends_on_its_seed_alone_and_shrinks_to_an_end(family):
    for seed in range(5):
        case, again = (family.generate(np.random.default_rng(seed)) for _ in range(2))
        assert repr(case) == repr(again)
        for _ in range(100):
            if (case := next(iter(case.simpler()), None)) is None:
                break
        assert case is None


WAVE = Function(-0.5, (Cycle(1.5, period=0.7), Step(1.0, 0.9)))
WOBBLE = Function(1.0, (Cycle(0.4, period=1.1),))


@pytest.mark.parametrize("floor", [None, Function(0.0)])
def test_the_walk_keeps_well_within_its_slack(floor):
    level = Function(1.2, (Cycle(0.3, period=0.9),))
    walk = Walk(Brownian(WAVE, WOBBLE, floor=floor), 0.2, [1.5], level)
    grid = walk.grid()
    walked = walk.run(grid, 400_000, np.random.default_rng(0))
    solver = laws.Kolmogorov(
        lambda t, x: WAVE(t) + 0 * x,
        lambda t, x: WOBBLE(t) + 0 * x,
        floor=floor and 0.0,
        breaks=[0.9],
        tolerance=1e-4,
    )
    for draws, points, law in (
        (walked.passed, grid, solver.passage(level, x0=0.2, horizon=1.5)),
        (walked.values[0], np.linspace(-3, 3, 61), solver.transient(1.5, x0=0.2)),
    ):
        cdf = np.searchsorted(np.sort(draws), points, "right") / draws.size
        assert np.abs(cdf - law.cdf(points)).max() < SLACK / 3


def test_the_walk_keeps_within_its_slack_between_two_ends():
    def gap(draws, points, law):
        return np.abs((draws[:, None] <= points).mean(axis=0) - law.cdf(points)).max()

    rng, x = np.random.default_rng(0), np.linspace(-1, 1.5, 26)
    model = partial(laws.Kolmogorov, lambda t, x: WAVE(t) + 0 * x, lambda t, x: WOBBLE(t) + 0 * x)
    lower, upper = Function(-1.0, (Power(0.4),)), Function(1.2, (Cycle(0.3, period=0.9),))
    walk = Walk(Brownian(WAVE, WOBBLE), 0.2, [0.8], upper, lower)
    walked = walk.run_through(200_000, rng)
    law = model(tolerance=1e-4).first_exit(lower, upper, x0=0.2, horizon=0.8)
    assert gap(walked.passed, walk.grid(), law.time) < SLACK / 3
    assert gap(walked.side, np.array([-1, 0]), law.side) < SLACK / 3
    assert gap(np.where(walked.side, np.inf, walked.values[0]), x, law.survivor) < SLACK / 3

    queue = Brownian(WAVE, WOBBLE, floor=Function(0.0), ceiling=1.3)
    walked = Walk(queue, 0.2, [0.8]).run_through(200_000, rng)
    law = model(floor=0, ceiling=1.3, tolerance=1e-4).elastic(0.8, rates=(0.5, 1.0), x0=0.2)
    alive = [0.5, 1.0] @ walked.pushes < rng.standard_exponential(200_000)
    assert gap(np.where(alive, walked.values[0], np.inf), x, law) < SLACK / 3


@pytest.mark.parametrize("drift", [-0.9, 0.0, 1.4])
def test_after_the_warm_up_of_a_buffer_an_empty_start_has_met_the_steady_one(drift):
    queue, size = rbmcore.ReflectedBrownianMotion(drift, 1.3, ceiling=2.0), 50_000
    time = queue.warmup(np.inf, tolerance=0.1, size=size, rng=0).time
    steady = laws.Kolmogorov(drift, 1.3, floor=0, ceiling=2, period=1).stationary()
    starts = steady.ppf(np.random.default_rng(1).random(size))
    motion = Brownian(Function(drift), Function(1.3), floor=Function(0.0), ceiling=2.0)
    grid = np.linspace(0, time, 33)
    ends = [
        Walk(motion, x0, [time]).run(grid, size, np.random.default_rng(2)).values[0]
        for x0 in (0.0, starts)
    ]
    # Five deviations of the two estimates together.
    assert np.mean(ends[0] != ends[1]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("refusal", REFUSALS, ids=lambda refusal: refusal.reason)
def test_every_reason_for_refusing_is_in_the_docs(refusal):
    assert refusal.words in " ".join((DOCS / refusal.page).read_text().split())
    assert f"| {refusal.reason} |" in (DOCS / "validate.md").read_text()


def test_a_reason_excuses_only_the_models_that_it_is_meant_for():
    message = "the level may never be reached: give a finite horizon"
    assert documented(message, [FAR]) == "needs a horizon"
    assert documented(message, []) is None
    assert documented("drift must be finite, but has a pole near t = 1", [FAR]) is None


def test_a_case_cannot_overspend_its_false_alarms():
    trial = new_trial()
    assert sum(trial.share() for _ in range(MOST_TESTS)) == pytest.approx(trial.false_alarm)
    with pytest.raises(RuntimeError, match="at most"):
        trial.share()


def plant(monkeypatch, method, fault):
    """Give `BrownianMotion` a method that passes the true one, and its arguments, to `fault`."""
    true = getattr(rbmcore.BrownianMotion, method)
    monkeypatch.setattr(
        rbmcore.BrownianMotion,
        method,
        lambda self, *args, **options: fault(partial(true, self), *args, **options),
    )


ORNATE = Passage(
    motion=Brownian(WAVE, WOBBLE),
    level=Function(1.0, (Step(2.0, 0.3), Power(0.2))),
    window=2.0,
    far=7.0,
    units=Units(1e3, 1e-2),
)


def test_the_true_sampler_is_found_right():
    (found,) = findings("case", ORNATE, new_trial)
    assert (found.outcome, found.reason.split(", ")[0]) == ("right", "the walk")


def test_an_extreme_at_a_sharp_peak_is_no_false_alarm(monkeypatch):
    monkeypatch.setattr("rbmcheck.suite._generated._question._SOLVER_SHARE", 0.0)
    drift = Function(0.0, (Pulse(1000.0, 0.5, 0.002), Pulse(-700.0, 0.502, 0.004)))
    case = Extreme(motion=Brownian(drift, Function(0.4)), sign=1, window=1.0)
    assert hear("case", case, new_trial()).reason.startswith("the walk")


def test_a_planted_fault_is_caught_and_shrunk_to_a_line_that_runs(monkeypatch):
    def blind_to_steps(true, level, **options):
        return true(
            re.sub(r"\(t>=[^)]*\)", "0", level) if isinstance(level, str) else level, **options
        )

    plant(monkeypatch, "first_passage", blind_to_steps)
    *_, found = findings("case", ORNATE, new_trial)
    assert (found.outcome, found.crashed) == ("failure", False)
    assert 'BrownianMotion(0, 1).first_passage("1+(t>=0.3)", horizon=1, size=' in found.simplest
    assert "cos" in found.line
    exec(found.simplest, {})


@pytest.mark.parametrize("solver_share", [0.0, 1.0])
def test_planted_faults_between_two_bounds_are_caught(monkeypatch, solver_share):
    monkeypatch.setattr("rbmcheck.suite._generated._question._SOLVER_SHARE", solver_share)
    motion, upper = Brownian(Function(0.9), Function(1.0)), Function(1.0, (Power(-0.5),))
    case = Exit(motion=motion, lower=Function(-0.7), upper=upper, window=0.6)
    pair = Alternating(case, (("drift", -0.9),))
    assert [hear("case", each, new_trial()).outcome for each in (case, pair)] == ["right"] * 2

    def out_of_order(true, *args, **options):
        found = true(*args, **options)
        return type(found)(*(np.roll(x, 1) for x in (found.time, found.side, found.value)))

    plant(monkeypatch, "first_exit", out_of_order)
    assert [hear("case", each, new_trial()).outcome for each in (case, pair)] == [
        "right",
        "failure",
    ]
    plant(
        monkeypatch, "first_exit", lambda true, _, *args, **options: true(-0.71, *args, **options)
    )
    assert "beyond a bound" in hear("case", case, new_trial()).message


def test_a_bound_on_a_floor_is_no_false_alarm():
    model = "first_exit", Function(-0.2), Function(1.0), 0.0, (), (-1.0, 0.6), (-1.0, np.inf)
    found = hear("case", OnTheLine(*model, 0.0, "auto", Units()), new_trial())
    assert (found.outcome, found.reason) == ("right", "the solver")


def test_no_twin_is_asked_for_a_method_that_it_lacks():
    case = Regulated(motion=Brownian(Function(0.0), Function(1.0), floor=Function(0.0)), window=1.0)
    assert case.valid()
    assert [replace(case, motion=twin).valid() for twin in case.motion.twins()] == [False]


def test_a_ceiling_missed_between_two_times_is_caught(monkeypatch):
    tide = Function(0.0, (Cycle(2.0, 0.25, period=1.0),))
    motion = Brownian(tide, Function(0.01), floor=Function(0.0), ceiling=1.0)
    case = EveryStart(Sample(motion=motion, window=1.0))
    assert hear("case", case, new_trial()).outcome == "right"
    true = rbmcore.ReflectedBrownianMotion.sample

    def clipped(self, t, **options):
        queue = self if len(t) > 1 else type(self)(self.drift, self.volatility)
        return np.minimum(true(queue, t, **options), self.ceiling)

    monkeypatch.setattr(rbmcore.ReflectedBrownianMotion, "sample", clipped)
    assert "Judged by other times" in hear("case", case, new_trial()).message


def test_a_start_time_that_is_ignored_is_caught(monkeypatch):
    monkeypatch.setattr(Passage, "_laws", lambda *_: [])
    monkeypatch.setattr(Passage, "_rewritten", lambda *_: iter(()))
    case = Passage(motion=Brownian(WAVE, WOBBLE), level=Function(1.0), window=2.0)
    restarted = dict(case._relatives())["a restart"]
    monkeypatch.setattr(Passage, "_relatives", lambda _: iter([("a restart", restarted)]))
    assert hear("case", case, new_trial()).outcome == "right"
    plant(monkeypatch, "first_passage", lambda true, *a, t0=0, **options: true(*a, **options))
    assert "Judged by a restart" in hear("case", case, new_trial()).message


def test_the_noise_of_a_buffer_has_no_gap_in_scale():
    [family] = (family for family in FAMILIES if family.name == "buffer/sample")
    motions = [family.generate(np.random.default_rng(seed)).motion for seed in range(200)]
    ratios = [motion.step(0.0, 1.0)[2] / motion.ceiling for motion in motions]
    assert np.histogram(np.log10(ratios), np.arange(-5, 2))[0].all()


def test_a_small_bias_shows_when_there_is_almost_no_noise(monkeypatch):
    case = Sample(motion=Brownian(WAVE, Function(1e-12)), window=2.0)
    assert hear("case", case, new_trial()).outcome == "right"
    plant(monkeypatch, "sample", lambda true, t, **options: true(t, **options) * (1 + 1e-6))
    assert hear("case", case, new_trial()).outcome == "failure"


def test_a_relation_catches_what_no_law_can_judge(monkeypatch):
    def undecided(*_):
        raise UndecidedError

    monkeypatch.setattr(Passage, "_solved", undecided)
    monkeypatch.setattr(Passage, "_walked", undecided)
    monkeypatch.setattr(Passage, "_rewritten", lambda *_: iter(()))
    monkeypatch.setattr("rbmcheck.suite._generated._passages._Restarted.valid", lambda _: False)
    case = Passage(motion=Brownian(Function(0.0), Function(1.0)), level=Function(1.0), window=2.0)
    assert hear("case", case, new_trial()).reason == "another horizon"
    plant(
        monkeypatch,
        "first_passage",
        lambda true, level, horizon, **options: true(
            level * (1 + (horizon > 5)), horizon, **options
        ),
    )
    assert "Judged by another horizon" in hear("case", case, new_trial()).message
    monkeypatch.setattr(Passage, "_relatives", lambda _: iter(()))
    found = hear("case", case, new_trial())
    assert (found.outcome, found.passed) == ("unjudged", True)


def raising(error):
    def fault(*_, **__):
        raise error

    return fault


def warning(true, *args, **options):
    warnings.warn("overflow", RuntimeWarning, stacklevel=1)
    return true(*args, **options)


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        (raising(ValueError("give a finite horizon")), "refused"),
        (raising(ValueError("drift has a pole")), "failure"),
        (raising(RuntimeError("give a finite horizon")), "failure"),
        (warning, "failure"),
        (lambda true, *a, **k: np.append(true(*a, **k)[1:], np.nan), "failure"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_only_a_documented_refusal_is_excused(monkeypatch, fault, outcome):
    plant(monkeypatch, "first_passage", fault)
    assert hear("case", ORNATE, new_trial()).outcome == outcome


def test_a_level_that_the_process_surely_meets_is_met_by_every_draw(monkeypatch):
    case = Passage(motion=Brownian(Function(30.0), Function(1.0)), level=Function(1.0), window=1.0)
    plant(monkeypatch, "first_passage", lambda f, *a, **k: np.append(f(*a, **k)[1:], np.inf))
    assert "Every path has passed" in hear("case", case, new_trial()).message


UNRULY = """
import os, time
from dataclasses import dataclass

@dataclass(frozen=True)
class Unruly:
    deed: str

    def __call__(self, rng):
        return self

    def judge(self, trial):
        trial.announce(self.deed)
        exec(self.deed)
        trial.judges.append("nobody")
"""


def test_a_model_that_hangs_or_kills_its_process_fails_alone(tmp_path, monkeypatch):
    (tmp_path / "unruly.py").write_text(UNRULY)
    monkeypatch.syspath_prepend(tmp_path)
    from unruly import Unruly

    deeds = {"hangs": "time.sleep(1e6)", "dies": "os._exit(3)", "behaves": "pass"}
    families = [Family(name, 1, Unruly(deed)) for name, deed in deeds.items()]
    seed = next(
        s
        for s in range(999)
        if [*map(Models(3, s, "quick", families).family, range(3))] == families
    )
    told = []
    run = validate_generated(
        Models(3, seed, "quick", families), workers=1, patience=2, on_failure=told.append
    )
    assert [row.outcome for row in run.rows] == ["failure", "failure", "right"]
    assert [row.simplest for row in told] == [deeds["hangs"], deeds["dies"]]
    assert "not finished after 2 seconds" in told[0].message
    assert "status 3" in told[1].message


def test_the_command_and_its_files(tmp_path, capsys):
    command = ["validate", "--generated=300", "--seed=4", "-k", "BRIDGE/"]
    files = [f"--out={tmp_path}", f"--junit={tmp_path / 'junit.xml'}"]
    assert main([*command, "--workers=2", *files]) == 0
    assert re.search(r"family +right +refused +unjudged +failure\nbridge/", capsys.readouterr().out)
    saved = load_run(tmp_path / "generated.json")
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase")) == len(saved.rows)

    last = saved.rows[-1]
    assert main([*command[:-1], last.name, "--workers=1", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["schema_version"], record["kind"]) == (1, "generated")
    assert record["counts"] == {"right": 1, "refused": 0, "unjudged": 0, "failure": 0}
    assert record["generated"][0] | {"seconds": 0} == last.to_record() | {"seconds": 0}


def test_a_failure_is_printed_with_the_command_that_repeats_it(monkeypatch, capsys):
    def in_this_process(job, numbers, *_):
        for account in map(Account, numbers):
            job(account.number, account.news.append)
            yield account

    monkeypatch.setattr("rbmcheck.suite._generated._runner.spread", in_this_process)
    plant(monkeypatch, "first_exit", raising(RuntimeError("planted")))
    assert main(["validate", "--generated=300", "-k", "brownian/first_exit"]) == 1
    name, line, message, repeat = capsys.readouterr().out.splitlines()[:4]
    assert line.startswith("  from rbmcore import *; BrownianMotion(0, 1).first_exit(-1, 1, size=")
    assert message.endswith("planted")
    assert main(shlex.split(repeat)[1:]) == 1
    assert capsys.readouterr().out.splitlines()[:3] == [name, line, message]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--generated=0", "--generated must be from 1"),
        ("--generated=5 --workers=0", "workers must be 1 or more"),
        ("--generated=5 --patience=nan", "--patience must be positive"),
        ("--generated=5 --seed=-1", "seed must be"),
        ("--generated=5 -k nothing", "the families are: bridge/sample"),
        ("--generated=5 --mutants", "cannot be combined"),
        ("--patience=2", "needs --generated"),
    ],
)
def test_bad_input(options, cause, capsys):
    assert main(["validate", *options.split()]) == 2
    assert cause in capsys.readouterr().err
