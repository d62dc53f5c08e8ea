"""The asv benchmarks. `_cases` lists the work, and `_figures` what is measured of it."""
