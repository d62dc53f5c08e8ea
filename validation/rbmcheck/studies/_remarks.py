"""What a study's answer says of each method alone, and of the limits of its ladder."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rbmcheck.render._exhibits import matching
from rbmcheck.studies._analysis import Slope
from rbmcheck.studies._limit import Limit
from rbmcheck.studies._method import Method, Rung, ladder_steps, stepped_of, sunk

# With finer steps to choose, no order from 1/2 up leaves a bias of this many standard errors.
_PILED_BIAS = 1.5
_MORE_WORK = "give the study more work"


def estimates(limits: Mapping[str, Limit], apart: Sequence[str]) -> Iterator[str]:
    """With no true value: what the methods make of it. Those `apart` disagree with the first."""
    if not limits:
        return

    def shown(name: str) -> str:
        value, se = limits[name]
        return f"{matching('se')(value, {'se': se})}, with standard error {se:.2g}"

    first = next(iter(limits))
    best = first if apart else min(limits, key=lambda name: limits[name].se)
    yield f"No true value was given; {best} puts it at {shown(best)}."
    for name in apart:
        yield f"Beware: {name} puts it at {shown(name)}, so one of the two is wrong."


def summary(
    method: Method,
    finest: Rung,
    top: Mapping[str, Any],
    order: Slope | None,
    settled: bool,
    true: float | None,
) -> str:
    """What a method achieves. `top` is the split of its largest budget."""
    where = "" if method.steps is None else f" at {_steps([finest.steps])}"
    bias = f"is {finest.bias:.2g}, with standard error {finest.bias_se:.2g}"
    if true is None and method.steps is None:
        bias = f"is taken to be {method.floor:.2g}"
    text = (
        f"The bias of {method.name}{where} {bias}, and its largest budget gives an RMSE of "
        f"{top['rmse']:.2g}."
    )
    if order and settled:
        text += (
            f" Its order is {order.value:.2f} ± {max(order.margin, 0.01):.2f} as far as these "
            "steps show: a term of lower order that is still small there would go unseen."
        )
    return text


def noises(method: Method) -> Iterator[str]:
    """A system's step may suit several numbers of noises, and each gives another equation."""
    if (stepped := stepped_of(method)) and not stepped.scheme.equation.single:
        count = stepped.scheme.equation.noises
        given = "one noise" if count == 1 else f"{count} independent noises"
        yield f"The step of {method.name} was given {given}."


def left_out(
    method: Method,
    tried: Sequence[Rung],
    ladder: Sequence[Rung],
    useful: Sequence[Rung],
    true: float | None,
) -> Iterator[str]:
    """A sentence for each reason that steps which were asked for have no part in the race."""
    name = method.name
    if diverged := [rung.steps for rung in tried if rung.diverged]:
        some = len(diverged) < len(tried)
        rest = "which is left out" if some else "so nothing of it was measured"
        yield f"At {_steps(diverged)}, {name} diverged, {rest}."
    for none in (True, False):
        if rare := [r for r in tried if r.rare and (r.rare.hits == 0) == none]:
            yield _rarity(method, rare, true)
    if not ladder and any(rung.measured for rung in tried):
        yield (
            f"The bias of {name} is unknown: its mean changes as the step is halved, and it takes "
            "three step sizes at which that change falls, so add finer steps."
        )
    if far := [rung.steps for rung in ladder if rung not in useful]:
        where = f" at {_steps(far)}" if method.steps else ""
        yield f"The bias of {name}{where} is over half of the quantity, so that wins nothing."
    if unrun := [steps for steps in method.steps or () if steps > tried[-1].steps]:
        why = f"too few paths were affordable: {_MORE_WORK}"
        if sunk(tried):
            why = f"its bias was lost in the noise at {_steps(r.steps for r in tried[-2:])}"
        yield f"At {_steps(unrun)}, {name} was not run, since {why}."


def _rarity(method: Method, rungs: Sequence[Rung], true: float | None) -> str:
    paths = sum(rung.paths for rung in rungs)
    events = [rung.rare for rung in rungs if rung.rare]
    hits, usual = sum(event.hits for event in events), events[0].usual
    where = f" at {_steps(rung.steps for rung in rungs)}" if method.steps else ""
    if hits:
        text = f"Only {hits:,} of the {paths:,} draws of {method.name}{where} hit the event"
    else:
        text = f"No draw of {method.name}{where} hit the event: all {paths:,} gave {usual:g}"
    if true is not None and usual in (0, 1) and 0 < true < 1:
        due = paths * abs(true - usual)
        text += f" (if the quantity is its chance, {due:{',.0f' if due >= 10 else '.2g'}} were due)"
    return f"{text}. That is too few hits to measure an error."


def cautions(
    method: Method,
    tried: Sequence[Rung],
    useful: Sequence[Rung],
    splits: Sequence[Mapping[str, Any]],
    order: Slope | None,
    settled: bool,
    true: float | None,
) -> Iterator[str]:
    """A sentence for each reason not to take a scheme's numbers at face value."""
    if method.steps is None or not (useful or order):
        return
    # The climb stops early for want of work, and then listing finer steps would change nothing.
    listed = tried[-1].steps == ladder_steps(method, true)[-1] and not tried[-1].quiet
    remedy = "add finer steps" if listed else _MORE_WORK
    if listed and true is None:
        remedy += f", or {_MORE_WORK}"
    short = f"The steps tried do not settle the order of {method.name}"
    if order is None:
        yield f"{short}: that takes three step sizes with a clear bias of one sign, so {remedy}."
    elif not settled:
        yield f"{short}: the fitted {order.value:.2f} may be far from the limit, so {remedy}."
    if not useful:
        return
    # Budgets pile up on the last rung when they would rather have a finer one.
    last = useful[-1]
    piled = sum(split["steps_per_path"] == last.steps for split in splits)
    excess = abs(last.bias - method.floor)
    if piled > 1 and not last.below_noise and excess > _PILED_BIAS * splits[-1]["standard_error"]:
        yield (
            f"Of the {len(splits)} budgets of {method.name}, {piled} use its finest grid, of "
            f"{_steps([last.steps])}, so it could do better than its RMSE and slope show: {remedy}."
        )


def _steps(counts: Iterable[int]) -> str:
    *others, last = (f"{count:,}" for count in counts)
    if others:
        return f"{', '.join(others)} and {last} steps"
    return "1 step" if last == "1" else f"{last} steps"
