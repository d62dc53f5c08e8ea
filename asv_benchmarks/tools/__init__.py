"""What the make targets run. Each module is a command, with `asv_benchmarks` on the path."""
