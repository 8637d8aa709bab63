"""Row estimates for LIKE patterns, from a compact index of a text column."""
