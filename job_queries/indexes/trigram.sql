-- A trigram index for each search in this workload. Apply with psql -f.
CREATE EXTENSION IF NOT EXISTS pg_trgm;
CREATE INDEX ON company_name USING gin (name gin_trgm_ops);
CREATE INDEX ON company_name USING gin (upper(name) gin_trgm_ops);
CREATE INDEX ON keyword USING gin (keyword gin_trgm_ops);
CREATE INDEX ON movie_info USING gin (info gin_trgm_ops);
CREATE INDEX ON movie_info USING gin (note gin_trgm_ops);
CREATE INDEX ON name USING gin (name gin_trgm_ops);
CREATE INDEX ON name USING gin (upper(name) gin_trgm_ops);
CREATE INDEX ON title USING gin (title gin_trgm_ops);
CREATE INDEX ON title USING gin (upper(title) gin_trgm_ops);
