"""A study: a quantity, its true value if known, and methods. And what running one finds."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from rbmcheck._io._seeds import require_seed
from rbmcheck.laws._arguments import Array
from rbmcheck.render._exhibits import Section, Table
from rbmcheck.render._latex import to_latex
from rbmcheck.render._math import has_math
from rbmcheck.render._style import drawn_on
from rbmcheck.studies._exhibits import SIZE, exhibits_of
from rbmcheck.studies._method import Method, Rung, Target, climb, ladder_steps, require_number
from rbmcheck.studies._plots import draw_error
from rbmcheck.studies._result import analyse
from rbmcheck.studies._truth import expectation

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

_QUICK_SHARE = 1 / 32
_MOST_WORK = 1e13
# The name in a report of each of a result's tables.
_TABLES = {"table": "budgets", "ladder": "ladder", "slopes": "slopes", "crossovers": "timed-answer"}


@dataclass(frozen=True)
class Study:
    """How well do several methods estimate one expectation, for the same cost?

    Attributes:
        name: A short name, used for files.
        quantity: What is estimated, in words or symbols.
        true: Its true value. Or the law of the draws, ours or scipy's, which is replaced by the
            mean of `statistic` under it. The error of that is added to `true_error`. Or None,
            and each scheme's bias is measured against its own limit: see `Method.from_step`.
        methods: The others' costs are set against the first, which is the exact one if any is.
        statistic: Turns an array of draws into the values to average, by default the draws.
        true_error: The error of `true`. No smaller bias can be seen.
        work: The most to spend on each method at each number of steps, counted in normal variates.
            The largest budget reported is a twenty-fifth of it.
        title: A heading, by default `name`.
        text: What the reader should know first.

    Example:
        >>> def euler(size, rng, steps):
        ...     return np.prod(1 + rng.normal(0, steps**-0.5, (steps, size)), axis=0) ** 2
        >>> methods = [rbmcheck.studies.Method("Euler", euler, steps=[1, 2, 4, 8])]
        >>> print(rbmcheck.studies.Study("growth", "E X²", np.e, methods, work=1e6).run().answer)
    """

    name: str
    quantity: str
    true: float | Any | None
    methods: Sequence[Method]
    _: KW_ONLY
    statistic: Callable[[Array], ArrayLike] | None = None
    true_error: float = 0.0
    work: float = 2e8
    title: str = ""
    text: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", tuple(self.methods))
        if not self.methods or not all(isinstance(method, Method) for method in self.methods):
            raise ValueError(f"methods must be one or more Method, not {self.methods!r}")
        name, count = Counter(method.name for method in self.methods).most_common(1)[0]
        if count > 1:
            raise ValueError(f"methods need different names, but {name!r} is used {count} times")
        require_number("true_error", self.true_error, "at least 0", lambda error: error >= 0)
        if not (self.true is None or isinstance(self.true, Real)):
            true, error = expectation(self.true, self.statistic)
            object.__setattr__(self, "true", true)
            object.__setattr__(self, "true_error", self.true_error + error)
        if self.true is not None:
            require_number("true", self.true, "a finite number", math.isfinite)
        rule = f"above 0 and at most {_MOST_WORK:g}"
        require_number("work", self.work, rule, lambda work: 0 < work <= _MOST_WORK)

    def with_method(
        self,
        name: str | Method,
        draw: Callable[..., ArrayLike] | None = None,
        *,
        steps: Sequence[int] | None = None,
        cost: float | None = None,
        floor: float = 0.0,
    ) -> Self:
        """A copy with one more method: a `Method` alone, or the arguments of one."""
        if not isinstance(name, Method):
            added = Method(name, draw, steps=steps, cost=cost, floor=floor)  # type: ignore[arg-type]
        elif draw is None and steps is None and cost is None and not floor:
            added = name
        else:
            raise ValueError(f"the Method {name.name!r} is complete, so give no other argument")
        return replace(self, methods=(*self.methods, added))

    def run(
        self,
        *,
        seed: int = 0,
        quick: bool = False,
        progress: Callable[[int, int], object] | None = None,
    ) -> StudyResult:
        """Measure every method. `quick` does about 3% of the work.

        One seed gives the same numbers, apart from seconds and the crossovers that rest on them.
        `progress(done, total)` is called after each number of steps.
        """
        require_seed(seed)
        work = self.work * (_QUICK_SHARE if quick else 1.0)
        target = Target(_true(self), float(self.true_error), self.statistic)
        lengths = [len(ladder_steps(method, target.true)) for method in self.methods]
        ladders: dict[str, list[Rung]] = {}
        for index, method in enumerate(self.methods):
            ladder = ladders[method.name] = []
            for rung in climb(method, target, work, seed):
                ladder.append(rung)
                if progress:
                    progress(sum(lengths[:index]) + len(ladder), sum(lengths))
        return StudyResult(self, int(seed), work, ladders)


def _true(study: Study) -> float | None:
    return None if study.true is None else float(study.true)


class StudyResult:
    """What `Study.run` found. Intervals are 95%, and seconds are processor time over all threads.

    Attributes:
        study: The study.
        seed: The seed that repeats it.
        table: A row for each method and budget: its cost in `steps` and `seconds`, the best split
            into `paths` and `steps_per_path`, `bias`, `bias_se`, `below_noise`, `standard_error`,
            `rmse`, `rmse_low` and `rmse_high`. A method without steps counts one step per draw.
        ladder: A row for each method and number of steps tried, with the bias measured there,
            or `diverged` if a path gave inf, NaN or a value beyond 10⁷⁰. Its columns are
            `steps_per_path`, `paths`, `bias`, `bias_se`, `below_noise`, `variance`,
            `seconds_per_path` and `diverged`. The bias is NaN if under ten draws hit an event.
            With no true value, `change` and `change_se` are the mean less that at twice the steps.
        slopes: A row for each method: the `slope` of RMSE against steps and the `order` of the bias
            in the step, each with `_low` and `_high`. NaN where there is too little to fit.
            `order_settled` is False if finer steps might still change the order by a fifth. With
            no true value, it is True if the steps that were run show a multiple of 1/2, to ±0.15.
        crossovers: A row for each method but the first: the `rmse` below which the first is
            cheaper, the `seconds` that it takes there, and the `basis` of that figure: "measured",
            "extrapolated", "upper bound", "never cheaper", "tie", "more accurate", "diverged",
            "far off", "not measured" or "another limit". The caption explains each one that occurs.
        answer: The same in words, and what limits it.
    """

    def __init__(
        self, study: Study, seed: int, work: float, ladders: Mapping[str, Sequence[Rung]]
    ) -> None:
        self.study, self.seed = study, seed
        self._found = found = analyse(
            study.quantity, _true(study), study.methods, ladders, work, seed
        )
        self.table, self.ladder, self.slopes = found.table, found.ladder, found.slopes
        self.crossovers, self.answer = found.crossovers, found.answer

    def __repr__(self) -> str:
        return f"<StudyResult of {self.study.name!r}, seed {self.seed}. {self.answer}>"

    def plot(
        self, ax: matplotlib.axes.Axes | None = None, *, math: bool = False
    ) -> matplotlib.figure.Figure:
        """RMSE against seconds on log-log axes, in a new figure or on `ax`.

        With `math`, or if the quantity has any, `$...$` in a label is set as mathematics.
        """
        inset, how = ax is not None, None if not math and has_math(self.study.quantity) else math
        return drawn_on(ax, lambda axes: draw_error(axes, self._found, inset=inset), SIZE, math=how)

    def to_latex(self, which: str = "table", label: str | None = None) -> str:
        """The "table", "ladder", "slopes" or "crossovers", as `render.to_latex` writes it."""
        found = {each.name: each for each in exhibits_of(self._found) if isinstance(each, Table)}
        tables = {key: found[name] for key, name in _TABLES.items() if name in found}
        if which not in tables:
            raise ValueError(f"which must be one of {', '.join(tables)}, not {which!r}")
        return to_latex(replace(tables[which], _math=has_math(self.study.quantity)), label)

    def section(self) -> Section:
        """The figures and tables, for `rbmcheck.render.write_report`, which sets any `$...$`."""
        study = self.study
        known = "not known" if study.true is None else f"{study.true:.7g}"
        truth = f"The quantity is {study.quantity}, and its true value is {known}."
        terms = "RMSE is the root mean square error of an estimate, and s.e. is a standard error."
        text = f"{study.text}\n\n{truth} {terms}\n\n{self._found.remarks}".strip()
        exhibits = [replace(each, _math=True) for each in exhibits_of(self._found)]
        return Section(study.name, study.title or study.name, text, exhibits, _math=True)
