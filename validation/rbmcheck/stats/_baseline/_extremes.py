"""The far tails, by the baseline's own most extreme draws.

Break ties at random. If the law is unchanged, every order of the n counted and m new draws is
equally likely. So j or more new draws come before the k-th counted one just when they are j of the
first j + k - 1, and j or fewer just when k of the first j + k are counted. Both chances are
hypergeometric. A tie is taken whichever way favours the sampler.
"""

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._baseline._summary import (
    EXTREME_RANKS,
    Blur,
    Column,
    count_before,
    count_through,
)
from rbmcheck.stats._bounds import hypergeometric_tail
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._types import Integers


def count_beyond(low: Array, high: Array, column: Column, blur: Blur) -> Integers:
    """The fewest and the most draws beyond each extreme, from sorted bounds on the draws.

    The axes are: fewest or most, lower or upper tail, and rank.
    """
    size, lowest, highest = low.size, column.lowest, column.highest
    fewest = [count_before(high, lowest, blur), size - count_through(low, highest, blur)]
    most = [count_through(low, lowest, blur), size - count_before(high, highest, blur)]
    return np.array([fewest, most])


def extremes(
    column: Column, fewest: Integers, most: Integers, m: int, n: int, budget: float
) -> Finding:
    ranks = EXTREME_RANKS[: column.lowest.size]
    log_p = np.array(
        [hypergeometric_tail(fewest, ranks - 1, m, n), hypergeometric_tail(ranks, most, n, m)]
    )
    few, upper, at = map(int, np.unravel_index(log_p.argmin(), log_p.shape))
    seen, value = (most if few else fewest)[upper, at], (column.lowest, column.highest)[upper][at]
    detail = (
        f"far {'upper' if upper else 'lower'} tail too {'light' if few else 'heavy'}: "
        f"{draws(seen)} {'above' if upper else 'below'} {value:.7g}, "
        f"{amount(ranks[at] * m / (n + 1))} expected from the baseline"
    )
    return judge("extremes", log_p[few, upper, at], log_p.size, budget, lambda: detail)
