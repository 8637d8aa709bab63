-- Three tables, two searches: who was in which film.
-- draw person from SELECT name FROM name
-- draw title from SELECT title FROM title
SELECT n.name, t.title, t.production_year
FROM name n
JOIN cast_info ci ON ci.person_id = n.id
JOIN title t ON t.id = ci.movie_id
WHERE n.name ILIKE '%{person}%'
  AND t.title ILIKE '%{title}%'
ORDER BY t.production_year DESC, ci.id
LIMIT 50;
