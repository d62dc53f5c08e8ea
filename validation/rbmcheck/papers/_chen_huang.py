"""Chen and Huang (2013): exact diffusions by localisation."""

import numpy as np

from rbmcheck.papers._chen_huang_figures import figures
from rbmcheck.papers._chen_huang_tables import impatience, table_1
from rbmcheck.render._exhibits import Section


def section(*, quick: bool, seed: int) -> Section:
    rng = np.random.default_rng([seed, 2013])
    size = 50_000 if quick else 1_000_000
    table_2, figure_7 = impatience(size, rng)
    *plots, distances = figures(size, rng)
    return Section(
        "chen-huang",
        "Chen and Huang: localisation and exact simulation",
        "N. Chen and Z. Huang, Localization and Exact Simulation of Brownian Motion Driven "
        "Stochastic Differential Equations (2013). Every exact draw here is by localisation, even "
        "where a closed form exists.\n\n"
        "Our steps differ from the paper's in cost, not in law: each proposal carries the local "
        "drift, each step has a time limit, and the interval is chosen for each place. Where the "
        "paper takes a series approximation as the true density, we solve the forward equation.",
        [*table_1(quick, rng), table_2, *plots[:3], figure_7, *plots[3:], distances],
    )
