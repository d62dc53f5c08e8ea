"""Models that nobody wrote down: drawn from a grammar, judged, and shrunk if they fail.

A *case* is one model with one question put to it, and a *family* draws cases of one kind. `_case`
has the protocol that they follow, and `_families` lists them.
"""
