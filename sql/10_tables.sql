-- A card can reveal its column, so these tables are granted to nobody. Row-level security with
-- no policy also keeps out pg_read_all_data, whom a carded table's own policies would stop.
-- They have no foreign keys, because a parallel restore fills them in any order.

-- One row a card. Its expression is in its marker, where PostgreSQL follows renames.
CREATE TABLE sscard._card (
    id text PRIMARY KEY CHECK (id ~ '^[0-9a-f]{32}$'),
    relid regclass NOT NULL,
    root regclass,                              -- the ancestor that sscard.analyze was given
    options jsonb NOT NULL,
    tracked boolean NOT NULL DEFAULT false,
    changes_seen bigint NOT NULL DEFAULT 0,     -- the table's counters of inserts and updates
    changes_pending bigint NOT NULL DEFAULT 0,  -- seen too, but not yet reported by their writer
    deletes_seen bigint NOT NULL DEFAULT 0,
    pages_seen bigint,
    filenode oid,                               -- TRUNCATE moves no counter, but changes this
    built_at timestamptz,
    refreshed_at timestamptz
);
CREATE INDEX ON sscard._card (relid);

-- One row a card file: of the text as it is, and as lower() and upper() fold it.
CREATE TABLE sscard._image (
    card_id text,
    fold text CHECK (fold IN ('none', 'lower', 'upper')),
    hash text NOT NULL CHECK (hash ~ '^[0-9a-f]{64}$'),
    size bigint NOT NULL,
    rows bigint NOT NULL,
    nulls bigint NOT NULL,
    mean_length float8 NOT NULL,
    info jsonb NOT NULL,                        -- all of Card.info()
    PRIMARY KEY (card_id, fold)
);

CREATE TABLE sscard._chunk (
    card_id text,
    fold text,
    seq int,
    data bytea NOT NULL,
    PRIMARY KEY (card_id, fold, seq)
);

-- The tracking trigger writes the next two tables directly, so they can have no index.

-- The values of a card's columns in added and removed rows, row after row.
CREATE TABLE sscard._change (
    card_id text NOT NULL,
    size bigint NOT NULL,
    rows bigint NOT NULL,
    added text[] NOT NULL,
    removed text[] NOT NULL
);

-- Cards whose log lacks changes, and which only a rebuild can bring up to date.
CREATE TABLE sscard._gap (
    card_id text NOT NULL,
    reason text NOT NULL
);

-- Cards are compressed already, and writers should not pay for compressing the log.
ALTER TABLE sscard._chunk ALTER data SET STORAGE EXTERNAL;
ALTER TABLE sscard._change ALTER added SET STORAGE EXTERNAL, ALTER removed SET STORAGE EXTERNAL;

-- Under a publication FOR ALL TABLES, a table with no key would refuse deletes.
ALTER TABLE sscard._change REPLICA IDENTITY FULL;
ALTER TABLE sscard._gap REPLICA IDENTITY FULL;

DO $$
DECLARE
    own regclass;
BEGIN
    FOREACH own IN ARRAY
        '{sscard._card, sscard._image, sscard._chunk, sscard._change, sscard._gap}'::regclass[]
    LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', own);
        PERFORM pg_extension_config_dump(own, '');
    END LOOP;
END
$$;
