"""Models that nobody wrote down: drawn from a grammar, judged, and shrunk if they fail.

A *case* is one model with one question put to it, and a *family* draws cases of one kind. `_case`
has the protocol that they follow, and `_families` lists them.

A case depends only on the seed and its number. It is judged by one law where one can be had: a
closed form, the solver, the scale function, the walk or the noiseless path. A quarter of the
Brownian and Gauss–Markov cases, and any that has no law, are put to one *identity*: other times, a
restart, a mirror, a rescaling, a far barrier or another method must give the same law.

Faults sit where two scales are within a factor of 100. So each ratio, such as of noise to width, of
swing to width and of drift to slope, is drawn evenly in its logarithm over a range with no gap.

Horizons run from a thousandth of the model's own time to 1e12 times it. Where cost grows with the
passage time, only models that pass soon get a far one. A callable has no feature narrower than the
samplers promise to see.
"""
