"""Users' coefficients: formulas, their bounds, and the polynomial tables that kernels read."""
