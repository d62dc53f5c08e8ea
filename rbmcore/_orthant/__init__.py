"""Reflected Brownian motion in the orthant (Blanchet and Murthy).

Notation: Y is the free path, L the regulator, and X = Y + (I - feed) L the reflected process.
"""

from rbmcore._orthant._process import Enclosure, OrthantRBM, PathEnclosure, RegulatedEnclosure

__all__ = ["Enclosure", "OrthantRBM", "PathEnclosure", "RegulatedEnclosure"]
