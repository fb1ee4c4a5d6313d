"""Real programs on loopback, for the end-to-end tests and the benchmarks."""
