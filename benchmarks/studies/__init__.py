"""The experiments. Each is a function from the run's Lab to a Report."""
