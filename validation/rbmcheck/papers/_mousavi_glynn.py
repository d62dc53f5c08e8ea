"""Mousavi and Glynn: the steady state of a queue with periodic drift, and its warm-up time."""

import numpy as np

from rbmcheck._problems.queue import HORIZON, STEADY, STOPPED
from rbmcheck.papers._mousavi_glynn_memory import path_figure, warmup_exhibits
from rbmcheck.papers._mousavi_glynn_table_1 import table_1
from rbmcheck.papers._mousavi_glynn_table_2 import table_2_and_figure_3
from rbmcheck.render._exhibits import Section


def section(*, quick: bool, seed: int) -> Section:
    first, second, path, warmup = np.random.default_rng([seed, 2018]).spawn(4)
    steady, stopped = STEADY.law().mean(), STOPPED.law().mean()
    text = (
        "M. Mousavi and P. W. Glynn, Exact Simulation of Non-stationary Reflected Brownian Motion. "
        "The drift is cos(2πt) − 0.5, and M(∞) is the steady state at phase 0. The paper compares "
        f"exact draws with Lépingle's scheme stopped at T = {HORIZON}.\n\n"
        f"True values come from Kolmogorov's equations: E[M(∞)] = {steady:.6f}, and stopping at "
        f"T = {HORIZON} gives {stopped:.6f}. The paper's finest steps take tens of thousands to a "
        "path, so we draw fewer paths there, and say how many."
    )
    exhibits = [
        table_1(quick, first),
        *table_2_and_figure_3(quick, second),
        path_figure(path),
        *warmup_exhibits(quick, warmup),
    ]
    return Section("mousavi-glynn", "Mousavi and Glynn: non-stationary RBM", text, exhibits)
