"""Seconds and peak resident memory for one batch of each case, as asv measures them."""

from benchmarks._cases import CASES
from benchmarks._measure import ready, run_batch

params = list(CASES)
param_names = ["case"]
# asv hashes a benchmark's own source, which here says nothing of the work. Rename a changed case.
version = "1"


def setup(name):
    ready(CASES[name])


def time_batch(name):
    run_batch(CASES[name])


time_batch.rounds, time_batch.repeat, time_batch.number = 1, 7, 1


def peakmem_batch(name):
    run_batch(CASES[name])
