"""Exact draws for one Brownian bridge: plain, against a curve, or confined to an interval."""
