"""Models that nobody wrote down: drawn from a grammar, judged, and shrunk if they fail.

A *case* is one model with one question put to it, and a *family* draws cases of one kind. `_case`
has the protocol that they follow, and `_families` lists them.

A case depends only on the seed and its number. It is judged by one law where one can be had: a
closed form, the solver, the scale function, the walk or the noiseless path. Half of the Brownian
and Gauss–Markov cases, and any that has no law, are also put to one *relation*: another horizon, a
rescaling, a split of time or another route must give the same law.

Horizons run from a thousandth of the model's own time to 1e12 times it. Where cost grows with the
passage time, only models that pass soon get a far one. A callable has no feature narrower than the
samplers promise to see.
"""
