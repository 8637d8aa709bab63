"""The paper's experiments and the baselines. Run them with `python -m benchmarks`."""
