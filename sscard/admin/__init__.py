"""What talks to PostgreSQL from outside, through psycopg."""
