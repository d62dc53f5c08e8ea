"""One-dimensional diffusions, drawn exactly from their two coefficients."""

from rbmcore._diffusion._process import Diffusion

__all__ = ["Diffusion"]
