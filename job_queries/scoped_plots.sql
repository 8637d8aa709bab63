-- A search with a scope filter: the plots of one year's films.
-- draw word from SELECT mi.info FROM movie_info mi JOIN info_type it ON it.id = mi.info_type_id WHERE it.info = 'plot'
SELECT t.id, t.title
FROM title t
JOIN movie_info mi ON mi.movie_id = t.id
JOIN info_type it ON it.id = mi.info_type_id
WHERE t.production_year = 1999
  AND it.info = 'plot'
  AND mi.info ILIKE '%{word}%'
ORDER BY t.title, t.id
LIMIT 50;
