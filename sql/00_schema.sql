\echo Use "CREATE EXTENSION sscard CASCADE" to load this file. \quit

CREATE SCHEMA sscard;

-- A parameter of this type takes both 8388608 and '8MB', which no built-in type does.
CREATE TYPE sscard.size;
CREATE FUNCTION sscard._size_in(cstring) RETURNS sscard.size
    AS 'textin' LANGUAGE internal IMMUTABLE STRICT;
CREATE FUNCTION sscard._size_out(sscard.size) RETURNS cstring
    AS 'textout' LANGUAGE internal IMMUTABLE STRICT;
CREATE TYPE sscard.size (INPUT = sscard._size_in, OUTPUT = sscard._size_out, LIKE = text);

CREATE CAST (smallint AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (integer AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (bigint AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (numeric AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (float8 AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (text AS sscard.size) WITH INOUT AS IMPLICIT;
CREATE CAST (varchar AS sscard.size) WITH INOUT AS IMPLICIT;

