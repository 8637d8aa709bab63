-- Reading a card's text, from its table or from the log, as frames for sscard.server.images.

-- The query for the text of `source`'s rows and its foldings. concat() keeps the padding of
-- char(n), which LIKE sees and a cast strips. `unmirrored` marks letters such as ς and ı, for
-- which a search on upper() cannot be answered from lower().
CREATE FUNCTION sscard._text_query(plan jsonb, source text, more_columns text DEFAULT '')
    RETURNS text LANGUAGE sql STABLE
RETURN format(
    CASE WHEN (plan -> 'options' -> 'fold_case')::boolean THEN $$
        SELECT plain AS none, l AS lower, u AS upper,
               CASE WHEN %4$s AND (lower(u) COLLATE "C" <> l OR upper(l) COLLATE "C" <> u)
                    THEN '' END AS unmirrored %3$s
        FROM (SELECT *, lower(plain) AS l, upper(plain) AS u
              FROM (SELECT *, CASE WHEN v IS NOT NULL THEN concat(v) END AS plain
                    FROM (SELECT (%1$s) AS v %3$s FROM %2$s OFFSET 0) s OFFSET 0) s OFFSET 0) s
    $$ ELSE $$
        SELECT CASE WHEN v IS NOT NULL THEN concat(v) END AS none %3$s
        FROM (SELECT (%1$s) AS v %3$s FROM %2$s OFFSET 0) s
    $$ END,
    plan ->> 'expression', source, more_columns,
    CASE WHEN getdatabaseencoding() = 'UTF8' THEN 'octet_length(plain) > length(plain)'
         ELSE 'true' END);

-- Makes rows again, with the table's column names and types, of the values in $1 and $2.
CREATE FUNCTION sscard._logged_rows(relation regclass, card text) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT format($$(
        SELECT sscard_sign, %s
        FROM (SELECT sscard_sign, array_agg(value ORDER BY n) AS fields
              FROM (VALUES ('-', $1), ('+', $2)) log (sscard_sign, list),
                   unnest(list) WITH ORDINALITY u (value, n)
              GROUP BY sscard_sign, (n - 1) / %s) s) s$$,
        string_agg(format('fields[%s]::%s %s AS %I', place, format_type(atttypid, atttypmod),
                          'COLLATE ' || nullif(attcollation, 0)::regcollation, attname), ', '),
        count(*))
    FROM (SELECT *, row_number() OVER (ORDER BY attnum) AS place
          FROM sscard._marker_column WHERE relid = relation AND card_id = card) columns;
END;

CREATE FUNCTION sscard._planned_card(relation regclass, plan jsonb) RETURNS text
    LANGUAGE sql STABLE
RETURN (SELECT id FROM sscard._card
        WHERE relid = relation AND id = sscard._card_id(relation, plan ->> 'expression'));

-- The queries of a scan. Where there is more text than a build takes, only a sample of half that
-- much leaves the server, with the true counts that keep the card's bounds right.
CREATE FUNCTION sscard._scan_queries(relation regclass, plan jsonb) RETURNS text[] LANGUAGE sql
RETURN CASE WHEN pg_table_size(relation) <= (plan -> 'max_text')::bigint THEN
    ARRAY[sscard._text_query(plan, format('ONLY %s', relation))]
ELSE ARRAY[
    sscard._text_query(plan, format($$
        ONLY %1$s WHERE random() < (
            SELECT CASE WHEN bytes > %3$s THEN %3$s / 2.0 / bytes ELSE 1 END::float8
            FROM (SELECT sum(octet_length(%2$s) + 1) AS bytes FROM ONLY %1$s) s)
        $$, relation, plan ->> 'expression', plan -> 'max_text')),
    format(
        'SELECT count(*)::text AS rows, (count(*) - count(%2$s))::text AS nulls FROM ONLY %1$s',
        relation, plan ->> 'expression')]
END;

-- The table's text. The scan and the clearing of the log are one statement, with one snapshot,
-- so every change is either in the scan or stays in the log, and never both.
CREATE FUNCTION sscard._scan(relation regclass, plan jsonb) RETURNS SETOF bytea
    AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._scan_unchecked(relation regclass, plan jsonb) RETURNS SETOF bytea
    LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
BEGIN ATOMIC
    WITH card AS (SELECT sscard._planned_card(relation, plan) AS id),
         changes AS (DELETE FROM sscard._change WHERE card_id = (TABLE card)),
         gaps AS (DELETE FROM sscard._gap WHERE card_id = (TABLE card))
    SELECT sscard._read_as_owner(relation, query, '{}', '{}')
    FROM unnest(sscard._scan_queries(relation, plan)) query;
END;

-- The text of the logged rows, which leave the log.
CREATE FUNCTION sscard._take_changes(relation regclass, plan jsonb) RETURNS SETOF bytea
    AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._take_changes_unchecked(relation regclass, plan jsonb) RETURNS SETOF bytea
    LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
BEGIN ATOMIC
    WITH card AS (SELECT sscard._planned_card(relation, plan) AS id),
         taken AS (DELETE FROM sscard._change WHERE card_id = (TABLE card) RETURNING *),
         -- What the counters will reach once every writer has reported: see _note_seen.
         counted AS (
            UPDATE sscard._card
            SET changes_seen = changes_seen + (
                SELECT coalesce(sum(cardinality(added)), 0) / greatest(
                    (SELECT count(*) FROM sscard._marker_column WHERE card_id = (TABLE card)), 1)
                FROM taken)
            WHERE id = (TABLE card))
    SELECT sscard._read_as_owner(
        relation,
        sscard._text_query(plan, sscard._logged_rows(relation, (TABLE card)), ', sscard_sign'),
        ARRAY(SELECT unnest(removed) FROM taken),
        ARRAY(SELECT unnest(added) FROM taken));
END;
