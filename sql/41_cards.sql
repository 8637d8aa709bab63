-- Where a card begins and ends.

CREATE FUNCTION sscard._create_marker(relation regclass, expression text, card text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_create_marker' LANGUAGE c STRICT;

-- Held until commit by whoever builds, refreshes or drops a card, even one that is yet to be.
-- It comes before any lock on the table, so that those who wait for it hold up nobody.
CREATE FUNCTION sscard._card_key(relation regclass, expression text) RETURNS bigint
    LANGUAGE sql IMMUTABLE
RETURN hashtextextended(expression, relation::oid::bigint);

-- Remove whatever is left of a card. The table, or the marker, may be gone already.
CREATE FUNCTION sscard._forget(card text, relation regclass) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
BEGIN
    -- A marker alone proves nothing: some releases let anyone make one under any name.
    IF NOT EXISTS (SELECT FROM sscard._card WHERE id = card AND relid <> relation) THEN
        PERFORM sscard._stop_tracking(relation, card);
        DELETE FROM sscard._chunk WHERE card_id = card;
        DELETE FROM sscard._image WHERE card_id = card;
        DELETE FROM sscard._card WHERE id = card;
    END IF;
    IF EXISTS (SELECT FROM sscard._marker WHERE card_id = card AND relid = relation) THEN
        EXECUTE format('DROP STATISTICS sscard.%I', 'card_' || card);
    END IF;
    PERFORM sscard._invalidate(relation);
END
$$;

-- The card's id, after making its marker and its row where they are missing.
CREATE FUNCTION sscard._register(relation regclass, expression text, options jsonb) RETURNS text
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    card text := sscard._card_id(relation, expression);
BEGIN
    -- A partial restore can bring a card without its marker.
    PERFORM sscard._forget(id, relid) FROM sscard._card c
    WHERE relid = relation AND NOT EXISTS (SELECT FROM sscard._marker WHERE card_id = c.id);

    IF card IS NULL THEN
        card := replace(gen_random_uuid()::text, '-', '');
        PERFORM sscard._create_marker(relation, expression, card);
        EXECUTE format('ALTER STATISTICS sscard.%I SET STATISTICS 0', 'card_' || card);
    END IF;

    INSERT INTO sscard._card (id, relid, options) VALUES (card, relation, options)
        ON CONFLICT (id) DO NOTHING;
    IF NOT EXISTS (SELECT FROM sscard._card WHERE id = card AND relid = relation) THEN
        PERFORM sscard._fail(
            '55000',
            format('statistics object sscard.card_%s is not on its own table', card),
            'Drop that statistics object, and try again.');
    END IF;
    RETURN card;
END
$$;

CREATE FUNCTION sscard._drop(relation regclass, expression text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._drop_unchecked(relation regclass, expression text) RETURNS void
    LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
RETURN sscard._forget(sscard._card_id(relation, expression), relation);

-- After a failed build, undo what _prepare committed, if that takes no waiting.
CREATE FUNCTION sscard._abandon(relation regclass, expression text) RETURNS void
    AS 'MODULE_PATHNAME', 'sscard_for_owner' LANGUAGE c;

CREATE FUNCTION sscard._abandon_unchecked(relation regclass, expression text) RETURNS void
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
AS $$
DECLARE
    card sscard._card;
BEGIN
    IF NOT pg_try_advisory_xact_lock(sscard._card_key(relation, expression)) THEN
        RETURN;
    END IF;
    SELECT * INTO card FROM sscard._card
    WHERE id = sscard._card_id(relation, expression) AND relid = relation;

    IF NOT card.tracked THEN
        PERFORM sscard._stop_tracking(relation, card.id, attempts => 1);
        PERFORM sscard._forget(card.id, relation) WHERE card.built_at IS NULL;
    END IF;
EXCEPTION WHEN lock_not_available THEN
    RETURN;  -- sscard.stats shows that the card needs a rebuild
END
$$;
