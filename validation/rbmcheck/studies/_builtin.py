"""The built-in studies by name. Loading one solves for its true value; listing them does not."""

from collections.abc import Sequence

from numpy.random import Generator
from numpy.typing import ArrayLike

from rbmcheck._problems import discover
from rbmcheck._problems._problem import Contest, Problem, Rival
from rbmcheck.laws._arguments import Array
from rbmcheck.studies._method import Method
from rbmcheck.studies._multilevel import Bundles, Ends
from rbmcheck.studies._study import Study
from rbmcheck.studies._truth import expectation


def _contests() -> dict[str, Contest]:
    return {each.name: each for each in sorted(discover("STUDIES"), key=lambda each: each.place)}


def titles() -> dict[str, str]:
    """The name and title of each built-in study."""
    return {name: contest.title for name, contest in _contests().items()}


def load(name: str) -> Study:
    """The built-in study called `name`."""
    contests = _contests()
    if name not in contests:
        raise ValueError(f"there is no study {name!r}; choose from {', '.join(contests)}")
    contest = contests[name]
    law = contest.problem.law()
    true, error = contest.true(law), getattr(law, "mean_error", 0.0)
    # A solved law's `mean_error` is not that of another statistic.
    if contest.statistic and error:
        true, error = expectation(law, contest.statistic)
    exact = Method(contest.exact, contest.problem.draw, cost=contest.cost)
    return Study(
        name,
        contest.quantity,
        true,
        [exact, *(_method(contest, rival, true) for rival in contest.rivals)],
        statistic=contest.statistic,
        true_error=error,
        work=contest.work,
        title=contest.title,
        text=contest.text() if callable(contest.text) else contest.text,
    )


def ends_of(single: Problem, coupled: Problem) -> Ends:
    def ends(size: int, rng: Generator, steps: int, coarse: int) -> Sequence[Array]:
        if not coarse:
            return [single.draw(size, rng, steps=steps)]
        return list(coupled.draw(size, rng, steps=steps, coarse=coarse))

    return ends


def _method(contest: Contest, rival: Rival, true: float) -> Method:
    if rival.coupled:
        ends = ends_of(rival.problem, rival.coupled)
        bundles = Bundles(ends, min(rival.steps), contest.statistic)
        return Method(rival.name, bundles, steps=rival.steps, cost=rival.cost)

    def draw(size: int, rng: Generator, steps: int) -> ArrayLike:
        drawn: ArrayLike = rival.problem.draw(size, rng, **rival.arguments(steps))
        return drawn

    floor = contest.true(rival.problem.law()) - true if rival.truncated else 0.0
    return Method(rival.name, draw, steps=rival.steps, cost=rival.cost, floor=floor)
