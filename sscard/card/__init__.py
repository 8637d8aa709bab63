"""The estimator. It knows nothing of LIKE or PostgreSQL."""
