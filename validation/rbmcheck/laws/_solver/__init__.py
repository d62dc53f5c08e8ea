"""The numerical solution of Kolmogorov's equations, behind `laws.Kolmogorov`."""
