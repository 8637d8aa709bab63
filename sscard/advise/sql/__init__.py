"""Reads as much of SQL as it takes to find what a statement searches."""
