-- The newest 20 matches in a large table of short and long texts.
-- draw word from SELECT mi.info FROM movie_info mi JOIN info_type it ON it.id = mi.info_type_id WHERE it.info = 'plot'
SELECT id, movie_id, info
FROM movie_info
WHERE info ILIKE '%{word}%'
ORDER BY id DESC
LIMIT 20;
