-- Runs once, when the volume is new.
CREATE EXTENSION IF NOT EXISTS sscard CASCADE;
