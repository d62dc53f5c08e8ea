"""The reasons for which a valid model may be refused. Any other error is a failure."""

import re
from collections.abc import Collection
from typing import NamedTuple


class Refusal(NamedTuple):
    """A documented limit.

    Attributes:
        reason: Its name in the results.
        traits: It excuses only a model that has one of these, so that a plain model cannot be
            refused with the words that suit a hard one.
        pattern: What the error says.
        page: The page of the docs that states the limit.
        words: Words from that statement.
    """

    reason: str
    traits: tuple[str, ...]
    pattern: str
    page: str
    words: str


FAR = "far"  # A time or a horizon is huge or absent.
QUIET = "quiet"  # There is almost no noise.
CANCELS = "cancels"  # The terms of a callable cancel at time 0.
CORNER = "corner"  # The volatility of a diffusion has a corner.
EDGE = "edge"  # The paths of a diffusion come very near an edge of its domain.

REFUSALS = (
    Refusal(
        "needs a horizon",
        (FAR,),
        r"give an earlier horizon|give a finite (horizon|t)|is too far: .*give a shorter one",
        "passage.md",
        "asks for a horizon",
    ),
    Refusal(
        "too many pieces",
        (FAR,),
        r"in [\d,]+ pieces",
        "samplers.md",
        "Pieces in a table",
    ),
    Refusal(
        "overflow",
        (FAR,),
        r"overflows|must be finite, but is -?inf|must be below 1e\+75|between 1e-150 and 1e150",
        "gauss-markov.md",
        "the process itself overflows",
    ),
    Refusal(
        "too little noise for doubles",
        (FAR, QUIET),
        r"(volatility|noise) is too small (beside the (drift|coefficients)|for doubles)"
        r"|volatility must be positive, but is 0 from|times the scale of the path",
        "brownian.md",
        "too small for doubles",
    ),
    Refusal(
        "a callable that loses its digits",
        (CANCELS,),
        r"is too noisy, to tabulate",
        "samplers.md",
        "loses most of its digits",
    ),
    Refusal(
        "a corner in the volatility",
        (CORNER,),
        r"volatility must be smooth",
        "diffusions.md",
        "The volatility has a jump or a corner",
    ),
    Refusal(
        "too near an edge",
        (EDGE,),
        r"floats cannot follow|x0 must be (between|farther from the edge)",
        "diffusions.md",
        "A bound is too close to an edge",
    ),
)


def documented(message: str, traits: Collection[str]) -> str | None:
    """The reason behind an error's `message`, if it excuses a model with these `traits`."""
    for refusal in REFUSALS:
        if set(refusal.traits) & set(traits) and re.search(refusal.pattern, message):
            return refusal.reason
    return None
