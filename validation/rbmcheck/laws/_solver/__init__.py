"""The numerical solution of Kolmogorov's equations, behind `laws.Kolmogorov`.

The diffusion is replaced by a birth–death chain on a mesh, which rough solves fit to where the mass
goes. Time steps follow the coefficients and stop at their jumps. Cells and steps are halved at
least twice, and Richardson extrapolation combines the results. The outcome is a table, so a CDF
then costs one interpolation.

A law's `error` adds up half the change between the last two extrapolations, the mass at the ends
where the mesh was cut off (and what a power law puts beyond them: see `_ends`), and the table's own
error. `mean_error` is the same for the mean.
"""
