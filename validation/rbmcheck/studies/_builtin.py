"""The built-in studies by name. Loading one solves for its true value; listing them does not."""

from numpy.random import Generator
from numpy.typing import ArrayLike

from rbmcheck._problems import discover
from rbmcheck._problems._problem import Contest, Rival
from rbmcheck.studies._method import Method
from rbmcheck.studies._study import Study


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
    true = contest.true(law)
    exact = Method(contest.exact, contest.problem.draw, cost=contest.cost)
    return Study(
        name,
        contest.quantity,
        true,
        [exact, *(_method(contest, rival, true) for rival in contest.rivals)],
        statistic=contest.statistic,
        true_error=getattr(law, "mean_error", 0.0),
        work=contest.work,
        title=contest.title,
        text=contest.text() if callable(contest.text) else contest.text,
    )


def _method(contest: Contest, rival: Rival, true: float) -> Method:
    def draw(size: int, rng: Generator, steps: int) -> ArrayLike:
        drawn: ArrayLike = rival.problem.draw(size, rng, **rival.arguments(steps))
        return drawn

    floor = contest.true(rival.problem.law()) - true if rival.truncated else 0.0
    return Method(rival.name, draw, steps=rival.steps, cost=rival.cost, floor=floor)
