-- Moves the rows of version 0.1.0 into the store, by the way that its dumps take.

INSERT INTO sscard._image
SELECT * FROM sscard._old_image WHERE card_id IN (SELECT id FROM sscard._old_card);
INSERT INTO sscard._chunk
SELECT * FROM sscard._old_chunk WHERE card_id IN (SELECT id FROM sscard._old_card);
INSERT INTO sscard._change
SELECT * FROM sscard._old_change WHERE card_id IN (SELECT id FROM sscard._old_card);
INSERT INTO sscard._gap
SELECT * FROM sscard._old_gap WHERE card_id IN (SELECT id FROM sscard._old_card);

-- Taking a card over enables its triggers, so a silenced one must be noted now.
INSERT INTO sscard._gap
SELECT DISTINCT id, 'a tracking trigger was disabled'
FROM sscard._old_card JOIN pg_trigger ON tgrelid = relid AND starts_with(tgname, 'sscard_' || id)
WHERE tgenabled <> 'A';

INSERT INTO sscard._card SELECT * FROM sscard._old_card;

-- DROP TABLE alone would leave them in the extension's list of tables to dump.
ALTER EXTENSION sscard DROP TABLE sscard._old_card;
ALTER EXTENSION sscard DROP TABLE sscard._old_image;
ALTER EXTENSION sscard DROP TABLE sscard._old_chunk;
ALTER EXTENSION sscard DROP TABLE sscard._old_change;
ALTER EXTENSION sscard DROP TABLE sscard._old_gap;
DROP TABLE sscard._old_card, sscard._old_image, sscard._old_chunk, sscard._old_change,
    sscard._old_gap;

DROP FUNCTION sscard._marker_support;
