"""Searches of a code forge's database, whose words cluster by project, by author and in time."""
