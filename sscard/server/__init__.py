"""What runs inside PostgreSQL, through PL/Python."""
