"""The Join Order Benchmark's loader, and a harness that times queries under each estimator."""
