"""Whether a Markov kernel keeps a law. Independent rows start in it, and each takes some steps."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence

from rbmcheck.laws import Categorical, as_law
from rbmcheck.laws._one_sided import OneSided
from rbmcheck.stats._against._claim import Claim
from rbmcheck.stats._against._comparison import HELD, Comparison
from rbmcheck.stats._against._pairs import Pairs, halves, side_by_side
from rbmcheck.stats._against._sample import Side
from rbmcheck.stats._arguments import number, read_options
from rbmcheck.stats._columns._reading import as_rows
from rbmcheck.stats._columns._rows import Rows, joined
from rbmcheck.stats._counts._words import Voice
from rbmcheck.stats._joint import Joint
from rbmcheck.stats._kinds import claim_of
from rbmcheck.stats._moments import Moments
from rbmcheck.stats._replicate import RUNS, Replicate, running
from rbmcheck.stats._result import Report, Result
from rbmcheck.stats._run import run_check
from rbmcheck.stats._sources import Sampler, Source, sampler_of_scipy
from rbmcheck.stats._types import BadDraws, Rounding

Step = Callable[[Any, Generator], Any]

_DEFAULT_SIZE = 10**5
_VOICE = Voice("the starts", " of the ends", " from the starts")


def check_invariance(
    step: Step,
    start: Any,
    *,
    steps: int = 1,
    size: int | None = None,
    rng: int | SeedSequence | Generator | None = None,
    false_alarm: float = 1e-6,
    tolerance: float = 0.0,
    rounding: Rounding = "auto",
    client: Any = None,
) -> Result:
    """Test whether a Markov kernel keeps a law, and moves.

    The ends get the whole battery, and each is also set against its own start. That needs no
    mixing, so the rate is exact. A kernel that moves no row fails, unless the rows are so few that
    moving one in ten could explain it. The result is inconclusive if they move too little.

    Args:
        step: A function `(x, rng) -> x` that moves each row of `x`, independently of the others.
            It gets them in the form that `start` gives them, and may change them in place.
        start: The law to keep: one of `rbmcheck.laws`, a scipy distribution, or a dict of those for
            independent columns. Or a source of independent draws from it, as for `check`.
        steps: How many steps each row takes.
        size: How many rows, 100,000 by default, or 100 runs of `replicate`. An array is used whole.
        rng: A seed, `SeedSequence` or `Generator`. By default a fresh seed, which the result gives.
        false_alarm: The most chance that a true kernel fails.
        tolerance: How far each start and each end may be from a true one.
        rounding: How the draws were rounded, as for `check`.
        client: A `dask.distributed.Client` to spread chunks over.

    Example:
        >>> def step(x, rng):
        ...     return 0.8 * x + 0.6 * rng.standard_normal(x.shape)
        >>> assert rbmcheck.check_invariance(step, stats.norm(), size=10_000)
    """
    if not callable(step):
        raise ValueError(f"step must be a function (x, rng) -> x, but is {step!r:.60}")
    steps = int(number("steps", steps, lambda v: v >= 1 and v % 1 == 0, "a whole number from 1 up"))
    whole = read_options(size, rng, false_alarm, tolerance=tolerance, rounding=rounding)
    if isinstance(start, Replicate):
        start = _made(start, whole.size or RUNS, whole.seed, client)
    draw, law, error = _read_start(start)
    if fixed := draw is None:
        table = Source.of("start", start, whole.seed)
        table.require_size(whole.size)
        size = int(number("the number of starts", table.size, lambda v: v >= 2, "at least 2"))
    size = int(size or _DEFAULT_SIZE)
    # The starts are drawn from a CDF that may be a little off, and the kernel is not to blame.
    options = replace(whole, size=None, false_alarm=whole.false_alarm / 2, cdf_tolerance=2 * error)
    move = partial(_move, step, steps, draw or partial(_given, start))
    pairs: Any = move
    ends: Any = partial(_ends, move)
    if fixed or size <= HELD:  # or else memory is spared by moving rows once for each part
        source = Source("step", move, size, whole.seed)
        pairs = (source.whole() if fixed else source).gather(client)
        ends, starts = halves(pairs)
    options = replace(options, size=None if fixed else size)
    given = {"step": ends} | ({} if law else {"start": draw})
    if fixed:  # an end depends on its own start, but not on those of other rows
        given = {"step": ends[: size // 2], "start": starts[size // 2 :]}
    paired = run_check(Pairs(_VOICE, must_move=True), {"step": pairs}, options, client)
    alone = run_check(law or Comparison(side=Side(_VOICE, False)), given, options, client)
    return Result(size, whole.seed, whole.false_alarm, _both(paired._report, alone._report))


def _read_start(start: Any) -> tuple[Sampler | None, Claim | None, float]:
    """Its sampler, unless it is draws; and if it is a law, the claim and the error of its CDF."""
    parts = list(start.values()) if isinstance(start, Mapping) else [start]
    if any(isinstance(each, Joint | Moments | OneSided | Categorical) for each in parts):
        raise ValueError(
            f"start must be a law that can be drawn from, but is {start!r:.60}. "
            "Give a function (size, rng) -> draws in its place"
        )
    if not (parts and all(hasattr(each, "cdf") or hasattr(each, "rvs") for each in parts)):
        source = Source.of("start", start, 0)
        return source.origin if source.endless else None, None, 0.0
    claim = claim_of(start)
    if claim.own_size:
        raise ValueError(
            f"start must be one law for all rows, but has parameters for {claim.own_size:,}"
        )
    draws = [sampler_of_scipy(each) or partial(_inverted, as_law(each)) for each in parts]
    error = max(getattr(each, "error", 0.0) for each in parts)
    if isinstance(start, Mapping):
        return partial(_each, dict(zip(start, draws, strict=True))), claim, error
    return draws[0], claim, error


def _made(start: Replicate, size: int, seed: int, client: Any) -> Any:
    """The runs, as a dict of arrays if they have names, or else as one array."""
    with running({"start": start}, client) as (given, meter):
        meter.expect(size)
        rows = Source.of("start", given["start"], seed).sized(size).gather(client)
    if all(rows.header.names):
        return dict(zip(rows.header.names, rows.columns, strict=True))
    return np.column_stack(rows.columns) if rows.width > 1 else rows.columns[0]


def _inverted(law: Any, size: int, rng: Generator) -> Any:
    return law.ppf(rng.random(size))


def _each(draws: dict[Any, Sampler], size: int, rng: Generator) -> dict[Any, Any]:
    return {name: draw(size, rng) for name, draw in draws.items()}


def _given(start: Any, size: int, rng: Generator) -> Any:
    return np.array(start) if isinstance(start, list | tuple) else deepcopy(start)


def _move(step: Step, steps: int, draw: Sampler, size: int, rng: Generator) -> Rows:
    x = draw(size, rng)
    starts = joined([as_rows("start", x)])  # a copy
    if len(starts) != size:
        raise BadDraws(f"start must give `size` draws, but gave {len(starts):,} for size {size}")
    for _ in range(steps):
        if (x := step(x, rng)) is None:
            raise BadDraws("step must return the rows, even if it moves them in place")
    if len(ends := as_rows("step", x)) != size:
        raise BadDraws(f"step must give a row for each of {size:,}, but gave {len(ends):,}")
    return side_by_side(ends, starts, ("step", "start"))


def _ends(move: Sampler, size: int, rng: Generator) -> Rows:
    return halves(move(size, rng))[0]


def _both(paired: Report, alone: Report) -> Report:
    """A fault that the battery finds in a view, the pairs only repeat."""
    assert paired.control is not None
    assert alone.control is not None
    named = {each.view for each in alone.findings if not (each.passed or each.echo)}
    twice = {each.test for each in alone.findings}
    findings = [
        replace(each, echo=True) if each.view in named else each
        for each in paired.findings
        if not (each.passed and each.test in twice)
    ]
    notes = list(dict.fromkeys(paired.notes + alone.notes))
    control = paired.control + alone.control
    return Report(findings + alone.findings, alone.detectable, notes, alone.curves, control)
