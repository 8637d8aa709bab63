"""LIKE patterns into card look-ups."""
