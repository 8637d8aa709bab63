-- Card files into our tables and out again.

CREATE FUNCTION sscard._inspect(image bytea, OUT info text, OUT failure text[])
    LANGUAGE plpython3u STRICT SET search_path = pg_catalog, pg_temp
AS $$
plpy.execute("SELECT sscard._load_runtime()")
from sscard.server import steps

return steps.inspect(image)
$$;

-- The bytes may be anything. The hash names a cache file, so only we compute it.
CREATE FUNCTION sscard._store_image(card text, fold text, image bytea) RETURNS void
    LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    chunk_size CONSTANT int := 1024 * 1024;
    inspected record := sscard._inspect(image);
    info jsonb := inspected.info;
BEGIN
    PERFORM sscard._raise_if(inspected.failure);
    INSERT INTO sscard._image VALUES (
        card, fold, encode(sha256(image), 'hex'), length(image),
        (info -> 'rows')::bigint, (info -> 'nulls')::bigint, (info -> 'mean_length')::float8, info);
    INSERT INTO sscard._chunk
    SELECT card, fold, seq, substr(image, seq * chunk_size + 1, chunk_size)
    FROM generate_series(0, (length(image) - 1) / chunk_size) seq;
END
$$;

-- Record how far the table had come when the card saw it. Other sessions report their counters
-- some seconds late, so rows that the card has seen may be missing from them. That shortfall is
-- kept apart, because after a reset of the counters it will never be made up.
CREATE FUNCTION sscard._note_seen(card text, plan jsonb) RETURNS void LANGUAGE sql
BEGIN ATOMIC
    UPDATE sscard._card c
    SET changes_seen = inserts + updates,
        changes_pending = greatest(
            0,
            (SELECT rows FROM sscard._image WHERE card_id = card AND fold = 'none')
                - (inserts - deletes),
            CASE WHEN incremental THEN c.changes_seen - (inserts + updates) END),
        deletes_seen = deletes,
        pages_seen = pages,
        filenode = pg_relation_filenode(relid),
        built_at = CASE WHEN incremental THEN built_at ELSE clock_timestamp() END,
        refreshed_at = CASE WHEN incremental THEN clock_timestamp() END
    FROM jsonb_to_record(plan)
        AS (inserts bigint, updates bigint, deletes bigint, pages bigint, incremental boolean)
    WHERE id = card;

    -- Until this session reports its own counts, others would take the counters for reset.
    SELECT pg_stat_force_next_flush();
    SELECT sscard._invalidate(relid) FROM sscard._card WHERE id = card;
END;

-- Replace the card's images. With none given, they stay, and are noted as up to date.
CREATE FUNCTION sscard._store(relation regclass, plan jsonb, plain bytea, lower bytea, upper bytea)
    RETURNS text AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._store_unchecked(
    relation regclass, plan jsonb, plain bytea, lower bytea, upper bytea) RETURNS text
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    chosen jsonb := sscard._options(NULL, plan -> 'options');
    track boolean := chosen -> 'track';
    named regclass := (plan ->> 'root')::oid;
    card text := sscard._register(relation, plan ->> 'expression', chosen);
BEGIN
    IF plain IS NOT NULL THEN
        DELETE FROM sscard._chunk WHERE card_id = card;
        DELETE FROM sscard._image WHERE card_id = card;
        PERFORM sscard._store_image(card, 'none', plain),
                sscard._store_image(card, 'lower', lower),
                sscard._store_image(card, 'upper', upper);
    ELSIF EXISTS (
        SELECT FROM sscard._card, sscard._counters(relation)
        WHERE id = card AND changes_seen = inserts + updates AND deletes_seen = deletes)
    THEN
        RETURN card;  -- so that refreshing an idle table invalidates nobody's plans
    END IF;

    UPDATE sscard._card
    SET options = chosen,
        tracked = track,
        root = coalesce(nullif(named, relation), root, relation)
    WHERE id = card;
    PERFORM sscard._note_seen(card, plan);
    PERFORM sscard._stop_tracking(relation, card) WHERE NOT track;
    RETURN card;
END
$$;

-- A stored card file. NULL if the card has no such folded image.
CREATE FUNCTION sscard._export(relation regclass, expression text, fold text DEFAULT 'none')
    RETURNS bytea AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._export_unchecked(relation regclass, expression text, wanted text)
    RETURNS bytea LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    card text := sscard._planned_card(relation, jsonb_build_object('expression', expression));
BEGIN
    IF NOT EXISTS (SELECT FROM sscard._image WHERE card_id = card) THEN
        PERFORM sscard._fail_no_card(relation, expression);
    END IF;
    RETURN (SELECT string_agg(data, '' ORDER BY seq)
            FROM sscard._chunk WHERE card_id = card AND fold = wanted);
END
$$;
