\echo Use "CREATE EXTENSION sscard CASCADE" to load this file. \quit

CREATE SCHEMA sscard;
GRANT USAGE ON SCHEMA sscard TO PUBLIC;

