-- An OR over two columns of one table.
-- draw place from SELECT mi.info FROM movie_info mi JOIN info_type it ON it.id = mi.info_type_id WHERE it.info = 'locations'
SELECT t.id, t.title, mi.info
FROM movie_info mi
JOIN title t ON t.id = mi.movie_id
WHERE mi.info ILIKE '%{place}%' OR mi.note ILIKE '%{place}%'
ORDER BY t.id DESC, mi.id
LIMIT 20;
