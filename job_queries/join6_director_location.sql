-- Six tables, two searches: directors who filmed in a place.
-- draw person from SELECT name FROM name
-- draw place from SELECT mi.info FROM movie_info mi JOIN info_type it ON it.id = mi.info_type_id WHERE it.info = 'locations'
SELECT n.id, n.name, count(*) AS films
FROM name n
JOIN cast_info ci ON ci.person_id = n.id
JOIN role_type rt ON rt.id = ci.role_id
JOIN title t ON t.id = ci.movie_id
JOIN movie_info mi ON mi.movie_id = t.id
JOIN info_type it ON it.id = mi.info_type_id
WHERE rt.role = 'director'
  AND it.info = 'locations'
  AND n.name ILIKE '%{person}%'
  AND mi.info ILIKE '%{place}%'
GROUP BY n.id
ORDER BY films DESC, n.id
LIMIT 20;
