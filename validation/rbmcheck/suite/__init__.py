"""The catalogue of checks and mutants, and what runs them."""
