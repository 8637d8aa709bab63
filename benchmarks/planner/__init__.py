"""The parts of `benchmarks.planning`."""
