"""Where a failure begins.

A *line* is the points that differ from one faulty point, its *anchor*, in one parameter. Each line
is tried from end to end, and then the gaps between its faults and their neighbours are halved.
"""

from itertools import groupby, pairwise
from typing import NamedTuple

from rbmcheck._sweep._axes import Axis, Point
from rbmcheck._sweep._trial import Outcome, Trial, Trials

_MOST_ANCHORS = 3
_MOST_EDGES = 4  # on one line
_HALVINGS = 7  # of an eighth, which leaves about a thousandth of the scale


class Run(NamedTuple):
    """Neighbouring faults on a line, and the trials beside them: None at an end of the axis."""

    before: Trial | None
    faults: list[Trial]
    after: Trial | None


class Region(NamedTuple):
    """The runs on each line through an anchor."""

    anchor: Trial
    lines: list[list[Run]]

    def explains(self, trial: Trial) -> bool:
        """Whether a fault is of the same kind, and each of its levels is in some run."""
        return trial.verdict.outcome is self.anchor.verdict.outcome and all(
            any(_spans(run, index, level) for run in runs)
            for index, (level, runs) in enumerate(zip(trial.point, self.lines, strict=True))
        )


def most_trials(axes: list[Axis]) -> int:
    """A bound on the checks that `narrow` makes, whatever they find."""
    line = (len(axis.stations) + _MOST_EDGES * _HALVINGS * axis.ordered for axis in axes)
    return _MOST_ANCHORS * sum(line)


def narrow(trials: Trials) -> list[Region]:
    """The region of the worst fault, then of the worst that it does not explain, and so on."""
    regions: list[Region] = []
    faults = sorted((each for each in trials.made.values() if each.faulty), key=_mildness)
    for anchor in faults:
        if len(regions) < _MOST_ANCHORS and not any(each.explains(anchor) for each in regions):
            lines = [_follow(trials, anchor, index) for index in range(len(trials.axes))]
            regions.append(Region(anchor, lines))
    return regions


def _mildness(trial: Trial) -> tuple[bool, float]:
    raised = trial.verdict.outcome is Outcome.RAISED
    return raised, 0.0 if raised else trial.verdict.log_p


def _follow(trials: Trials, anchor: Trial, index: int) -> list[Run]:
    axis = trials.axes[index]

    def moved(level: float) -> Point:
        return (*anchor.point[:index], level, *anchor.point[index + 1 :])

    def alike(trial: Trial) -> bool:
        return trial.verdict.outcome is anchor.verdict.outcome

    def line() -> list[Trial]:
        return [trials.made[p] for p in sorted(trials.made) if p == moved(p[index])]

    for level in axis.stations:
        trials.at(moved(level))
    edges = [pair for pair in pairwise(line()) if alike(pair[0]) != alike(pair[1])]
    # A faint fault comes and goes, so the outermost edges say the most.
    outer = edges[: _MOST_EDGES // 2] + edges[_MOST_EDGES // 2 :][-_MOST_EDGES // 2 :]
    for low, high in outer if axis.ordered else []:
        for _ in range(_HALVINGS):
            place = (axis.place(low.point[index]) + axis.place(high.point[index])) / 2
            level = axis.level(place)
            if not low.point[index] < level < high.point[index]:
                break
            middle = trials.at(moved(level))
            low, high = (middle, high) if alike(middle) == alike(low) else (low, middle)
    groups = [list(group) for _, group in groupby(line(), alike)]
    befores, afters = [None, *(g[-1] for g in groups)], [*(g[0] for g in groups[1:]), None]
    runs = map(Run, befores, groups, afters)
    return [run for run in runs if alike(run.faults[0])]


def _spans(run: Run, index: int, level: float) -> bool:
    return (run.before is None or run.before.point[index] < level) and (
        run.after is None or level < run.after.point[index]
    )
