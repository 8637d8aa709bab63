-- A build, in SQL or from a client, is one transaction: _prepare, _scan, then _store.

-- The table's counters, with what this session has yet to report.
CREATE FUNCTION sscard._counters(
    relation regclass, OUT inserts bigint, OUT updates bigint, OUT deletes bigint)
    LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT pg_stat_get_tuples_inserted(relation) + pg_stat_get_xact_tuples_inserted(relation),
           pg_stat_get_tuples_updated(relation) + pg_stat_get_xact_tuples_updated(relation),
           pg_stat_get_tuples_deleted(relation) + pg_stat_get_xact_tuples_deleted(relation);
END;

-- After a restore without our tables' rows, only the triggers tell that a card was tracked.
CREATE FUNCTION sscard._last_options(relation regclass, expression text) RETURNS jsonb
    LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT coalesce(
        (SELECT options FROM sscard._card WHERE id = card AND relid = relation),
        jsonb_build_object('track', EXISTS (SELECT FROM sscard._trigger WHERE card_id = card)))
    FROM sscard._card_id(relation, expression) card;
END;

CREATE FUNCTION sscard._prepare_tracking(relation regclass, expression text, options jsonb)
    RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    isolation text := current_setting('transaction_isolation');
    card text;
BEGIN
    IF (SELECT relkind FROM pg_class WHERE oid = relation) <> 'r' THEN
        PERFORM sscard._fail(
            '42809',
            format('%s cannot be tracked, as it is not a table', relation),
            'Leave out track: sscard.refresh rebuilds the card when the rows have changed.');
    END IF;

    card := sscard._register(relation, expression, options);
    PERFORM pg_advisory_xact_lock(sscard._log_key(card));
    IF NOT sscard._is_tracking(relation, card, options) THEN
        PERFORM sscard._start_tracking(relation, card, options);
    END IF;
    PERFORM sscard._flush_changes();

    -- A snapshot from before those locks misses the unlogged rows that we waited for, and a
    -- serializable reader of the log could make its writers fail.
    IF isolation = 'serializable'
        OR isolation = 'repeatable read' AND EXISTS (SELECT FROM sscard._gap WHERE card_id = card)
    THEN
        PERFORM sscard._fail(
            '25000',
            format('this tracked card cannot be built at isolation level %s', isolation),
            'Run SET default_transaction_isolation = ''read committed'' first.');
    END IF;
END
$$;

-- Lock the card until commit, start tracking if need be, and return the plan that the other
-- steps take. Starting to track locks writers out, so callers commit and then call this again.
CREATE FUNCTION sscard._prepare(relation regclass, expression text, given jsonb, root regclass)
    RETURNS jsonb AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._prepare_unchecked(
    relation regclass, expression text, given jsonb, root regclass) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    options jsonb;
BEGIN
    IF current_setting('transaction_read_only')::boolean THEN
        PERFORM sscard._fail(
            '25006',
            'cannot store a card in a read-only transaction',
            'A standby gets its cards from the primary.');
    END IF;
    PERFORM pg_advisory_xact_lock(sscard._card_key(relation, expression));
    -- Lock the table before the scan takes its snapshot, to which a rewritten table looks empty.
    PERFORM sscard._read_as_owner(
        relation, format('SELECT NULL::text FROM ONLY %s LIMIT 0', relation), '{}', '{}');

    options := sscard._options(sscard._last_options(relation, expression), given);
    IF (options -> 'track')::boolean THEN
        PERFORM sscard._prepare_tracking(relation, expression, options);
    END IF;

    PERFORM pg_stat_clear_snapshot();
    RETURN to_jsonb(sscard._counters(relation)) || jsonb_build_object(
        'expression', expression,
        'options', options,
        'root', root::oid,
        'max_text', pg_size_bytes('512MB'),  -- as in the library
        'pages', pg_relation_size(relation) / current_setting('block_size')::int);
END
$$;
