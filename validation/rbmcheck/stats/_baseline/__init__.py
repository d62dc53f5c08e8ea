"""A stored summary of a sampler's law, and the tests of new draws against it.

Recording sets a few draws aside as a *pilot*. Its order statistics at fixed ranks become the
*cuts*, and its commonest values the *atoms*. The other n draws are *counted* at both. As the cuts
owe nothing to those draws, the counts of m new ones are hypergeometric given the pooled counts,
whatever the law. A few extreme order statistics of the counted draws see beyond the pilot: the
number of new draws past each is beta-binomial.

So every p-value is over the baseline's luck and the new run's together.
"""

from rbmcheck.stats._baseline._file import is_baseline
from rbmcheck.stats._baseline._public import Baseline

__all__ = ["Baseline", "is_baseline"]
