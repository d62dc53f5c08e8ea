"""A sample in a file, which new draws are held against by the tests of `compare`.

A small baseline keeps its rows. A large one sets a few draws aside as a *pilot*, which chooses the
views and their cuts, and keeps the tallies of the other draws, which are *counted*. The cuts owe
nothing to those, so every p-value is over the baseline's luck and the new run's together.
"""
