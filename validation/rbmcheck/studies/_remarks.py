"""What a study's answer says of each method alone, and of the limits of its ladder."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rbmcheck.studies._analysis import Slope
from rbmcheck.studies._method import Method, Rung

# With finer steps to choose, no order from 1/2 up leaves a bias of this many standard errors.
_PILED_BIAS = 1.5


def summary(method: Method, finest: Rung, top: Mapping[str, Any], order: Slope | None) -> str:
    """What a method achieves. `top` is the split of its largest budget."""
    where = "" if method.steps is None else f" at {_steps([finest])}"
    text = (
        f"The bias of {method.name}{where} is {finest.bias:.2g}, with standard error "
        f"{finest.bias_se:.2g}, and its largest budget gives an RMSE of {top['rmse']:.2g}."
    )
    if order:
        text += f" Its order is {order.value:.2f} ± {max(order.margin, 0.01):.2f}."
    return text


def cautions(
    method: Method,
    tried: Sequence[Rung],
    splits: Sequence[Mapping[str, Any]],
    order: Slope | None,
    *,
    settled: bool,
) -> Iterator[str]:
    """A sentence for each reason not to take a scheme's numbers at face value."""
    if method.steps is None:
        return
    usable = [rung for rung in tried if not rung.diverged]
    if diverged := [rung for rung in tried if rung.diverged]:
        rest = "which is left out" if usable else "so nothing of it was measured"
        yield f"At {_steps(diverged)}, {method.name} diverged, {rest}."
    if not usable:
        return
    last = usable[-1]
    # The climb stops early for want of work, and then listing finer steps would change nothing.
    listed = tried[-1].steps == method.steps[-1] and not last.below_noise
    remedy = "add finer steps" if listed else "give the study more work"
    short = f"The steps tried do not settle the order of {method.name}"
    if order is None:
        yield f"{short}: that takes three step sizes with a clear bias of one sign."
    elif not settled:
        yield f"{short}: the fitted {order.value:.2f} may be far from the limit, so {remedy}."
    # Budgets pile up on the last rung when they would rather have a finer one.
    piled = sum(split["steps_per_path"] == last.steps for split in splits)
    excess = abs(last.bias - method.floor)
    if piled > 1 and not last.below_noise and excess > _PILED_BIAS * splits[-1]["standard_error"]:
        yield (
            f"Of the {len(splits)} budgets of {method.name}, {piled} use its finest grid, of "
            f"{_steps([last])}, so it could do better than its RMSE and slope show: {remedy}."
        )


def _steps(rungs: Sequence[Rung]) -> str:
    *others, last = (f"{rung.steps:,}" for rung in rungs)
    if others:
        return f"{', '.join(others)} and {last} steps"
    return "1 step" if last == "1" else f"{last} steps"
